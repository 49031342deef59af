//! Posterior intervals on a model's numbers, by the no-U-turn sampler (Hoffman and Gelman, 2014).

use super::chains::{Interval, summarise};
use super::evidence::{LENGTHS, NOISES, SIGMA};
use super::joint::{FreeParameter, Joint};
use super::readings::Readings;
use super::spectrum::Spectrum;
use super::variational::Variational;
use crate::model::{ChannelDraft, Draft, Prior};
use crate::report::Report;
use crate::survey::Survey;
use anyhow::{Result, ensure};
use drumhead::internal::Features;
use drumhead::{Basis, Channel};
use nuts_rs::{Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings};
use rand::RngExt;
use rayon::prelude::*;
use std::collections::HashMap;

/// The sd of each prior's logarithm, which puts 95% within a factor of 20 of its middle.
const PRIOR_SD: f64 = 1.5;

/// How much to sample.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sampling {
    /// The number of chains.
    pub chains: u64,
    /// The draws that each chain keeps, after half as many for tuning.
    pub draws: usize,
    /// The same seed gives the same draws.
    pub seed: u64,
}

impl Default for Sampling {
    fn default() -> Self {
        Self { chains: 4, draws: 1000, seed: 0 }
    }
}

/// The posterior of one channel's numbers.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Sampled {
    /// Of each number that was not given.
    pub intervals: Vec<Interval>,
    /// The draws whose trajectories diverged. Many make the intervals too narrow.
    pub divergences: usize,
}

impl Sampled {
    /// Whether every R-hat is at most 1.05, every effective sample size is at least 100, and at most 1% of
    /// the draws diverged.
    fn has_converged(&self, sampling: Sampling) -> bool {
        self.intervals.iter().all(|interval| interval.r_hat <= 1.05 && interval.ess >= 100.0)
            && 100 * self.divergences <= sampling.draws * sampling.chains as usize
    }
}

#[derive(Debug)]
struct Overflow;

impl std::fmt::Display for Overflow {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the density is not finite")
    }
}

impl std::error::Error for Overflow {}

impl LogpError for Overflow {
    fn is_recoverable(&self) -> bool {
        true
    }
}

/// The joint density as the sampler takes it, with its number of dimensions.
struct Density<'a>(&'a Joint<'a>, usize);

impl HasDims for Density<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_owned(), self.1 as u64)])
    }
}

