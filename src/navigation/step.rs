//! One step of odometry, as the estimators take it.

use super::planar::Planar;

/// How the robot moved from one reading to the next.
#[derive(Clone, Copy, Debug, Default)]
pub struct Step {
    /// In the robot's frame at the start of the step.
    pub shift: Planar,
    /// In radians.
    pub turn: f32,
    /// Since the step before.
    pub seconds: f32,
    /// The path's length in metres, without the odometry's trembling.
    pub travel: f32,
    /// The net turn since the robot last travelled, in radians and unsigned. It is zero while it does not.
    pub turning: f32,
    /// In m/s, over the last few seconds.
    pub speed: f32,
    /// Whether the robot is at rest, and the turn is a magnetometer's and not the odometry's.
    pub is_heading_held: bool,
    /// The shift and the turn that the odometry claimed, if they were a jump. `shift` and `turn` are then a guess.
    pub jump: Option<(Planar, f32)>,
}

impl Step {
    /// What must be added to the turn, if the odometry has this turn gain and gyro bias.
    #[inline]
    pub fn turn_correction(&self, gain: f32, bias: f32) -> f32 {
        if self.is_heading_held { 0.0 } else { gain * self.turn - bias * self.seconds }
    }
}
