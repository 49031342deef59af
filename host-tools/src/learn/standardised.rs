//! A group's readings on one table, in units of their own spread.

use super::evidence::{Assumptions, Bin, Evidence, NOISES, Statistics};
use super::folds::{Folds, are_of_a_path};
use super::group::ChannelGroup;
use super::readings::Readings;
use super::spectrum::{Spectrum, unit_channel};
use super::stretches::Averages;
use super::summary::{mean, root_mean_square};
use super::tiles::Part;
use drumhead::internal::Features;
use drumhead::{Basis, Channel, Kernel};
use rand::seq::index;
use std::collections::BTreeMap;
use std::ops::Range;

/// With fewer stretches than this, none are held out.
const LEAST_TO_HOLD_OUT: usize = 16;

/// Each channel is learned as (y − centre)/scale, so that its units cannot matter.
#[derive(Clone)]
pub(super) struct Units {
    /// The source's k².
    decay_squared: f64,
    pub centres: Vec<f64>,
    pub scales: Vec<f64>,
    /// The spread of the source's values, in units of the first scale.
    pub source_spread: f64,
}

/// A group's data on one table.
pub(super) struct Standardised<'a> {
    group: ChannelGroup<'a>,
    pub readings: &'a Readings<'a>,
    pub spectrum: &'a Spectrum<'a>,
    units: Units,
    /// Those that are learned from.
    pub stretches: Vec<Range<usize>>,
    /// Of a plain prior with no trend.
    pub statistics: Statistics<'a>,
}

/// The best parameters under some assumptions.
pub(super) struct Optimum {
    pub assumptions: Assumptions,
    pub parameters: Vec<f64>,
    /// One for each of a pool's parts.
    pub evidences: Vec<Evidence>,
    /// That of the evidences, and of the parameters' priors.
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

impl Units {
    pub fn of(group: ChannelGroup<'_>, decay_squared: f64) -> Self {
        let ChannelGroup { readings, channels, drafts, .. } = group;
        let (given, table) = (&drafts[0], group.parts[0].readings.table);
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
        Self { decay_squared, centres, scales, source_spread }
    }
}

impl<'a> Standardised<'a> {
    pub fn new(group: ChannelGroup<'a>, &Part { readings, spectrum }: &Part<'a>, units: Units) -> Self {
        let statistics = Statistics { bins: Vec::new(), spectrum, evened_at: None };
        let stretches = if group.source.is_some() {
            readings.stretches.clone()
        } else {
            readings.stretches_with(group.channels)
        };
        let mut this = Self { group, readings, spectrum, units, stretches, statistics };
        this.statistics = this.statistics_for(&unit_channel(Kernel::Matern32, &[]));
        this
    }

    /// Keeps at most so many stretches, drawn at random.
    pub fn thin(&mut self, most: usize) {
        self.stretches = at_most(most, &self.stretches);
        self.statistics = self.statistics_for(&unit_channel(Kernel::Matern32, &[]));
    }

    pub fn observations(&self) -> f64 {
        self.statistics.observations()
    }

    /// How many rows the stretches have that this table answers for.
    pub fn owned_rows(&self) -> f64 {
        self.stretches.iter().filter(|rows| self.readings.is_owned(rows.start)).map(Range::len).sum::<usize>()
            as f64
    }

    /// Where each stretch is.
    pub fn points(&self) -> Vec<&[f32]> {
        self.stretches.iter().map(|rows| self.readings.position(rows.start + rows.len() / 2)).collect()
    }

    /// `None` if nothing can be held out.
    pub fn folds(&self) -> Option<Folds> {
        (self.stretches.len() >= LEAST_TO_HOLD_OUT && self.group.source.is_none()).then(|| {
            // A tile holds out what the whole survey does, since smaller pieces of its own would be easier to predict.
            let given: Option<Vec<_>> =
                self.stretches.iter().map(|rows| self.readings.share(rows.start)).collect();
            match given {
                Some(shares) => Folds::among(shares.iter().map(|share| share.membership)),
                None => Folds::new(&self.points(), are_of_a_path(&self.stretches)),
            }
        })
    }