impl CpuLogpFunc for Density<'_> {
    type LogpError = Overflow;
    type ExpandedVector = Vec<f64>;
    type FlowParameters = ();

    fn dim(&self) -> usize {
        self.1
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64, Overflow> {
        Some(self.0.density(position, gradient))
            .filter(|ln_density| (ln_density + gradient.iter().sum::<f64>()).is_finite())
            .ok_or(Overflow)
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}

/// Samples each channel's weights, with whichever of sigma, the lengths, the noise and the mean the draft
/// leaves open. The kernel and the noise's correlation are those that [`learn`](crate::learn) finds. The prior
/// is plain and has no trend, unless the draft says otherwise. Gives
/// each channel with its name, and warns of chains that have not converged.
///
/// The priors are log-normal: sigma about the values' spread (1 for counts and labels), the noise about
/// 0.3 of that, and a length about a tenth of the domain.
///
/// # Errors
/// As for `learn`, or if the model has a source or a half-life, or nothing is left open.
pub(crate) fn sample(
    basis: &impl Basis,
    survey: &Survey,
    draft: &Draft,
    sampling: Sampling,
    report: Report,
) -> Result<Vec<(String, Sampled)>> {
    ensure!(
        sampling.chains >= 1 && sampling.draws >= 50,
        "sampling needs a chain or more, and 50 draws or more"
    );
    ensure!(
        draft.complete().is_none(),
        "every number is given, so there is nothing to sample; leave out those that you want intervals on"
    );
    let (basis, mut draft) = (&basis.any(), Draft { shared: Some(false), ..draft.clone() });
    for given in draft.channels.iter_mut().filter(|given| !given.needs_trend) {
        given.prior.get_or_insert(Prior::Plain);
        given.trend.get_or_insert(0.0);
    }
    let model = super::learn(basis, survey, &draft, report)?;
    ensure!(super::can_batch(&model.model()), "a model with a source or a half-life cannot be sampled");
    let (readings, spectrum) =
        (Readings::for_model(basis, survey, &model.model(), report)?, Spectrum::of(basis));
    let channel = |(index, (channel, given)): (usize, (&Channel, &ChannelDraft))| {
        let values: Vec<f64> = readings.of(index).map(|(value, lift)| value - lift).collect();
        let middle = given.mean.map_or(values.iter().sum::<f64>() / values.len() as f64, f64::from);
        let spread =
            (values.iter().map(|value| (value - middle).powi(2)).sum::<f64>() / values.len() as f64).sqrt();
        let size = if channel.likelihood().is_additive() && spread > 0.0 { spread } else { 1.0 };
        // A fixed mean is one with a very narrow prior, so that every weight has a whitened form.
        let mean_sd = if given.mean.is_some() { channel.mean_sd() } else { 10.0 * size as f32 };
        let channel = channel.with_mean_near(channel.mean(), mean_sd.max(1e-9 * channel.sigma()));
        let variational = Variational::new(&readings, &spectrum, index, &channel);
        let joint = Joint::new(
            &variational,
            channel,
            free_parameters(&spectrum, given, size / f64::from(channel.sigma())),
        )?;
        run_chains(&joint, &channel, given, sampling, report)
    };
    let sampled: Vec<Sampled> =
        model.channels.iter().zip(&draft.channels).enumerate().map(channel).collect::<Result<_>>()?;
    let named: Vec<_> = draft.names().into_iter().zip(sampled).collect();
    for (name, sampled) in named.iter().filter(|(_, sampled)| !sampled.has_converged(sampling)) {
        report.warn(format_args!(
            "the chains of {name:?} have not settled ({} divergences), so do not trust its intervals; give more --draws, or fix some numbers",
            sampled.divergences
        ));
    }
    Ok(named)
}

/// The hyperparameters that were not given, with their priors. `size` is the values' spread, in fitted
/// sigmas.
fn free_parameters(spectrum: &Spectrum<'_>, given: &ChannelDraft, size: f64) -> Vec<FreeParameter> {
    let scales = [
        (SIGMA, size, given.sigma.is_none()),
        (NOISES, 0.3 * size, given.noise.is_none() && given.likelihood.is_additive()),
    ];
    let lengths = (0..spectrum.basis.length_count())
        .map(|axis| (LENGTHS + axis, 0.1 * spectrum.diameter(axis), given.lengths.is_empty()));
    let open = scales.into_iter().chain(lengths).filter(|(.., is_open)| *is_open);
    open.map(|(index, middle, _)| FreeParameter { index, centre: middle.ln(), sd: PRIOR_SD }).collect()
}

fn run_chains(
    joint: &Joint<'_>,
    channel: &Channel,
    given: &ChannelDraft,
    sampling: Sampling,
    report: Report,
) -> Result<Sampled> {
    let (tuning, free) = (sampling.draws / 2, joint.free.len());
    let mut settings =
        DiagNutsSettings { num_tune: tuning as u64, num_draws: sampling.draws as u64, ..Default::default() };
    // Shorter steps than usual, since a length scale's posterior has tight corners.
    settings.adapt_options.step_size_settings.target_accept = 0.9;
    let bar = report.progress("sampling", sampling.chains as usize * (tuning + sampling.draws));
    // Each draw is the free logarithms, the constant's weight, and whether it diverged.
    let chain = |number: u64| {
        let mut random = crate::probability::generator(sampling.seed, number);
        let start: Vec<f64> =
            joint.start().into_iter().map(|at| at + random.random_range(-0.3..0.3)).collect();
        let mut chain = settings.new_chain(number, CpuMath::new(Density(joint, start.len())), &mut random)?;
        chain.set_position(&start)?;
        let draw = |_| {
            let (position, progress) = chain.draw()?;
            bar.inc(1);
            Ok([&position[..free], &[joint.constant(&position), progress.diverging.into()]].concat())
        };
        Ok((0..tuning + sampling.draws).map(draw).collect::<Result<Vec<_>>>()?.split_off(tuning))
    };
    let chains: Vec<Vec<Vec<f64>>> =
        (0..sampling.chains).into_par_iter().map(chain).collect::<Result<_>>()?;
    let column = |index: usize| {
        chains.iter().map(|chain| chain.iter().map(|draw| draw[index]).collect()).collect::<Vec<Vec<f64>>>()
    };
    let scale = f64::from(channel.sigma());
    let interval = |(index, free): (usize, &FreeParameter)| match free.index {
        SIGMA => summarise("sigma", &column(index), |ln| scale * ln.exp()),
        NOISES => summarise("noise", &column(index), |ln| scale * ln.exp()),
        _ if channel.lengths().len() == 1 => summarise("length", &column(index), f64::exp),
        length => summarise(&format!("length[{}]", length - LENGTHS), &column(index), f64::exp),
    };
    let mean = given
        .mean
        .is_none()
        .then(|| summarise("mean", &column(free), |weight| f64::from(channel.mean()) + scale * weight));
    Ok(Sampled {
        intervals: joint.free.iter().enumerate().map(interval).chain(mean).collect(),
        divergences: column(free + 1).concat().iter().sum::<f64>() as usize,
    })
}
