//! The features and the values of a survey, averaged over its stretches as the robot averages them.

use super::readings::Readings;
use crate::model::EvenGains;
use drumhead::internal::{Features, trend_features};
use drumhead::{Basis, Channel, Likelihood};
use faer::Mat;
use std::ops::Range;

/// Some channels' readings, averaged over each stretch that has any.
#[derive(Clone)]
pub(super) struct Averages {
    /// A column for each stretch: 1, the modes with ∫φ² = 1, any trend, and the covariates.
    pub features: Mat<f64>,
    /// A column for each stretch, with a row for each channel. Counts are rates.
    pub values: Mat<f64>,
    pub stretches: Vec<Stretch>,
}

/// What one stretch has besides its features and its values.
#[derive(Clone, Copy, Default)]
pub(super) struct Stretch {
    /// One of its rows, which stands for where it is.
    pub middle: usize,
    /// The number of readings.
    pub count: usize,
    /// The sum of the readings' weights, as the core gives them: (reference noise / own noise)², or the
    /// exposure.
    pub weight: f64,
    /// The mean of [`Features::lift`].
    pub lift: f64,
    /// The mean share of the variance beyond the modes that is present here, from [`Features::unresolved_at`]. It
    /// falls to 0 at a Dirichlet wall.
    pub residual_share: f64,
}

impl Stretch {
    /// What k readings of total weight W are worth when a share ρ of their noise's variance is common to all:
    /// W/(1 + ρ (k − 1)).
    pub fn effective_weight(&self, correlation: f64) -> f64 {
        self.weight / (1.0 + correlation * (self.count - 1) as f64)
    }
}