    /// The standardised means over some stretches, for the field (sensor 0) or the source (1).
    pub fn averages(&self, stretches: &[Range<usize>], sensor: usize, prior: &Channel) -> Averages {
        let Self { group, units: Units { decay_squared, centres, scales, .. }, .. } = self;
        let (channels, multiplier) = match &group.source {
            Some((source, _)) if sensor == 1 => (std::slice::from_ref(source), *decay_squared),
            _ => (group.channels, 1.0),
        };
        let mut averages = self.readings.average_over(stretches, channels, prior);
        for (values, stretch) in averages.values.col_iter_mut().zip(&averages.stretches) {
            values.iter_mut().enumerate().for_each(|(member, value)| {
                *value = (*value - multiplier * (centres[member] + stretch.lift)) / scales[member]
            });
        }
        for (row, features) in averages.features.row_iter_mut().enumerate().filter(|_| sensor == 1) {
            let factor = decay_squared
                + row.checked_sub(1).map_or(0.0, |mode| self.readings.table.eigenvalue(mode).into());
            features.iter_mut().for_each(|feature| *feature *= factor);
        }
        averages
    }

    /// The field's observations under a fit, and the variance of each before any redundancy.
    pub fn observations_under(&self, fit: &Optimum, evidence: &Evidence) -> (Averages, Vec<f64>) {
        let Optimum { assumptions, parameters, .. } = fit;
        let averages = self.averages(&self.stretches, 0, &assumptions.prior(parameters));
        let variance =
            |stretch| assumptions.variance(self.spectrum, parameters[NOISES], evidence.unresolved, stretch);
        let variances = averages.stretches.iter().map(variance).collect();
        (averages, variances)
    }

    /// How many observations are worth one, from a fit that takes them as independent.
    ///
    /// The standardised residuals z are summed within cells the size of a stretch. If they are independent, then
    /// Σ(Σz)²/Σz² is at most 1, and if each cell's k are equal it is k. That is the design effect of a clustered sample
    /// (Kish, 1965).
    pub fn design_effect(&self, fit: &Optimum, evidence: &Evidence) -> f64 {
        let ((averages, variances), readings) = (self.observations_under(fit, evidence), self.readings);
        let residuals = &averages.values - evidence.weights.transpose() * &averages.features;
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
        sums.values().map(|sum| sum * sum).sum::<f64>() / squares
    }

    /// Bins the standardised stretches.
    pub fn statistics_for(&self, prior: &Channel) -> Statistics<'a> {
        let sensors = 0..1 + usize::from(self.group.source.is_some());
        let bins =
            |sensor| Bin::all_of(&self.averages(&self.stretches, sensor, prior), sensor).collect::<Vec<_>>();
        Statistics { bins: sensors.flat_map(bins).collect(), spectrum: self.spectrum, evened_at: None }
    }

    /// The variance of the readings about a fit within their stretches, for each channel of the field (sensor
    /// 0) or of the source (1), in standardised units.
    pub fn within_variance(&self, fit: &Optimum, evidence: &Evidence, sensor: usize) -> Option<Vec<f64>> {
        let (ChannelGroup { channels, source, .. }, readings) = (&self.group, self.readings);
        let channels = if sensor == 0 { channels } else { std::slice::from_ref(&source.as_ref()?.0) };
        let relative = |(member, (&channel, &scale)): (usize, (&usize, &f64))| {
            let factor = |mode| {
                if sensor == 0 {
                    1.0
                } else {
                    self.units.decay_squared + f64::from(readings.table.eigenvalue(mode))
                }
            };
            let weights = evidence.weights.col_as_slice(member)[1..]
                .iter()
                .enumerate()
                .map(|(mode, weight)| weight * scale * factor(mode));
            Some(
                readings.within_variance(
                    channels,
                    channel,
                    &weights.collect::<Vec<_>>(),
                    if sensor == 0 { 1.0 } else { self.units.decay_squared },
                    &fit.assumptions.prior(&fit.parameters),
                )? / (scale * scale),
            )
        };
        channels.iter().zip(&self.units.scales).enumerate().map(relative).collect()
    }
}
