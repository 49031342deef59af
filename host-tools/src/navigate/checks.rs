//! Signs that a log of odometry is not what the estimators take it to be.

use super::causes::Causes;
use crate::geometry::space::PlanPosition;
use crate::log::PositionNames;
use crate::survey::PositionCheck;
use drumhead::navigation::Pose;
use drumhead::{Table, Vector2};
use std::f64::consts::PI;

/// What the yaw must be multiplied by under each hypothesis: that it is right, in degrees, or clockwise.
const YAW_SCALES: [f64; 3] = [1.0, PI / 180.0, -1.0];

pub(super) struct OdometryChecks {
    positions: PositionCheck,
    before: Option<Pose>,
    /// For each scale of the yaw, the sum of the steps in the robot's frame.
    ahead: [Vector2<f64>; 3],
    distance: f64,
}

impl OdometryChecks {
    pub fn new(names: PositionNames) -> Self {
        let positions = PositionCheck::new(2, names);
        Self { positions, before: None, ahead: [Vector2::zeros(); 3], distance: 0.0 }
    }

    /// `in_plan` is the odometry's position in the plan's coordinates.
    pub fn add(&mut self, in_plan: &PlanPosition, odometry: Pose) {
        let step =
            (odometry.position - self.before.replace(odometry).unwrap_or(odometry).position).map(f64::from);
        for (sum, scale) in self.ahead.iter_mut().zip(YAW_SCALES) {
            let (sin, cos) = (scale * f64::from(odometry.yaw)).sin_cos();
            *sum += Vector2::new(cos * step.x + sin * step.y, cos * step.y - sin * step.x);
        }
        self.distance += step.x.hypot(step.y);
        self.positions.add(in_plan);
    }

    /// What looks wrong, each with its remedy.
    pub fn warnings(&self, table: &Table<'_>, causes: &Causes) -> impl Iterator<Item = String> + use<> {
        // Most robots drive the way that they face, or at some fixed angle to it. With the right yaw their
        // steps then line up in the robot's frame, so |Σ step| / Σ |step| is near 1.
        let [right, degrees, mirrored] = self.ahead.map(|sum| sum.x.hypot(sum.y) / self.distance);
        let yaw = [
            (
                degrees,
                "the yaw looks like degrees; if it is, say so in its heading, as in \"odom_yaw (deg)\"",
            ),
            (
                mirrored,
                "the path turns the other way than the yaw does; check that --x and --y are not swapped, and that yaw is anticlockwise",
            ),
        ];
        let yaw = yaw
            .into_iter()
            .find(|(agreement, _)| right < 0.5 && *agreement > 0.8)
            .map(|(_, text)| text.to_owned());
        // Odometry drifts off the floor in the end, whatever its units, so only its start is evidence.
        let early = self.positions.early();
        let is_explained = yaw.is_some();
        let mistake = early.likely_mistake(table);
        let frame = if let Some(lost) =
            causes.late_share().filter(|_| !is_explained && (mistake.is_some() || !causes.has_fault()))
        {
            Some(format!(
                "the robot is lost in {:.0}% of the second half, mostly as {}. {}",
100.0 * lost, causes.commonest_late(), mistake.as_deref().unwrap_or(
                    "If the odometry is in a frame of its own, give --start. Check too that this is the right table, \
                     and that --position-drift, --yaw-drift, --gyro-bias, --scale-error and --turn-error are large enough"
                )
            ))
        } else {
            // A plan in the wrong units is so large that the robot is never lost in it, but the drive is
            // tiny.
            early.likely_smaller_units(table).filter(|_| self.positions.is_tiny(table))
        };
        [yaw, frame].into_iter().flatten()
    }
}
