//! The variational Gaussian posterior of one channel, for any likelihood.
//!
//! It is the Gaussian q over the weights that maximises the evidence lower bound,
//!
//! ```text
//! ELBO = Σᵢ E_q ln p(yᵢ | fᵢ) − KL(q ‖ prior) ≤ ln p(y)
//! ```
//!
//! At the maximum, q is the prior updated by one Gaussian pseudo-observation for each stretch (Opper and
//! Archambeau, 2009), which the literature also calls a site. A natural-gradient step moves its precision τ
//! and its value ỹ toward
//!
//! ```text
//! τ = −2 ∂E/∂v      τ ỹ = ∂E/∂μ + τ μ
//! ```
//!
//! where μ and v are the mean and variance of fᵢ under q, and E is its term of the sum (Khan and Lin, 2017).
//! There, the ELBO has the same gradient in the hyperparameters as the pseudo-observations' Gaussian marginal
//! likelihood. So learning takes turns at the two.

use super::choose::HANDICAP;
use super::evidence::{
    Assumptions, Bin, Evidence, LENGTHS, NOISES, NoiseModel, SIGMA, Statistics, objective,
};
use super::group::{NO_FIT, VAGUE_MEAN_SD, kernels, with_cautious_mean};
use super::likelihood::{Expectation, Observation, expect};
use super::readings::Readings;
use super::search::{Bounds, minimise};
use super::spectrum::{Spectrum, unit_channel};
use super::stretches::Averages;
use super::symmetric::mirror;
use crate::model::ChannelDraft;
use anyhow::{Context, Result};
use drumhead::internal::Features;
use drumhead::{Channel, Kernel, Likelihood};
use faer::Mat;
use rayon::prelude::*;
use std::borrow::Cow;

const MOST_STEPS: usize = 200;
const MOST_ROUNDS: usize = 40;

/// One channel's stretches, with the field measured from `centre` in units of `scale`.
pub(super) struct Variational<'a> {
    pub averages: Averages,
    readings: &'a Readings<'a>,
    index: usize,
    pub spectrum: &'a Spectrum<'a>,
    pub likelihood: Likelihood,
    /// Its prior, its trend and its redundancy stay as they are, whatever the hyperparameters.
    channel: Channel,
    centre: f64,
    scale: f64,
}

/// For each stretch, τ and τ ỹ.
#[derive(Clone)]
pub(super) struct PseudoObservations(pub Vec<[f64; 2]>);

/// The q that some pseudo-observations give.
pub(super) struct Posterior {
    pub pseudo: PseudoObservations,
    /// Where a whole natural-gradient step from here leads.
    next: PseudoObservations,
    /// The ELBO, in nats.
    pub bound: f64,
    pub evidence: Evidence,
    /// The mean of τ ((y − μ)² + v). It is 1 if the noise is right, so its root is the factor to correct that
    /// by.
    mean_scaled_residual: f64,
}

#[derive(Clone)]
struct Hyperparameters {
    assumptions: Assumptions,
    parameters: Vec<f64>,
    /// In the data's own units.
    noise: f64,
}

impl Hyperparameters {
    fn of(channel: &Channel, spectrum: &Spectrum<'_>, scale: f64) -> Self {
        let noise_models = [NoiseModel { correlation: 1.0, white: 0.0, unresolved_gain: 0.0 }; 2];
        let assumptions = Assumptions {
            kernel: channel.kernel(),
            is_even: channel.has_even_prior(),
            trend: f64::from(channel.trend()) / scale,
            // The pseudo-observations have it in them.
            redundancy: 1.0,
            noise_models,
            mean_sd: f64::from(channel.mean_sd()) / scale,
            trace: 0.0,
            is_bound: false,
        };
        let parameters = [f64::from(channel.sigma()) / scale, 1.0, 1.0]
            .into_iter()
            .chain(spectrum.lengths_of(channel))
            .collect();
        Self { assumptions, parameters, noise: channel.noise().into() }
    }
}

impl<'a> Variational<'a> {
    /// The field is measured in the channel's sigmas from its mean, as the core measures it.
    pub fn new(
        readings: &'a Readings<'a>,
        spectrum: &'a Spectrum<'a>,
        index: usize,
        channel: &Channel,
    ) -> Self {
        Self {
            averages: readings.average(&[index], channel),
            readings,
            index,
            spectrum,
            likelihood: channel.likelihood(),
            channel: *channel,
            centre: channel.mean().into(),
            scale: channel.sigma().into(),
        }
    }

