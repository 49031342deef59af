//! How large the odometry's errors are taken to be.
//!
//! `docs/accuracy.md` says on which logs the sizes were chosen.

use super::Sensors;
use super::sensors::USUAL_DRIFT;
use super::step::Step;

/// The sds of the scale and of the turn gain, unless they are given.
const USUAL_SCALE: f32 = 0.08;
const USUAL_TURN_GAIN: f32 = 0.05;
/// With no map a turn gain can hardly be told from a gyro's bias, so each doubt of it is paid for in error. With one it
/// costs nothing, and the default is this many times larger.
const TURN_GAIN_WITH_MAP: f32 = 2.0;
/// The slips for each unit of the scale's sd, and of the turn gain's.
const POSITION_SLIP: f32 = 1.5;
const YAW_SLIP: f32 = 0.75;
const TURN_SLIP: f32 = 1.0;
/// The sd of the logarithm of a particle's noise level. Most odometry is good, and some is ten times worse.
pub(super) const LEVEL_SD: f32 = 1.0;

/// The sds of the errors. Those of the slips and of the turn gain are at a noise level of 1.
#[derive(Clone, Copy, Debug)]
pub struct Drift {
    /// The random walk of the position in time, in m/√s.
    pub position: f32,
    /// That of the yaw, in rad/√s.
    pub yaw: f32,
    /// The random walk of the position along the path at 1 m/s, in m/√m. It is an error of the velocity, in proportion to the speed.
    pub position_slip: f32,
    /// That of the yaw along the path, in rad/√m.
    pub yaw_slip: f32,
    /// That of the yaw in turns, in rad/√rad.
    pub turn_slip: f32,
    /// The share by which all distances are wrong.
    pub scale: f32,
    /// The share by which all turns are.
    pub turn_gain: f32,
    /// In rad/s.
    pub gyro_bias: f32,
    /// Of the yaw that the robot is said to start with, in radians.
    pub start_yaw: f32,
}

impl Drift {
    /// The sds of the scale and of the turn gain, for an estimator that has a finished map or one that has none.
    fn calibration(sensors: &Sensors, has_map: bool) -> [f32; 2] {
        let usual_gain = if has_map { TURN_GAIN_WITH_MAP * USUAL_TURN_GAIN } else { USUAL_TURN_GAIN };
        let share = |drift: f32| (drift / USUAL_DRIFT).min(1.0);
        sensors
            .calibration
            .unwrap_or([USUAL_SCALE * share(sensors.position_drift), usual_gain * share(sensors.yaw_drift)])
    }

    /// The sensors with whichever of those are given, and the usual one for any other.
    pub fn calibrated(sensors: Sensors, [scale, turn_gain]: [Option<f32>; 2], has_map: bool) -> Sensors {
        let usual = Self::calibration(&sensors, has_map);
        sensors.with_calibration(scale.unwrap_or(usual[0]), turn_gain.unwrap_or(usual[1]))
    }

    /// All the sds, likewise.
    pub fn of(sensors: &Sensors, has_map: bool) -> Self {
        let Sensors { position_drift: position, yaw_drift: yaw, gyro_bias, .. } = *sensors;
        let [scale, gain] = Self::calibration(sensors, has_map);
        // A log-normal level λ has E[λ²] = exp(2 sd²).
        let turn_gain = gain * libm::expf(-LEVEL_SD * LEVEL_SD);
        Self {
            position,
            yaw,
            position_slip: POSITION_SLIP * scale,
            yaw_slip: YAW_SLIP * turn_gain,
            turn_slip: TURN_SLIP * turn_gain,
            scale,
            turn_gain,
            gyro_bias,
            start_yaw: gain.min(USUAL_TURN_GAIN),
        }
    }

    /// The variance that a step adds to the position along each axis: a part in time, and one that the square of the noise level multiplies.
    pub fn position_variances(&self, step: &Step) -> [f32; 2] {
        [
            self.position * self.position * step.seconds,
            self.position_slip * self.position_slip * step.speed * step.travel,
        ]
    }

    /// The same for the yaw.
    pub fn yaw_variances(&self, step: &Step) -> [f32; 2] {
        let slip =
            self.yaw_slip * self.yaw_slip * step.travel + self.turn_slip * self.turn_slip * step.turning;
        if step.is_heading_held { [0.0; 2] } else { [self.yaw * self.yaw * step.seconds, slip] }
    }
}
