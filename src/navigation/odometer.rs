//! Turns integrated odometry into steps, and notices when it jumps.

use super::Pose;
use super::compass::Compass;
use super::drift::Drift;
use super::planar::{Planar, ZERO, angle, from_point, heading, length, wrapped};
use super::step::Step;
use crate::coordinates::check_coordinates;
use crate::error::Error;

/// Odometry that trembles by less than this many metres has not travelled.
const BACKLASH: f32 = 0.02;
/// The speed is a mean over about this many seconds, or metres if that is sooner.
const SPEED_MEMORY: f32 = 2.0;
/// In m/s. The errors grow no further with speed, which is endless if the clock has stopped.
const TOP_SPEED: f32 = 2.0;
/// A jump is this many times longer than the longest recent step, and than the highest recent speed would take the robot.
const JUMP_RATIO: f32 = 5.0;
/// That step in metres and that speed in m/s, until the robot has shown its own, and the least that they come to.
const FIRST_PEAKS: [f32; 2] = [0.2, 2.0];
const LEAST_PEAKS: [f32; 2] = [0.06, 0.3];
/// They are forgotten over about this many metres.
const PEAK_MEMORY: f32 = 3.0;
/// A turn of more radians than this in one step, at more rad/s than this, is sudden.
const SUDDEN_TURN: [f32; 2] = [0.5, 4.0];
/// Many sources take their heading from the way that they move, so it means little for the first so many metres, or below so many m/s.
const SETTLING_METRES: f32 = 1.0;
const LEAST_SPEED: f32 = 0.1;

/// What the steps so far leave to the next.
#[derive(Clone, Debug)]
pub struct Odometer {
    latest: Option<Pose>,
    latest_vector: Option<Planar>,
    latest_shift: Planar,
    /// A point that the odometry drags behind it on a string of [`BACKLASH`], from the robot and in its frame.
    follower: Planar,
    net_turn: f32,
    travelled: f32,
    /// The recent metres and seconds.
    recent: [f32; 2],
    /// The longest recent step, and the highest recent speed.
    peaks: [f32; 2],
    compass: Compass,
}

impl Default for Odometer {
    fn default() -> Self {
        Self {
            latest: None,
            latest_vector: None,
            latest_shift: ZERO,
            follower: ZERO,
            net_turn: 0.0,
            travelled: 0.0,
            recent: [0.0; 2],
            peaks: FIRST_PEAKS,
            compass: Compass::default(),
        }
    }
}

impl Odometer {
    /// The step since the odometry before. `vector` is a magnetometer's reading, if there is one.
    ///
    /// # Errors
    /// [`Error::NotFinite`] or [`Error::OutOfRange`], which change nothing.
    pub fn step(
        &mut self,
        odometry: Pose,
        seconds: f32,
        vector: Option<Planar>,
        drift: &Drift,
    ) -> Result<Step, Error> {
        odometry.check()?;
        check_coordinates(&[seconds], 1)?;
        if !(0.0..=1e6).contains(&seconds) {
            return Err(Error::OutOfRange);
        }
        let before = self.latest.replace(odometry).unwrap_or(odometry);
        let shift = (from_point(odometry.position) - from_point(before.position)) * heading(-before.yaw);
        let mut step = Step { shift, turn: wrapped(odometry.yaw - before.yaw), seconds, ..Step::default() };
        self.undo_jump(&mut step, vector);
        self.measure(&mut step);
        self.compass.hold(&mut step, vector, drift);
        Ok(step)
    }

    /// If the step cannot be believed, puts one like the last in its place. Jumps that keep coming are believed.
    fn undo_jump(&mut self, step: &mut Step, vector: Option<Planar>) {
        let (claimed, [longest, fastest]) = ((step.shift, step.turn), self.peaks);
        let (distance, limit) = (length(step.shift), JUMP_RATIO * longest.max(fastest * step.seconds));
        self.peaks[0] = longest.max(distance.min(limit));
        let is_sudden = step.turn.abs() > SUDDEN_TURN[0].max(SUDDEN_TURN[1] * step.seconds);
        let vectors = core::mem::replace(&mut self.latest_vector, vector).zip(vector);
        if distance > limit {
            (step.shift, step.turn) = (self.latest_shift, if is_sudden { 0.0 } else { step.turn });
            step.jump = Some(claimed);
        } else if let Some((before, now)) = vectors
            && is_sudden
            && self.travelled > SETTLING_METRES
            && self.recent[0] > LEAST_SPEED * self.recent[1]
            && is_unturned(before, now, step.turn)
        {
            (step.turn, step.jump) = (angle(before * now.conj()), Some(claimed));
        }
        self.latest_shift = step.shift;
    }

    /// Fills in the step's travel, turning and speed.
    fn measure(&mut self, step: &mut Step) {
        let string = self.follower - step.shift;
        step.travel = (length(string) - BACKLASH).max(0.0);
        self.follower = string * (BACKLASH / (BACKLASH + step.travel)) * heading(-step.turn);
        self.travelled += step.travel;
        self.net_turn += step.turn;
        step.turning = if step.travel > 0.0 { core::mem::take(&mut self.net_turn).abs() } else { 0.0 };
        let kept = SPEED_MEMORY / (SPEED_MEMORY + step.seconds + step.travel);
        self.recent = [kept * self.recent[0] + step.travel, kept * self.recent[1] + step.seconds];
        let speed = self.recent[0] / self.recent[1].max(1e-2);
        step.speed = speed.min(TOP_SPEED);
        let [longest, fastest] = self.peaks.map(|peak| peak * PEAK_MEMORY / (PEAK_MEMORY + step.travel));
        self.peaks = [longest.max(LEAST_PEAKS[0]), fastest.max(speed).max(LEAST_PEAKS[1])];
    }
}

/// Whether a vector has changed by under a tenth of what a turn would do to it, and is not just the same number again.
fn is_unturned(before: Planar, now: Planar, turn: f32) -> bool {
    before != now && (now - before).norm_sqr() < 0.01 * (now * heading(turn) - now).norm_sqr()
}
