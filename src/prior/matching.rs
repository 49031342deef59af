//! Finds the Gaussian observation that does to a forecast what a non-Gaussian reading would.

use super::Likelihood;
use super::normal::{bounded_exp, ln_normal_cdf};
use crate::rolled::Rolled;

/// A Gaussian belief about one number.
#[derive(Clone, Copy)]
pub(crate) struct Forecast {
    pub mean: f32,
    pub variance: f32,
}

/// An observation of the forecast's mean plus `innovation`, with this precision.
#[derive(Clone, Copy)]
pub(crate) struct Equivalent {
    pub innovation: f32,
    pub precision: f32,
}

/// For readings with this mean `value`: a value, a rate or a share of ones. Their `weight` is the
/// precision of the value, the exposure, or the number of labels.
pub(super) fn equivalent(likelihood: Likelihood, value: f32, weight: f32, forecast: Forecast) -> Equivalent {
    match likelihood {
        Likelihood::Gaussian => Equivalent { innovation: value - forecast.mean, precision: weight },
        Likelihood::StudentT(freedom) => {
            student_t(value - forecast.mean, forecast.variance, 1.0 / weight, freedom)
        }
        Likelihood::Poisson => {
            Evidence::Counts { events: value * weight, exposure: weight }.matched(forecast)
        }
        Likelihood::Bernoulli => {
            Evidence::Labels { ones: value * weight, zeros: (1.0 - value) * weight }.matched(forecast)
        }
    }
}

/// A concave log likelihood.
#[derive(Clone, Copy)]
enum Evidence {
    /// So many events in so much exposure, at the rate exp(f).
    Counts { events: f32, exposure: f32 },
    /// So many ones and zeros, with Φ(f) the probability of a one.
    Labels { ones: f32, zeros: f32 },
}

impl Evidence {
    /// The log likelihood, its slope and minus its curvature.
    #[inline(never)]
    fn at(self, f: f32) -> [f32; 3] {
        match self {
            Self::Counts { events, exposure } => {
                let expected = exposure * bounded_exp(f);
                [events * f - expected, events - expected, expected]
            }
            Self::Labels { ones, zeros } => {
                let ((yes, rise), (no, fall)) = (ln_normal_cdf(f), ln_normal_cdf(-f));
                [
                    ones * yes + zeros * no,
                    ones * rise - zeros * fall,
                    ones * rise * (rise + f) + zeros * fall * (fall - f),
                ]
            }
        }
    }

    /// Matches the mean and variance of the forecast times the likelihood.
    fn matched(self, forecast: Forecast) -> Equivalent {
        let (prior, mode) = (1.0 / forecast.variance, self.mode(forecast));
        let [peak, mut slope, mut precision] = self.at(mode);
        // Under this much evidence the product is Gaussian already, and its logarithm has no digits to spare.
        let mut shift = mode - forecast.mean;
        if peak.abs() < 3e3 && precision < 300.0 {
            let width = 1.0 / libm::sqrtf(prior + precision);
            let (mut node, mut sums) = (-6.0, [0.0_f32; 6]);
            while node <= 6.0 {
                let step = node * width;
                let [level, rise, bend] = self.at(mode + step);
                let mass = bounded_exp(level - peak - prior * step * (shift + 0.5 * step));
                if mass > 1e-12 {
                    sums.iter_mut()
                        .zip([1.0, step, step * step, rise, rise * rise, bend])
                        .for_each(|(sum, term)| *sum += mass * term);
                }
                node += 0.5;
            }
            let [total, step, square, rise, rise_square, bend] = sums;
            let variance = square / total - (step / total) * (step / total);
            (shift, slope) = (shift + step / total, rise / total);
            // Two forms of one number. Each cancels badly where the other is used.
            let curvature = bend / total - (rise_square / total - slope * slope);
            precision = if variance * prior < 0.8 {
                1.0 / variance - prior
            } else {
                curvature / (1.0 - curvature / prior)
            };
        }
        if precision > 0.25 * prior {
            slope = shift * prior;
        }
        // A count where none was expected pulls on the mean with next to no precision.
        let least = 1e-5 * slope.abs() + 1e-12;
        let precision = if precision > least { precision } else { least };
        Equivalent { innovation: slope * (forecast.variance + 1.0 / precision), precision }
    }

