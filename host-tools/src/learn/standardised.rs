//! A group's readings in units of their own spread, and the numbers that suit them best under some assumptions.

use super::evidence::{Assumptions, Bin, Evidence, LENGTHS, NOISES, SIGMA, Statistics, objective};
use super::folds::{Folds, covariance};
use super::group::{ChannelGroup, with_cautious_mean};
use super::roughness::with_detail;
use super::search::{Bounds, minimise};
use super::spectrum::unit_channel;
use super::stretches::Averages;
use super::summary::{mean, root_mean_square};
use drumhead::internal::Features;
use drumhead::{Basis, Channel, Kernel};
use rand::seq::index;
use std::collections::BTreeMap;
use std::ops::Range;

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
/// With fewer stretches than this, none are held out.
const LEAST_TO_HOLD_OUT: usize = 16;

/// A group's data, each channel as (y − centre)/scale, so that their units cannot matter.
pub(super) struct Standardised<'a> {
    pub group: ChannelGroup<'a>,
    /// The source's k².
    decay_squared: f64,
    centres: Vec<f64>,
    pub scales: Vec<f64>,
    /// The spread of the source's values, in units of the first scale.
    source_spread: f64,
    /// Those that are learned from.
    pub stretches: Vec<Range<usize>>,
    /// Of a plain prior with no trend.
    statistics: Statistics<'a>,
}

/// The best parameters under some assumptions.
pub(super) struct Optimum {
    pub assumptions: Assumptions,
    pub parameters: Vec<f64>,
    pub evidence: Evidence,
    /// That of the evidence, and of the parameters' priors.
    pub cost: f64,
}

impl Optimum {
    /// A sensor's whole noise, and the share of its variance that a stretch has in common.
    pub fn noise(&self, index: usize) -> (f64, f32) {
        let (sensor, own) = (self.assumptions.noise_models[index], self.parameters[NOISES + index].powi(2));
        ((own + sensor.white).sqrt(), (sensor.correlation * own / (own + sensor.white)) as f32)
    }
}

/// At most so many items, drawn at random and kept in their order.
pub(super) fn at_most<T: Clone>(most: usize, items: &[T]) -> Vec<T> {
    let mut kept =
        index::sample(&mut crate::probability::generator(0, 0), items.len(), most.min(items.len()))
            .into_vec();
    kept.sort_unstable();
    kept.into_iter().map(|index| items[index].clone()).collect()
}

impl<'a> Standardised<'a> {
    pub fn new(group: ChannelGroup<'a>, decay_squared: f64) -> Self {
        let ChannelGroup { readings, channels, drafts, .. } = group;
        let (given, table) = (&drafts[0], readings.table);
        let (mut centres, mut scales, mut source_spread) = (Vec::new(), Vec::new(), 0.0);
        for (&channel, own) in channels.iter().zip(drafts) {
            let values = || readings.of(channel).map(|(value, lift)| value - lift);
            let centre = own.mean.map_or_else(|| mean(values()), f64::from);
            let mut spread = root_mean_square(values().map(|value| value - centre));
            if let Some((source, _)) = group.source {
                source_spread = root_mean_square(
                    readings.of(source).map(|(value, lift)| value - decay_squared * (centre + lift)),
                );
                // With no reading of the field itself, its size is about the source's over the first eigenvalue.
                let lowest = f64::from(table.eigenvalue(0).max(table.cutoff() / table.modes() as f32));
                spread = if spread > 0.0 { spread } else { source_spread / (lowest + decay_squared) };
            }
            // Constant readings have no spread to take a scale from.
            let fallback = given
                .sigma
                .or(given.noise)
                .map_or(if centre == 0.0 { 1.0 } else { 1e-3 * centre.abs() }, f64::from);
            centres.push(centre);
            scales.push(if spread > 1e-9 * centre.abs() { spread } else { fallback });
        }
        // A number that is given is the same for every member, so they must then have one scale.
        if given.has_given_size() {
            let largest = scales.iter().copied().fold(0.0, f64::max);
            scales.fill(largest);
        }
        let source_spread = if source_spread > 0.0 {
            source_spread / scales[0]
        } else {
            f64::from(table.cutoff()) + decay_squared
        };
        let statistics = Statistics { bins: Vec::new(), spectrum: group.spectrum, evened_at: None };
        let stretches = if group.source.is_some() {
            readings.stretches.clone()
        } else {
            readings.stretches_with(channels)
        };
        let mut this = Self { group, decay_squared, centres, scales, source_spread, stretches, statistics };
        this.statistics = this.statistics_for(&unit_channel(Kernel::Matern32, &[]));
        this
    }

