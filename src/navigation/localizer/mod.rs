//! Monte Carlo localization (Thrun, Burgard and Fox, 2005, "Probabilistic robotics", chapter 8) in a frozen map.
//!
//! Between steps the weights sum to 1, unless there is no particle at all. Unless walls are ignored, every particle
//! with any weight is on the floor, and has got there without crossing a wall.
//!
//! When the readings fit worse than they should, the robot may be somewhere else. A *trial* then gives the second half
//! of the particles to *challengers* from all over the floor. Each half is resampled by itself, so the ratio of
//! their weights is the odds that the robot is elsewhere. The trial ends when one half has all but lost. Until the odds
//! are high, it does not show in the estimate.

mod observation;

use super::drift::Drift;
use super::motion::Motion;
use super::particles::{Cloud, FEWEST_PARTICLES, is_degenerate, normalise, resample};
use super::planar::{Planar, ZERO, heading, parts};
use super::watchdog::{Sizes, USUAL_MISFIT, Watchdog};
use super::{Estimate, FrozenMap, Particle, Pose, Sensors};
use crate::basis::{Basis, Features};
use crate::error::Error;
use crate::intake::Values;
use crate::invariant::Invariant;
use crate::opaque::opaque_debug;
use observation::{Observation, Proposal, proposals, sizes_of};

/// Readings are used this many times in each of the table's stretches.
const READINGS_PER_STRETCH: f32 = 2.0;
/// The robot is lost while its particles spread over more than this many of the table's stretches.
const LOST_SPREAD: f32 = 2.5;
/// Points of the floor that are tried for each particle that is spread anew.
const PROPOSALS_PER_PARTICLE: usize = 2;
/// Particles that are spread anew are far apart, and their calibrations owe nothing to the readings. With a high noise
/// level they fill the gaps, and soon forget those.
const FRESH_NOISE_LEVEL: f32 = 3.0;
/// Suspicion grows by what a reading's misfit has beyond this, and by this share of the walls' surprise.
/// A trial begins when it comes to 1. It is a little below the usual, since a needless trial does little harm.
const SUSPECT_MISFIT: f32 = 0.8 * USUAL_MISFIT;
const WALL_SUSPICION: f32 = 0.3;
/// The challengers' share of the weight before any reading, below which they have lost, above which the robot is
/// lost, and above which they have won.
const FIRST_SHARE: f32 = 0.005;
const LOSING_SHARE: f32 = 1e-4;
const DOUBTFUL_SHARE: f32 = 0.5;
const WINNING_SHARE: f32 = 0.99;
/// A trial that neither half has lost after so many readings is settled by their weights.
const TRIAL_READINGS: u32 = 30;
/// A sensor that the map does not suit fits somewhere else for a while, again and again. So the challengers' wins are
/// counted, and forgotten over so many readings, and the robot is lost while they come to more than this.
const WIN_MEMORY: f32 = 60.0;
const DOUBTFUL_WINS: f32 = 0.7;

/// Tracks a robot in a finished map, from a known start or from none, and finds it again if it is carried off.
/// A particle costs O(1).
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
    motion: Motion,
    watchdog: Watchdog,
    sizes: Sizes,
    /// How far the robot has moved since the last reading that was used, in its own frame, and the variance that the
    /// odometry has added meanwhile. `None` before the first.
    since_reading: Option<(Planar, f32)>,
    /// A cumulative sum (Page, 1954, "Continuous inspection schemes") of the signs that the robot is somewhere else.
    suspicion: f32,
    /// How many readings the trial under way has had.
    trial: Option<u32>,
    recent_wins: f32,
    /// Whether neither a start nor a reading has said where to put the particles.
    is_unplaced: bool,
}

