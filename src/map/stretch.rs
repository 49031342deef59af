//! The readings of one stretch of path, gathered cell by cell.

use bytemuck::{Pod, Zeroable};

const WORDS: usize = 64;
/// The most cells that a stretch passes through, which is when positions have two coordinates or one.
pub(super) const MOST_CELLS: usize = 16;
/// The most weights and coordinates in a stretch, so that its message fits. Their cells fit in `WORDS` too.
pub(super) const MOST_NUMBERS: usize = 50;
/// A parked robot's stretch ends after this many readings, so that they do reach the map, and so
/// that running means in `f32` stay accurate.
pub(super) const MOST_READINGS: u32 = 4096;

/// Words that a cell takes: its name, the readings' weight and their mean position.
const fn cell_words(dimensions: usize) -> usize {
    2 + if dimensions < 2 { 2 } else { dimensions }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Stretch {
    pub count: f32,
    /// A reading with the channel's own noise, or one unit of exposure, weighs 1.
    pub weight: f32,
    /// The mean variance of the readings' positions, in m².
    pub blur: f32,
    /// How many cells are in use. Those of another lane's readings may have no weight.
    pub len: u32,
    cells: [f32; WORDS],
}

/// The readings in one cell.
pub(super) struct Cell<'s> {
    pub name: u32,
    pub weight: f32,
    pub position: &'s [f32],
}

impl Stretch {
    pub fn clear(&mut self) {
        (self.count, self.weight, self.blur, self.len) = (0.0, 0.0, 0.0, 0);
    }

    /// Adds weight at a position in the cell at `slot`, and gives its share of the whole weight.
    #[inline]
    pub fn add(&mut self, slot: usize, name: u32, position: &[f32], weight: f32) -> Option<f32> {
        let words = cell_words(position.len());
        while self.len as usize <= slot {
            self.cells.get_mut(self.len as usize * words..)?.get_mut(..words)?.fill(0.0);
            self.len += 1;
        }
        let [label, total, mean @ ..] = self.cells.get_mut(slot * words..)? else { return None };
        (*label, *total) = (name as f32, *total + weight);
        let share = weight / *total;
        mean.iter_mut().zip(position).for_each(|(mean, at)| *mean += share * (at - *mean));
        self.weight += weight;
        Some(weight / self.weight)
    }

    pub fn cell(&self, slot: usize, dimensions: usize) -> Option<Cell<'_>> {
        let words = self.cells.get(slot * cell_words(dimensions)..).filter(|_| slot < self.len as usize)?;
        let [name, weight, position @ ..] = words else { return None };
        Some(Cell { name: *name as u32, weight: *weight, position: position.get(..dimensions)? })
    }

    /// The cells that have any weight.
    pub fn cells(&self, dimensions: usize) -> impl Iterator<Item = Cell<'_>> {
        (0..).map_while(move |slot| self.cell(slot, dimensions)).filter(|cell| cell.weight > 0.0)
    }
}

/// The channels whose readings are averaged together: all that share a factor, or else just one.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Lane {
    pub open: Stretch,
    /// The latest stretch to have ended.
    pub closed: Stretch,
    /// The closed stretch's number among this robot's.
    pub serial: u32,
    pub factor: u32,
    /// The variance that the basis cannot represent, in squared sigmas.
    pub unresolved: f32,
    /// The mean square of the rest's gradient, in squared sigmas per m².
    pub roughness: f32,
}