    /// The posterior under a channel's own prior.
    pub fn posterior(&self, channel: &Channel) -> Result<Posterior> {
        let hyper = Hyperparameters::of(channel, self.spectrum, self.scale);
        self.ascend(&hyper, self.first_guess(&hyper), 1e-9, MOST_STEPS).context(NO_FIT)
    }

    /// Pseudo-observations near the data, so that the first step need not cross orders of magnitude.
    fn first_guess(&self, hyper: &Hyperparameters) -> PseudoObservations {
        let guess = |index: usize| {
            let Observation { value, weight } = self.observation(&self.averages, index, hyper.noise, 0.0).0;
            let (precision, field) = match self.likelihood {
                Likelihood::Poisson => {
                    let events = value * weight + (weight * self.centre.exp()).min(0.5);
                    (events, (events / weight).ln())
                }
                Likelihood::Bernoulli => (0.5 * weight, 2.5 * (value - 0.5)),
                Likelihood::StudentT(_) => {
                    (weight.min(1.0 / (self.scale * self.scale + (value - self.centre).powi(2))), value)
                }
                _ => (weight, value),
            };
            let precision = precision * self.scale * self.scale;
            [precision, precision * (field - self.centre - self.averages.stretches[index].lift) / self.scale]
        };
        PseudoObservations((0..self.averages.stretches.len()).map(guess).collect())
    }

