//! One factor's Gaussian posterior, for one or more fields that were observed through the same features.
//!
//! The factor is the information matrix of the *whitened* weights, each divided by its prior sd, so the prior is
//! the identity. Observations with whitened features xₖ and precisions αₖ make it A = I + Σ αₖxₖxₖᵀ (Solin and
//! Särkkä, 2020, "Hilbert space methods for reduced-rank Gaussian process regression").
//!
//! The mean is kept in two parts: the *solved weights*, and a correction to them in the factor's right-hand
//! sides, which hold only what has been learned since the weights were last solved for. Rounding in the factor
//! therefore scales a small correction and not the whole mean, which is what lets `f32` last a long mission.

use crate::invariant::{Invariant, store};
use crate::linalg::{
    BackSubstitution, Factor, FactorShape, ForwardSubstitution, Quad, RankOneUpdate, add_scaled, dot,
    multiply,
};
use crate::model::Forecast;
use crate::rolled::Rolled;

/// Fading never takes a precision below this, so that dividing by it stays safe.
pub(super) const LEAST_PRECISION: f32 = 1e-15;
/// A number above this keeps all its digits when it is multiplied by as little as one part in 2²⁴.
const LEAST_RATIO_TERM: f32 = f32::MIN_POSITIVE / f32::EPSILON * 2.0;

/// A view of the memory of one posterior, whose parts lie in the order of these fields.
pub(super) struct Posterior<'a> {
    factor: Factor<'a>,
    /// Of each weight.
    prior_sds: &'a mut [f32],
    /// For each right-hand side in turn, padded to whole quads. They are not whitened.
    solved_weights: &'a mut [f32],
    /// How much of each whitened weight's prior precision of 1 is in the factor. Fading makes it less.
    prior_shares: &'a mut [f32],
}

impl<'a> Posterior<'a> {
    /// The size of its memory.
    pub const fn quads(shape: &FactorShape) -> usize {
        4 * shape.blocks() + (2 + shape.rhs_count()) * shape.quads()
    }

    /// Where the prior sds are, in words from the start of that memory.
    pub const fn prior_sd_offset(shape: &FactorShape) -> usize {
        16 * shape.blocks()
    }

    /// Where a solved weight is, likewise. The prior shares follow the weights, as
    /// if they were those of one more right-hand side.
    pub const fn weight_offset(shape: &FactorShape, rhs: usize, row: usize) -> usize {
        Self::prior_sd_offset(shape) + 4 * shape.quads() * (1 + rhs) + row
    }

    #[inline]
    pub fn new(shape: FactorShape, memory: &'a mut [Quad]) -> Option<Self> {
        let (blocks, rest) = memory.split_at_mut_checked(4 * shape.blocks())?;
        let (prior_sds, rest) = rest.split_at_mut_checked(shape.quads())?;
        let (solved_weights, prior_shares) = rest.split_at_mut_checked(shape.rhs_count() * shape.quads())?;
        Some(Self {
            factor: Factor::new(shape, blocks.as_chunks_mut().0),
            prior_sds: prior_sds.as_flattened_mut().get_mut(..shape.rows())?,
            solved_weights: solved_weights.as_flattened_mut(),
            prior_shares: prior_shares.as_flattened_mut().get_mut(..shape.rows())?,
        })
    }

    pub fn set_prior(&mut self, sds: impl Iterator<Item = f32>) {
        self.prior_sds.iter_mut().zip(sds).rolled().for_each(|(slot, sd)| *slot = sd);
        self.reset();
    }

    /// Forgets every observation.
    pub fn reset(&mut self) {
        self.factor.set_identity();
        self.solved_weights.fill(0.0);
        self.prior_shares.fill(1.0);
    }

    #[inline]
    fn weights(&self, rhs: usize) -> &[f32] {
        let shape = self.factor.shape();
        let rest = self.solved_weights.get(4 * shape.quads() * rhs..);
        rest.and_then(|rest| rest.get(..shape.rows())).debug_unwrap()
    }

    /// The solved weights times these features.
    pub fn solved_mean(&self, rhs: usize, features: &[Quad]) -> f32 {
        dot(self.weights(rhs), features.as_flattened())
    }

    /// Turns features into those of the whitened weights.
    #[inline(never)]
    pub fn whiten(&self, features: &mut [Quad]) {
        multiply(features.as_flattened_mut(), self.prior_sds);
    }

    /// Writes the features that [`whiten`](Self::whiten) turns into these, from the `first` on.
    pub fn unwhiten(&self, first: usize, whitened: impl Iterator<Item = f32>, features: &mut [Quad]) {
        for ((x, &sd), value) in
            features.as_flattened_mut().iter_mut().zip(&*self.prior_sds).skip(first).zip(whitened).rolled()
        {
            *x = if sd > 0.0 { value / sd } else { 0.0 };
        }
    }

