//! The file of an atlas's map. See `docs/formats.md`.

use crate::envelope::{self, FileKind, PREFIX, SUFFIX, array_at};
use crate::error::Error;
use crate::invariant::Invariant;
use crate::opaque::opaque_debug;
use crate::storage::StoredMap;

/// What comes before a tile that has had no observation, and before one whose map follows.
pub(super) const BLANK: u8 = 0x0F;
pub(super) const MAPPED: u8 = 0xF0;
const HEAD: usize = PREFIX + 2 + SUFFIX;

/// The bytes that start the file of a map of so many tiles.
pub(super) fn head(tiles: usize) -> Result<[u8; HEAD], Error> {
    let mut bytes = [0; HEAD];
    envelope::write(FileKind::AtlasMap, HEAD, &mut bytes, |body| {
        envelope::appender(body)(&(tiles as u16).to_le_bytes());
        Ok(())
    })?;
    Ok(bytes)
}

/// The bytes of an atlas's map, from [`AtlasMap::export`](crate::AtlasMap::export) or `drumhead map`, checked and ready to be
/// loaded or merged.
#[derive(Clone, Copy)]
pub struct StoredAtlasMap<'b> {
    record: StoredMap<'b>,
    tiles: usize,
    /// From the first tile on.
    rest: &'b [u8],
}

opaque_debug!([] StoredAtlasMap<'_>: record);

impl<'b> StoredAtlasMap<'b> {
    /// Checks every byte. They may have any alignment, and may go on past the map's end. O(size).
    ///
    /// # Errors
    /// Those of [`StoredMap::new`].
    pub fn new(bytes: &'b [u8]) -> Result<Self, Error> {
        let file = envelope::open(FileKind::AtlasMap, bytes)?;
        let tiles = u16::from_le_bytes(array_at(bytes, PREFIX)?).into();
        let body = bytes.get(file.end + SUFFIX..).ok_or(Error::Truncated)?;
        let record = StoredMap::new(body)?;
        let stored = Self { record, tiles, rest: body.get(record.size()..).debug_unwrap() };
        stored.tiles().try_for_each(|tile| tile.map(drop)).map(|()| stored)
    }

    /// Its model, its note and its count of readings, as a map with no field. The table that this names is the atlas.
    pub fn record(&self) -> StoredMap<'b> {
        self.record
    }

    /// Each tile's map, if it has had any observation. Each is checked again, and none is an error.
    #[doc(hidden)]
    pub fn tiles(&self) -> impl ExactSizeIterator<Item = Result<Option<StoredMap<'b>>, Error>> + use<'b> {
        let mut rest = self.rest;
        (0..self.tiles).map(move |_| match *rest.split_off_first().ok_or(Error::Truncated)? {
            BLANK => Ok(None),
            MAPPED => {
                let map = StoredMap::new(rest)?;
                rest = rest.get(map.size()..).debug_unwrap();
                Ok(Some(map))
            }
            _ => Err(Error::Checksum),
        })
    }
}
