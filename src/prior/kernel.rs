//! Covariance functions, known here only by their spectra.

use core::f32::consts::TAU;
use serde::{Deserialize, Serialize};

/// How rough a field is. Each kernel has unit variance; [`Channel`](crate::Channel) scales it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Kernel {
    /// exp(−r²/2ℓ²): infinitely smooth.
    SquaredExponential,
    /// Matérn with ν = 1/2: continuous, with no slope.
    Matern12,
    /// Matérn with ν = 3/2: has a slope.
    Matern32,
    /// Matérn with ν = 5/2: has a curvature.
    Matern52,
}

impl Kernel {
    /// Matérn's ν, or `None` for the squared exponential, which is its limit.
    pub const fn smoothness(self) -> Option<f32> {
        match self {
            Self::SquaredExponential => None,
            Self::Matern12 => Some(0.5),
            Self::Matern32 => Some(1.5),
            Self::Matern52 => Some(2.5),
        }
    }

    /// The spectral density in the plane, in m², at the squared wavenumber `eigenvalue` (1/m²),
    /// for a length scale of `length` metres.
    pub fn density(self, length: f32, eigenvalue: f32) -> f32 {
        let knee = match self.smoothness() {
            None => 1.0,
            Some(nu) => 1.0 + eigenvalue * length * length / (2.0 * nu),
        };
        TAU * length * length * self.tail(length, eigenvalue) / knee
    }

    /// The mean square of the gradient, in 1/m², of the part of the field below `eigenvalue`.
    pub(crate) fn roughness(self, length: f32, eigenvalue: f32) -> f32 {
        let (half, tail) = (0.5 * eigenvalue * length * length, self.tail(length, eigenvalue));
        // The integral of the tail up to there, over 2/ℓ².
        let integral = self.smoothness().map_or(1.0 - tail, |nu| (tail * (nu + half) - nu) / (1.0 - nu));
        if half > 1e-2 { eigenvalue * (integral / half - tail) } else { 0.5 * eigenvalue * half }
    }

    /// The share of the variance that lies at squared wavenumbers above `eigenvalue`, in the plane.
    pub fn tail(self, length: f32, eigenvalue: f32) -> f32 {
        let half = 0.5 * eigenvalue * length * length;
        libm::expf(match self.smoothness() {
            None => -half,
            Some(nu) => -nu * libm::logf(1.0 + half / nu),
        })
    }
}
