//! Where one stretch of path ends and the next begins.
//!
//! No stretch passes through a wall, and none has more cells or readings than a `Stretch` can hold.

use super::stretch::{MOST_CELLS, MOST_NUMBERS, MOST_READINGS};
use crate::basis::Basis;
use crate::coordinates::distance_squared;
use crate::invariant::Invariant;
use crate::limits::MAX_DIMENSIONS;
use crate::opaque::opaque_debug;
use crate::rolled::Rolled;

/// Cuts a path into stretches, just as a [`Map`](crate::Map) does. Learning code needs the same cuts.
///
/// A stretch ends before the first reading that is `spacing` or more from its start, is behind a
/// wall, or would be one cell or one reading too many. The distance is a straight one, because a jittering pose adds
/// path but no information.
pub struct Splitter<B: Basis> {
    spacing: f32,
    /// The position at which the stretch began.
    first: [f32; MAX_DIMENSIONS],
    latest: Option<B::Site>,
    /// The ids of the cells that it has passed through, and which of them `latest` is in.
    cells: heapless::Vec<u32, MOST_CELLS>,
    slot: usize,
    /// Its readings. Zero means that no stretch is open.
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

    /// The cell of the latest site, which is a good hint for `Features::locate`.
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

    /// Whether a stretch is open, is not full, and began near enough to this position.
    #[inline(always)]
    pub(super) fn has_room_for(&self, position: &[f32]) -> bool {
        (1..MOST_READINGS).contains(&self.count)
            && distance_squared(position, &self.first) < self.spacing * self.spacing
    }

    /// Takes the next site of the path, and says whether it starts a new stretch.
    #[inline]
    pub fn starts_stretch(&mut self, basis: &B, site: &B::Site) -> bool {
        let position = basis.position(site);
        let goes_on =
            self.has_room_for(position) && (self.hint() == Some(basis.cell(site)) || self.enter(basis, site));
        if !goes_on {
            self.first.iter_mut().zip(position).rolled().for_each(|(first, at)| *first = *at);
            self.cells.clear();
            self.cells.push(basis.cell(site)).debug_expect();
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
        self.latest.as_ref().is_some_and(|latest| !basis.is_wall_between(latest, site))
            && (self.slot + 1) * (1 + basis.dimensions()) <= MOST_NUMBERS
            && (self.slot < self.cells.len() || self.cells.push(cell).is_ok())
    }

    /// Ends the open stretch.
    pub fn cut(&mut self) {
        self.count = 0;
    }
}

opaque_debug!([B: Basis] Splitter<B>: spacing);
