//! What is known of a region, and the jobs that read or erase all of it.

use super::search::{FileRead, Findings, Search};
use crate::basis::Basis;
use crate::error::Error;
use crate::flash::{Chunk, Job, Operation};
use crate::map::Map;
use crate::model::Model;
use crate::storage::{Label, Ring, largest_file};
use core::ops::ControlFlow::{self, Break, Continue};

/// See [`Checkpoints::least_region`](super::Checkpoints::least_region).
pub(super) const fn least_region(page: usize, model: &Model<'_>, modes: usize) -> usize {
    if model.memory_words(modes) == usize::MAX {
        return usize::MAX;
    }
    Ring::span_for(page, largest_file(model, modes)).saturating_mul(2)
}

pub(super) struct Store {
    ring: Ring,
    /// The newest whole save, which no other may touch.
    kept: Option<Label>,
    /// Where the next save starts, and its number.
    place: u32,
    serial: u32,
}

impl Store {
    /// It must then be [opened](Self::open).
    pub fn new(ring: Ring) -> Self {
        Self { ring, kept: None, place: 0, serial: 0 }
    }

    pub fn ring(&self) -> &Ring {
        &self.ring
    }

    pub fn place(&self) -> u32 {
        self.place
    }

    /// The label for the next save. Even a write that fails may leave it whole, so its number is used up.
    pub fn take_label(&mut self, file_len: u32) -> Label {
        let label = self.ring.label(self.place, self.serial, file_len);
        self.serial = self.serial.saturating_add(1);
        label
    }

    pub fn keep(&mut self, label: Label) {
        (self.kept, self.place) = (Some(label), self.ring.after(&label));
    }

    /// Moves the next save to the page after the one that failed, `offset` bytes into it. Says whether there is
    /// room there for `span` bytes. If not, it goes back to just after the kept one, for another day.
    pub fn skip(&mut self, offset: u32, span: u32) -> bool {
        let place = self.ring.next_page(self.place + offset + 1);
        let Some(kept) = self.kept else {
            self.place = place;
            return true;
        };
        let start = self.ring.after(&kept);
        let from_start = |place: u32| self.ring.wrapped(place + self.ring.len() - start);
        let has_room = from_start(place) + span <= from_start(kept.place);
        self.place = if has_room { place } else { start };
        has_room
    }

    fn learn(&mut self, findings: &Findings) {
        self.serial = self.serial.max(findings.next_serial);
        self.kept = None;
        if let Some(found) = findings.newest {
            self.keep(found.label);
        }
    }

    /// Looks for the saves that the region holds.
    pub fn open(&mut self) -> impl Job<Output = Result<(), Error>> {
        Open { store: self, search: Search::default() }
    }

    /// Replaces what a map holds with the newest save, and says whether there was one.
    pub fn restore<B: Basis>(&self, map: &mut Map<'_, B>) -> impl Job<Output = Result<bool, Error>> {
        Restore { ring: self.ring, map, stage: RestoreStage::Searching(Search::default()) }
    }

    /// Erases every page, from just after the newest save, so that a power cut never leaves only an older one.
    /// The region must then be [opened](Self::open) again.
    pub fn erase(&self) -> impl Job<Output = ()> + use<> {
        Erase { ring: self.ring, first: self.kept.map_or(0, |kept| self.ring.after(&kept)), done: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.kept.is_none()
    }
}

struct Open<'s> {
    store: &'s mut Store,
    search: Search,
}

impl Job for Open<'_> {
    type Output = Result<(), Error>;

    fn next(&mut self, chunk: &mut Chunk, succeeded: bool) -> ControlFlow<Self::Output, Operation> {
        let outcome = self.search.next(&self.store.ring, chunk, succeeded, &|_| Ok(()));
        outcome.map_break(|findings| findings.map(|findings| self.store.learn(&findings)))
    }
}

struct Restore<'m, 'a, B: Basis> {
    ring: Ring,
    map: &'m mut Map<'a, B>,
    stage: RestoreStage,
}

enum RestoreStage {
    Searching(Search),
    /// With the checksum that the search found.
    Loading(FileRead, u32),
    Loaded,
}

impl<B: Basis> Job for Restore<'_, '_, B> {
    type Output = Result<bool, Error>;

    fn next(&mut self, chunk: &mut Chunk, succeeded: bool) -> ControlFlow<Self::Output, Operation> {
        loop {
            self.stage = match &mut self.stage {
                RestoreStage::Searching(search) => {
                    match search
                        .next(&self.ring, chunk, succeeded, &|part| part.check_fits(&self.map.identity()))
                    {
                        Continue(operation) => return Continue(operation),
                        Break(Err(error) | Ok(Findings { newer_label: Some(error), .. })) => {
                            return Break(Err(error));
                        }
                        Break(Ok(Findings { newest: None, .. })) => return Break(Ok(false)),
                        Break(Ok(Findings { newest: Some(found), .. })) => match found.usable {
                            Err(error) => return Break(Err(error)),
                            Ok(checksum) => {
                                self.map.clear();
                                RestoreStage::Loading(FileRead::new(found.label, checksum), checksum)
                            }
                        },
                    }
                }
                RestoreStage::Loading(file, expected) => {
                    // The flash may give other bytes this time. No part of those may reach a map that they do not fit.
                    let mut fits = true;
                    let outcome = file.next(&self.ring, chunk, succeeded, &mut |part| {
                        fits &= part.check_fits(&self.map.identity()).is_ok();
                        if fits {
                            self.map.restore_part(part);
                        }
                    });
                    match outcome {
                        Continue(operation) if fits => return Continue(operation),
                        Break(Ok(checksum)) if fits && checksum == *expected => RestoreStage::Loaded,
                        _ => return Break(Err(Error::Flash)),
                    }
                }
                RestoreStage::Loaded => return Break(Ok(true)),
            };
        }
    }
}

/// Half a map is worse than none, whether the flash failed or an async restore was dropped.
impl<B: Basis> Drop for Restore<'_, '_, B> {
    fn drop(&mut self) {
        if matches!(self.stage, RestoreStage::Loading(..)) {
            self.map.clear();
        }
    }
}

struct Erase {
    ring: Ring,
    first: u32,
    done: u32,
}

impl Job for Erase {
    type Output = ();

    /// A page that fails is passed over. Opening the region again shows whether any save has outlived that.
    fn next(&mut self, _: &mut Chunk, _: bool) -> ControlFlow<(), Operation> {
        if self.done >= self.ring.len() {
            return Break(());
        }
        self.done += self.ring.page();
        Continue(Operation::Erase(
            self.ring.extent(self.first + self.done - self.ring.page(), self.ring.page()),
        ))
    }
}
