//! The records of a table and their bytes, in both directions. See `docs/formats.md`.

use super::frame::{Frame, Projection};
use super::tree::{Siblings, Tree};
use crate::error::Error;
use crate::limits::MAX_MODES;
use serde::{Deserialize, Serialize};

/// The most vertices in a table's mesh.
pub const MAX_VERTICES: usize = 65_535;
/// A planar mesh has fewer than two triangles for each vertex.
pub(super) const MAX_TRIANGLES: usize = 2 * MAX_VERTICES;
pub(super) const MAX_HEADER: usize = 96;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Header {
    pub modes: u16,
    pub rows: u16,
    pub followers: u16,
    pub triangles: u32,
    pub projection: Projection,
    pub bounds: [[f32; 2]; 2],
    pub area: f32,
    pub cutoff: f32,
    pub error: f32,
    pub snap: f32,
    pub slack: f32,
    pub lifted: bool,
}

/// What a table knows about one mode besides its values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mode {
    pub(super) eigenvalue: f32,
    pub(super) step: f32,
}

impl Mode {
    /// A mode with this eigenvalue (1/m²), whose value is `step` times the stored byte.
    pub const fn new(eigenvalue: f32, step: f32) -> Self {
        Self { eigenvalue, step }
    }

    pub(super) fn decode(bytes: &[u8; 8]) -> Self {
        let [eigenvalue, step] = decode_pair(bytes);
        Self { eigenvalue, step }
    }

    pub(super) fn encode(&self) -> [u8; 8] {
        encode_pair([self.eigenvalue, self.step])
    }
}

/// A vertex with no row of its own: its values lie between those of two rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Follower {
    pub(super) rows: [u16; 2],
    pub(super) share: u8,
}

impl Follower {
    /// Stands for a row of zeros, which is what a Dirichlet wall holds.
    pub const ZERO_ROW: u16 = u16::MAX;

    /// A vertex whose values are `share`/255 of the way from the first row's to the second's.
    pub const fn new(rows: [u16; 2], share: u8) -> Self {
        Self { rows, share }
    }

    pub(super) fn decode(&[a0, a1, b0, b1, share]: &[u8; 5]) -> Self {
        Self::new([[a0, a1], [b0, b1]].map(u16::from_le_bytes), share)
    }

    pub(super) fn encode(&self) -> [u8; 5] {
        let [[a0, a1], [b0, b1]] = self.rows.map(u16::to_le_bytes);
        [a0, a1, b0, b1, self.share]
    }
}

/// Three vertices, anticlockwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Triangle {
    pub(super) corners: [u16; 3],
    /// Bit k is set if the edge from corner k to the next is a wall.
    pub(super) walls: u8,
}

impl Triangle {
    /// A triangle, and for each corner whether the edge to the next one is a wall.
    pub const fn new(corners: [u16; 3], [a, b, c]: [bool; 3]) -> Self {
        let walls = a as u8 | (b as u8) << 1 | (c as u8) << 2;
        Self { corners, walls }
    }

    #[inline]
    pub(super) fn decode(&[a0, a1, b0, b1, c0, c1, walls]: &[u8; 7]) -> Self {
        let word = u16::from_le_bytes;
        let corners = [word([a0, a1]), word([b0, b1]), word([c0, c1])];
        Self { corners, walls }
    }

    pub(super) fn encode(&self) -> [u8; 7] {
        let [[a0, a1], [b0, b1], [c0, c1]] = self.corners.map(u16::to_le_bytes);
        [a0, a1, b0, b1, c0, c1, self.walls]
    }
}

#[inline]
pub(super) fn decode_pair(&[a0, a1, a2, a3, b0, b1, b2, b3]: &[u8; 8]) -> [f32; 2] {
    [f32::from_le_bytes([a0, a1, a2, a3]), f32::from_le_bytes([b0, b1, b2, b3])]
}

pub(super) fn encode_pair(pair: [f32; 2]) -> [u8; 8] {
    bytemuck::cast(pair.map(f32::to_le_bytes))
}

/// The parts of a table after its header, in the order in which they are stored.
#[derive(Clone, Default)]
pub(super) struct Sections<'a> {
    pub modes: &'a [[u8; 8]],
    /// The vertices that own rows, in the rows' order, and then the followers.
    pub vertices: &'a [[u8; 8]],
    pub followers: &'a [[u8; 5]],
    /// For each vertex, or for none.
    pub lifts: &'a [[u8; 4]],
    pub triangles: &'a [[u8; 7]],
    pub boxes: &'a [Siblings],
    pub rows: &'a [u8],
    /// Only version 2 has one.
    pub note: &'a [u8],
}

impl<'a> Sections<'a> {
    pub fn split(header: &Header, tree: &Tree, mut body: &'a [u8]) -> Option<Self> {
        fn take<'a, const N: usize>(body: &mut &'a [u8], count: usize) -> Option<&'a [[u8; N]]> {
            Some(body.split_off(..count * N)?.as_chunks().0)
        }
        let (modes, rows) = (usize::from(header.modes), usize::from(header.rows));
        let followers = usize::from(header.followers);
        Some(Self {
            modes: take(&mut body, modes)?,
            vertices: take(&mut body, rows + followers)?,
            followers: take(&mut body, followers)?,
            lifts: take(&mut body, if header.lifted { rows + followers } else { 0 })?,
            triangles: take(&mut body, header.triangles as usize)?,
            boxes: take(&mut body, tree.len())?,
            rows: body.split_off(..rows * modes)?,
            note: body,
        })
    }
}

impl Header {
    pub fn nowhere() -> Self {
        Self {
            modes: 0,
            rows: 0,
            followers: 0,
            triangles: 0,
            projection: Frame::metres([0.0; 2]).0,
            bounds: [[0.0; 2], [1.0; 2]],
            area: 0.0,
            cutoff: 1.0,
            error: 0.0,
            snap: 0.0,
            slack: 0.0,
            lifted: false,
        }
    }

    pub fn tree(&self) -> Tree {
        Tree::new(self.bounds, self.triangles)
    }

    pub fn check(&self) -> Result<(), Error> {
        let [[left, bottom], [right, top]] = self.bounds;
        let extent = |span: f32| (1e-9..1e9).contains(&span);
        let amount = |number: f32| (0.0..1e20).contains(&number);
        let is_valid = (1..=MAX_MODES).contains(&usize::from(self.modes))
            && self.rows > 0
            && usize::from(self.rows) + usize::from(self.followers) <= MAX_VERTICES
            && (1..=MAX_TRIANGLES).contains(&(self.triangles as usize))
            && self.projection.is_valid()
            && extent(right - left)
            && extent(top - bottom)
            && [self.area, self.cutoff, self.error, self.snap, self.slack].into_iter().all(amount)
            && self.slack <= self.snap
            && self.area.is_normal()
            && self.cutoff.is_normal();
        if is_valid { Ok(()) } else { Err(Error::Malformed("header")) }
    }
}
