//! A channel as it is stored, which owes nothing to its layout in memory. See `docs/formats.md`.

use super::{Channel, Kernel, Likelihood};
use crate::envelope::record_at;
use crate::error::Error;
use crate::invariant::Invariant;
use crate::limits::MAX_DIMENSIONS;
use serde::{Deserialize, Serialize};

/// The bit of [`Base::kernel`] that says that an [`Extension`] follows.
const IS_EXTENDED: u8 = 0x80;

/// A channel that needs no extension has the very bytes of version 1, on which its messages' fingerprint rests.
#[derive(PartialEq)]
pub(crate) struct ChannelRecord {
    base: Base,
    extension: Extension,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Extension {
    is_even: bool,
    trend: f32,
    /// Zero for none.
    redundancy: f32,
    wall_sd: f32,
    wall_reach: f32,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Base {
    kernel: u8,
    likelihood: u8,
    /// Of Student's t, and otherwise zero.
    freedom: f32,
    sigma: f32,
    lengths: heapless::Vec<f32, MAX_DIMENSIONS>,
    noise: f32,
    correlation: f32,
    detail: f32,
    mean: f32,
    mean_sd: f32,
    decay: Option<f32>,
}

impl Serialize for ChannelRecord {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeTuple;
        let mut parts = serializer.serialize_tuple(2)?;
        parts.serialize_element(&self.base)?;
        if self.base.kernel & IS_EXTENDED != 0 {
            parts.serialize_element(&self.extension)?;
        }
        parts.end()
    }
}

impl ChannelRecord {
    /// The bytes that a channel's record has beyond those of version 1.
    pub const fn extension_bytes(channel: &Channel) -> usize {
        let is_plain = !channel.has_even_prior()
            && channel.trend() == 0.0
            && channel.redundancy().is_none()
            && channel.wall_sd() == 0.0
            && channel.wall_reach() == 0.0;
        if is_plain { 0 } else { 17 }
    }

    /// Decodes the record at `offset`, and moves past it.
    pub fn at(bytes: &[u8], offset: &mut usize) -> Result<Self, Error> {
        let base: Base = record_at(bytes, offset)?;
        let is_extended = base.kernel & IS_EXTENDED != 0;
        Ok(Self {
            base,
            extension: if is_extended { record_at(bytes, offset)? } else { Extension::default() },
        })
    }

    pub fn of(channel: &Channel) -> Self {
        let kernel = match channel.kernel() {
            Kernel::SquaredExponential => 0,
            Kernel::Matern12 => 1,
            Kernel::Matern32 => 2,
            Kernel::Matern52 => 3,
        };
        let (likelihood, freedom) = match channel.likelihood() {
            Likelihood::Gaussian => (0, 0.0),
            Likelihood::StudentT(freedom) => (1, freedom),
            Likelihood::Bernoulli => (2, 0.0),
            Likelihood::Poisson => (3, 0.0),
        };
        let extension = Extension {
            is_even: channel.has_even_prior(),
            trend: channel.trend(),
            redundancy: channel.redundancy().unwrap_or(0.0),
            wall_sd: channel.wall_sd(),
            wall_reach: channel.wall_reach(),
        };
        let base = Base {
            kernel: kernel | if Self::extension_bytes(channel) > 0 { IS_EXTENDED } else { 0 },
            likelihood,
            freedom,
            sigma: channel.sigma(),
            lengths: heapless::Vec::from_slice(channel.lengths()).debug_unwrap(),
            noise: channel.noise(),
            correlation: channel.correlation(),
            detail: channel.detail(),
            mean: channel.mean(),
            mean_sd: channel.mean_sd(),
            decay: channel.decay(),
        };
        Self { base, extension }
    }

    /// The channel, if it is valid, and the record is exactly what it would be stored as.
    pub fn channel(&self) -> Result<Channel, Error> {
        let (Self { base, extension }, malformed) = (self, Error::Malformed("model"));
        let kernels = [Kernel::SquaredExponential, Kernel::Matern12, Kernel::Matern32, Kernel::Matern52];
        let likelihoods = [
            Likelihood::Gaussian,
            Likelihood::StudentT(base.freedom),
            Likelihood::Bernoulli,
            Likelihood::Poisson,
        ];
        let mut channel = Channel::new(base.sigma, 0.0, base.noise)
            .with_lengths(&base.lengths)
            .with_kernel(*kernels.get(usize::from(base.kernel & !IS_EXTENDED)).ok_or(malformed)?)
            .with_likelihood(*likelihoods.get(usize::from(base.likelihood)).ok_or(malformed)?)
            .with_correlation(base.correlation)
            .with_mean_near(base.mean, base.mean_sd);
        if let Some(decay) = base.decay {
            channel = channel.source(decay, base.noise);
        }
        if extension.redundancy != 0.0 {
            channel = channel.with_redundancy(extension.redundancy);
        }
        let channel = channel
            .with_detail(base.detail)
            .with_even_prior(extension.is_even)
            .with_trend(extension.trend)
            .with_wall_sd(extension.wall_sd, extension.wall_reach);
        if channel.check().is_ok() && Self::of(&channel) == *self { Ok(channel) } else { Err(malformed) }
    }
}
