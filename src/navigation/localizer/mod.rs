//! Monte Carlo localization (Thrun, Burgard and Fox, 2005, "Probabilistic robotics", chapter 8) in a frozen map.
//!
//! Between steps the weights sum to 1, unless there is no particle at all. Unless walls are ignored, every particle
//! with any weight is on the floor, and has got there without crossing a wall.

mod particles;

pub use particles::Particle;

use super::motion::{Odometer, Step, heading, norm_squared, rotated};
use super::{Estimate, FrozenMap, Pose, Sensors};
use crate::basis::table::Site;
use crate::basis::{Basis, Features};
use crate::error::Error;
use crate::intake::Values;
use crate::invariant::store;
use crate::opaque::opaque_debug;
use core::f32::consts::TAU;
use nalgebra::{Matrix2, Vector2};
use particles::{Random, resample};

/// Readings are used this many times in each of the table's stretches.
const READINGS_PER_STRETCH: f32 = 2.0;
/// The particles' motion noise is this many times the odometry's, because there are few of them
/// and the map has errors of its own.
const NOISE_INFLATION: f32 = 2.0;
/// The random walk of a particle's gyro bias, as a share of its prior sd per √s. The few particles that
/// survive a search have biases that owe nothing to the readings, and must be able to leave them.
const BIAS_RANDOM_WALK: f32 = 0.1;
/// (1.96/3.18)², which gives a Student's t with three degrees of freedom the map's own 95% interval.
const T_SCALE_SQUARED: f32 = 0.38;
/// The odds, at each reading, that the robot has been kidnapped since the one before.
const KIDNAP_ODDS: f32 = 1e-3;
/// The robot is lost while its particles spread over more than this many of the table's stretches.
const LOST_SPREAD: f32 = 2.5;
/// Points of the floor that are tried for each particle, when particles are spread anew.
const PROPOSALS_PER_PARTICLE: usize = 2;

/// Tracks a robot in a finished map, from a known start or from none.
///
/// Beside the particles it keeps the odds that the robot is somewhere else altogether, which grow
/// while random points of the floor explain the readings better. That share of the particles is then
/// spread anew, where the latest reading is likely. A particle costs O(1).
///
/// ```
/// use drumhead::navigation::{FrozenMap, Localizer, Particle, Pose, Sensors};
/// # let table = drumhead::Table::new(include_bytes!("../../../tests/golden/room.table"))?;
/// # let frozen = include_bytes!("../../../tests/golden/room.frozen");
///
/// let mut particles = [Particle::UNUSED; 500];
/// let mut localizer = Localizer::new(FrozenMap::new(&table, frozen)?, Sensors::new(), &mut particles, 0)?;
/// localizer.start_at(Pose::new([1.0, 1.0], 0.0))?;
/// // At each tick: the odometry, the seconds since the last, and a value for each channel.
/// let estimate = localizer.step(Pose::new([0.0, 0.0], 0.0), 0.1, [11.0, 0.6])?;
/// assert!(!estimate.is_lost);
/// # Ok::<(), drumhead::Error>(())
/// ```
pub struct Localizer<'a> {
    map: FrozenMap<'a>,
    sensors: Sensors,
    particles: &'a mut [Particle],
    random: Random,
    odometer: Odometer,
    /// The odds that the robot is not where any particle is.
    kidnap_odds: f32,
    respects_walls: bool,
}

