//! How well a map predicts readings that it has not seen.

use crate::{Report, Survey};
use anyhow::Result;
use drumhead::{Error, Map};
use serde::Serialize;
use std::f64::consts::TAU;

/// Half the width of a Gaussian's central 95%, in sds.
const Z95: f64 = 1.959_963_984_540_054;

/// Measures of one channel, or their means over the channels. They are NaN where there is no reading.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Measures {
    /// How many rows were scored.
    pub rows: u64,
    /// The root mean square error.
    pub rmse: f64,
    /// The share of readings inside their 95% interval, which allows for the sensor's noise.
    pub coverage95: f64,
    /// The mean negative log predictive density.
    pub nlpd: f64,
}

/// A map's score on a survey.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Score {
    /// The means over the channels that have readings.
    pub overall: Measures,
    /// Each channel's own.
    pub channels: Vec<Measures>,
}

/// Scores a map on a survey that has the same channels.
///
/// # Errors
/// If a log cannot be read, or is mostly of no use.
pub fn score(map: &mut Map<'_>, survey: &Survey, report: Report) -> Result<Score> {
    let models = map.model().channels();
    let (mut channels, mut rows) = (vec![Measures::default(); models.len()], 0);
    survey.each(map.basis(), report, |sample| {
        if sample.values.iter().flatten().any(|value| !value.is_finite()) {
            return Err(Error::NotFinite);
        }
        for (channel, (value, sums)) in sample.values.iter().zip(&mut channels).enumerate() {
            let Some(value) = value else { continue };
            let prediction = map.predict(sample.position, channel)?;
            let variance = f64::from(prediction.sd).powi(2) + f64::from(models[channel].noise()).powi(2);
            let square = (f64::from(*value) - f64::from(prediction.mean)).powi(2);
            sums.rows += 1;
            sums.rmse += square;
            sums.coverage95 += f64::from(square <= Z95 * Z95 * variance);
            sums.nlpd += 0.5 * ((TAU * variance).ln() + square / variance);
        }
        rows += 1;
        Ok(())
    })?;
    for sums in &mut channels {
        let count = sums.rows as f64;
        (sums.rmse, sums.coverage95, sums.nlpd) =
            ((sums.rmse / count).sqrt(), sums.coverage95 / count, sums.nlpd / count);
    }
    let scored = || channels.iter().filter(|channel| channel.rows > 0);
    let mean = |measure: fn(&Measures) -> f64| scored().map(measure).sum::<f64>() / scored().count() as f64;
    let overall =
        Measures { rows, rmse: mean(|m| m.rmse), coverage95: mean(|m| m.coverage95), nlpd: mean(|m| m.nlpd) };
    Ok(Score { overall, channels })
}
