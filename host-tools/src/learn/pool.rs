//! A group's readings on all of their tables, and the numbers that suit them best under some assumptions.
//!
//! One table makes a pool of one. The tiles of an atlas are taken as independent draws of one model, so their costs add up: a
//! composite likelihood (Varin, Reid and Firth, 2011, "An overview of composite likelihood methods"). It takes time in
//! proportion to their number.

use super::evidence::{Assumptions, Evidence, LENGTHS, SIGMA, Statistics, objective};
use super::folds::covariance;
use super::group::{ChannelGroup, MemberCosts, with_cautious_mean};
use super::random_effects::Spread;
use super::roughness::with_detail;
use super::search::{Bounds, minimise};
use super::standardised::{Optimum, Standardised, Units};
use super::summary::mean;
use drumhead::Channel;
use drumhead::internal::Features;
use rayon::prelude::*;

/// The weak priors, each as a median and the sd of its logarithm. Sigma and the noise are in the values' spread, and
/// a length's median is a share of the way through its range. They matter only where the readings say little.
const SIGMA_PRIOR: [f64; 2] = [1.0, 1.0];
const NOISE_PRIOR: [f64; 2] = [0.3, 2.0];
const LENGTH_PRIOR: [f64; 2] = [0.42, 1.5];
/// An even prior's gains are worked out afresh at most so many times, or until the length changes by less than this
/// share.
const MOST_ROUNDS: usize = 5;
const SETTLED: f64 = 0.05;
/// A smaller redundancy lets no map run away, and allowing for it would only blur the mean. Widening covers it.
const LEAST_REDUNDANCY: f64 = 2.0;
/// With fewer tiles than this, how they differ says little of how another would.
const LEAST_TILES: usize = 4;
/// So many steps from the group's model show roughly what a member would gain by its own.
const QUICK_STEPS: u64 = 4;

pub(super) struct Pool<'a> {
    pub group: ChannelGroup<'a>,
    pub units: Units,
    /// One for each table that has any of the readings, from that with the most down.
    pub parts: Vec<Standardised<'a>>,
}

impl<'a> Pool<'a> {
    pub fn new(group: ChannelGroup<'a>, decay_squared: f64) -> Self {
        let units = Units::of(group, decay_squared);
        let part = |part| Standardised::new(group, part, units.clone());
        let mut parts: Vec<Standardised<'a>> = group.parts.par_iter().map(part).collect();
        parts.sort_by_key(|part| std::cmp::Reverse(part.stretches.len()));
        parts.truncate(parts.partition_point(|part| part.observations() > 0.0).max(1));
        Self { group, units, parts }
    }

    pub fn is_tiled(&self) -> bool {
        self.group.parts.len() > 1
    }

    /// Keeps at most about so many stretches for each table, drawn at random, and gives the share that it kept.
    pub fn thin(&mut self, most: usize) -> f64 {
        let count: usize = self.parts.iter().map(|part| part.stretches.len()).sum();
        let most = most * self.parts.len();
        if count <= most || self.group.source.is_some() {
            return 1.0;
        }
        self.parts.par_iter_mut().for_each(|part| part.thin((part.stretches.len() * most).div_ceil(count)));
        most as f64 / count as f64
    }

    pub fn observations(&self) -> f64 {
        self.parts.iter().map(Standardised::observations).sum()
    }

    /// A number in the first channel's units, standardised.
    pub fn relative(&self, number: f32) -> f64 {
        f64::from(number) / self.units.scales[0]
    }

    /// Whether learning may choose the prior, the trend, the redundancy and the walls' sd. A sigma that is given is
    /// meant for a model with none of them, and a source holds only for such a model.
    pub fn is_shape_open(&self) -> bool {
        self.group.drafts[0].sigma.is_none() && self.group.source.is_none()
    }

    /// Where each stretch is.
    pub fn points(&self) -> Vec<&[f32]> {
        self.parts.iter().flat_map(Standardised::points).collect()
    }

    /// The RMS distance of the stretches from their middle, along one of the first two axes.
    pub fn radius(&self) -> f64 {
        let spread = covariance(&self.parts[0].points());
        mean(spread.diagonal().column_vector().iter().take(2).copied()).sqrt()
    }

