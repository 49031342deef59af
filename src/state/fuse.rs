//! Adds the observations of another posterior to a state.
//!
//! Two posteriors with one prior and independent observations fuse by adding their information, and subtracting
//! the prior that is then in twice (Tresp, 2000, "A Bayesian committee machine"):
//!
//! ```text
//! A = A₁ + A₂ − I        Aw = A₁w₁ + A₂w₂
//! ```
//!
//! As A₂ = Σ dᵢuᵢuᵢᵀ over the rows uᵢ of its factor, each row is an ordinary observation: of the value uᵢᵀw₂, with
//! the precision dᵢ. The prior is subtracted by observing that each weight is zero, with a negative precision.
//! Whether the observations *are* independent is for the caller to know.

use super::State;
use crate::invariant::{Invariant, invariant, store};
use core::iter::once;

impl State<'_> {
    /// Fuses in the state whose [snapshot](super::snapshot) has `number(0)`, `number(1)` and so on. Its
    /// dimensions and prior must be this one's. O(m³).
    ///
    /// This state must have no prior deficit: a share of 1e-10, say, would not survive having the other's 1 added
    /// and subtracted.
    pub fn fuse(&mut self, number: impl Fn(usize) -> f32) {
        invariant(!self.book.has_prior_deficit());
        let dimensions = self.book.dimensions;
        let each = dimensions.snapshot_len().checked_div(dimensions.factor_count()).debug_unwrap();
        for factor in 0..dimensions.factor_count() {
            self.fuse_factor(factor, &|index| number(factor * each + index));
        }
    }

    fn fuse_factor(&mut self, factor: usize, number: &dyn Fn(usize) -> f32) {
        let dimensions = self.book.dimensions;
        let (rows, rhs_count) = (dimensions.shape().rows(), dimensions.shape().rhs_count());
        // Each field's weights, and after them the prior shares.
        let vector =
            |index: usize| (0..rows).map(move |row| number(dimensions.triangle_len() + index * rows + row));
        let mut diagonal = 0;
        for row in 0..rows {
            let Some(work) = self.workspace(factor) else { return };
            let next_diagonal = diagonal + rows - row;
            work.posterior.unwhiten(
                row,
                once(1.0).chain((diagonal + 1..next_diagonal).map(number)),
                work.observation,
            );
            let observation = work.observation.as_flattened_mut();
            for rhs in 0..rhs_count {
                let value = vector(rhs).zip(&*observation).map(|(weight, x)| weight * x).sum();
                store(observation, rows + rhs, value);
            }
            self.update(factor, number(diagonal));
            diagonal = next_diagonal;
        }
        for (row, prior_share) in vector(rhs_count).enumerate() {
            self.update_whitened(factor, row, once(1.0), 0.0, -prior_share);
        }
        // A damaged snapshot may claim more prior than it held. Scaling by 1 lifts D back to its floor.
        if let Some(mut work) = self.workspace(factor) {
            work.posterior.scale_information(1.0);
        }
    }

    /// Observes that `features` times the whitened weights from `first` on are `value`, in every field. O(m²).
    fn update_whitened(
        &mut self,
        factor: usize,
        first: usize,
        features: impl Iterator<Item = f32>,
        value: f32,
        precision: f32,
    ) {
        let Some(work) = self.workspace(factor) else { return };
        work.posterior.unwhiten(first, features, work.observation);
        self.observation_mut().1.fill(value);
        self.update(factor, precision);
    }
}
