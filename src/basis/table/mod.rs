//! The modes of a floor plan, read in place from flash.
//!
//! A table is a triangle mesh of the floor whose edges include every wall, so no value is ever
//! interpolated across one. Each mode is linear on each triangle. Most vertices own a row of m
//! signed bytes; the fine detail of a wall is drawn by *followers*, which interpolate two other vertices' rows.

mod boundary;
mod check;
mod features;
mod frame;
mod graph;
mod layout;
mod mesh;
mod plane;
mod tree;
mod write;

pub(crate) use check::TableCheck;
pub use frame::Frame;
pub(crate) use frame::Projection;
pub use layout::{Follower, MAX_VERTICES, Mode, Triangle};
pub use mesh::Site;
pub use write::Contents;

use crate::envelope::{self, FileKind, Opened, PREFIX, VERSION_AT, record_at};
use crate::error::Error;
use crate::opaque::opaque_debug;
use layout::{Header, Sections};
use nalgebra::Point2;
use tree::Tree;

/// A floor plan and its first m modes, as `drumhead basis PLAN` wrote them.
///
/// The modes are the eigenfunctions of −∇²: the ways in which a drum of that shape would vibrate. They are
/// read in place, and so can stay in flash.
#[derive(Clone)]
pub struct Table<'a> {
    header: Header,
    sections: Sections<'a>,
    tree: Tree,
    size: usize,
    fingerprint: u32,
}

impl<'a> Table<'a> {
    /// Checks every byte once, after which no lookup can go wrong. The bytes may have any alignment, and
    /// may go on past the table's end. O(size).
    ///
    /// # Errors
    /// [`Error::WrongKind`], [`Error::NewerVersion`], [`Error::Truncated`], [`Error::Checksum`] or
    /// [`Error::Malformed`].
    #[inline(never)]
    pub fn new(bytes: &'a [u8]) -> Result<Self, Error> {
        let table = Self::unchecked(bytes, envelope::open(FileKind::Table, bytes)?)?;
        let mut check = TableCheck::default();
        while !check.step(&table)? {}
        Ok(table)
    }

    /// Checks only the header. It is of use once a [`TableCheck`] has passed.
    #[inline(never)]
    pub(crate) fn unchecked(bytes: &'a [u8], file: Opened) -> Result<Self, Error> {
        let mut offset = PREFIX;
        let header: Header = record_at(bytes, &mut offset)?;
        header.check()?;
        let tree = header.tree();
        let body = bytes.get(offset..file.end).ok_or(Error::Malformed("length"))?;
        let has_note = bytes.get(VERSION_AT).is_some_and(|&version| version >= 2);
        let sections = Sections::split(&header, &tree, body)
            .filter(|sections| has_note || sections.note.is_empty())
            .ok_or(Error::Malformed("length"))?;
        Ok(Self { header, sections, tree, size: file.end + envelope::SUFFIX, fingerprint: file.checksum })
    }

    /// A table with no floor at all.
    pub(crate) fn nowhere() -> Self {
        let header = Header::nowhere();
        Self { tree: header.tree(), header, sections: Sections::default(), size: 0, fingerprint: 0 }
    }

    /// The same floor with just one mode, which is zero everywhere. It stands for something larger, whose fingerprint
    /// and cutoff it takes.
    pub(crate) fn into_outline(mut self, fingerprint: u32, cutoff: f32) -> Self {
        (self.sections.modes, self.header.modes) = (&[[0; 8]], 1);
        (self.fingerprint, self.header.cutoff) = (fingerprint, cutoff);
        self
    }

    /// The number of modes, m.
    pub fn modes(&self) -> usize {
        self.sections.modes.len()
    }

    /// The eigenvalues λ_j of −∇², ascending, in 1/m².
    pub fn eigenvalues(&self) -> impl ExactSizeIterator<Item = f32> + '_ {
        self.sections.modes.iter().map(|bytes| Mode::decode(bytes).eigenvalue)
    }

    /// The checksum of the table's file, which ties a stored map to it.
    pub fn fingerprint(&self) -> u32 {
        self.fingerprint
    }

    /// The table's size in bytes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The floor's area in m².
    pub fn area(&self) -> f32 {
        self.header.area
    }

    /// The relative RMS difference between the stored modes and those that the solver found; 0.1 is usual.
    /// It is mostly in the high modes, which carry little of a field.
    pub fn error(&self) -> f32 {
        self.header.error
    }

    /// How far off the floor, in metres, a point may be and still be moved onto it.
    pub fn snap_distance(&self) -> f32 {
        self.header.snap
    }

    /// How far the mesh's outline may lie from the plan's, in metres.
    #[doc(hidden)]
    pub fn slack(&self) -> f32 {
        self.header.slack
    }

    /// What the host has noted of the plan, such as its coordinate system. A robot has no use for it.
    #[doc(hidden)]
    pub fn note(&self) -> &'a [u8] {
        self.sections.note
    }

    /// How the plan's coordinates relate to the local metres that the robot uses.
    pub fn frame(&self) -> Frame {
        Frame(self.header.projection)
    }

    /// The lower left and upper right corners of the box around the floor, in local metres.
    pub fn bounds(&self) -> [Point2<f32>; 2] {
        self.header.bounds.map(Point2::from)
    }
}

opaque_debug!([] Table<'_>: modes, fingerprint, bounds);