    /// Keeps at most so many stretches, drawn at random, and gives the share that it kept.
    pub fn thin(&mut self, most: usize) -> f64 {
        let count = self.stretches.len();
        if count <= most || self.group.source.is_some() {
            return 1.0;
        }
        self.stretches = at_most(most, &self.stretches);
        self.statistics = self.statistics_for(&unit_channel(Kernel::Matern32, &[]));
        most as f64 / count as f64
    }

    pub fn observations(&self) -> f64 {
        self.statistics.observations()
    }

    /// A number in the first channel's units, standardised.
    pub fn relative(&self, number: f32) -> f64 {
        f64::from(number) / self.scales[0]
    }

    /// Whether learning may choose the prior, the trend, the redundancy and the walls' sd. A sigma that is given is
    /// meant for a model with none of them, and a source holds only for such a model.
    pub fn is_shape_open(&self) -> bool {
        self.group.drafts[0].sigma.is_none() && self.group.source.is_none()
    }

    /// Where each stretch is.
    pub fn points(&self) -> Vec<&[f32]> {
        self.stretches.iter().map(|rows| self.group.readings.position(rows.start + rows.len() / 2)).collect()
    }

    /// The RMS distance of the stretches from their middle, along one of the first two axes.
    pub fn radius(&self) -> f64 {
        let spread = covariance(&self.points());
        mean(spread.diagonal().column_vector().iter().take(2).copied()).sqrt()
    }

    /// `None` if nothing can be held out.
    pub fn folds(&self) -> Option<Folds> {
        let rows: usize = self.stretches.iter().map(Range::len).sum();
        (self.stretches.len() >= LEAST_TO_HOLD_OUT && self.group.source.is_none())
            .then(|| Folds::new(&self.points(), rows >= 2 * self.stretches.len()))
    }

    /// The standardised means over some stretches, for the field (sensor 0) or the source (1).
    pub fn averages(&self, stretches: &[Range<usize>], sensor: usize, prior: &Channel) -> Averages {
        let Self { group, decay_squared, centres, scales, .. } = self;
        let (channels, multiplier) = match &group.source {
            Some((source, _)) if sensor == 1 => (std::slice::from_ref(source), *decay_squared),
            _ => (group.channels, 1.0),
        };
        let mut averages = group.readings.average_over(stretches, channels, prior);
        for (values, stretch) in averages.values.col_iter_mut().zip(&averages.stretches) {
            values.iter_mut().enumerate().for_each(|(member, value)| {
                *value = (*value - multiplier * (centres[member] + stretch.lift)) / scales[member]
            });
        }
        for (row, features) in averages.features.row_iter_mut().enumerate().filter(|_| sensor == 1) {
            let factor = decay_squared
                + row.checked_sub(1).map_or(0.0, |mode| group.readings.table.eigenvalue(mode).into());
            features.iter_mut().for_each(|feature| *feature *= factor);
        }
        averages
    }

    /// The field's observations under a fit, and the variance of each before any redundancy.
    pub fn observations_under(&self, fit: &Optimum) -> (Averages, Vec<f64>) {
        let Optimum { assumptions, parameters, evidence, .. } = fit;
        let averages = self.averages(&self.stretches, 0, &assumptions.prior(parameters));
        let variance = |stretch| {
            assumptions.variance(self.group.spectrum, parameters[NOISES], evidence.unresolved, stretch)
        };
        let variances = averages.stretches.iter().map(variance).collect();
        (averages, variances)
    }