    /// The peak of the forecast times the likelihood, by Newton's method with short steps.
    fn mode(self, forecast: Forecast) -> f32 {
        let mut f = match self {
            // From above the peak, steps down an exponential are short but never overshoot.
            Self::Counts { events, exposure } => {
                let own = libm::logf((events + 1.0) / exposure);
                if forecast.mean < own && events * forecast.variance < 1.0 { forecast.mean } else { own }
            }
            Self::Labels { .. } => forecast.mean,
        };
        for _ in 0..60 {
            let [_, slope, bend] = self.at(f);
            let step = (slope * forecast.variance - (f - forecast.mean)) / (bend * forecast.variance + 1.0);
            f += if step > 2.0 { 2.0 } else { step };
            if step * step * (bend + 1.0 / forecast.variance) < 1e-6 {
                break;
            }
        }
        f
    }
}

/// A reading with Student-t noise of this scale, as a Gaussian one whose precision is what the
/// reading's residual makes likely (a local variational step).
fn student_t(innovation: f32, forecast_variance: f32, scale_squared: f32, freedom: f32) -> Equivalent {
    // Starting from the forecast, and not from the reading, is what lets an outlier be seen as one.
    let (mut kept, mut precision) = (1.0, 0.0);
    for _ in (0..12).rolled() {
        let squares = kept * (kept * innovation * innovation + forecast_variance);
        precision = (freedom + 1.0) / (freedom * scale_squared + squares);
        kept = 1.0 / (1.0 + precision * forecast_variance);
    }
    Equivalent { innovation, precision }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_equivalent_observation_gives_the_exact_moments() {
        let counts = [0.0, 1.0, 7.0, 300.0, 1e6].map(|events| Evidence::Counts { events, exposure: 2.0 });
        let labels = [(1.0, 0.0), (0.0, 1.0), (40.0, 0.0), (900.0, 3000.0)]
            .map(|(ones, zeros)| Evidence::Labels { ones, zeros });
        for (index, evidence) in counts.into_iter().chain(labels).enumerate() {
            for (mean, variance) in [(0.0, 1.0), (3.0, 4.0), (-4.0, 0.3), (1.0, 1e-3)] {
                let exact = |f: f64| {
                    let cdf = |z: f64| libm::log(0.5 * libm::erfc(-z / core::f64::consts::SQRT_2));
                    -0.5 * (f - mean) * (f - mean) / variance
                        + match evidence {
                            Evidence::Counts { events, exposure } => {
                                f64::from(events) * f - f64::from(exposure) * libm::exp(f)
                            }
                            Evidence::Labels { ones, zeros } => {
                                f64::from(ones) * cdf(f) + f64::from(zeros) * cdf(-f)
                            }
                        }
                };
                let grid = || (-60_000..80_000).map(|step| f64::from(step) * 2e-4);
                let peak = grid().map(exact).fold(f64::MIN, f64::max);
                let moment = |power: f64| {
                    grid().map(|f| libm::exp(exact(f) - peak) * libm::pow(f, power)).sum::<f64>()
                };
                let (total, first, second) = (moment(0.0), moment(1.0), moment(2.0));
                let (wanted, spread) = (first / total, second / total - first * first / total / total);

                let found = evidence.matched(Forecast { mean: mean as f32, variance: variance as f32 });
                let after = 1.0 / (1.0 / variance + f64::from(found.precision));
                let moved = mean + after * f64::from(found.precision * found.innovation);
                assert!(
                    (moved - wanted).abs() < 0.06 * libm::sqrt(spread),
                    "{index} {mean}: {moved} against {wanted}"
                );
                assert!((after / spread - 1.0).abs() < 0.08, "{index} {mean}: {after} against {spread}");
            }
        }
    }
}
