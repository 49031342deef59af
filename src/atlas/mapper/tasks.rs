//! The steps of each task, and what follows from its end.

use super::{Mapper, Step};
use crate::atlas::file::SectionCheck;
use crate::atlas::log::{Append, Cursor, Find, Found};
use crate::atlas::snapshot::{Load, Loaded, Save};
use crate::atlas::store::FRONT;
use crate::error::Error;
use core::ops::ControlFlow::{Break, Continue};

pub(super) enum Task {
    None,
    Check(SectionCheck),
    Find {
        log: u32,
        find: Find,
    },
    /// Of the outbox.
    Append {
        log: u32,
        cursor: Cursor,
        append: Append,
    },
    /// Of the outbox to the resident: see [`Resident::apply`](crate::atlas::resident::Resident::apply).
    Apply {
        has_begun: bool,
    },
    /// `applying` is the same, for an entry that has been read.
    Load {
        log: u32,
        load: Load,
        has_prior: bool,
        applying: Option<bool>,
    },
    Save {
        log: u32,
        save: Save,
    },
}

impl Mapper<'_> {
    #[inline(never)]
    pub(super) fn continue_task(&mut self) -> Result<Step, Error> {
        let Self { atlas, front, resident, io, store, outbox, scratch, .. } = self;
        let operation = match &mut self.task {
            Task::None => None,
            Task::Check(check) => {
                if check.step(atlas)? {
                    self.checked.note(check.section);
                    self.wishes.check.take_if(|(section, _)| *section == check.section);
                    self.task = Task::None;
                }
                None
            }
            &mut Task::Find { log, ref mut find } => match find.next(&store.log(log), io, scratch) {
                Continue(operation) => Some(operation),
                Break(found) => return self.end_find(log, found?),
            },
            &mut Task::Append { log, ref mut cursor, ref mut append } => {
                match append.next(&store.log(log), cursor, io, Some(outbox)) {
                    Continue(operation) => Some(operation),
                    Break(outcome) => {
                        let cursor = outcome.map(|()| *cursor)?;
                        return Ok(self.end_append(log, cursor));
                    }
                }
            }
            Task::Apply { has_begun } => {
                if resident.apply(outbox, &mut front.map, has_begun)? {
                    self.task = Task::None;
                    self.deliver_to_next();
                }
                None
            }
            Task::Load { has_prior: has_prior @ false, .. } => {
                resident.map.set_prior();
                *has_prior = true;
                None
            }
            Task::Load { applying: applying @ Some(_), .. } => {
                if resident.apply(scratch, &mut front.map, applying.get_or_insert(false))? {
                    *applying = None;
                }
                None
            }
            &mut Task::Load { log, ref mut load, ref mut applying, .. } => {
                let map = if log == FRONT { &mut front.map } else { &mut resident.map };
                match load.next(&store.log(log), map, io, scratch) {
                    Continue(operation) => operation,
                    Break(loaded) if log == FRONT => return self.open_with(loaded?),
                    Break(loaded) => {
                        match loaded? {
                            Loaded::Snapshot(stamp) => {
                                (resident.time, resident.is_blank) = (stamp.time, false)
                            }
                            Loaded::Entry => *applying = Some(false),
                            Loaded::End => (resident.is_whole, self.task) = (true, Task::None),
                        }
                        None
                    }
                }
            }
            &mut Task::Save { log, ref mut save } => {
                let map = if log == FRONT { &mut front.map } else { &mut resident.map };
                match save.next(&store.log(log), map, io, scratch) {
                    Continue(operation) => operation,
                    Break(outcome) => {
                        let cursor = outcome.map(|()| save.cursor)?;
                        return Ok(self.end_save(log, cursor));
                    }
                }
            }
        };
        Ok(operation.map_or(Step::Working, Step::Operation))
    }

    fn end_find(&mut self, log: u32, Found { cursor, foreign }: Found) -> Result<Step, Error> {
        // Once the front's log is this map's, what else a tile's pages hold is stale.
        if let Some(error) = foreign.filter(|_| log == FRONT && !self.wishes.clear) {
            return Err(error);
        }
        self.store.keep(log, cursor);
        self.task = Task::None;
        Ok(Step::Working)
    }

    fn end_append(&mut self, log: u32, cursor: Cursor) -> Step {
        self.store.keep(log, cursor);
        if log == FRONT {
            self.logged_time = self.outbox.stamp().time;
            self.wishes.save =
                self.wishes.save.or(self.store.is_snapshot_due(FRONT, &cursor).then_some(FRONT));
        }
        if self.resident.tile().is_some_and(|tile| tile + 1 == log as usize) {
            self.task = Task::Apply { has_begun: false };
        } else {
            self.task = Task::None;
            self.deliver_to_next();
        }
        Step::Working
    }

    fn end_save(&mut self, log: u32, cursor: Cursor) -> Step {
        if log == FRONT {
            if let Some(epoch) = self.next_epoch.take() {
                (self.store.epoch, self.is_open, self.wishes.open) = (epoch, true, false);
                self.store.forget_cursors();
            }
            self.logged_time = self.front.now.time;
        }
        self.store.keep(log, cursor);
        self.wishes.save.take_if(|wished| *wished == log);
        self.task = Task::None;
        Step::Working
    }

    /// Takes the next part of the front's log.
    fn open_with(&mut self, loaded: Loaded) -> Result<Step, Error> {
        match loaded {
            Loaded::Snapshot(stamp) => self.front.now = stamp,
            Loaded::Entry => {
                let stamp = self.scratch.stamp();
                self.front.now.number = stamp.number;
                // Times from zero up are in the order of their bits. A stretch's is that of its last reading, which may be past.
                self.front.now.time = f64::from_bits(self.front.now.time.to_bits().max(stamp.time.to_bits()));
                if !self.scratch.contents().is_empty() {
                    let message = self.front.map.decode(self.scratch.contents())?;
                    // A snapshot does not keep which late messages are still free, so the provenance may take this for held.
                    _ = self.front.map.record_received(&message);
                }
                self.outbox.copy(&self.scratch);
                self.begin_delivery(FRONT + 1)?;
            }
            Loaded::End => {
                (self.is_open, self.wishes.open, self.task) = (true, false, Task::None);
                self.logged_time = self.front.now.time;
            }
        }
        Ok(Step::Working)
    }
}
