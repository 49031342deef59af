//! Positions and directions, in any number of dimensions.

use crate::error::Error;

/// A position or a direction, in local metres: an array or a slice of `f32`, or an nalgebra point or
/// vector, or one of those [`WithCovariates`]. The trait is sealed.
pub trait Coordinates: Sealed {
    #[doc(hidden)]
    fn coordinates(&self) -> &[f32];

    #[doc(hidden)]
    #[inline(always)]
    fn covariates(&self) -> &[f32] {
        &[]
    }
}

pub trait Sealed {}

impl<const N: usize> Sealed for [f32; N] {}
impl<const N: usize> Coordinates for [f32; N] {
    fn coordinates(&self) -> &[f32] {
        self
    }
}

impl<const N: usize> Sealed for nalgebra::Point<f32, N> {}
impl<const N: usize> Coordinates for nalgebra::Point<f32, N> {
    fn coordinates(&self) -> &[f32] {
        self.coords.as_slice()
    }
}

impl<const N: usize> Sealed for nalgebra::SVector<f32, N> {}
impl<const N: usize> Coordinates for nalgebra::SVector<f32, N> {
    fn coordinates(&self) -> &[f32] {
        self.as_slice()
    }
}

impl Sealed for &[f32] {}
impl Coordinates for &[f32] {
    fn coordinates(&self) -> &[f32] {
        self
    }
}

/// A position, and the value there and then of each of a model's [`Covariate`](crate::Covariate)s.
///
/// It takes the place of the position in a reading or a query. A query with no covariates gives the field alone.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct WithCovariates<P, C> {
    position: P,
    covariates: C,
}

impl<P: Coordinates, C: AsRef<[f32]>> WithCovariates<P, C> {
    /// The covariates are an array or a slice, in the model's order and in their own units.
    pub const fn new(position: P, covariates: C) -> Self {
        Self { position, covariates }
    }
}

impl<P, C> Sealed for WithCovariates<P, C> {}
impl<P: Coordinates, C: AsRef<[f32]>> Coordinates for WithCovariates<P, C> {
    fn coordinates(&self) -> &[f32] {
        self.position.coordinates()
    }

    fn covariates(&self) -> &[f32] {
        self.covariates.as_ref()
    }
}

/// Refuses coordinates that are not finite, or are not as many as `expected`.
#[inline]
pub(crate) fn check_coordinates(coordinates: &[f32], expected: usize) -> Result<(), Error> {
    if coordinates.len() != expected {
        return Err(Error::CoordinateCount { expected, found: coordinates.len() });
    }
    if coordinates.iter().all(|number| number.is_finite()) { Ok(()) } else { Err(Error::NotFinite) }
}

/// The square of the straight distance between two positions.
#[inline]
pub(crate) fn distance_squared(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}
