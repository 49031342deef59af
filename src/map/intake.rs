//! Checks readings and gathers them into stretches.

use super::Map;
use super::reading::{Details, Reading, Values};
use super::stopwatch::Stopwatch;
use crate::basis::Basis;
use crate::coordinates::{Coordinates, distance_squared};
use crate::error::Error;
use crate::prior::{Channel, Likelihood};
use crate::rolled::Rolled;

/// In sigmas. Beyond it `f32` has no digits left for the field.
pub(super) const LARGEST_VALUE: f32 = 1e7;
/// The range of a reading's weight.
pub(super) const WEIGHTS: core::ops::RangeInclusive<f32> = 1e-12..=1e12;
/// The posterior is faded once this share of a half-life has passed.
const FADE_STEP: f32 = 1.0 / 16.0;
/// Under heavy tails, a reading is not trusted beyond this many standard deviations, squared.
const TAIL_LIMIT: f32 = 25.0;

/// A value as stretches average it: in sigmas from the mean, or as a rate or a label.
#[inline]
fn prepared(channel: &Channel, value: f32, exposure: f32) -> f32 {
    match channel.likelihood() {
        Likelihood::Poisson => value / exposure,
        Likelihood::Bernoulli => value,
        _ => channel.standardise(value),
    }
}

/// Whether a prepared value is one that the channel can read.
#[inline]
pub(super) fn is_in_range(channel: &Channel, value: f32) -> bool {
    match channel.likelihood() {
        Likelihood::Poisson => (0.0..=1e20).contains(&value),
        Likelihood::Bernoulli => (0.0..=1.0).contains(&value),
        _ => value.abs() <= LARGEST_VALUE,
    }
}

