//! Lays a table out in bytes. The host decides what goes into it.

use super::layout::{Follower, Header, MAX_HEADER, Mode, Triangle, encode_pair};
use super::plane::{greatest, least, orient2d};

use super::{Frame, Table};
use crate::envelope::{self, FileKind, PREFIX, SUFFIX};
use crate::error::Error;

/// Everything that goes into a table. Start from `Contents::default()` and set the fields.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Contents<'a> {
    /// The modes, by ascending eigenvalue.
    pub modes: &'a [Mode],
    /// Positions in local metres: first the vertices that own rows, then the followers.
    pub vertices: &'a [[f32; 2]],
    /// How the last vertices borrow their values.
    pub followers: &'a [Follower],
    /// For each vertex, or for none: see `Features::lift`.
    pub lifts: &'a [f32],
    /// The mesh. Lookups are fast if each aligned run of 4, 16, 64… triangles is compact.
    pub triangles: &'a [Triangle],
    /// For each vertex that owns a row, one byte for each mode.
    pub rows: &'a [i8],
    /// See [`Table::frame`]. `None` means that the plan's coordinates are the local ones.
    pub frame: Option<Frame>,
    /// See `Features::cutoff`.
    pub cutoff: f32,
    /// See [`Table::error`].
    pub error: f32,
    /// See [`Table::snap_distance`].
    pub snap: f32,
    /// How far the mesh's outline may lie from the plan's, in metres.
    pub slack: f32,
    /// See [`Table::note`].
    pub note: &'a [u8],
}

impl Contents<'_> {
    /// The table's size in bytes.
    ///
    /// # Errors
    /// [`Error::Malformed`] if a count or a number is outside the format's limits.
    pub fn size(&self) -> Result<usize, Error> {
        let mut size = PREFIX + SUFFIX;
        self.body(&mut |bytes| size += bytes.len())?;
        Ok(size)
    }

    /// Writes the table at the start of `out`, and opens it.
    ///
    /// # Errors
    /// [`Error::TooSmall`], or [`Error::Malformed`] if [`Table::new`] would refuse the result.
    pub fn write<'b>(&self, out: &'b mut [u8]) -> Result<Table<'b>, Error> {
        let version = if self.note.is_empty() { 1 } else { 2 };
        Table::new(envelope::write_version(FileKind::Table, version, self.size()?, out, |body| {
            self.body(&mut envelope::appender(body))
        })?)
    }

    fn body(&self, put: &mut dyn FnMut(&[u8])) -> Result<(), Error> {
        let header = self.header().ok_or(Error::Malformed("mesh"))?;
        header.check()?;
        let mut buffer = [0; MAX_HEADER];
        put(postcard::to_slice(&header, &mut buffer).map_err(|_| Error::Malformed("header"))?);
        self.modes.iter().for_each(|mode| put(&mode.encode()));
        self.vertices.iter().for_each(|&vertex| put(&encode_pair(vertex)));
        self.followers.iter().for_each(|follower| put(&follower.encode()));
        self.lifts.iter().for_each(|lift| put(&lift.to_le_bytes()));
        self.triangles.iter().for_each(|triangle| put(&triangle.encode()));
        let (tree, corners) = (header.tree(), |triangle: usize| self.corners(self.triangles.get(triangle)?));
        (0..).map_while(|place| tree.stored_box(place, &corners)).for_each(|bytes| put(&bytes));
        put(bytemuck::cast_slice(self.rows));
        put(self.note);
        Ok(())
    }

    fn corners(&self, triangle: &Triangle) -> Option<[[f32; 2]; 3]> {
        let [a, b, c] = triangle.corners.map(|index| self.vertices.get(usize::from(index)));
        Some([*a?, *b?, *c?])
    }

    fn header(&self) -> Option<Header> {
        let first = *self.vertices.first()?;
        let bounds = self
            .vertices
            .iter()
            .fold([first; 2], |[low, high], &point| [least(low, point), greatest(high, point)]);
        let mut area = 0.0;
        for triangle in self.triangles {
            let [a, b, c] = self.corners(triangle)?;
            area += 0.5 * f64::from(orient2d(a, b, c));
        }
        Some(Header {
            modes: self.modes.len().try_into().ok()?,
            rows: self.vertices.len().checked_sub(self.followers.len())?.try_into().ok()?,
            followers: self.followers.len().try_into().ok()?,
            triangles: self.triangles.len().try_into().ok()?,
            projection: self.frame.unwrap_or(Frame::metres([0.0; 2])).0,
            bounds,
            area: area as f32,
            cutoff: self.cutoff,
            error: self.error,
            snap: self.snap.max(self.slack),
            slack: self.slack,
            lifted: !self.lifts.is_empty(),
        })
    }
}
