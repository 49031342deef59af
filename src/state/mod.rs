//! What is known of a map's fields: a Gaussian posterior over the weights of their modes.
//!
//! A [`State`] knows no basis, position or reading. It takes linear observations, "these features times the
//! weights are about this value", and it can fade, fuse with another, and be copied out and back in. Weights and
//! values are in sigmas from the prior mean. The first weight is the field's own mean, and the others follow.
//!
//! It keeps three things true:
//! - The observation is all zeros, except from when one is filled in until its update ends or it is discarded.
//! - A field is *stale* if its factor has had an update since its weights were solved for. A solve that is under
//!   way is dropped when an update begins.
//! - Its revision changes whenever the distribution does.

mod dimensions;
mod fuse;
mod posterior;
mod snapshot;

pub(crate) use dimensions::{Dimensions, Field};
pub(crate) use snapshot::{Entries, Entry, Snapshot};

use crate::invariant::{Invariant, invariant};
use crate::linalg::{BackSubstitution, ForwardSubstitution, Quad, RankOneUpdate, dot};
use crate::model::Forecast;
use crate::rolled::Rolled;
use dimensions::Workspace;

/// The weights are solved for at least once in this many updates, times the number of factors, to keep rounding in check.
const SOLVE_PERIOD: u32 = 128;
/// A prior deficit above this is that of a *long* fade, of over 0.4 half-lives.
pub(crate) const LONG_FADE_DEFICIT: f32 = 0.25;

/// The part of a [`State`] whose size does not depend on the model.
pub(crate) struct Bookkeeping {
    dimensions: Dimensions,
    /// The factor of the latest update, and how far that has come.
    updated_factor: usize,
    update: RankOneUpdate,
    /// Whether it restores a deficit that is not long.
    is_update_slight: bool,
    /// Whether no field of a shared factor was stale before it. One solve then gives the Kalman gain, and serves them all.
    has_one_gain: bool,
    solve: Option<Solve>,
    /// The [`Field::bit`] of each stale field.
    stale_fields: u64,
    lagging_fields: u64,
    /// Updates since no field was stale.
    updates_since_solve: u32,
    /// No weight lacks more than this share of its prior precision.
    prior_deficit: f32,
    revision: u32,
}

/// Weights that are being brought up to date.
#[derive(Clone, Copy)]
struct Solve {
    field: Field,
    progress: BackSubstitution,
    has_ended: bool,
    /// Whether the other fields' corrections are multiples of this one's.
    serves_all: bool,
}

impl Bookkeeping {
    /// For zeroed memory, in which each factor must then be given its [prior](State::set_prior).
    pub fn new(dimensions: Dimensions) -> Self {
        Self {
            dimensions,
            updated_factor: 0,
            update: RankOneUpdate::default(),
            has_one_gain: false,
            solve: None,
            stale_fields: 0,
            lagging_fields: 0,
            is_update_slight: false,
            updates_since_solve: 0,
            prior_deficit: 0.0,
            revision: 0,
        }
    }

    pub fn dimensions(&self) -> &Dimensions {
        &self.dimensions
    }

    pub fn revision(&self) -> u32 {
        self.revision
    }

    pub fn has_prior_deficit(&self) -> bool {
        self.prior_deficit > 0.0
    }

    /// The most that any weight may lack of its prior precision, from 0 to 1.
    pub fn prior_deficit(&self) -> f32 {
        self.prior_deficit
    }

    /// The bit of each stale field whose solved weights lack more than a slight restoring of the prior.
    pub fn lagging_fields(&self) -> u64 {
        self.lagging_fields
    }

    /// The [`Field::bit`] of each field whose weights are out of date.
    pub fn stale_fields(&self) -> u64 {
        self.stale_fields
    }

    /// Whether any of these fields is stale, or a solve that may serve others too is under way.
    pub fn has_solving_to_do(&self, fields: u64) -> bool {
        self.stale_fields & fields != 0 || self.solve.is_some()
    }

    /// Whether all the weights must be solved for before the next update. After a long fade that waits for the
    /// prior, without which they can be so large that adding a correction to them loses it.
    pub fn is_solve_due(&self) -> bool {
        self.prior_deficit <= LONG_FADE_DEFICIT
            && self.updates_since_solve >= SOLVE_PERIOD * self.dimensions.factor_count() as u32
    }

    fn note_change(&mut self) {
        self.revision = self.revision.wrapping_add(1);
    }
}