    /// The stretches, with the features that go with some hyperparameters.
    pub fn averages_for(&self, kernel: Kernel, parameters: &[f64]) -> Cow<'_, Averages> {
        if !self.moves_features() {
            return Cow::Borrowed(&self.averages);
        }
        let lengths: Vec<f32> = parameters[LENGTHS..].iter().map(|&length| length as f32).collect();
        Cow::Owned(
            self.readings.average(&[self.index], &self.channel.with_kernel(kernel).with_lengths(&lengths)),
        )
    }

    /// Whether the features depend on the kernel and the lengths.
    pub fn moves_features(&self) -> bool {
        self.channel.has_even_prior() || self.spectrum.basis.is_tuned()
    }

    /// Whether the core adds the variance beyond the modes to an observation's own.
    fn has_unresolved(&self) -> bool {
        self.readings.averaged || self.channel.redundancy().is_some()
    }

    /// The expected log likelihood of an observation, divided by the redundancy.
    pub fn expect(&self, observation: Observation, mean: f64, variance: f64) -> Expectation {
        let Expectation { ln_value, slope, precision } = expect(self.likelihood, observation, mean, variance);
        let [ln_value, slope, precision] =
            [ln_value, slope, precision].map(|number| number / self.redundancy());
        Expectation { ln_value, slope, precision }
    }

    fn redundancy(&self) -> f64 {
        self.channel.redundancy().map_or(1.0, f64::from)
    }

    /// Whether the variance beyond the modes is averaged over, as in a variational bound. Otherwise it is
    /// added to a stretch's noise, or for single rows left out, as in the plain reduced-rank model.
    pub fn is_bound(&self) -> bool {
        !self.likelihood.is_additive() || (self.spectrum.basis.is_tuned() && !self.has_unresolved())
    }

    /// A stretch's readings, and the variance that the weights leave in its field. `unresolved` is the
    /// variance beyond the modes, in the data's own units.
    pub fn observation(
        &self,
        averages: &Averages,
        index: usize,
        noise: f64,
        unresolved: f64,
    ) -> (Observation, f64) {
        let stretch = &averages.stretches[index];
        let (weight, residual) = (
            stretch.effective_weight(self.channel.correlation().into()),
            unresolved * stretch.residual_share,
        );
        let beyond_modes = if self.spectrum.basis.is_tuned() { residual } else { unresolved };
        let variance = noise * noise / weight + if self.has_unresolved() { beyond_modes } else { 0.0 };
        let weight = if self.likelihood.is_additive() { 1.0 / variance } else { weight };
        (
            Observation { value: averages.values[(0, index)], weight },
            if self.is_bound() { residual } else { 0.0 },
        )
    }

    /// Scaling each pseudo-observation and its features by √τ gives them all unit noise, so they fit in one
    /// bin.
    fn statistics(
        &self,
        averages: &Averages,
        PseudoObservations(pseudo): &PseudoObservations,
    ) -> Statistics<'a> {
        let roots: Vec<f64> = pseudo.iter().map(|[precision, _]| precision.sqrt()).collect();
        let features = &averages.features * faer::ColRef::from_slice(&roots).as_diagonal();
        let values = Mat::from_fn(1, pseudo.len(), |_, index| pseudo[index][1] / roots[index]);
        Statistics {
            bins: vec![Bin::new(features.as_ref(), values.as_ref())],
            spectrum: self.spectrum,
            evened_at: None,
        }
    }

    /// The pseudo-observations' Gaussian evidence, as a function of the hyperparameters.
    fn evidence_of<'s>(
        &'s self,
        pseudo: &'s PseudoObservations,
        assumptions: Assumptions,
    ) -> impl Fn(&[f64]) -> Option<Evidence> + 's {
        let prepare = move |averages: &Averages| {
            let trace = pseudo
                .0
                .iter()
                .zip(&averages.stretches)
                .map(|([precision, _], stretch)| precision * stretch.residual_share)
                .sum();
            (
                self.statistics(averages, pseudo),
                Assumptions { trace: if self.is_bound() { trace } else { 0.0 }, ..assumptions },
            )
        };
        let usual = prepare(&self.averages);
        move |parameters| {
            let tuned =
                self.moves_features().then(|| prepare(&self.averages_for(assumptions.kernel, parameters)));
            let (statistics, assumptions) = tuned.as_ref().unwrap_or(&usual);
            statistics.evidence(assumptions, parameters)
        }
    }

    /// The posterior that some pseudo-observations give, with its bound and the next step.
    fn evaluate(&self, hyper: &Hyperparameters, pseudo: PseudoObservations) -> Option<Posterior> {
        let averages = self.averages_for(hyper.assumptions.kernel, &hyper.parameters);
        let evidence = self.statistics(&averages, &pseudo).evidence(&hyper.assumptions, &hyper.parameters)?;
        let features = &averages.features;
        let mut covariance = evidence.covariance.clone();
        mirror(&mut covariance);
        let (means, covariance_times_features) =
            (features.transpose() * &evidence.weights, covariance * features);
        let (scale, unresolved) = (self.scale, evidence.unresolved * self.scale * self.scale);
        let (mut bound, mut mean_scaled_residual, mut next) = (-evidence.divergence, 0.0, Vec::new());
        for (index, stretch) in self.averages.stretches.iter().enumerate() {
            let mean = self.centre + stretch.lift + scale * means[(index, 0)];
            let (observation, residual) = self.observation(&averages, index, hyper.noise, unresolved);
            let from_weights = features.col(index).transpose() * covariance_times_features.col(index);
            let variance = residual + scale * scale * from_weights.max(0.0);
            let Expectation { ln_value, slope, precision } = self.expect(observation, mean, variance);
            bound += ln_value;
            mean_scaled_residual +=
                self.redundancy() * precision * ((observation.value - mean).powi(2) + variance)
                    / pseudo.0.len() as f64;
            let precision = (precision * scale * scale).max(1e-12);
            next.push([precision, slope * scale + precision * means[(index, 0)]]);
        }
        bound.is_finite().then_some(Posterior {
            pseudo,
            next: PseudoObservations(next),
            bound,
            evidence,
            mean_scaled_residual,
        })
    }

    /// Natural-gradient ascent, until the bound gains less than `tolerance` for each stretch. A step that
    /// loses is tried again at a third of its length.
    fn ascend(
        &self,
        hyper: &Hyperparameters,
        pseudo: PseudoObservations,
        tolerance: f64,
        steps: usize,
    ) -> Option<Posterior> {
        let (mut current, mut rate) = (self.evaluate(hyper, pseudo)?, 1.0_f64);
        let tolerance = tolerance * current.pseudo.0.len() as f64;
        for _ in 0..steps {
            let moved = current
                .pseudo
                .0
                .iter()
                .zip(&current.next.0)
                .map(|(from, to)| [0, 1].map(|i| from[i] + rate * (to[i] - from[i])));
            match self
                .evaluate(hyper, PseudoObservations(moved.collect()))
                .map(|new| (new.bound - current.bound, new))
            {
                Some((gain, new)) if gain.abs() < rate * tolerance => return Some(new),
                Some((gain, new)) if gain > 0.0 => (current, rate) = (new, (1.5 * rate).min(1.0)),
                _ if rate < 1e-4 => break,
                _ => rate /= 3.0,
            }
        }
        Some(current)
    }

    /// Maximises the bound over the pseudo-observations and the hyperparameters in turn, from `start`.
    fn learn(&self, given: &ChannelDraft, start: &Channel, learns_noise: bool) -> Option<(f64, Channel)> {
        let mut hyper = Hyperparameters::of(start, self.spectrum, self.scale);
        hyper.assumptions.mean_sd =
            if given.mean.is_some() { hyper.assumptions.mean_sd } else { VAGUE_MEAN_SD };
        let sigma = Bounds::new(given.sigma.map(|sigma| f64::from(sigma) / self.scale), 1e-2, 30.0);
        let fixed = Bounds::new(Some(1.0), 1.0, 1.0);
        let bounds: Vec<Bounds> = [sigma; NOISES]
            .into_iter()
            .chain([fixed; LENGTHS - NOISES])
            .chain(self.spectrum.length_bounds(given))
            .collect();
        let count = self.averages.stretches.len() as f64;
        let mut current = self.ascend(&hyper, self.first_guess(&hyper), 1e-4, MOST_STEPS)?;
        for _ in 0..MOST_ROUNDS {
            let (pseudo, mut moved) = (current.pseudo.clone(), hyper.clone());
            let evidence = self.evidence_of(&pseudo, hyper.assumptions);
            let cost =
                |parameters: &[f64]| objective(self.moves_features(), &bounds, count, parameters, &evidence);
            moved.parameters = minimise(cost, &bounds, [hyper.parameters.clone()], 10)?.parameters;
            moved.noise *=
                if learns_noise { current.mean_scaled_residual.sqrt().clamp(0.5, 2.0) } else { 1.0 };
            let Some(next) = self
                .ascend(&moved, current.pseudo.clone(), 1e-5, 6)
                .filter(|next| next.bound > current.bound)
            else {
                break;
            };
            let gain = next.bound - current.bound;
            (hyper, current) = (moved, next);
            if gain < 0.02 {
                break;
            }
        }
        let fitted_mean = self.centre + self.scale * current.evidence.weights[(0, 0)];
        let channel = given.fill_gaps(
            start.kernel(),
            hyper.parameters[SIGMA] * self.scale,
            &hyper.parameters[LENGTHS..],
            hyper.noise,
            fitted_mean,
        );
        let mean_sd = self.scale * current.evidence.covariance[(0, 0)].sqrt();
        let channel = with_cautious_mean(channel, given, self.readings, mean_sd)
            .with_correlation(start.correlation())
            .with_even_prior(start.has_even_prior())
            .with_trend(start.trend())
            .with_wall_sd(start.wall_sd(), start.wall_reach());
        Some((
            current.bound,
            start.redundancy().map_or(channel, |redundancy| channel.with_redundancy(redundancy)),
        ))
    }
}

