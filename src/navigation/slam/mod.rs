//! Simultaneous localization and mapping, by particles that each carry their own recent path.
//!
//! ```text
//! reading ─▶ averager ─▶ trail ─▶ old path, an ordinary map
//!                          │          │
//!                          └─ weigh the particles
//! ```
//!
//! Given its path, a particle's field is a Gaussian process, so the path is all that it need carry (Murphy, 1999,
//! "Bayesian map learning in dynamic environments"). Each new node is predicted from a few near ones of that path
//! (Vecchia, 1988, "Estimation and model identification for continuous spatial processes").
//!
//! Between steps the weights sum to 1, and every particle is on the floor.

mod averager;
mod field;
mod forecast;
mod gauge;
mod kriging;
mod learner;
mod old_path;
mod results;
mod settings;
mod trail;

pub use settings::SlamSettings;

use super::drift::Drift;
use super::motion::Motion;
use super::particles::{Cloud, FEWEST_PARTICLES, is_degenerate, mean_of, normalise, resample};
use super::planar::{ZERO, direction, heading};
use super::watchdog::{Sizes, Watchdog};
use super::{Estimate, Lost, Particle, Pose, Sensors};
use crate::basis::{Basis, Table, check_prior};
use crate::error::Error;
use crate::intake::Values;
use crate::limits::MAX_CHANNELS;
use crate::map::Map;
use crate::model::{Channel, Kernel, Likelihood, Model};
use crate::opaque::opaque_debug;
use crate::provenance::mix_numbers;
use crate::words::take;
use averager::Averager;
use field::Field;
use gauge::Gauge;
use nalgebra::Matrix2;
use old_path::{OldPath, Paths};
use trail::{Place, SEGMENT_NODES, Trail};

/// The trail has so many nodes in a length scale.
const NODES_PER_LENGTH: f32 = 3.0;
/// The power to which a node's likelihood is raised, since it shares its errors with the next.
const POWER: f32 = 0.3;
/// On a long way over new ground, resampling leaves the particles with one history, and their spread stops growing while
/// the error does not. So each node there adds the square of this many length scales to the variance. A wall that takes a
/// share of the weight, and a map that has a say, take as much of that away again.
const UNSEEN_DRIFT: f32 = 0.12;
const MAP_SHARE: f32 = 0.05;
/// The robot is lost while its particles spread over more than this many of the table's stretches.
const LOST_SPREAD: f32 = 5.0;
/// A field whose learned sigma is outside of these multiples of its model's is of another scale.
const SIGMA_RATIOS: [f32; 2] = [1e-3, 30.0];

/// Estimates a robot's pose, its odometry's errors and the map together, with no earlier map.
///
/// Its memory is fixed for a drive of any length. The last 80 or so length scales of path are kept for each particle, and
/// weighed by a model of the field that is learned from the readings. Older path passes into a map of the given channels.
///
/// ```
/// use drumhead::navigation::{Pose, Sensors, Slam};
/// # let table = drumhead::Table::new(include_bytes!("../../../tests/golden/room.table"))?;
///
/// const SENSORS: Sensors = Sensors::new().with_magnetometer();
/// let mut memory = [0.0; Slam::memory_words(8, 3, &SENSORS)];
/// let mut slam = Slam::new(&table, &Slam::MAGNETIC, SENSORS, Pose::new([1.0, 1.0], 0.0), &mut memory)?;
/// // At each tick: the odometry, the seconds since the last, and µT ahead, to the left and up.
/// let estimate = slam.step(Pose::new([0.0, 0.0], 0.0), 0.1, [18.0, -3.0, -44.0])?;
/// assert!(!estimate.is_lost);
/// # Ok::<(), drumhead::Error>(())
/// ```
pub struct Slam<'a> {
    sensors: Sensors,
    motion: Motion,
    watchdog: Watchdog,
    particles: &'a mut [Particle],
    gauge: Gauge<'a>,
    averager: Averager<'a>,
    trail: Trail<'a>,
    field: Field<'a>,
    old_path: OldPath<'a>,
    is_scale_known: bool,
    /// See [`UNSEEN_DRIFT`]. In m², along each axis.
    unseen_variance: f32,
    /// Whether the newest node has yet to have its turn with the map. That waits for the next step, so that no one step is long.
    is_map_due: bool,
    /// How many steps there have been. It wraps.
    steps: u32,
    /// A hash of the start and of the first node, which every snapshot of this run has in common.
    name: u32,
}

