//! `drumhead merge`.

use super::output::Output;
use crate::files::{self, InputFile};
use crate::map::{Merged, merge, read_map};
use crate::report::Report;
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead merge plan.table monday.map tuesday.map -o merged.map")]
pub(super) struct Args {
    /// The table that the maps were made with
    table: PathBuf,
    /// Maps of one model, or dumps of robots' flash
    #[arg(required = true, value_name = "MAP")]
    maps: Vec<PathBuf>,
    /// The map to write
    #[arg(short, long, value_name = "MAP")]
    output: PathBuf,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        files::check_distinct(&self.output, [&*self.table])?;
        let table = InputFile::read(&self.table)?;
        let ground = table.ground()?;
        let read = |path: &PathBuf| read_map(path, Some(&ground), report);
        let Merged { file, readings } =
            merge(&ground, &read(&self.maps[0])?, self.maps[1..].iter().map(read), report)?;
        let out = &mut *Output::new(&self.output, out, report).write(file.bytes())?;
        Ok(writeln!(out, "the merged map holds {readings} readings")?)
    }
}