    /// Multiplies all the information by a number, the prior's too. The mean stays as it is.
    pub fn scale_information(&mut self, by: f32) {
        self.factor.scale(by, LEAST_PRECISION);
        for share in self.prior_shares.iter_mut().rolled() {
            *share = if *share * by > LEAST_PRECISION { *share * by } else { LEAST_PRECISION };
        }
    }

    /// The weight that lacks the most of its prior precision, and how much.
    pub fn largest_prior_deficit(&self) -> (usize, f32) {
        let shares = self.prior_shares.iter().enumerate().rolled();
        let (weight, share) = shares
            .fold((0, 1.0), |least, (weight, &share)| if share < least.1 { (weight, share) } else { least });
        (weight, 1.0 - share)
    }

    /// Fills an empty observation with "this whitened weight is zero", as whitened features and residuals. An
    /// update by it must follow, with the weight's deficit as its precision.
    pub fn restore_prior(&mut self, weight: usize, observation: &mut [Quad]) {
        let (shape, observation) = (self.factor.shape(), observation.as_flattened_mut());
        let sd = self.prior_sds.get(weight).copied().debug_unwrap();
        store(observation, weight, 1.0);
        store(self.prior_shares, weight, 1.0);
        for rhs in (0..shape.rhs_count()).rolled() {
            let solved = self.weights(rhs).get(weight).copied().debug_unwrap();
            store(observation, shape.rows() + rhs, if sd > 0.0 { -solved / sd } else { 0.0 });
        }
    }

    /// Goes on with an update for about `budget` blocks, and says whether it has ended.
    ///
    /// The observation holds whitened features and then, for each right-hand side, the value less its
    /// [`solved_mean`](Self::solved_mean). It ends as zeros and then the innovations.
    pub fn update(&mut self, observation: &mut [Quad], progress: &mut RankOneUpdate, budget: usize) -> bool {
        self.factor.update(observation, progress, budget)
    }

    /// One field's mean xᵀw and variance xᵀA⁻¹x, for features that are followed by zeros. Overwrites them.
    pub fn predict(&mut self, rhs: usize, features: &mut [Quad]) -> Option<Forecast> {
        let solved = self.solved_mean(rhs, features);
        self.whiten(features);
        let Forecast { mean: correction, variance } =
            self.forecast(rhs, features, &mut ForwardSubstitution::default(), usize::MAX).debug_expect()?;
        Some(Forecast { mean: solved + correction, variance })
    }

    /// Goes on for about `budget` blocks with whitened features that are followed by zeros. At the end, gives one
    /// field's correction to its [`solved_mean`](Self::solved_mean), and the variance.
    #[inline(never)]
    pub fn forecast(
        &mut self,
        rhs: usize,
        features: &mut [Quad],
        progress: &mut ForwardSubstitution,
        budget: usize,
    ) -> Option<Forecast> {
        let variance = self.factor.substitute_forward(features, progress, budget)?;
        let negated = features.as_flattened().get(self.factor.shape().rows() + rhs).copied().debug_unwrap();
        Some(Forecast { mean: -negated, variance })
    }

    /// Goes on solving for a correction for about `budget` blocks, and says whether that has ended. The posterior
    /// is not touched, so a solve can be dropped at any point.
    pub fn solve(&mut self, solution: &mut [Quad], progress: &mut BackSubstitution, budget: usize) -> bool {
        self.factor.substitute_back(solution, progress, budget)
    }

    /// Turns a correction that has been solved for into one to the weights themselves, which are not whitened.
    pub fn end_solve(&self, solution: &mut [Quad]) {
        self.whiten(solution);
    }

    /// Moves a field's correction, which is this multiple of that, from the factor's right-hand side into the solved weights.
    pub fn apply_correction(&mut self, rhs: usize, multiple: f32, correction: &[Quad]) {
        let shape = self.factor.shape();
        let weights = self
            .solved_weights
            .get_mut(4 * shape.quads() * rhs..)
            .and_then(|rest| rest.get_mut(..shape.rows()));
        add_scaled(weights.debug_unwrap(), multiple, correction.as_flattened());
        self.factor.clear_rhs(rhs);
    }

    /// After one update from right-hand sides that were all zero, each is the same vector β times its own innovation. This
    /// gives the field with the largest, unless all are too small at the first row to give their ratios.
    pub fn largest_innovation(&self) -> Option<usize> {
        let sizes =
            (0..self.factor.shape().rhs_count()).rolled().map(|rhs| (rhs, self.factor.rhs(0, rhs).abs()));
        let (rhs, size) = sizes.fold((0, 0.0), |most, own| if own.1 > most.1 { own } else { most });
        (size > LEAST_RATIO_TERM).then_some(rhs)
    }

    /// How many times another field's innovation one's was.
    pub fn innovation_ratio(&self, rhs: usize, other: usize) -> f32 {
        self.factor.rhs(0, rhs) / self.factor.rhs(0, other)
    }
}
