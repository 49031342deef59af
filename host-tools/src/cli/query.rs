//! `drumhead query`.

use super::flags::ColumnFlags;
use crate::space::{Space, axis_names};
use crate::{Log, Report, Stored, spreadsheet};
use anyhow::{Context, Result};
use drumhead::Basis;
use std::io::Write;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead query plan.table field.map truth.csv")]
pub(super) struct Args {
    /// The table that the map was made with
    table: PathBuf,
    /// The map
    map: PathBuf,
    /// Rows of positions in the plan's coordinates; - is standard input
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
        let (table, saved, mut memory) = (table.basis()?, file.map()?, Vec::new());
        let mut map = saved.load(&table, &mut memory)?;
        let axes = axis_names(if self.gradient { table.dimensions() } else { 0 });
        let kinds: Vec<String> = ["mean", "sd"]
            .map(str::to_owned)
            .into_iter()
            .chain(axes.iter().map(|axis| format!("d{axis}")))
            .collect();
        let names = saved
            .model()
            .names()
            .iter()
            .flat_map(|name| kinds.iter().map(move |kind| format!("{name}_{kind}")));
        tabulate(&table, &self.points, &self.columns, names.collect(), out, report, |point, cells| {
            for (channel, cells) in cells.chunks_exact_mut(kinds.len()).enumerate() {
                let prediction = map.predict(point, channel)?;
                cells[..2].copy_from_slice(&[prediction.mean, prediction.sd]);
                for (axis, cell) in cells[2..].iter_mut().enumerate() {
                    let direction: Vec<f32> = (0..axes.len()).map(|other| f32::from(other == axis)).collect();
                    *cell = map.slope(point, direction.as_slice(), channel)?;
                }
            }
            Ok(())
        })
    }
}

/// Prints a row for each row of a file of points: the position and the cells that `fill` gives, which are
/// empty off the floor.
pub(super) fn tabulate(
    table: &impl Basis,
    points: &Path,
    flags: &ColumnFlags,
    names: Vec<String>,
    out: &mut dyn Write,
    report: Report,
    mut fill: impl FnMut(&[f32], &mut [f32]) -> Result<()>,
) -> Result<()> {
    let (log, space) = (Log::open(points)?, Space::of(table));
    let mut rows =
        log.rows(&flags.columns(&[]).within(&space), report).with_context(|| log.name().to_owned())?;
    spreadsheet::header(out, axis_names(space.dimensions).iter().chain(&names))?;
    let (mut cells, blank) = (vec![0.0; names.len()], ",".repeat(names.len()));
    let (mut count, mut off_floor, mut unreadable, mut first_fault) = (0, 0, 0, None);
    while let Some(row) = rows.next().with_context(|| log.name().to_owned())? {
        count += 1;
        let place = match row.position {
            Ok(place) => place,
            Err(cause) => {
                unreadable += 1;
                first_fault.get_or_insert((row.line, cause));
                writeln!(out, "{}{blank}", ",".repeat(space.dimensions - 1))?;
                continue;
            }
        };
        write!(out, "{}", place[0])?;
        place[1..space.dimensions].iter().try_for_each(|at| write!(out, ",{at}"))?;
        let point = &space.to_local(&place)[..space.dimensions];
        if crate::space::contains(table, point) {
            fill(point, &mut cells)?;
            cells.iter().try_for_each(|&cell| write!(out, ",{}", spreadsheet::number(cell)))?;
        } else {
            off_floor += 1;
            write!(out, "{blank}")?;
        }
        writeln!(out)?;
    }
    if let Some((line, cause)) = first_fault {
        report.warn(format_args!(
            "{}: left {unreadable} of {count} rows empty (line {line}: {cause})",
            log.name()
        ));
    }
    if 2 * off_floor > count {
        let floor = &space.extent;
        report.warn(format_args!(
            "{}: {off_floor} of {count} points lie off the floor, which has {floor}",
            log.name()
        ));
    }
    Ok(())
}
