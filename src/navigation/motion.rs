//! The motion model of both estimators: how particles follow the odometry, and meet the walls.
//!
//! For a step of odometry d, with a turn θ in Δt seconds, a particle with the heading ψ moves by
//!
//! ```text
//! Δx = s R(ψ) d + ε           Var ε = drift² Δt + λ² slip² v |d|       along each axis, at the speed v
//! Δψ = (1 + g) θ − b Δt + η   Var η = drift² Δt + λ² (slip² |d| + slip² |θ|)
//! ```
//!
//! Each particle has its own scale s, turn gain g, gyro bias b and noise level λ, so those that survive have the right
//! ones. They wander slowly within their priors, as Ornstein–Uhlenbeck processes do, because floors and strides change,
//! and so that the children of one particle come to differ. The higher its noise level, the faster they do.
//!
//! No plan is exact, so a wall does not kill a particle. It stops it, and takes some of its weight.

use super::drift::{Drift, LEVEL_SD};
use super::odometer::Odometer;
use super::particles::{Cloud, Particle, Random, normalise};
use super::planar::{Planar, from_point, heading, inverse_root, parts, renormalised, root, small_turn};
use super::step::Step;
use super::{Estimate, Lost, Pose};
use crate::basis::table::Site;
use crate::basis::{Features, Table};
use crate::error::Error;
use nalgebra::Matrix2;

/// The metres over which a scale and a turn gain are forgotten, and the seconds for a gyro's bias, at a noise level of 1.
const CALIBRATION_METRES: f32 = 300.0;
const BIAS_SECONDS: f32 = 2000.0;
/// The metres over which the noise level is.
const LEVEL_METRES: f32 = 60.0;
/// They all wander once in so many metres, or seconds if that is sooner.
const WANDER_PERIOD: [f32; 2] = [0.25, 2.0];
/// A noise level stays within this factor of 1, and a scale this near to it.
const MOST_LEVEL: f32 = 50.0;
const MOST_SCALE_ERROR: f32 = 0.7;
/// A particle's weight falls by e for each so many metres that a wall refuses it.
const WALL_DEPTH: f32 = 0.2;
/// What the walls take from all the particles together is a *surprise*, in nats. It leaves few particles with any
/// descendants, and says that the odometry is worse than it was taken to be, so the covariance grows with it. It is forgotten
/// over so many metres of travel, and the robot is lost while it comes to so much.
const SURPRISE_MEMORY: f32 = 10.0;
const LOST_SURPRISE: f32 = 4.0;
/// One particle in so many believes a jump. The robot is lost for so many metres after one.
const JUMP_BELIEVERS: usize = 16;
const JUMP_MEMORY: f32 = 1.0;

pub(super) struct Motion {
    pub random: Random,
    pub drift: Drift,
    pub respects_walls: bool,
    odometer: Odometer,
    /// The metres and the seconds since the particles' calibrations last wandered.
    unwandered: [f32; 2],
    wall_surprise: f32,
    /// The metres that the robot has yet to travel before a jump is forgotten.
    jump_memory: f32,
}

impl Motion {
    pub fn new(drift: Drift, seed: u64) -> Self {
        Self {
            random: Random::new(seed),
            drift,
            respects_walls: true,
            odometer: Odometer::default(),
            unwandered: [0.0; 2],
            wall_surprise: 0.0,
            jump_memory: 0.0,
        }
    }

    /// The step since the odometry before. An error changes nothing.
    pub fn step(&mut self, odometry: Pose, seconds: f32, vector: Option<Planar>) -> Result<Step, Error> {
        let step = self.odometer.step(odometry, seconds, vector, &self.drift)?;
        self.jump_memory =
            if step.jump.is_some() { JUMP_MEMORY } else { (self.jump_memory - step.travel).max(0.0) };
        Ok(step)
    }

