//! Makes a map from a whole survey at once.

use super::readings::Readings;
use super::spectrum::Spectrum;
use super::variational::Variational;
use crate::geometry::track::Track;
use crate::report::Report;
use crate::survey::Survey;
use anyhow::{Result, ensure};
use drumhead::internal::Features;
use drumhead::{Basis, Map};

/// What [`batch`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BatchFit {
    /// Where the readings were.
    pub track: Track,
    /// The evidence lower bound in nats, summed over the channels.
    pub bound: f64,
}

/// Adds a survey to an empty map as the variational posterior of each channel. It holds the survey in
/// memory, and takes O(m²) for each stretch in each of some tens of steps.
///
/// For counts, detections and heavy tails this is a little better than [`replay`](crate::replay),
/// which sees each reading once. For Gaussian channels it is the same. Either way the result is an
/// ordinary map, which a robot can load and carry on.
///
/// # Errors
/// If the survey cannot be read, or the model has a shared factor, a source or a half-life.
pub fn batch(map: &mut Map<'_, impl Basis>, survey: &Survey, report: Report) -> Result<BatchFit> {
    let (table, model) = (&map.basis().any(), *map.model());
    let channels = model.channels();
    ensure!(
        can_batch(&model),
        "a batch fit cannot have a shared factor, a source or a half-life; leave out --batch"
    );
    let readings = Readings::for_model(table, survey, &model, report)?;
    let (spectrum, mut bound) = (Spectrum::of(table), 0.0);
    map.begin_survey();
    for (index, channel) in channels.iter().enumerate() {
        let variational = Variational::new(&readings, &spectrum, index, channel);
        if variational.averages.stretches.is_empty() {
            continue;
        }
        let posterior = variational.posterior(channel)?;
        bound += posterior.bound;
        // The posterior is the prior updated by its pseudo-observations, so handing those to the map gives
        // it.
        let observations = variational
            .averages
            .features
            .col_iter()
            .zip(&variational.averages.stretches)
            .zip(posterior.pseudo.0);
        for ((features, stretch), [precision, weighted]) in observations {
            let mut features: Vec<f32> = features.iter().map(|&feature| feature as f32).collect();
            (0..table.modes()).for_each(|mode| features[1 + mode] /= table.feature_scale(mode));
            if channel.trend() == 0.0 {
                // The core keeps room for another channel's trend.
                let after_modes = 1 + table.modes();
                features.splice(after_modes..after_modes, vec![0.0; model.trend_weights()]);
            }
            let readings = if index == 0 { stretch.count as u32 } else { 0 };
            map.observe_linear(
                index,
                &features,
                (weighted / precision).clamp(-1e12, 1e12) as f32,
                precision.min(1e14) as f32,
                readings,
            )?;
        }
    }
    // The fit is of all the logs together, and goes under the first one's name. The others are listed empty, so
    // that no map which has any of them is added to this one.
    for (index, name) in readings.log_names.iter().enumerate() {
        if index > 0 {
            map.begin_survey();
        }
        name.end_survey(map, report)?;
    }
    Ok(BatchFit { track: readings.track(), bound })
}

/// Whether each channel can be fitted alone, with no regard to time.
pub(crate) fn can_batch(model: &drumhead::Model<'_>) -> bool {
    !model.has_shared_factor()
        && model.half_life().is_none()
        && model.channels().iter().all(|channel| channel.decay().is_none())
}
