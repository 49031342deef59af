//! A packed bounding-box tree, which finds the triangles near a point or a segment with no pointers and no stack.
//!
//! Each box of level 0 bounds four consecutive triangles, and each box above bounds four boxes of
//! the level below, so the order of the triangles is the whole structure.

use super::plane::{greatest, least};
use core::ops::Range;

/// Enough levels that four boxes at the top cover the largest mesh.
const MAX_LEVELS: usize = 8;
/// The largest coordinate of a box. It leaves a spare bit above each half of a word.
const CELLS: u16 = 0x7FFF;
const SPARE_BITS: u32 = 0x8000_8000;

/// Four boxes with one parent.
pub(super) type Siblings = [u8; 32];

/// An upright box, in 32,767ths of the table's bounds. Each corner is x + 65,536 y.
#[derive(Clone, Copy)]
pub(super) struct GridBox {
    low: u32,
    high: u32,
}

impl GridBox {
    /// Fills the places of boxes that have no triangles.
    const EMPTY: Self = Self { low: !SPARE_BITS, high: 0 };

    /// Both axes are compared in one subtraction. The spare bit above each half of `high` stays set only if that
    /// half is at least `low`'s.
    #[inline]
    fn meets(&self, other: &Self) -> bool {
        let reaches = |high: u32, low: u32| (high | SPARE_BITS).wrapping_sub(low);
        reaches(self.high, other.low) & reaches(other.high, self.low) & SPARE_BITS == SPARE_BITS
    }
}

#[derive(Clone)]
pub(super) struct Tree {
    corner: [f32; 2],
    cells_per_metre: [f32; 2],
    triangles: usize,
    top: usize,
    /// Where each level starts among the groups of siblings.
    starts: [u16; MAX_LEVELS],
    len: usize,
}

/// Triangles under one box of a level.
const fn span(level: usize) -> usize {
    4 << (2 * level)
}

impl Tree {
    pub fn new([low, high]: [[f32; 2]; 2], triangles: u32) -> Self {
        let mut tree = Self {
            corner: low,
            cells_per_metre: [high[0] - low[0], high[1] - low[1]].map(|extent| f32::from(CELLS) / extent),
            triangles: triangles as usize,
            top: 0,
            starts: [0; MAX_LEVELS],
            len: 0,
        };
        while let Some(start) = tree.starts.get_mut(tree.top) {
            *start = tree.len as u16;
            let groups = tree.groups(tree.top);
            tree.len += groups;
            if groups <= 1 {
                break;
            }
            tree.top += 1;
        }
        tree
    }

    fn groups(&self, level: usize) -> usize {
        (self.triangles + span(level + 1) - 1) >> (4 + 2 * level)
    }

    /// The number of groups of siblings.
    pub fn len(&self) -> usize {
        self.len
    }

    /// The bytes of the box at this place in the stored order, given each triangle's corners. `None` past the last.
    #[inline(never)]
    pub fn stored_box(
        &self,
        place: usize,
        corners: &dyn Fn(usize) -> Option<[[f32; 2]; 3]>,
    ) -> Option<[u8; 8]> {
        let starts = self.starts.iter().take(self.top + 1).map(|&start| 4 * usize::from(start));
        let (level, start) = starts.enumerate().take_while(|&(_, start)| start <= place).last()?;
        let index = (place < 4 * self.len).then_some(place - start)?;
        let (mut triangle, end) = (index * span(level), (index + 1) * span(level));
        let (mut low, mut high) = ([f32::MAX; 2], [f32::MIN; 2]);
        while let Some(points) = corners(triangle).filter(|_| triangle < end) {
            for point in points {
                (low, high) = (least(low, point), greatest(high, point));
            }
            triangle += 1;
        }
        let bounds = if low[0] <= high[0] { self.window(low, high) } else { GridBox::EMPTY };
        Some(bytemuck::cast([bounds.low.to_le_bytes(), bounds.high.to_le_bytes()]))
    }

    /// The box with these corners. Rounding is monotonic, so boxes that meet still do after it.
    #[inline]
    pub fn window(&self, low: [f32; 2], high: [f32; 2]) -> GridBox {
        let corner = |[x, y]: [f32; 2]| {
            let cell = |metres: f32, scale: f32| ((metres * scale) as u32).min(CELLS.into());
            cell(x - self.corner[0], self.cells_per_metre[0])
                | cell(y - self.corner[1], self.cells_per_metre[1]) << 16
        };
        GridBox { low: corner(low), high: corner(high) }
    }

    /// Runs of triangles among which are all that meet `window`.
    #[inline]
    pub fn search<'a>(&'a self, boxes: &'a [Siblings], window: GridBox) -> Search<'a> {
        let mut search = Search { tree: self, boxes, window, level: self.top, group: 0, pending: 0 };
        search.pending = search.hits();
        search
    }
}

pub(super) struct Search<'a> {
    tree: &'a Tree,
    boxes: &'a [Siblings],
    window: GridBox,
    level: usize,
    group: usize,
    /// Four bits for this level and then for each above: the boxes that are still to be opened.
    pending: u32,
}

impl Search<'_> {
    /// A bit for each box of the present group that meets the window.
    #[inline(always)]
    fn hits(&self) -> u32 {
        let start = self.tree.starts.get(self.level).copied().unwrap_or(u16::MAX);
        let Some(group) = self.boxes.get(usize::from(start) + self.group) else { return 0 };
        let hit = |&[a0, a1, a2, a3, b0, b1, b2, b3]: &[u8; 8]| {
            let (low, high) = (u32::from_le_bytes([a0, a1, a2, a3]), u32::from_le_bytes([b0, b1, b2, b3]));
            u32::from(GridBox { low, high }.meets(&self.window))
        };
        group.as_chunks().0.iter().rev().fold(0, |hits, bytes| hits << 1 | hit(bytes))
    }
}

impl Iterator for Search<'_> {
    type Item = Range<usize>;

    #[inline]
    fn next(&mut self) -> Option<Range<usize>> {
        while self.pending != 0 {
            let place = self.pending.trailing_zeros() as usize;
            let levels_up = place / 4;
            let index = 4 * (self.group >> (2 * levels_up)) + place % 4;
            self.pending = (self.pending & (self.pending - 1)) >> (4 * levels_up);
            self.level += levels_up;
            if self.level == 0 {
                return Some(4 * index..4 * index + 4);
            }
            (self.level, self.group) = (self.level - 1, index);
            self.pending = self.pending << 4 | self.hits();
        }
        None
    }
}
