//! What the localizer and SLAM have in common.

use crate::model::{check_version, given};
use crate::pointers::In;
use crate::status::Result;
use core::ffi::c_char;
use drumhead::internal::{Drift, MaskedValues};
use drumhead::navigation::{self, Lost};

/// Where a robot is, and which way it faces.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Pose {
    /// In metres.
    pub x: f32,
    /// In metres, to the left of x.
    pub y: f32,
    /// In radians, anticlockwise from x.
    pub yaw: f32,
}

impl From<Pose> for navigation::Pose {
    fn from(pose: Pose) -> Self {
        Self::new([pose.x, pose.y], pose.yaw)
    }
}

/// How a robot's odometry errs, and how its sensor is mounted. Start from `DRUMHEAD_SENSORS`, which suits most robots, since
/// the estimators learn the odometry's errors as they go.
#[repr(C)]
pub struct Sensors {
    /// `DRUMHEAD_STRUCT_VERSION`.
    pub version: u32,
    /// Whether the first two values are a vector, ahead and to the left in the robot's frame.
    pub has_magnetometer: bool,
    /// Whether SLAM takes that vector to be the gradient of one potential.
    pub is_curl_free: bool,
    /// For SLAM, the size of that vector's offset: 0 if it has none, or `DRUMHEAD_DEFAULT`.
    pub hard_iron: f32,
    /// The odometry's random walk, in m/√s.
    pub position_drift: f32,
    /// That of its yaw, in rad/√s.
    pub yaw_drift: f32,
    /// The size of the gyro's bias, in rad/s.
    pub gyro_bias: f32,
    /// The share by which distances may be wrong, up to 0.5, or `DRUMHEAD_DEFAULT`.
    pub scale_error: f32,
    /// The same for turns.
    pub turn_error: f32,
}

impl Sensors {
    /// `has_map` is for the localizer.
    pub(crate) fn convert(&self, has_map: bool) -> Result<navigation::Sensors> {
        check_version(self.version)?;
        let sensors =
            navigation::Sensors::new().with_drift(self.position_drift, self.yaw_drift, self.gyro_bias);
        let mut sensors = Drift::calibrated(sensors, [self.scale_error, self.turn_error].map(given), has_map);
        if self.has_magnetometer {
            sensors = sensors.with_magnetometer();
        }
        if self.is_curl_free {
            sensors = sensors.with_curl_free_field();
        }
        Ok(given(self.hard_iron).map_or(sensors, |sd| sensors.with_hard_iron(sd)))
    }
}

/// What a robot knows at one step.
#[repr(C)]
pub struct Step {
    /// The integrated odometry. Only its changes are used, so it may be in a frame of its own.
    pub odometry: Pose,
    /// Since the step before.
    pub seconds: f32,
    /// What was read now, with one for each channel.
    pub values: In<f32>,
    /// How many those are.
    pub value_count: usize,
    /// Bit i says that channel i was not read.
    pub missing: u64,
}

impl Step {
    pub(crate) fn values(&self) -> Result<MaskedValues<'static>> {
        Ok(MaskedValues { values: self.values.slice(self.value_count)?, missing: self.missing })
    }
}

/// Why an estimate is not to be trusted.
#[derive(Clone, Copy)]
#[repr(i32)]
pub enum Cause {
    /// It can be.
    None = 0,
    /// The robot travels, and no time passes.
    StoppedClock,
    /// The readings are far larger or smaller than the model's, as they are in other units.
    WrongScale,
    /// The readings change as if the robot travelled, and the odometry stands still.
    StuckOdometry,
    /// The readings have stopped changing while the robot travels.
    StuckSensor,
    /// The odometry has jumped farther than the robot can have moved.
    OdometryJump,
    /// The readings fit the map nowhere that the robot may be.
    Misfit,
    /// The odometry leads through a wall, wherever the robot may be.
    Blocked,
    /// The robot may be in places far apart, or facing quite different ways.
    Ambiguous,
    /// Some other reason.
    Other = 100,
}

const CAUSES: [(Lost, Cause, &core::ffi::CStr); 8] = [
    (Lost::StoppedClock, Cause::StoppedClock, c"time does not advance while the robot travels"),
    (Lost::WrongScale, Cause::WrongScale, c"the readings are far from the model's scale"),
    (Lost::StuckOdometry, Cause::StuckOdometry, c"the readings change while the odometry stands still"),
    (Lost::StuckSensor, Cause::StuckSensor, c"the readings have stopped changing while the robot travels"),
    (Lost::OdometryJump, Cause::OdometryJump, c"the odometry jumped"),
    (Lost::Misfit, Cause::Misfit, c"the readings fit the map nowhere"),
    (Lost::Blocked, Cause::Blocked, c"the odometry leads through a wall"),
    (Lost::Ambiguous, Cause::Ambiguous, c"the robot may be in places far apart, or facing different ways"),
];

/// A cause in words. The text is constant, and is never null.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_cause_text(cause: i32) -> *const c_char {
    let otherwise = if cause == Cause::None as i32 { c"the robot is not lost" } else { c"the robot is lost" };
    CAUSES.iter().find(|known| known.1 as i32 == cause).map_or(otherwise, |known| known.2).as_ptr()
}

/// What an estimator makes of the robot's pose.
#[repr(C)]
pub struct Estimate {
    /// The best guess, in the local frame.
    pub pose: Pose,
    /// Of the position, in m².
    pub covariance: [[f32; 2]; 2],
    /// Whether the guess is not to be trusted.
    pub is_lost: bool,
    /// Why not.
    pub cause: Cause,
}

impl From<navigation::Estimate> for Estimate {
    fn from(estimate: navigation::Estimate) -> Self {
        let navigation::Estimate { pose, covariance, is_lost, cause, .. } = estimate;
        let of = |lost| CAUSES.iter().find(|known| known.0 == lost).map_or(Cause::Other, |known| known.1);
        let pose = Pose { x: pose.position.x, y: pose.position.y, yaw: pose.yaw };
        Self { pose, covariance: covariance.data.0, is_lost, cause: cause.map_or(Cause::None, of) }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_cause_has_the_text_of_the_core() {
        for (lost, _, text) in super::CAUSES {
            assert_eq!(lost.to_string(), text.to_str().unwrap());
        }
    }
}