opaque_debug!([] Localizer<'_>: estimate);

impl<'a> Localizer<'a> {
    /// A localizer that does not know where the robot is. The same seed gives the same estimates.
    /// O(particles).
    ///
    /// # Errors
    /// [`Error::BadModel`], or [`Error::TooSmall`] for fewer than 16 particles.
    pub fn new(
        map: FrozenMap<'a>,
        sensors: Sensors,
        particles: &'a mut [Particle],
        seed: u64,
    ) -> Result<Self, Error> {
        sensors.check(map.channels())?;
        if particles.len() < 16 {
            return Err(Error::TooSmall { needed: 16 });
        }
        particles.fill(Particle::UNUSED);
        Ok(Self {
            map,
            sensors,
            particles,
            random: Random::new(seed),
            odometer: Odometer::default(),
            kidnap_odds: 0.0,
            respects_walls: true,
        })
    }

    /// Lets particles pass through walls, for a plan that is out of date.
    pub fn ignore_walls(&mut self) {
        self.respects_walls = false;
    }

    /// Says where the robot is now, in the local frame. O(particles).
    ///
    /// # Errors
    /// [`Error::OffFloor`], [`Error::NotFinite`] or [`Error::OutOfRange`].
    pub fn start_at(&mut self, pose: Pose) -> Result<(), Error> {
        pose.check()?;
        let (site, facing) =
            (self.map.table().locate(pose.position.coords.as_slice(), None)?, heading(pose.yaw));
        for index in 0..self.particles.len() {
            let particle = self.new_particle(&site, facing, self.sensors.yaw_drift);
            store(self.particles, index, particle);
        }
        self.kidnap_odds = 0.0;
        self.normalise();
        Ok(())
    }

    /// Takes the integrated odometry, the seconds since the step before, and the values read now.
    /// O(particles).
    ///
    /// Only the odometry's changes are used, so it may be in a frame of its own.
    ///
    /// # Errors
    /// [`Error::NotFinite`], [`Error::OutOfRange`] or [`Error::ChannelCount`].
    pub fn step(&mut self, odometry: Pose, seconds: f32, values: impl Values) -> Result<Estimate, Error> {
        let vector = self.sensors.vector_of(&values, self.map.channels())?;
        let step = self.odometer.step(odometry, seconds)?;
        let has_value = values.each().any(|value| value.is_some());
        let is_read =
            has_value && self.odometer.takes_reading(self.map.table().spacing() / READINGS_PER_STRETCH);
        let reading = Observation { values: &values, vector };
        self.advance(&step, is_read.then_some(&reading));
        let evidence = self.normalise();
        if evidence == 0.0 || is_read {
            self.resample_if_due(&reading, evidence);
        }
        Ok(self.estimate())
    }

    /// Moves each particle, and weighs it by the reading if there is one.
    fn advance(&mut self, step: &Step, reading: Option<&Observation<'_, impl Values>>) {
        let (table, root, turn) =
            (self.map.table(), NOISE_INFLATION * libm::sqrtf(step.seconds), heading(step.turn));
        let (position_sd, yaw_sd) = (root * self.sensors.position_drift, root * self.sensors.yaw_drift);
        let bias_sd = BIAS_RANDOM_WALK * root * self.sensors.gyro_bias;
        for particle in self.particles.iter_mut().filter(|particle| particle.weight > 0.0) {
            let (random, from) = (&mut self.random, particle.position);
            let shift = rotated(step.shift, particle.heading);
            let to = [
                from[0] + shift.x + position_sd * random.normal(),
                from[1] + shift.y + position_sd * random.normal(),
            ];
            particle.heading = rotated(particle.heading, turn);
            particle.rotate_by_small_angle(yaw_sd * random.normal() - particle.gyro_bias * step.seconds);
            particle.gyro_bias += bias_sd * random.normal();
            particle.position = to;
            let site = table.locate(&to, Some(particle.cell)).ok();
            let is_clear =
                |site: &Site| !self.respects_walls || !table.is_wall_before(particle.cell, from, site);
            match site.filter(is_clear) {
                Some(site) => {
                    (particle.cell, particle.position) =
                        (table.cell(&site), if self.respects_walls { site.position() } else { to });
                    particle.weight *=
                        reading.map_or(1.0, |reading| reading.likelihood(&self.map, &site, particle.heading));
                }
                None if self.respects_walls => particle.weight = 0.0,
                // Off the floor there is no map, and a reading there is taken to be unlikely.
                None => particle.weight *= if reading.is_some() { 1e-3 } else { 1.0 },
            }
        }
    }

    /// Makes the weights sum to 1, and gives what they summed to.
    fn normalise(&mut self) -> f32 {
        let total: f32 = self.particles.iter().map(|particle| particle.weight).sum();
        let scale = if total.is_normal() { 1.0 / total } else { 0.0 };
        self.particles
            .iter_mut()
            .for_each(|particle| particle.weight = if scale > 0.0 { particle.weight * scale } else { 0.0 });
        total * f32::from(scale > 0.0)
    }

    /// Weighs the particles against the rest of the floor, and resamples if that is due.
    fn resample_if_due(&mut self, reading: &Observation<'_, impl Values>, evidence: f32) {
        let count = self.particles.len();
        let fresh = if evidence > 0.0 {
            let tries = count / 4;
            let anywhere = proposals(self.map, reading, self.random.clone())
                .take(tries)
                .map(|proposal| proposal.weight)
                .sum::<f32>()
                / tries as f32;
            self.kidnap_odds = ((self.kidnap_odds + KIDNAP_ODDS) * anywhere / evidence).min(1e6);
            // A few new particles are as good as none, so the odds are left to build up.
            if self.kidnap_odds > 0.1 {
                (count as f32 * self.kidnap_odds / (1.0 + self.kidnap_odds)) as usize
            } else {
                0
            }
        } else {
            count
        };
        // One over the effective sample size. Resampling is due when that is under half of the particles.
        let weight_squares: f32 =
            self.particles.iter().map(|particle| particle.weight * particle.weight).sum();
        if fresh > 0 || weight_squares * count as f32 > 2.0 {
            resample(self.particles, count.saturating_sub(fresh), &mut self.random);
            if fresh > 0 {
                self.spread(reading, fresh);
            }
            self.normalise();
        }
    }

    /// Fills the places of particles that have no weight with poses at which the reading is likely.
    fn spread(&mut self, reading: &Observation<'_, impl Values>, count: usize) {
        // The same proposals are drawn twice, first for their total weight, so that none need be stored.
        let (map, tries, random) =
            (self.map, PROPOSALS_PER_PARTICLE * self.particles.len(), self.random.clone());
        let total: f32 =
            proposals(map, reading, random.clone()).take(tries).map(|proposal| proposal.weight).sum();
        let (mut running, mut vacant) = (0.5, 0);
        for proposal in proposals(map, reading, random).take(tries) {
            running += proposal.weight / total * count as f32;
            while running >= 1.0 {
                running -= 1.0;
                let particle = self.new_particle(&proposal.site, proposal.heading, proposal.heading_sd);
                while self.particles.get(vacant).is_some_and(|slot| slot.weight > 0.0) {
                    vacant += 1;
                }
                // Rounding in the running sum can ask for one more than there is room for.
                if let Some(slot) = self.particles.get_mut(vacant) {
                    *slot = particle;
                }
            }
        }
        self.kidnap_odds = 0.0;
    }

    fn new_particle(&mut self, site: &Site, facing: Vector2<f32>, heading_sd: f32) -> Particle {
        let (table, gyro_bias) = (self.map.table(), self.sensors.gyro_bias * self.random.normal());
        let mut particle = Particle {
            position: site.position(),
            heading: facing,
            gyro_bias,
            weight: 1.0,
            cell: table.cell(site),
        };
        particle.rotate_by_small_angle(heading_sd * self.random.normal());
        particle
    }

    fn estimate(&self) -> Estimate {
        let origin = Vector2::from(
            self.particles
                .iter()
                .find(|particle| particle.weight > 0.0)
                .map_or([0.0; 2], |particle| particle.position),
        );
        let (mut mean, mut facing, mut squares, mut total) =
            (Vector2::zeros(), Vector2::zeros(), [0.0; 3], 0.0);
        for particle in &*self.particles {
            let offset = Vector2::from(particle.position) - origin;
            let weighted = offset * particle.weight;
            (mean, facing, total) =
                (mean + weighted, facing + particle.heading * particle.weight, total + particle.weight);
            squares = [
                squares[0] + weighted.x * offset.x,
                squares[1] + weighted.x * offset.y,
                squares[2] + weighted.y * offset.y,
            ];
        }
        let [xx, xy, yy] =
            [squares[0] - mean.x * mean.x, squares[1] - mean.x * mean.y, squares[2] - mean.y * mean.y];
        let limit = LOST_SPREAD * self.map.table().spacing();
        Estimate {
            pose: Pose::new(origin + mean, libm::atan2f(facing.y, facing.x)),
            covariance: Matrix2::new(xx, xy, xy, yy),
            is_lost: total < 0.5 || xx + yy > limit * limit || norm_squared(facing) < 0.5,
        }
    }
}

struct Observation<'v, V> {
    values: &'v V,
    /// The first two values, if they are a vector in the robot's frame.
    vector: Option<Vector2<f32>>,
}

