//! The functions of position from which a field is built.

mod any;
pub mod formula;
pub mod table;

pub use any::AnyBasis;

use crate::{Channel, Error};
use table::Table;

/// The most coordinates that a position has.
pub const MAX_DIMENSIONS: usize = 8;

pub(crate) mod sealed {
    pub trait Sealed {}
    impl<const N: usize> Sealed for [f32; N] {}
    impl<const N: usize> Sealed for nalgebra::Point<f32, N> {}
    impl<const N: usize> Sealed for nalgebra::SVector<f32, N> {}
    impl Sealed for &[f32] {}
}

/// A position or a direction: an array or slice of `f32`, or an nalgebra point or vector.
pub trait Coordinates: sealed::Sealed {
    /// The coordinates.
    fn coordinates(&self) -> &[f32];
}

impl<const N: usize> Coordinates for [f32; N] {
    fn coordinates(&self) -> &[f32] {
        self
    }
}

impl<const N: usize> Coordinates for nalgebra::Point<f32, N> {
    fn coordinates(&self) -> &[f32] {
        self.coords.as_slice()
    }
}

impl<const N: usize> Coordinates for nalgebra::SVector<f32, N> {
    fn coordinates(&self) -> &[f32] {
        self.as_slice()
    }
}

impl Coordinates for &[f32] {
    fn coordinates(&self) -> &[f32] {
        self
    }
}

/// Refuses coordinates that are not finite, or are not as many as `expected`.
#[inline]
pub(crate) fn check_coordinates(coordinates: &[f32], expected: usize) -> Result<(), Error> {
    if coordinates.len() != expected {
        return Err(Error::Dimensions { expected, found: coordinates.len() });
    }
    if coordinates.iter().all(|number| number.is_finite()) { Ok(()) } else { Err(Error::NotFinite) }
}

/// The square of the straight distance between two positions.
#[inline]
pub(crate) fn distance_squared(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// A set of features f_j(x), such that a field is Σ w_j f_j(x) with Gaussian weights.
///
/// A basis may scale each feature as it likes, since [`weight_sd`](Self::weight_sd) undoes it. A
/// [`Map`](crate::Map) calls these methods; programs seldom need to. The trait is sealed.
pub trait Basis: sealed::Sealed {
    /// A position that has been checked and looked up.
    type Site: Copy;

    /// The number of features, m.
    fn modes(&self) -> usize;

    /// The number of coordinates in a position.
    fn dimensions(&self) -> usize;

    /// A number that differs between bases, and ties a stored map to this one.
    fn fingerprint(&self) -> u32;

    /// This basis, as one whose kind is known only at run time.
    fn any(&self) -> AnyBasis<'_>;

    /// The floor plan of the first two coordinates, if there is one.
    fn floor(&self) -> Option<&Table<'_>> {
        None
    }

    /// The least and the greatest of one coordinate.
    fn range(&self, axis: usize) -> [f32; 2];

    /// How many length scales a channel may have: see [`Channel::with_lengths`].
    fn lengths(&self) -> usize {
        1
    }

    /// The squared wavenumber, in 1/m², above which the basis carries nothing of a field.
    fn cutoff(&self) -> f32;

    /// The length of path, in metres, over which no feature changes enough for two readings to be
    /// worth two updates.
    fn spacing(&self) -> f32 {
        0.7 * core::f32::consts::PI / libm::sqrtf(self.cutoff())
    }

    /// A feature's eigenvalue of −∇², in 1/m².
    fn eigenvalue(&self, mode: usize) -> f32;

    /// What a feature must be multiplied by to become the mode φ_j with ∫φ² = 1. It is 1 for
    /// [`Fourier`](formula::Fourier) features.
    fn feature_scale(&self, mode: usize) -> f32;

    /// The prior standard deviation of one feature's weight, in sigmas.
    fn weight_sd(&self, mode: usize, channel: &Channel) -> f32;

    /// The share of a field's variance that these features cannot represent.
    fn unresolved(&self, channel: &Channel) -> f32;

    /// Looks a position up. A [`cell`](Self::cell) that it is probably in makes that faster.
    ///
    /// # Errors
    /// [`Error::Dimensions`], [`Error::NotFinite`] or [`Error::OffFloor`].
    fn locate(&self, position: &[f32], hint: Option<u32>) -> Result<Self::Site, Error>;

    /// Where a site is, after any snapping.
    fn position<'s>(&self, site: &'s Self::Site) -> &'s [f32];

    /// Names a convex region around the site, in which the mean of the features at some positions
    /// is the features at their mean. This lets many readings pay for one evaluation.
    fn cell(&self, site: &Self::Site) -> u32;

    /// How far the position was moved to bring it onto the floor, in metres.
    fn stray(&self, _site: &Self::Site) -> f32 {
        0.0
    }

    /// What [`unresolved`](Self::unresolved) comes to at a site. It is 0 at a wall where the field's
    /// value is known.
    fn residual(&self, site: &Self::Site, unresolved: f32) -> f32;

    /// Whether the features depend on a channel's kernel and length scales.
    fn is_tuned(&self) -> bool {
        false
    }

    /// The site at which the features are this channel's, if they depend on it.
    #[inline(always)]
    fn tuned(&self, site: Self::Site, _channel: &Channel) -> Self::Site {
        site
    }

    /// Whether a wall stands between two sites.
    fn parted(&self, _a: &Self::Site, _b: &Self::Site) -> bool {
        false
    }

    /// The harmonic function that takes the walls' known values, in the field's own units. It is
    /// added to every channel's mean.
    fn lift(&self, _site: &Self::Site) -> f32 {
        0.0
    }

    /// A site at which features and lift are replaced by their slopes along `direction`.
    fn along(&self, site: &Self::Site, direction: &[f32]) -> Self::Site;

    /// Adds `weight` times the features from `first` on to `out`, as many as it holds.
    fn add_features(&self, site: &Self::Site, weight: f32, first: usize, out: &mut [f32]);

    /// Σ w_j f_j at the site.
    fn value(&self, site: &Self::Site, weights: &[f32]) -> f32;
}
