//! `drumhead query`.

use super::flags::ColumnFlags;
use crate::{Columns, Log, Report, Stored, spreadsheet};
use anyhow::{Context, Result};
use drumhead::{Point2, Table};
use std::io::Write;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead query plan.table field.map truth.csv")]
pub(super) struct Args {
    /// The table that the map was made with
    table: PathBuf,
    /// The map
    map: PathBuf,
    /// Rows of x,y in the plan's coordinates; - is standard input
    points: PathBuf,
    /// Also print each mean's gradient, per metre east (or x) and north (or y)
    #[arg(long)]
    gradient: bool,
    #[command(flatten)]
    columns: ColumnFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let (table, file) = (Stored::read(&self.table)?, Stored::read_map(&self.map, report)?);
        let (table, saved, mut memory) = (table.table()?, file.map()?, Vec::new());
        let mut map = saved.load(&table, &mut memory)?;
        let kinds = &["mean", "sd", "dx", "dy"][..if self.gradient { 4 } else { 2 }];
        let names = saved
            .model()
            .names()
            .iter()
            .flat_map(|name| kinds.iter().map(move |kind| format!("{name}_{kind}")));
        tabulate(&table, &self.points, &self.columns, names.collect(), out, report, |point, cells| {
            for (channel, cells) in cells.chunks_exact_mut(kinds.len()).enumerate() {
                let prediction = map.predict(point, channel)?;
                cells[..2].copy_from_slice(&[prediction.mean, prediction.sd]);
                if self.gradient {
                    cells[2..].copy_from_slice(map.gradient(point, channel)?.as_slice());
                }
            }
            Ok(())
        })
    }
}

/// Prints a row for each row of a file of points: x, y and the cells that `fill` gives, which are
/// empty off the floor.
pub(super) fn tabulate(
    table: &Table<'_>,
    points: &Path,
    flags: &ColumnFlags,
    names: Vec<String>,
    out: &mut dyn Write,
    report: Report,
    mut fill: impl FnMut(Point2<f32>, &mut [f32]) -> Result<()>,
) -> Result<()> {
    let (log, frame) = (Log::open(points)?, table.frame());
    let columns = Columns { degrees: frame.is_degrees(), ..flags.columns(&[]) };
    let mut rows = log.rows(&columns, report).with_context(|| log.name().to_owned())?;
    spreadsheet::header(out, ["x", "y"].into_iter().chain(names.iter().map(String::as_str)))?;
    let (mut cells, blank) = (vec![0.0; names.len()], ",".repeat(names.len()));
    let (mut count, mut off_floor, mut unreadable, mut first_fault) = (0, 0, 0, None);
    while let Some(row) = rows.next().with_context(|| log.name().to_owned())? {
        count += 1;
        match row.position.map(|position| (position, frame.to_local(position))) {
            Ok(([x, y], point)) if table.contains(point) => {
                fill(point, &mut cells)?;
                write!(out, "{x},{y}")?;
                cells.iter().try_for_each(|&cell| write!(out, ",{}", spreadsheet::number(cell)))?;
                writeln!(out)?;
            }
            Ok(([x, y], _)) => {
                off_floor += 1;
                writeln!(out, "{x},{y}{blank}")?;
            }
            Err(cause) => {
                unreadable += 1;
                first_fault.get_or_insert((row.line, cause));
                writeln!(out, ",{blank}")?;
            }
        }
    }
    if let Some((line, cause)) = first_fault {
        report.warn(format_args!(
            "{}: left {unreadable} of {count} rows empty (line {line}: {cause})",
            log.name()
        ));
    }
    if 2 * off_floor > count {
        let floor = crate::survey::floor_extent(table);
        report.warn(format_args!(
            "{}: {off_floor} of {count} points lie off the floor, which has {floor}",
            log.name()
        ));
    }
    Ok(())
}
