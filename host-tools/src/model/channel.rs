//! What is known of one channel before learning.

use super::settings::{Prior, parse_kernel, parse_likelihood};
use anyhow::{Result, bail, ensure};
use drumhead::{Channel, Kernel, Likelihood, MAX_DIMENSIONS};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

/// A `[[channel]]` of a model file. Each field is that of [`Channel`], and `None` is to be learned.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[channel]] with a name")]
pub(crate) struct ChannelDraft {
    pub name: String,
    #[serde(default, deserialize_with = "kernel")]
    pub kernel: Option<Kernel>,
    #[serde(default, deserialize_with = "likelihood")]
    pub likelihood: Likelihood,
    pub sigma: Option<f32>,
    /// One for all axes or one for each, or none to be learned.
    #[serde(default, rename = "length", deserialize_with = "lengths")]
    pub lengths: Vec<f32>,
    pub noise: Option<f32>,
    /// If the noise is given and this is not, it is 1. For counts and detections it is 0.
    pub correlation: Option<f32>,
    /// If the noise is given and this is not, it is 0.
    pub detail: Option<f32>,
    pub mean: Option<f32>,
    /// If the mean is given and this is not, it is 0.
    pub mean_sd: Option<f32>,
    /// Whether this is the source of the channel before. Only its noise, correlation and decay count.
    #[serde(default, rename = "source")]
    pub is_source: bool,
    pub decay: Option<f32>,
    /// These five are learned only if sigma is. Otherwise the channel has just those that are given.
    pub prior: Option<Prior>,
    pub trend: Option<f32>,
    pub redundancy: Option<f32>,
    pub wall_sd: Option<f32>,
    pub wall_reach: Option<f32>,
    /// Whether it must have a trend, though no size is given for that.
    #[serde(skip)]
    pub needs_trend: bool,
}

fn kernel<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Kernel>, D::Error> {
    parse_kernel(&String::deserialize(input)?).map(Some).map_err(D::Error::custom)
}

fn likelihood<'de, D: Deserializer<'de>>(input: D) -> Result<Likelihood, D::Error> {
    parse_likelihood(&String::deserialize(input)?).map_err(D::Error::custom)
}

fn lengths<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<f32>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "length must be a number, or a list such as [2.0, 0.5]")]
    enum Lengths {
        One(f32),
        Each(Vec<f32>),
    }
    Ok(match Lengths::deserialize(input)? {
        Lengths::One(length) => vec![length],
        Lengths::Each(lengths) => lengths,
    })
}

impl ChannelDraft {
    pub fn length_along(&self, axis: usize) -> Option<f32> {
        self.lengths.get(axis).or(self.lengths.first()).copied()
    }

    /// Whether any number is given that is in the channel's units, and so would not scale with the others.
    pub fn has_given_size(&self) -> bool {
        let is_positive = |sd: Option<f32>| sd.is_some_and(|sd| sd > 0.0);
        self.sigma.is_some() || self.noise.is_some() || is_positive(self.mean_sd) || is_positive(self.trend)
    }

    /// The channel, if nothing is left to learn. `before` is the channel before it.
    pub(super) fn complete(&self, before: Option<&Channel>) -> Option<Channel> {
        if self.is_source {
            return Some(
                before?.source(self.decay?, self.noise?).with_correlation(self.correlation.unwrap_or(1.0)),
            );
        }
        if self.needs_trend && self.trend.is_none() {
            return None;
        }
        let noise = if self.likelihood.is_additive() { self.noise? } else { 0.0 };
        Some(self.fill_gaps(
            self.kernel?,
            self.sigma?.into(),
            &[self.length_along(0)?.into()],
            noise.into(),
            self.mean?.into(),
        ))
    }

    /// The channel, with these numbers wherever none is given.
    pub fn fill_gaps(&self, kernel: Kernel, sigma: f64, lengths: &[f64], noise: f64, mean: f64) -> Channel {
        let (sigma, is_additive) = (self.sigma.unwrap_or(sigma as f32), self.likelihood.is_additive());
        let noise = if is_additive { self.noise.unwrap_or(noise as f32) } else { sigma };
        // A learned mean is only where the map's own estimate starts.
        let mean_sd = self.mean_sd.unwrap_or(if self.mean.is_some() { 0.0 } else { sigma });
        let found: Vec<f32> = lengths.iter().map(|&length| length as f32).collect();
        let channel = Channel::new(sigma, 1.0, noise)
            .with_lengths(if self.lengths.is_empty() { &found } else { &self.lengths })
            .with_kernel(self.kernel.unwrap_or(kernel))
            .with_likelihood(self.likelihood)
            .with_correlation(self.correlation.unwrap_or(f32::from(is_additive)))
            .with_detail(self.detail.unwrap_or(0.0))
            .with_mean_near(self.mean.unwrap_or(mean as f32), mean_sd)
            .with_even_prior(self.prior == Some(Prior::Even))
            .with_trend(self.trend.unwrap_or(0.0))
            .with_wall_sd(self.wall_sd.unwrap_or(0.0), self.wall_reach.unwrap_or(0.0));
        self.redundancy.map_or(channel, |redundancy| channel.with_redundancy(redundancy))
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            self.lengths.len() <= MAX_DIMENSIONS,
            "it has over {MAX_DIMENSIONS} lengths; give one, or one for each axis"
        );
        for (name, number) in (0..MAX_DIMENSIONS)
            .map(|axis| ("length", self.length_along(axis)))
            .chain([("sigma", self.sigma), ("noise", self.noise)])
        {
            if let Some(number) = number.filter(|number| !(number.is_normal() && *number > 0.0)) {
                bail!("{name} is {number}; it must be a number above zero");
            }
        }
        ensure!(
            self.decay.is_none_or(|decay| (0.0..=1e3).contains(&decay)),
            "the decay must be from 0 to 1000 per metre"
        );
        ensure!(
            self.detail.is_none_or(|share| (0.0..=0.99).contains(&share)),
            "detail must lie from 0 to 0.99"
        );
        ensure!(self.mean.is_none_or(f32::is_finite), "the mean must be a finite number");
        for (name, number) in [
            ("mean_sd", self.mean_sd),
            ("trend", self.trend),
            ("wall_sd", self.wall_sd),
            ("wall_reach", self.wall_reach),
        ] {
            ensure!(
                number.is_none_or(|number| (0.0..f32::MAX).contains(&number)),
                "{name} must be zero or more"
            );
        }
        ensure!(
            self.wall_sd.is_none_or(|sd| sd == 0.0) || self.wall_reach.is_some_and(|reach| reach > 0.0),
            "wall_sd needs a wall_reach, in metres"
        );
        ensure!(
            self.redundancy.is_none_or(|count| (1.0..=1e9).contains(&count)),
            "redundancy must be 1 or more"
        );
        ensure!(
            self.correlation.is_none_or(|share| (0.0..=1.0).contains(&share)),
            "correlation must lie from 0 to 1"
        );
        Ok(())
    }
}
