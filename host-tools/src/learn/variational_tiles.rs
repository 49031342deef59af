//! Learns a channel that is not Gaussian, on one table or on many.

use super::summary::{mean, root_mean_square};
use super::tiles::Part;
use super::variational;
use crate::model::ChannelDraft;
use anyhow::{Context, Result};
use drumhead::Channel;
use rayon::prelude::*;

/// A channel that is not Gaussian is learned on at most so many tiles.
const MOST_VARIATIONAL_TILES: usize = 8;

/// As [`variational::learn`], on one table or on the tiles that have the most readings. Each of those is fitted alone. The model
/// is that with the median length scale, and a mean that allows for the others.
pub(super) fn learn_variational(
    parts: &[Part<'_>],
    index: usize,
    given: &ChannelDraft,
    gaussian: Option<Channel>,
) -> Result<(Channel, f64)> {
    let learn = |part: &Part<'_>| variational::learn(part.readings, part.spectrum, index, given, gaussian);
    if let [only] = parts {
        return learn(only);
    }
    let mut busiest = parts.to_vec();
    busiest.sort_by_cached_key(|part| std::cmp::Reverse(part.readings.of(index).count()));
    busiest.truncate(MOST_VARIATIONAL_TILES);
    busiest.retain(|part| part.readings.of(index).count() >= 3);
    let mut fits: Vec<(Channel, f64)> = busiest.par_iter().filter_map(|part| learn(part).ok()).collect();
    fits.sort_by(|a, b| a.0.length().total_cmp(&b.0.length()));
    let typical = fits.get(fits.len() / 2).context(super::group::NO_FIT)?.0;
    let level = mean(fits.iter().map(|fit| fit.0.mean().into()));
    let spread = root_mean_square(fits.iter().map(|fit| f64::from(fit.0.mean()) - level)) as f32;
    let mean_sd = given.mean_sd.unwrap_or(typical.mean_sd().hypot(2.0 * spread));
    Ok((
        typical.with_mean_near(given.mean.unwrap_or(level as f32), mean_sd),
        fits.iter().map(|fit| fit.1).sum(),
    ))
}
