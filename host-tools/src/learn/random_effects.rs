//! How something that each tile learns for itself is spread over the tiles.
//!
//! Tile i has the estimate yᵢ = μ + δᵢ + εᵢ, where εᵢ has the known variance vᵢ and δᵢ the variance τ². With the weights
//! wᵢ = 1/vᵢ, the method of moments gives (DerSimonian and Laird, 1986, "Meta-analysis in clinical trials")
//!
//! ```text
//! τ² = (Σ wᵢ (yᵢ − ȳ)² − (n − 1)) / (Σw − Σw²/Σw)
//! ```

/// A prior allows for so many standard errors of its mean. The tiles overlap, so those are too small.
const CAUTION: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Spread {
    /// μ, its standard error, and τ.
    pub mean: f64,
    error: f64,
    between: f64,
}

impl Spread {
    /// From one or more estimates, each with its variance.
    pub fn of(estimates: &[[f64; 2]]) -> Self {
        let weighted = |between: f64, of: &dyn Fn(f64, f64) -> f64| {
            estimates
                .iter()
                .map(|&[value, variance]| of(value, 1.0 / (variance + between).max(1e-30)))
                .sum::<f64>()
        };
        let mean_with = |between: f64| {
            weighted(between, &|value, weight| weight * value) / weighted(between, &|_, weight| weight)
        };
        let (plain, total) = (mean_with(0.0), weighted(0.0, &|_, weight| weight));
        let excess =
            weighted(0.0, &|value, weight| weight * (value - plain).powi(2)) - (estimates.len() - 1) as f64;
        let between =
            (excess / (total - weighted(0.0, &|_, weight| weight * weight) / total).max(1e-30)).max(0.0);
        Self {
            mean: mean_with(between),
            error: weighted(between, &|_, weight| weight).sqrt().recip(),
            between: between.sqrt(),
        }
    }

    /// The sd of the prior for any one tile.
    pub fn prior_sd(&self) -> f64 {
        self.between.hypot(CAUTION * self.error)
    }

    pub fn times(self, by: f64) -> Self {
        Self { mean: by * self.mean, error: by * self.error, between: by * self.between }
    }
}

#[cfg(test)]
mod tests {
    use super::Spread;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    #[test]
    fn a_known_spread_is_found_under_larger_errors() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut estimate = |index: i32| {
            let sd = 0.5 * f64::from(1 + index % 8);
            [
                7.0 + 2.0 * random.sample::<f64, _>(StandardNormal)
                    + sd * random.sample::<f64, _>(StandardNormal),
                sd * sd,
            ]
        };
        let found = Spread::of(&Vec::from_iter((0..4000).map(&mut estimate)));
        assert!(
            (found.mean - 7.0).abs() < 3.0 * found.error
                && (found.between - 2.0).abs() < 0.15
                && found.error < 0.06,
            "{found:?}"
        );
    }
}
