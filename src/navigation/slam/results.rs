//! What SLAM has found besides the pose.

use super::{Slam, check_model};
use crate::error::Error;
use crate::map::Map;
use crate::model::{Channel, Model};
use crate::navigation::Pose;
use crate::navigation::particles::mean_of;
use crate::navigation::planar::{ONE, Planar, ZERO, angle, parts};
use nalgebra::Vector2;

impl<'a> Slam<'a> {
    /// The gyro's bias, in rad/s.
    pub fn gyro_bias(&self) -> f32 {
        mean_of(self.particles, |particle| particle.gyro_bias)
    }

    /// The magnetometer's offset ahead and to the left, in its own units. It is zero until the robot has turned.
    pub fn hard_iron(&self) -> Vector2<f32> {
        let each = self.particles.iter().enumerate();
        parts(
            each.map(|(index, particle)| self.field.magnetic(index).hard_iron * particle.weight)
                .sum::<Planar>(),
        )
        .into()
    }

    /// The sd of each part of that. It stays large on a path whose heading follows from its position, as a circle's does.
    #[doc(hidden)]
    pub fn hard_iron_sd(&self) -> f32 {
        libm::sqrtf(self.field.magnetic(self.heaviest()).hard_iron_variance)
    }

    /// Replaces what a map holds with SLAM's, the recent path included. O(m²) for each factor and each stretch of that path.
    ///
    /// The map must have this table and these channels, and share a factor only if SLAM's model does. Each reading is where the
    /// particles put it on average, and counts for less the more they differ. That leaves out that the whole map may be a
    /// little scaled or turned.
    ///
    /// Two such maps of one run are never merged into one, as that would count its readings twice.
    ///
    /// # Errors
    /// [`Error::OtherTable`] or [`Error::OtherModel`].
    pub fn write_to(&mut self, map: &mut Map<'_>) -> Result<(), Error> {
        if map.basis().fingerprint() != self.old_path.map.basis().fingerprint() {
            return Err(Error::OtherTable);
        }
        let (theirs, ours) = (map.model(), self.old_path.map.model());
        if theirs.channels() != ours.channels()
            || theirs.has_shared_factor() != ours.has_shared_factor()
            || !theirs.covariates().is_empty()
        {
            return Err(Error::OtherModel);
        }
        map.begin_survey_from(&mut self.old_path.map);
        // The oldest segment leaves a node at a time, as the open one grows.
        let handed_on =
            if self.trail.is_full() { self.trail.open_nodes() + usize::from(!self.is_map_due) } else { 0 };
        (0..self.trail.len().saturating_sub(handed_on))
            .rev()
            .for_each(|age| self.paths().hand_on(self.particles, age, map));
        map.end_survey_as(Some([self.name, 0]));
        Ok(())
    }

    /// What the odometry's distances and its turns must be multiplied by, and its noise level.
    #[doc(hidden)]
    pub fn calibration(&self) -> [f32; 3] {
        [
            mean_of(self.particles, |particle| particle.scale),
            1.0 + mean_of(self.particles, |particle| particle.turn_gain),
            mean_of(self.particles, |particle| particle.noise_level),
        ]
    }

    /// A channel as the readings have shown it, once they have.
    #[doc(hidden)]
    pub fn learned_channel(&self, index: usize) -> Option<Channel> {
        self.field.channel(index, self.heaviest())
    }

    /// The length scale of the trail's Cauchy kernel, in metres.
    #[doc(hidden)]
    pub fn learned_length(&self) -> f32 {
        self.field.learner.length()
    }

    /// Whether the next node will pass into the map, or some have.
    #[doc(hidden)]
    pub fn has_begun_map(&self) -> bool {
        self.trail.is_full()
    }

    /// The same with another model, and an empty map. The model must have as many channels, and need no more memory.
    ///
    /// # Errors
    /// Those of [`with_settings`](Self::with_settings), or [`Error::OtherModel`].
    #[doc(hidden)]
    pub fn with_model(mut self, model: Model<'a>) -> Result<Self, Error> {
        let table = self.old_path.map.basis();
        check_model(table, &model)?;
        if model.channels().len() != self.channels().len() {
            return Err(Error::OtherModel);
        }
        self.old_path.map = Map::new(table, model, self.old_path.map.release())?;
        Ok(self)
    }

    /// Poses along the recent path as the particles now have it, from the newest back. Each comes after a count of steps.
    #[doc(hidden)]
    pub fn recent_path(&self) -> impl Iterator<Item = (u32, Pose)> {
        self.trail.knot_steps().enumerate().map(|(age, steps)| {
            let (mut position, mut facing) = (ZERO, ZERO);
            for (index, (particle, now)) in
                self.particles.iter().zip(self.gauge.own_places(self.particles)).enumerate()
            {
                let (knot, gauge) = (self.trail.path(index, now).knot(age), self.gauge.of(index));
                position += gauge * knot.position * particle.weight;
                facing += gauge * knot.heading * particle.weight;
            }
            (steps, Pose::new(parts(self.gauge.on_plan(ONE, position)), angle(facing)))
        })
    }
}
