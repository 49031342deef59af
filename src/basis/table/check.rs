//! Refuses a table whose checksum holds but whose contents are nonsense.

use super::Table;
use super::layout::{Follower, Mode, Triangle, decode_pair};
use super::plane::orient2d;
use crate::error::Error;

/// So many modes, vertices and triangles are checked in one step.
const RUN: usize = 32;

/// How far the check of a table has come.
#[derive(Clone, Copy, Default)]
pub(crate) struct TableCheck {
    records: usize,
    boxes: usize,
}

impl TableCheck {
    /// Checks some records, or else one box of the index. Says whether all is checked.
    #[inline(never)]
    pub fn step(&mut self, table: &Table<'_>) -> Result<bool, Error> {
        let sections = &table.sections;
        if self.records < sections.modes.len().max(sections.vertices.len()).max(sections.triangles.len()) {
            self.records += RUN;
            return (self.records - RUN..self.records)
                .try_for_each(|index| table.check_records(index))
                .map(|()| false);
        }
        let Some(built) = table.tree.stored_box(self.boxes, &|triangle| table.corners(triangle)) else {
            return Ok(true);
        };
        self.boxes += 1;
        let stored = sections.boxes.as_flattened().as_chunks().0.get(self.boxes - 1);
        if stored == Some(&built) { Ok(false) } else { Err(Error::Malformed("index")) }
    }
}

impl Table<'_> {
    /// Checks the record with this index in each section that has one.
    fn check_records(&self, index: usize) -> Result<(), Error> {
        let require = |is_valid: bool, what| if is_valid { Ok(()) } else { Err(Error::Malformed(what)) };
        require(self.is_mode_valid(index), "mode")?;
        require(self.is_vertex_valid(index), "vertex")?;
        require(self.is_triangle_valid(index), "triangle")
    }

    fn is_mode_valid(&self, index: usize) -> bool {
        let mode = |index: usize| self.sections.modes.get(index).map(Mode::decode);
        let previous = mode(index.wrapping_sub(1)).map_or(0.0, |previous| previous.eigenvalue);
        mode(index).is_none_or(|mode| {
            (previous..=self.header.cutoff).contains(&mode.eigenvalue) && (1e-20..1e20).contains(&mode.step)
        })
    }

    fn is_vertex_valid(&self, index: usize) -> bool {
        let [[left, bottom], [right, top]] = self.header.bounds;
        let in_bounds = |[x, y]: [f32; 2]| (left..=right).contains(&x) && (bottom..=top).contains(&y);
        let is_row = |row: &u16| *row < self.header.rows || *row == Follower::ZERO_ROW;
        self.sections.vertices.get(index).map(decode_pair).is_none_or(in_bounds)
            && self.sections.lifts.get(index).is_none_or(|&bytes| f32::from_le_bytes(bytes).abs() < 1e30)
            && self
                .sections
                .followers
                .get(index)
                .is_none_or(|bytes| Follower::decode(bytes).rows.iter().all(is_row))
    }

    fn is_triangle_valid(&self, index: usize) -> bool {
        let anticlockwise = |[a, b, c]: [[f32; 2]; 3]| orient2d(a, b, c) >= f32::MIN_POSITIVE;
        let triangle = self.sections.triangles.get(index).map(Triangle::decode);
        triangle.is_none_or(|triangle| triangle.walls < 8 && self.corners(index).is_some_and(anticlockwise))
    }
}