impl Readings<'_> {
    /// The rows of each of some stretches in which every one of some channels was read.
    fn rows_with<'s>(
        &'s self,
        stretches: &'s [Range<usize>],
        channels: &'s [usize],
    ) -> impl Iterator<Item = Vec<usize>> + 's {
        let has_all = move |row: &usize| channels.iter().all(|&channel| !self.value(*row, channel).is_nan());
        stretches
            .iter()
            .map(move |rows| rows.clone().filter(has_all).collect::<Vec<_>>())
            .filter(|rows| !rows.is_empty())
    }

    /// The stretches in which some channels were read together.
    pub fn stretches_with(&self, channels: &[usize]) -> Vec<Range<usize>> {
        self.rows_with(&self.stretches, channels).map(|rows| rows[0]..rows[rows.len() - 1] + 1).collect()
    }

    /// A row's features after the modes: those of the prior's trend if it has one, and then the covariates. Their
    /// weights have a prior sd of 1.
    fn linear_features(&self, row: usize, prior: &Channel) -> impl Iterator<Item = f64> {
        let trend = (prior.trend() > 0.0).then(|| trend_features(self.table, prior, self.position(row), 1.0));
        let covariates = self.covariates.iter().zip(self.covariate_values(row));
        trend
            .into_iter()
            .flatten()
            .chain(covariates.map(|(covariate, &value)| covariate.standardise(value)))
            .map(f64::from)
    }

    /// The weighted means over every stretch.
    pub fn average(&self, channels: &[usize], prior: &Channel) -> Averages {
        self.average_over(&self.stretches, channels, prior)
    }

    /// The weighted means over some stretches. The kernel and the lengths of `prior` matter only to an even prior and
    /// to Fourier features.
    pub fn average_over(&self, stretches: &[Range<usize>], channels: &[usize], prior: &Channel) -> Averages {
        let (table, count, modes) =
            (self.table, self.rows_with(stretches, channels).count(), self.table.modes());
        let size = 1 + modes + self.linear_features(0, prior).count();
        let (mut features, mut values) =
            (Mat::<f64>::zeros(size, count), Mat::<f64>::zeros(channels.len(), count));
        let (mut summaries, mut sum, gains) = (Vec::new(), vec![0.0; modes], EvenGains::of(table, prior));
        let scales: Vec<f64> = (0..modes).map(|mode| table.feature_scale(mode).into()).collect();
        for (stretch, rows) in self.rows_with(stretches, channels).enumerate() {
            let weight = rows.iter().map(|&row| self.weight(row, channels[0])).sum();
            let share_of = |row: usize| self.weight(row, channels[0]) / weight;
            let mut summary =
                Stretch { middle: rows[rows.len() / 2], count: rows.len(), weight, ..Stretch::default() };
            let (own, linear) = features.col_as_slice_mut(stretch).split_at_mut(1 + modes);
            sum.fill(0.0);
            // A table's features are linear on a triangle, so one evaluation serves all the rows there.
            for run in rows.chunk_by(|&a, &b| table.has_corners() && self.cell(a) == self.cell(b)) {
                let share: f64 = run.iter().map(|&row| share_of(row)).sum();
                let mean = |axis: usize| {
                    (run.iter().map(|&row| share_of(row) * f64::from(self.position(row)[axis])).sum::<f64>()
                        / share) as f32
                };
                let middle = (run.len() > 1)
                    .then(|| self.site_at(&[0, 1].map(mean), self.cell(run[0]), prior))
                    .flatten();
                let site = middle.unwrap_or_else(|| self.site(run[0], prior));
                table.add_features(&gains.apply(table, site), share as f32, 0, &mut sum);
                summary.lift += share * f64::from(table.lift(&site));
                summary.residual_share += share * f64::from(table.unresolved_at(&site, 1.0));
            }
            for row in rows {
                let share = share_of(row);
                for (slot, &channel) in values.col_as_slice_mut(stretch).iter_mut().zip(channels) {
                    *slot += self.value(row, channel)
                        * if self.likelihoods[channel] == Likelihood::Poisson { 1.0 / weight } else { share };
                }
                linear
                    .iter_mut()
                    .zip(self.linear_features(row, prior))
                    .for_each(|(slot, feature)| *slot += share * feature);
            }
            let scaled = sum.iter().zip(&scales).map(|(feature, scale)| f64::from(*feature) * scale);
            own.iter_mut().zip([1.0].into_iter().chain(scaled)).for_each(|(slot, value)| *slot = value);
            summaries.push(summary);
        }
        Averages { features, values, stretches: summaries }
    }

    /// The pooled variance of a channel's readings within their stretches, about a field with these weights
    /// for all but its mean, and `gain` times the lift. `None` if too few stretches have more than one reading.
    pub fn within_variance(
        &self,
        channels: &[usize],
        channel: usize,
        weights: &[f64],
        gain: f64,
        prior: &Channel,
    ) -> Option<f64> {
        let ((weights, linear_weights), gains) =
            (weights.split_at(self.table.modes()), EvenGains::of(self.table, prior));
        let weights: Vec<f32> = weights
            .iter()
            .enumerate()
            .map(|(mode, &weight)| weight as f32 * self.table.feature_scale(mode))
            .collect();
        let (mut squares, mut degrees_of_freedom) = (Vec::new(), 0);
        for rows in self.rows_with(&self.stretches, channels).filter(|rows| rows.len() > 1) {
            let field = |row: usize| {
                f64::from(self.table.value(&gains.apply(self.table, self.site(row, prior)), &weights))
                    + self
                        .linear_features(row, prior)
                        .zip(linear_weights)
                        .map(|(feature, weight)| feature * weight)
                        .sum::<f64>()
                    + gain * self.lift(row)
            };
            let residual = |&row: &usize| (self.weight(row, channel), self.value(row, channel) - field(row));
            let residuals: Vec<(f64, f64)> = rows.iter().map(residual).collect();
            let mean = residuals.iter().map(|(weight, residual)| weight * residual).sum::<f64>()
                / residuals.iter().map(|pair| pair.0).sum::<f64>();
            let unbias = rows.len() as f64 / (rows.len() - 1) as f64;
            squares.extend(
                residuals.iter().map(|(weight, residual)| unbias * weight * (residual - mean).powi(2)),
            );
            degrees_of_freedom += rows.len() - 1;
        }
        let weighted = |weight: &dyn Fn(f64) -> f64| {
            squares.iter().map(|&square| weight(square) * square).sum::<f64>() / squares.len() as f64
        };
        let mut variance = weighted(&|_| 1.0);
        if let Likelihood::StudentT(nu) = self.likelihoods[channel] {
            // The square s² of the t's scale, by expectation-maximisation: s² ← mean(r² (ν + 1)/(ν + r²/s²)).
            let nu = f64::from(nu);
            (0..20).for_each(|_| {
                variance = weighted(&|square| (nu + 1.0) / (nu + square / variance.max(f64::MIN_POSITIVE)))
            });
        }
        (degrees_of_freedom >= 20).then_some(variance)
    }
}
