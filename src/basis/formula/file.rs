//! The file of a basis of formulas, in both directions. See `docs/formats.md`.

use super::{Axis, Family, Spot};
use crate::envelope::{self, CRC, PREFIX, SUFFIX, Source};
use crate::table::MAX_MODES;
use crate::{Error, FileKind, MAX_DIMENSIONS};

/// The shape, the number of axes, the number of modes and the cutoff.
const HEADER: usize = 8;

/// A file's first byte after its prefix.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    SineBox = 1,
    FourierBox,
    SineSum,
    FourierSum,
    Prism,
    Disc,
    Sphere,
}

impl Shape {
    pub fn is_of(self, bytes: &[u8]) -> bool {
        bytes.get(PREFIX) == Some(&(self as u8))
    }
}

#[derive(Clone)]
pub struct File<'a> {
    pub(super) fingerprint: u32,
    pub(super) modes: usize,
    pub(super) cutoff: f32,
    axes: &'a [[u8; 9]],
    /// What only one shape understands.
    pub(super) rest: &'a [u8],
}

impl<'a> File<'a> {
    pub(super) fn open(mut bytes: &'a [u8], shape: Shape) -> Result<Self, Error> {
        let (opened, malformed) =
            (envelope::open(FileKind::Formula, &mut bytes)?, Error::Malformed("header"));
        if !shape.is_of(bytes) {
            return Err(Error::WrongKind);
        }
        let [_, count, low, high, cutoff @ ..] = bytes.array::<HEADER>(PREFIX)?;
        let body = bytes.get(PREFIX + HEADER..opened.end).ok_or(malformed)?;
        let (axes, rest) = body.split_at_checked(9 * usize::from(count)).ok_or(malformed)?;
        let (modes, cutoff) = (u16::from_le_bytes([low, high]).into(), f32::from_le_bytes(cutoff));
        let file = Self { fingerprint: opened.checksum, modes, cutoff, axes: axes.as_chunks().0, rest };
        let sound = (1..=MAX_MODES).contains(&modes)
            && (1..=MAX_DIMENSIONS).contains(&count.into())
            && (1e-20..1e26).contains(&cutoff)
            && file.axes().all(|axis| (1e-9..1e9).contains(&axis.width()));
        if sound { Ok(file) } else { Err(malformed) }
    }

    pub(super) fn dimensions(&self) -> usize {
        self.axes.len()
    }

    /// Past the last axis, it is from 0 to 1.
    pub(super) fn axis(&self, index: usize) -> Axis {
        self.axes.get(index).map_or(Axis::new([0.0, 1.0], [false; 2]), |&[a, b, c, d, e, f, g, h, held]| {
            Axis::new([[a, b, c, d], [e, f, g, h]].map(f32::from_le_bytes), [held & 1 != 0, held & 2 != 0])
        })
    }

    pub(super) fn axes(&self) -> impl Iterator<Item = Axis> {
        (0..self.dimensions()).map(|index| self.axis(index))
    }

    /// A box's or a disc's record of one mode.
    pub(super) fn entry(&self, mode: usize) -> [u8; 6] {
        self.rest.as_chunks().0.get(mode).copied().unwrap_or_default()
    }

    pub(super) fn middle(&self) -> Spot {
        Spot::new(&core::array::from_fn::<_, MAX_DIMENSIONS, _>(|index| {
            self.axis(index).low + 0.5 * self.axis(index).width()
        }))
    }

    /// Fourier features hold outside their intervals too.
    pub(super) fn admits<F: Family>(&self, at: &[f32]) -> bool {
        self.axes().zip(at).all(|(axis, &at)| if F::IS_TUNED { at.abs() < 1e15 } else { axis.holds(at) })
    }
}

/// What the file of a basis of formulas is written from. `drumhead basis` chooses the modes.
#[derive(Clone, Copy)]
pub struct Recipe<'a> {
    shape: Shape,
    axes: &'a [Axis],
    modes: usize,
    cutoff: f32,
    rest: Rest<'a>,
}