    /// A particle at a site, with a weight of 1 and a calibration drawn from the prior at this noise level.
    pub fn draw(
        &mut self,
        table: &Table<'_>,
        site: &Site,
        facing: Planar,
        yaw_sd: f32,
        noise_level: f32,
    ) -> Particle {
        let (drift, random) = (&self.drift, &mut self.random);
        Particle {
            position: from_point(site.position()),
            heading: facing * small_turn(yaw_sd * random.normal()),
            scale: bounded_scale(drift.scale * random.normal()),
            turn_gain: drift.turn_gain * noise_level * random.normal(),
            gyro_bias: drift.gyro_bias * random.normal(),
            noise_level,
            weight: 1.0,
            cell: table.cell(site),
        }
    }

    /// Puts all the particles at a known start. They come in mirrored pairs, so that their mean has no error of its own.
    pub fn start(&mut self, table: &Table<'_>, pose: Pose, particles: &mut [Particle]) -> Result<(), Error> {
        pose.check()?;
        let (site, facing) = (table.locate(pose.position.coords.as_slice(), None)?, heading(pose.yaw));
        let weight = 1.0 / particles.len() as f32;
        for pair in particles.chunks_mut(2) {
            let level = libm::expf(LEVEL_SD * self.random.normal());
            let drawn = Particle { weight, ..self.draw(table, &site, facing, self.drift.start_yaw, level) };
            let mirrored = Particle {
                heading: facing * facing * drawn.heading.conj(),
                scale: 2.0 - drawn.scale,
                turn_gain: -drawn.turn_gain,
                gyro_bias: -drawn.gyro_bias,
                ..drawn
            };
            pair.iter_mut().zip([drawn, mirrored]).for_each(|(slot, particle)| *slot = particle);
        }
        self.forget_faults();
        Ok(())
    }

    /// For when the particles have been put somewhere else.
    pub fn forget_faults(&mut self) {
        (self.wall_surprise, self.jump_memory) = (0.0, 0.0);
    }

    /// Moves each particle that has a weight, and weighs it down if a wall is in its way. The weights sum to 1 before and
    /// after. Gives the surprise, or `None` if there is no particle.
    pub fn advance(&mut self, table: &Table<'_>, particles: &mut [Particle], step: &Step) -> Option<f32> {
        let (position, yaw) = (self.drift.position_variances(step), self.drift.yaw_variances(step));
        let (usual, claimed) =
            ((step.shift, heading(step.turn)), step.jump.map(|(shift, turn)| (shift, heading(turn))));
        for (index, particle) in
            particles.iter_mut().enumerate().filter(|(_, particle)| particle.weight > 0.0)
        {
            let (shift, rotation) = claimed.filter(|_| index % JUMP_BELIEVERS == 0).unwrap_or(usual);
            let level = particle.noise_level * particle.noise_level;
            let noise = self.random.planar() * root(position[0] + level * position[1]);
            let to = particle.position + shift * particle.heading * particle.scale + noise;
            let turn = step.turn_correction(particle.turn_gain, particle.gyro_bias)
                + self.random.normal() * root(yaw[0] + level * yaw[1]);
            particle.heading = renormalised(particle.heading * rotation * small_turn(turn));
            if let Some(gap) = self.move_to(table, particle, to) {
                // The first terms of exp(depth), which never take all of the weight.
                let depth = (gap / WALL_DEPTH).min(1e3);
                particle.weight /= 1.0 + depth * (1.0 + 0.5 * depth);
            }
        }
        self.wander(particles, step);
        let unblocked = normalise(particles);
        // Noise jostles a parked robot's particles against a wall without end, and that is no fault.
        let surprise = (-libm::logf(unblocked.max(1e-30))).max(0.0).min(2.0 * step.travel / WALL_DEPTH);
        let kept = self.wall_surprise * SURPRISE_MEMORY / (SURPRISE_MEMORY + step.travel);
        self.wall_surprise = if unblocked > 0.0 { (kept + surprise).min(1e3) } else { 0.0 };
        (unblocked > 0.0).then_some(surprise)
    }

