//! `drumhead bin`.

use super::columns::PositionFlags;
use super::output::Output;
use crate::files::{self, InputFile};
use crate::geometry::space::Space;
use crate::log::Log;
use crate::report::Report;
use crate::survey::Bins;
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "The result is a log for `drumhead map --likelihood poisson --spacing 0`, whose rate is then in events \
    for each m²:\na log-Gaussian Cox process.\n\nExample: drumhead bin plan.table truth.csv --cells 500 -o counts.csv"
)]
pub(super) struct Args {
    /// The table, from `drumhead basis`
    table: PathBuf,
    /// Rows of x,y, one for each event; - is standard input
    events: PathBuf,
    /// The log of x,y,count,exposure to write
    #[arg(short, long, value_name = "LOG")]
    output: PathBuf,
    /// About how many cells to cut the floor into [default: 16 for each mode]
    #[arg(long, value_name = "N")]
    cells: Option<usize>,
    #[command(flatten)]
    columns: PositionFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        files::check_distinct(&self.output, [&*self.table, &*self.events])?;
        let file = InputFile::read(&self.table)?;
        let table = file.basis()?;
        let (mut bins, space) = (Bins::new(&table, self.cells)?, Space::of(&table));
        bins.count_events(Log::open(&self.events)?, self.columns.columns(), report)?;
        let out = &mut *Output::new(&self.output, out, report).write_with(|log| {
            writeln!(log, "x,y,count,exposure")?;
            bins.cells().try_for_each(|cell| {
                Ok(writeln!(
                    log,
                    "{},{},{}",
                    space.csv_cells(cell.point.coords.as_slice()),
                    cell.count,
                    cell.area
                )?)
            })
        })?;
        Ok(writeln!(
            out,
            "counted {} events in {} cells",
            bins.cells().map(|cell| cell.count).sum::<u64>(),
            bins.cells().len()
        )?)
    }
}
