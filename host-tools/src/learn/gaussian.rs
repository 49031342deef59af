//! Learns the one model of a group of Gaussian channels.
//!
//! A first fit measures what the marginal likelihood cannot: the white part of the noise, and the redundancy. Then
//! [`choose`] finds the best model, and [`validate`] tests it on readings that are held out, and widens it to suit.
//!
//! A source f = −∇²u + k²u has the same weights as its field u = Σ wⱼ φⱼ, since f = Σ wⱼ (λⱼ + k²) φⱼ. So its readings
//! are just more observations, with scaled features.

use super::choose::choose;
use super::evidence::{Assumptions, NoiseModel};
use super::group::{ChannelGroup, Learned, NO_FIT, VAGUE_MEAN_SD};
use super::passes::further_redundancy;
use super::pool::Pool;
use super::summary::mean;
use super::validate::validate;
use crate::model::Prior;
use anyhow::{Context, Result};
use drumhead::internal::Features;
use drumhead::{Basis, Channel, Kernel};
use rayon::prelude::*;

/// Models are compared on at most this many stretches, or so many for each mode if that is more. More would cost time
/// and tell little, as they are then redundant.
const MOST_STRETCHES: usize = 4096;
const MOST_FOR_EACH_MODE: usize = 8;

impl ChannelGroup<'_> {
    /// Learns the group's channels, followed by the source if it has one.
    pub fn learn(self) -> Result<Learned> {
        let Some((source, given)) = self.source else { return self.learn_with(0.0) };
        let has_both =
            [self.channels[0], source].iter().all(|&channel| self.readings.of(channel).next().is_some());
        if let Some(decay) = given.decay.or((!has_both).then_some(0.0)) {
            return self.learn_with(decay);
        }
        // k changes the features themselves, so it has a grid search of its own, each round three times
        // finer.
        let top = 2.0 * self.readings.table.cutoff().sqrt();
        let (mut best, mut centre, mut step) = (None::<Learned>, top / 2.0, top / 8.0);
        for reach in [4, 2, 2, 2] {
            let tries = (-reach..=reach).into_par_iter().map(|index| (centre + index as f32 * step).max(0.0));
            let fits: Vec<Learned> = tries.filter_map(|decay| self.learn_with(decay).ok()).collect();
            best = fits.into_iter().chain(best).min_by(|a, b| a.cost.total_cmp(&b.cost));
            (centre, step) =
                (best.as_ref().and_then(|best| best.channels[1].decay()).context(NO_FIT)?, step / 3.0);
        }
        best.context(NO_FIT)
    }

    /// As [`learn`](Self::learn), with the source's k fixed.
    fn learn_with(self, decay: f32) -> Result<Learned> {
        let (mut data, given, table) =
            (Pool::new(self, f64::from(decay).powi(2)), &self.drafts[0], self.readings.table);
        // The bound of single rows on Fourier features has its own way with the variance beyond them.
        let is_bound = table.is_tuned() && !self.readings.averaged && given.redundancy.is_none();
        let learns_redundancy = given.redundancy.is_none() && data.is_shape_open() && !is_bound;
        let has_unresolved =
            self.readings.averaged || learns_redundancy || given.redundancy.or(self.redundancy).is_some();
        let drafts = [given, self.source.map_or(given, |source| source.1)];
        let unresolved_gains = [1.0, (f64::from(table.cutoff()) + f64::from(decay).powi(2)).powi(2)];
        let sensor = |index: usize| NoiseModel {
            correlation: drafts[index].correlation.map_or(1.0, f64::from),
            white: 0.0,
            unresolved_gain: if has_unresolved { unresolved_gains[index] } else { 0.0 },
        };
        let mut assumptions = Assumptions {
            kernel: given.kernel.unwrap_or(Kernel::Matern32),
            is_even: given.prior == Some(Prior::Even),
            trend: given.trend.map_or(0.0, |sd| data.relative(sd)),
            redundancy: 1.0,
            noise_models: [sensor(0), sensor(1)],
            mean_sd: if given.mean.is_some() {
                data.relative(given.mean_sd.unwrap_or(0.0))
            } else {
                VAGUE_MEAN_SD
            },
            trace: 0.0,
            is_bound,
        };
        // The scatter about a first fit, within each stretch, is the part of the noise that averages out.
        let is_open = drafts
            .map(|given| self.readings.averaged && given.noise.is_none() && given.correlation.is_none());
        let (mut within_variances, mut redundancy) = ([None, None], given.redundancy.or(self.redundancy));
        if is_open.contains(&true) || learns_redundancy {
            let plain = Assumptions { is_even: false, ..assumptions };
            let first = data.optimise(plain, None).context(NO_FIT)?;
            within_variances =
                [0, 1].map(|index| is_open[index].then(|| data.within_variance(&first, index)).flatten());
            assumptions.noise_models.iter_mut().zip(&within_variances).for_each(
                |(sensor, within_variance)| sensor.white = mean(within_variance.iter().flatten().copied()),
            );
            redundancy = redundancy.or_else(|| learns_redundancy.then(|| data.redundancy(&first) as f32));
        }
        let kept = data.thin(MOST_STRETCHES.max(MOST_FOR_EACH_MODE * self.parts[0].readings.table.modes()));
        assumptions.redundancy = (kept * redundancy.map_or(1.0, f64::from)).max(1.0);

        let (mut best, score) = choose(&data, assumptions).context(NO_FIT)?;
        let member_costs = (self.channels.len() > 1)
            .then(|| data.member_costs(&best, within_variances[0].as_deref()))
            .flatten();
        let factor =
            if learns_redundancy && data.is_tiled() { further_redundancy(&data, &best) } else { 1.0 };
        best.assumptions.redundancy *= factor;
        let raised = (factor > 1.0).then_some((best.assumptions.redundancy / kept) as f32).or(redundancy);
        let channel = |member: usize, widening: f64| {
            let channel = data.channel(&best, member, within_variances[0].as_deref(), widening);
            raised.map_or(channel, |redundancy| channel.with_redundancy(redundancy))
        };
        let (mut channels, validations): (Vec<Channel>, _) = validate(&data, &best, channel);
        if let Some((_, given)) = self.source {
            let (noise, correlation) = best.noise(1);
            channels.push(
                channels[0]
                    .source(decay, given.noise.unwrap_or((noise * data.units.scales[0]) as f32))
                    .with_correlation(correlation),
            );
        }
        let observations = data.observations() / assumptions.redundancy;
        let units = observations * data.units.scales.iter().map(|scale| scale.ln()).sum::<f64>();
        Ok(Learned {
            channels,
            cost: best.cost + units,
            observations: observations * self.channels.len() as f64,
            redundancy,
            score: score + units,
            member_costs,
            validations,
            effects: (0..self.channels.len()).map(|member| data.effects(&best, member)).collect(),
        })
    }
}
