//! A Gaussian posterior over the weights of a linear model, for one or more sets of values that
//! were observed through the same features.
//!
//! The factor describes whitened weights, whose prior is the identity. The mean is kept in two
//! parts: solved weights, and the factor's right-hand sides, which hold only what has been learned
//! since the weights were last solved for. Rounding in the factor therefore scales a small
//! correction and not the whole mean, which is what lets `f32` last through a long mission.

mod factor;

mod tile;

pub(crate) use factor::{Ascent, Descent, Factor, Shape, Sweep};
pub(crate) use tile::Quad;

use crate::rolled::Rolled;

/// Fading never takes a precision below this, so that dividing by it stays safe.
pub(crate) const LEAST_PRECISION: f32 = 1e-15;

/// A view of the memory of one posterior.
pub(crate) struct Posterior<'a> {
    shape: Shape,
    factor: Factor<'a>,
    /// The prior standard deviation of each weight.
    prior: &'a mut [f32],
    /// For each side in turn, the solved weights, not whitened.
    weights: &'a mut [f32],
    /// How much of each whitened weight's unit prior precision the factor holds: less after fading.
    held: &'a mut [f32],
}

impl Shape {
    /// The memory of a posterior, in quads.
    pub(crate) const fn posterior_quads(self) -> usize {
        4 * self.tiles() + (2 + self.sides) * self.quads()
    }

    /// Where a solved weight is, in words from the start of the posterior's memory. The held prior
    /// precisions follow as if they were one more side.
    pub(crate) const fn weight_offset(self, side: usize, row: usize) -> usize {
        16 * self.tiles() + 4 * self.quads() * (1 + side) + row
    }
}

impl<'a> Posterior<'a> {
    #[inline]
    pub fn new(shape: Shape, memory: &'a mut [Quad]) -> Option<Self> {
        let (tiles, rest) = memory.split_at_mut_checked(4 * shape.tiles())?;
        let (prior, rest) = rest.split_at_mut_checked(shape.quads())?;
        let (weights, held) = rest.split_at_mut_checked(shape.sides * shape.quads())?;
        Some(Self {
            shape,
            factor: Factor::new(shape, tiles.as_chunks_mut().0),
            prior: prior.as_flattened_mut().get_mut(..shape.rows)?,
            weights: weights.as_flattened_mut(),
            held: held.as_flattened_mut().get_mut(..shape.rows)?,
        })
    }

    pub fn prior_mut(&mut self) -> &mut [f32] {
        self.prior
    }

    /// Forgets every observation.
    pub fn reset(&mut self) {
        self.factor.reset();
        self.weights.fill(0.0);
        self.held.fill(1.0);
    }

    /// One side's solved weights.
    #[inline]
    pub fn weights(&self, side: usize) -> &[f32] {
        let rest = self.weights.get(4 * self.shape.quads() * side..);
        rest.and_then(|rest| rest.get(..self.shape.rows)).unwrap_or_default()
    }

    /// What the solved weights predict for these features.
    pub fn solved(&self, side: usize, features: &[Quad]) -> f32 {
        dot(self.weights(side), features.as_flattened())
    }

    /// Turns features into those of the whitened weights.
    #[inline(never)]
    pub fn whiten(&self, features: &mut [Quad]) {
        features.as_flattened_mut().iter_mut().zip(&*self.prior).for_each(|(x, sd)| *x *= sd);
    }

    /// Writes the features that [`whiten`](Self::whiten) turns into these, from the `first` on.
    pub fn unwhiten(&self, first: usize, whitened: impl Iterator<Item = f32>, features: &mut [Quad]) {
        for ((x, &sd), value) in
            features.as_flattened_mut().iter_mut().zip(&*self.prior).skip(first).zip(whitened).rolled()
        {
            *x = if sd > 0.0 { value / sd } else { 0.0 };
        }
    }

