//! A Gaussian posterior over the weights of a linear model, for one or more sets of values that
//! were observed through the same features.
//!
//! The factor describes whitened weights, whose prior is the identity. The mean is kept in two
//! parts: solved weights, and the factor's right-hand sides, which hold only what has been learned
//! since the weights were last solved for. Rounding in the factor therefore scales a small
//! correction and not the whole mean, which is what lets `f32` last through a long mission.

mod factor;
mod tile;

pub(crate) use factor::{Ascent, Shape, Sweep};
pub(crate) use tile::Quad;

use factor::Factor;

/// A view of the memory of one posterior.
pub(crate) struct Posterior<'a> {
    shape: Shape,
    factor: Factor<'a>,
    /// The prior standard deviation of each weight.
    prior: &'a mut [f32],
    /// For each side in turn, the solved weights, not whitened.
    weights: &'a mut [f32],
}

impl Shape {
    /// The memory of a posterior, in quads.
    pub(crate) const fn posterior_quads(self) -> usize {
        4 * self.tiles() + (1 + self.sides) * self.quads()
    }

    /// Where a solved weight is, in words from the start of the posterior's memory.
    pub(crate) const fn weight_offset(self, side: usize, row: usize) -> usize {
        16 * self.tiles() + 4 * self.quads() * (1 + side) + row
    }
}

impl<'a> Posterior<'a> {
    #[inline]
    pub fn new(shape: Shape, memory: &'a mut [Quad]) -> Option<Self> {
        let (tiles, rest) = memory.split_at_mut_checked(4 * shape.tiles())?;
        let (prior, weights) = rest.split_at_mut_checked(shape.quads())?;
        Some(Self {
            shape,
            factor: Factor::new(shape, tiles.as_chunks_mut().0),
            prior: prior.as_flattened_mut().get_mut(..shape.rows)?,
            weights: weights.as_flattened_mut(),
        })
    }

    pub fn prior_mut(&mut self) -> &mut [f32] {
        self.prior
    }

    /// Forgets every observation.
    pub fn reset(&mut self) {
        self.factor.reset();
        self.weights.fill(0.0);
    }

    /// One side's solved weights.
    #[inline]
    pub fn weights(&self, side: usize) -> &[f32] {
        let rest = self.weights.get(4 * self.shape.quads() * side..);
        rest.and_then(|rest| rest.get(..self.shape.rows)).unwrap_or_default()
    }

    /// What the solved weights predict for these features.
    pub fn solved(&self, side: usize, features: &[Quad]) -> f32 {
        self.weights(side).iter().zip(features.as_flattened()).map(|(w, x)| w * x).sum()
    }

    /// Turns `scale` times these features into those of the whitened weights.
    pub fn whiten(&self, features: &mut [Quad], scale: f32) {
        for (x, sd) in features.as_flattened_mut().iter_mut().zip(&*self.prior) {
            *x *= sd * scale;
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
    pub fn predict(&mut self, side: usize, features: &mut [Quad]) -> (f32, f32) {
        let solved = self.solved(side, features);
        self.whiten(features, 1.0);
        let variance = self.factor.descend(features);
        let unsolved = features.as_flattened().get(self.shape.rows + side);
        (solved - unsolved.unwrap_or(&0.0), variance)
    }

    /// Starts to bring one side's solved weights up to date, in `work`.
    pub fn begin_solve(&self, side: usize, work: &mut [Quad]) -> Ascent {
        work.fill(Quad::default());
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
