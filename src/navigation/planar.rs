//! Points, vectors and rotations of the plane, all as complex numbers. Multiplying by a unit one turns by its angle.

use core::f32::consts::{PI, TAU};
use nalgebra::{Point2, Vector2};

pub(crate) type Planar = num_complex::Complex<f32>;

pub(super) const ZERO: Planar = Planar::new(0.0, 0.0);
pub(super) const ONE: Planar = Planar::new(1.0, 0.0);

#[inline]
pub(super) fn from_point(point: impl Into<Point2<f32>>) -> Planar {
    let point = point.into();
    Planar::new(point.x, point.y)
}

#[inline]
pub(super) fn parts(vector: Planar) -> [f32; 2] {
    [vector.re, vector.im]
}

#[inline]
pub(super) fn norm_squared(vector: Vector2<f32>) -> f32 {
    vector.x * vector.x + vector.y * vector.y
}

/// 1/√x for a positive normal x, to five digits: two Newton steps from a guess made of the float's bits (Lomont, 2003,
/// "Fast inverse square root"). On a microcontroller `libm`'s root is too slow to take for each particle.
#[inline]
pub(super) fn inverse_root(number: f32) -> f32 {
    let refined = |root: f32| root * (1.5 - 0.5 * number * root * root);
    refined(refined(f32::from_bits(0x5F37_5A86_u32.wrapping_sub(number.to_bits() >> 1))))
}

/// √x, likewise.
#[inline]
pub(super) fn root(number: f32) -> f32 {
    number * inverse_root(number.max(1e-30))
}

pub(super) fn length(vector: Planar) -> f32 {
    libm::sqrtf(vector.norm_sqr())
}

/// The unit vector of an angle.
pub(super) fn heading(angle: f32) -> Planar {
    let (sin, cos) = libm::sincosf(angle);
    Planar::new(cos, sin)
}

pub(super) fn angle(vector: Planar) -> f32 {
    libm::atan2f(vector.im, vector.re)
}

/// The unit vector in the same direction, or along x if there is none.
pub(super) fn direction(vector: Planar) -> Planar {
    let length = length(vector);
    if length.is_normal() { vector / length } else { ONE }
}

/// The rotation by the angle whose half has this tangent: Cayley's (1 + it)/(1 − it). It needs no sine.
#[inline]
pub(super) fn cayley(half_tangent: f32) -> Planar {
    let square = half_tangent * half_tangent;
    Planar::new(1.0 - square, 2.0 * half_tangent) * (1.0 / (1.0 + square))
}

/// The same as [`heading`], and quicker for the small angles that are usual.
#[inline]
pub(super) fn small_turn(angle: f32) -> Planar {
    // tan(θ/2) = θ/2 + θ³/24 + …
    if angle.abs() < 0.5 { cayley(angle * (0.5 + angle * angle / 24.0)) } else { heading(angle) }
}

/// One Newton step toward a length of 1, for a vector that nearly has it.
#[inline]
pub(super) fn renormalised(vector: Planar) -> Planar {
    vector * (1.5 - 0.5 * vector.norm_sqr())
}

/// The same angle, from −π to π.
pub(super) fn wrapped(angle: f32) -> f32 {
    angle - TAU * libm::floorf((angle + PI) / TAU)
}
