//! Turns a closed stretch into one linear observation, a step at a time.
//!
//! Its features and its value are the weighted means of those of its N readings. With their total weight W, a
//! noise of variance n² and the correlation ρ, its error has the variance
//!
//! ```text
//! R (n² (1 + ρ (N − 1)) / W  +  u  +  g s²)
//! ```
//!
//! - The first term is the variance of a mean of equally correlated errors (the design effect of Kish, 1965).
//! - u is the variance that the modes cannot represent. It changes little along a stretch, so it does not average
//!   out. With a spacing of zero and no redundancy it is left out, which gives the textbook posterior.
//! - s² is the variance of the positions along each axis, and g the mean square gradient. It is the error that
//!   they make to first order (McHutchon and Rasmussen, 2011, "Gaussian process training with input noise").
//! - R is the channel's redundancy, or 1.
//!
//! If the likelihood is not Gaussian, the first term and the value are those of the Gaussian observation that
//! would move the state's forecast as the readings do.

use super::{ClosedStretch, Stretch};
use crate::basis::{
    Basis, CORNERS, Prior, Terms, Truncation, apply_source_operator, even_corner, trend_features,
};
use crate::invariant::{Invariant, store};
use crate::linalg::ForwardSubstitution;
use crate::model::{Channel, Equivalent, Forecast, Likelihood, NonGaussian};
use crate::rolled::Rolled;
use crate::state::{Field, State};

/// Evaluating this many modes takes at most as long as updating two blocks of a factor.
const MODES_PER_TWO_BLOCKS: usize = 5;
/// In squared sigmas. It keeps the information inside the range of `f32`.
pub(super) const LEAST_VARIANCE: f32 = 1e-14;

/// A closed stretch on its way to becoming the state's observation.
pub(crate) struct Linearizer<B: Basis> {
    group: usize,
    step: Step,
    /// The mean of the basis's lift over the cells so far.
    lift: f32,
    /// Of the cell in hand.
    site: Option<B::Site>,
}

#[derive(Clone, Copy)]
enum Step {
    /// Finds the mean position of the cell in this slot.
    Locate {
        slot: usize,
    },
    /// Applies the even prior's gain to one corner of that cell.
    Even {
        slot: usize,
        corner: usize,
    },
    /// Adds the features there, from this mode on.
    Evaluate {
        slot: usize,
        mode: usize,
    },
    /// Sets one channel's residual.
    Residual {
        rhs: usize,
    },
    /// `solved` is what was subtracted from the value to make the residual.
    Weigh {
        solved: f32,
    },
    /// Only a non-Gaussian reading needs to know what the state expects.
    Forecast {
        solved: f32,
        progress: ForwardSubstitution,
    },
    Match {
        solved: f32,
        residual: Forecast,
    },
}

/// What a step has come to.
pub(crate) enum Linearized {
    NotYet,
    /// The observation is whole, with residuals for values. It is to update this factor with this precision.
    Ready {
        factor: usize,
        precision: f32,
    },
}

impl<B: Basis> Linearizer<B> {
    pub fn new(group: usize) -> Self {
        Self { group, step: Step::Locate { slot: 0 }, lift: 0.0, site: None }
    }

    pub fn group(&self) -> usize {
        self.group
    }

