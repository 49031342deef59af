//! The prior and the sensor noise of one measured quantity.

use super::Kernel;
use crate::Error;
use serde::{Deserialize, Serialize};

/// The prior spread of a mean about which nothing was said, in sigmas.
const UNKNOWN_MEAN: f32 = 1000.0;

/// One measured quantity: how its field varies and how its sensor errs.
///
/// `drumhead fit` learns these numbers from a log. [`Map::new`](crate::Map::new) checks them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Channel {
    kernel: Kernel,
    sigma: f32,
    length: f32,
    noise: f32,
    correlation: f32,
    mean: f32,
    mean_sd: f32,
}

impl Channel {
    /// A field that varies by about `sigma` over about `length` metres, read with an error whose
    /// standard deviation is `noise`. The kernel is Matérn 3/2, and the map estimates the mean.
    pub const fn new(sigma: f32, length: f32, noise: f32) -> Self {
        Self {
            kernel: Kernel::Matern32,
            sigma,
            length,
            noise,
            correlation: 1.0,
            mean: 0.0,
            mean_sd: UNKNOWN_MEAN * sigma,
        }
    }

    /// Sets how rough the field is.
    #[must_use]
    pub const fn with_kernel(mut self, kernel: Kernel) -> Self {
        self.kernel = kernel;
        self
    }

    /// Fixes the field's mean, which is also its value at Dirichlet walls.
    #[must_use]
    pub const fn with_mean(self, mean: f32) -> Self {
        self.with_mean_near(mean, 0.0)
    }

    /// Lets the map estimate the mean, starting from `mean` give or take `sd`.
    #[must_use]
    pub const fn with_mean_near(mut self, mean: f32, sd: f32) -> Self {
        self.mean = mean;
        self.mean_sd = sd;
        self
    }

    /// Sets the share of the noise's variance that all readings of a stretch have in common.
    ///
    /// At 1, the cautious default, a stretch counts as one reading however many it holds. At 0 the
    /// noise is white, and averages out.
    #[must_use]
    pub const fn with_correlation(mut self, correlation: f32) -> Self {
        self.correlation = correlation;
        self
    }

    /// How rough the field is.
    pub const fn kernel(&self) -> Kernel {
        self.kernel
    }

    /// The field's standard deviation about its mean.
    pub const fn sigma(&self) -> f32 {
        self.sigma
    }

    /// The field's length scale, in metres.
    pub const fn length(&self) -> f32 {
        self.length
    }

    /// The standard deviation of one reading's error.
    pub const fn noise(&self) -> f32 {
        self.noise
    }

    /// See [`with_correlation`](Self::with_correlation).
    pub const fn correlation(&self) -> f32 {
        self.correlation
    }

    /// The prior mean.
    pub const fn mean(&self) -> f32 {
        self.mean
    }

    /// The prior standard deviation of the mean; zero if it is fixed.
    pub const fn mean_sd(&self) -> f32 {
        self.mean_sd
    }

    /// The posterior works in sigmas from the mean, so that the sensor's units cannot matter.
    pub(crate) fn standardise(&self, value: f32) -> f32 {
        (value - self.mean) / self.sigma
    }

    pub(crate) fn relative_noise(&self) -> f32 {
        self.noise / self.sigma
    }

    pub(crate) fn relative_mean_sd(&self) -> f32 {
        self.mean_sd / self.sigma
    }

    /// The bounds keep every product in an update far inside the range of `f32`.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let positive = |number: f32| number.is_normal() && number > 0.0;
        let why = if !positive(self.sigma) {
            "sigma must be positive"
        } else if !positive(self.length) {
            "length must be positive"
        } else if !(1e-6..=1e6).contains(&self.relative_noise()) {
            "noise must be between 1e-6 and 1e6 times sigma"
        } else if !(0.0..=1.0).contains(&self.correlation) {
            "correlation must be between 0 and 1"
        } else if !self.mean.is_finite() {
            "the mean must be finite"
        } else if !(0.0..=1e5).contains(&self.relative_mean_sd()) {
            "the mean's sd must be between 0 and 1e5 times sigma"
        } else {
            return Ok(());
        };
        Err(Error::BadModel(why))
    }

    /// Whether the two differ only in mean and scale, and so can share a factor.
    pub fn is_like(&self, other: &Self) -> bool {
        let close = |a: f32, b: f32| (a - b).abs() <= 1e-4 * a.max(b);
        self.kernel == other.kernel
            && close(self.length, other.length)
            && close(self.correlation, other.correlation)
            && close(self.relative_noise(), other.relative_noise())
            && close(self.relative_mean_sd(), other.relative_mean_sd())
    }
}
