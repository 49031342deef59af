//! The flags and the output that `drumhead localize` and `drumhead slam` share.

use super::columns::PathFlags;
use crate::files::{self, csv};
use crate::geometry::space::Space;
use crate::log::Columns;
use crate::navigate::{Belief, Paths, PoseSink, Recording};
use crate::plot;
use anyhow::Result;
use drumhead::Table;
use std::io::Write;
use std::path::{Path, PathBuf};

/// What localization and SLAM are both told of the robot.
#[derive(clap::Args)]
pub(super) struct MotionFlags {
    /// The columns of a magnetometer: ahead, to the left and up in the robot's frame. µT, unless headed as in "bx (T)"
    #[arg(long, value_name = "BX,BY,BZ", value_delimiter = ',', conflicts_with = "value")]
    magnetometer: Vec<String>,
    /// The column of the odometry's yaw: radians, unless it is headed as in "yaw (deg)" [default: odom_yaw]
    #[arg(long, value_name = "NAME")]
    yaw: Option<String>,
    /// Where the robot is at the first row, with its yaw in radians, if the odometry is in a frame of its own. In a
    /// bag, give the pose of the sensor's frame
    #[arg(long, value_name = "X,Y,YAW", value_parser = super::parse_numbers::<3>)]
    start: Option<[f64; 3]>,
    /// The odometry's random walk, in m/√s
    #[arg(long, default_value_t = 0.01)]
    position_drift: f32,
    /// The heading's random walk, in rad/√s
    #[arg(long, default_value_t = 0.01)]
    yaw_drift: f32,
    /// The size of the gyro's bias, in rad/s
    #[arg(long, default_value_t = 0.005)]
    gyro_bias: f32,
    /// The share by which the odometry's distances may be wrong [default: 0.08, or less if --position-drift is]
    #[arg(long, value_name = "SD")]
    scale_error: Option<f32>,
    /// The share by which its turns may be wrong [default: 0.05 for SLAM and 0.1 in a map, or less if --yaw-drift is]
    #[arg(long, value_name = "SD")]
    turn_error: Option<f32>,
    /// Draw the estimate, the odometry, and the truth if the log has true_x and true_y
    #[arg(long, value_name = "PNG")]
    plot: Option<PathBuf>,
}

impl MotionFlags {
    pub fn recording<'a>(&'a self, log: &'a Path, flags: &PathFlags, values: &[String]) -> Recording<'a> {
        let Self { start, position_drift, yaw_drift, gyro_bias, scale_error, turn_error, .. } = *self;
        let columns = Columns { yaw: self.yaw.clone(), ..flags.columns(values) };
        Recording {
            log,
            columns,
            magnetometer: &self.magnetometer,
            start,
            position_drift,
            yaw_drift,
            gyro_bias,
            scale_error,
            turn_error,
        }
    }

    pub fn plot(&self) -> Option<&Path> {
        self.plot.as_deref()
    }

    pub fn draw(&self, table: &Table<'_>, name: &str, field: plot::Surface<'_>, paths: &Paths) -> Result<()> {
        let Some(picture) = &self.plot else { return Ok(()) };
        files::write(
            picture,
            &plot::paths(
                table,
                name,
                field,
                &[("odometry", &paths.odometry), ("truth", &paths.truth), ("estimate", &paths.estimate)],
            )?,
        )
    }
}

/// Prints a row of CSV for each pose, in the plan's coordinates.
pub(super) struct PosePrinter<'a> {
    space: Space,
    out: &'a mut dyn Write,
}

impl<'a> PosePrinter<'a> {
    pub fn new(table: &Table<'_>, out: &'a mut dyn Write) -> Self {
        Self { space: Space::of(table), out }
    }
}

impl PoseSink for PosePrinter<'_> {
    fn begin(&mut self) -> Result<()> {
        csv::write_header(self.out, ["t", "x", "y", "yaw", "sd_x", "sd_y", "cov_xy", "lost"])
    }

    fn push(&mut self, latest: Option<(f64, Belief)>) -> Result<()> {
        let Some((time, Belief { pose, covariance, cause })) = latest else {
            return Ok(writeln!(self.out, ",,,,,,,1")?);
        };
        let [sd_x, sd_y] = [covariance.m11, covariance.m22].map(|variance| variance.max(0.0).sqrt());
        Ok(writeln!(
            self.out,
            "{time},{},{},{sd_x},{sd_y},{},{}",
            self.space.csv_cells(pose.position.coords.as_slice()),
            pose.yaw,
            covariance.m12,
            u8::from(cause.is_some())
        )?)
    }
}
