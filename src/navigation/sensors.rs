//! What the estimators are told about the robot.

use super::planar::Planar;
use crate::coordinates::check_coordinates;
use crate::error::Error;
use crate::intake::Values;

/// The default random walks, in m/√s and rad/√s.
pub(super) const USUAL_DRIFT: f32 = 0.01;

/// How a robot's odometry errs, and how its field sensor is mounted.
///
/// The defaults suit wheels, step counters and visual odometry alike, because the estimators learn the odometry's
/// scale, its gain in turns, its gyro's bias and how noisy it is as the robot goes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Sensors {
    pub(super) position_drift: f32,
    pub(super) yaw_drift: f32,
    pub(super) gyro_bias: f32,
    /// The sds of the scale and of the turn gain, if they were given.
    pub(super) calibration: Option<[f32; 2]>,
    /// Whether the first two values are a vector in the robot's frame.
    pub(super) has_magnetometer: bool,
    pub(super) hard_iron: Option<f32>,
    pub(super) curl_free: bool,
}

impl Default for Sensors {
    fn default() -> Self {
        Self::new()
    }
}

impl Sensors {
    /// Wheels and a cheap gyro, and channels that do not depend on the heading.
    pub const fn new() -> Self {
        Self {
            position_drift: USUAL_DRIFT,
            yaw_drift: USUAL_DRIFT,
            gyro_bias: 0.005,
            calibration: None,
            has_magnetometer: false,
            hard_iron: None,
            curl_free: false,
        }
    }

    /// Sets the odometry's random walk, in m/√s and rad/√s, and the sd of the gyro's bias, in rad/s.
    /// The defaults are 0.01, 0.01 and 0.005.
    ///
    /// Odometry that drifts less than that is taken to be better [calibrated](Self::with_calibration) too, in proportion.
    #[must_use]
    pub const fn with_drift(mut self, position: f32, yaw: f32, gyro_bias: f32) -> Self {
        (self.position_drift, self.yaw_drift, self.gyro_bias) = (position, yaw, gyro_bias);
        self
    }

    /// Sets by what share the odometry's distances and its turns may be too large or too small, as sds from 0 to 0.5.
    /// The random errors that grow with distance and with turning are in proportion to them.
    ///
    /// The defaults are 0.08 and 0.05. The localizer's is 0.1 for turns, since its map soon shows the truth.
    #[must_use]
    pub const fn with_calibration(mut self, scale: f32, turn_gain: f32) -> Self {
        self.calibration = Some([scale, turn_gain]);
        self
    }

    /// Says that the first two values are a vector, ahead and to the left in the robot's frame. The
    /// map's first two channels are that vector along x and y.
    #[must_use]
    pub const fn with_magnetometer(mut self) -> Self {
        self.has_magnetometer = true;
        self
    }

    /// Tells SLAM that the vector's offset, which is fixed in the robot's frame, is about `sd` in the sensor's
    /// units. With 0 there is none. Otherwise SLAM allows for one as large as the first reading.
    #[must_use]
    pub const fn with_hard_iron(mut self, sd: f32) -> Self {
        self.hard_iron = Some(sd);
        self.with_magnetometer()
    }

    /// Has SLAM take that vector to be the gradient of one potential.
    #[must_use]
    pub const fn with_curl_free_field(mut self) -> Self {
        self.curl_free = true;
        self.with_magnetometer()
    }

    pub(super) fn check(&self, channels: usize) -> Result<(), Error> {
        if ![self.position_drift, self.yaw_drift, self.gyro_bias]
            .iter()
            .all(|drift| (1e-6..=100.0).contains(drift))
        {
            return Err(Error::BadModel("the odometry's drifts must be between 1e-6 and 100"));
        }
        if !self.calibration.iter().flatten().all(|share| (0.0..=0.5).contains(share)) {
            return Err(Error::BadModel(
                "the odometry's errors of scale and of turn must be between 0 and 0.5",
            ));
        }
        if (self.has_magnetometer && channels < 2)
            || self.hard_iron.is_some_and(|sd| !(0.0..1e20).contains(&sd))
        {
            return Err(Error::BadModel(
                "a magnetometer needs two channels or more, and an offset of zero or more",
            ));
        }
        Ok(())
    }

    /// Checks a reading, and gives its vector if it should have one and does.
    pub(super) fn vector_of(&self, values: &impl Values, expected: usize) -> Result<Option<Planar>, Error> {
        let found = values.each().len();
        if found != expected {
            return Err(Error::ChannelCount { expected, found });
        }
        values.each().flatten().try_for_each(|value| check_coordinates(&[value], 1))?;
        let mut each = values.each();
        let pair = each.next().flatten().zip(each.next().flatten());
        Ok(pair.filter(|_| self.has_magnetometer).map(|(ahead, left)| Planar::new(ahead, left)))
    }
}
