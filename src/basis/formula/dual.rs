//! Forward differentiation along one direction.

/// A number, and its slope along some direction.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dual(pub f32, pub f32);

impl core::ops::Mul for Dual {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0, self.0 * other.1 + self.1 * other.0)
    }
}

impl Dual {
    pub(super) const ONE: Self = Self(1.0, 0.0);

    #[inline]
    pub(super) fn times(self, by: f32) -> Self {
        Self(self.0 * by, self.1 * by)
    }

    #[inline]
    pub(super) fn plus(self, by: f32, other: Self) -> Self {
        Self(self.0 + by * other.0, self.1 + by * other.1)
    }
}