impl<V: Values> Observation<'_, V> {
    /// The square root of a product of Student's t densities with three degrees of freedom, up to a constant:
    ///
    /// ```text
    /// Π (1 + e²/3v)⁻¹ v^(−1/4)
    /// ```
    ///
    /// Here e is a channel's error and v its variance, the sensor's plus [`T_SCALE_SQUARED`] of the map's, both in units
    /// of the sensor's noise. The tails forgive the map's mistakes, and the root allows for one reading
    /// sharing them with the next. It needs no exponential.
    #[inline]
    fn likelihood(&self, map: &FrozenMap<'_>, site: &Site, facing: Vector2<f32>) -> f32 {
        let in_plan = self.vector.map(|vector| rotated(vector, facing));
        let (mut misfit, mut variances) = (1.0, 1.0);
        for (channel, (value, (prediction, noise))) in self.values.each().zip(map.at(site)).enumerate() {
            let value = match (channel, in_plan) {
                (0, Some(vector)) => vector.x,
                (1, Some(vector)) => vector.y,
                _ => value.unwrap_or(f32::NAN),
            };
            if !value.is_nan() {
                let inverse = 1.0 / noise;
                let (error, sd) = ((value - prediction.mean) * inverse, prediction.sd * inverse);
                let variance = 1.0 + T_SCALE_SQUARED * sd * sd;
                (misfit, variances) =
                    (misfit * (1.0 + error * error / (3.0 * variance)), variances * variance);
            }
        }
        // The floor keeps one wild reading from emptying the filter.
        1e-20 + 1.0 / (misfit * fourth_root(variances))
    }
}

