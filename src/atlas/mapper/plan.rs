//! Chooses the next task.

use super::tasks::Task;
use super::{Delivery, Mapper, Step, Wish};
use crate::atlas::file::{SectionCheck, Tile};
use crate::atlas::log::{Append, Cursor, Epoch, Find, Stamp};
use crate::atlas::snapshot::{Load, Save};
use crate::atlas::store::FRONT;
use crate::error::Error;
use crate::invariant::Invariant;
use crate::provenance::Content;

pub(super) fn first_point(content: &Content<'_>) -> [f32; 2] {
    content.first_position().try_into().debug_unwrap()
}

/// Whether all of an observation lies in a tile.
pub(super) fn holds(tile: &Tile<'_>, content: &Content<'_>) -> bool {
    content.positions().all(|at| tile.clearance(at.try_into().debug_unwrap()).is_some())
}

impl Mapper<'_> {
    /// Starts a task for the most pressing wish, or does a little that needs none.
    #[inline(never)]
    pub(super) fn plan(&mut self) -> Result<Step, Error> {
        if let Some((section, wish)) = self.wishes.check {
            (self.served, self.task) = (wish, Task::Check(SectionCheck::new(section)));
        } else if let Some(log) = self.wishes.save.filter(|_| self.next_epoch.is_some()) {
            self.served = Wish::Save;
            self.plan_save(log);
        } else if self.wishes.clear {
            self.served = Wish::Open;
            self.plan_clearing();
        } else if self.wishes.open {
            self.served = Wish::Open;
            self.plan_opening();
        } else if let Some(delivery) = self.wishes.delivery {
            self.served = Wish::Delivery;
            self.plan_delivery(delivery)?;
        } else if self.front.has_unsent() {
            self.served = Wish::Delivery;
            self.front.take_unsent(&mut self.outbox)?;
            self.begin_delivery(FRONT)?;
        } else if let Some(log) = self.wishes.save {
            self.served = Wish::Save;
            self.plan_save(log);
        } else if let Some(tile) = self.wishes.tile {
            self.served = Wish::Query;
            if self.has_in_ram(tile)? && !self.resident.work_toward(self.front.now.time) {
                self.wishes.tile = None;
            }
        } else {
            return Ok(Step::Idle);
        }
        Ok(Step::Working)
    }

    /// Gives a log's cursor, or starts to find it.
    fn cursor_of(&mut self, log: u32) -> Option<Cursor> {
        let cursor = self.store.cursor(log);
        if cursor.is_none() {
            self.task = Task::Find { log, find: Find::new((log != FRONT).then_some(self.store.epoch)) };
        }
        cursor
    }

    /// Says whether a tile has been checked, or starts on that.
    fn has_checked(&mut self, tile: Option<usize>) -> bool {
        let lacking = self.checked.first_lacking(tile.into_iter());
        if let Some(section) = lacking {
            self.task = Task::Check(SectionCheck::new(section));
        }
        lacking.is_none()
    }

    /// Says whether the resident holds a tile, or starts on what that takes.
    fn has_in_ram(&mut self, tile: usize) -> Result<bool, Error> {
        if self.resident.tile() == Some(tile) {
            return Ok(true);
        }
        let log = tile as u32 + 1;
        if self.has_checked(Some(tile))
            && let Some(cursor) = self.cursor_of(log)
        {
            self.resident.begin(self.atlas.tile(tile)?);
            self.task = Task::Load { log, load: Load::new(cursor), has_prior: false, applying: None };
        }
        Ok(false)
    }

    fn plan_opening(&mut self) {
        if let Some(cursor) = self.cursor_of(FRONT) {
            self.front.clear();
            (self.front.now, self.store.epoch) = (Stamp::default(), cursor.epoch);
            // A dump is read by the model in the front's snapshot.
            self.wishes.save =
                (cursor.is_empty() || self.store.is_snapshot_due(FRONT, &cursor)).then_some(FRONT);
            self.task = Task::Load { log: FRONT, load: Load::new(cursor), has_prior: true, applying: None };
        }
    }

    fn plan_clearing(&mut self) {
        if let Some(cursor) = self.cursor_of(FRONT) {
            self.close();
            self.store.keep(FRONT, cursor);
            // The next epoch may have the tiles of a rewriting that was given up.
            let epoch = cursor.epoch.latest + 2;
            (self.next_epoch, self.wishes.save) = (Some(Epoch { latest: epoch, first: epoch }), Some(FRONT));
        }
    }

    /// The resident must hold the tile of any other log than the front's.
    fn plan_save(&mut self, log: u32) {
        if let Some(cursor) = self.cursor_of(log) {
            self.store.take(log);
            let of_tile =
                (!self.resident.is_blank).then_some(Stamp { time: self.resident.time, ..self.front.now });
            let stamp = if log == FRONT { Some(self.front.now) } else { of_tile };
            self.task = Task::Save {
                log,
                save: Save::new(cursor, self.next_epoch.unwrap_or(self.store.epoch), stamp),
            };
        }
    }

    /// For the entry in the outbox, from this log on.
    pub(super) fn begin_delivery(&mut self, log: u32) -> Result<(), Error> {
        let at = match self.outbox.contents() {
            [] => None,
            bytes => Some(first_point(&self.front.map.decode(bytes)?.content())),
        };
        self.wishes.delivery = Some(Delivery { log, is_wanted: log == FRONT, at });
        Ok(())
    }

    pub(super) fn deliver_to_next(&mut self) {
        self.wishes.delivery = self.wishes.delivery.map(|delivery| Delivery {
            log: delivery.log + 1,
            is_wanted: false,
            ..delivery
        });
    }

    fn plan_delivery(&mut self, Delivery { log, is_wanted, at }: Delivery) -> Result<(), Error> {
        if !is_wanted {
            return self.find_recipient(log, at);
        }
        let Some(cursor) = self.cursor_of(log) else { return Ok(()) };
        if let Some(tile) = (log as usize).checked_sub(1) {
            if cursor.last_number == self.outbox.stamp().number && !cursor.is_empty() {
                self.deliver_to_next();
                return Ok(());
            }
            if self.store.is_snapshot_due(log, &cursor) {
                if self.has_in_ram(tile)? {
                    self.plan_save(log);
                }
                return Ok(());
            }
        }
        self.store.take(log);
        self.task = Task::Append { log, cursor, append: Append::default() };
        Ok(())
    }

    /// Goes on to the next tile that may hold the message, and sees whether it does.
    fn find_recipient(&mut self, log: u32, at: Option<[f32; 2]>) -> Result<(), Error> {
        let first = (log as usize).saturating_sub(1);
        if first >= self.atlas.tiles() || at.is_none() {
            self.wishes.delivery = None;
            return Ok(());
        }
        if !self.has_checked(None) {
            return Ok(());
        }
        let next = at.and_then(|at| self.atlas.candidates(at, first).next());
        self.wishes.delivery = next.map(|tile| Delivery { log: tile as u32 + 1, is_wanted: false, at });
        let Some(tile) = next.filter(|&tile| self.has_checked(Some(tile))) else { return Ok(()) };
        if holds(&self.atlas.tile(tile)?, &self.front.map.decode(self.outbox.contents())?.content()) {
            self.wishes.delivery = Some(Delivery { log: tile as u32 + 1, is_wanted: true, at });
        } else {
            self.deliver_to_next();
        }
        Ok(())
    }
}
