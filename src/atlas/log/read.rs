//! Reads a log's records in order.

use super::cursor::Cursor;
use super::format::{Io, Label, Log};
use super::record::{Content, Record, RecordRead};
use crate::error::Error;
use crate::flash::Operation;
use core::ops::ControlFlow::{self, Break, Continue};

enum Stage {
    /// About to read the page's label.
    Turning,
    Label,
    Record(RecordRead),
}

pub struct Read {
    stage: Stage,
    page: u32,
    pages_read: u32,
    /// That of the latest page that was of the log, or zero.
    serial: u32,
    /// Of the record that comes next. It is known once the base's label has been read.
    index: u32,
}

impl Read {
    pub fn new(cursor: &Cursor) -> Self {
        Self { stage: Stage::Turning, page: cursor.base[0], pages_read: 0, serial: 0, index: 0 }
    }

    /// Ends each time that `record` holds the next one, with `true`, and at last with `false`.
    #[inline(never)]
    pub fn next(
        &mut self,
        log: &Log,
        cursor: &Cursor,
        io: &mut Io,
        record: &mut Record<'_>,
    ) -> ControlFlow<Result<bool, Error>, Operation> {
        loop {
            if cursor.is_empty() || (self.serial > 0 && self.index == cursor.next_index) {
                return Break(Ok(false));
            }
            match &mut self.stage {
                Stage::Turning if self.pages_read >= log.owner.pages => return Break(Err(Error::Checksum)),
                Stage::Turning => {
                    (self.stage, self.pages_read) = (Stage::Label, self.pages_read + 1);
                    return Continue(log.read_label(self.page));
                }
                Stage::Label => {
                    let label = Label::decode(io.chunk.first(Label::BYTES as usize)).and_then(Result::ok);
                    match label.filter(|label| io.succeeded && self.follows(log, cursor, label)) {
                        Some(label) => self.enter(log, &label),
                        None if self.serial == 0 => return Break(Err(Error::Checksum)),
                        None => self.turn(log),
                    }
                }
                Stage::Record(read) => match read.next(log, io, record) {
                    Continue(operation) => return Continue(operation),
                    Break(Content::Record { next }) => {
                        *read = RecordRead::new(self.page, next);
                        match record.index().wrapping_sub(self.index).cast_signed() {
                            ..0 => {}
                            0 => {
                                self.index = self.index.wrapping_add(1);
                                return Break(Ok(true));
                            }
                            1.. => return Break(Err(Error::Checksum)),
                        }
                    }
                    Break(_) => self.turn(log),
                },
            }
        }
    }

    /// Whether a page is the log's next. One that could not be erased may be older, or of a snapshot that was given up.
    fn follows(&self, log: &Log, cursor: &Cursor, label: &Label) -> bool {
        let is_later =
            if self.serial == 0 { label.serial == cursor.base[1] } else { label.serial > self.serial };
        label.owner == log.owner && is_later && label.base == cursor.base
    }

    fn enter(&mut self, log: &Log, label: &Label) {
        if self.serial == 0 {
            self.index = label.first_index;
        }
        self.serial = label.serial;
        self.stage = Stage::Record(RecordRead::new(self.page, log.stride(Label::BYTES)));
    }

    fn turn(&mut self, log: &Log) {
        (self.stage, self.page) = (Stage::Turning, log.page_after(self.page));
    }
}
