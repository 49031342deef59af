//! Reads an outline that is a list of x,y.

use super::drawing::{Drawing, MAX_INPUT_VERTICES, RawDrawing};
use super::frame::Declared;
use super::walls::Marking;
use super::{PlanOptions, Wall};
use crate::geometry::plane::Xy;
use crate::geometry::units::Units;
use crate::log::{Columns, Log, Place};
use crate::report::Report;
use anyhow::{Context, Result, anyhow, ensure};

/// An optional `walls` column gives the boundary condition from each corner to the next.
pub(super) fn read(text: &str, options: &PlanOptions, report: Report) -> Result<Drawing> {
    let raw = corners(text, options.units, report).context(
        "it is not GeoJSON, a shapefile, a ROS map's YAML or a picture, so it was read as an outline of x,y",
    )?;
    // Lengths are in metres by now.
    let units = options.units.map(|units| if units == Units::Degrees { units } else { Units::Metres });
    raw.project(&PlanOptions { units, ..options.clone() }, report)
}

fn corners(text: &str, units: Option<Units>, report: Report) -> Result<RawDrawing> {
    let log = Log::from_text("outline", text);
    let columns = Columns { units, is_row_for_row: true, ..Columns::default() };
    // The same rows twice over: as numbers, and as the text that the walls are.
    let (mut rows, mut sheet) = (log.rows(&columns, report)?, log.sheet(&columns)?);
    let wall_column = sheet.column("walls").or_else(|| sheet.column("wall"));
    let mut corners: Vec<(Xy, Option<Wall>, Place)> = Vec::new();
    while let (Some(row), true) = (rows.next()?, sheet.advance()?) {
        let line = row.place;
        let at = row
            .position
            .map(|[x, y, ..]| [x, y])
            .map_err(|cause| anyhow!("{line}: {cause}; each line must be a corner"))?;
        let wall = wall_column.map(|column| sheet.cell(column)).filter(|cell| !cell.is_empty());
        let wall = wall.map(str::parse).transpose().map_err(|why| anyhow!("{line}: {why}"))?;
        corners.push((at.into(), wall, line));
        ensure!(
            corners.len() <= MAX_INPUT_VERTICES,
            "it has over the limit of {MAX_INPUT_VERTICES} vertices; simplify it first"
        );
    }
    let marked = crate::geometry::plane::edges(&corners).filter(|[from, to]| from.0 != to.0);
    let markings = marked.filter_map(|[(from, wall, line), (to, ..)]| {
        Some(Marking { line: vec![from, to], wall: wall?, label: line.to_string(), is_line: false })
    });
    Ok(RawDrawing {
        markings: markings.collect(),
        declared: Declared {
            units: rows.position_names().are_degrees.then_some(Units::Degrees),
            ..Declared::default()
        },
        ..RawDrawing::of_ring(corners.iter().map(|corner| corner.0).collect())
    })
}