opaque_debug!([] Slam<'_>: gyro_bias, hard_iron);

impl<'a> Slam<'a> {
    /// Three channels in µT that suit a magnetometer in a building.
    pub const MAGNETIC: [Channel; 3] =
        [Channel::new(13.0, 0.4, 3.5).with_kernel(Kernel::SquaredExponential).with_mean_near(0.0, 50.0); 3];

    /// The `f32`s of memory that [`new`](Self::new) needs, or `usize::MAX` beyond the limits: those of a map with a
    /// factor for each channel, and about 16,000 more.
    pub const fn memory_words(modes: usize, channels: usize, sensors: &Sensors) -> usize {
        const ANY: [Channel; MAX_CHANNELS] = [Slam::MAGNETIC[0]; MAX_CHANNELS];
        match ANY.split_at_checked(channels) {
            Some((channels, _)) => SlamSettings::new(Model::new(channels), *sensors).memory_words(modes),
            None => usize::MAX,
        }
    }

    /// Starts at a known pose in the local frame, with an empty map of Gaussian channels. `memory` must
    /// hold [`memory_words`](Self::memory_words) numbers. O(channels · m²).
    ///
    /// # Errors
    /// [`Error::BadModel`], [`Error::TooSmall`], or for the start [`Error::OffFloor`],
    /// [`Error::NotFinite`] or [`Error::OutOfRange`].
    pub fn new(
        table: &'a Table<'a>,
        channels: &'a [Channel],
        sensors: Sensors,
        start: Pose,
        memory: &'a mut [f32],
    ) -> Result<Self, Error> {
        Self::with_settings(table, &SlamSettings::new(Model::new(channels), sensors), start, memory)
    }

    /// As [`new`](Self::new), with any model and any number of particles. `memory` must hold
    /// [`SlamSettings::memory_words`] numbers.
    ///
    /// # Errors
    /// As for [`new`](Self::new) and [`Map::new`].
    pub fn with_settings(
        table: &'a Table<'a>,
        settings: &SlamSettings<'a>,
        start: Pose,
        memory: &'a mut [f32],
    ) -> Result<Self, Error> {
        let SlamSettings { model, sensors, particles: count, is_scale_known, seed } = *settings;
        let (channels, needed) = (model.channels(), settings.memory_words(table.modes()));
        check_model(table, &model)?;
        sensors.check(channels.len())?;
        if count < FEWEST_PARTICLES || needed == usize::MAX {
            return Err(Error::BadModel("SLAM takes 16 to 65,536 particles"));
        }
        let too_small = Error::TooSmall { needed };
        let parts = memory
            .get_mut(..needed)
            .and_then(|memory| memory.split_at_mut_checked(model.memory_words(table.modes())));
        let (map_memory, mut memory) = parts.ok_or(too_small)?;
        memory.fill(0.0);
        let (memory, mut motion) = (&mut memory, Motion::new(Drift::of(&sensors, false), seed));
        let particles = take(memory, count).ok_or(too_small)?;
        motion.start(table, start, particles)?;
        let place = Place {
            position: particles.first().map_or(ZERO, |first| first.position),
            heading: heading(start.yaw),
        };
        let length = channels.iter().map(Channel::length).fold(f32::MAX, f32::min).clamp(1e-3, 1e5);
        Ok(Self {
            sensors,
            motion,
            watchdog: Watchdog::default(),
            gauge: Gauge::new(memory, &place, particles).ok_or(too_small)?,
            particles,
            averager: Averager::new(memory, channels.len()).ok_or(too_small)?,
            trail: Trail::new(memory, count, channels.len(), Place { position: ZERO, ..place })
                .ok_or(too_small)?,
            field: Field::new(memory, count, channels.len(), length, &sensors).ok_or(too_small)?,
            old_path: OldPath::new(memory, Map::new(table, model, map_memory)?).ok_or(too_small)?,
            is_scale_known,
            unseen_variance: 0.0,
            is_map_due: false,
            steps: 0,
            name: mix_numbers(0, &[start.position.x, start.position.y, start.yaw]),
        })
    }

    /// Takes the integrated odometry, the seconds since the step before, and the values read now.
    /// Only the odometry's changes are used, so it may be in a frame of its own.
    ///
    /// A step is O(particles). Three times in each length scale one does several times the work, and the next O(particles · m + m²).
    ///
    /// # Errors
    /// [`Error::NotFinite`], [`Error::OutOfRange`] or [`Error::ChannelCount`].
    pub fn step(&mut self, odometry: Pose, seconds: f32, values: impl Values) -> Result<Estimate, Error> {
        let table = self.old_path.map.basis();
        let vector = self.sensors.vector_of(&values, self.channels().len())?;
        let step = self.motion.step(odometry, seconds, vector)?;
        self.steps = self.steps.wrapping_add(1);
        // A node, a reading of the map and resampling are each work enough for one step.
        let reads_map = self.is_map_due && self.field.learner.is_ready() && self.trail.open_nodes() % 2 == 1;
        if !reads_map && is_degenerate(self.particles) {
            self.resample();
        }
        let surprise = self.motion.advance(table, self.particles, &step);
        self.unseen_variance /= 1.0 + surprise.unwrap_or(0.0);
        let correction =
            step.turn_correction(mean_of(self.particles, |particle| particle.turn_gain), self.gyro_bias());
        let here = self.trail.advance(step.shift, step.turn + correction);
        let sizes = self.sizes();
        if self.watchdog.watch(&step, &values, sizes) {
            // Half of a vector is of no use.
            let scalars = values
                .each()
                .enumerate()
                .map(|(channel, value)| value.filter(|_| channel >= self.field.vector_channels));
            self.averager.add(&here, vector, scalars);
        }
        let spacing = self.field.learner.length() / NODES_PER_LENGTH;
        if core::mem::take(&mut self.is_map_due) {
            self.use_map(reads_map);
        }
        if self.averager.is_due(here.position, self.motion.drift.position_variances(&step)[0], spacing) {
            self.add_node(&here);
        }
        let fault = self.watchdog.fault().or(self.is_sigma_wrong().then_some(Lost::WrongScale));
        let estimate = self.motion.estimate(
            Cloud::of(self.particles),
            fault,
            self.watchdog.is_misfit(),
            LOST_SPREAD * table.spacing(),
        );
        Ok(Estimate {
            covariance: estimate.covariance + Matrix2::identity() * self.unseen_variance,
            ..estimate
        })
    }

    fn channels(&self) -> &'a [Channel] {
        self.old_path.map.model().channels()
    }

    /// What the model expects of a reading's sum of squares.
    fn sizes(&self) -> Sizes {
        if !self.is_scale_known {
            // Larger readings would overflow their own variance.
            return Sizes { least: 0.0, most: 1e28 };
        }
        let offset = self.sensors.hard_iron.map_or(0.0, |sd| sd * sd);
        self.channels().iter().fold(Sizes { least: 0.0, most: offset }, |Sizes { least, most }, channel| {
            let spread = channel.sigma() + channel.mean_sd() + channel.noise();
            // A magnetometer always reads the Earth's field, which is stronger than its anomalies.
            let low = (channel.mean().abs() - spread).max(if self.sensors.has_magnetometer {
                channel.sigma()
            } else {
                0.0
            });
            // Where nothing is said of the mean, a reading may be of any size.
            let high = if channel.relative_mean_sd() > 100.0 { 1e14 } else { channel.mean().abs() + spread };
            Sizes { least: least + low * low, most: (most + high * high).min(1e28) }
        })
    }

    fn is_sigma_wrong(&self) -> bool {
        let mut ratios = self
            .channels()
            .iter()
            .zip(self.field.learner.precisions())
            .filter(|(_, precision)| **precision > 0.0);
        let [least, most] = SIGMA_RATIOS.map(|ratio| ratio * ratio);
        self.is_scale_known
            && self.field.learner.is_ready()
            && ratios.any(|(channel, precision)| {
                let variance = channel.sigma() * channel.sigma() + channel.noise() * channel.noise();
                !(least..=most).contains(&(1.0 / (precision * variance)))
            })
    }

    fn paths(&self) -> Paths<'_> {
        Paths { gauge: &self.gauge, trail: &self.trail, field: &self.field }
    }

    /// The place of the particle with the most weight.
    fn heaviest(&self) -> usize {
        let weights = self.particles.iter().map(|particle| particle.weight).enumerate();
        weights.fold((0, 0.0), |heaviest, next| if next.1 > heaviest.1 { next } else { heaviest }).0
    }

    #[inline(never)]
    fn add_node(&mut self, here: &Place) {
        let (place, values) = self.averager.node(here);
        self.trail.push(place, values);
        self.averager.restart(here.position);
        if self.trail.len() == 1 {
            self.name = mix_numbers(self.name, self.trail.values(self.trail.slot_of(0)));
        }
        if place.heading != ZERO {
            self.learn();
            self.weigh();
        }
        if self.trail.open_nodes() == SEGMENT_NODES {
            let places = self.gauge.own_places(self.particles);
            let (position, facing) = places.clone().zip(&*self.particles).fold(
                (ZERO, ZERO),
                |(position, facing), (place, particle)| {
                    (position + place.position * particle.weight, facing + place.heading * particle.weight)
                },
            );
            self.trail.tie_knot(Place { position, heading: direction(facing) }, places, self.steps);
            self.averager.restart(ZERO);
        }
        self.is_map_due = self.trail.is_full();
        if self.trail.is_full() && !self.field.is_revisit {
            let drift = UNSEEN_DRIFT * self.field.learner.length();
            self.unseen_variance += drift * drift;
        }
    }

    /// Learns the field's model from the newest node, and drops any of its values that is wild.
    #[inline(never)]
    fn learn(&mut self) {
        let index = self.heaviest();
        let Some(now) = self.particles.get(index).map(|particle| self.gauge.own_place(index, particle))
        else {
            return;
        };
        let wild = self.field.learn(&self.trail, index, now);
        let values = self.trail.values_mut(self.trail.slot_of(0)).iter_mut().enumerate();
        values
            .filter(|(channel, _)| wild >> (channel % 64) & 1 == 1)
            .for_each(|(_, value)| *value = f32::NAN);
    }

    /// Weighs the particles by the newest node.
    #[inline(never)]
    fn weigh(&mut self) {
        let (weighing, before) = (self.field.begin_weighing(&self.trail), self.gauge.moments(self.particles));
        let (is_ready, mut first) = (self.field.learner.is_ready(), None);
        for (index, particle) in self.particles.iter_mut().enumerate() {
            let log_likelihood =
                self.field.weigh(&self.trail, index, self.gauge.own_place(index, particle), &weighing);
            // Against the first particle's, so that it stays in range.
            let relative = POWER * (log_likelihood - *first.get_or_insert(log_likelihood));
            if is_ready && relative.is_finite() {
                particle.weight *= libm::expf(relative.clamp(-30.0, 30.0));
            }
        }
        normalise(self.particles);
        self.gauge.disregard_change(&before, self.particles);
    }

    /// Gives the map the oldest node that it has not had, and weighs the particles by it if it `is_read`, as it is at every other new one.
    #[inline(never)]
    fn use_map(&mut self, is_read: bool) {
        let paths = Paths { gauge: &self.gauge, trail: &self.trail, field: &self.field };
        paths.hand_on(
            self.particles,
            self.trail.len().saturating_sub(1 + self.trail.open_nodes()),
            &mut self.old_path.map,
        );
        if is_read {
            let before = self.gauge.moments(self.particles);
            let heard = self.old_path.weigh(paths, self.particles);
            if heard.is_some() {
                self.unseen_variance *= 1.0 - MAP_SHARE;
            }
            let (fit, errors) = heard.unwrap_or((1.0, 1));
            self.watchdog.note_fit(fit, errors);
            normalise(self.particles);
            self.gauge.disregard_change(&before, self.particles);
        }
    }

    #[inline(never)]
    fn resample(&mut self) {
        let before = self.gauge.moments(self.particles);
        resample(self.particles, self.particles.len(), &mut self.motion.random, |from, to| {
            self.gauge.copy(from, to);
            self.trail.copy(from, to);
            self.field.copy(from, to);
        });
        normalise(self.particles);
        self.gauge.disregard_change(&before, self.particles);
        self.gauge.restore(self.old_path.map.basis(), &mut self.motion, self.particles);
    }
}

fn check_model(table: &Table<'_>, model: &Model<'_>) -> Result<(), Error> {
    check_prior(table, model)?;
    let is_plain =
        |channel: &Channel| channel.likelihood() == Likelihood::Gaussian && channel.decay().is_none();
    if model.channels().iter().all(is_plain) && model.covariates().is_empty() && model.half_life().is_none() {
        Ok(())
    } else {
        Err(Error::BadModel("SLAM takes Gaussian channels, and no source, covariate or half-life"))
    }
}
