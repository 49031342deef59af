//! Adds a record to a log, on a new page if need be.

use super::cursor::Cursor;
use super::format::{Io, Label, Log};
use super::record::Record;
use crate::error::Error;
use crate::flash::Operation;
use core::ops::ControlFlow::{self, Break, Continue};

#[derive(Default)]
enum Stage {
    #[default]
    Choosing,
    Erasing,
    Labelling(Label),
    /// So many of the record's bytes have been asked to be written.
    Writing(u32),
}

#[derive(Default)]
pub struct Append {
    stage: Stage,
    pages_tried: u32,
}

impl Append {
    /// With no record it only makes sure that a page is open. After an error the cursor is of no more use.
    #[inline(never)]
    pub fn next(
        &mut self,
        log: &Log,
        cursor: &mut Cursor,
        io: &mut Io,
        mut record: Option<&mut Record<'_>>,
    ) -> ControlFlow<Result<(), Error>, Operation> {
        let stride = record.as_ref().map_or(0, |record| log.stride(record.bytes().len() as u32));
        loop {
            self.stage = match (&self.stage, &mut record) {
                (Stage::Choosing, None) if cursor.offset <= log.owner.page => return Break(Ok(())),
                (Stage::Choosing, Some(record)) if cursor.offset + stride <= log.owner.page => {
                    record.seal(cursor.next_index);
                    io.succeeded = true;
                    Stage::Writing(0)
                }
                (Stage::Choosing, _) => {
                    cursor.page = log.page_after(cursor.page);
                    cursor.close_page();
                    self.pages_tried += 1;
                    if cursor.needs(cursor.page) || self.pages_tried > log.owner.pages {
                        return Break(Err(Error::WornOut));
                    }
                    self.stage = Stage::Erasing;
                    return Continue(Operation::Erase(log.extent(cursor.page, 0, log.owner.page)));
                }
                (Stage::Erasing, _) if io.succeeded => {
                    let label = cursor.take_label(log);
                    self.stage = Stage::Labelling(label);
                    return Continue(log.write(cursor.page, 0, label.encode().as_flattened(), io));
                }
                (Stage::Labelling(label), _) if io.succeeded => {
                    cursor.open_page(log, label);
                    Stage::Choosing
                }
                (&Stage::Writing(done), Some(record)) if io.succeeded => {
                    let Some(rest @ [_, ..]) = record.bytes().get(done as usize..) else {
                        (cursor.offset, cursor.next_index) =
                            (cursor.offset + stride, cursor.next_index.wrapping_add(1));
                        cursor.last_number = record.message_number().unwrap_or(cursor.last_number);
                        return Break(Ok(()));
                    };
                    self.stage = Stage::Writing(done + log.ring.step());
                    let piece = rest.get(..log.ring.step() as usize).unwrap_or(rest);
                    return Continue(log.write(cursor.page, cursor.offset + done, piece, io));
                }
                _ => {
                    cursor.close_page();
                    Stage::Choosing
                }
            };
        }
    }
}