    /// Each part with its evidence under a fit.
    pub fn under<'s>(
        &'s self,
        fit: &'s Optimum,
    ) -> impl IndexedParallelIterator<Item = (&'s Standardised<'a>, &'s Evidence)> {
        self.parts.par_iter().zip(&fit.evidences)
    }

    /// The mean over the parts of some numbers, each weighed by its observations.
    fn averaged(&self, each: &[Option<Vec<f64>>]) -> Option<Vec<f64>> {
        let known = || {
            each.iter().zip(&self.parts).filter_map(|(own, part)| Some((own.as_ref()?, part.observations())))
        };
        let total: f64 = known().map(|(_, weight)| weight).sum();
        Some(
            (0..known().next()?.0.len())
                .map(|index| known().map(|(own, weight)| own[index] * (weight / total)).sum())
                .collect(),
        )
    }

    /// How many observations are worth one: see [`Standardised::design_effect`].
    pub fn redundancy(&self, fit: &Optimum) -> f64 {
        let each: Vec<_> =
            self.under(fit).map(|(part, evidence)| Some(vec![part.design_effect(fit, evidence)])).collect();
        self.averaged(&each).map(|all| all[0]).filter(|&effect| effect >= LEAST_REDUNDANCY).unwrap_or(1.0)
    }

    /// See [`Standardised::within_variance`].
    pub fn within_variance(&self, fit: &Optimum, sensor: usize) -> Option<Vec<f64>> {
        self.averaged(
            &self
                .under(fit)
                .map(|(part, evidence)| part.within_variance(fit, evidence, sensor))
                .collect::<Vec<_>>(),
        )
    }

    /// Where to search for each parameter.
    fn bounds(&self) -> Vec<Bounds> {
        let (given, spread, spectrum) =
            (&self.group.drafts[0], self.units.source_spread, self.parts[0].spectrum);
        let relative = |given: Option<f32>| given.map(|value| self.relative(value));
        let source_noise = self.group.source.map_or(Some(1.0), |(_, given)| relative(given.noise));
        let mut bounds = vec![
            Bounds::new(relative(given.sigma), 1e-2, 30.0).about(SIGMA_PRIOR[0], SIGMA_PRIOR[1]),
            Bounds::new(relative(given.noise), 1e-4, 5.0).about(NOISE_PRIOR[0], NOISE_PRIOR[1]),
            Bounds::new(source_noise, 1e-4 * spread, 5.0 * spread)
                .about(NOISE_PRIOR[0] * spread, NOISE_PRIOR[1]),
        ];
        let lengths = spectrum.length_bounds(given);
        bounds.extend(lengths.map(|range| range.about(range.interpolate(LENGTH_PRIOR[0]), LENGTH_PRIOR[1])));
        // The spread of a field that is known by its source is only a guess, and no middle for a prior.
        if self.group.source.is_some() {
            bounds.iter_mut().for_each(Bounds::drop_prior);
        }
        bounds
    }

    /// Each part's, with the features that these assumptions and parameters give.
    fn statistics_at(&self, assumptions: &Assumptions, parameters: &[f64]) -> Vec<Statistics<'a>> {
        let evened_at = assumptions.is_even.then(|| parameters.to_vec());
        let of = |part: &Standardised<'a>| Statistics {
            evened_at: evened_at.clone(),
            ..part.statistics_for(&assumptions.prior(parameters))
        };
        self.parts.par_iter().map(of).collect()
    }

    /// Each member's cost under the group's fit, and about what it would be with a sigma, a noise and lengths of its own. This
    /// shares the group's sums, so it is far quicker than learning them apart. `None` if features depend on the lengths.
    pub fn member_costs(&self, fit: &Optimum, within_variances: Option<&[f64]>) -> Option<Vec<MemberCosts>> {
        if self.group.readings.table.is_tuned() {
            return None;
        }
        let is_plain = !fit.assumptions.is_even && fit.assumptions.trend == 0.0;
        let own = (!is_plain).then(|| self.statistics_at(&fit.assumptions, &fit.parameters));
        let shared: Vec<&Statistics<'a>> = match &own {
            Some(own) => own.iter().collect(),
            None => self.parts.iter().map(|part| &part.statistics).collect(),
        };
        let (bounds, count) = (self.bounds(), self.observations() / fit.assumptions.redundancy);
        let cost_of = |member: usize| {
            let statistics = Vec::from_iter(shared.iter().map(|all| all.of_member(member)));
            let cost = |assumptions: &Assumptions, parameters: &[f64]| {
                let evidence = |parameters: &[f64]| {
                    let each = statistics.par_iter().map(|own| own.evidence(assumptions, parameters));
                    each.collect::<Option<Vec<_>>>()?.into_iter().reduce(Evidence::with_cost_of)
                };
                objective(false, &bounds, count, parameters, evidence)
            };
            let mut own = fit.assumptions;
            if let Some(variances) = within_variances {
                own.noise_models[0].white = variances[member];
            }
            let together = cost(&fit.assumptions, &fit.parameters)?.0;
            let apart = minimise(|at| cost(&own, at), &bounds, [fit.parameters.clone()], QUICK_STEPS)?.cost;
            let [together, roughly_apart] =
                [together, apart].map(|cost| count * (cost + self.units.scales[member].ln()));
            Some(MemberCosts { together, roughly_apart })
        };
        (0..self.group.channels.len()).into_par_iter().map(cost_of).collect()
    }

    /// The best parameters under some assumptions. The search starts from the best of some guesses and of a
    /// `similar` model's, which alone can lead another kernel to a poor local optimum.
    pub fn optimise(&self, assumptions: Assumptions, similar: Option<&Optimum>) -> Option<Optimum> {
        let (bounds, is_tuned) = (self.bounds(), self.group.readings.table.is_tuned());
        let start = |share: f64, [sigma, noise]: [f64; 2]| -> Vec<f64> {
            [sigma, noise, noise * self.units.source_spread]
                .into_iter()
                .chain(bounds[LENGTHS..].iter().map(|range| range.interpolate(share)))
                .collect()
        };
        // Three length scales, each with little noise and with much.
        let guesses = [0.25, 0.45, 0.65]
            .into_iter()
            .flat_map(|share| [start(share, [1.0, 0.1]), start(share, [0.7, 0.5])]);
        let mut starts: Vec<Vec<f64>> =
            guesses.chain(similar.map(|similar| similar.parameters.clone())).collect();
        let count = self.observations() * self.group.channels.len() as f64 / assumptions.redundancy;
        let statistics_at = |parameters: &[f64]| self.statistics_at(&assumptions, parameters);
        // With no statistics of its own, a search takes the parts' plain ones.
        let evidences = |own: Option<&[Statistics<'a>]>, parameters: &[f64]| -> Option<Vec<Evidence>> {
            let tuned = is_tuned.then(|| statistics_at(parameters));
            let of = |(index, part): (usize, &Standardised<'a>)| {
                tuned
                    .as_deref()
                    .or(own)
                    .map_or(&part.statistics, |all| &all[index])
                    .evidence(&assumptions, parameters)
            };
            self.parts.par_iter().enumerate().map(of).collect()
        };
        let search = |own: Option<&[Statistics<'a>]>, starts: Vec<Vec<f64>>| {
            let evidence =
                |parameters: &[f64]| evidences(own, parameters)?.into_iter().reduce(Evidence::with_cost_of);
            minimise(
                |parameters| objective(is_tuned, &bounds, count, parameters, evidence),
                &bounds,
                starts,
                80,
            )
            .map(|found| found.parameters)
        };
        let optimum = |own: Option<&[Statistics<'a>]>, parameters: Vec<f64>| {
            let penalty: f64 =
                bounds.iter().zip(&parameters).map(|(range, &value)| range.penalty(value).0).sum();
            let evidences = evidences(own, &parameters)?;
            let cost = evidences.iter().map(|evidence| evidence.cost).sum::<f64>() + penalty;
            Some(Optimum { cost, evidences, assumptions, parameters })
        };

        let mut latest = similar.map_or_else(|| start(0.45, [1.0; 2]), |similar| similar.parameters.clone());
        if !assumptions.is_even {
            let with_trend = (assumptions.trend > 0.0).then(|| statistics_at(&latest));
            return optimum(with_trend.as_deref(), search(with_trend.as_deref(), starts)?);
        }
        // Working the gains out costs as much as many steps, so a search keeps them, and the next has new ones.
        let (mut statistics, mut best) = (statistics_at(&latest), None::<Optimum>);
        for _ in 0..MOST_ROUNDS {
            let Some(parameters) = search(Some(&statistics), starts) else { break };
            let is_settled = (parameters[LENGTHS] / latest[LENGTHS]).ln().abs() < SETTLED;
            drop(statistics);
            (statistics, starts, latest) =
                (statistics_at(&parameters), vec![parameters.clone()], parameters.clone());
            best = best
                .into_iter()
                .chain(optimum(Some(&statistics), parameters))
                .min_by(|a, b| a.cost.total_cmp(&b.cost));
            if is_settled {
                break;
            }
        }
        best
    }

    /// How one of a member's weights is spread over the tiles, in its standardised units.
    fn spread(&self, best: &Optimum, member: usize, weight: usize) -> Spread {
        let estimate = |evidence: &Evidence| {
            let (mean, variance) =
                (evidence.weights[(weight, member)], evidence.covariance[(weight, weight)]);
            // What the tile's readings alone say, with the prior divided out.
            let own_share = (1.0 - variance / evidence.prior_sds[weight].powi(2)).max(1e-9);
            [mean / own_share, variance / own_share]
        };
        Spread::of(&Vec::from_iter(best.evidences.iter().map(estimate)))
    }

    /// For each covariate, how its effect on a member is spread over the tiles, in the data's own units and beyond what has been taken
    /// off the values. Empty if the tiles are too few to tell.
    pub fn effects(&self, best: &Optimum, member: usize) -> Vec<Spread> {
        let covariates = &self.group.readings.covariates;
        let first = best.evidences[0].prior_sds.len() - covariates.len();
        let each = covariates.iter().zip(first..).filter(|_| self.parts.len() >= LEAST_TILES);
        each.map(|(covariate, weight)| {
            self.spread(best, member, weight).times(self.units.scales[member] / f64::from(covariate.scale()))
        })
        .collect()
    }

    /// One member's channel in the data's own units, with sigma and the noise multiplied by `widening`.
    pub fn channel(
        &self,
        best: &Optimum,
        member: usize,
        within_variance: Option<&[f64]>,
        widening: f64,
    ) -> Channel {
        let (given, (noise, correlation), first) =
            (&self.group.drafts[member], best.noise(0), &best.evidences[0]);
        let Units { centres, scales, .. } = &self.units;
        // Channels that share a factor have the same ratio of noise to sigma, but each may scale both. Its χ²
        // between stretches and its variance within them each estimate the square of that scale, relative to
        // the group's. They are mixed by the share of the error that is white noise.
        let share_of = |all: &[f64]| all[member] / mean(all.iter().copied());
        let chi_squares =
            self.averaged(&Vec::from_iter(best.evidences.iter().map(|own| Some(own.chi_squares.clone()))));
        let between = chi_squares.map_or(1.0, |all| share_of(&all));
        let white = best.assumptions.noise_models[0].white / (noise * noise + first.unresolved);
        let share = within_variance
            .filter(|_| white > 0.0)
            .map_or(between, |within_variance| between + white * (share_of(within_variance) - between));
        let is_free = !given.has_given_size() && share > 0.0;
        let magnitude = widening * scales[member] * if is_free { share.sqrt().clamp(0.1, 10.0) } else { 1.0 };
        let is_spread = self.parts.len() > 1 && first.prior_sds[0] > 0.0;
        let level = if is_spread { self.spread(best, member, 0).mean } else { first.weights[(0, member)] };
        let channel = given
            .fill_gaps(
                best.assumptions.kernel,
                best.parameters[SIGMA] * magnitude,
                &best.parameters[LENGTHS..],
                noise * magnitude,
                centres[member] + scales[member] * level,
            )
            .with_correlation(correlation)
            .with_even_prior(best.assumptions.is_even)
            .with_trend(given.trend.unwrap_or((best.assumptions.trend * magnitude) as f32));
        let channel = if is_spread
            && self.parts.len() >= LEAST_TILES
            && given.mean.is_none()
            && given.mean_sd.is_none()
        {
            // Each tile has a mean of its own. If those were let differ by more than they do, the seams would show where readings are few.
            let sds = (0..scales.len()).map(|member| self.spread(best, member, 0).prior_sd());
            channel.with_mean_near(channel.mean(), (magnitude * sds.fold(0.0, f64::max)) as f32)
        } else {
            with_cautious_mean(
                channel,
                given,
                self.group.readings,
                magnitude * first.covariance[(0, 0)].sqrt(),
            )
        };
        with_detail(channel, given, self.group.readings.white_variance(self.group.channels[member]))
    }
}
