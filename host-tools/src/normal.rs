//! The standard normal distribution.

use std::f64::consts::{SQRT_2, TAU};

pub(crate) fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / SQRT_2)
}

/// Nodes and weights for an expectation under a standard normal. The trapezium rule converges
/// geometrically for smooth functions.
pub(crate) fn normal_nodes() -> impl Iterator<Item = (f64, f64)> + Clone {
    (-15..=15).map(|step| 0.4 * f64::from(step)).map(|z| (z, 0.4 * (-0.5 * z * z).exp() / TAU.sqrt()))
}
