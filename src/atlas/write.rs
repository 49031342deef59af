//! Lays an atlas out in bytes. The host decides what goes into it.

use super::file::{CLEARANCE_STEPS, Entry, EntryBytes, Header};
use crate::basis::Table;
use crate::envelope::{self, CRC, FileKind, MAX_RECORD, PREFIX, SUFFIX};
use crate::error::Error;

/// One tile.
#[derive(Clone, Copy, Debug)]
pub struct TileContents<'a> {
    /// Its table's file.
    pub table: &'a [u8],
    /// For each of the table's vertices, the margins along the floor to the nearest place where it was cut.
    pub clearances: &'a [f32],
}

/// Everything that goes into an atlas.
#[derive(Clone, Copy, Debug)]
pub struct AtlasContents<'a> {
    /// They must have one frame, and as many modes each.
    pub tiles: &'a [TileContents<'a>],
    /// The file of a table of the whole floor. Its modes are not used.
    pub floor: &'a [u8],
    /// See [`Atlas::length`](super::Atlas::length).
    pub length: f32,
    /// See [`Atlas::margin`](super::Atlas::margin).
    pub margin: f32,
    /// That of a typical tile: see `Features::cutoff`.
    pub cutoff: f32,
}

impl TileContents<'_> {
    fn stored_clearances(&self) -> impl Iterator<Item = u8> {
        self.clearances.iter().map(|margins| libm::roundf(margins * CLEARANCE_STEPS) as u8)
    }
}

impl AtlasContents<'_> {
    /// Hands over the file's bytes, piece by piece. [`Atlas::check`](super::Atlas::check) says whether they make sense.
    ///
    /// # Errors
    /// Those of [`Table::new`], or [`Error::Malformed`] if a count is outside the format's limits.
    pub fn write(&self, put: &mut dyn FnMut(&[u8])) -> Result<(), Error> {
        let first = Table::new(self.tiles.first().ok_or(Error::Malformed("header"))?.table)?;
        let mut directory = CRC.digest();
        let body_len = self.directory(&mut |entry| directory.update(entry))?;
        let header = Header {
            tiles: self.tiles.len().try_into().map_err(|_| Error::Malformed("header"))?,
            modes: first.modes() as u16,
            projection: first.frame().0,
            length: self.length,
            margin: self.margin,
            cutoff: self.cutoff,
            body_len,
            directory_checksum: directory.finalize(),
        };
        let (mut record, mut file) = ([0; MAX_RECORD], [0; PREFIX + MAX_RECORD + SUFFIX]);
        let record = postcard::to_slice(&header, &mut record).map_err(|_| Error::Malformed("header"))?;
        put(envelope::write(FileKind::Atlas, PREFIX + record.len() + SUFFIX, &mut file, |body| {
            envelope::appender(body)(record);
            Ok(())
        })?);
        self.directory(put)?;
        for part in self.parts() {
            part.stored_clearances().for_each(|byte| put(&[byte]));
            put(part.table);
        }
        Ok(())
    }

    fn parts(&self) -> impl Iterator<Item = TileContents<'_>> {
        self.tiles.iter().copied().chain([TileContents { table: self.floor, clearances: &[] }])
    }

    /// Hands over each entry, and gives the length of the body.
    fn directory(&self, put: &mut dyn FnMut(&[u8])) -> Result<u32, Error> {
        let mut offset = (size_of::<EntryBytes>() * (self.tiles.len() + 1)) as u32;
        for part in self.parts() {
            let (table, mut digest) = (Table::new(part.table)?, CRC.digest());
            part.stored_clearances().for_each(|byte| digest.update(&[byte]));
            digest.update(part.table.split_last_chunk::<SUFFIX>().ok_or(Error::Truncated)?.0);
            let ([low, high], snap) = (table.bounds(), table.snap_distance());
            let entry = Entry {
                reach: [low.x - snap, low.y - snap, high.x + snap, high.y + snap],
                offset,
                clearances: part.clearances.len() as u32,
                table_len: part.table.len() as u32,
                checksum: digest.finalize(),
            };
            put(entry.encode().as_flattened());
            offset =
                offset.checked_add(entry.clearances + entry.table_len).ok_or(Error::Malformed("length"))?;
        }
        Ok(offset)
    }
}
