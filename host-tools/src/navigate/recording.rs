//! What localization and SLAM are both told of a drive.

use crate::log::Columns;
use anyhow::{Result, ensure};
use drumhead::internal::Drift;
use drumhead::navigation::Sensors;
use std::path::Path;

/// A log of odometry and readings, and the robot that made it.
pub(crate) struct Recording<'a> {
    pub log: &'a Path,
    /// Its values are the readings that do not depend on the heading.
    pub columns: Columns,
    /// A magnetometer's columns, in µT: ahead, to the left and up in the robot's frame. Empty if it has none.
    pub magnetometer: &'a [String],
    /// The x, y and yaw of the first row in the plan's coordinates, if the odometry is in a frame of its own.
    pub start: Option<[f64; 3]>,
    /// The odometry's random walk, in m/√s.
    pub position_drift: f32,
    /// The heading's random walk, in rad/√s.
    pub yaw_drift: f32,
    /// The size of the gyro's bias, in rad/s.
    pub gyro_bias: f32,
    /// The sds of the shares by which its distances and its turns are wrong, where they are given.
    pub scale_error: Option<f32>,
    pub turn_error: Option<f32>,
}

impl Recording<'_> {
    /// The columns of all the readings.
    pub(super) fn value_names(&self) -> Vec<String> {
        [&self.columns.values[..], self.magnetometer].concat()
    }

    /// `has_map` is for the localizer, whose default turn error is larger.
    pub(super) fn sensors(&self, has_map: bool) -> Result<Sensors> {
        ensure!(
            [0, 3].contains(&self.magnetometer.len()),
            "--magnetometer takes three columns, as in bx,by,bz"
        );
        let sensors = Sensors::new().with_drift(self.position_drift, self.yaw_drift, self.gyro_bias);
        let sensors = Drift::calibrated(sensors, [self.scale_error, self.turn_error], has_map);
        Ok(if self.magnetometer.is_empty() { sensors } else { sensors.with_magnetometer() })
    }
}

/// Adds advice to an estimator's refusal of its first pose.
pub(super) fn explain_start(error: drumhead::Error) -> anyhow::Error {
    if error != drumhead::Error::OffFloor {
        return error.into();
    }
    anyhow::anyhow!(
        "the start is off the floor. It is the first row's odometry, unless --start X,Y,YAW gives it. Check --units \
         too, and that this is the right table"
    )
}
