//! Holds the heading of a parked robot by its magnetometer.
//!
//! While the robot stays in one place the field stays as it is, whatever a map says of it. So the reading turns only
//! if the robot does, and that measures the turn with an error that does not grow, as a gyro's does.

use super::drift::Drift;
use super::planar::{Planar, ZERO, angle, heading, length};
use super::step::Step;

/// The first so many seconds of a rest give the reading that later ones are compared with.
const SETTLING_SECONDS: f32 = 4.0;
/// The seconds over which the noise of later ones is averaged.
const SMOOTHING_SECONDS: f32 = 2.0;
/// The sds within which the odometry must agree that the robot is at rest.
const AGREEMENT: f32 = 4.0;
/// A field whose strength changes by more than this share is not the same field.
const STEADINESS: f32 = 0.1;
/// The radians by which a heading may flicker from one step to the next, and the metres by which a position may settle.
const FLICKER: [f32; 2] = [0.02, 0.005];

/// What has happened since the robot may have come to rest.
#[derive(Clone, Debug, Default)]
pub(super) struct Compass {
    seconds: f32,
    /// The odometry's displacement, the length of its path and its turn.
    shift: Planar,
    path: f32,
    odometry_turn: f32,
    /// The turn that the steps have been given instead.
    turn: f32,
    /// The mean reading while settling, how many there were, and the smoothed one since.
    first: Planar,
    count: f32,
    smoothed: Planar,
}

impl Compass {
    /// Corrects the step's turn if the robot is at rest.
    pub fn hold(&mut self, step: &mut Step, vector: Option<Planar>, drift: &Drift) {
        let is_settled = self.seconds >= SETTLING_SECONDS && self.first != ZERO;
        self.seconds += step.seconds;
        self.shift += step.shift * heading(self.odometry_turn);
        self.path += length(step.shift);
        self.odometry_turn += step.turn;
        match vector {
            Some(vector) if is_settled => {
                self.smoothed +=
                    (vector - self.smoothed) * (step.seconds / (SMOOTHING_SECONDS + step.seconds));
            }
            Some(vector) => {
                self.count += 1.0;
                self.first += (vector - self.first) / self.count;
                self.smoothed = self.first;
            }
            None => {}
        }
        let ratio = self.first / self.smoothed;
        let is_same_field = (ratio.norm_sqr() - 1.0).abs() <= 2.0 * STEADINESS;
        if !self.is_odometry_at_rest(step, drift, is_settled) || (is_settled && !is_same_field) {
            *self = Self::default();
        } else if is_settled {
            (step.turn, step.is_heading_held) = (angle(ratio * heading(-self.turn)), true);
            self.turn += step.turn;
        }
    }

    /// Whether all that the odometry has said could be its own drift.
    fn is_odometry_at_rest(&self, step: &Step, drift: &Drift, is_settled: bool) -> bool {
        let turn_limit =
            |seconds: f32| AGREEMENT * (drift.yaw * libm::sqrtf(seconds) + drift.gyro_bias * seconds);
        let distance = length(self.shift);
        // Noise wanders to and fro, and a robot that creeps does not.
        let is_creeping = is_settled && distance > FLICKER[1] && distance > 0.5 * self.path;
        !is_creeping
            && distance <= AGREEMENT * drift.position * libm::sqrtf(self.seconds)
            && step.turn.abs() <= turn_limit(step.seconds) + FLICKER[0]
            && (self.odometry_turn - self.turn).abs() <= turn_limit(self.seconds)
    }
}
