//! What a sensor hands to a map.

use crate::Point2;

mod sealed {
    pub trait Sealed {}
    pub trait Value: Copy + Into<Option<f32>> {}
    impl Value for f32 {}
    impl Value for Option<f32> {}
    impl Sealed for f32 {}
    impl<T: Value> Sealed for [T] {}
    impl<T: Value, const N: usize> Sealed for [T; N] {}
    impl<V: Sealed + ?Sized> Sealed for &V {}
}

/// One value for each channel: an `f32`, or an array or slice of `f32` or of `Option<f32>`.
///
/// `None` is a channel that was not read. NaN is not: it is refused.
pub trait Values: sealed::Sealed {
    /// The values in the order of the channels.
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

impl<V: Values + ?Sized> Values for &V {
    fn each(&self) -> impl ExactSizeIterator<Item = Option<f32>> {
        V::each(self)
    }
}

/// Values, and where they were read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading<V, P = Point2<f32>> {
    pub(super) position: P,
    pub(super) values: V,
}

impl<V: Values, P> Reading<V, P> {
    /// A reading at a position in local metres.
    pub fn new(position: impl Into<P>, values: V) -> Self {
        Self { position: position.into(), values }
    }
}
