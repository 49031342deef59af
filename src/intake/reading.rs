//! What a sensor hands to a map.

use crate::coordinates::{Coordinates, WithCovariates};

pub(super) mod sealed {
    pub trait Sealed {}
    pub trait Value: Copy + Into<Option<f32>> {}
    impl Value for f32 {}
    impl Value for Option<f32> {}
    impl Sealed for f32 {}
    impl Sealed for super::MaskedValues<'_> {}
    impl<T: Value> Sealed for [T] {}
    impl<T: Value, const N: usize> Sealed for [T; N] {}
    impl<V: Sealed + ?Sized> Sealed for &V {}
}

/// One value for each channel: an `f32`, or an array or slice of `f32` or of `Option<f32>`.
///
/// They are in the order of the model's channels, and in the sensors' units. `None` is a channel that was
/// not read. NaN is not: it is refused. The trait is sealed.
pub trait Values: sealed::Sealed {
    #[doc(hidden)]
    fn each(&self) -> impl ExactSizeIterator<Item = Option<f32>>;
}

impl Values for f32 {
    fn each(&self) -> impl ExactSizeIterator<Item = Option<f32>> {
        core::iter::once(Some(*self))
    }
}

impl<T: sealed::Value> Values for [T] {
    fn each(&self) -> impl ExactSizeIterator<Item = Option<f32>> {
        self.iter().map(|&value| value.into())
    }
}

impl<T: sealed::Value, const N: usize> Values for [T; N] {
    fn each(&self) -> impl ExactSizeIterator<Item = Option<f32>> {
        self.as_slice().each()
    }
}

/// Values as C gives them.
#[derive(Clone, Copy, Debug)]
pub struct MaskedValues<'v> {
    /// One for each channel.
    pub values: &'v [f32],
    /// Bit i says that channel i was not read.
    pub missing: u64,
}

impl Values for MaskedValues<'_> {
    fn each(&self) -> impl ExactSizeIterator<Item = Option<f32>> {
        let is_read = |channel: usize| self.missing >> (channel % 64) & 1 == 0;
        self.values.iter().enumerate().map(move |(channel, &value)| is_read(channel).then_some(value))
    }
}

impl<V: Values + ?Sized> Values for &V {
    fn each(&self) -> impl ExactSizeIterator<Item = Option<f32>> {
        V::each(self)
    }
}

/// What a reading says besides its position and values.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Details {
    pub noise: Option<f32>,
    pub position_sd: f32,
    pub exposure: f32,
    pub seconds: f32,
}

impl Details {
    pub const NONE: Self = Self { noise: None, position_sd: 0.0, exposure: 1.0, seconds: 0.0 };
}

/// Values, and where they were read.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Reading<V, P = [f32; 2]> {
    position: P,
    values: V,
    details: Option<Details>,
}

impl<P: Coordinates> Reading<[f32; 3], WithCovariates<P, [f32; 2]>> {
    /// A level magnetometer's reading ahead, to the left and up, on a robot with this yaw.
    ///
    /// It is turned into the local frame, for a model of three channels with the covariates of
    /// [`Covariate::heading`](crate::Covariate::heading). The sensor's hard-iron offset turns with the robot, so it
    /// becomes their effect, and [`Map::hard_iron`](crate::Map::hard_iron) gives it.
    pub fn magnetometer(position: P, [ahead, left, up]: [f32; 3], yaw: f32) -> Self {
        let (values, covariates) = turn_magnetometer([ahead, left, up], yaw);
        Self::new(WithCovariates::new(position, covariates), values)
    }
}

/// The values and the covariates of [`Reading::magnetometer`].
#[inline]
pub fn turn_magnetometer([ahead, left, up]: [f32; 3], yaw: f32) -> ([f32; 3], [f32; 2]) {
    let (sin, cos) = libm::sincosf(yaw);
    ([cos * ahead - sin * left, sin * ahead + cos * left, up], [cos, sin])
}

impl<V: Values, P: Coordinates> Reading<V, P> {
    /// A reading at a position in local metres.
    pub const fn new(position: P, values: V) -> Self {
        Self { position, values, details: None }
    }

    pub(super) fn with_details(self, details: Option<Details>) -> Self {
        Self { details, ..self }
    }

    pub(super) fn position(&self) -> &P {
        &self.position
    }

    pub(super) fn values(&self) -> &V {
        &self.values
    }

    pub(crate) fn has_details(&self) -> bool {
        self.details.is_some()
    }

    pub(super) fn details(&self) -> Option<&Details> {
        self.details.as_ref()
    }

    fn details_mut(&mut self) -> &mut Details {
        self.details.get_or_insert(Details::NONE)
    }

    /// Gives the reading its own noise, a standard deviation, in place of the first channel's. The other
    /// channels' noises change in proportion.
    #[must_use]
    pub fn with_noise(mut self, noise: f32) -> Self {
        self.details_mut().noise = Some(noise);
        self
    }

    /// Says how unsure the position is: the standard deviation along each axis, in metres. That
    /// weighs the reading down by the error that it makes on a typical slope of the field.
    #[must_use]
    pub fn with_position_sd(mut self, metres: f32) -> Self {
        self.details_mut().position_sd = metres;
        self
    }

    /// Says over how much time, area or dose the counts were taken. The default is 1.
    #[must_use]
    pub fn with_exposure(mut self, exposure: f32) -> Self {
        self.details_mut().exposure = exposure;
        self
    }

    /// Says how many seconds have passed since the reading before, for a model with a half-life.
    #[must_use]
    pub fn after(mut self, seconds: f32) -> Self {
        self.details_mut().seconds = seconds;
        self
    }
}
