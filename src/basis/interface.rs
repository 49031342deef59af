//! What a map asks of a basis.

use crate::error::Error;
use crate::model::Channel;

pub trait Sealed {}

/// The length of a stretch, in metres, for a basis with this [`cutoff`](Features::cutoff).
///
/// It is 0.35 of the shortest wavelength, 2π/√cutoff. Averaging along that leaves sin(0.35π)/(0.35π) = 81% of the
/// highest mode's amplitude. The 0.35 is a choice: shorter stretches cost more updates, and share more of their errors.
pub(super) fn spacing_for(cutoff: f32) -> f32 {
    0.7 * core::f32::consts::PI / libm::sqrtf(cutoff)
}

/// The share of the unresolved variance that is left at a distance d from a Dirichlet wall: min(1, kd/2), where
/// k = √cutoff.
///
/// By the method of images the exact share is 1 − ρ(2d), where ρ is the correlation of the unresolved part. That
/// part has no wavenumber below k, so the share rises from 0 at the wall to about 1 within a quarter to a third of
/// the wavelength 2π/k. This straight ramp gets there at d = 2/k. It is an approximation that suits every kernel.
pub(super) fn unresolved_share(distance: f32, cutoff: f32) -> f32 {
    (0.5 * distance * libm::sqrtf(cutoff)).clamp(0.0, 1.0)
}

/// A set of features f_j(x), such that a field is Σ w_j f_j(x) with Gaussian weights.
///
/// A basis may scale each feature as it likes, since [`weight_sd`](Self::weight_sd) undoes it.
#[doc(hidden)]
pub trait Features: Sealed {
    /// A position that has been checked and looked up.
    type Site: Copy;

    /// How many length scales a channel may have: see [`Channel::with_lengths`].
    fn length_count(&self) -> usize {
        1
    }

    /// The squared wavenumber, in 1/m², above which the basis carries nothing of a field.
    fn cutoff(&self) -> f32;

    /// A feature's eigenvalue of −∇², in 1/m².
    fn eigenvalue(&self, mode: usize) -> f32;

    /// What a feature must be multiplied by to become the mode φ_j with ∫φ² = 1. It is 1 for
    /// Fourier features.
    fn feature_scale(&self, mode: usize) -> f32;

    /// The prior standard deviation of one feature's weight, in sigmas.
    fn weight_sd(&self, mode: usize, channel: &Channel) -> f32;

    /// The share of a field's variance that these features cannot represent.
    fn unresolved(&self, channel: &Channel) -> f32;

    /// Looks a position up. A [`cell`](Self::cell) that it is probably in makes that faster.
    ///
    /// # Errors
    /// [`Error::CoordinateCount`], [`Error::NotFinite`] or [`Error::OffFloor`].
    fn locate(&self, position: &[f32], hint: Option<u32>) -> Result<Self::Site, Error>;

    /// Where a site is, after any snapping.
    fn position<'s>(&self, site: &'s Self::Site) -> &'s [f32];

    /// The id of a convex region around the site, in which the features are linear, so that their mean at some
    /// positions is their value at the mean position. This lets many readings pay for one evaluation.
    fn cell(&self, site: &Self::Site) -> u32;

    /// How far the position was moved to bring it onto the floor, in metres.
    fn stray(&self, _site: &Self::Site) -> f32 {
        0.0
    }

    /// The variance that the features cannot represent at a site, given that it is `unresolved` away from the
    /// walls. It is 0 at a Dirichlet wall, where the field's value is known.
    fn unresolved_at(&self, site: &Self::Site, unresolved: f32) -> f32;

    /// All the variance of a channel at a site that no weight accounts for, in squared sigmas: the `unresolved`, the
    /// detail, and whatever else the basis knows itself to miss there.
    fn beyond_modes(&self, site: &Self::Site, channel: &Channel, unresolved: f32) -> f32 {
        // The detail vanishes at a Dirichlet wall as the rest does. Fourier features have no walls.
        if self.is_tuned() {
            self.unresolved_at(site, unresolved) + channel.relative_detail()
        } else {
            self.unresolved_at(site, unresolved + channel.relative_detail())
        }
    }

    /// Whether the features are interpolated from the three corners of a cell, which are vertices of the floor.
    fn has_corners(&self) -> bool {
        false
    }

    /// Multiplies one corner's part of the features at a site by the `gain` of its vertex. The site's
    /// [`lift`](Self::lift) and its variances then mean nothing.
    fn scale_corner(&self, _site: &mut Self::Site, _corner: usize, _gain: &mut dyn FnMut(u16) -> f32) {}

    /// Whether the features are *tuned* to a channel: whether they depend on its kernel and length scales, as
    /// Fourier features do.
    fn is_tuned(&self) -> bool {
        false
    }

    /// The site at which the features are this channel's, if they depend on it.
    #[inline(always)]
    fn tuned(&self, site: Self::Site, _channel: &Channel) -> Self::Site {
        site
    }

    /// Whether a wall stands between two sites.
    fn is_wall_between(&self, _a: &Self::Site, _b: &Self::Site) -> bool {
        false
    }

    /// The *lifting function* of the boundary values: the harmonic function that takes the walls' known values, in
    /// the field's own units. The modes vanish on those walls, and make up the rest. It is added
    /// to every channel's mean.
    fn lift(&self, _site: &Self::Site) -> f32 {
        0.0
    }

    /// Whether the lift is anywhere other than zero.
    fn is_lifted(&self) -> bool {
        false
    }

    /// A site at which features and lift are replaced by their slopes along `direction`.
    fn along(&self, site: &Self::Site, direction: &[f32]) -> Self::Site;

    /// Adds `weight` times the features from `first` on to `out`, as many as it holds.
    fn add_features(&self, site: &Self::Site, weight: f32, first: usize, out: &mut [f32]);

    /// Σ w_j f_j at the site.
    fn value(&self, site: &Self::Site, weights: &[f32]) -> f32;
}
