//! Finds the triangles near a point or a segment, with no pointers and no stack.
//!
//! Each box of level 0 bounds four consecutive triangles, and each box above bounds four boxes of
//! the level below, so the order of the triangles is the whole structure.

use super::layout::Header;
use core::ops::Range;

/// Enough levels that four boxes at the top cover the largest mesh.
const MAX_LEVELS: usize = 8;

pub(super) type BoxBytes = [u8; 8];

/// An upright box, in 65,535ths of the table's bounds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct GridBox {
    low: [u16; 2],
    high: [u16; 2],
}

impl GridBox {
    #[inline]
    pub fn decode(&[a0, a1, b0, b1, c0, c1, d0, d1]: &BoxBytes) -> Self {
        let word = u16::from_le_bytes;
        Self { low: [word([a0, a1]), word([b0, b1])], high: [word([c0, c1]), word([d0, d1])] }
    }

    pub fn encode(&self) -> BoxBytes {
        bytemuck::cast([self.low, self.high].map(|corner| corner.map(u16::to_le_bytes)))
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            low: [self.low[0].min(other.low[0]), self.low[1].min(other.low[1])],
            high: [self.high[0].max(other.high[0]), self.high[1].max(other.high[1])],
        }
    }

    #[inline]
    fn meets(&self, other: &Self) -> bool {
        self.low[0] <= other.high[0]
            && other.low[0] <= self.high[0]
            && self.low[1] <= other.high[1]
            && other.low[1] <= self.high[1]
    }
}

#[derive(Clone)]
pub(super) struct Tree {
    corner: [f32; 2],
    cells_per_metre: [f32; 2],
    triangles: usize,
    top: usize,
    /// Where each level starts among the boxes.
    starts: [u16; MAX_LEVELS],
    len: usize,
}

/// Triangles under one box of a level.
const fn span(level: usize) -> usize {
    4 << (2 * level)
}

impl Tree {
    pub fn new(header: &Header) -> Self {
        let [low, high] = header.bounds;
        let mut tree = Self {
            corner: low,
            cells_per_metre: [65_535.0 / (high[0] - low[0]), 65_535.0 / (high[1] - low[1])],
            triangles: header.triangles as usize,
            top: 0,
            starts: [0; MAX_LEVELS],
            len: 0,
        };
        for (level, start) in tree.starts.iter_mut().enumerate() {
            let boxes = tree.triangles.div_ceil(span(level));
            *start = tree.len as u16;
            tree.len += boxes;
            tree.top = level;
            if boxes <= 4 {
                break;
            }
        }
        tree
    }

    /// The number of boxes.
    pub fn len(&self) -> usize {
        self.len
    }

    /// The triangles under each box, in the order in which boxes are stored.
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        (0..=self.top).flat_map(move |level| {
            (0..self.triangles.div_ceil(span(level)))
                .map(move |index| index * span(level)..((index + 1) * span(level)).min(self.triangles))
        })
    }

    /// The box that holds one point. Rounding is monotonic, so boxes that meet still do after it.
    #[inline]
    pub fn cell(&self, [x, y]: [f32; 2]) -> GridBox {
        let cell = [
            ((x - self.corner[0]) * self.cells_per_metre[0]) as u16,
            ((y - self.corner[1]) * self.cells_per_metre[1]) as u16,
        ];
        GridBox { low: cell, high: cell }
    }

    /// The box around some points.
    pub fn around(&self, points: impl Iterator<Item = [f32; 2]>) -> Option<GridBox> {
        points.map(|point| self.cell(point)).reduce(GridBox::union)
    }

    /// Runs of triangles among which are all that meet `window`.
    pub fn search<'a>(&'a self, boxes: &'a [BoxBytes], window: GridBox) -> Search<'a> {
        Search { tree: self, boxes, window, level: self.top, index: 0 }
    }
}

pub(super) struct Search<'a> {
    tree: &'a Tree,
    boxes: &'a [BoxBytes],
    window: GridBox,
    level: usize,
    index: usize,
}

impl Iterator for Search<'_> {
    type Item = Range<usize>;

    #[inline]
    fn next(&mut self) -> Option<Range<usize>> {
        while self.index * span(self.level) < self.tree.triangles {
            let start = usize::from(*self.tree.starts.get(self.level)?);
            let hit = GridBox::decode(self.boxes.get(start + self.index)?).meets(&self.window);
            if hit && self.level > 0 {
                self.level -= 1;
                self.index *= 4;
                continue;
            }
            let first = self.index * 4;
            self.index += 1;
            while self.index.is_multiple_of(4) && self.level < self.tree.top {
                self.level += 1;
                self.index /= 4;
            }
            if hit {
                return Some(first..(first + 4).min(self.tree.triangles));
            }
        }
        None
    }
}
