//! What users can ask of every kind of basis.

use super::any::{AnyBasis, each};
use super::formula::{Cuboid, Disc, Formula, Fourier, Prism, Sines, Sphere, Sum};
use super::interface::{Features, spacing_for};
use super::table::Table;

/// The modes that a map is made of: a floor plan's [`Table`], or one of the [formulas](crate::formula).
///
/// The trait is sealed.
pub trait Basis: Features {
    /// The number of modes, m.
    fn modes(&self) -> usize;

    /// The number of coordinates in a position.
    fn dimensions(&self) -> usize;

    /// The checksum of the basis's file, which ties a stored map to it.
    fn fingerprint(&self) -> u32;

    /// The least and the greatest of one coordinate, in local metres. The first axis is 0.
    fn range(&self, axis: usize) -> [f32; 2];

    /// The floor plan of the first two coordinates, if there is one.
    fn floor(&self) -> Option<&Table<'_>> {
        None
    }

    /// The length of path, in metres, over which the modes change so little that readings are best
    /// averaged. It is the default of [`Model::with_spacing`](crate::Model::with_spacing).
    fn spacing(&self) -> f32 {
        spacing_for(self.cutoff())
    }

    #[doc(hidden)]
    fn any(&self) -> AnyBasis<'_>;
}

impl Basis for Table<'_> {
    fn modes(&self) -> usize {
        Table::modes(self)
    }

    fn dimensions(&self) -> usize {
        2
    }

    fn fingerprint(&self) -> u32 {
        Table::fingerprint(self)
    }

    fn range(&self, axis: usize) -> [f32; 2] {
        self.bounds().map(|corner| if axis == 0 { corner.x } else { corner.y })
    }

    fn floor(&self) -> Option<&Table<'_>> {
        Some(self)
    }

    fn any(&self) -> AnyBasis<'_> {
        AnyBasis::Table(self.clone())
    }
}

impl Basis for Prism<'_> {
    fn modes(&self) -> usize {
        self.file.modes
    }

    fn dimensions(&self) -> usize {
        3
    }

    fn fingerprint(&self) -> u32 {
        self.file.fingerprint
    }

    fn range(&self, axis: usize) -> [f32; 2] {
        if axis < 2 { self.floor.range(axis) } else { self.file.axis(0).range() }
    }

    fn floor(&self) -> Option<&Table<'_>> {
        Some(&self.floor)
    }

    fn any(&self) -> AnyBasis<'_> {
        AnyBasis::Prism(self.clone())
    }
}

/// The kinds whose file's header says it all.
macro_rules! from_header {
    ($($variant:ident: $kind:ty),*) => {$(
        impl Basis for $kind {
            fn modes(&self) -> usize {
                self.file().modes
            }

            fn dimensions(&self) -> usize {
                self.file().dimensions()
            }

            fn fingerprint(&self) -> u32 {
                self.file().fingerprint
            }

            fn range(&self, axis: usize) -> [f32; 2] {
                self.file().axis(axis).range()
            }

            fn any(&self) -> AnyBasis<'_> {
                AnyBasis::$variant(self.clone())
            }
        }
    )*};
}

from_header!(
    SineCuboid: Cuboid<'_, Sines>,
    FourierCuboid: Cuboid<'_, Fourier>,
    SineSum: Sum<'_, Sines>,
    FourierSum: Sum<'_, Fourier>,
    Disc: Disc<'_>,
    Sphere: Sphere<'_>
);

impl Basis for AnyBasis<'_> {
    fn modes(&self) -> usize {
        each!(self, basis => basis.modes())
    }

    fn dimensions(&self) -> usize {
        each!(self, basis => basis.dimensions())
    }

    fn fingerprint(&self) -> u32 {
        each!(self, basis => basis.fingerprint())
    }

    fn range(&self, axis: usize) -> [f32; 2] {
        each!(self, basis => basis.range(axis))
    }

    fn floor(&self) -> Option<&Table<'_>> {
        each!(self, basis => basis.floor())
    }

    fn any(&self) -> AnyBasis<'_> {
        self.clone()
    }
}
