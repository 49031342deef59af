//! Simulated fields and robots. Everything here follows from a seed.

mod field;
mod odometry;
mod roadmap;
mod robot;

pub use field::Field;
pub use odometry::Odometry;
pub use robot::{Robot, random_point};

use crate::spreadsheet;
use anyhow::{Result, ensure};
use drumhead::{Point2, Table};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use std::io::Write;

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

/// Drives a robot over a field, and writes its log as CSV, with drifting odometry. Gives its path.
///
/// # Errors
/// If the drive is unsound, or writing fails.
pub fn write_log(field: &Field<'_>, drive: &Drive, out: &mut dyn Write) -> Result<crate::Track> {
    ensure!(drive.rate > 0.0 && drive.rate.is_finite(), "the rate must be above zero");
    ensure!((0.0..1e6).contains(&drive.speed), "the speed must be zero or more");
    let (table, model) = (field.table(), field.model());
    let mut robot = Robot::new(table, drive.seed);
    let (mut random, mut track) = (generator(drive.seed, 2), crate::Track::default());
    spreadsheet::header(
        out,
        ["t", "x", "y"]
            .into_iter()
            .chain(model.names().iter().map(String::as_str))
            .chain(["odom_x", "odom_y", "odom_yaw", "true_x", "true_y"]),
    )?;
    let mut odometry = Odometry::new(drive.seed);
    for row in 0..drive.rows {
        let position = robot.pose().position;
        write!(out, "{},{}", row as f64 / drive.rate, spreadsheet::position(&table.frame(), position))?;
        for channel in 0..model.names().len() {
            write!(out, ",{}", field.read(position, channel, &mut random)?)?;
        }
        let said = odometry.read(robot.pose(), (1.0 / drive.rate) as f32);
        let [said_at, at] =
            [said.position, position].map(|point| spreadsheet::position(&table.frame(), point));
        writeln!(out, ",{said_at},{},{at}", said.yaw)?;
        track.push(position.coords.as_slice(), row == 0);
        robot.advance((drive.speed / drive.rate) as f32);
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

/// Writes a field with no noise, on a grid over the floor, as CSV.
///
/// # Errors
/// If writing fails.
pub fn write_truth(field: &Field<'_>, out: &mut dyn Write) -> Result<()> {
    let names = field.model().names();
    spreadsheet::header(out, ["x", "y"].into_iter().chain(names.iter().map(String::as_str)))?;
    for point in grid(field.table(), 4000) {
        write!(out, "{}", spreadsheet::position(&field.table().frame(), point))?;
        for channel in 0..names.len() {
            write!(out, ",{}", field.at(point, channel)?)?;
        }
        writeln!(out)?;
    }
    Ok(())
}
