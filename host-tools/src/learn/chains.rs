//! What some Markov chains say of one number, and how far to trust that (Gelman and others, Bayesian Data
//! Analysis, third edition, sections 11.4 and 11.5).
//!
//! Each chain is split into halves of n draws. With W the mean of their variances, B/n the variance of their
//! means, Cₜ their mean autocovariance at lag t, and N draws in all:
//!
//! ```text
//! V = (n − 1)/n · W + B/n      R-hat = √(V/W)
//! ρₜ = 1 − (W − Cₜ)/V          ESS = N/(2 Σₖ (ρ₂ₖ + ρ₂ₖ₊₁) − 1)
//! ```
//!
//! The sum stops at the first pair that is not positive, and no pair may exceed the one before (Geyer, 1992).
//! The ESS is capped at N log₁₀ N.

use super::summary::mean;
use serde::Serialize;

/// The posterior of one number.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Interval {
    /// The number's name in a model file.
    pub name: String,
    /// The median.
    pub median: f64,
    /// The 2.5th percentile.
    pub low: f64,
    /// The 97.5th percentile.
    pub high: f64,
    /// Split R-hat. Above 1.01 the chains disagree.
    pub r_hat: f64,
    /// The effective sample size.
    pub ess: f64,
}

/// `chains` are equally long, with at least eight draws each. `restore` turns a draw into the number's own
/// units, and must be increasing.
pub(super) fn summarise(name: &str, chains: &[Vec<f64>], restore: impl Fn(f64) -> f64) -> Interval {
    let length = chains[0].len() / 2;
    let halves: Vec<(&[f64], f64)> = chains
        .iter()
        .flat_map(|chain| chain.chunks_exact(length))
        .map(|half| (half, mean(half.iter().copied())))
        .collect();
    let covariance = |lag: usize| {
        let own = |(half, middle): &(&[f64], f64)| {
            half.iter().zip(&half[lag..]).map(|(a, b)| (a - middle) * (b - middle)).sum::<f64>()
                / length as f64
        };
        mean(halves.iter().map(own))
    };
    let (overall, within) =
        (mean(halves.iter().map(|half| half.1)), covariance(0) * length as f64 / (length - 1) as f64);
    let variance = covariance(0)
        + halves.iter().map(|half| (half.1 - overall).powi(2)).sum::<f64>() / (halves.len() - 1) as f64;
    let pairs = (0..length / 2).map(|pair| {
        [0, 1].iter().map(|odd| 1.0 - (within - covariance(2 * pair + odd)) / variance).sum::<f64>()
    });
    let falling = pairs.take_while(|&pair| pair > 0.0).scan(f64::INFINITY, |least, pair| {
        *least = pair.min(*least);
        Some(*least)
    });
    let mut all = chains.concat();
    all.sort_by(f64::total_cmp);
    let (count, quantile) =
        (all.len() as f64, |share: f64| restore(all[(share * all.len() as f64) as usize]));
    Interval {
        name: name.to_owned(),
        median: quantile(0.5),
        low: quantile(0.025),
        high: quantile(0.975),
        r_hat: (variance / within).sqrt(),
        ess: count / (2.0 * falling.sum::<f64>() - 1.0).max(1.0 / count.log10()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn an_autoregression_has_its_known_sample_size_and_a_stray_chain_is_noticed() {
        let chain = |seed| {
            let (mut random, mut now) = (crate::probability::generator(seed, 0), 0.0);
            let step = |_| {
                now = 0.8 * now + 0.6 * random.sample::<f64, _>(rand_distr::StandardNormal);
                now
            };
            (0..20_000).map(step).collect::<Vec<f64>>()
        };
        let mut chains: Vec<_> = (0..4).map(chain).collect();
        let found = summarise("", &chains, |draw| draw);
        assert!(
            (found.ess / (80_000.0 * 0.2 / 1.8) - 1.0).abs() < 0.1
                && found.r_hat < 1.005
                && (found.high - 1.96).abs() < 0.08,
            "{found:?}"
        );
        chains[0].iter_mut().for_each(|draw| *draw += 1.0);
        assert!(summarise("", &chains, |draw| draw).r_hat > 1.08);
    }
}
