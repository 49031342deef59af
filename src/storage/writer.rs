//! Writes a map's file a few bytes at a time, with no second copy of the map.

use super::header::{Header, Identity};
use crate::envelope::{CRC, FileKind, MAX_RECORD, PREFIX, SUFFIX};
use crate::error::Error;
use crate::invariant::Invariant;
use crate::model::{ChannelRecord, Covariate, Model};
use crate::provenance::{Landmarks, Segment, Summary};
use crate::state::{Dimensions, Entries, Snapshot};
use serde::Serialize;

/// All that is stored of a map.
pub(crate) struct MapView<'m> {
    pub identity: Identity<'m>,
    pub summary: &'m Summary,
    pub segments: &'m [Segment],
    pub state: Snapshot<'m>,
    pub unfaded_seconds: f32,
}

/// The piece of the file that comes next.
#[derive(Clone, Copy)]
enum Piece {
    Prefix,
    Header,
    Channel(usize),
    Covariate(usize),
    Effect(usize),
    Landmarks,
    Segment(usize),
    /// The note, the state's numbers, and the checksum.
    Body,
    End,
}

/// It keeps no view of the map, so each call must be given the same one, unchanged.
pub(crate) struct MapWriter<'n> {
    header: Header,
    /// What is left of the note, and of the state.
    note: &'n [u8],
    entries: Entries,
    size: usize,
    digest: crc::Digest<'static, u32>,
    next: Piece,
    /// The piece in hand, and how many of its bytes have been handed out.
    piece: Record,
    piece_done: usize,
}

type Record = heapless::Vec<u8, { Landmarks::BYTES }>;

fn encode(value: &impl Serialize) -> Record {
    raw(postcard::to_slice(value, &mut [0; MAX_RECORD]).debug_unwrap())
}

fn raw(bytes: &[u8]) -> Record {
    Record::from_slice(bytes).debug_unwrap()
}

/// The most bytes that a file with no note can take, whatever the map comes to hold. The model and the
/// modes must be within their limits.
///
/// It is the bound of version 1, on which regions of flash have been sized. Version 2 keeps within it: what its
/// segments and its records leave of their room holds its landmarks. Only what a model of version 1 could not have
/// adds to it.
pub(crate) const fn largest_file(model: &Model<'_>, modes: usize) -> usize {
    const V1_RECORD: usize = 80;
    let (mut records, mut channels) = (
        V1_RECORD
            + Covariate::BYTES * model.covariates().len()
            + 4 * model.effects().len()
            + Segment::MOST * Segment::V1_BYTES,
        model.channels(),
    );
    while let [channel, rest @ ..] = channels {
        (records, channels) = (records + V1_RECORD + ChannelRecord::extension_bytes(channel), rest);
    }
    PREFIX + records + 4 * Dimensions::of(model, modes).snapshot_len() + SUFFIX
}

impl<'n> MapWriter<'n> {
    pub fn new(map: &MapView<'_>, note: &'n [u8]) -> Result<Self, Error> {
        let note_len = note.len().try_into().map_err(|_| Error::Malformed("note"))?;
        let (header, dimensions) = (
            Header::new(&map.identity, map.summary, map.segments.len(), map.unfaded_seconds, note_len),
            map.state.dimensions(),
        );
        let channels =
            map.identity.model.channels().iter().map(|channel| encode(&ChannelRecord::of(channel)).len());
        let records = encode(&header).len()
            + channels.sum::<usize>()
            + Covariate::BYTES * map.identity.model.covariates().len()
            + 4 * map.identity.model.effects().len()
            + Landmarks::BYTES
            + Segment::BYTES * map.segments.len();
        Ok(Self {
            header,
            note,
            entries: dimensions.entries(),
            size: PREFIX + records + note.len() + 4 * dimensions.snapshot_len() + SUFFIX,
            digest: CRC.digest(),
            next: Piece::Prefix,
            piece: Record::new(),
            piece_done: 0,
        })
    }

    /// Of the whole file, in bytes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Writes the next bytes, and says how many. They fill `out` until the file ends.
    pub fn write(&mut self, map: &MapView<'_>, out: &mut [u8]) -> usize {
        for (written, slot) in out.iter_mut().enumerate() {
            if self.piece_done == self.piece.len() {
                let Some(piece) = self.next_piece(map) else { return written };
                self.digest.update(&piece);
                (self.piece, self.piece_done) = (piece, 0);
            }
            *slot = self.piece.get(self.piece_done).copied().debug_unwrap();
            self.piece_done += 1;
        }
        out.len()
    }

    /// It is never empty.
    fn next_piece(&mut self, map: &MapView<'_>) -> Option<Record> {
        loop {
            let (piece, next) = match self.next {
                Piece::Prefix => {
                    (Some(raw(&FileKind::Map.prefix(FileKind::Map.version(), self.size))), Piece::Header)
                }
                Piece::Header => (Some(encode(&self.header)), Piece::Channel(0)),
                Piece::Channel(index) => match map.identity.model.channels().get(index) {
                    Some(channel) => (Some(encode(&ChannelRecord::of(channel))), Piece::Channel(index + 1)),
                    None => (None, Piece::Covariate(0)),
                },
                Piece::Covariate(index) => match map.identity.model.covariates().get(index) {
                    Some(covariate) => (Some(raw(&covariate.encode())), Piece::Covariate(index + 1)),
                    None => (None, Piece::Effect(0)),
                },
                Piece::Effect(index) => match map.identity.model.effects().get(index) {
                    Some(effect) => (Some(raw(&effect.to_le_bytes())), Piece::Effect(index + 1)),
                    None => (None, Piece::Landmarks),
                },
                Piece::Landmarks => (Some(raw(&map.summary.landmarks().encode())), Piece::Segment(0)),
                Piece::Segment(index) => match map.segments.get(index) {
                    Some(segment) => (Some(raw(&segment.encode())), Piece::Segment(index + 1)),
                    None => (None, Piece::Body),
                },
                Piece::Body if !self.note.is_empty() => (
                    Some(raw(self.note.split_off(..self.note.len().min(MAX_RECORD)).debug_expect()?)),
                    Piece::Body,
                ),
                Piece::Body => match self.entries.next() {
                    Some(entry) => (Some(raw(&map.state.number(&entry).to_le_bytes())), Piece::Body),
                    None => (Some(raw(&self.digest.clone().finalize().to_le_bytes())), Piece::End),
                },
                Piece::End => return None,
            };
            self.next = next;
            if piece.is_some() {
                return piece;
            }
        }
    }
}
