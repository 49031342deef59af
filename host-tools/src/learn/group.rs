//! Learns the one model of some channels that share a factor, or of a channel alone.

use super::evidence::{Evidence, Setting, Statistics};
use super::search::{Range, minimise};
use super::spectrum::ln_tail;
use super::stretches::Readings;
use crate::model::{Given, KERNELS};
use anyhow::{Context, Result};
use drumhead::Channel;
use rayon::prelude::*;

/// The prior sd of a mean that is being learned, in sds of the data.
const OPEN_MEAN: f64 = 10.0;

pub(super) struct Learned {
    pub channels: Vec<Channel>,
    /// The negative log likelihood, in the data's own units.
    pub cost: f64,
    pub observations: f64,
}

/// The data are centred and scaled first, so that their units cannot matter.
struct Group<'a> {
    readings: &'a Readings<'a>,
    channels: &'a [usize],
    /// All but the mean is common to the channels.
    given: Given,
    centres: Vec<f64>,
    scales: Vec<f64>,
    statistics: Statistics,
}

struct Optimum {
    setting: Setting,
    /// Sigma, length and noise.
    at: [f64; 3],
    evidence: Evidence,
}

/// `givens` has an entry for each of `channels`.
pub(super) fn learn(readings: &Readings<'_>, channels: &[usize], givens: &[Given]) -> Result<Learned> {
    let group = Group::new(readings, channels, givens);
    let given = group.given;
    let mut setting = Setting {
        kernel: drumhead::Kernel::Matern32,
        common: given.correlation.map_or(1.0, f64::from),
        white: 0.0,
        cutoff: readings.averaged.then(|| readings.table.cutoff().into()),
        mean_sd: if given.mean.is_some() {
            given.mean_sd.map_or(0.0, f64::from) / group.scales[0]
        } else {
            OPEN_MEAN
        },
    };
    let no_fit = "no model fits these readings; check that the value column varies, or give --sigma, --length and --noise";
    // The scatter about a first fit, within each stretch, is the part of the noise that averages out.
    let mut scatter = None;
    if readings.averaged && given.noise.is_none() && given.correlation.is_none() {
        setting.kernel = given.kernel.unwrap_or(setting.kernel);
        scatter = group.scatter(&group.optimise(setting).context(no_fit)?);
        setting.white = scatter.as_deref().map_or(0.0, mean);
    }
    let kernels = KERNELS
        .par_iter()
        .map(|known| known.0)
        .filter(|&kernel| given.kernel.is_none_or(|given| given == kernel));
    let optima: Vec<Optimum> =
        kernels.filter_map(|kernel| group.optimise(Setting { kernel, ..setting })).collect();
    let best =
        optima.into_iter().min_by(|a, b| a.evidence.cost.total_cmp(&b.evidence.cost)).context(no_fit)?;
    let stretches = group.statistics.stretches();
    Ok(Learned {
        channels: (0..channels.len())
            .map(|side| group.channel(&best, side, &givens[side], scatter.as_deref()))
            .collect(),
        cost: best.evidence.cost + stretches * group.scales.iter().map(|scale| scale.ln()).sum::<f64>(),
        observations: stretches * channels.len() as f64,
    })
}

impl<'a> Group<'a> {
    fn new(readings: &'a Readings<'a>, channels: &'a [usize], givens: &[Given]) -> Self {
        let given = givens[0];
        let (mut centres, mut scales) = (Vec::new(), Vec::new());
        for (&channel, own) in channels.iter().zip(givens) {
            let values = readings.of(channel);
            let count = values.clone().count() as f64;
            let centre = own.mean.map_or_else(|| values.clone().sum::<f64>() / count, f64::from);
            let spread = (values.map(|value| (value - centre).powi(2)).sum::<f64>() / count).sqrt();
            // A constant has no scale but its own size.
            let fallback = given
                .sigma
                .or(given.noise)
                .map_or(if centre == 0.0 { 1.0 } else { 1e-3 * centre.abs() }, f64::from);
            centres.push(centre);
            scales.push(if spread > 1e-9 * centre.abs() { spread } else { fallback });
        }
        if given.sigma.is_some() || given.noise.is_some() || given.mean_sd.is_some_and(|sd| sd > 0.0) {
            let largest = scales.iter().copied().fold(0.0, f64::max);
            scales.fill(largest);
        }
        let mut averages = readings.average(channels);
        for (side, channel) in averages.values.row_iter_mut().enumerate() {
            channel.iter_mut().for_each(|value| *value = (*value - centres[side]) / scales[side]);
        }
        let statistics = Statistics::new(&averages, readings.table.eigenvalues().map(f64::from).collect());
        Self { readings, channels, given, centres, scales, statistics }
    }

