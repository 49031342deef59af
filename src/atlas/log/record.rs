//! One record of a log, and how it is read.

use super::format::{Io, Log};
use crate::envelope::{CRC, array_at};
use crate::flash::Operation;
use crate::invariant::Invariant;
use crate::limits::{MAX_CHANNELS, MAX_COVARIATES};
use crate::provenance::MAX_MESSAGE;
use core::ops::ControlFlow::{self, Break, Continue};

/// The kind, a zero, the length of the contents in two bytes, the index, and the checksum of those and the contents.
const HEADER: usize = 12;
const STAMP: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// A stamp, and the length of the map's file that follows in pieces.
    Snapshot = 1,
    Piece = 2,
    /// A stamp and a message. With no message it says only that time has passed.
    Entry = 3,
}

/// Which of all the map's messages something is or comes after, and when.
#[derive(Clone, Copy, Default)]
pub struct Stamp {
    pub number: u32,
    /// In half-lives since the map began, or zero if it does not fade.
    pub time: f64,
}

pub struct Record<'a>(&'a mut [u8]);

impl<'a> Record<'a> {
    /// The room that the longest needs.
    pub const BYTES: usize = HEADER + STAMP + MAX_MESSAGE + 4 * (MAX_CHANNELS + MAX_COVARIATES);
    /// A piece has so many bytes of a file, and so takes 256.
    pub const PIECE: usize = 256 - HEADER;

    pub fn new(bytes: &'a mut [u8]) -> Self {
        Self(bytes)
    }

    /// Makes it a piece, which `fill` writes and gives the length of.
    pub fn set_piece<E>(&mut self, fill: impl FnOnce(&mut [u8]) -> Result<usize, E>) -> Result<usize, E> {
        let len = fill(self.0.get_mut(HEADER..HEADER + Self::PIECE).debug_unwrap())?;
        self.set_header(Kind::Piece, len);
        Ok(len)
    }

    /// Makes it a record with a stamp. `fill` writes the rest, and gives its length.
    pub fn set_stamped<E>(
        &mut self,
        kind: Kind,
        stamp: Stamp,
        fill: impl FnOnce(&mut [u8]) -> Result<usize, E>,
    ) -> Result<(), E> {
        let len = fill(self.0.get_mut(HEADER + STAMP..).debug_unwrap())?;
        self.put(HEADER, &stamp.number.to_le_bytes());
        self.put(HEADER + 4, &stamp.time.to_le_bytes());
        self.set_header(kind, STAMP + len);
        Ok(())
    }

    pub fn copy(&mut self, other: &Record<'_>) {
        self.put(0, other.bytes());
    }

    pub fn kind(&self) -> Option<Kind> {
        [Kind::Snapshot, Kind::Piece, Kind::Entry]
            .into_iter()
            .find(|&kind| self.0.first() == Some(&(kind as u8)))
    }

    pub fn stamp(&self) -> Stamp {
        let time = array_at(self.0, HEADER + 4).map(f64::from_le_bytes).debug_unwrap();
        // Compared as bits, so that nothing but a finite number from zero up gets through.
        let time = if time.to_bits() < f64::INFINITY.to_bits() { time } else { 0.0 };
        Stamp { number: self.word(HEADER), time }
    }

    /// What it holds besides any stamp.
    pub fn contents(&self) -> &[u8] {
        let start = if self.kind() == Some(Kind::Piece) { HEADER } else { HEADER + STAMP };
        self.bytes().get(start..).unwrap_or(&[])
    }

    /// The number of its message, if it has one.
    pub(super) fn message_number(&self) -> Option<u32> {
        (self.kind() == Some(Kind::Entry)).then(|| self.stamp().number)
    }

    pub(super) fn index(&self) -> u32 {
        self.word(4)
    }

    pub(super) fn bytes(&self) -> &[u8] {
        self.0.get(..self.len()).unwrap_or(&[])
    }

    /// Gives it its place in a log.
    pub(super) fn seal(&mut self, index: u32) {
        self.put(4, &index.to_le_bytes());
        self.put(8, &self.checksum().to_le_bytes());
    }

    fn len(&self) -> usize {
        HEADER + (self.word(0) >> 16) as usize
    }

    fn checksum(&self) -> u32 {
        let mut digest = CRC.digest();
        digest.update(self.0.get(..8).debug_unwrap());
        digest.update(self.bytes().get(HEADER..).unwrap_or(&[]));
        digest.finalize()
    }

    fn set_header(&mut self, kind: Kind, len: usize) {
        self.put(0, &(kind as u32 | (len as u32) << 16).to_le_bytes());
    }

    fn word(&self, offset: usize) -> u32 {
        array_at(self.0, offset).map(u32::from_le_bytes).debug_unwrap()
    }

    /// What goes past the end is padding.
    fn put(&mut self, offset: usize, bytes: &[u8]) {
        self.0.iter_mut().skip(offset).zip(bytes).for_each(|(slot, byte)| *slot = *byte);
    }
}

/// What is at some place in a page.
pub(super) enum Content {
    /// A whole record, after which the next is at this offset.
    Record {
        next: u32,
    },
    /// Nothing has been written there.
    Erased,
    Damaged,
}

/// Reads one record. It reads no further than its end, as the word after it may be torn and unreadable.
pub(super) struct RecordRead {
    page: u32,
    offset: u32,
    /// The bytes that it has had, and those that it has asked for since.
    done: u32,
    asked: u32,
}

impl RecordRead {
    pub fn new(page: u32, offset: u32) -> Self {
        Self { page, offset, done: 0, asked: 0 }
    }

    #[inline(never)]
    pub fn next(
        &mut self,
        log: &Log,
        io: &mut Io,
        record: &mut Record<'_>,
    ) -> ControlFlow<Content, Operation> {
        if self.asked > 0 && !io.succeeded {
            return Break(Content::Damaged);
        }
        record.put(self.done as usize, io.chunk.first(self.asked as usize));
        self.done += self.asked;
        let has_header = self.done > 0;
        if has_header && record.0.iter().take(HEADER).all(|&byte| byte == u8::MAX) {
            return Break(Content::Erased);
        }
        let len = if has_header { record.len() } else { HEADER };
        let stride = log.stride(len as u32);
        if len > Record::BYTES || self.offset + stride > log.owner.page {
            return Break(Content::Damaged);
        }
        if self.done < stride {
            self.asked = (stride - self.done).min(log.ring.step());
            return Continue(Operation::Read(log.extent(self.page, self.offset + self.done, self.asked)));
        }
        let is_whole = record.kind().is_some() && record.checksum() == record.word(8);
        Break(if is_whole { Content::Record { next: self.offset + stride } } else { Content::Damaged })
    }
}
