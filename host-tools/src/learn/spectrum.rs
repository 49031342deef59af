//! The core's spectra again, in `f64` and with the derivatives that learning needs.

use super::search::Range;
use crate::model::Given;
use drumhead::{Basis, Channel, Kernel, MAX_DIMENSIONS, Table};
use std::f64::consts::TAU;

/// A logarithm, and its derivatives by the logarithms of the length scales.
#[derive(Clone, Copy)]
pub(super) struct Sloped {
    pub value: f64,
    pub slopes: [f64; MAX_DIMENSIONS],
}

pub(super) struct Spectrum {
    eigenvalues: Vec<f64>,
    cutoff: f64,
    across: f64,
}

fn decay(kernel: Kernel, length: f64, eigenvalue: f64, extra: f64) -> [f64; 2] {
    let half = 0.5 * eigenvalue * length * length;
    match kernel.smoothness().map(f64::from) {
        None => [-half, -2.0 * half],
        Some(nu) => [-(nu + extra) * (half / nu).ln_1p(), -2.0 * (nu + extra) * half / (nu + half)],
    }
}

impl Spectrum {
    pub fn of(table: &Table<'_>) -> Self {
        let [low, high] = table.bounds();
        Self {
            eigenvalues: table.eigenvalues().map(f64::from).collect(),
            cutoff: table.cutoff().into(),
            across: (high.x - low.x).hypot(high.y - low.y).into(),
        }
    }

    #[cfg(test)]
    pub fn examples(eigenvalues: &[f64]) -> Vec<Self> {
        vec![Self { eigenvalues: eigenvalues.to_vec(), cutoff: 6.0, across: 5.0 }]
    }

    #[cfg(test)]
    pub fn lengths(&self) -> usize {
        1
    }

    pub fn lengths_of(&self, channel: &Channel) -> impl Iterator<Item = f64> {
        [f64::from(channel.length())].into_iter()
    }

    pub fn length_ranges(&self, given: &Given) -> impl Iterator<Item = Range> {
        let finest = 1.0 / self.cutoff.sqrt();
        [Range::new(given.length.map(f64::from), 0.5 * finest, 3.0 * self.across.max(finest))].into_iter()
    }

    pub fn ln_densities(&self, kernel: Kernel, lengths: &[f64]) -> Vec<Sloped> {
        let density = |&eigenvalue: &f64| {
            let [value, slope] = decay(kernel, lengths[0], eigenvalue, 1.0);
            Sloped {
                value: (TAU * lengths[0] * lengths[0]).ln() + value,
                slopes: [2.0 + slope; MAX_DIMENSIONS],
            }
        };
        self.eigenvalues.iter().map(density).collect()
    }

    pub fn ln_tail(&self, kernel: Kernel, lengths: &[f64]) -> Sloped {
        let [value, slope] = decay(kernel, lengths[0], self.cutoff, 0.0);
        Sloped { value, slopes: [slope; MAX_DIMENSIONS] }
    }
}
