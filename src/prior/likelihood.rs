//! How a reading depends on the field.

use super::matching::{self, Equivalent, Forecast};
use serde::{Deserialize, Serialize};

/// What kind of number a sensor gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Likelihood {
    /// The field plus Gaussian noise.
    #[default]
    Gaussian,
    /// The field plus noise with heavy tails. It holds the degrees of freedom, which must be over 2;
    /// 4 is usual.
    StudentT(f32),
    /// 1 with probability Φ(field), and otherwise 0.
    Bernoulli,
    /// A count, at a rate of exp(field) for each unit of exposure.
    Poisson,
}

/// The arithmetic of the likelihoods that are not Gaussian.
///
/// A [`Model`](crate::Model) points to it only if it needs it. That is settled at compile time for a
/// `const` model, so firmware with Gaussian channels alone links none of it.
#[derive(Debug)]
pub(crate) struct Rules {
    pub expected: fn(Likelihood, f32) -> f32,
    pub expected_slope: fn(Likelihood, f32) -> f32,
    pub expected_moments: fn(Likelihood, f32, f32) -> (f32, f32),
    pub equivalent: fn(Likelihood, f32, f32, Forecast) -> Equivalent,
}

impl Rules {
    pub const ALL: &Self = &Self {
        expected: Likelihood::expected,
        expected_slope: Likelihood::expected_slope,
        expected_moments: Likelihood::expected_moments,
        equivalent: matching::equivalent,
    };
}

/// There is only the one.
impl PartialEq for Rules {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Rules {
    fn format(&self, _: defmt::Formatter<'_>) {}
}

impl Likelihood {
    /// Whether a reading is the field itself plus noise, and so is in the field's units.
    pub const fn is_additive(self) -> bool {
        matches!(self, Self::Gaussian | Self::StudentT(_))
    }

    /// The expected reading where the field has this value.
    fn expected(self, field: f32) -> f32 {
        match self {
            Self::Bernoulli => normal_cdf(field),
            Self::Poisson => bounded_exp(field),
            _ => field,
        }
    }

    /// The derivative of [`expected`](Self::expected).
    fn expected_slope(self, field: f32) -> f32 {
        match self {
            Self::Bernoulli => normal_pdf(field),
            Self::Poisson => bounded_exp(field),
            _ => 1.0,
        }
    }

    /// The mean and sd of the expected reading, where the field is Gaussian with this mean and sd.
    fn expected_moments(self, mean: f32, sd: f32) -> (f32, f32) {
        let variance = sd * sd;
        match self {
            Self::Bernoulli => {
                // Var Φ(f) is the integral of a bivariate normal density over its correlation.
                let height = mean / libm::sqrtf(1.0 + variance);
                let least = 1.0 / libm::sqrtf(1.0 + 2.0 * variance);
                let (step, mut sum, mut at) =
                    (2.0 * variance * least * least / (1.0 + least) / 16.0, 0.0, 0.5);
                while at < 16.0 {
                    let knee = 1.0 + (least + at * step) * (least + at * step);
                    sum += bounded_exp(-0.5 * height * height * knee) / knee;
                    at += 1.0;
                }
                (normal_cdf(height), libm::sqrtf(sum * step / core::f32::consts::PI))
            }
            Self::Poisson => {
                let spread = if variance < 0.01 {
                    variance * (1.0 - 0.5 * variance)
                } else {
                    1.0 - bounded_exp(-variance)
                };
                (bounded_exp(mean + 0.5 * variance), bounded_exp(mean + variance) * libm::sqrtf(spread))
            }
            _ => (mean, sd),
        }
    }
}

/// exp, held inside the range of `f32`.
#[inline(never)]
pub(super) fn bounded_exp(power: f32) -> f32 {
    libm::expf(if power > 80.0 { 80.0 } else { power })
}

fn normal_pdf(z: f32) -> f32 {
    0.398_942_3 * bounded_exp(-0.5 * z * z)
}

/// Φ(−z)/φ(z) for z ≥ 0, which unlike either part never underflows.
fn mills_ratio(z: f32) -> f32 {
    if z < 2.0 {
        // Φ(z) = 1/2 + φ(z) (z + z³/3 + z⁵/15 + …).
        let (mut term, mut sum, mut odd) = (z, z, 3.0);
        while term > 1e-7 * sum {
            term *= z * z / odd;
            (sum, odd) = (sum + term, odd + 2.0);
        }
        return 0.5 / normal_pdf(z) - sum;
    }
    // Laplace's continued fraction.
    let (mut rest, mut level) = (z, 24.0);
    while level > 0.0 {
        (rest, level) = (z + level / rest, level - 1.0);
    }
    1.0 / rest
}

fn normal_cdf(z: f32) -> f32 {
    let tail = normal_pdf(z) * mills_ratio(z.abs());
    if z < 0.0 { tail } else { 1.0 - tail }
}

/// ln Φ(z), and its derivative.
pub(super) fn ln_normal_cdf(z: f32) -> (f32, f32) {
    if z < 0.0 {
        let ratio = mills_ratio(-z);
        return (libm::logf(0.398_942_3 * ratio) - 0.5 * z * z, 1.0 / ratio);
    }
    let cdf = normal_cdf(z);
    (libm::logf(cdf), normal_pdf(z) / cdf)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_normal_distribution_is_that_of_erfc() {
        for z in (-300..=80).map(|step| f64::from(step) / 10.0) {
            let exact = libm::log(0.5 * libm::erfc(-z / core::f64::consts::SQRT_2));
            assert!((f64::from(ln_normal_cdf(z as f32).0) - exact).abs() < 2e-5 * (1.0 + exact.abs()), "{z}");
        }
    }

    #[test]
    fn moments_are_those_of_quadrature() {
        for likelihood in [Likelihood::Bernoulli, Likelihood::Poisson] {
            for (mean, sd) in [(0.0, 1.0), (-1.5, 0.05), (2.0, 0.4), (0.3, 1.6)] {
                let moment = |power| {
                    let nodes = (-900..=900).map(|step| step as f32 / 100.0);
                    nodes
                        .map(|z| {
                            f64::from(0.01 * normal_pdf(z))
                                * libm::pow(likelihood.expected(mean + sd * z).into(), power)
                        })
                        .sum::<f64>()
                };
                let (found, spread) = likelihood.expected_moments(mean, sd);
                assert!((f64::from(found) / moment(1.0) - 1.0).abs() < 1e-4);
                assert!(
                    (f64::from(spread) / libm::sqrt(moment(2.0) - moment(1.0) * moment(1.0)) - 1.0).abs()
                        < 2e-3
                );
            }
        }
    }
}
