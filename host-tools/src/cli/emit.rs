//! `drumhead emit`.

use super::output::Output;
use crate::files::{self, InputFile};
use crate::model::NamedModel;
use crate::report::Report;
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead emit plan.table model.toml -o model.rs")]
pub(super) struct Args {
    /// The table that the firmware holds
    table: PathBuf,
    /// The model, from `drumhead fit`
    #[arg(value_name = "MODEL.toml")]
    model: PathBuf,
    /// The Rust file to write
    #[arg(short, long, value_name = "MODEL.rs")]
    output: PathBuf,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        files::check_distinct(&self.output, [&*self.table, &*self.model])?;
        let file = InputFile::read(&self.table)?;
        let ground = file.ground()?;
        let model = NamedModel::read(&self.model, &ground.basis, report)?;
        let out = &mut *Output::new(&self.output, out, report).write(model.to_rust_on(&ground).as_bytes())?;
        let name = self
            .output
            .file_name()
            .filter(|name| *name != "-")
            .unwrap_or("model.rs".as_ref())
            .to_string_lossy();
        Ok(writeln!(out, "In firmware:\n    include!({name:?}); // MODEL, CHANNELS and MEMORY_WORDS")?)
    }
}
