//! A basis whose kind is known only at run time.

use super::formula::{self, Cuboid, Disc, Fourier, Prism, Shape, Sines, Sphere, Sum};
use super::interface::{Features, Sealed};
use super::table::{self, Table};
use crate::envelope::FileKind;
use crate::error::Error;
use crate::invariant::invariant;
use crate::model::Channel;

/// Whichever basis a file holds. It links them all, so firmware does better to name its own.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "there is no heap")]
pub enum AnyBasis<'a> {
    /// From `drumhead basis PLAN`.
    Table(Table<'a>),
    /// From `--height`.
    Prism(Prism<'a>),
    /// From `--box`.
    SineCuboid(Cuboid<'a, Sines>),
    /// From `--box` with `--family vff`.
    FourierCuboid(Cuboid<'a, Fourier>),
    /// From `--sum`.
    SineSum(Sum<'a, Sines>),
    /// From `--sum` with `--family vff`.
    FourierSum(Sum<'a, Fourier>),
    /// From `--disc`.
    Disc(Disc<'a>),
    /// From `--sphere`.
    Sphere(Sphere<'a>),
}

impl<'a> AnyBasis<'a> {
    /// Opens any file that `drumhead basis` writes, and checks every byte once.
    ///
    /// # Errors
    /// Those of [`Table::new`].
    pub fn new(bytes: &'a [u8]) -> Result<Self, Error> {
        match FileKind::of(bytes) {
            Some(FileKind::Formula) if Shape::Prism.is_of(bytes) => Prism::new(bytes).map(Self::Prism),
            Some(FileKind::Formula) if Shape::SineCuboid.is_of(bytes) => {
                Cuboid::new(bytes).map(Self::SineCuboid)
            }
            Some(FileKind::Formula) if Shape::FourierCuboid.is_of(bytes) => {
                Cuboid::new(bytes).map(Self::FourierCuboid)
            }
            Some(FileKind::Formula) if Shape::SineSum.is_of(bytes) => Sum::new(bytes).map(Self::SineSum),
            Some(FileKind::Formula) if Shape::FourierSum.is_of(bytes) => {
                Sum::new(bytes).map(Self::FourierSum)
            }
            Some(FileKind::Formula) if Shape::Disc.is_of(bytes) => Disc::new(bytes).map(Self::Disc),
            Some(FileKind::Formula) => Sphere::new(bytes).map(Self::Sphere),
            _ => Table::new(bytes).map(Self::Table),
        }
    }
}

/// A position in an [`AnyBasis`].
#[derive(Clone, Copy, Debug)]
pub enum Site {
    Floor(table::Site),
    Prism(<Prism<'static> as Features>::Site),
    Formula(formula::Site),
}

/// Evaluates an expression for the basis inside. Its sites are unwrapped, and `$wrap` wraps one again.
macro_rules! each {
    ($any:expr, $basis:ident $(, $site:ident)* $(; $wrap:ident)? => $body:expr $(, else $other:expr)?) => {
        match ($any, $($site),*) {
            (Self::Table($basis), $(Site::Floor($site)),*) => { $(let $wrap = Site::Floor;)? $body }
            (Self::Prism($basis), $(Site::Prism($site)),*) => { $(let $wrap = Site::Prism;)? $body }
            (Self::SineCuboid($basis), $(Site::Formula($site)),*) => { $(let $wrap = Site::Formula;)? $body }
            (Self::FourierCuboid($basis), $(Site::Formula($site)),*) => { $(let $wrap = Site::Formula;)? $body }
            (Self::SineSum($basis), $(Site::Formula($site)),*) => { $(let $wrap = Site::Formula;)? $body }
            (Self::FourierSum($basis), $(Site::Formula($site)),*) => { $(let $wrap = Site::Formula;)? $body }
            (Self::Disc($basis), $(Site::Formula($site)),*) => { $(let $wrap = Site::Formula;)? $body }
            (Self::Sphere($basis), $(Site::Formula($site)),*) => { $(let $wrap = Site::Formula;)? $body }
            // A site of some other basis.
            $(_ => {
                invariant(false);
                $other
            })?
        }
    };
}

pub(super) use each;

/// Passes on methods that take no site.
macro_rules! forward {
    ($($name:ident($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self, $($argument: $kind),*) -> $result {
            each!(self, basis => basis.$name($($argument),*))
        }
    )*};
}

impl Sealed for AnyBasis<'_> {}

impl Features for AnyBasis<'_> {
    type Site = Site;

    forward! {
        length_count() -> usize;
        cutoff() -> f32;
        eigenvalue(mode: usize) -> f32;
        feature_scale(mode: usize) -> f32;
        weight_sd(mode: usize, channel: &Channel) -> f32;
        unresolved(channel: &Channel) -> f32;
        is_tuned() -> bool;
        has_corners() -> bool;
        is_lifted() -> bool;
    }

    fn unresolved_at(&self, site: &Site, unresolved: f32) -> f32 {
        each!(self, basis, site => basis.unresolved_at(site, unresolved), else 0.0)
    }

    fn beyond_modes(&self, site: &Site, channel: &Channel, unresolved: f32) -> f32 {
        each!(self, basis, site => basis.beyond_modes(site, channel, unresolved), else 0.0)
    }

    fn scale_corner(&self, site: &mut Site, corner: usize, gain: &mut dyn FnMut(u16) -> f32) {
        each!(self, basis, site => basis.scale_corner(site, corner, gain), else ());
    }

    fn locate(&self, position: &[f32], hint: Option<u32>) -> Result<Site, Error> {
        each!(self, basis; wrap => basis.locate(position, hint).map(wrap))
    }

    fn position<'s>(&self, site: &'s Site) -> &'s [f32] {
        each!(self, basis, site => basis.position(site), else &[])
    }

    fn cell(&self, site: &Site) -> u32 {
        each!(self, basis, site => basis.cell(site), else 0)
    }

    fn stray(&self, site: &Site) -> f32 {
        each!(self, basis, site => basis.stray(site), else 0.0)
    }

    fn is_wall_between(&self, a: &Site, b: &Site) -> bool {
        each!(self, basis, a, b => basis.is_wall_between(a, b), else true)
    }

    fn lift(&self, site: &Site) -> f32 {
        each!(self, basis, site => basis.lift(site), else 0.0)
    }

    fn tuned(&self, site: Site, channel: &Channel) -> Site {
        each!(self, basis, site; wrap => wrap(basis.tuned(site, channel)), else site)
    }

    fn along(&self, site: &Site, direction: &[f32]) -> Site {
        each!(self, basis, site; wrap => wrap(basis.along(site, direction)), else *site)
    }

    fn add_features(&self, site: &Site, weight: f32, first: usize, out: &mut [f32]) {
        each!(self, basis, site => basis.add_features(site, weight, first, out), else ());
    }

    fn value(&self, site: &Site, weights: &[f32]) -> f32 {
        each!(self, basis, site => basis.value(site, weights), else 0.0)
    }
}
