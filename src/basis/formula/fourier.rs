//! Variational Fourier features (Hensman, Durrande and Solin, 2018).
//!
//! The inducing variables are a Matérn field's projections on 1, cos ωx, sin ωx and so on. Their
//! covariance is diagonal plus low rank: u_k = √α_k e_k + β_k·z, with e and z standard normal. A Kalman
//! filter over z therefore whitens them in O(1) each. That is the same as starting the factor with a few
//! updates, but it leaves the prior the identity, as merging and fading need, and it holds for products.

use super::axis::Axis;
use super::dual::Dual;
use super::family::{Family, Rotor, Waves};
use super::file::Shape;
use crate::basis::interface::Sealed;
use crate::prior::Kernel;
use core::f32::consts::TAU;

/// Variational Fourier features, for the Matérn kernels. They hold outside the interval too, and
/// know their residual variance at each point. That is large within two length scales of an end.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Fourier;

impl Sealed for Fourier {}

impl Family for Fourier {
    const SHAPES: [Shape; 2] = [Shape::FourierCuboid, Shape::FourierSum];
    const IS_TUNED: bool = true;
    type Waves = Whitener;

    fn wavenumber(axis: &Axis, index: usize) -> f32 {
        index.div_ceil(2) as f32 * TAU / axis.width()
    }

    fn scale(_: &Axis, _: usize) -> f32 {
        1.0
    }
}

/// The estimate of z, and the upper triangle of its covariance.
#[derive(Clone, Copy, Debug)]
struct Filter {
    estimate: [Dual; 2],
    covariance: [f32; 3],
}

impl Filter {
    const START: Self = Self { estimate: [Dual(0.0, 0.0); 2], covariance: [1.0, 0.0, 1.0] };

    #[inline]
    fn whiten(&mut self, feature: Dual, alpha: f32, [b0, b1]: [f32; 2]) -> Dual {
        let ([z0, z1], [p00, p01, p11]) = (self.estimate, self.covariance);
        let [g0, g1] = [p00 * b0 + p01 * b1, p01 * b0 + p11 * b1];
        let precision = 1.0 / (alpha + (b0 * g0 + b1 * g1).max(0.0));
        let (innovation, [k0, k1]) = (feature.plus(-b0, z0).plus(-b1, z1), [g0 * precision, g1 * precision]);
        self.estimate = [z0.plus(k0, innovation), z1.plus(k1, innovation)];
        self.covariance = [p00 - k0 * g0, p01 - k0 * g1, p11 - k1 * g1];
        innovation.times(libm::sqrtf(precision))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Whitener {
    kernel: Kernel,
    rotor: Rotor,
    /// Outside the interval, the cosine is `level` + `bend` (ω/λ)² and the sine is `lean` ω/λ.
    outside: Option<[Dual; 3]>,
    /// ω/λ of the next pair, and its step.
    ratio: f32,
    step: f32,
    /// α at zero frequency, but for the constant, which has twice that.
    alpha: f32,
    cosines: Filter,
    sines: Filter,
    waiting: Option<Dual>,
}

/// The covariances at λ times a signed distance beyond an end. They fade, and join the waves smoothly.
fn beyond(kernel: Kernel, signed: Dual) -> [Dual; 3] {
    let r = signed.times(1.0_f32.copysign(signed.0));
    let fade = libm::expf(-r.0);
    let (fade, linear, none) = (Dual(fade, -r.1 * fade), Dual::ONE.plus(1.0, r), Dual::default());
    let terms = match kernel {
        Kernel::Matern12 => [Dual::ONE, none, none],
        Kernel::Matern32 => [linear, none, signed],
        _ => [linear.plus(0.5, r * r), (r * r).times(-0.5), signed * linear],
    };
    terms.map(|term| if fade.0 > 0.0 { term * fade } else { none })
}

impl Waves for Whitener {
    fn new(axis: &Axis, at: Dual, kernel: Kernel, length: f32) -> Self {
        let (rate, step) =
            (libm::sqrtf(2.0 * kernel.smoothness().unwrap_or(2.5)) / length, TAU / axis.width());
        let inside = at.0.max(axis.low).min(axis.high);
        Self {
            kernel,
            rotor: Rotor::starting(Dual(inside - axis.low, at.1), 0.0, step),
            outside: (inside != at.0).then(|| beyond(kernel, Dual(at.0 - inside, at.1).times(rate))),
            ratio: 0.0,
            step: step / rate,
            alpha: 0.5 * axis.width() / (length * kernel.peak(1)),
            cosines: Filter::START,
            sines: Filter::START,
            waiting: None,
        }
    }

    fn next(&mut self) -> Dual {
        if let Some(sine) = self.waiting.take() {
            return sine;
        }
        let (ratio, square) = (self.ratio, self.ratio * self.ratio);
        self.ratio += self.step;
        let waves = self.rotor.pair();
        let [cos, sin] =
            self.outside.map_or(waves, |[level, bend, lean]| [level.plus(square, bend), lean.times(ratio)]);
        let knee = 1.0 + square;
        let (power, curved, sloped) = match self.kernel {
            Kernel::Matern12 => (knee, 0.0, 0.0),
            Kernel::Matern32 => (knee * knee, 0.0, ratio),
            // 1/√8 and √3.
            _ => (knee * knee * knee, 0.353_553_4 * (3.0 * square - 1.0), 1.732_050_8 * ratio),
        };
        let alpha = self.alpha * if ratio > 0.0 { power } else { 2.0 };
        if ratio > 0.0 {
            self.waiting = Some(self.sines.whiten(sin, alpha, [sloped, 0.0]));
        }
        self.cosines.whiten(cos, alpha, [1.0, curved])
    }
}
