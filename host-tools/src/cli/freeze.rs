//! `drumhead freeze`.

use super::output::Output;
use crate::files::{self, InputFile};
use crate::map::FrozenFile;
use crate::report::{Report, bytes};
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead freeze plan.table field.map -o field.frozen")]
pub(super) struct Args {
    /// The table that the map was made with
    table: PathBuf,
    /// The map
    map: PathBuf,
    /// The frozen map to write
    #[arg(short, long, value_name = "FROZEN")]
    output: PathBuf,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        files::check_distinct(&self.output, [&*self.table, &*self.map])?;
        let file = InputFile::read(&self.table)?;
        let (ground, floor) = file.floor()?;
        let frozen = FrozenFile::read(&ground, &floor, &self.map, report)?;
        let out = &mut *Output::new(&self.output, out, report).write(frozen.bytes())?;
        if !frozen.corrections.columns.is_empty() || frozen.corrections.hard_iron.is_some() {
            report.warn(
                "a frozen map holds the field alone, so a robot must take the covariates' effects and any hard-iron offset \
                 off its readings; `drumhead inspect` lists those of the map",
            );
        }
        Ok(writeln!(
            out,
            "flash: {}, {}",
            bytes(frozen.bytes().len()),
            if ground.atlas.is_some() { "and it needs no atlas" } else { "besides the table" }
        )?)
    }
}
