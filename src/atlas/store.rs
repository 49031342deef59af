//! How a region of flash is shared among the logs, and the cursors of those that were used last.
//!
//! Log 0 is the front's, and each tile's follows at a fixed place. So finding one takes no index, and no longer in a
//! larger building.

use super::log::{Cursor, Epoch, Log, Owner, Record};
use crate::error::Error;
use crate::invariant::store;
use crate::model::Model;
use crate::storage::{CHUNK, Ring, largest_file};
use bytemuck::{Pod, Zeroable};

pub(super) const FRONT: u32 = 0;
/// A page is as many of the flash's own as it takes to make so many bytes.
const LEAST_PAGE: usize = 4096;
/// Finding a log's head reads each of its labels, so none gets more pages than this for the sake of wear.
const MOST_PAGES: u32 = 256;
/// The front's log has every message, and gets up to this share of the region.
const FRONT_SHARE: u32 = 8;

/// The pages of a log whose map has so many modes.
#[derive(Clone, Copy)]
struct Needs {
    /// A snapshot is due once the journal has more than so many.
    journal: u32,
    least: u32,
}

impl Needs {
    const fn of(model: &Model<'_>, modes: usize, page: usize) -> Self {
        // A label, and a snapshot's first record, each take a chunk at most.
        let pieces = largest_file(model, modes).div_ceil(Record::PIECE) + 1;
        let per_page = if page >= LEAST_PAGE { page / CHUNK - 1 } else { 1 };
        let snapshot = pieces.div_ceil(per_page) as u32;
        // A longer journal saves wear, and takes longer to replay. At this length both cost about what the snapshot does.
        let journal = if snapshot > 4 { snapshot / 2 } else { 2 };
        // Two snapshots, a journal that has just outgrown its limit, the page that commits, and one that is worn.
        Self { journal, least: 2 * snapshot + journal + 3 }
    }
}

const fn page_for(erase_size: usize) -> usize {
    match LEAST_PAGE.checked_next_multiple_of(erase_size) {
        Some(page) => page,
        None => LEAST_PAGE,
    }
}

/// See [`Model::least_atlas_region`]. The model must be within the limits.
pub(super) const fn least_region(erase_size: usize, model: &Model<'_>, modes: usize, tiles: usize) -> usize {
    let page = page_for(erase_size);
    let [front, tile] =
        [Needs::of(model, 1, page).least as usize, Needs::of(model, modes, page).least as usize];
    tile.saturating_mul(tiles).saturating_add(front).saturating_mul(page)
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Slot {
    /// One more than the log's number, or zero.
    key: u32,
    last_use: u32,
    cursor: Cursor,
}

pub(super) struct Store<'a> {
    /// The front's. Each tile's differs from it only in where it is.
    front: Log,
    tile_pages: u32,
    /// See [`Needs::journal`]: the front's, and a tile's.
    journals: [u32; 2],
    slots: &'a mut [Slot],
    uses: u32,
    /// As the front's log has it.
    pub epoch: Epoch,
}

impl<'a> Store<'a> {
    /// The front, and the tiles along a few hundred metres of path, which a robot often comes back beside.
    pub const SLOTS: usize = 32;

    /// Takes zeroed slots, and the fingerprints of the atlas and of the model.
    pub fn new(
        ring: Ring,
        model: &Model<'_>,
        [modes, tiles]: [usize; 2],
        [atlas, fingerprint]: [u32; 2],
        slots: &'a mut [Slot],
    ) -> Result<Self, Error> {
        let (page, needed) =
            (page_for(ring.page() as usize), least_region(ring.page() as usize, model, modes, tiles));
        if (ring.len() as usize) < needed {
            return Err(Error::TooSmall { needed });
        }
        // Labels are written at one go, and a piece must take no more than its share of a page.
        if ring.step() < super::log::Label::BYTES || !(CHUNK as u32).is_multiple_of(ring.unit()) {
            return Err(Error::BadRegion);
        }
        let (front, tile, tiles) = (Needs::of(model, 1, page), Needs::of(model, modes, page), tiles as u32);
        let all = ring.len().checked_div(page as u32).unwrap_or(0);
        let pages = (all / FRONT_SHARE).min(MOST_PAGES).min(all - tiles * tile.least).max(front.least);
        let owner = Owner {
            atlas,
            model: fingerprint,
            region: ring.len(),
            page: page as u32,
            unit: ring.unit(),
            number: FRONT,
            start: 0,
            pages,
        };
        Ok(Self {
            front: Log { ring, owner },
            tile_pages: (all - pages).checked_div(tiles).unwrap_or(0).min(MOST_PAGES.max(2 * tile.least)),
            journals: [front.journal, tile.journal],
            slots,
            uses: 0,
            epoch: Epoch::default(),
        })
    }

    pub fn log(&self, number: u32) -> Log {
        let (front, Some(tile)) = (self.front.owner, number.checked_sub(1)) else { return self.front };
        let start = (front.pages + tile * self.tile_pages) * front.page;
        Log { owner: Owner { number, start, pages: self.tile_pages, ..front }, ..self.front }
    }

    pub fn is_snapshot_due(&self, number: u32, cursor: &Cursor) -> bool {
        cursor.journal_pages > if number == FRONT { self.journals[0] } else { self.journals[1] }
    }

    /// A log's cursor, if it is known.
    pub fn cursor(&self, number: u32) -> Option<Cursor> {
        self.slots.iter().find(|slot| slot.key == number + 1).map(|slot| slot.cursor)
    }

    /// The same, but it is unknown until it is [kept](Self::keep) again. So work that fails leaves no stale one.
    pub fn take(&mut self, number: u32) -> Option<Cursor> {
        let slot = self.slots.iter_mut().find(|slot| slot.key == number + 1)?;
        Some(core::mem::replace(slot, Slot::zeroed()).cursor)
    }

    /// The log must have none.
    pub fn keep(&mut self, number: u32, cursor: Cursor) {
        self.uses = self.uses.wrapping_add(1);
        let age = |slot: &Slot| if slot.key == 0 { u32::MAX } else { self.uses.wrapping_sub(slot.last_use) };
        let oldest =
            self.slots.iter().enumerate().max_by_key(|(_, slot)| age(slot)).map_or(0, |(index, _)| index);
        store(self.slots, oldest, Slot { key: number + 1, last_use: self.uses, cursor });
    }

    pub fn forget_cursors(&mut self) {
        self.slots.fill(Slot::zeroed());
    }
}
