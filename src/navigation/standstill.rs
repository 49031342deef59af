//! Notices readings that change while the odometry stands still, as they do if an encoder is dead or the robot is carried.

use super::planar::{Planar, ZERO};
use super::step::Step;
use crate::intake::Values;

/// So many of the first channels are watched.
const WATCHED: usize = 3;
/// The odometry stands still while it stays within so many metres and radians.
const REST: [f32; 2] = [0.03, 0.15];
/// The seconds over which readings are smoothed, and after which a rest has the reading that later ones are compared with.
const SMOOTHING_SECONDS: f32 = 0.5;
const SETTLING_SECONDS: f32 = 2.0;
/// That one follows the later ones over so many seconds, since fields and sensors drift.
const DRIFT_SECONDS: f32 = 200.0;
/// The field's variance is that of about the last so many metres, and is known after so many.
const SPREAD_METRES: f32 = 30.0;
const FIRST_METRES: f32 = 3.0;
/// The sensor's noise is that of about the last so many readings.
const NOISE_READINGS: f32 = 20.0;
/// A squared change counts if it is this many times the field's variance, as between two unrelated places, and this many
/// times that from one reading to the next.
const FIELD_RATIO: f32 = 2.0;
const NOISE_RATIO: f32 = 16.0;
/// The fault outlasts its sign by so many seconds.
const FAULT_SECONDS: f32 = 20.0;

#[derive(Clone, Copy, Default)]
struct Watch {
    latest: Option<f32>,
    smoothed: f32,
    at_rest: f32,
    /// Along the path.
    mean: f32,
    variance: f32,
    /// The mean square of the change from one reading to the next.
    noise: f32,
}

#[derive(Clone, Default)]
pub(super) struct Standstill {
    watches: [Watch; WATCHED],
    travelled: f32,
    /// What the odometry has said since the rest began.
    shift: Planar,
    turn: f32,
    seconds: f32,
    fault_seconds: f32,
}

impl Standstill {
    pub fn watch(&mut self, step: &Step, values: &impl Values) {
        (self.shift, self.turn) = (self.shift + step.shift, self.turn + step.turn);
        (self.seconds, self.fault_seconds) = (self.seconds + step.seconds, self.fault_seconds - step.seconds);
        if self.shift.norm_sqr() > REST[0] * REST[0] || self.turn.abs() > REST[1] {
            (self.shift, self.turn, self.seconds) = (ZERO, 0.0, 0.0);
        }
        self.travelled = (self.travelled + step.travel).min(SPREAD_METRES);
        let along = step.travel / self.travelled.max(step.travel).max(1e-6);
        for (watch, value) in self.watches.iter_mut().zip(values.each()) {
            let Some(value) = value.filter(|value| value.abs() < 1e15) else { continue };
            let Some(before) = watch.latest.replace(value) else {
                (watch.smoothed, watch.mean, watch.at_rest) = (value, value, value);
                continue;
            };
            if value != before {
                watch.noise += ((value - before) * (value - before) - watch.noise) / NOISE_READINGS;
            }
            watch.smoothed += (value - watch.smoothed) * step.seconds / (SMOOTHING_SECONDS + step.seconds);
            let departure = value - watch.mean;
            watch.mean += along * departure;
            watch.variance += along * (departure * departure - watch.variance);
            let change = watch.smoothed - watch.at_rest;
            if self.seconds < SETTLING_SECONDS + step.seconds {
                watch.at_rest = watch.smoothed;
                continue;
            }
            watch.at_rest += change * step.seconds / (DRIFT_SECONDS + step.seconds);
            let least = (FIELD_RATIO * watch.variance).max(NOISE_RATIO * watch.noise);
            if self.travelled > FIRST_METRES && change * change > least {
                self.fault_seconds = FAULT_SECONDS;
            }
        }
    }

    pub fn is_at_fault(&self) -> bool {
        self.fault_seconds > 0.0
    }
}
