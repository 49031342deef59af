//! A survey in memory, cut into stretches just as the robot will cut it.
//!
//! A stretch is a short piece of path whose readings are averaged into one observation.

use super::folds::Membership;
use super::summary::quantile;
use crate::geometry::space::distance;
use crate::geometry::track::Track;
use crate::report::Report;
use crate::survey::{ExtraColumns, LogName, Survey};
use anyhow::Result;
use drumhead::internal::{Features, Splitter};
use drumhead::{AnyBasis, Basis, Channel, Covariate, Error, Likelihood, Model};
use std::ops::Range;

/// Rows are scattered if the next in the log is typically this many times as far off as the nearest.
const SCATTERED_STEP: f32 = 4.0;
/// So few places make no path.
const FEW_STATIONS: usize = 16;

/// What a row has besides its values.
#[derive(Clone, Copy)]
struct Row {
    /// The [`Features::cell`] and the [`Features::lift`] at its position.
    cell: u32,
    lift: f32,
    /// Its own noise, or NaN.
    noise: f32,
    exposure: f32,
    /// In radians, or NaN.
    yaw: f32,
    share: Option<Share>,
}

/// What a tile knows of a row besides the row itself.
#[derive(Clone, Copy)]
pub(super) struct Share {
    /// Whether the tile is the one that answers for its position.
    pub is_owned: bool,
    /// In the whole survey.
    pub membership: Membership,
}

/// Every usable row of a survey.
#[derive(Clone)]
pub(super) struct Readings<'t> {
    pub table: &'t AnyBasis<'t>,
    pub log_names: Vec<LogName>,
    rows: Vec<Row>,
    /// Each row's coordinates, after any snapping.
    positions: Vec<f32>,
    /// For each row, a value for each channel. NaN stands for a missing one.
    values: Vec<f32>,
    /// For each row, the value of each covariate, and what turns those into features.
    covariate_values: Vec<f32>,
    pub covariates: Vec<Covariate>,
    pub likelihoods: Vec<Likelihood>,
    /// The rows of each.
    pub stretches: Vec<Range<usize>>,
    /// The noise of a row that weighs 1, if rows have their own.
    pub reference_noise: Option<f32>,
    /// Whether readings are averaged at all.
    pub averaged: bool,
    /// Whether the rows are not in the order of a path, so that their neighbours in the log say nothing.
    pub is_scattered: bool,
}

