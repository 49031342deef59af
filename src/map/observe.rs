//! How readings and time get into a map, blocking or in slices.

use super::health::Health;
use super::scheduler::{MOST_DEFICIT_FOR_UPDATE, Needs, Progress, Restore, SLICE, UNBOUNDED};
use super::{Map, Parts};
use crate::basis::{Basis, Prior};
use crate::coordinates::{Coordinates, check_coordinates};
use crate::error::Error;
use crate::intake::{GroupValues, Intake, Reading, Slope, Values, Work, check_range};
use crate::invariant::Invariant;
use crate::provenance::{Content, Observation, Source};
use crate::state::{Field, State};
use core::borrow::Borrow;

impl<B: Basis, H: Borrow<B>> Map<'_, B, H> {
    /// Adds the values read at a position in local metres, one for each channel. O(1) for most readings,
    /// and O(m²) for each factor when a stretch ends.
    ///
    /// A position a little off the floor is moved onto it. [`health`](Self::health) counts those, and the
    /// readings that are refused.
    ///
    /// # Errors
    /// [`Error::OffFloor`], [`Error::NotFinite`], [`Error::OutOfRange`], [`Error::CoordinateCount`],
    /// [`Error::ChannelCount`], [`Error::CovariateCount`], [`Error::Incomplete`] or [`Error::Outlier`].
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
        let outcome = self.accept(reading);
        self.finish();
        outcome
    }

    /// Does one slice of work, in O(m). Call it from the idle loop.
    ///
    /// In order, that is a piece of an update, one reading from `next`, a piece of
    /// [`settle`](Self::settle), or a piece of what keeps [`mean`](Self::mean) fast for the channels
    /// that it has been asked about. `next` is usually `|| readings.dequeue()`, on a `heapless::spsc`
    /// queue that an interrupt fills; when that is full, `enqueue` hands the reading back. The queue is the
    /// caller's because a chip with no atomics needs its own choice of heapless's features.
    ///
    /// ```
    /// # use drumhead::{Channel, Map, Model, Progress, Reading, Table};
    /// # const MODEL: Model = Model::new(&[Channel::new(3.0, 2.0, 0.1)]);
    /// # let table = Table::new(include_bytes!("../../tests/golden/room.table"))?;
    /// # let mut memory = [0.0; MODEL.memory_words(8)];
    /// # let mut map = Map::new(&table, MODEL, &mut memory)?;
    /// let mut queue = heapless::spsc::Queue::<Reading<f32>, 16>::new();
    /// let (mut sensor, mut readings) = queue.split();
    /// // In the interrupt:
    /// let was_full = sensor.enqueue(Reading::new([1.0, 1.0], 21.5)).is_err();
    /// // In the idle loop:
    /// while map.poll(|| readings.dequeue())? == Progress::Working {}
    /// assert!(!was_full && map.readings() == 1);
    /// # Ok::<(), drumhead::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`observe`](Self::observe), for a reading that was taken from the queue and refused.
    pub fn poll<V: Values, P: Coordinates>(
        &mut self,
        next: impl FnOnce() -> Option<Reading<V, P>>,
    ) -> Result<Progress, Error> {
        self.scheduler.set_sliced(true);
        if !self.scheduler.is_idle() {
            self.advance(SLICE);
        } else if let Some(reading) = next() {
            self.accept(&reading)?;
        } else if self.state.has_prior_deficit() {
            self.scheduler.queue_restore(Restore::OneWeight);
        } else {
            return Ok(self.solve_slice(self.scheduler.watched_fields()));
        }
        Ok(Progress::Working)
    }

    /// Ends the open stretch, so that queries see every reading so far. O(m²).
    ///
    /// Call it where the path breaks and before saving, and not after each reading: neighbouring
    /// readings share their errors, and a map that counts them one by one is overconfident.
    pub fn flush(&mut self) {
        self.close_stretch();
        self.provenance.note_flush();
    }

    pub(crate) fn close_stretch(&mut self) {
        self.finish();
        let work = self.parts().intake.flush();
        self.queue(work);
        self.finish();
    }

    /// Lets time pass with no reading, for a model with a half-life. O(m²).
    ///
    /// The prior that this takes from the map is then restored: see [`settle`](Self::settle).
    ///
    /// # Errors
    /// [`Error::NotFinite`], or [`Error::OutOfRange`] if time runs backward.
    pub fn age(&mut self, seconds: f32) -> Result<(), Error> {
        check_range(seconds, 0.0..=f32::MAX)?;
        self.finish();
        self.pass_time(seconds);
        self.finish();
        Ok(())
    }

    /// Puts back one weight's prior after fading, in O(m²), and says whether there was any to put back.
    ///
    /// Fading scales all of the information down, and the prior's share is then restored a weight at a time, at a
    /// cost of about m/3 updates in all. Each reading restores one, and so does [`poll`](Self::poll) in idle time.
    /// Whatever is left is restored before a query or an export, and after a long fade before an update too. No
    /// answer depends on this call: it lets a blocking program do that work when it has the time.
    #[inline]
    pub fn settle(&mut self) -> Progress {
        if !self.state.has_prior_deficit() {
            return Progress::Idle;
        }
        self.finish();
        self.scheduler.queue_restore(Restore::OneWeight);
        self.finish();
        if self.state.has_prior_deficit() { Progress::Working } else { Progress::Idle }
    }

    /// Adds each channel's slope along `direction` at a position in local metres. The slopes are in the
    /// sensor's units per metre if the direction is a unit vector. O(m²).
    ///
    /// It is an update of its own, with an error of `noise` for the first channel and in proportion
    /// to their own noises for the others. For counts and detections it is the slope of the field
    /// behind them. It is sent to other robots as a stretch is: see [`next_message`](Self::next_message).
    ///
    /// # Errors
    /// As for [`observe`](Self::observe).
    pub fn observe_slope(
        &mut self,
        position: impl Coordinates,
        direction: impl Coordinates,
        slopes: impl Values,
        noise: f32,
    ) -> Result<(), Error> {
        let Parts { prior, mut intake, health, .. } = self.parts();
        let groups =
            intake.accept_slope(&prior, position.coordinates(), direction.coordinates(), &slopes, noise);
        let groups = groups.inspect_err(|&error| health.count_refused(error))?;
        if groups == 0 {
            return Ok(());
        }
        health.count_accepted(false);
        self.prepare_update();
        let Parts { prior, intake, mut provenance, mut state, health, .. } = self.parts();
        provenance.begin_outgoing(Source::Slope, groups);
        provenance.count(1);
        for group in each_bit(groups) {
            if let Some(content) = own_content(&intake, &prior, Source::Slope, groups, group) {
                provenance.record_own(&content);
            }
            let (slope, slopes) = intake.slope(group);
            let head_start = intake.bookkeeping().present_head_start(prior.model);
            update_with_slope(&prior, head_start, slope, group, slopes, &mut state, health);
        }
        Ok(())
    }

    /// Adds one weighted linear observation of a field that has a factor of its own. O(m²).
    ///
    /// It says that `features`, which are a multiplier of the mean and then one for each of the
    /// basis's, the trend's and the covariates, times the weights is `value`, with this `precision`. The weights and the value are in
    /// sigmas, from the prior mean. It stands for `readings` readings. Every other way into a map
    /// comes down to this. A batch fit on the host uses it to hand over its result.
    ///
    /// # Errors
    /// [`Error::NoSuchChannel`], [`Error::Incomplete`] if the factor is shared,
    /// [`Error::CoordinateCount`], [`Error::NotFinite`] or [`Error::OutOfRange`].
    #[doc(hidden)]
    pub fn observe_linear(
        &mut self,
        channel: usize,
        features: &[f32],
        value: f32,
        precision: f32,
        readings: u32,
    ) -> Result<(), Error> {
        self.model.channels().get(channel).ok_or(Error::NoSuchChannel)?;
        if self.model.has_shared_factor() {
            return Err(Error::Incomplete);
        }
        check_coordinates(features, 1 + self.basis.borrow().modes() + self.model.linear_weights())?;
        features.iter().try_for_each(|&feature| check_range(feature, -1e9..=1e9))?;
        check_range(value, -1e12..=1e12)?;
        check_range(precision, 0.0..=1e14)?;
        self.prepare_update();
        let mut parts = self.parts();
        let (slots, values) = parts.state.observation_mut();
        slots.iter_mut().zip(features).for_each(|(slot, feature)| *slot = *feature);
        values.fill(value);
        if !parts.provenance.is_in_survey() {
            parts.provenance.begin_survey();
        }
        parts.provenance.record_in_survey(parts.state.observation());
        parts.provenance.count(readings.into());
        parts
            .health
            .count_update(parts.state.update(Field::of(parts.prior.model, channel).factor(), precision));
        Ok(())
    }

    /// One slice toward having no work in hand, no prior deficit and no stale field, as an export needs.
    pub(crate) fn prepare_export(&mut self) -> Progress {
        if !self.scheduler.is_idle() {
            self.advance(SLICE);
        } else if self.state.has_prior_deficit() {
            self.scheduler.queue_restore(Restore::OneWeight);
        } else {
            return self.solve_slice(u64::MAX);
        }
        Progress::Working
    }

    /// Completes the work in hand, for a call that may block.
    #[inline]
    pub(super) fn finish(&mut self) {
        self.scheduler.set_sliced(false);
        while !self.scheduler.is_idle() {
            self.advance(UNBOUNDED);
        }
    }

    /// Completes the work in hand, and restores all of the prior. O(m³) after a fade.
    #[inline(never)]
    pub(super) fn finish_and_restore_prior(&mut self) {
        self.finish();
        self.scheduler.queue_restore(Restore::All);
        self.finish();
    }

    /// Does what the scheduler would before an update, for one that does not go through it.
    pub(super) fn prepare_update(&mut self) {
        self.finish();
        if self.state.prior_deficit() > MOST_DEFICIT_FOR_UPDATE {
            self.finish_and_restore_prior();
        }
    }

    #[inline(never)]
    pub(super) fn advance(&mut self, budget: usize) {
        match self.scheduler.needs() {
            Needs::Nothing => {
                let Parts { mut state, scheduler, health, .. } = self.parts();
                scheduler.advance(&mut state, health, budget);
            }
            Needs::Stretch => {
                let Parts { prior, intake, mut state, scheduler, health, .. } = self.parts();
                let (book, closed) = (intake.bookkeeping(), intake.closed(scheduler.group()));
                let head_start = || book.closed_head_start(prior.model);
                if !scheduler.linearize(&prior, closed, book.spacing() > 0.0, head_start, &mut state, budget)
                {
                    health.count_refused(Error::OutOfRange);
                }
            }
            Needs::Provenance => self.record_closed_stretch(),
        }
    }

    /// Takes a reading in, and queues any heavy work. The scheduler must be idle.
    fn accept(&mut self, reading: &Reading<impl Values, impl Coordinates>) -> Result<(), Error> {
        let Parts { prior, mut intake, health, .. } = self.parts();
        let accepted = intake.accept(&prior, reading).inspect_err(|&error| health.count_refused(error));
        if let Ok(Some((work, is_snapped))) = accepted {
            health.count_accepted(is_snapped);
            self.queue(work);
        } else if reading.has_details() {
            self.pass_time(0.0);
        }
        if self.state.has_prior_deficit() {
            self.scheduler.queue_restore(Restore::OneWeight);
        }
        accepted.map(drop)
    }

    /// Queues a step of fading if one is due by then. The scheduler must be idle.
    #[inline(never)]
    fn pass_time(&mut self, seconds: f32) {
        let mut parts = self.parts();
        let work = parts.intake.age(parts.prior.model, seconds);
        self.queue(work);
    }

    #[inline(always)]
    fn queue(&mut self, work: Work) {
        if work.closed_readings > 0 || work.fade.is_some() {
            self.queue_some(work);
        }
    }

    #[inline(never)]
    fn queue_some(&mut self, work: Work) {
        let Parts { mut provenance, scheduler, .. } = self.parts();
        if work.closed_readings > 0 {
            provenance.begin_outgoing(Source::Stretch, 0);
            provenance.count(work.closed_readings.into());
        }
        scheduler.queue(work.closed_readings > 0, work.fade);
    }

    #[inline(never)]
    fn record_closed_stretch(&mut self) {
        let Parts { prior, intake, mut provenance, scheduler, .. } = self.parts();
        let groups = intake.closed_groups();
        if provenance.is_in_survey() {
            intake.closed_values().for_each(|value| provenance.record_in_survey(&[value]));
        }
        provenance.begin_outgoing(Source::Stretch, groups);
        for group in each_bit(groups) {
            if let Some(content) = own_content(&intake, &prior, Source::Stretch, groups, group) {
                provenance.record_own(&content);
            }
        }
        scheduler.recorded(groups);
    }

    /// One slice toward up-to-date weights for some fields, a bit for each.
    #[inline(always)]
    fn solve_slice(&mut self, fields: u64) -> Progress {
        if !self.state.has_solving_to_do(fields) {
            return Progress::Idle;
        }
        self.parts().state.continue_solve(fields, SLICE);
        Progress::Working
    }
}

