//! The readings of one stretch of path, gathered cell by cell.

use crate::rolled::Rolled;
use crate::{Basis, MAX_DIMENSIONS};
use bytemuck::{Pod, Zeroable};

const WORDS: usize = 64;
/// The most cells that a stretch passes through, which is when positions have two coordinates or one.
const MOST_CELLS: usize = 16;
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

/// Cuts a path into stretches, just as a [`Map`](crate::Map) does. Learning code needs the same cuts.
///
/// A stretch ends before the first reading that is `spacing` or more from its start, is behind a
/// wall, or is in one cell too many. The distance is a straight one, because a jittering pose adds
/// path but no information.
pub struct Splitter<B: Basis> {
    spacing: f32,
    first: [f32; MAX_DIMENSIONS],
    latest: Option<B::Site>,
    cells: heapless::Vec<u32, MOST_CELLS>,
    slot: usize,
    count: u32,
}

impl<B: Basis> Splitter<B> {
    /// A splitter with no stretch open. `spacing` is in metres.
    pub const fn new(spacing: f32) -> Self {
        Self {
            spacing,
            first: [0.0; MAX_DIMENSIONS],
            latest: None,
            cells: heapless::Vec::new(),
            slot: 0,
            count: 0,
        }
    }

    /// The length of a stretch, in metres.
    pub const fn spacing(&self) -> f32 {
        self.spacing
    }

    /// The cell of the latest site, which is a good hint for [`Basis::locate`].
    #[inline]
    pub fn hint(&self) -> Option<u32> {
        self.cells.get(self.slot).copied()
    }

    /// The latest site.
    pub(super) fn latest(&self) -> Option<&B::Site> {
        self.latest.as_ref()
    }

    /// Which of the stretch's cells the latest site is in.
    pub(super) fn slot(&self) -> usize {
        self.slot
    }

    /// Takes the next site of the path, and says whether it starts a new stretch.
    #[inline]
    pub fn starts_stretch(&mut self, basis: &B, site: &B::Site) -> bool {
        let position = basis.position(site);
        let goes_on = (1..MOST_READINGS).contains(&self.count)
            && crate::basis::distance_squared(position, &self.first) < self.spacing * self.spacing
            && (self.hint() == Some(basis.cell(site)) || self.enter(basis, site));
        if !goes_on {
            self.first.iter_mut().zip(position).rolled().for_each(|(first, at)| *first = *at);
            self.cells.clear();
            let _ = self.cells.push(basis.cell(site));
            (self.slot, self.count) = (0, 0);
        }
        (self.latest, self.count) = (Some(*site), self.count + 1);
        !goes_on
    }

    /// Moves to another cell, and says whether the stretch can.
    #[inline(never)]
    fn enter(&mut self, basis: &B, site: &B::Site) -> bool {
        let cell = basis.cell(site);
        self.slot = self.cells.iter().rolled().position(|&known| known == cell).unwrap_or(self.cells.len());
        self.latest.as_ref().is_some_and(|latest| !basis.parted(latest, site))
            && (self.slot + 1) * cell_words(basis.dimensions()) <= WORDS
            && (self.slot < self.cells.len() || self.cells.push(cell).is_ok())
    }

    /// Ends the open stretch.
    pub fn cut(&mut self) {
        self.count = 0;
    }
}
