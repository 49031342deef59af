//! How well a map predicts readings that it has not seen.

use super::maps::Maps;
use super::predictive::predictive;
use crate::log::{Columns, Log};
use crate::model::{NamedModel, field_source_pairs};
use crate::report::Report;
use crate::survey::{ExtraColumns, Survey};
use anyhow::{Result, ensure};
use drumhead::{Channel, Likelihood, WithCovariates};
use serde::Serialize;
use std::path::Path;

/// Below this coverage of the 95% intervals, a map is plainly overconfident.
const POOR_COVERAGE: f64 = 0.75;

/// The metrics of one channel, or their means over the channels. They are NaN where there is no reading.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Metrics {
    /// How many rows were scored.
    pub rows: u64,
    /// The root mean square error, of a value, a probability or a count.
    pub rmse: f64,
    /// The share of readings inside their 95% interval, which allows for the sensor's noise.
    pub coverage95: f64,
    /// The mean negative log predictive density, or probability.
    pub nlpd: f64,
    /// For detections, the share that the likelier label gets wrong.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
}

/// A map's score on a survey.
#[derive(Clone, Debug)]
pub(crate) struct Score {
    /// The means over the channels that have readings.
    pub overall: Metrics,
    /// Each channel's own.
    pub channels: Vec<Metrics>,
}

/// Scores a map of this model on a log, and warns if its intervals are much too narrow. `columns` names a
/// value for each channel, or none to take the channels' own names.
///
/// # Errors
/// If the log cannot be read, or is mostly of no use.
pub(crate) fn score_log(
    map: &mut Maps<'_>,
    model: &NamedModel,
    log: &Path,
    mut columns: Columns,
    report: Report,
) -> Result<Score> {
    let names = model.names();
    if columns.values.is_empty() {
        columns.values = names.to_vec();
    }
    ensure!(
        columns.values.len() == names.len(),
        "--value must name a column for each of the map's channels, {names:?}"
    );
    let optional =
        field_source_pairs(&columns.values, model.channels.iter().map(|channel| channel.decay().is_some()));
    let mut survey =
        Survey::new(&map.ground().basis, vec![Log::open(log)?], model.with_optional_covariates(columns))?;
    survey.allow_absent(&optional);
    let score = score(map, &survey, report)?;
    if let Some((name, metrics)) =
        names.iter().zip(&score.channels).find(|(_, metrics)| metrics.coverage95 < POOR_COVERAGE)
    {
        report.warn(format_args!(
            "only {:.0}% of the readings of {name:?} lie inside their 95% interval; the model does not suit them, or \
             the field has changed since the map was made",
            100.0 * metrics.coverage95
        ));
    }
    Ok(score)
}

/// Scores a map on a survey that has the same channels.
fn score(map: &mut Maps<'_>, survey: &Survey, report: Report) -> Result<Score> {
    let models = map.model().channels();
    let (mut channels, mut rows) = (vec![Metrics::default(); models.len()], 0);
    let extra = ExtraColumns { time: false, ..ExtraColumns::of(&map.model()) };
    survey.each_until(&map.ground().basis, extra, report, &|_| false, |row| {
        row.check(models.iter().map(Channel::likelihood))?;
        for (index, (value, sums)) in row.values.iter().zip(&mut channels).enumerate() {
            let (Some(value), model) = (value.map(f64::from), &models[index]) else { continue };
            let scale = match model.likelihood() {
                Likelihood::Poisson => row.exposure.unwrap_or(1.0),
                _ => model.sensor_noise() * row.noise.map_or(1.0, |noise| noise / models[0].noise()),
            };
            let field = map
                .at(&row.position)?
                .predict_field(WithCovariates::new(row.position, row.covariates), index)?;
            let predicted =
                predictive(model.likelihood(), value, scale.into(), field.mean.into(), field.sd.into());
            sums.rows += 1;
            sums.rmse += (value - predicted.expected).powi(2);
            sums.coverage95 += f64::from(predicted.tails.iter().all(|&tail| tail >= 0.025));
            sums.nlpd -= predicted.ln_density;
            if model.likelihood() == Likelihood::Bernoulli {
                *sums.error.get_or_insert(0.0) += f64::from((value > 0.5) != (predicted.expected > 0.5));
            }
        }
        rows += 1;
        Ok(())
    })?;
    for sums in &mut channels {
        let count = sums.rows as f64;
        (sums.rmse, sums.coverage95, sums.nlpd) =
            ((sums.rmse / count).sqrt(), sums.coverage95 / count, sums.nlpd / count);
        sums.error = sums.error.map(|errors| errors / count);
    }
    let mean = |metric: fn(&Metrics) -> Option<f64>| {
        let all: Vec<f64> = channels.iter().filter(|channel| channel.rows > 0).filter_map(metric).collect();
        (!all.is_empty()).then(|| all.iter().sum::<f64>() / all.len() as f64)
    };
    let [rmse, coverage95, nlpd] =
        [|m: &Metrics| Some(m.rmse), |m: &Metrics| Some(m.coverage95), |m: &Metrics| Some(m.nlpd)]
            .map(|metric| mean(metric).unwrap_or(f64::NAN));
    Ok(Score { overall: Metrics { rows, rmse, coverage95, nlpd, error: mean(|m| m.error) }, channels })
}
