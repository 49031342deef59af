//! The core's spectra again, in `f64` and with the derivatives that learning needs.

use drumhead::Kernel;
use std::f64::consts::TAU;

/// A logarithm, and its derivative by the logarithm of the length scale.
#[derive(Clone, Copy)]
pub(super) struct Sloped {
    pub value: f64,
    pub slope: f64,
}

/// (1 + λℓ²/2ν)^−(ν + extra), or its limit exp(−λℓ²/2).
fn decay(kernel: Kernel, length: f64, eigenvalue: f64, extra: f64) -> Sloped {
    let half = 0.5 * eigenvalue * length * length;
    match kernel.smoothness().map(f64::from) {
        None => Sloped { value: -half, slope: -2.0 * half },
        Some(nu) => Sloped {
            value: -(nu + extra) * (half / nu).ln_1p(),
            slope: -2.0 * (nu + extra) * half / (nu + half),
        },
    }
}

/// The logarithm of [`Kernel::density`].
pub(super) fn ln_density(kernel: Kernel, length: f64, eigenvalue: f64) -> Sloped {
    let decay = decay(kernel, length, eigenvalue, 1.0);
    Sloped { value: (TAU * length * length).ln() + decay.value, slope: 2.0 + decay.slope }
}

/// The logarithm of [`Kernel::tail`].
pub(super) fn ln_tail(kernel: Kernel, length: f64, eigenvalue: f64) -> Sloped {
    decay(kernel, length, eigenvalue, 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spectra_are_those_of_the_core() {
        for (kernel, _) in crate::model::KERNELS {
            for (length, eigenvalue) in [(0.3, 0.0), (0.3, 40.0), (2.0, 1.5), (9.0, 0.01)] {
                let close = |ours: Sloped, core: f32| (ours.value.exp() / f64::from(core) - 1.0).abs() < 1e-5;
                assert!(close(
                    ln_density(kernel, length, eigenvalue),
                    kernel.density(length as f32, eigenvalue as f32)
                ));
                assert!(close(
                    ln_tail(kernel, length, eigenvalue),
                    kernel.tail(length as f32, eigenvalue as f32)
                ));
            }
        }
    }
}