    /// Multiplies all the information by a number, the prior's too. The mean stays as it is.
    pub fn fade(&mut self, by: f32) {
        self.factor.scale(by, LEAST_PRECISION);
        self.held
            .iter_mut()
            .rolled()
            .for_each(|held| *held = if *held * by > LEAST_PRECISION { *held * by } else { LEAST_PRECISION });
    }

    /// The weight that has lost the most of its prior precision, and how much.
    pub fn most_owed(&self) -> Option<(usize, f32)> {
        let least = self
            .held
            .iter()
            .enumerate()
            .rolled()
            .fold((0, 1.0), |least, (row, &held)| if held < least.1 { (row, held) } else { least });
        (least.1 < 1.0).then_some((least.0, 1.0 - least.1))
    }

    /// Fills an empty `row` with the observation that one whitened weight is zero, and counts that
    /// weight's prior as whole again.
    pub fn repay(&mut self, weight: usize, row: &mut [Quad]) {
        let (row, Some(&sd)) = (row.as_flattened_mut(), self.prior.get(weight)) else { return };
        row.get_mut(weight).into_iter().chain(self.held.get_mut(weight)).for_each(|one| *one = 1.0);
        for (side, value) in row.iter_mut().skip(self.shape.rows).take(self.shape.sides).enumerate().rolled()
        {
            *value = self.weights(side).get(weight).filter(|_| sd > 0.0).map_or(0.0, |solved| -solved / sd);
        }
    }

    /// Goes on with an observation for about `budget` tiles, and says whether it has ended.
    ///
    /// `row` holds whitened features and then, for each side, the value less what
    /// [`solved`](Self::solved) predicts. It ends as zeros and then the innovations.
    pub fn update(&mut self, row: &mut [Quad], sweep: &mut Sweep, budget: usize) -> bool {
        self.factor.update(row, sweep, budget)
    }

    /// One side's mean and the variance, for features that are followed by zeros. Spoils them.
    ///
    /// With `is_owed`, some prior may be missing, so the variance is held to the prior's.
    pub fn predict(&mut self, side: usize, features: &mut [Quad], is_owed: bool) -> (f32, f32) {
        let solved = self.solved(side, features);
        self.whiten(features);
        let most =
            if is_owed { dot(features.as_flattened(), features.as_flattened()) } else { f32::INFINITY };
        let (unsolved, variance) =
            self.forecast(side, features, &mut Descent::default(), usize::MAX).unwrap_or_default();
        (solved + unsolved, if variance > most { most } else { variance })
    }

    /// Goes on for about `budget` tiles with whitened features that are followed by zeros. At the end,
    /// gives what one side adds to the solved weights' prediction, and the variance.
    #[inline(never)]
    pub fn forecast(
        &mut self,
        side: usize,
        features: &mut [Quad],
        descent: &mut Descent,
        budget: usize,
    ) -> Option<(f32, f32)> {
        let variance = self.factor.descend(features, descent, budget)?;
        Some((-*features.as_flattened().get(self.shape.rows + side)?, variance))
    }

    /// Starts to bring one side's solved weights up to date, in `work`.
    pub fn begin_solve(&self, side: usize, work: &mut [Quad]) -> Ascent {
        work.as_flattened_mut().fill(0.0);
        if let Some(entry) = work.as_flattened_mut().get_mut(self.shape.rows + side) {
            *entry = -1.0;
        }
        Ascent::default()
    }

    /// Goes on solving for about `budget` tiles, and says whether that has ended. The posterior is
    /// not touched, so a solve can be dropped at any point.
    pub fn solve(&mut self, work: &mut [Quad], ascent: &mut Ascent, budget: usize) -> bool {
        self.factor.ascend(work, ascent, budget)
    }

    /// Moves the result of a solve from the factor's side into the weights.
    pub fn end_solve(&mut self, side: usize, work: &[Quad]) {
        let weights = self.weights.get_mut(4 * self.shape.quads() * side..).unwrap_or_default();
        for ((weight, sd), step) in weights.iter_mut().zip(&*self.prior).zip(work.as_flattened()) {
            *weight += sd * step;
        }
        self.factor.clear_side(side);
    }
}

#[inline(never)]
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