    /// Takes a step of about `budget` blocks' work, or with no bound all of them. `is_averaged` says that the spacing is not zero.
    ///
    /// `None` means that the stretch cannot be used, and the observation must be discarded: a cell's mean position
    /// is off the basis's domain, or matching it to a Gaussian has overflowed.
    #[inline(never)]
    pub fn advance(
        &mut self,
        prior: &Prior<'_, B>,
        closed: ClosedStretch<'_>,
        is_averaged: bool,
        state: &mut State<'_>,
        budget: usize,
    ) -> Option<Linearized> {
        // A group's number is that of its first channel.
        let (basis, group, stretch) = (prior.basis, self.group, closed.stretch());
        let channel = prior.model.channels().get(group).debug_expect()?;
        let factor = || Field::of(prior.model, group).factor();
        let has_unresolved = is_averaged || channel.redundancy().is_some();
        let unexplained = || unexplained_variance(stretch, prior.truncation(group), has_unresolved);
        let ready = |variance: f32| Linearized::Ready {
            factor: factor(),
            precision: 1.0 / (channel.redundancy().unwrap_or(1.0) * variance),
        };
        loop {
            let (features, values) = state.observation_mut();
            self.step = match self.step {
                Step::Locate { slot } => match stretch.cell(slot, basis.dimensions()) {
                    Some(cell) if cell.weight > 0.0 => {
                        let site = basis.locate(cell.position, Some(cell.id)).ok()?;
                        let share = cell.weight / stretch.weight();
                        self.lift += share * basis.lift(&site);
                        if channel.trend() > 0.0 {
                            let trend = Terms::of(basis, prior.model, features)?.trend.iter_mut();
                            let here = trend_features(basis, channel, cell.position, 1.0);
                            trend.zip(here).for_each(|(sum, feature)| *sum += share * feature);
                        }
                        self.site = Some(basis.tuned(site, channel));
                        if channel.has_even_prior() {
                            Step::Even { slot, corner: 0 }
                        } else {
                            Step::Evaluate { slot, mode: 0 }
                        }
                    }
                    Some(_) => Step::Locate { slot: slot + 1 },
                    None => {
                        let terms = Terms::of(basis, prior.model, features)?;
                        *terms.mean = 1.0;
                        let means = terms.covariates.iter_mut().zip(closed.covariates().iter());
                        means.rolled().for_each(|(feature, mean)| *feature = mean);
                        apply_source_operator(basis, channel, features);
                        Step::Residual { rhs: 0 }
                    }
                },
                Step::Even { slot, corner } => {
                    let (site, unresolved) =
                        (self.site.as_mut().debug_expect()?, prior.truncation(group).unresolved_variance());
                    even_corner(basis, site, corner, state.prior_sds(factor()), unresolved);
                    if corner + 1 < CORNERS {
                        Step::Even { slot, corner: corner + 1 }
                    } else {
                        Step::Evaluate { slot, mode: 0 }
                    }
                }
                Step::Evaluate { slot, mode } => {
                    let modes = features.get_mut(1..1 + basis.modes()).debug_expect()?;
                    let end = (budget.saturating_mul(MODES_PER_TWO_BLOCKS) / 2)
                        .saturating_add(mode)
                        .min(modes.len());
                    let share =
                        stretch.cell(slot, basis.dimensions()).debug_expect()?.weight / stretch.weight();
                    let site = self.site.as_ref().debug_expect()?;
                    basis.add_features(site, share, mode, modes.get_mut(mode..end).debug_expect()?);
                    if end < modes.len() {
                        Step::Evaluate { slot, mode: end }
                    } else {
                        Step::Locate { slot: slot + 1 }
                    }
                }
                Step::Residual { rhs } => {
                    let (own, is_last) =
                        (prior.model.channels().get(group + rhs).debug_expect()?, rhs + 1 >= values.len());
                    store(values, rhs, closed.values().get(rhs).debug_expect()?);
                    let lift = own.constant_gain() * self.lift / own.sigma();
                    let solved = state.subtract_solved_mean(Field::new(factor(), rhs), lift);
                    if is_last { Step::Weigh { solved } } else { Step::Residual { rhs: rhs + 1 } }
                }
                Step::Weigh { .. } if channel.likelihood() == Likelihood::Gaussian => {
                    return Some(ready(noise_variance(stretch, channel) + unexplained()));
                }
                Step::Weigh { solved } => {
                    Step::Forecast { solved, progress: state.begin_forecast(factor())? }
                }
                Step::Forecast { solved, mut progress } => {
                    match state.continue_forecast(factor(), &mut progress, budget) {
                        None => Step::Forecast { solved, progress },
                        Some(residual) => Step::Match { solved, residual },
                    }
                }
                Step::Match { solved, residual } => {
                    let (value, unexplained) = (closed.values().get(0).debug_expect()?, unexplained());
                    let forecast =
                        Forecast { mean: solved + residual.mean, variance: residual.variance + unexplained };
                    let Equivalent { innovation, precision } = equivalent(
                        prior.model.non_gaussian().debug_expect()?,
                        stretch,
                        channel,
                        value,
                        forecast,
                    );
                    // The equivalent value is the forecast's mean plus the innovation, so this is its residual.
                    store(values, 0, residual.mean + innovation);
                    let variance = 1.0 / precision + unexplained;
                    return (innovation.is_finite() && variance.is_normal()).then(|| ready(variance));
                }
            };
            if budget != usize::MAX {
                return Some(Linearized::NotYet);
            }
        }
    }
}

/// u + g s²: the variance of the field's true mean over a stretch about what its features give.
fn unexplained_variance(stretch: &Stretch, truncation: Truncation, has_unresolved: bool) -> f32 {
    let unresolved = if has_unresolved { truncation.unresolved_variance() } else { 0.0 };
    LEAST_VARIANCE + unresolved + truncation.mean_square_gradient() * stretch.position_variance()
}

/// 1 + ρ (N − 1): how many times less a stretch says than its readings would if their errors were independent.
fn design_effect(stretch: &Stretch, channel: &Channel) -> f32 {
    1.0 + channel.correlation() * (stretch.reading_count() - 1.0)
}

fn noise_variance(stretch: &Stretch, channel: &Channel) -> f32 {
    channel.relative_noise() * channel.relative_noise() * design_effect(stretch, channel) / stretch.weight()
}

/// The Gaussian observation of the field's mean over a stretch that stands for its readings. The forecast and the
/// result are in sigmas.
fn equivalent(
    non_gaussian: &NonGaussian,
    stretch: &Stretch,
    channel: &Channel,
    value: f32,
    forecast: Forecast,
) -> Equivalent {
    let (likelihood, sigma) = (channel.likelihood(), channel.sigma());
    if likelihood.is_additive() {
        return (non_gaussian.equivalent)(
            likelihood,
            value,
            1.0 / noise_variance(stretch, channel),
            forecast,
        );
    }
    // Counts and labels depend on the field in its own units.
    let forecast =
        Forecast { mean: channel.unstandardise(forecast.mean), variance: forecast.variance * sigma * sigma };
    let own = (non_gaussian.equivalent)(
        likelihood,
        value,
        stretch.weight() / design_effect(stretch, channel),
        forecast,
    );
    Equivalent { innovation: own.innovation / sigma, precision: own.precision * sigma * sigma }
}
