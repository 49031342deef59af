//! A smoothed drive as a survey, which is mapped as any other is.

use super::smooth::Smoothed;
use crate::files::csv;
use crate::geometry::space::Space;
use crate::log::{Columns, Decimal, Log};
use crate::navigate::follow::Input;
use crate::survey::Survey;
use anyhow::Result;
use drumhead::Table;
use drumhead::navigation::{Estimate, Lost};
use std::io::Write;

/// Names that no reading's column is likely to have.
const POSITION: [&str; 2] = ["smoothed x", "smoothed y"];

/// The readings at their smoothed poses. With `has_vector` the first two are turned into the plan's frame, less their
/// offset. Those of a sensor that was stuck or of the wrong scale are left out.
pub(super) fn survey(
    table: &Table<'_>,
    names: &[String],
    rows: (&[Input], &[Estimate]),
    smoothed: &Smoothed,
    has_vector: bool,
) -> Result<Survey> {
    let (space, mut text) = (Space::of(table), Vec::new());
    csv::write_header(&mut text, POSITION.into_iter().chain(names.iter().map(String::as_str)))?;
    for ((input, estimate), (pose, _)) in rows.0.iter().zip(rows.1).zip(&smoothed.poses) {
        let mut values = input.values.clone();
        if let (true, [x, y, ..]) = (has_vector, &mut values[..]) {
            let (sin, cos) = pose.yaw.sin_cos();
            let vector =
                x.zip(*y).map(|(ahead, left)| (ahead - smoothed.hard_iron[0], left - smoothed.hard_iron[1]));
            (*x, *y) =
                vector.map(|(ahead, left)| (cos * ahead - sin * left, sin * ahead + cos * left)).unzip();
        }
        if values.iter().any(Option::is_some)
            && !matches!(estimate.cause, Some(Lost::StuckSensor | Lost::WrongScale))
        {
            let cells: Vec<String> =
                values.iter().map(|value| value.map_or(String::new(), |value| value.to_string())).collect();
            writeln!(text, "{},{}", space.csv_cells(pose.position.coords.as_slice()), cells.join(","))?;
        }
    }
    let [x, y] = POSITION.map(|name| Some(name.to_owned()));
    let columns =
        Columns { x, y, values: names.to_vec(), decimal: Some(Decimal::Point), ..Columns::default() };
    Survey::new(table, vec![Log::from_text("the smoothed drive", &String::from_utf8(text)?)], columns)
}
