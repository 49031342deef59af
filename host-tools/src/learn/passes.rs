//! Allows for errors that last longer than a stretch.
//!
//! A wrong position or a sensor's offset is much the same for many metres of one pass. The marginal likelihood takes that
//! for the field, and the shorter the stretches are the more closely a map follows it. Only other passes can tell.
//!
//! It is for an atlas, whose stretches are short. On one table it predicted new readings no better.

use super::evidence::Evidence;
use super::held_out::HeldOut;
use super::pool::Pool;
use super::standardised::{Optimum, Standardised};
use rayon::prelude::*;

/// The redundancy is doubled at most so many times, each for at least this share of the squared error.
const MOST_DOUBLINGS: usize = 4;
const LEAST_GAIN: f64 = 0.015;

/// What a fit's redundancy is best multiplied by, to predict passes that are held out. It is 1 with no path.
pub(super) fn further_redundancy(data: &Pool<'_>, fit: &Optimum) -> f64 {
    let of_part = |(part, evidence)| squared_errors(part, fit, evidence);
    let tests: Vec<_> = data.under(fit).filter_map(of_part).collect();
    let total = |factor: f64| {
        let each: Option<Vec<f64>> = tests.par_iter().map(|test| test(factor)).collect();
        each.map_or(f64::NAN, |each| each.iter().sum())
    };
    let (mut factor, mut least) = (1.0, total(1.0));
    for _ in 0..MOST_DOUBLINGS {
        match total(2.0 * factor) {
            errors if errors < (1.0 - LEAST_GAIN) * least => (factor, least) = (2.0 * factor, errors),
            _ => break,
        }
    }
    factor
}

/// Their sum over one table's passes, as a function of the factor.
fn squared_errors<'e>(
    part: &Standardised<'_>,
    fit: &Optimum,
    evidence: &'e Evidence,
) -> Option<impl Fn(f64) -> Option<f64> + Send + Sync + use<'e>> {
    let passes = part.folds().filter(|folds| folds.has_passes())?.with_neighbours();
    let ((observations, variances), redundancy) =
        (part.observations_under(fit, evidence), fit.assumptions.redundancy);
    Some(move |factor: f64| {
        let precisions =
            Vec::from_iter(variances.iter().map(|variance| 1.0 / (factor * redundancy * variance)));
        let held_out = HeldOut::new(&observations, &precisions, &evidence.prior_sds);
        Some(held_out.predict(&passes, &observations, &passes)?.errors.squared_norm_l2())
    })
}
