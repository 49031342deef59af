//! Families of functions on an interval, and the usual one: sines.

use super::axis::Axis;
use super::dual::Dual;
use super::file::Shape;
use super::spot::Spot;
use crate::basis::interface::Sealed;
use crate::prior::Kernel;
use core::f32::consts::PI;

/// The functions along each axis of a box or a sum: [`Sines`] or [`Fourier`](super::Fourier).
///
/// The trait is sealed.
pub trait Family: Sealed + Clone {
    /// The wavenumber of an axis's function with this index, per metre.
    #[doc(hidden)]
    fn wavenumber(axis: &Axis, index: usize) -> f32;

    #[doc(hidden)]
    const SHAPES: [Shape; 2];
    #[doc(hidden)]
    const IS_TUNED: bool;
    #[doc(hidden)]
    type Waves: Waves;
    #[doc(hidden)]
    fn scale(axis: &Axis, index: usize) -> f32;
}

/// An axis's functions at one point, in order and without end.
pub trait Waves: Copy {
    fn new(axis: &Axis, at: Dual, kernel: Kernel, length: f32) -> Self;
    fn next(&mut self) -> Dual;

    fn of(axis: &Axis, spot: &Spot, index: usize) -> Self {
        Self::new(axis, spot.coordinate(index), spot.kernel, spot.lengths.get(index).copied().unwrap_or(1.0))
    }
}

/// The eigenfunctions of −d²/dx², which suit every kernel.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sines;

impl Sealed for Sines {}

impl Family for Sines {
    const SHAPES: [Shape; 2] = [Shape::SineCuboid, Shape::SineSum];
    const IS_TUNED: bool = false;
    type Waves = Rotor;

    fn wavenumber(axis: &Axis, index: usize) -> f32 {
        (index as f32 + 0.5 * (f32::from(axis.held[0]) + f32::from(axis.held[1]))) * PI / axis.width()
    }

    fn scale(axis: &Axis, index: usize) -> f32 {
        libm::sqrtf(if index == 0 && axis.held == [false; 2] { 1.0 } else { 2.0 } / axis.width())
    }
}

/// The cosine and sine of evenly spaced angles, each from the one before by a complex product.
#[derive(Clone, Copy, Debug)]
pub struct Rotor {
    now: [f32; 2],
    turn: [f32; 2],
    /// The slope of the angle, and what each turn adds to that.
    rate: [f32; 2],
}

impl Rotor {
    /// The angles are `at` times `first`, `first + step`, and so on.
    pub(super) fn starting(at: Dual, first: f32, step: f32) -> Self {
        let [now, turn] =
            [first, step].map(|wavenumber| libm::sincosf(wavenumber * at.0)).map(|(sin, cos)| [cos, sin]);
        Self { now, turn, rate: [first * at.1, step * at.1] }
    }

    #[inline]
    pub(super) fn pair(&mut self) -> [Dual; 2] {
        let ([cos, sin], [across, up], [rate, gain]) = (self.now, self.turn, self.rate);
        (self.now, self.rate) = ([cos * across - sin * up, sin * across + cos * up], [rate + gain, gain]);
        [Dual(cos, -rate * sin), Dual(sin, rate * cos)]
    }
}

impl Waves for Rotor {
    fn new(axis: &Axis, at: Dual, _: Kernel, _: f32) -> Self {
        let mut rotor =
            Self::starting(Dual(at.0 - axis.low, at.1), Sines::wavenumber(axis, 0), PI / axis.width());
        if axis.held[0] {
            // A quarter turn back makes the cosines sines.
            rotor.now = [rotor.now[1], -rotor.now[0]];
        }
        rotor
    }

    #[inline]
    fn next(&mut self) -> Dual {
        self.pair()[0]
    }
}
