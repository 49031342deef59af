//! A survey in memory, cut into stretches just as the robot will cut it.

use crate::{Report, Survey};
use anyhow::Result;
use drumhead::table::Site;
use drumhead::{Basis, Error, Splitter, Table};
use faer::Mat;
use std::ops::Range;

/// Every usable row of a survey.
pub(super) struct Readings<'t> {
    pub table: &'t Table<'t>,
    sites: Vec<Site>,
    /// For each row, a value for each channel. NaN stands for a missing one.
    values: Vec<f32>,
    channels: usize,
    stretches: Vec<Range<usize>>,
    /// Whether readings are averaged at all.
    pub averaged: bool,
}

/// Some channels' readings, averaged over each stretch that has any.
pub(super) struct Averages {
    /// A column for each stretch: 1, and then the modes, with ∫φ² = 1.
    pub features: Mat<f64>,
    /// A column for each stretch, with a row for each channel.
    pub values: Mat<f64>,
    pub counts: Vec<usize>,
}

impl<'t> Readings<'t> {
    pub fn collect(
        table: &'t Table<'t>,
        survey: &Survey,
        spacing: Option<f32>,
        report: Report,
    ) -> Result<Self> {
        let mut splitter = Splitter::new(spacing.unwrap_or_else(|| table.spacing()));
        let (mut sites, mut values, mut starts) = (Vec::new(), Vec::new(), Vec::new());
        survey.each(table, report, |sample| {
            if sample.values.iter().flatten().any(|value| !value.is_finite()) {
                return Err(Error::NotFinite);
            }
            let site = table.locate(sample.position, splitter.latest())?;
            if sample.starts_log {
                splitter.cut();
            }
            if splitter.starts_stretch(table, &site) {
                starts.push(sites.len());
            }
            sites.push(site);
            values.extend(sample.values.iter().map(|value| value.unwrap_or(f32::NAN)));
            Ok(())
        })?;
        starts.push(sites.len());
        let stretches = starts.windows(2).map(|pair| pair[0]..pair[1]).collect();
        Ok(Self {
            table,
            sites,
            values,
            channels: survey.names().len(),
            stretches,
            averaged: splitter.spacing() > 0.0,
        })
    }

    pub fn is_complete(&self) -> bool {
        !self.values.iter().any(|value| value.is_nan())
    }

    fn value(&self, row: usize, channel: usize) -> f64 {
        self.values[row * self.channels + channel].into()
    }

    /// A channel's values.
    pub fn of(&self, channel: usize) -> impl Iterator<Item = f64> + Clone {
        (0..self.sites.len()).map(move |row| self.value(row, channel)).filter(|value| !value.is_nan())
    }

    /// The rows of each stretch in which every one of some channels was read.
    fn rows_with<'s>(&'s self, channels: &'s [usize]) -> impl Iterator<Item = Vec<usize>> + 's {
        let has_all = move |row: &usize| channels.iter().all(|&channel| !self.value(*row, channel).is_nan());
        self.stretches
            .iter()
            .map(move |rows| rows.clone().filter(has_all).collect::<Vec<_>>())
            .filter(|rows| !rows.is_empty())
    }

    pub fn average(&self, channels: &[usize]) -> Averages {
        let (stretches, modes) = (self.rows_with(channels).count(), self.table.modes());
        let (mut features, mut values) =
            (Mat::zeros(modes + 1, stretches), Mat::zeros(channels.len(), stretches));
        let (mut counts, mut sum) = (Vec::new(), vec![0.0; modes]);
        let scales: Vec<f64> = (0..modes).map(|mode| self.table.feature_scale(mode).into()).collect();
        for (stretch, rows) in self.rows_with(channels).enumerate() {
            let share = 1.0 / rows.len() as f64;
            sum.fill(0.0);
            rows.iter().for_each(|&row| self.table.add_features(&self.sites[row], share as f32, 0, &mut sum));
            let scaled = sum.iter().zip(&scales).map(|(feature, scale)| f64::from(*feature) * scale);
            features
                .col_as_slice_mut(stretch)
                .iter_mut()
                .zip([1.0].into_iter().chain(scaled))
                .for_each(|(slot, value)| *slot = value);
            for (slot, &channel) in values.col_as_slice_mut(stretch).iter_mut().zip(channels) {
                *slot = share * rows.iter().map(|&row| self.value(row, channel)).sum::<f64>();
            }
            counts.push(rows.len());
        }
        Averages { features, values, counts }
    }

    /// The variance of a channel's readings within their stretches, about a field with these
    /// weights for its modes. `None` if too few stretches have more than one reading.
    pub fn scatter(
        &self,
        channels: &[usize],
        channel: usize,
        weights: impl Iterator<Item = f64>,
    ) -> Option<f64> {
        let weights: Vec<f32> = weights
            .enumerate()
            .map(|(mode, weight)| weight as f32 * self.table.feature_scale(mode))
            .collect();
        let (mut squares, mut freedom) = (0.0, 0);
        for rows in self.rows_with(channels).filter(|rows| rows.len() > 1) {
            let residual = |&row: &usize| {
                self.value(row, channel) - f64::from(self.table.value(&self.sites[row], &weights))
            };
            let residuals: Vec<f64> = rows.iter().map(residual).collect();
            let mean = residuals.iter().sum::<f64>() / rows.len() as f64;
            squares += residuals.iter().map(|residual| (residual - mean).powi(2)).sum::<f64>();
            freedom += rows.len() - 1;
        }
        (freedom >= 20).then(|| squares / freedom as f64)
    }
}