/// To within 6%. A float's bits are roughly its logarithm plus a constant, so this divides them by four.
#[inline]
fn fourth_root(number: f32) -> f32 {
    f32::from_bits(number.to_bits() / 4 + 0x2F9B_374E)
}

/// A random pose, with its importance weight. The mean of those weights estimates the reading's likelihood if the
/// robot could be anywhere.
struct Proposal {
    site: Site,
    heading: Vector2<f32>,
    heading_sd: f32,
    weight: f32,
}

/// A magnetometer gives the heading at each point, so its proposals try only that one.
fn proposals<'s>(
    map: FrozenMap<'s>,
    reading: &'s Observation<'_, impl Values>,
    mut random: Random,
) -> impl Iterator<Item = Proposal> + 's {
    let golden_turn = heading(TAU * 0.381_966);
    let mut any_heading = heading(TAU * random.uniform());
    core::iter::from_fn(move || {
        let (site, share) =
            map.table().random_site([random.uniform(), random.uniform(), random.uniform()])?;
        any_heading = rotated(any_heading, golden_turn);
        let (mut facing, mut heading_sd, mut chance) = (any_heading, 0.3, 1.0);
        let mut channels = map.at(&site);
        if let (Some(vector), Some((x, noise)), Some((y, _))) =
            (reading.vector, channels.next(), channels.next())
        {
            let aligned =
                rotated(Vector2::new(x.mean, y.mean) / noise, Vector2::new(vector.x, -vector.y) / noise);
            let (length, variance) =
                (libm::sqrtf(norm_squared(aligned)), 1.0 + (x.sd / noise) * (x.sd / noise));
            if length > variance && length.is_finite() {
                let root = fourth_root(variance / length);
                (facing, heading_sd) = (aligned / length, root * root);
                // The share of all headings that are about as likely as this one.
                chance = 0.7 * heading_sd;
            }
        }
        Some(Proposal {
            weight: share * chance * reading.likelihood(&map, &site, facing),
            site,
            heading: facing,
            heading_sd,
        })
    })
}
