//! Prints the answers to a file of points as CSV, row for row.

use crate::files::csv;
use crate::geometry::space::axis_names;
use crate::log::{Columns, Log};
use crate::report::Report;
use crate::survey::{QueryPoint, QueryPoints};
use anyhow::Result;
use drumhead::Basis;
use std::io::Write;
use std::path::Path;

/// Prints a row for each row of a file of points: the position and the cells that `fill` gives for it and its
/// covariates, which are empty off the floor.
pub(super) fn tabulate(
    table: &impl Basis,
    points: &Path,
    columns: Columns,
    names: Vec<String>,
    out: &mut dyn Write,
    report: Report,
    mut fill: impl FnMut(&[f32], &[f32], &mut [f32]) -> Result<()>,
) -> Result<()> {
    let (log, dimensions) = (Log::open(points)?, table.dimensions());
    let mut points = QueryPoints::open(table, &log, columns, report)?;
    csv::write_header(out, axis_names(dimensions).iter().chain(&names))?;
    let (mut cells, blank) = (vec![0.0; names.len()], ",".repeat(names.len()));
    while let Some(QueryPoint { plan, local }) = points.next()? {
        match plan {
            Some(plan) => {
                write!(out, "{}", plan[0])?;
                plan[1..dimensions].iter().try_for_each(|at| write!(out, ",{at}"))?;
            }
            None => write!(out, "{}", ",".repeat(dimensions - 1))?,
        }
        match local {
            Some(local) => {
                fill(&local[..dimensions], points.covariates(), &mut cells)?;
                cells.iter().try_for_each(|&cell| write!(out, ",{}", csv::number(cell)))?;
            }
            None => write!(out, "{blank}")?,
        }
        writeln!(out)?;
    }
    points.finish(report);
    Ok(())
}
