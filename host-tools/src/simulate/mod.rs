//! Simulated fields and robots. Everything here follows from a seed.

mod field;
mod odometry;
mod roadmap;
mod robot;
mod wander;

pub use field::Field;
pub use odometry::Odometry;
pub use robot::{Robot, random_point};

use crate::space::{Space, axis_names};
use crate::spreadsheet;
use anyhow::{Result, ensure};
use drumhead::{Basis, Point2, Table};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use std::io::Write;
use wander::{Wanderer, random_position};

const TRUTH_POINTS: usize = 4000;

/// The generator for one purpose. Each has its own stream, so that a longer drive, say, leaves the
/// field as it was.
pub(crate) fn generator(seed: u64, stream: u64) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(stream);
    random
}

/// How the robot drives. Start from `Drive::default()` and set the fields.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Drive {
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

/// Drives a robot over a field, and writes its log as CSV, with drifting odometry if the basis is a floor plan. Gives its path.
///
/// # Errors
/// If the drive is unsound, or writing fails.
pub fn write_log(field: &Field<'_, impl Basis>, drive: &Drive, out: &mut dyn Write) -> Result<crate::Track> {
    ensure!(drive.rate > 0.0 && drive.rate.is_finite(), "the rate must be above zero");
    ensure!((0.0..1e6).contains(&drive.speed), "the speed must be zero or more");
    let (table, model) = (field.table(), field.model());
    let (mut path, mut odometry, space) =
        (Wanderer::new(table, drive.seed), Odometry::new(drive.seed), Space::of(table));
    let (mut random, mut track) = (generator(drive.seed, 2), crate::Track::default());
    let has_odometry = space.dimensions == 2 && path.pose().is_some();
    let (axes, poses) = (axis_names(space.dimensions), ["odom_x", "odom_y", "odom_yaw", "true_x", "true_y"]);
    let names = axes.iter().chain(model.names()).map(String::as_str);
    spreadsheet::header(
        out,
        ["t"].into_iter().chain(names).chain(poses.into_iter().filter(|_| has_odometry)),
    )?;
    for row in 0..drive.rows {
        let position = path.position();
        let at = space.cells(&position);
        write!(out, "{},{at}", row as f64 / drive.rate)?;
        for channel in 0..model.names().len() {
            write!(out, ",{}", field.read(position.as_slice(), channel, &mut random)?)?;
        }
        if let Some(pose) = path.pose().filter(|_| has_odometry) {
            let said = odometry.read(pose, (1.0 / drive.rate) as f32);
            write!(out, ",{},{},{at}", space.cells(said.position.coords.as_slice()), said.yaw)?;
        }
        writeln!(out)?;
        track.push(&position, row == 0);
        path.advance((drive.speed / drive.rate) as f32);
    }
    Ok(track)
}

/// About `count` points on a square grid over the floor.
pub fn grid(table: &Table<'_>, count: usize) -> Vec<Point2<f32>> {
    let (step, [low, high]) = ((table.area() / count as f32).sqrt(), table.bounds());
    let axis = move |low: f32, high: f32| {
        (0..).map(move |i| low + (i as f32 + 0.5) * step).take_while(move |&at| at < high)
    };
    let points = axis(low.y, high.y).flat_map(|y| axis(low.x, high.x).map(move |x| Point2::new(x, y)));
    points.filter(|&point| table.contains(point)).collect()
}

/// Writes a field with no noise, as CSV: on a grid over a floor plan, and otherwise at random points.
///
/// # Errors
/// If writing fails.
pub fn write_truth(field: &Field<'_, impl Basis>, out: &mut dyn Write) -> Result<()> {
    let names = field.model().names();
    let (table, space, mut random) = (field.table(), Space::of(field.table()), generator(0, 5));
    spreadsheet::header(out, axis_names(space.dimensions).iter().chain(names))?;
    let points: Vec<Vec<f32>> = match table.floor().filter(|_| space.dimensions == 2) {
        Some(floor) => grid(floor, TRUTH_POINTS).iter().map(|point| vec![point.x, point.y]).collect(),
        None => (0..TRUTH_POINTS).map(|_| random_position(table, &mut random)).collect(),
    };
    for point in &points {
        write!(out, "{}", space.cells(point))?;
        for channel in 0..names.len() {
            write!(out, ",{}", field.at(point.as_slice(), channel)?)?;
        }
        writeln!(out)?;
    }
    Ok(())
}