opaque_debug!([] Localizer<'_>: estimate);

impl<'a> Localizer<'a> {
    /// A localizer that does not know where the robot is. The same seed gives the same estimates.
    /// O(particles + vertices).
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
        if particles.len() < FEWEST_PARTICLES {
            return Err(Error::TooSmall { needed: FEWEST_PARTICLES });
        }
        particles.fill(Particle::UNUSED);
        Ok(Self {
            map,
            sensors,
            particles,
            motion: Motion::new(Drift::of(&sensors, true), seed),
            watchdog: Watchdog::default(),
            sizes: sizes_of(&map),
            since_reading: None,
            suspicion: 0.0,
            trial: None,
            recent_wins: 0.0,
            is_unplaced: true,
        })
    }

    /// Lets particles pass through walls, for a plan that is out of date.
    pub fn ignore_walls(&mut self) {
        self.motion.respects_walls = false;
    }

    /// Says where the robot is now, in the local frame. O(particles).
    ///
    /// # Errors
    /// [`Error::OffFloor`], [`Error::NotFinite`] or [`Error::OutOfRange`].
    pub fn start_at(&mut self, pose: Pose) -> Result<(), Error> {
        self.motion.start(self.map.table(), pose, self.particles)?;
        (self.suspicion, self.trial, self.recent_wins, self.is_unplaced) = (0.0, None, 0.0, false);
        self.watchdog.forget_fits();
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
        let step = self.motion.step(odometry, seconds, vector)?;
        let is_sound = self.watchdog.watch(&step, &values, self.sizes);
        let surprise = self.motion.advance(self.map.table(), self.particles, &step);
        if let Some((shift, variance)) = &mut self.since_reading {
            *shift = (*shift - step.shift) * heading(-step.turn);
            *variance += self.motion.drift.position_variances(&step)[0];
        }
        // Readings closer together than this share their errors, so only one of them is used.
        let spacing = self.map.table().spacing() / READINGS_PER_STRETCH;
        let is_due = self
            .since_reading
            .is_none_or(|(shift, variance)| shift.norm_sqr() + variance >= spacing * spacing);
        let reading = Observation { values: &values, vector };
        if surprise.is_none() || (self.is_unplaced && is_sound) {
            (self.is_unplaced, self.since_reading) = (!is_sound, is_sound.then_some((ZERO, 0.0)));
            if is_sound {
                self.spread(&reading, 0);
            } else {
                self.spread(&Observation { values: &[None::<f32>; 0], vector: None }, 0);
            }
            normalise(self.particles);
            return Ok(self.estimate());
        }
        self.suspicion += WALL_SUSPICION * surprise.unwrap_or(0.0);
        if is_sound && is_due {
            self.since_reading = Some((ZERO, 0.0));
            self.take_reading(&reading);
        }
        let (incumbents, challengers) = self.particles.split_at_mut(self.first_challenger());
        for half in [incumbents, challengers].into_iter().filter(|half| is_degenerate(half)) {
            let share = normalise(half);
            resample(half, half.len(), &mut self.motion.random, |_, _| ());
            rescale(half, share);
        }
        Ok(self.estimate())
    }

    /// Where the challengers start. With no trial that is the end.
    fn first_challenger(&self) -> usize {
        if self.trial.is_some() { self.particles.len() / 2 } else { self.particles.len() }
    }

    /// Weighs the particles, and begins or ends a trial if that is due.
    fn take_reading(&mut self, reading: &Observation<'_, impl Values>) {
        let fit = self.weigh(reading);
        let misfit = self.watchdog.note_fit(fit, reading.values.each().flatten().count());
        let evidence = normalise(self.particles);
        self.suspicion = (self.suspicion + misfit - SUSPECT_MISFIT).clamp(0.0, 2.0);
        self.recent_wins *= 1.0 - 1.0 / WIN_MEMORY;
        match self.trial {
            Some(readings)
                if readings < TRIAL_READINGS
                    && (LOSING_SHARE..WINNING_SHARE).contains(&self.challengers_share()) =>
            {
                self.trial = Some(readings + 1);
            }
            Some(_) => self.end_trial(),
            None if self.suspicion > 1.0 && evidence > 0.0 => self.begin_trial(reading, evidence),
            None => {}
        }
    }

    fn challengers_share(&self) -> f32 {
        self.particles.iter().skip(self.first_challenger()).map(|particle| particle.weight).sum()
    }

    /// `evidence` is the likelihood of the reading if the robot is where the particles are.
    fn begin_trial(&mut self, reading: &Observation<'_, impl Values>, evidence: f32) {
        let half = self.particles.len() / 2;
        resample(self.particles, half, &mut self.motion.random, |_, _| ());
        let (incumbents, challengers) = self.particles.split_at_mut(half);
        let survivors = challengers.iter().filter(|particle| particle.weight > 0.0);
        incumbents
            .iter_mut()
            .filter(|slot| slot.weight == 0.0)
            .zip(survivors)
            .for_each(|(slot, survivor)| *slot = *survivor);
        let odds = (FIRST_SHARE * self.spread(reading, half) / evidence).clamp(1e-6, 1.0);
        let (incumbents, challengers) = self.particles.split_at_mut_checked(half).debug_unwrap();
        rescale(incumbents, 1.0 / (1.0 + odds));
        rescale(challengers, odds / (1.0 + odds));
        self.trial = Some(0);
    }

    fn end_trial(&mut self) {
        if self.challengers_share() > DOUBTFUL_SHARE {
            self.motion.forget_faults();
            self.recent_wins += 1.0;
        } else {
            let first = self.first_challenger();
            self.particles.iter_mut().skip(first).for_each(|particle| particle.weight = 0.0);
            normalise(self.particles);
        }
        resample(self.particles, self.particles.len(), &mut self.motion.random, |_, _| ());
        normalise(self.particles);
        self.trial = None;
    }

    /// Weighs the particles by a reading, and gives the mean of their fits.
    fn weigh(&mut self, reading: &Observation<'_, impl Values>) -> f32 {
        let (table, mut fit) = (self.map.table(), 0.0);
        for particle in self.particles.iter_mut().filter(|particle| particle.weight > 0.0) {
            let Ok(site) = table.locate(&parts(particle.position), Some(particle.cell)) else {
                // Off the floor there is no map, and a reading there is taken to be unlikely.
                particle.weight *= 1e-3;
                continue;
            };
            let likelihood = reading.likelihood(&self.map, &site, particle.heading);
            fit += particle.weight * likelihood.fit;
            (particle.cell, particle.weight) = (table.cell(&site), particle.weight * likelihood.weight);
        }
        fit
    }

    /// Replaces the particles from `first` on with poses at which the reading is likely, each with a weight of 1.
    /// Gives the reading's likelihood if the robot could be anywhere.
    fn spread(&mut self, reading: &Observation<'_, impl Values>, first: usize) -> f32 {
        let slots = self.particles.get_mut(first..).debug_unwrap();
        let (map, count, random) = (self.map, slots.len(), self.motion.random.fork());
        // The same proposals are drawn twice, first for their total weight, so that none need be stored.
        let tried = || proposals(map, reading, random.clone()).take(PROPOSALS_PER_PARTICLE * count);
        let total: f32 = tried().map(|proposal| proposal.weight).sum();
        slots.iter_mut().for_each(|slot| slot.weight = 0.0);
        let (mut running, mut slots) = (0.5, slots.iter_mut());
        for proposal in tried() {
            running += proposal.weight / total * count as f32;
            // Rounding in the running sum can ask for one more than there is room for.
            while running >= 1.0
                && let Some(slot) = slots.next()
            {
                running -= 1.0;
                let Proposal { site, heading, heading_sd, .. } = &proposal;
                *slot = self.motion.draw(map.table(), site, *heading, *heading_sd, FRESH_NOISE_LEVEL);
            }
        }
        total / (PROPOSALS_PER_PARTICLE * count) as f32
    }

    fn estimate(&self) -> Estimate {
        let shown = if self.challengers_share() > DOUBTFUL_SHARE {
            self.particles.len()
        } else {
            self.first_challenger()
        };
        let cloud = Cloud::of(self.particles.get(..shown).debug_unwrap());
        let spread =
            if self.recent_wins > DOUBTFUL_WINS { 0.0 } else { LOST_SPREAD * self.map.table().spacing() };
        self.motion.estimate(cloud, self.watchdog.fault(), self.watchdog.is_misfit(), spread)
    }
}

/// Makes some particles' weights sum to `share`.
fn rescale(particles: &mut [Particle], share: f32) {
    normalise(particles);
    particles.iter_mut().for_each(|particle| particle.weight *= share);
}