    /// How many observations are worth one, from a fit that takes them as independent.
    ///
    /// The standardised residuals z are summed within cells the size of a stretch. If they are independent, then
    /// Σ(Σz)²/Σz² is at most 1, and if each cell's k are equal it is k. That is the design effect of a clustered sample
    /// (Kish, 1965).
    pub fn redundancy(&self, fit: &Optimum) -> f64 {
        let ((averages, variances), readings) = (self.observations_under(fit), self.group.readings);
        let residuals = &averages.values - fit.evidence.weights.transpose() * &averages.features;
        let (mut sums, mut squares) = (BTreeMap::<_, f64>::new(), f64::MIN_POSITIVE);
        for ((stretch, variance), residuals) in
            averages.stretches.iter().zip(variances).zip(residuals.col_iter())
        {
            let cell = readings
                .position(stretch.middle)
                .iter()
                .map(|at| (at / readings.table.spacing()).floor() as i64);
            let cell: Vec<i64> = cell.collect();
            for (member, residual) in residuals.iter().enumerate() {
                *sums.entry((member, cell.clone())).or_default() += residual / variance.sqrt();
                squares += residual * residual / variance;
            }
        }
        let design_effect = sums.values().map(|sum| sum * sum).sum::<f64>() / squares;
        if design_effect < LEAST_REDUNDANCY { 1.0 } else { design_effect }
    }

