//! The way from a reading to an observation: it is checked, gated, and averaged with the others of its stretch of
//! path, and the stretch then becomes one linear observation.
//!
//! The channels whose readings are averaged together are a *group*: all of them if they share a factor, and
//! otherwise each alone. A group has an *open* stretch, which takes readings, and the latest *closed* one, which
//! stays as it is until the next closes. All groups close together.
//!
//! A reading that is refused changes no stretch. Only its time passes, and the gate remembers it.

mod buffers;
mod checks;
mod clock;
mod gate;
mod held;
mod linearize;
mod reading;
mod slope;
mod splitter;
mod stretch;

pub(crate) use buffers::{ChannelBuffer, ClosedStretch, CovariateBuffer, GroupBuffer, GroupValues};
pub(crate) use checks::{check_range, is_in_range};
pub(crate) use clock::{FADE_STEP, head_start};
pub(crate) use held::HeldReading;
pub(crate) use linearize::{Linearized, Linearizer};
pub use reading::{MaskedValues, Reading, Values, turn_magnetometer};
pub(crate) use slope::Slope;
pub use splitter::Splitter;
pub(crate) use stretch::{Cell, MOST_READINGS, Stretch};

use crate::basis::{Basis, Prior};
use crate::coordinates::{Coordinates, distance_squared};
use crate::error::Error;
use crate::invariant::Invariant;
use crate::model::{Channel, Likelihood, Model, check_covariates};
use crate::rolled::Rolled;
use buffers::ValuesIn;
use bytemuck::Zeroable;
use checks::{LARGEST_VALUE, check_count, noise_ratio, standardised};
use clock::Clock;
use core::ops::Range;
use gate::{Separation, Variogram};
use reading::Details;

/// Without a gate, a heavy-tailed channel does not trust a reading beyond this many sds, squared.
const HEAVY_TAIL_LIMIT: f32 = 25.0;

/// The part of an [`Intake`] whose size does not depend on the model.
pub(crate) struct Bookkeeping<B: Basis> {
    splitter: Splitter<B>,
    clock: Clock,
    open_readings: u32,
    closed_readings: u32,
    /// The clock at the last reading of the open and of the closed stretch.
    open_seconds: f32,
    closed_seconds: f32,
    slope: Slope,
    covariate_count: u8,
    /// Whether each group's open stretch is its second.
    is_swapped: bool,
    /// Whether readings are compared with the ones before them: for the gate, or for heavy tails.
    is_gated: bool,
}

impl<B: Basis> Bookkeeping<B> {
    /// For zeroed buffers.
    #[inline(always)]
    pub fn new(basis: &B, model: &Model<'_>) -> Self {
        let has_heavy_tails = |channel: &Channel| matches!(channel.likelihood(), Likelihood::StudentT(_));
        Self {
            splitter: Splitter::new(model.spacing().unwrap_or_else(|| basis.spacing())),
            clock: Clock::default(),
            open_readings: 0,
            closed_readings: 0,
            open_seconds: 0.0,
            closed_seconds: 0.0,
            slope: Slope::default(),
            covariate_count: model.covariates().len() as u8,
            is_swapped: false,
            is_gated: model.gate().is_some() || model.channels().iter().any(has_heavy_tails),
        }
    }

    /// The length of a stretch, in metres.
    pub fn spacing(&self) -> f32 {
        self.splitter.spacing()
    }

    /// The cell of the latest reading, in which a search does well to start.
    #[inline]
    pub fn hint(&self) -> Option<u32> {
        self.splitter.hint()
    }

    /// Whether a reading at this position would be too far along to join the open stretch, or there is none.
    pub fn is_stretch_ending_at(&self, position: &[f32]) -> bool {
        !self.splitter.has_room_for(position)
    }

    /// The site of the latest reading, while its stretch is open.
    pub fn latest_site(&self) -> Option<&B::Site> {
        self.splitter.latest().filter(|_| self.open_readings > 0)
    }

    /// How many readings the open stretch has.
    pub fn open_readings(&self) -> u32 {
        self.open_readings
    }