    fn optimise(&self, setting: Setting) -> Option<Optimum> {
        let table = self.readings.table;
        let finest = 1.0 / f64::from(table.cutoff()).sqrt();
        let [low, high] = table.bounds();
        let across = f64::from((high.x - low.x).hypot(high.y - low.y)).max(finest);
        let relative = |given: Option<f32>| given.map(|value| f64::from(value) / self.scales[0]);
        let ranges = [
            Range::new(relative(self.given.sigma), 1e-2, 30.0),
            // The modes cannot tell shorter lengths apart.
            Range::new(self.given.length.map(f64::from), 0.5 * finest, 3.0 * across),
            Range::new(relative(self.given.noise), 1e-4, 5.0),
        ];
        let data = self.statistics.stretches() * self.channels.len() as f64;
        let cost = |at| {
            let evidence = self.statistics.evidence(&setting, at)?;
            Some((evidence.cost / data, evidence.gradient.map(|slope| slope / data)))
        };
        let lengths = [0.15, 0.4, 0.7].map(|share| ranges[1].clamp(finest * (across / finest).powf(share)));
        let at = minimise(
            cost,
            ranges,
            lengths.into_iter().flat_map(|length| [[1.0, length, 0.1], [0.7, length, 0.5]]),
        )?;
        Some(Optimum { setting, at, evidence: self.statistics.evidence(&setting, at)? })
    }

    /// Each channel's, in units of its scale.
    fn scatter(&self, fit: &Optimum) -> Option<Vec<f64>> {
        let relative = |(side, (&channel, &scale)): (usize, (&usize, &f64))| {
            let weights = fit.evidence.weights.col_as_slice(side)[1..].iter().map(|weight| weight * scale);
            Some(self.readings.scatter(self.channels, channel, weights)? / (scale * scale))
        };
        self.channels.iter().zip(&self.scales).enumerate().map(relative).collect()
    }

    fn channel(&self, best: &Optimum, side: usize, given: &Given, scatter: Option<&[f64]>) -> Channel {
        let [sigma, length, noise] = best.at;
        let total = noise * noise + best.setting.white;
        // Channels that share a shape still each have the size that fits them best.
        let unresolved = best
            .setting
            .cutoff
            .map_or(0.0, |cutoff| sigma * sigma * ln_tail(best.setting.kernel, length, cutoff).value.exp());
        let share_of = |all: &[f64]| all[side] / mean(all);
        let between = share_of(&best.evidence.misfits);
        // Where most of an error is white noise, the scatter says most about it.
        let white = best.setting.white / (total + unresolved);
        let share = scatter
            .filter(|_| white > 0.0)
            .map_or(between, |scatter| between + white * (share_of(scatter) - between));
        let is_free =
            given.sigma.is_none() && given.noise.is_none() && given.mean_sd.is_none_or(|sd| sd == 0.0);
        let size =
            self.scales[side] * if is_free && share > 0.0 { share.sqrt().clamp(0.1, 10.0) } else { 1.0 };
        let sigma = given.sigma.unwrap_or((sigma * size) as f32);
        let level = self.centres[side] + self.scales[side] * best.evidence.weights[(0, side)];
        Channel::new(
            sigma,
            given.length.unwrap_or(length as f32),
            given.noise.unwrap_or((total.sqrt() * size) as f32),
        )
        .with_kernel(best.setting.kernel)
        .with_correlation(if scatter.is_some() { noise * noise / total } else { best.setting.common } as f32)
        // A learned mean is only where the map's own estimate starts.
        .with_mean_near(
            given.mean.unwrap_or(level as f32),
            given.mean_sd.unwrap_or(if given.mean.is_some() { 0.0 } else { sigma }),
        )
    }
}

fn mean(numbers: &[f64]) -> f64 {
    numbers.iter().sum::<f64>() / numbers.len() as f64
}
