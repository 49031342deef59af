//! Finds the head of a log, and the end of its records.

use super::cursor::{Cursor, Epoch};
use super::format::{Io, Label, Log};
use super::record::{Content, Record, RecordRead};
use crate::error::Error;
use crate::flash::Operation;
use core::ops::ControlFlow::{self, Break, Continue};

pub struct Found {
    pub cursor: Cursor,
    /// Why the log is taken to be empty, if its pages hold something else.
    pub foreign: Option<Error>,
}

/// Reads each page's label, and then the head's records.
pub struct Find {
    /// The epochs that count. `None` is all of them.
    epoch: Option<Epoch>,
    /// How many labels have been asked for, and how many could not be read.
    asked: u32,
    unreadable: u32,
    /// The page with the highest serial number, of any kind or owner, and that number.
    newest: [u32; 2],
    head: Option<Label>,
    newer_version: Option<Error>,
    records: Option<(Cursor, RecordRead)>,
}

impl Find {
    pub fn new(epoch: Option<Epoch>) -> Self {
        Self {
            epoch,
            asked: 0,
            unreadable: 0,
            newest: [u32::MAX - 1, 0],
            head: None,
            newer_version: None,
            records: None,
        }
    }

    #[inline(never)]
    pub fn next(
        &mut self,
        log: &Log,
        io: &mut Io,
        record: &mut Record<'_>,
    ) -> ControlFlow<Result<Found, Error>, Operation> {
        loop {
            if let Some((cursor, read)) = &mut self.records {
                match read.next(log, io, record) {
                    Continue(operation) => return Continue(operation),
                    Break(Content::Record { next }) if record.index() == cursor.next_index => {
                        (cursor.offset, cursor.next_index) = (next, cursor.next_index.wrapping_add(1));
                        cursor.last_number = record.message_number().unwrap_or(cursor.last_number);
                        *read = RecordRead::new(cursor.page, next);
                        continue;
                    }
                    Break(Content::Erased) => {}
                    Break(_) => cursor.close_page(),
                }
                return Break(Ok(Found { cursor: *cursor, foreign: None }));
            }
            if let Some(page) = self.asked.checked_sub(1) {
                self.consider(page, io);
            }
            if self.asked < log.owner.pages {
                self.asked += 1;
                return Continue(log.read_label(self.asked - 1));
            }
            // Power cuts may tear each page of a snapshot, and a few are worn. If more are silent the head may well be among them.
            if self.unreadable > log.owner.pages / 2 {
                return Break(Err(Error::Flash));
            }
            // A label that cannot be read now may be readable later, and must not then pass for the newest.
            let next_serial = self.newest[1] + 1 + self.unreadable;
            let foreign = self.newer_version.or(self.head.and_then(|head| mismatch(log, &head)));
            let is_current = |head: &Label| {
                foreign.is_none() && self.epoch.is_none_or(|epoch| head.epoch[0] >= epoch.first)
            };
            let Some(head) = self.head.filter(is_current) else {
                let [latest, first] = self.head.map_or([0; 2], |head| head.epoch);
                let epoch = self.epoch.unwrap_or(Epoch { latest, first });
                return Break(Ok(Found {
                    cursor: Cursor::empty(self.newest[0], next_serial, epoch),
                    foreign,
                }));
            };
            let cursor = Cursor::at(log, &head, next_serial);
            self.records = Some((cursor, RecordRead::new(cursor.page, cursor.offset)));
        }
    }

    fn consider(&mut self, page: u32, io: &mut Io) {
        match io.succeeded.then(|| Label::decode(io.chunk.first(Label::BYTES as usize))) {
            None => self.unreadable += 1,
            Some(None) => {}
            Some(Some(Err(newer))) => self.newer_version = Some(newer),
            Some(Some(Ok(label))) => {
                if label.serial > self.newest[1] {
                    self.newest = [page, label.serial];
                }
                let is_committed = self.epoch.is_none_or(|epoch| label.epoch[0] <= epoch.latest);
                if label.journal_pages > 0
                    && is_committed
                    && self.head.is_none_or(|head| label.serial > head.serial)
                {
                    self.head = Some(Label { page, ..label });
                }
            }
        }
    }
}

fn mismatch(log: &Log, label: &Label) -> Option<Error> {
    match (label.owner, log.owner) {
        (theirs, ours) if theirs == ours => None,
        (theirs, ours) if theirs.atlas != ours.atlas => Some(Error::OtherTable),
        (theirs, ours) if theirs.model != ours.model => Some(Error::OtherModel),
        _ => Some(Error::BadRegion),
    }
}
