//! Chooses a group's prior, kernel and trend.
//!
//! The marginal likelihood alone favours a model that follows the readings closely, however wild it is beyond them.
//! Held-out regions show that, but on a small survey they are noisy, and the best of many by them is mostly lucky. So a
//! model's *score* mixes the two, in nats, and a model must earn any departure from the one that is safest.

use super::evidence::{Assumptions, Evidence};
use super::folds::Folds;
use super::group::kernels;
use super::held_out::HeldOut;
use super::pool::Pool;
use super::reach::is_partial;
use super::standardised::{Optimum, Standardised};
use drumhead::Kernel;
use drumhead::internal::Features;
use rayon::prelude::*;
use std::f64::consts::TAU;

/// The held-out readings' share of a score.
const HELD_OUT_SHARE: f64 = 0.25;
/// What a departure must gain, in nats. It is a prior with odds of e to 1 for each.
pub(crate) const HANDICAP: f64 = 1.0;
/// The prior sd of a trend that learning adds, in the values' spread for each radius of the survey. A trend that takes
/// more from the modes runs far beyond the readings.
const MODEST_TREND: f64 = 1.0 / 3.0;
/// The same for a trend that is asked for.
const VAGUE_TREND: f64 = 3.0;

/// The best model, and its score. It settles the prior, then the kernel, and then the trend, where those are open.
pub(super) fn choose(data: &Pool<'_>, mut usual: Assumptions) -> Option<(Optimum, f64)> {
    let (given, spectrum) = (&data.group.drafts[0], data.parts[0].spectrum);
    let folds: Vec<Option<Folds>> = data.parts.iter().map(Standardised::folds).collect();
    let is_open = data.is_shape_open() && spectrum.basis.has_corners();
    let is_prior_open = is_open && given.prior.is_none();
    let radius = data.radius().max(spectrum.basis.cutoff().sqrt().recip().into());
    if given.needs_trend && given.trend.is_none() {
        usual.trend = VAGUE_TREND / radius;
    }
    let fit = |assumptions: Assumptions, similar: Option<&Optimum>| {
        let optimum = data.optimise(assumptions, similar)?;
        let of_part = |((part, evidence), folds): ((_, &Evidence), &Option<Folds>)| {
            folds.as_ref().map_or(Some(evidence.cost), |folds| held_out_cost(part, &optimum, evidence, folds))
        };
        let held_out = if folds.iter().any(Option::is_some) {
            data.under(&optimum)
                .zip(&folds)
                .map(of_part)
                .collect::<Option<Vec<f64>>>()
                .map(|costs| costs.iter().sum())
        } else {
            Some(optimum.cost)
        };
        let boldness = match assumptions.kernel {
            _ if given.kernel.is_some() => 0.0,
            Kernel::SquaredExponential => 2.0,
            Kernel::Matern52 => 1.0,
            _ => 0.0,
        } + f64::from(is_prior_open && !assumptions.is_even);
        // A model that rounding spoils is kept as a last resort.
        let mixed = (1.0 - HELD_OUT_SHARE) * optimum.cost + HELD_OUT_SHARE * held_out.unwrap_or(f64::MAX);
        Some((optimum, mixed + HANDICAP * boldness))
    };
    let improve = |best: (Optimum, f64), others: Vec<Assumptions>| {
        let fits: Vec<_> = others.par_iter().filter_map(|other| fit(*other, Some(&best.0))).collect();
        fits.into_iter().fold(best, |best, other| if other.1 < best.1 { other } else { best })
    };

    let mut best = fit(usual, None)?;
    best = improve(best, Vec::from_iter(is_prior_open.then_some(Assumptions { is_even: true, ..usual })));
    let so_far = best.0.assumptions;
    let other_kernels = kernels(given.kernel, spectrum).into_iter().filter(|&kernel| kernel != so_far.kernel);
    best = improve(best, other_kernels.map(|kernel| Assumptions { kernel, ..so_far }).collect());
    // A trend would move a mean that is given, and the value at a Dirichlet wall. Tiles' means do the work of one.
    let is_trend_open = is_open
        && !data.is_tiled()
        && given.trend.is_none()
        && !given.needs_trend
        && given.mean.is_none()
        && !spectrum.has_pinned_wall
        && !is_partial(data.group.readings.table, &data.points());
    let with_trend = Assumptions { trend: MODEST_TREND / radius, ..best.0.assumptions };
    Some(improve(best, Vec::from_iter(is_trend_open.then_some(with_trend))))
}

/// The negative log density of every observation when its fold is held out, averaged over the ways to do that.
fn held_out_cost(data: &Standardised<'_>, fit: &Optimum, evidence: &Evidence, folds: &Folds) -> Option<f64> {
    let ((observations, variances), redundancy) =
        (data.observations_under(fit, evidence), fit.assumptions.redundancy);
    let precisions: Vec<f64> = variances.iter().map(|variance| 1.0 / (redundancy * variance)).collect();
    let held_out = HeldOut::new(&observations, &precisions, &evidence.prior_sds);
    let cost = |folds: &[usize]| {
        let found = held_out.predict(folds, &observations, folds)?;
        let variances = found.variances.iter().zip(&variances).map(|(field, noise)| field + noise);
        let costs = found.errors.col_iter().zip(variances).map(|(errors, variance)| {
            0.5 * (errors.squared_norm_l2() / variance + errors.nrows() as f64 * (TAU * variance).ln())
        });
        Some(costs.sum::<f64>() / redundancy)
    };
    let all = folds.for_choosing();
    Some(all.into_iter().map(cost).sum::<Option<f64>>()? / all.len() as f64)
}