/// The index of each bit that is set, from the lowest.
fn each_bit(mut bits: u64) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let index = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        index
    })
}

/// One group's part of the intake's latest stretch or slope, which has these `groups`.
#[inline(always)]
pub(super) fn own_content<'c, B: Basis>(
    intake: &'c Intake<'_, B>,
    prior: &Prior<'_, B>,
    source: Source,
    groups: u64,
    group: usize,
) -> Option<Content<'c>> {
    let (observation, readings) = match source {
        Source::Stretch => (
            Observation::Stretch(intake.closed(group).debug_expect()?),
            intake.bookkeeping().closed_readings(),
        ),
        Source::Slope => {
            let (slope, slopes) = intake.slope(group);
            (Observation::Slope(slope, slopes), 1)
        }
    };
    let is_first = group == groups.trailing_zeros() as usize;
    Some(Content::new(group, if is_first { readings } else { 0 }, prior.basis.dimensions(), observation))
}

/// Updates a group's factor with its part of a slope. O(m²).
pub(super) fn update_with_slope<B: Basis>(
    prior: &Prior<'_, B>,
    head_start: f32,
    slope: &Slope,
    group: usize,
    slopes: GroupValues<'_>,
    state: &mut State<'_>,
    health: &mut Health,
) {
    if let Some(precision) = slope.fill(prior, group, slopes, state) {
        health.count_update(state.update(Field::of(prior.model, group).factor(), precision * head_start));
    }
}