    /// Bins the standardised stretches.
    fn statistics_for(&self, prior: &Channel) -> Statistics<'a> {
        let sensors = 0..1 + usize::from(self.group.source.is_some());
        let bins =
            |sensor| Bin::all_of(&self.averages(&self.stretches, sensor, prior), sensor).collect::<Vec<_>>();
        Statistics { bins: sensors.flat_map(bins).collect(), spectrum: self.group.spectrum, evened_at: None }
    }

    /// Where to search for each parameter.
    fn bounds(&self) -> Vec<Bounds> {
        let (given, spread, spectrum) = (&self.group.drafts[0], self.source_spread, self.group.spectrum);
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

    /// The best parameters under some assumptions. An even prior needs the length scale of a `similar` model to start
    /// from, or else takes a middling one.
    pub fn optimise(&self, assumptions: Assumptions, similar: Option<&Optimum>) -> Option<Optimum> {
        let (bounds, is_tuned) = (self.bounds(), self.group.spectrum.basis.is_tuned());
        let start = |share: f64, [sigma, noise]: [f64; 2]| -> Vec<f64> {
            [sigma, noise, noise * self.source_spread]
                .into_iter()
                .chain(bounds[LENGTHS..].iter().map(|range| range.interpolate(share)))
                .collect()
        };
        // Three length scales, each with little noise and with much.
        let starts = [0.25, 0.45, 0.65]
            .into_iter()
            .flat_map(|share| [start(share, [1.0, 0.1]), start(share, [0.7, 0.5])]);
        let mut starts: Vec<Vec<f64>> =
            starts.chain(similar.map(|similar| similar.parameters.clone())).collect();
        let count = self.observations() * self.group.channels.len() as f64 / assumptions.redundancy;
        let search = |statistics: &Statistics<'_>, starts: Vec<Vec<f64>>| {
            let evidence = |parameters: &[f64]| {
                let tuned = is_tuned.then(|| self.statistics_for(&assumptions.prior(parameters)));
                tuned.as_ref().unwrap_or(statistics).evidence(&assumptions, parameters)
            };
            minimise(
                |parameters| objective(is_tuned, &bounds, count, parameters, evidence),
                &bounds,
                starts,
                80,
            )
        };
        let optimum = |statistics: &Statistics<'_>, parameters: Vec<f64>| {
            let penalty: f64 =
                bounds.iter().zip(&parameters).map(|(range, &value)| range.penalty(value).0).sum();
            let evidence = statistics.evidence(&assumptions, &parameters)?;
            Some(Optimum { cost: evidence.cost + penalty, evidence, assumptions, parameters })
        };
        let statistics_at = |parameters: &[f64]| Statistics {
            evened_at: assumptions.is_even.then(|| parameters.to_vec()),
            ..self.statistics_for(&assumptions.prior(parameters))
        };

        let mut latest = similar.map_or_else(|| start(0.45, [1.0; 2]), |similar| similar.parameters.clone());
        if !assumptions.is_even {
            let with_trend = (assumptions.trend > 0.0).then(|| statistics_at(&latest));
            let statistics = with_trend.as_ref().unwrap_or(&self.statistics);
            let parameters = search(statistics, starts)?;
            return optimum(
                is_tuned.then(|| statistics_at(&parameters)).as_ref().unwrap_or(statistics),
                parameters,
            );
        }
        // Working the gains out costs as much as many steps, so a search keeps them, and the next has new ones.
        let (mut statistics, mut optima) = (statistics_at(&latest), Vec::new());
        for _ in 0..MOST_ROUNDS {
            let Some(parameters) = search(&statistics, starts) else { break };
            let is_settled = (parameters[LENGTHS] / latest[LENGTHS]).ln().abs() < SETTLED;
            (statistics, starts, latest) =
                (statistics_at(&parameters), vec![parameters.clone()], parameters.clone());
            optima.extend(optimum(&statistics, parameters));
            if is_settled {
                break;
            }
        }
        optima.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// The variance of the readings about a fit within their stretches, for each channel of the field (sensor
    /// 0) or of the source (1), in standardised units.
    pub fn within_variance(&self, fit: &Optimum, sensor: usize) -> Option<Vec<f64>> {
        let ChannelGroup { readings, channels, source, .. } = &self.group;
        let channels = if sensor == 0 { channels } else { std::slice::from_ref(&source.as_ref()?.0) };
        let relative = |(member, (&channel, &scale)): (usize, (&usize, &f64))| {
            let factor = |mode| {
                if sensor == 0 {
                    1.0
                } else {
                    self.decay_squared + f64::from(readings.table.eigenvalue(mode))
                }
            };
            let weights = fit.evidence.weights.col_as_slice(member)[1..]
                .iter()
                .enumerate()
                .map(|(mode, weight)| weight * scale * factor(mode));
            Some(
                readings.within_variance(
                    channels,
                    channel,
                    &weights.collect::<Vec<_>>(),
                    if sensor == 0 { 1.0 } else { self.decay_squared },
                    &fit.assumptions.prior(&fit.parameters),
                )? / (scale * scale),
            )
        };
        channels.iter().zip(&self.scales).enumerate().map(relative).collect()
    }

    /// One member's channel in the data's own units, with sigma and the noise multiplied by `widening`.
    pub fn channel(
        &self,
        best: &Optimum,
        member: usize,
        within_variance: Option<&[f64]>,
        widening: f64,
    ) -> Channel {
        let (given, (noise, correlation)) = (&self.group.drafts[member], best.noise(0));
        // Channels that share a factor have the same ratio of noise to sigma, but each may scale both. Its χ²
        // between stretches and its variance within them each estimate the square of that scale, relative to
        // the group's. They are mixed by the share of the error that is white noise.
        let share_of = |all: &[f64]| all[member] / mean(all.iter().copied());
        let between = share_of(&best.evidence.chi_squares);
        let white = best.assumptions.noise_models[0].white / (noise * noise + best.evidence.unresolved);
        let share = within_variance
            .filter(|_| white > 0.0)
            .map_or(between, |within_variance| between + white * (share_of(within_variance) - between));
        let is_free = !given.has_given_size() && share > 0.0;
        let magnitude =
            widening * self.scales[member] * if is_free { share.sqrt().clamp(0.1, 10.0) } else { 1.0 };
        let fitted_mean = self.centres[member] + self.scales[member] * best.evidence.weights[(0, member)];
        let channel = given
            .fill_gaps(
                best.assumptions.kernel,
                best.parameters[SIGMA] * magnitude,
                &best.parameters[LENGTHS..],
                noise * magnitude,
                fitted_mean,
            )
            .with_correlation(correlation)
            .with_even_prior(best.assumptions.is_even)
            .with_trend(given.trend.unwrap_or((best.assumptions.trend * magnitude) as f32));
        let (readings, mean_sd) = (self.group.readings, magnitude * best.evidence.covariance[(0, 0)].sqrt());
        let channel = with_cautious_mean(channel, given, readings, mean_sd);
        with_detail(channel, given, readings.white_variance(self.group.channels[member]))
    }
}