impl<B: Basis> Map<'_, B> {
    /// Adds the values read at a position in local metres, one for each channel. O(1) for most readings,
    /// and O(m²) for each factor when a stretch ends.
    ///
    /// A position a little off the floor is moved onto it. [`health`](Self::health) counts those, and the
    /// readings that are refused.
    ///
    /// # Errors
    /// [`Error::OffFloor`], [`Error::NotFinite`], [`Error::OutOfRange`], [`Error::CoordinateCount`],
    /// [`Error::ChannelCount`], [`Error::Incomplete`] or [`Error::Outlier`].
    pub fn observe(&mut self, position: impl Coordinates, values: impl Values) -> Result<(), Error> {
        self.observe_reading(&Reading::new(position, values))
    }

    /// As [`observe`](Self::observe), for a reading that has its own noise, exposure or time. That time
    /// passes even if the position or a value is then refused.
    ///
    /// # Errors
    /// As for [`observe`](Self::observe).
    pub fn observe_reading(&mut self, reading: &Reading<impl Values, impl Coordinates>) -> Result<(), Error> {
        self.finish();
        self.accept(reading)?;
        self.finish();
        self.settle();
        Ok(())
    }

    /// Ends the open stretch, so that queries see every reading so far. O(m²).
    ///
    /// Call it where the path breaks and before saving, and not after each reading: neighbouring
    /// readings share their errors, and a map that counts them one by one is overconfident.
    pub fn flush(&mut self) {
        self.finish();
        self.splitter.cut();
        self.close_stretch();
        self.finish();
    }

    /// Lets time pass with no reading, for a model with a half-life. O(m²).
    ///
    /// Uncertainty grows at once. The mean follows as [`settle`](Self::settle) does its work.
    ///
    /// # Errors
    /// [`Error::NotFinite`], or [`Error::OutOfRange`] if time runs backward.
    pub fn age(&mut self, seconds: f32) -> Result<(), Error> {
        check_range(seconds, 0.0..=f32::MAX)?;
        self.finish();
        self.elapsed.add(seconds);
        self.fade_if_due();
        self.finish();
        Ok(())
    }

    /// Takes a reading in, and leaves any heavy work as a job. There must be no job under way.
    pub(super) fn accept(&mut self, reading: &Reading<impl Values, impl Coordinates>) -> Result<(), Error> {
        self.gather(reading).inspect_err(|error| match error {
            Error::OffFloor => self.health.off_floor += 1,
            Error::Outlier => self.health.gated += 1,
            _ => self.health.invalid += 1,
        })
    }

    #[inline(always)]
    fn gather(&mut self, reading: &Reading<impl Values, impl Coordinates>) -> Result<(), Error> {
        let (values, mut details) = (&reading.values, Details::NONE);
        let mut weight = 1.0;
        if let Some(given) = &reading.details {
            (details, weight) = (*given, self.check_details(given)?);
        }
        if !self.check_count(values)? {
            return Ok(());
        }
        self.check_values(values, details.exposure)?;
        let site = self.basis.locate(reading.position.coordinates(), self.splitter.hint())?;
        if self.is_screened {
            self.screen(&mut values.each(), &site, weight)?;
        }
        if details.seconds > 0.0 {
            self.fade_if_due();
        }
        if self.splitter.starts_stretch(self.basis, &site) {
            self.close_stretch();
        }
        self.average(values, &site, &details, weight);
        self.open_readings += 1;
        if self.spacing() == 0.0 {
            self.close_stretch();
        }
        self.health.accepted += 1;
        self.health.snapped += u64::from(self.basis.stray(&site) > 0.0);
        Ok(())
    }

    /// Gives the weight that a reading's own noise makes. Its time passes even if it is then refused.
    #[inline(never)]
    fn check_details(&mut self, details: &Details) -> Result<f32, Error> {
        let usual = self.model.channels().first().map_or(1.0, Channel::noise);
        let ratio = details.noise.map_or(1.0, |noise| noise / usual);
        for (number, range) in [
            (ratio, 1e-4..=1e4),
            (details.position_sd, 0.0..=1e9),
            (details.exposure, WEIGHTS),
            (details.seconds, 0.0..=f32::MAX),
        ] {
            check_range(number, range)?;
        }
        self.elapsed.add(details.seconds);
        Ok(1.0 / (ratio * ratio))
    }

    /// Refuses the wrong number of values, and a gap among those that share a factor. Says whether
    /// there is any value.
    #[inline(always)]
    pub(super) fn check_count(&self, values: &impl Values) -> Result<bool, Error> {
        let (expected, found) = (self.model.channels().len(), values.each().len());
        match values.each().flatten().count() {
            _ if expected != found => Err(Error::ChannelCount { expected, found }),
            present if self.model.has_shared_factor() && (1..expected).contains(&present) => {
                Err(Error::Incomplete)
            }
            present => Ok(present > 0),
        }
    }

    /// Leaves each value, prepared, in its tally.
    #[inline(always)]
    fn check_values(&mut self, values: &impl Values, exposure: f32) -> Result<(), Error> {
        for ((value, channel), tally) in
            values.each().zip(self.model.channels()).zip(&mut *self.memory.tallies).rolled()
        {
            let Some(value) = value else { continue };
            tally.latest = prepared(channel, value, exposure);
            if !is_in_range(channel, tally.latest) {
                return Err(if value.is_finite() { Error::OutOfRange } else { Error::NotFinite });
            }
        }
        Ok(())
    }

    /// Applies the gate, and leaves in each heavy-tailed channel's tally the weight of its value.
    #[inline(never)]
    fn screen(
        &mut self,
        values: &mut dyn Iterator<Item = Option<f32>>,
        site: &B::Site,
        weight: f32,
    ) -> Result<(), Error> {
        let position = self.basis.position(site);
        let step = self
            .splitter
            .latest()
            .map_or(0.0, |latest| libm::sqrtf(distance_squared(self.basis.position(latest), position)));
        let (gate, mut is_wild) = (self.model.gate().map(|gate| gate * gate), false);
        for (index, (value, channel)) in values.zip(self.model.channels()).enumerate() {
            let lane = self.memory.lanes.get(if self.model.has_shared_factor() { 0 } else { index });
            let (Some(lane), Some(tally)) = (lane, self.memory.tallies.get_mut(index)) else { break };
            if value.is_none() || !channel.likelihood().is_additive() {
                tally.watch.skip(step);
                continue;
            }
            let noise = channel.relative_noise();
            let limit = gate.unwrap_or(TAIL_LIMIT);
            let surprise =
                tally.watch.surprise(lane, channel, tally.latest, step, noise * noise / weight, limit);
            is_wild |= gate.is_some() && surprise > limit;
            tally.surprise = surprise;
        }
        if is_wild { Err(Error::Outlier) } else { Ok(()) }
    }

    #[inline(always)]
    fn average(&mut self, values: &impl Values, site: &B::Site, details: &Details, weight: f32) {
        let (slot, cell, position) = (self.splitter.slot(), self.basis.cell(site), self.basis.position(site));
        let (mut share, is_averaged) = (0.0, self.spacing() > 0.0);
        let tallies = self.memory.tallies.iter_mut().zip(self.model.channels());
        for (index, (value, (tally, channel))) in values.each().zip(tallies).enumerate().rolled() {
            if value.is_none() {
                continue;
            }
            // The channels of a shared factor all take the share of the first.
            if let Some(lane) = self.memory.lanes.get_mut(index) {
                let weight = match channel.likelihood() {
                    Likelihood::Poisson => details.exposure,
                    Likelihood::Bernoulli => 1.0,
                    // A difference from the reading before has twice a reading's variance.
                    Likelihood::StudentT(freedom) if is_averaged => {
                        1e-12 + weight * (freedom + 1.0) / (freedom + 2.0 * tally.surprise)
                    }
                    _ => weight,
                };
                share = lane.open.add(slot, cell, position, weight).unwrap_or(0.0);
                lane.open.count += 1.0;
                lane.open.blur += share * (details.position_sd * details.position_sd - lane.open.blur);
            }
            tally.open =
                if share < 1.0 { tally.open + share * (tally.latest - tally.open) } else { tally.latest };
        }
    }

    /// Hands the open stretch, if there is one, over to a job.
    #[inline(never)]
    fn close_stretch(&mut self) {
        if self.open_readings == 0 {
            return;
        }
        self.readings = self.readings.saturating_add(core::mem::take(&mut self.open_readings).into());
        for tally in self.memory.tallies.iter_mut().rolled() {
            tally.closed = tally.open;
            self.ledger.stir(tally.open.to_bits());
        }
        self.unsent = 0;
        for (index, lane) in
            self.memory.lanes.iter_mut().enumerate().filter(|(_, lane)| lane.open.count > 0.0)
        {
            lane.closed = lane.open;
            lane.open.clear();
            let first = lane.closed.cells(self.basis.dimensions()).next();
            first
                .iter()
                .flat_map(|cell| cell.position)
                .rolled()
                .for_each(|at| self.ledger.stir(at.to_bits()));
            lane.serial = self.ledger.record_own();
            self.unsent |= 1 << index;
        }
        self.job.queue(self.unsent);
        self.touch();
    }

    /// The open stretch is older than the time that has passed, so it goes in first.
    #[inline(never)]
    fn fade_if_due(&mut self) {
        let Some(half_lives) = self.model.half_life().map(|half_life| self.elapsed.seconds() / half_life)
        else {
            return;
        };
        if half_lives >= FADE_STEP {
            self.splitter.cut();
            self.close_stretch();
            self.job.fade(libm::expf(-core::f32::consts::LN_2 * half_lives));
            self.elapsed = Stopwatch::default();
        }
    }
}

pub(super) fn check_range(number: f32, range: core::ops::RangeInclusive<f32>) -> Result<(), Error> {
    match number {
        _ if range.contains(&number) => Ok(()),
        _ if number.is_finite() => Err(Error::OutOfRange),
        _ => Err(Error::NotFinite),
    }
}