#[derive(Clone, Copy)]
enum Rest<'a> {
    Nothing,
    Indices(&'a [[u16; 3]]),
    Roots(&'a [(i16, f32)]),
    Floor(&'a [u16], &'a [u8]),
}

impl<'a> Recipe<'a> {
    /// A box. Each mode has an index along each axis, and they are in dictionary order with no gaps.
    /// `cutoff` is the lowest eigenvalue that is left out.
    pub fn cuboid<F: Family>(axes: &'a [Axis], modes: &'a [[u16; 3]], cutoff: f32) -> Self {
        Self { shape: F::SHAPES[0], axes, modes: modes.len(), cutoff, rest: Rest::Indices(modes) }
    }

    /// A sum, with `each` modes for each input.
    pub fn sum<F: Family>(axes: &'a [Axis], each: usize) -> Self {
        let highest = axes.iter().map(|axis| F::wavenumber(axis, each)).fold(0.0, f32::max);
        Self {
            shape: F::SHAPES[1],
            axes,
            modes: each.saturating_mul(axes.len()),
            cutoff: highest * highest,
            rest: Rest::Nothing,
        }
    }

    /// The bytes of a table, a height, and how many of the table's modes each wave in z multiplies.
    pub fn prism(table: &'a [u8], height: &'a Axis, counts: &'a [u16], cutoff: f32) -> Self {
        let modes = counts.iter().map(|&count| usize::from(count)).sum();
        Self {
            shape: Shape::Prism,
            axes: core::slice::from_ref(height),
            modes,
            cutoff,
            rest: Rest::Floor(counts, table),
        }
    }

    /// The disc in a square, whose first end says if the rim is Dirichlet. Each mode is its order,
    /// negative for a sine, and its wavenumber times the radius.
    pub fn disc(square: &'a [Axis; 2], modes: &'a [(i16, f32)], cutoff: f32) -> Self {
        Self { shape: Shape::Disc, axes: square, modes: modes.len(), cutoff, rest: Rest::Roots(modes) }
    }

    /// The spherical harmonics up to a degree.
    pub fn sphere(degree: u8) -> Self {
        const CUBE: [Axis; 3] = [Axis::new([-1.0, 1.0], [false; 2]); 3];
        // By Weyl's law, the cutoff on a sphere is the number of modes.
        let modes = (usize::from(degree) + 1).pow(2);
        Self { shape: Shape::Sphere, axes: &CUBE, modes, cutoff: modes as f32, rest: Rest::Nothing }
    }

    fn body(&self, put: &mut dyn FnMut(&[u8])) {
        put(&[self.shape as u8, u8::try_from(self.axes.len()).unwrap_or(0)]);
        put(&u16::try_from(self.modes).unwrap_or(0).to_le_bytes());
        put(&self.cutoff.to_le_bytes());
        for axis in self.axes {
            put(axis.range().map(f32::to_le_bytes).as_flattened());
            put(&[u8::from(axis.held[0]) | u8::from(axis.held[1]) << 1]);
        }
        match self.rest {
            Rest::Nothing => {}
            Rest::Indices(modes) => modes.as_flattened().iter().for_each(|index| put(&index.to_le_bytes())),
            Rest::Roots(modes) => modes.iter().for_each(|(order, root)| {
                put(&order.to_le_bytes());
                put(&root.to_le_bytes());
            }),
            Rest::Floor(counts, table) => {
                [counts.len() as u16].iter().chain(counts).for_each(|count| put(&count.to_le_bytes()));
                put(table);
            }
        }
    }

    /// The bytes that [`write`](Self::write) needs.
    pub fn size(&self) -> usize {
        let mut size = PREFIX + SUFFIX;
        self.body(&mut |bytes| size += bytes.len());
        size
    }

    /// Writes the file, and checks that it opens.
    ///
    /// # Errors
    /// [`Error::TooSmall`] or [`Error::Malformed`].
    pub fn write(&self, out: &mut [u8]) -> Result<(), Error> {
        let (needed, mut digest) = (self.size(), CRC.digest());
        let mut slots = out.get_mut(..needed).ok_or(Error::TooSmall { needed })?.iter_mut();
        let mut put = |bytes: &[u8]| {
            digest.update(bytes);
            bytes.iter().zip(&mut slots).for_each(|(byte, slot)| *slot = *byte);
        };
        put(&FileKind::Formula.prefix(needed));
        self.body(&mut put);
        slots.zip(digest.finalize().to_le_bytes()).for_each(|(slot, byte)| *slot = byte);
        crate::AnyBasis::new(out).map(drop)
    }
}
