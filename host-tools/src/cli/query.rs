//! `drumhead query`.

use super::columns::PositionFlags;
use super::tabulate::tabulate;
use crate::files::InputFile;
use crate::map::{MapFile, Query, read_map};
use crate::report::Report;
use anyhow::Result;
use drumhead::{Basis, WithCovariates};
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead query plan.table field.map truth.csv")]
pub(super) struct Args {
    /// The table that the map was made with
    table: PathBuf,
    /// The map
    map: PathBuf,
    /// Rows of positions in the plan's coordinates, with any covariates whose effects are wanted; - is standard input
    points: PathBuf,
    /// Also print each mean's gradient, per metre east (or x) and north (or y)
    #[arg(long)]
    gradient: bool,
    #[command(flatten)]
    columns: PositionFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let table = InputFile::read(&self.table)?;
        let ground = table.ground()?;
        let file = read_map(&self.map, Some(&ground), report)?;
        let (saved, mut memory) = (MapFile::open(&file)?, Vec::new());
        let mut map = saved.load(&ground, &mut memory)?;
        let query = Query { gradient_axes: if self.gradient { ground.basis.dimensions() } else { 0 } };
        let headings = query.headings(saved.model().names());
        let columns = saved.model().with_optional_covariates(self.columns.columns());
        tabulate(&ground.basis, &self.points, columns, headings, out, report, |point, covariates, cells| {
            query.answer(&mut map, WithCovariates::new(point, covariates), cells)
        })
    }
}