    /// How many the closed one has, of any group.
    pub fn closed_readings(&self) -> u32 {
        self.closed_readings
    }

    /// What the precision of the closed stretch is multiplied by: see [`head_start`].
    pub fn closed_head_start(&self, model: &Model<'_>) -> f32 {
        head_start(self.closed_seconds, model.half_life())
    }

    /// The time since the last step of fading. It is stored, or a robot that restarts often would never fade.
    pub fn unfaded_seconds(&self) -> f32 {
        self.clock.seconds()
    }

    /// The head start of an observation that is made now.
    pub fn present_head_start(&self, model: &Model<'_>) -> f32 {
        head_start(self.clock.seconds(), model.half_life())
    }
}

/// The work that a call leaves for the state. It must be done before the next call.
#[derive(Clone, Copy, Default)]
#[must_use]
pub(crate) struct Work {
    /// The readings of the stretch that has closed. It is zero if none has.
    pub closed_readings: u32,
    pub fade: Option<Fade>,
}

#[derive(Clone, Copy)]
pub(crate) struct Fade {
    /// What the weight of older readings is multiplied by.
    pub by: f32,
    /// Whether the stretch that has closed is one of those, and so must go in first.
    pub follows_stretch: bool,
}

/// Gathers readings into stretches.
pub(crate) struct Intake<'m, B: Basis> {
    book: &'m mut Bookkeeping<B>,
    groups: &'m mut [GroupBuffer],
    channels: &'m mut [ChannelBuffer],
    /// Those of one group after another.
    covariates: &'m mut [CovariateBuffer],
}

impl<'m, B: Basis> Intake<'m, B> {
    /// The buffers must be the same each time, and as many as the model has groups, channels, and covariates in
    /// all its groups.
    #[inline(always)]
    pub fn new(
        book: &'m mut Bookkeeping<B>,
        groups: &'m mut [GroupBuffer],
        channels: &'m mut [ChannelBuffer],
        covariates: &'m mut [CovariateBuffer],
    ) -> Self {
        Self { book, groups, channels, covariates }
    }

    #[inline(always)]
    pub fn bookkeeping(&self) -> &Bookkeeping<B> {
        self.book
    }

    /// Forgets the open stretch, the time, and the readings that the gate compares with.
    pub fn reset(&mut self) {
        self.clear_open();
        self.book.splitter.cut();
        (self.book.open_readings, self.book.clock) = (0, Clock::default());
        self.forget_values();
    }

    /// Takes up a stored map's [time](Bookkeeping::unfaded_seconds), after a [`reset`](Self::reset).
    pub fn restore_time(&mut self, unfaded_seconds: f32) {
        self.book.clock.add(unfaded_seconds);
    }

    /// Makes what follows independent of the values so far. No stretch may be open.
    pub fn forget_values(&mut self) {
        self.channels.fill(ChannelBuffer::zeroed());
        self.covariates.fill(CovariateBuffer::zeroed());
    }

    /// Takes a reading in, in O(1). Gives the work that follows, and whether the position was snapped onto the
    /// floor, or nothing if the reading has no value at all.
    #[inline(always)]
    pub fn accept(
        &mut self,
        prior: &Prior<'_, B>,
        reading: &Reading<impl Values, impl Coordinates>,
    ) -> Result<Option<(Work, bool)>, Error> {
        let (basis, model, values) = (prior.basis, prior.model, reading.values());
        let (mut details, mut weight) = (Details::NONE, 1.0);
        if let Some(given) = reading.details() {
            (details, weight) = (*given, given.check(model)?);
            self.book.clock.add(given.seconds);
        }
        if !check_count(model, values)? {
            return Ok(None);
        }
        self.standardise(model, values, details.exposure)?;
        let site = basis.locate(reading.position().coordinates(), self.book.hint())?;
        let (covariates, mut covariates_step) = (reading.position().covariates(), 0.0);
        if !(covariates.is_empty() && model.covariates().is_empty()) {
            covariates_step = self.reborrow().take_covariates(model, covariates)?;
        }
        if self.book.is_gated {
            self.reborrow().apply_gate(
                &Prior { ..*prior },
                &mut values.each(),
                &site,
                weight,
                covariates_step,
            )?;
        }
        // A stretch closes for one of three reasons. Each leaves none open, so at most one of them closes any.
        let mut work =
            if details.seconds > 0.0 { self.reborrow().fade_if_due(model) } else { Work::default() };
        if self.book.splitter.starts_stretch(basis, &site) {
            work.closed_readings += self.reborrow().close();
        }
        self.average(prior, values, &site, &details, weight);
        if self.book.spacing() == 0.0 {
            work.closed_readings += self.reborrow().close();
        }
        Ok(Some((work, basis.stray(&site) > 0.0)))
    }

