//! Compares each reading with the last trusted one, in O(1). That serves the outlier gate, and the weights of
//! heavy-tailed readings within a stretch.
//!
//! Comparing with the map would cost O(m²) for each reading, and would lock out a field that has changed.

use crate::basis::Truncation;
use crate::model::Channel;
use bytemuck::{Pod, Zeroable};

/// So many outliers in a row that agree with each other are a real change.
const STREAK: f32 = 4.0;
/// Readings this many length scales apart are independent.
const FAR: f32 = 1e3;

/// How much two readings of a channel may differ.
pub(super) struct Variogram<'c> {
    channel: &'c Channel,
    truncation: Truncation,
    noise_variance: f32,
}

impl<'c> Variogram<'c> {
    /// For readings of this weight.
    pub fn new(channel: &'c Channel, truncation: Truncation, weight: f32) -> Self {
        let noise = channel.relative_noise();
        Self { channel, truncation, noise_variance: noise * noise / weight }
    }

    /// The variance of the difference between two readings d metres apart, in squared sigmas. That is twice the
    /// semivariogram (Cressie, 1993, "Statistics for spatial data", chapter 2), here as a sum of three parts:
    ///
    /// ```text
    /// 2n²  +  2u · d/(d + ℓ/4)  +  min(g d²/2, 2 + g ℓ²)
    /// ```
    ///
    /// - The two readings' noise, of variance n² each.
    /// - The unresolved variance u. It is rough, so its part rises in proportion to d at first. That it is half
    ///   way to 2u at a quarter of the length scale ℓ is a choice, not a property of the kernel.
    /// - The resolved field, whose gradient has the mean square g, half of it along any one direction in the
    ///   plane. Far apart that levels off at twice the field's variance of 1. The g ℓ² leaves room for a source,
    ///   whose variance is not 1.
    ///
    /// The covariates' effects add their own prior variance.
    fn at(&self, Separation { metres: distance, covariates }: Separation) -> f32 {
        let (length, gradient) = (self.channel.length(), self.truncation.mean_square_gradient());
        let (near, sill) = (0.5 * gradient * distance * distance, 2.0 + gradient * length * length);
        2.0 * self.noise_variance
            + self.truncation.unresolved_variance() * distance / (distance + 0.25 * length) * 2.0
            + if near < sill { near } else { sill }
            + covariates * covariates
    }
}

/// How far apart two readings are.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Separation {
    pub metres: f32,
    /// The distance between their standardised covariates, which is the prior sd of the difference in their effects.
    pub covariates: f32,
}

/// One channel's recent values, in sigmas from the mean.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Gate {
    trusted: f32,
    /// Along the path since the trusted value.
    separation: Separation,
    /// 1 once there is a trusted value.
    has_trusted: f32,
    /// The latest value, and how many outliers in a row have agreed up to it.
    latest: f32,
    streak: f32,
}

impl Gate {
    /// Takes a value read a `step` after the one before, and gives the square of how many sds it lies from
    /// the trusted one, or at first from the prior mean. Unless that is over `limit`, it is trusted in its turn.
    #[inline(never)]
    pub fn deviation_squared(
        &mut self,
        variogram: &Variogram<'_>,
        value: f32,
        step: Separation,
        limit: f32,
    ) -> f32 {
        self.skip(step);
        let (channel, mean_sd) = (variogram.channel, variogram.channel.relative_mean_sd());
        let mut deviation_squared = if self.has_trusted > 0.0 {
            (value - self.trusted) * (value - self.trusted) / variogram.at(self.separation)
        } else {
            let far = Separation { metres: FAR * channel.length(), ..self.separation };
            value * value / (variogram.at(far) + mean_sd * mean_sd)
        };
        if deviation_squared > limit {
            let agrees = (value - self.latest) * (value - self.latest) <= limit * variogram.at(step);
            (self.latest, self.streak) = (value, if agrees { self.streak + 1.0 } else { 1.0 });
            if self.streak < STREAK {
                return deviation_squared;
            }
            deviation_squared = 0.0;
        }
        *self = Self { trusted: value, has_trusted: 1.0, latest: value, ..Self::zeroed() };
        deviation_squared
    }

    /// Notes a step at which the channel was not read.
    pub fn skip(&mut self, step: Separation) {
        self.separation.metres += step.metres;
        self.separation.covariates += step.covariates;
    }
}
