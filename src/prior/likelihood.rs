//! How a reading depends on the field.

use super::normal::{bounded_exp, normal_cdf, normal_pdf};

/// What kind of number a sensor gives, and how it depends on the field.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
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

impl Likelihood {
    /// Whether a reading is the field itself plus noise, and so is in the field's units.
    #[doc(hidden)]
    pub const fn is_additive(self) -> bool {
        matches!(self, Self::Gaussian | Self::StudentT(_))
    }

    /// The expected reading where the field has this value.
    pub(super) fn expected(self, field: f32) -> f32 {
        match self {
            Self::Bernoulli => normal_cdf(field),
            Self::Poisson => bounded_exp(field),
            _ => field,
        }
    }

    /// The derivative of [`expected`](Self::expected).
    pub(super) fn expected_slope(self, field: f32) -> f32 {
        match self {
            Self::Bernoulli => normal_pdf(field),
            Self::Poisson => bounded_exp(field),
            _ => 1.0,
        }
    }

    /// The mean and sd of the expected reading, where the field is Gaussian with this mean and sd.
    pub(super) fn expected_moments(self, mean: f32, sd: f32) -> (f32, f32) {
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

#[cfg(test)]
mod tests {
    use super::*;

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