/// The posteriors of all of a model's fields.
pub(crate) struct State<'m> {
    book: &'m mut Bookkeeping,
    memory: &'m mut [Quad],
}

impl<'m> State<'m> {
    /// `memory` must be the same each time, and hold [`Dimensions::quads`].
    #[inline(always)]
    pub fn new(book: &'m mut Bookkeeping, memory: &'m mut [Quad]) -> Self {
        Self { book, memory }
    }

    #[inline(always)]
    pub fn bookkeeping(&self) -> &Bookkeeping {
        self.book
    }

    #[inline(always)]
    fn workspace(&mut self, factor: usize) -> Option<Workspace<'_>> {
        self.book.dimensions.workspace(self.memory, factor)
    }

    /// Gives one factor the prior sd of each of its weights, and no observations.
    pub fn set_prior(&mut self, factor: usize, sds: impl Iterator<Item = f32>) {
        if let Some(mut work) = self.workspace(factor) {
            work.posterior.set_prior(sds);
        }
    }

    /// What [`set_prior`](Self::set_prior) gave a factor.
    pub fn prior_sds(&self, factor: usize) -> &[f32] {
        self.book.dimensions.prior_sds(self.memory, factor)
    }

    /// Forgets every observation, one that is under way too. O(m²).
    #[inline(never)]
    pub fn reset(&mut self) {
        self.discard_observation();
        for factor in 0..self.book.dimensions.factor_count() {
            if let Some(mut work) = self.workspace(factor) {
                work.posterior.reset();
            }
        }
        *self.book = Bookkeeping { revision: self.book.revision, ..Bookkeeping::new(self.book.dimensions) };
        self.book.note_change();
    }

    // An observation is filled in, its values are turned into residuals, and then it updates a factor.

    /// The features of the next observation, and then its value for each field of the factor.
    #[inline]
    pub fn observation_mut(&mut self) -> (&mut [f32], &mut [f32]) {
        let shape = self.book.dimensions.shape();
        let numbers = self.memory.as_flattened_mut().get_mut(..shape.rows() + shape.rhs_count());
        numbers.and_then(|numbers| numbers.split_at_mut_checked(shape.rows())).debug_unwrap()
    }

    /// The features and the values together, and some zeros after them.
    pub fn observation(&self) -> &[f32] {
        self.memory.get(..self.book.dimensions.shape().quads()).debug_unwrap().as_flattened()
    }

    /// Gives up an observation that has been partly filled in.
    pub fn discard_observation(&mut self) {
        self.memory
            .get_mut(..self.book.dimensions.shape().quads())
            .debug_unwrap()
            .as_flattened_mut()
            .fill(0.0);
    }

    /// Turns a field's value into its residual, by subtracting `offset` and what the solved weights make of the
    /// features. Gives what it subtracted. O(m).
    #[inline(never)]
    pub fn subtract_solved_mean(&mut self, field: Field, offset: f32) -> f32 {
        let expected =
            dot(self.book.dimensions.solved_weights(self.memory, field), self.observation()) + offset;
        if let Some(value) = self.observation_mut().1.get_mut(field.rhs()).debug_expect() {
            *value -= expected;
        }
        expected
    }

    /// Starts to work out what a factor with one field expects of the observation. O(m).
    pub fn begin_forecast(&mut self, factor: usize) -> Option<ForwardSubstitution> {
        let rows = self.book.dimensions.shape().rows();
        self.book.solve = None;
        let work = self.workspace(factor)?;
        work.solution.iter_mut().zip(&*work.observation).rolled().for_each(|(to, from)| *to = *from);
        *work.solution.as_flattened_mut().get_mut(rows).debug_expect()? = 0.0;
        work.posterior.whiten(work.solution);
        Some(ForwardSubstitution::default())
    }

    /// Goes on with that for about `budget` blocks. The mean at the end is that of the *residual*. There must be
    /// no solve meanwhile.
    pub fn continue_forecast(
        &mut self,
        factor: usize,
        progress: &mut ForwardSubstitution,
        budget: usize,
    ) -> Option<Forecast> {
        let mut work = self.workspace(factor)?;
        work.posterior.forecast(0, work.solution, progress, budget)
    }

    /// Starts to update a factor with the observation, whose values must be residuals by now. `precision` is one
    /// over the variance of their errors. O(m).
    #[inline(never)]
    pub fn begin_update(&mut self, factor: usize, precision: f32) {
        if let Some(work) = self.workspace(factor) {
            work.posterior.whiten(work.observation);
        }
        self.begin_whitened_update(factor, precision);
        self.book.is_update_slight = false;
    }

    #[inline(never)]
    fn begin_whitened_update(&mut self, factor: usize, precision: f32) {
        let observation = self.memory.get(..self.book.dimensions.shape().quads()).debug_unwrap();
        (self.book.updated_factor, self.book.update) = (factor, RankOneUpdate::new(precision, observation));
        self.book.solve = None;
        self.book.note_change();
    }

    /// Goes on with the update for about `budget` blocks. At its end, gives the normalised innovation squared,
    /// averaged over the factor's fields: (y − ŷ)²/Var(y − ŷ), which is 1 on average if the model is right.
    #[inline(never)]
    pub fn continue_update(&mut self, budget: usize) -> Option<f32> {
        let book = &mut *self.book;
        let Some(mut work) = book.dimensions.workspace(self.memory, book.updated_factor) else {
            return Some(0.0);
        };
        if !work.posterior.update(work.observation, &mut book.update, budget) {
            return None;
        }
        let shape = book.dimensions.shape();
        let innovations = work.observation.as_flattened_mut().get_mut(shape.rows()..).debug_unwrap();
        let squares: f32 =
            innovations.iter_mut().rolled().map(core::mem::take).map(|error| error * error).sum();
        let fields = book.dimensions.fields_of(book.updated_factor);
        book.has_one_gain = book.stale_fields == 0 && shape.rhs_count() > 1;
        book.stale_fields |= fields;
        book.lagging_fields |= if book.is_update_slight { 0 } else { fields };
        book.updates_since_solve += 1;
        Some(squares * book.update.innovation_precision() / shape.rhs_count() as f32)
    }

    /// All of an update at once, from an observation that still holds its plain values. Gives what
    /// [`continue_update`](Self::continue_update) does. O(m²).
    pub fn update(&mut self, factor: usize, precision: f32) -> f32 {
        for rhs in 0..self.book.dimensions.shape().rhs_count() {
            self.subtract_solved_mean(Field::new(factor, rhs), 0.0);
        }
        self.begin_update(factor, precision);
        self.finish_update()
    }

    fn finish_update(&mut self) -> f32 {
        let normalised_innovation = self.continue_update(usize::MAX).debug_unwrap();
        if self.book.is_solve_due() {
            self.solve(u64::MAX);
        }
        normalised_innovation
    }

    // Fading.

    /// Multiplies the weight of every observation so far by `by`, which is from 0 to 1. O(m).
    ///
    /// With a prior information of I, that is A ← γA + (1 − γ)I and b ← γb, for γ = `by`: stabilised exponential forgetting
    /// (Kulhavý and Zarrop, 1993, "On a general concept of forgetting"). This does the scaling by γ. The
    /// (1 − γ)I is the *prior deficit*. It has full rank, so it takes an update for each weight to
    /// [restore](Self::begin_prior_restore).
    pub fn fade(&mut self, factor: usize, by: f32) {
        if let Some(mut work) = self.workspace(factor) {
            work.posterior.scale_information(by);
        }
        // The factors fade one after another, by the same number.
        if factor == 0 {
            self.book.prior_deficit = 1.0 - (1.0 - self.book.prior_deficit) * by;
        }
        self.book.note_change();
    }

    /// Starts the update that restores the prior of the weight with the largest deficit. Says whether any had one.
    #[inline(never)]
    pub fn begin_prior_restore(&mut self) -> bool {
        let mut largest = (0, 0, 0.0);
        for factor in 0..self.book.dimensions.factor_count() {
            let Some(work) = self.workspace(factor) else { break };
            let (weight, deficit) = work.posterior.largest_prior_deficit();
            if deficit > largest.2 {
                largest = (factor, weight, deficit);
            }
        }
        let (factor, weight, deficit) = largest;
        self.book.prior_deficit = deficit;
        if deficit > 0.0
            && let Some(mut work) = self.workspace(factor)
        {
            work.posterior.restore_prior(weight, work.observation);
            self.begin_whitened_update(factor, deficit);
            self.book.is_update_slight = deficit <= LONG_FADE_DEFICIT;
        }
        deficit > 0.0
    }

    // Answers. During an update, only the solved weights and their mean may be asked for.

    /// Brings the weights of some fields up to date. `fields` has their [bits](Field::bit). O(m²) for each.
    pub fn solve(&mut self, fields: u64) {
        while self.book.has_solving_to_do(fields) {
            self.continue_solve(fields, usize::MAX);
        }
    }

    /// Takes one step of about `budget` blocks, or with no bound one whole solve: for the field that is being solved for, or else for the first of
    /// `fields` that is stale. There must be [one or the other](Bookkeeping::has_solving_to_do).
    #[inline(never)]
    pub fn continue_solve(&mut self, fields: u64, budget: usize) {
        let book = &mut *self.book;
        invariant(book.has_solving_to_do(fields));
        let first = || book.dimensions.first_field(book.stale_fields & fields);
        let field = book.solve.map_or_else(first, |solve| solve.field);
        let Some(mut work) = book.dimensions.workspace(self.memory, field.factor()) else {
            (book.stale_fields, book.solve) = (0, None);
            return;
        };
        loop {
            let field = book.solve.map_or(field, |solve| solve.field);
            match &mut book.solve {
                None => {
                    let largest = core::mem::take(&mut book.has_one_gain)
                        .then(|| work.posterior.largest_innovation())
                        .flatten();
                    let field = largest.map_or(field, |rhs| Field::new(0, rhs));
                    let progress = BackSubstitution::new(book.dimensions.shape(), field.rhs(), work.solution);
                    book.solve =
                        Some(Solve { field, progress, has_ended: false, serves_all: largest.is_some() });
                }
                Some(Solve { progress, has_ended: has_ended @ false, .. }) => {
                    // A block of a solve has half the arithmetic of a block of an update, and loads as much.
                    *has_ended =
                        work.posterior.solve(work.solution, progress, budget.saturating_add(budget / 2));
                    if *has_ended {
                        work.posterior.end_solve(work.solution);
                    }
                }
                Some(Solve { serves_all, .. }) => {
                    // The field that was solved for comes last, as the others' ratios are to its right-hand side.
                    let others = if *serves_all { book.stale_fields & !field.bit() } else { 0 };
                    let (next, multiple) = if others == 0 {
                        book.solve = None;
                        (field, 1.0)
                    } else {
                        let other = book.dimensions.first_field(others);
                        (other, work.posterior.innovation_ratio(other.rhs(), field.rhs()))
                    };
                    work.posterior.apply_correction(next.rhs(), multiple, work.solution);
                    book.stale_fields &= !next.bit();
                    book.lagging_fields &= book.stale_fields;
                    if book.stale_fields == 0 {
                        book.updates_since_solve = 0;
                    }
                }
            }
            if budget != usize::MAX || book.solve.is_none() {
                return;
            }
        }
    }

    /// A field's posterior mean weights, as of when they were last solved for.
    #[inline]
    pub fn solved_weights(&self, field: Field) -> &[f32] {
        self.book.dimensions.solved_weights(self.memory, field)
    }

    /// Those times the features that `fill` adds to some zeros. O(m).
    pub fn solved_mean(&mut self, field: Field, fill: impl FnOnce(&mut [f32])) -> Option<f32> {
        let work = self.query(field, fill)?;
        Some(work.posterior.solved_mean(field.rhs(), work.query))
    }

    /// The same for another field, at the features that [`solved_mean`](Self::solved_mean) has just had.
    pub fn solved_mean_again(&mut self, field: Field) -> Option<f32> {
        let work = self.workspace(field.factor())?;
        Some(work.posterior.solved_mean(field.rhs(), work.query))
    }

    /// A field's posterior mean and variance at such features. There must be no prior deficit. O(m²).
    pub fn predict(&mut self, field: Field, fill: impl FnOnce(&mut [f32])) -> Option<Forecast> {
        invariant(!self.book.has_prior_deficit());
        let mut work = self.query(field, fill)?;
        work.posterior.predict(field.rhs(), work.query)
    }

    #[inline(always)]
    fn query(&mut self, field: Field, fill: impl FnOnce(&mut [f32])) -> Option<Workspace<'_>> {
        let rows = self.book.dimensions.shape().rows();
        let work = self.workspace(field.factor())?;
        work.query.as_flattened_mut().fill(0.0);
        fill(work.query.as_flattened_mut().get_mut(..rows).debug_expect()?);
        Some(work)
    }
}
