//! The functions of position from which a field is built.

pub mod table;

use crate::{Error, Kernel};

mod sealed {
    pub trait Sealed {}
}

/// A set of features f_j(x), such that a field is Σ w_j f_j(x) with independent Gaussian weights.
///
/// A basis may scale each feature as it likes, since [`weight_sd`](Self::weight_sd) undoes it. A
/// [`Map`](crate::Map) calls these methods; programs seldom need to. The trait is sealed.
pub trait Basis: sealed::Sealed {
    /// A position.
    type Point: Copy;
    /// A gradient.
    type Vector: core::ops::Mul<f32, Output = Self::Vector>;
    /// A position that has been checked and looked up.
    type Site: Copy;

    /// The number of features, m.
    fn modes(&self) -> usize;

    /// A number that differs between bases, and ties a stored map to this one.
    fn fingerprint(&self) -> u32;

    /// The length of path, in metres, over which no feature changes enough for two readings to be
    /// worth two updates.
    fn spacing(&self) -> f32;

    /// The prior standard deviation of one feature's weight, for a field of unit variance.
    fn weight_sd(&self, mode: usize, kernel: Kernel, length: f32) -> f32;

    /// The share of a field's variance that these features cannot represent.
    fn unresolved(&self, kernel: Kernel, length: f32) -> f32;

    /// Looks a point up. A site that is probably `near` makes that faster.
    ///
    /// # Errors
    /// [`Error::NotFinite`] or [`Error::OffFloor`].
    fn locate(&self, point: Self::Point, near: Option<&Self::Site>) -> Result<Self::Site, Error>;

    /// How far the point was moved to bring it onto the floor, in metres.
    fn stray(&self, site: &Self::Site) -> f32;

    /// 1 in the open, falling to 0 at a wall where the field's value is known.
    fn freedom(&self, site: &Self::Site) -> f32;

    /// The square of the straight distance between two sites, in m².
    fn distance_squared(&self, a: &Self::Site, b: &Self::Site) -> f32;

    /// Whether a wall stands between two sites.
    fn parted(&self, a: &Self::Site, b: &Self::Site) -> bool;

    /// Moves `mean` a `share` of the way to `site`, if its features then move by that same share,
    /// and says whether it did. This lets many readings pay for one evaluation of the features.
    fn blend(&self, mean: &mut Self::Site, site: &Self::Site, share: f32) -> bool;

    /// Adds `weight` times the features from `first` on to `out`, as many as it holds.
    fn add_features(&self, site: &Self::Site, weight: f32, first: usize, out: &mut [f32]);

    /// Σ w_j f_j at the site.
    fn value(&self, site: &Self::Site, weights: &[f32]) -> f32;

    /// Σ w_j ∇f_j at the site, per metre.
    fn gradient(&self, site: &Self::Site, weights: &[f32]) -> Self::Vector;
}
