//! `drumhead emit`.

use super::output::Output;
use crate::files::{self, InputFile};
use crate::model::{NamedModel, c_name};
use crate::report::Report;
use anyhow::{Result, ensure};
use std::io::Write;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(
    after_help = "Example: drumhead emit plan.table model.toml -o model.rs\nExample: drumhead emit plan.table model.toml -o model.h"
)]
pub(super) struct Args {
    /// The table that the firmware holds
    table: PathBuf,
    /// The model, from `drumhead fit`
    #[arg(value_name = "MODEL.toml")]
    model: PathBuf,
    /// The Rust file to write, or a C header (.h, .hpp), which holds the table too
    #[arg(short, long, value_name = "MODEL.rs|MODEL.h")]
    output: PathBuf,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        files::check_distinct(&self.output, [&*self.table, &*self.model])?;
        let file = InputFile::read(&self.table)?;
        let ground = file.ground()?;
        let model = NamedModel::read(&self.model, &ground.basis, report)?;
        let path = if self.output == Path::new("-") { Path::new("model.rs") } else { &self.output };
        let [name, stem, extension] = [path.file_name(), path.file_stem(), path.extension()]
            .map(|part| part.unwrap_or_default().to_string_lossy());
        let (source, usage) = if ["h", "hh", "hpp", "hxx"].contains(&&*extension.to_lowercase()) {
            ensure!(
                !name.eq_ignore_ascii_case("drumhead.h"),
                "that is the library's own header; call this one model.h"
            );
            let (c_name, kind) = (c_name(&stem), if ground.atlas.is_some() { "ATLAS_MAP" } else { "MAP" });
            let usage =
                format!("#include {name:?} /* {c_name}, and {}_{kind}_BYTES */", c_name.to_uppercase());
            (model.to_c(&c_name, &ground, file.bytes())?, usage)
        } else {
            (model.to_rust_on(&ground), format!("include!({name:?}); // MODEL, CHANNELS and MEMORY_WORDS"))
        };
        let out = &mut *Output::new(&self.output, out, report).write(source.as_bytes())?;
        Ok(writeln!(out, "In firmware:\n    {usage}")?)
    }
}