    /// Closes the open stretch, so that the next reading starts another.
    pub fn flush(&mut self) -> Work {
        self.book.splitter.cut();
        Work { closed_readings: self.close(), fade: None }
    }

    /// Lets time pass. `seconds` must be finite, and zero or more.
    pub fn age(&mut self, model: &Model<'_>, seconds: f32) -> Work {
        self.book.clock.add(seconds);
        self.fade_if_due(model)
    }

    /// A group's latest closed stretch, or `None` if that had no reading of this group's.
    #[inline]
    pub fn closed(&self, group: usize) -> Option<ClosedStretch<'_>> {
        let stretch = self.groups.get(group).debug_expect()?.closed(self.book.is_swapped);
        let values = GroupValues(ValuesIn::ClosedMeans(self.buffers_of(group)));
        let covariates = self.covariates.get(self.covariates_of(group)).debug_unwrap();
        (!stretch.is_empty())
            .then(|| ClosedStretch::new(stretch, values, GroupValues(ValuesIn::Covariates(covariates))))
    }

    /// Makes another intake's stretch a group's closed one, as if it was read so many seconds after the last step of fading.
    pub fn adopt(&mut self, group: usize, closed: ClosedStretch<'_>, seconds: f32) {
        self.book.closed_seconds = seconds;
        if let Some(buffer) = self.groups.get_mut(group).debug_expect() {
            *buffer.open_mut(!self.book.is_swapped) = *closed.stretch();
        }
        let channels = self.channels.iter_mut().skip(group).zip(closed.values().iter());
        channels.for_each(|(buffer, value)| buffer.closed_mean = value);
        let first = self.covariates_of(group).start;
        let covariates = self.covariates.iter_mut().skip(first).zip(closed.covariates().iter());
        covariates.for_each(|(buffer, value)| buffer.closed_mean = value);
    }

    /// A bit for each group that has a [`closed`](Self::closed) stretch.
    pub fn closed_groups(&self) -> u64 {
        let groups = self.groups.iter().rev().rolled();
        groups.fold(0, |bits, group| bits << 1 | u64::from(!group.closed(self.book.is_swapped).is_empty()))
    }

    /// Every channel's mean over its latest stretch that had any reading of it.
    pub fn closed_values(&self) -> impl Iterator<Item = f32> {
        self.channels.iter().map(|buffer| buffer.closed_mean).rolled()
    }

    /// Checks a measured slope, and keeps it as the [latest](Self::slope). Gives a bit for each group that was read.
    /// `noise` is the first channel's, and the others' are in proportion.
    pub fn accept_slope(
        &mut self,
        prior: &Prior<'_, B>,
        position: &[f32],
        direction: &[f32],
        slopes: &impl Values,
        noise: f32,
    ) -> Result<u64, Error> {
        let (basis, model) = (prior.basis, prior.model);
        let noise_ratio = noise_ratio(model, noise)?;
        basis.locate(position, self.book.hint())?;
        let slope = Slope::new(position, direction, noise_ratio)?;
        if !check_count(model, slopes)? {
            return Ok(0);
        }
        let lift = basis.lift(&slope.site(basis)?);
        let standardised = || {
            let each = slopes.each().zip(model.channels());
            each.map(|(slope, channel)| slope.map(|slope| Slope::standardised(channel, slope, lift)))
        };
        standardised().flatten().try_for_each(|slope| check_range(slope, -LARGEST_VALUE..=LARGEST_VALUE))?;
        self.book.slope = slope;
        let mut groups = 0;
        for (index, (buffer, slope)) in self.channels.iter_mut().zip(standardised()).enumerate() {
            buffer.slope = slope.unwrap_or(0.0);
            groups |= u64::from(slope.is_some()) << (model.group_of(index) & 63);
        }
        Ok(groups)
    }

    /// The latest slope, and one group's values of it.
    pub fn slope(&self, group: usize) -> (&Slope, GroupValues<'_>) {
        (&self.book.slope, GroupValues(ValuesIn::Slopes(self.buffers_of(group))))
    }

    #[inline]
    fn buffers_of(&self, group: usize) -> &[ChannelBuffer] {
        if self.groups.len() == 1 {
            self.channels
        } else {
            self.channels.get(group..group + 1).debug_unwrap()
        }
    }

    /// Where a group's covariates are.
    #[inline]
    fn covariates_of(&self, group: usize) -> Range<usize> {
        let count = usize::from(self.book.covariate_count);
        group * count..(group + 1) * count
    }

    /// A copy of this view, for the rare calls that are not inlined. Passing them `self` would need its address, and
    /// so make every reading write it to the stack.
    #[inline(always)]
    fn reborrow(&mut self) -> Intake<'_, B> {
        Intake::new(self.book, self.groups, self.channels, self.covariates)
    }

    /// Checks each value, and leaves it in its channel's buffer.
    #[inline(always)]
    fn standardise(&mut self, model: &Model<'_>, values: &impl Values, exposure: f32) -> Result<(), Error> {
        for ((value, channel), buffer) in
            values.each().zip(model.channels()).zip(&mut *self.channels).rolled()
        {
            let Some(value) = value else { continue };
            buffer.value = standardised(channel, value, exposure);
            if !is_in_range(channel, buffer.value) {
                return Err(if value.is_finite() { Error::OutOfRange } else { Error::NotFinite });
            }
        }
        Ok(())
    }

    /// Checks the covariates, leaves them in their buffers, and takes their expected effects off the values. Gives how far they are from the latest ones.
    #[inline(never)]
    fn take_covariates(&mut self, model: &Model<'_>, values: &[f32]) -> Result<f32, Error> {
        check_covariates(model.covariates(), values)?;
        let mut squares = 0.0;
        for (buffer, (covariate, &value)) in
            self.covariates.iter_mut().zip(model.covariates().iter().zip(values).cycle())
        {
            let before = core::mem::replace(&mut buffer.value, covariate.standardise(value));
            squares += (buffer.value - before) * (buffer.value - before);
        }
        if !model.effects().is_empty() {
            for (index, (buffer, channel)) in
                self.channels.iter_mut().zip(model.channels()).enumerate().rolled()
            {
                // It stays in the range that a message may have.
                let rest = buffer.value - model.expected_effect(index, values) / channel.sigma();
                buffer.value = if is_in_range(channel, rest) { rest } else { LARGEST_VALUE.copysign(rest) };
            }
        }
        Ok(libm::sqrtf(squares / self.groups.len() as f32))
    }

    /// Compares each value with the ones before, and leaves its deviation in its channel's buffer.
    #[inline(never)]
    fn apply_gate(
        &mut self,
        prior: &Prior<'_, B>,
        values: &mut dyn Iterator<Item = Option<f32>>,
        site: &B::Site,
        weight: f32,
        covariates_step: f32,
    ) -> Result<(), Error> {
        let (basis, model) = (prior.basis, prior.model);
        let distance_from =
            |latest| libm::sqrtf(distance_squared(basis.position(latest), basis.position(site)));
        let step = Separation {
            metres: self.book.splitter.latest().map_or(0.0, distance_from),
            covariates: covariates_step,
        };
        let (gate, mut is_outlier) = (model.gate().map(|sds| sds * sds), false);
        for (index, (value, (channel, buffer))) in
            values.zip(model.channels().iter().zip(&mut *self.channels)).enumerate()
        {
            if value.is_none() || !channel.likelihood().is_additive() {
                buffer.gate.skip(step);
                continue;
            }
            let (variogram, limit) =
                (Variogram::new(channel, prior.truncation(index), weight), gate.unwrap_or(HEAVY_TAIL_LIMIT));
            buffer.deviation_squared = buffer.gate.deviation_squared(&variogram, buffer.value, step, limit);
            is_outlier |= gate.is_some() && buffer.deviation_squared > limit;
        }
        if is_outlier { Err(Error::Outlier) } else { Ok(()) }
    }

    /// Adds the reading in hand to the open stretches.
    #[inline(always)]
    fn average(
        &mut self,
        prior: &Prior<'_, B>,
        values: &impl Values,
        site: &B::Site,
        details: &Details,
        weight: f32,
    ) {
        let (slot, cell, position) =
            (self.book.splitter.slot(), prior.basis.cell(site), prior.basis.position(site));
        let (mut share, is_averaged) = (0.0, self.book.spacing() > 0.0);
        let (first_buffers, later_buffers) =
            self.channels.split_at_mut_checked(self.groups.len()).debug_unwrap();
        let groups = self.groups.iter_mut().zip(first_buffers).zip(prior.model.channels());
        let mut later_covariates = &mut *self.covariates;
        for (value, ((group, buffer), channel)) in values.each().zip(groups).rolled() {
            let covariates =
                later_covariates.split_off_mut(..self.book.covariate_count.into()).debug_unwrap();
            if value.is_none() {
                continue;
            }
            let weight = match channel.likelihood() {
                Likelihood::Poisson => details.exposure,
                Likelihood::Bernoulli => 1.0,
                // The weight (ν + 1)/(ν + z²) of robust regression by Student's t (Lange, Little and Taylor,
                // 1989). The whole difference from the reading before is blamed on this one, whose own error has
                // half the variance of such a difference, so z² = 2 deviation².
                Likelihood::StudentT(freedom) if is_averaged => {
                    1e-12 + weight * (freedom + 1.0) / (freedom + 2.0 * buffer.deviation_squared)
                }
                _ => weight,
            };
            share = group.open_mut(self.book.is_swapped).add_reading(
                slot,
                cell,
                position,
                weight,
                details.position_sd,
            );
            buffer.average(share);
            covariates.iter_mut().rolled().for_each(|buffer| buffer.average(share));
        }
        // Channels that share a factor are one group, and are all read, so the later ones take the first one's share.
        later_buffers.iter_mut().rolled().for_each(|buffer| buffer.average(share));
        self.book.open_readings += 1;
        self.book.open_seconds = self.book.clock.seconds();
    }

    /// Closes the open stretch, if there is one, and gives how many readings it had.
    #[inline(never)]
    fn close(&mut self) -> u32 {
        if self.book.open_readings > 0 {
            self.channels.iter_mut().rolled().for_each(|buffer| buffer.closed_mean = buffer.open_mean);
            self.covariates.iter_mut().rolled().for_each(|buffer| buffer.closed_mean = buffer.open_mean);
            (self.book.closed_readings, self.book.closed_seconds) =
                (self.book.open_readings, self.book.open_seconds);
            self.book.is_swapped = !self.book.is_swapped;
            self.clear_open();
        }
        core::mem::take(&mut self.book.open_readings)
    }

    fn clear_open(&mut self) {
        self.groups.iter_mut().rolled().for_each(|group| group.open_mut(self.book.is_swapped).clear());
    }

    /// The open stretch is older than the time that has passed, so it closes, and fades with the rest.
    #[inline(never)]
    fn fade_if_due(&mut self, model: &Model<'_>) -> Work {
        let Some(by) = model.half_life().and_then(|half_life| self.book.clock.take_fade(half_life)) else {
            return Work::default();
        };
        let Work { closed_readings, .. } = self.flush();
        Work { closed_readings, fade: Some(Fade { by, follows_stretch: closed_readings > 0 }) }
    }
}
