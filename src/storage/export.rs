//! Writes a map out a few bytes at a time, with no second copy of it.

use super::layout::{Header, Numbers, numbers_in};
use crate::basis::Basis;
use crate::envelope::{CRC, FileKind, MAX_RECORD, PREFIX, SUFFIX};
use crate::error::Error;
use crate::map::{Map, Origin};
use crate::opaque::opaque_debug;
use crate::prior::{ChannelRecord, Model};
use serde::Serialize;

/// The piece of the file that comes next.
#[derive(Clone, Copy)]
enum Piece {
    Prefix,
    Header,
    Channel(usize),
    Origin(usize),
    Body,
    End,
}

/// A map on its way to becoming bytes. It does not borrow the map, which can answer queries
/// between reads, but must take no update until the last one.
///
/// ```
/// # use drumhead::{Channel, Map, Model, StoredMap, Table};
/// # const MODEL: Model = Model::new(&[Channel::new(3.0, 2.0, 0.1)]);
/// # let table = Table::new(include_bytes!("../../tests/golden/room.table"))?;
/// # let mut memory = [0.0; MODEL.memory_words(8)];
/// # let mut map = Map::new(&table, MODEL, &mut memory)?;
/// # let mut sent = Vec::new();
/// let (mut export, mut piece) = (map.export(&[])?, [0; 64]);
/// while let count @ 1.. = export.read(&map, &mut piece)? {
///     sent.extend_from_slice(&piece[..count]);
/// }
/// map.load(&StoredMap::new(&sent)?)?;
/// # Ok::<(), drumhead::Error>(())
/// ```
pub struct Export<'n> {
    header: Header,
    note: &'n [u8],
    numbers: Numbers,
    size: usize,
    revision: u32,
    digest: crc::Digest<'static, u32>,
    next: Piece,
    /// The piece in hand, and how much of it has been read.
    held: Record,
    taken: usize,
}

opaque_debug!([] Export<'_>: size);

type Record = heapless::Vec<u8, MAX_RECORD>;

fn encode(value: &impl Serialize) -> Record {
    let mut buffer = [0; MAX_RECORD];
    postcard::to_slice(value, &mut buffer).map_or_else(|_| Record::new(), |bytes| raw(bytes))
}

fn raw(bytes: &[u8]) -> Record {
    Record::from_slice(bytes).unwrap_or_default()
}

/// The most bytes that an export with no note can take, whatever the map comes to hold. The model and the
/// modes must be within their limits.
pub(super) const fn largest_export(model: &Model<'_>, modes: usize) -> usize {
    let records = (1 + model.channels().len()) * MAX_RECORD + Origin::MOST * Origin::BYTES;
    PREFIX + records + 4 * model.factors() * numbers_in(model.shape(modes)) + SUFFIX
}

impl<B: Basis> Map<'_, B> {
    /// Starts to write the map out. The open stretch is left out: [`flush`](Self::flush) first to
    /// have it in. O(m²) for each channel.
    ///
    /// `note` is stored as it is, and may be empty. The host keeps channel names there.
    ///
    /// # Errors
    /// [`Error::Malformed`] if the note is longer than 65,535 bytes.
    pub fn export<'n>(&mut self, note: &'n [u8]) -> Result<Export<'n>, Error> {
        let note_len = note.len().try_into().map_err(|_| Error::Malformed("note"))?;
        self.finish();
        self.solve_all(u64::MAX);
        let header = Header::of(self, note_len);
        let numbers = header.numbers();
        let channels: usize =
            self.model().channels().iter().map(|channel| encode(&ChannelRecord::of(channel)).len()).sum();
        let records = encode(&header).len() + channels + Origin::BYTES * usize::from(header.origins);
        Ok(Export {
            size: PREFIX + records + note.len() + 4 * numbers.total() + SUFFIX,
            header,
            note,
            numbers,
            revision: self.revision,
            digest: CRC.digest(),
            next: Piece::Prefix,
            held: Record::new(),
            taken: 0,
        })
    }
}

impl Export<'_> {
    /// The size of the whole file, in bytes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Writes the next bytes of `map` to `out`, and says how many. They fill it until the file ends.
    /// O(1) for each byte.
    ///
    /// # Errors
    /// [`Error::Changed`] if the map has had an update since the export began.
    pub fn read<B: Basis>(&mut self, map: &Map<'_, B>, out: &mut [u8]) -> Result<usize, Error> {
        if map.revision != self.revision {
            return Err(Error::Changed);
        }
        for (written, slot) in out.iter_mut().enumerate() {
            if self.taken == self.held.len() {
                self.held = self.next_piece(map).unwrap_or_default();
                self.taken = 0;
                self.digest.update(&self.held);
            }
            let Some(&byte) = self.held.get(self.taken) else {
                return Ok(written);
            };
            *slot = byte;
            self.taken += 1;
        }
        Ok(out.len())
    }

    fn next_piece<B: Basis>(&mut self, map: &Map<'_, B>) -> Option<Record> {
        let (piece, next) = match self.next {
            Piece::Prefix => (raw(&FileKind::Map.prefix(self.size)), Piece::Header),
            Piece::Header => (encode(&self.header), Piece::Channel(0)),
            Piece::Channel(index) => {
                let last = index + 1 == usize::from(self.header.channels);
                let next = if last { Piece::Origin(0) } else { Piece::Channel(index + 1) };
                (encode(&ChannelRecord::of(map.model().channels().get(index)?)), next)
            }
            Piece::Origin(index) => match map.ledger.origins().get(index) {
                Some(origin) => (raw(&origin.encode()), Piece::Origin(index + 1)),
                None => {
                    self.next = Piece::Body;
                    return self.next_piece(map);
                }
            },
            Piece::Body if !self.note.is_empty() => {
                (raw(self.note.split_off(..self.note.len().min(MAX_RECORD))?), Piece::Body)
            }
            Piece::Body => match self.numbers.next() {
                Some(number) => {
                    let value = map.memory.posteriors.as_flattened().get(number.offset)?;
                    (raw(&value.to_le_bytes()), Piece::Body)
                }
                None => (raw(&self.digest.clone().finalize().to_le_bytes()), Piece::End),
            },
            Piece::End => return None,
        };
        self.next = next;
        Some(piece)
    }
}