/// Learns a channel that is not Gaussian, and gives its bound too. Heavy tails start from a `gaussian` fit, and keep
/// all of its shape but the kernel.
pub(super) fn learn(
    readings: &Readings<'_>,
    spectrum: &Spectrum<'_>,
    index: usize,
    given: &ChannelDraft,
    gaussian: Option<Channel>,
) -> Result<(Channel, f64)> {
    let start = gaussian.map(|channel| channel.with_likelihood(given.likelihood)).unwrap_or_else(|| {
        let averages = readings.average(&[index], &unit_channel(Kernel::Matern32, &[]));
        let weights = || averages.stretches.iter().map(|stretch| stretch.weight);
        let events: f64 =
            weights().zip(averages.values.row(0).iter()).map(|(weight, value)| weight * value).sum();
        let first_mean = if given.likelihood == Likelihood::Poisson {
            ((events + 0.5) / weights().sum::<f64>()).ln()
        } else {
            0.0
        };
        let lengths: Vec<f64> = spectrum.length_bounds(given).map(|range| range.interpolate(0.4)).collect();
        // A trend that is asked for may change the field by several times 1 across the floor.
        let trend =
            given.trend.unwrap_or(if given.needs_trend { (10.0 / spectrum.diameter(0)) as f32 } else { 0.0 });
        given.fill_gaps(Kernel::Matern32, 1.0, &lengths, 1.0, first_mean).with_trend(trend)
    });
    let variational = Variational::new(readings, spectrum, index, &start);
    // Where stretches hold several readings, the variance within them has already said what the noise is.
    let learns_noise = gaussian.is_some() && given.noise.is_none() && start.correlation() == 1.0;
    let fits: Vec<_> = kernels(given.kernel, spectrum)
        .into_par_iter()
        .filter_map(|kernel| variational.learn(given, &start.with_kernel(kernel), learns_noise))
        .collect();
    let (bound, plain) = fits.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).context(NO_FIT)?;
    let is_prior_open =
        gaussian.is_none() && given.prior.is_none() && given.sigma.is_none() && spectrum.basis.has_corners();
    let even = is_prior_open.then(|| {
        let start = start.with_kernel(plain.kernel()).with_even_prior(true);
        Variational::new(readings, spectrum, index, &start).learn(given, &start, false)
    });
    let (bound, channel) = even.flatten().filter(|even| even.0 + HANDICAP > bound).unwrap_or((bound, plain));
    Ok((channel, bound))
}