    /// Takes a particle as near to a point as the walls allow. If it falls short, gives by how many metres.
    #[inline]
    pub fn move_to(&self, table: &Table<'_>, particle: &mut Particle, to: Planar) -> Option<f32> {
        let from = particle.position;
        if !self.respects_walls {
            particle.position = to;
            return None;
        }
        let site = table.find(parts(to), Some(particle.cell), (to - from).l1_norm()).ok();
        if let Some(site) = site.filter(|site| !table.is_wall_before(particle.cell, parts(from), site)) {
            (particle.cell, particle.position) = (table.cell(&site), from_point(site.position()));
        }
        (particle.position != to).then(|| root((to - particle.position).norm_sqr()))
    }

    /// Lets the calibrations wander, once the robot has gone far enough or long enough for that to matter.
    fn wander(&mut self, particles: &mut [Particle], step: &Step) {
        let [metres, seconds] = [self.unwandered[0] + step.travel, self.unwandered[1] + step.seconds];
        let is_due = metres > WANDER_PERIOD[0] || seconds > WANDER_PERIOD[1];
        self.unwandered = if is_due { [0.0; 2] } else { [metres, seconds] };
        if !is_due {
            return;
        }
        // x ← (x + σ √(2t) ε)/√(1 + 2t) keeps the variance σ², and forgets x as the times t add up to 1.
        let process = |time: f32| (inverse_root(1.0 + 2.0 * time), root(2.0 * time));
        let of_level = process(metres / LEVEL_METRES);
        for particle in particles.iter_mut().filter(|particle| particle.weight > 0.0) {
            let (level, drift) = (particle.noise_level, &self.drift);
            let along = process(level * level * metres / CALIBRATION_METRES);
            let in_time = process(level * level * seconds / BIAS_SECONDS);
            let mut next = |value: f32, sd: f32, (kept, spread): (f32, f32)| {
                kept * (value + sd * spread * self.random.normal())
            };
            particle.scale = bounded_scale(next(particle.scale - 1.0, drift.scale, along));
            particle.turn_gain = next(particle.turn_gain, drift.turn_gain * level, along);
            particle.gyro_bias = next(particle.gyro_bias, drift.gyro_bias, in_time);
            // The level's logarithm wanders likewise. Its steps are small, and exp(x) ≈ (2 + x)/(2 − x).
            let change = (next(rough_log(level), LEVEL_SD, of_level) - rough_log(level)).clamp(-1.0, 1.0);
            particle.noise_level =
                (level * (2.0 + change) / (2.0 - change)).clamp(1.0 / MOST_LEVEL, MOST_LEVEL);
        }
    }

    /// The estimate from a cloud of particles. It is lost for a `fault` of the sensors, if the readings are a `misfit`,
    /// or if it is spread over more than `spread` metres.
    pub fn estimate(&self, mut cloud: Cloud, fault: Option<Lost>, is_misfit: bool, spread: f32) -> Estimate {
        let (is_wide, depth) = (cloud.is_wider_than(spread), WALL_DEPTH * self.wall_surprise);
        cloud.covariance = cloud.covariance * (1.0 + 0.5 * self.wall_surprise)
            + Matrix2::identity() * (0.25 * depth * depth);
        let causes = [
            (self.jump_memory > 0.0, Lost::OdometryJump),
            (is_misfit, Lost::Misfit),
            (is_wide, Lost::Ambiguous),
            (self.wall_surprise > LOST_SURPRISE, Lost::Blocked),
        ];
        let cause = fault.or(causes.into_iter().find_map(|(holds, cause)| holds.then_some(cause)));
        Estimate { pose: cloud.pose(), covariance: cloud.covariance, is_lost: cause.is_some(), cause }
    }
}

fn bounded_scale(error: f32) -> f32 {
    1.0 + error.clamp(-MOST_SCALE_ERROR, MOST_SCALE_ERROR)
}

/// To within 0.03. A float's bits are roughly its logarithm plus a constant.
fn rough_log(number: f32) -> f32 {
    (number.to_bits() as f32 / (1 << 23) as f32 - 126.957) * core::f32::consts::LN_2
}
