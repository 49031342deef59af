//! Covariance functions, of which a map needs only the spectra.
//!
//! In d dimensions, for a length scale of 1 and a squared wavenumber λ, the spectral densities are
//!
//! ```text
//! Matérn ν:             S(λ) = S(0) (1 + λ/2ν)^−(ν + d/2)
//! squared exponential:  S(λ) = S(0) exp(−λ/2)
//! ```
//!
//! (Rasmussen and Williams, 2006, "Gaussian processes for machine learning", section 4.2). A length scale ℓ makes
//! that ℓᵈ S(λℓ²). The variance is ∫S dᵈω/(2π)ᵈ = 1.

use core::f32::consts::{FRAC_1_SQRT_2, FRAC_2_PI, PI, TAU};

/// How rough a field is. Each kernel has unit variance; [`Channel`](crate::Channel) scales it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    #[doc(hidden)]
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
        // In the plane S = 2πℓ² T/(1 + λℓ²/2ν), where T is the tail.
        let base = match self.smoothness() {
            None => 1.0,
            Some(nu) => 1.0 + eigenvalue * length * length / (2.0 * nu),
        };
        TAU * length * length * self.tail(length, eigenvalue) / base
    }

    /// The correlation of the field at two points that are so many length scales apart.
    #[doc(hidden)]
    pub fn correlation(self, lengths: f32) -> f32 {
        let scaled = self.smoothness().map_or(0.5 * lengths * lengths, |nu| libm::sqrtf(2.0 * nu) * lengths);
        // From here on it is zero but for rounding, and the polynomial could overflow.
        let scaled = scaled.min(50.0);
        let polynomial = match self {
            Self::SquaredExponential | Self::Matern12 => 1.0,
            Self::Matern32 => 1.0 + scaled,
            Self::Matern52 => 1.0 + scaled + scaled * scaled / 3.0,
        };
        polynomial * libm::expf(-scaled)
    }

    /// The spectral density at zero, for a length of 1, in one to three dimensions.
    pub(crate) fn density_at_zero(self, dimensions: usize) -> f32 {
        // √(2π), 2, 4/√3 and 16/(3√5).
        let line = match self {
            Self::SquaredExponential => 2.506_628_3,
            Self::Matern12 => 2.0,
            Self::Matern32 => 2.309_401,
            Self::Matern52 => 2.385_139_2,
        };
        match dimensions {
            1 => line,
            2 => TAU,
            _ => line * TAU * self.smoothness().map_or(1.0, |nu| 1.0 + 0.5 / nu),
        }
    }

    /// The spectral density in one to three dimensions, for a length of 1, at a squared wavenumber.
    pub(crate) fn density_in(self, dimensions: usize, eigenvalue: f32) -> f32 {
        let exponent = |nu: f32| (nu + 0.5 * dimensions as f32) * libm::log1pf(0.5 * eigenvalue / nu);
        self.density_at_zero(dimensions) * libm::expf(-self.smoothness().map_or(0.5 * eigenvalue, exponent))
    }

    /// As [`tail`](Self::tail), in one to three dimensions, for a length of 1.
    pub(crate) fn tail_in(self, dimensions: usize, eigenvalue: f32) -> f32 {
        if dimensions == 2 {
            return self.tail(1.0, eigenvalue);
        }
        let wavenumber = libm::sqrtf(eigenvalue);
        // On a line a Matérn spectrum is the density of Student's t with 2ν degrees of freedom. Putting
        // ω = √(2ν) cot θ makes its tail the integral of sin^(2ν − 1) θ from 0 to `angle`.
        let line = self.smoothness().map_or_else(
            || libm::erfcf(FRAC_1_SQRT_2 * wavenumber),
            |nu| {
                let angle = libm::atan2f(libm::sqrtf(2.0 * nu), wavenumber);
                let ((sin, cos), a2) = (libm::sincosf(angle), angle * angle);
                FRAC_2_PI
                    * match self {
                        Self::Matern12 => angle,
                        // At small angles the closed forms subtract nearly equal numbers, so their Taylor series stand in.
                        Self::Matern32 if angle < 0.2 => {
                            angle * a2 * (2.0 / 3.0 - a2 * (2.0 / 15.0 - a2 * (4.0 / 315.0)))
                        }
                        Self::Matern32 => angle - sin * cos,
                        _ if angle < 0.3 => {
                            angle * a2 * a2 * (8.0 / 15.0 - a2 * (16.0 / 63.0 - a2 * (8.0 / 135.0)))
                        }
                        _ => angle - sin * cos * (1.0 + 2.0 / 3.0 * sin * sin),
                    }
            },
        );
        // In space S₃(ω) = −(2π/ω) S₁′(ω), so integrating by parts adds ω S₁(ω)/π to the tail on a line.
        if dimensions == 3 && eigenvalue.is_finite() {
            line + wavenumber * self.density_in(1, eigenvalue) / PI
        } else {
            line
        }
    }

    /// The mean square of the gradient, in 1/m², of the part of the field below `eigenvalue`, in the plane.
    ///
    /// With the tail T that is −∫λ dT = ∫T dλ − λT, from 0 up to there. For small λℓ² those two nearly cancel, and
    /// the first term of the series, λ²ℓ²/4, stands in.
    #[doc(hidden)]
    pub fn mean_square_gradient(self, length: f32, eigenvalue: f32) -> f32 {
        let (half, tail) = (0.5 * eigenvalue * length * length, self.tail(length, eigenvalue));
        // ∫T dλ, times ℓ²/2.
        let integral = self.smoothness().map_or(1.0 - tail, |nu| (tail * (nu + half) - nu) / (1.0 - nu));
        if half > 1e-2 { eigenvalue * (integral / half - tail) } else { 0.5 * eigenvalue * half }
    }

    /// The share of the variance that lies at squared wavenumbers above `eigenvalue` (1/m²), in the plane,
    /// for a length scale of `length` metres. It is what the modes up to there cannot represent.
    pub fn tail(self, length: f32, eigenvalue: f32) -> f32 {
        let half = 0.5 * eigenvalue * length * length;
        libm::expf(match self.smoothness() {
            None => -half,
            Some(nu) => -nu * libm::logf(1.0 + half / nu),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_in_each_dimension_is_the_integral_of_the_density() {
        for kernel in [Kernel::Matern12, Kernel::Matern32, Kernel::Matern52] {
            for (dimensions, wavenumber) in
                [1, 2, 3].into_iter().flat_map(|d| [0.5, 3.0, 8.0, 40.0].map(|k| (d, k)))
            {
                // Over ln ω. The area of the unit sphere over (2π)ᵈ is 1/π, 1/2π or 1/2π².
                let shell = [1.0 / PI, 1.0 / TAU, 1.0 / (PI * TAU)][dimensions - 1];
                let term = |step: u16| {
                    let omega = wavenumber * libm::expf(0.005 * (f32::from(step) + 0.5));
                    f64::from(
                        0.005
                            * shell
                            * libm::powf(omega, dimensions as f32)
                            * kernel.density_in(dimensions, omega * omega),
                    )
                };
                let ratio = f64::from(kernel.tail_in(dimensions, wavenumber * wavenumber))
                    / (0..2400).map(term).sum::<f64>();
                assert!((ratio - 1.0).abs() < 1e-3, "{kernel:?} in {dimensions} at {wavenumber}: {ratio}");
            }
        }
    }
}
