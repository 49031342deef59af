//! What the bases of formulas share: a site, and all of [`Basis`] that follows from listing features.

use super::file::File;
use crate::basis::sealed::Sealed;
use crate::basis::{AnyBasis, Basis, MAX_DIMENSIONS, check_coordinates};
use crate::{Channel, Error, Kernel};

/// A stretch is about this many cells long. The highest mode then errs by 1% in a cell's average.
const CELLS_PER_STRETCH: f32 = 4.0;

/// A number, and its slope along some direction.
#[derive(Clone, Copy, Default)]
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

/// A position in a basis of formulas.
#[derive(Clone, Copy)]
pub struct Spot {
    pub(super) at: [f32; MAX_DIMENSIONS],
    pub(super) direction: [f32; MAX_DIMENSIONS],
    pub(super) is_slope: bool,
    /// Those of the channel, which only Fourier features depend on.
    pub(super) kernel: Kernel,
    pub(super) lengths: [f32; MAX_DIMENSIONS],
}

impl Spot {
    pub(super) fn new(position: &[f32]) -> Self {
        let (at, direction, lengths) = (padded(position), [0.0; MAX_DIMENSIONS], [1.0; MAX_DIMENSIONS]);
        Self { at, direction, is_slope: false, kernel: Kernel::Matern32, lengths }
    }

    pub(super) fn coordinate(&self, axis: usize) -> Dual {
        self.at
            .get(axis)
            .zip(self.direction.get(axis))
            .map_or_else(Dual::default, |(&at, &slope)| Dual(at, slope))
    }

    #[inline]
    fn pick(&self, feature: Dual) -> f32 {
        if self.is_slope { feature.1 } else { feature.0 }
    }
}

fn padded(numbers: &[f32]) -> [f32; MAX_DIMENSIONS] {
    core::array::from_fn(|axis| numbers.get(axis).copied().unwrap_or(0.0))
}

/// Whole steps of a fraction of a stretch.
pub(super) fn cell_along(coordinate: f32, spacing: f32) -> u32 {
    (libm::floorf(coordinate * (CELLS_PER_STRETCH / spacing)) as i32).cast_unsigned()
}

/// The share of the unresolved variance that is left this far from a Dirichlet wall.
pub(super) fn freedom_at(distance: f32, cutoff: f32) -> f32 {
    (0.5 * distance * libm::sqrtf(cutoff)).clamp(0.0, 1.0)
}

/// What sets one basis of formulas apart. Methods are as in [`Basis`], unless they say otherwise.
pub trait Formula {
    /// Whether the features depend on the channel.
    const IS_TUNED: bool = false;

    fn file(&self) -> &File<'_>;
    fn to_any(&self) -> AnyBasis<'_>;
    fn length_count(&self) -> usize;
    fn mode_eigenvalue(&self, mode: usize) -> f32;
    fn mode_scale(&self, mode: usize) -> f32;
    /// The prior variance of a mode's weight, were the mode normalised.
    fn variance(&self, mode: usize, channel: &Channel) -> f32;
    fn tail(&self, channel: &Channel) -> f32;
    fn residual_at(&self, spot: &Spot, unresolved: f32) -> f32;
    /// Moves finite coordinates onto the domain, or says that they are too far off it.
    fn admits(&self, at: &mut [f32; MAX_DIMENSIONS]) -> bool;
    /// The features in order, by recurrence.
    fn features(&self, spot: &Spot) -> impl Iterator<Item = Dual>;
}

impl<F: Formula> Sealed for F {}

impl<F: Formula> Basis for F {
    type Site = Spot;

    fn modes(&self) -> usize {
        self.file().modes
    }

    fn dimensions(&self) -> usize {
        self.file().dimensions()
    }

    fn fingerprint(&self) -> u32 {
        self.file().fingerprint
    }

    fn any(&self) -> AnyBasis<'_> {
        self.to_any()
    }

    fn range(&self, axis: usize) -> [f32; 2] {
        self.file().axis(axis).range()
    }

    fn lengths(&self) -> usize {
        self.length_count()
    }

    fn cutoff(&self) -> f32 {
        self.file().cutoff
    }

    fn eigenvalue(&self, mode: usize) -> f32 {
        self.mode_eigenvalue(mode)
    }

    fn feature_scale(&self, mode: usize) -> f32 {
        self.mode_scale(mode)
    }

    fn weight_sd(&self, mode: usize, channel: &Channel) -> f32 {
        self.mode_scale(mode) * libm::sqrtf(self.variance(mode, channel))
    }

    fn unresolved(&self, channel: &Channel) -> f32 {
        self.tail(channel)
    }

    fn residual(&self, site: &Spot, unresolved: f32) -> f32 {
        self.residual_at(site, unresolved)
    }

    fn locate(&self, position: &[f32], _: Option<u32>) -> Result<Spot, Error> {
        check_coordinates(position, self.dimensions())?;
        let mut spot = Spot::new(position);
        if self.admits(&mut spot.at) { Ok(spot) } else { Err(Error::OffFloor) }
    }

    fn position<'s>(&self, site: &'s Spot) -> &'s [f32] {
        site.at.get(..self.dimensions()).unwrap_or_default()
    }

    fn cell(&self, site: &Spot) -> u32 {
        let spacing = self.spacing();
        let stir =
            |hash: u32, &at: &f32| hash.wrapping_add(cell_along(at, spacing)).wrapping_mul(0x9E37_79B1);
        // A stretch keeps a cell's name in an `f32`.
        self.position(site).iter().fold(0, stir) >> 8
    }

    fn is_tuned(&self) -> bool {
        F::IS_TUNED
    }

    fn tuned(&self, site: Spot, channel: &Channel) -> Spot {
        if !F::IS_TUNED {
            return site;
        }
        Spot {
            kernel: channel.kernel(),
            lengths: core::array::from_fn(|axis| channel.length_along(axis)),
            ..site
        }
    }

    fn along(&self, site: &Spot, direction: &[f32]) -> Spot {
        Spot { direction: padded(direction), is_slope: true, ..*site }
    }

    fn add_features(&self, site: &Spot, weight: f32, first: usize, out: &mut [f32]) {
        let mut features = self.features(site);
        features.by_ref().take(first).for_each(drop);
        out.iter_mut().zip(features).for_each(|(sum, feature)| *sum += weight * site.pick(feature));
    }

    fn value(&self, site: &Spot, weights: &[f32]) -> f32 {
        weights.iter().zip(self.features(site)).map(|(weight, feature)| weight * site.pick(feature)).sum()
    }
}
