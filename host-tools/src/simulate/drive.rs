//! A simulated drive and its field, as CSV.

use super::field::Truth;
use super::odometry::Odometry;
use super::points::random_position;
use super::sensor::Noise;
use super::wander::Wanderer;
use crate::files::csv;
use crate::geometry::grid::{grid, stretch_squares};
use crate::geometry::space::{Space, axis_names};
use crate::geometry::track::Track;
use crate::probability::generator;
use anyhow::{Result, ensure};
use drumhead::Basis;
use std::io::Write;

const TRUTH_POINTS: usize = 4000;

/// How the robot drives.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Drive {
    /// The number of readings.
    pub rows: u64,
    /// Readings each second.
    pub rate: f64,
    /// Metres each second.
    pub speed: f64,
    /// The seed of the path and the noise.
    pub seed: u64,
}

impl Default for Drive {
    fn default() -> Self {
        Self { rows: 5000, rate: 10.0, speed: 0.3, seed: 0 }
    }
}

/// Drives a robot over a field, writes its log as CSV, and gives its path. On a floor plan the log has
/// drifting odometry too.
pub(crate) fn write_log(
    table: &impl Basis,
    field: &dyn Truth,
    drive: &Drive,
    out: &mut dyn Write,
) -> Result<Track> {
    ensure!(drive.rate > 0.0 && drive.rate.is_finite(), "the rate must be above zero");
    ensure!((0.0..1e6).contains(&drive.speed), "the speed must be zero or more");
    let model = field.model();
    let (mut path, mut odometry, space) =
        (Wanderer::new(table, drive.seed), Odometry::new(drive.seed), Space::of(table));
    let (mut sensor, mut track) = (Noise::new(drive.seed), Track::default());
    let has_odometry = space.dimensions == 2 && path.pose().is_some();
    let (axes, poses) = (axis_names(space.dimensions), ["odom_x", "odom_y", "odom_yaw", "true_x", "true_y"]);
    let names = axes.iter().chain(model.names()).map(String::as_str);
    csv::write_header(out, ["t"].into_iter().chain(names).chain(poses.into_iter().filter(|_| has_odometry)))?;
    for row in 0..drive.rows {
        let position = path.position();
        let at = space.csv_cells(&position);
        write!(out, "{},{at}", row as f64 / drive.rate)?;
        for channel in 0..model.names().len() {
            write!(out, ",{}", sensor.read(field, &position, channel)?)?;
        }
        if let Some(pose) = path.pose().filter(|_| has_odometry) {
            let reported = odometry.read(pose, (1.0 / drive.rate) as f32);
            write!(out, ",{},{},{at}", space.csv_cells(reported.position.coords.as_slice()), reported.yaw)?;
        }
        writeln!(out)?;
        track.push(&position, row == 0);
        path.advance((drive.speed / drive.rate) as f32);
    }
    Ok(track)
}

/// Writes a field with no noise, as CSV: on a grid over a floor plan, and otherwise at random points.
pub(crate) fn write_truth(table: &impl Basis, field: &dyn Truth, out: &mut dyn Write) -> Result<()> {
    let names = field.model().names();
    let (space, mut random) = (Space::of(table), generator(0, 5));
    csv::write_header(out, axis_names(space.dimensions).iter().chain(names))?;
    let points: Vec<Vec<f32>> = match table.floor().filter(|_| space.dimensions == 2) {
        Some(floor) => grid(floor, TRUTH_POINTS.max(stretch_squares(floor)))
            .iter()
            .map(|point| vec![point.x, point.y])
            .collect(),
        None => (0..TRUTH_POINTS).map(|_| random_position(table, &mut random)).collect(),
    };
    for point in &points {
        write!(out, "{}", space.csv_cells(point))?;
        for channel in 0..names.len() {
            write!(out, ",{}", field.value(point, channel)?)?;
        }
        writeln!(out)?;
    }
    Ok(())
}