impl<'t> Readings<'t> {
    pub fn collect(
        table: &'t AnyBasis<'t>,
        survey: &Survey,
        likelihoods: Vec<Likelihood>,
        spacing: Option<f32>,
        report: Report,
    ) -> Result<Self> {
        let mut splitter = Splitter::new(spacing.unwrap_or_else(|| table.spacing()));
        let (mut rows, mut positions, mut values, mut starts) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut log_names, mut covariate_values) = (Vec::new(), Vec::new());
        let extra = ExtraColumns { time: false, exposure: likelihoods.contains(&Likelihood::Poisson) };
        survey.each_until(table, extra, report, &|_| false, |row| {
            row.check(likelihoods.iter().copied())?;
            let site = table.locate(row.position, splitter.hint())?;
            if row.starts_log {
                splitter.cut();
                log_names.push(LogName::default());
            }
            log_names.last_mut().into_iter().for_each(|name| name.add(&row));
            if splitter.starts_stretch(table, &site) {
                starts.push(rows.len());
            }
            positions.extend(table.position(&site));
            covariate_values.extend(row.covariates);
            rows.push(Row {
                cell: table.cell(&site),
                lift: table.lift(&site),
                noise: row.noise.unwrap_or(f32::NAN),
                exposure: row.exposure.unwrap_or(1.0),
                yaw: row.yaw.unwrap_or(f32::NAN),
                share: None,
            });
            values.extend(row.values.iter().map(|value| value.unwrap_or(f32::NAN)));
            Ok::<(), Error>(())
        })?;
        starts.push(rows.len());
        let stretches = starts.windows(2).map(|pair| pair[0]..pair[1]).collect();
        let reference_noise =
            quantile(rows.iter().map(|row| row.noise).filter(|noise| !noise.is_nan()).collect(), 0.5);
        Ok(Self {
            is_scattered: is_scattered(&positions, table.dimensions(), table.spacing()),
            covariate_values,
            covariates: vec![Covariate::new(0.0, 1.0); survey.covariates().names().len()],
            table,
            log_names,
            rows,
            positions,
            values,
            likelihoods,
            stretches,
            reference_noise,
            averaged: splitter.spacing() > 0.0,
        })
    }

    /// The readings as a whole model takes them.
    pub fn for_model(
        table: &'t AnyBasis<'t>,
        survey: &Survey,
        model: &Model<'_>,
        report: Report,
    ) -> Result<Self> {
        let channels = model.channels();
        let mut readings = Self::collect(
            table,
            survey,
            channels.iter().map(Channel::likelihood).collect(),
            model.spacing(),
            report,
        )?;
        readings.covariates = model.covariates().to_vec();
        for (row, channel) in
            (0..readings.row_count()).flat_map(|row| (0..channels.len()).map(move |channel| (row, channel)))
        {
            let effect = model.expected_effect(channel, readings.covariate_values(row));
            readings.set_value(row, channel, readings.value(row, channel) - f64::from(effect));
        }
        readings.reference_noise = readings.reference_noise.map(|_| channels[0].noise());
        for (index, channel) in channels.iter().enumerate() {
            // Averaging would hide a spike from the likelihood.
            let has_heavy_tails =
                matches!(channel.likelihood(), Likelihood::StudentT(_)) && readings.averaged;
            if has_heavy_tails || (model.gate().is_some() && channel.likelihood().is_additive()) {
                readings.blank(&readings.outlier_rows(index), index..index + 1);
            }
        }
        Ok(readings)
    }

    /// The same rows and stretches on another basis, so that fits on the two can be compared. `None` if any row is off
    /// its floor.
    pub fn on<'o>(&self, table: &'o AnyBasis<'o>) -> Option<Readings<'o>>
    where
        't: 'o,
    {
        let mut hint = None;
        let relocate = |(index, row): (usize, &Row)| {
            let site = table.locate(self.position(index), hint).ok()?;
            Some(Row { cell: *hint.insert(table.cell(&site)), lift: table.lift(&site), ..*row })
        };
        let rows = self.rows.iter().enumerate().map(relocate).collect::<Option<_>>()?;
        Some(Readings { table, rows, ..self.clone() })
    }

    /// Those of some stretches that lie wholly on a tile's table.
    pub fn held_by(&self, table: &'t AnyBasis<'t>, stretches: &[(Range<usize>, Share)]) -> Self {
        let mut held = Self {
            table,
            log_names: Vec::new(),
            rows: Vec::new(),
            positions: Vec::new(),
            values: Vec::new(),
            covariate_values: Vec::new(),
            covariates: self.covariates.clone(),
            likelihoods: self.likelihoods.clone(),
            stretches: Vec::new(),
            ..*self
        };
        let mut hint = None;
        for (rows, share) in stretches {
            let relocate = |index: usize| {
                let site =
                    table.locate(self.position(index), hint).ok().filter(|site| table.stray(site) == 0.0)?;
                Some(Row {
                    cell: *hint.insert(table.cell(&site)),
                    lift: table.lift(&site),
                    share: Some(*share),
                    ..self.rows[index]
                })
            };
            let Some(relocated) = rows.clone().map(relocate).collect::<Option<Vec<Row>>>() else { continue };
            held.stretches.push(held.rows.len()..held.rows.len() + rows.len());
            held.rows.extend(relocated);
            let of_rows = |all: &[f32]| {
                all[rows.start * (all.len() / self.rows.len())..rows.end * (all.len() / self.rows.len())]
                    .to_vec()
            };
            held.positions.extend(of_rows(&self.positions));
            held.values.extend(of_rows(&self.values));
            held.covariate_values.extend(of_rows(&self.covariate_values));
        }
        held
    }

    pub fn is_owned(&self, row: usize) -> bool {
        self.share(row).is_none_or(|share| share.is_owned)
    }

    pub fn share(&self, row: usize) -> Option<Share> {
        self.rows[row].share
    }

    /// Makes each row an observation of its own.
    pub fn take_singly(&mut self) {
        (self.stretches, self.averaged) = ((0..self.rows.len()).map(|row| row..row + 1).collect(), false);
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    pub fn position(&self, row: usize) -> &[f32] {
        &self.positions[row * self.table.dimensions()..][..self.table.dimensions()]
    }

    pub fn cell(&self, row: usize) -> u32 {
        self.rows[row].cell
    }

    pub fn lift(&self, row: usize) -> f64 {
        self.rows[row].lift.into()
    }

    pub fn yaw(&self, row: usize) -> f64 {
        self.rows[row].yaw.into()
    }

    pub fn covariate_values(&self, row: usize) -> &[f32] {
        &self.covariate_values[row * self.covariates.len()..][..self.covariates.len()]
    }

    pub fn track(&self) -> Track {
        let mut track = Track::default();
        let values = self.values.chunks((self.values.len() / self.row_count().max(1)).max(1));
        for (position, values) in self.positions.chunks(self.table.dimensions()).zip(values) {
            track.push_reading(
                position,
                false,
                values.iter().map(|&value| Some(value).filter(|value| !value.is_nan())),
            );
        }
        track
    }

    /// Whether every row has every value.
    pub fn is_complete(&self) -> bool {
        !self.values.iter().any(|value| value.is_nan())
    }

    /// NaN if it is missing.
    pub fn value(&self, row: usize, channel: usize) -> f64 {
        self.values[row * self.likelihoods.len() + channel].into()
    }

    pub fn set_value(&mut self, row: usize, channel: usize, value: f64) {
        self.values[row * self.likelihoods.len() + channel] = value as f32;
    }

    /// A channel's values, each with the lift where it was read.
    pub fn of(&self, channel: usize) -> impl Iterator<Item = (f64, f64)> + Clone {
        let pair = move |(index, row): (usize, &Row)| (self.value(index, channel), row.lift.into());
        self.rows.iter().enumerate().map(pair).filter(|(value, _)| !value.is_nan())
    }

    /// The variance of a channel's white noise, as mean((yᵢ₋₁ − 2yᵢ + yᵢ₊₁)²)/6 (Gasser, Sroka and
    /// Jennen-Steinmetz, 1986). A second difference cancels the field's level and slope, and has 1 + 4 + 1
    /// times the noise's variance. `None` if there are too few readings to tell, or they have no neighbours.
    pub fn white_variance(&self, channel: usize) -> Option<f64> {
        let values: Vec<f64> = self.of(channel).map(|(value, _)| value).collect();
        let squares = values.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]).powi(2) / 6.0);
        (values.len() >= 50 && !self.is_scattered).then(|| squares.sum::<f64>() / (values.len() - 2) as f64)
    }

    /// The rows in which a channel is far from the median of its six neighbours in the log: over six times
    /// the 80th percentile of that distance. It is a form of Hampel's filter. Left in, such spikes would pass
    /// for noise.
    pub fn outlier_rows(&self, channel: usize) -> Vec<usize> {
        let rows: Vec<usize> =
            (0..self.rows.len()).filter(|&row| !self.value(row, channel).is_nan()).collect();
        let offset = |index: usize| {
            let around = (index.saturating_sub(3)..rows.len().min(index + 4)).filter(|&other| other != index);
            let median = quantile(around.map(|other| self.value(rows[other], channel) as f32).collect(), 0.5);
            median.map_or(0.0, |median| (self.value(rows[index], channel) as f32 - median).abs())
        };
        let offsets: Vec<f32> = (0..rows.len()).map(offset).collect();
        let typical =
            quantile(offsets.clone(), 0.8).filter(|&typical| typical > 0.0).unwrap_or(f32::INFINITY);
        rows.into_iter()
            .zip(offsets)
            .filter(|(_, offset)| *offset > 6.0 * typical)
            .map(|(row, _)| row)
            .collect()
    }

    /// Blanks some channels' values in some rows.
    pub fn blank(&mut self, rows: &[usize], channels: Range<usize>) {
        for row in rows {
            self.values[row * self.likelihoods.len()..][channels.clone()].fill(f32::NAN);
        }
    }

    pub fn site(&self, row: usize, prior: &Channel) -> <AnyBasis<'t> as Features>::Site {
        self.site_at(self.position(row), self.cell(row), prior).expect("the row was located when it was read")
    }

    pub fn site_at(
        &self,
        position: &[f32],
        cell: u32,
        prior: &Channel,
    ) -> Option<<AnyBasis<'t> as Features>::Site> {
        Some(self.table.tuned(self.table.locate(position, Some(cell)).ok()?, prior))
    }

    pub fn weight(&self, row: usize, channel: usize) -> f64 {
        let Row { noise, exposure, .. } = self.rows[row];
        match self.likelihoods[channel] {
            Likelihood::Poisson => exposure.into(),
            Likelihood::Bernoulli => 1.0,
            _ => self
                .reference_noise
                .filter(|_| !noise.is_nan())
                .map_or(1.0, |typical| f64::from(typical / noise).powi(2)),
        }
    }
}

/// Whether most steps from one row to the next are both too long to be averaged, and far longer than the way to
/// the nearest other place that was read. So are the rows of a few stations that are read in turn.
fn is_scattered(positions: &[f32], dimensions: usize, spacing: f32) -> bool {
    let points = || positions.chunks(dimensions);
    let steps = points().zip(points().skip(1)).map(|(a, b)| distance(a, b)).filter(|&step| step > 0.0);
    let (steps, mut places): (Vec<f32>, Vec<&[f32]>) = (steps.collect(), Vec::new());
    let are_few = points().all(|point| {
        places.extend((!places.contains(&point)).then_some(point));
        places.len() <= FEW_STATIONS
    });
    if are_few && steps.len() >= 2 * places.len() {
        return true;
    }
    let Some(step) = quantile(steps, 0.5).filter(|&step| step > 0.5 * spacing) else {
        return false;
    };
    let nearest = |point| {
        points().map(|other| distance(point, other)).filter(|&gap| gap > 0.0).fold(f32::MAX, f32::min)
    };
    let sample = points().step_by(points().len() / 100 + 1);
    quantile(sample.map(nearest).collect(), 0.5).is_some_and(|gap| step > SCATTERED_STEP * gap)
}
