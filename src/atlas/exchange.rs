//! How all of an atlas's map gets out, and another gets in.

use super::drivers::AtlasFlash;
use super::map::AtlasMap;
use super::resident::last_fade;
use super::snapshot::Half;
use super::stored::{self, BLANK, MAPPED, StoredAtlasMap};
use crate::error::Error;
use crate::provenance::Relation;

/// These go through every tile, and so take seconds. They need a flash whose calls block, and on async flash give
/// [`Error::Busy`]. That one's region can be read with a blocking driver, or dumped and given to the host.
impl<F: AtlasFlash> AtlasMap<'_, F> {
    /// Hands the whole map to `put`, piece by piece: about 2m² bytes for each factor of each tile that has had a
    /// reading. The open stretch is left out, and `note` is as for [`Map::export`](crate::Map::export).
    ///
    /// # Errors
    /// Those of [`Map::export`](crate::Map::export) and of the flash.
    pub fn export(&mut self, note: &[u8], mut put: impl FnMut(&[u8])) -> Result<(), Error> {
        self.finish_blocking()?;
        put(&stored::head(self.atlas().tiles())?);
        write(&mut self.mapper.front.map, note, &mut put)?;
        for tile in 0..self.atlas().tiles() {
            self.bring(tile)?;
            let resident = &mut self.mapper.resident;
            put(&[if resident.is_blank { BLANK } else { MAPPED }]);
            if !resident.is_blank {
                write(&mut resident.map, &[], &mut put)?;
            }
        }
        // A later merge knows this export by a snapshot of the front as it now stands. A worn region must still be exported.
        self.mapper.wish_to_save(None);
        _ = self.finish();
        Ok(())
    }

    /// As [`Map::load`](crate::Map::load). A power cut leaves the old map or the new.
    ///
    /// # Errors
    /// Those of [`Map::load`](crate::Map::load) and of the flash, which leave the old map.
    pub fn load(&mut self, stored: &StoredAtlasMap<'_>) -> Result<(), Error> {
        self.finish_blocking()?;
        self.flush()?;
        self.mapper.front.map.load(&stored.record())?;
        self.rewrite(stored, false)
    }

    /// As [`Map::merge`](crate::Map::merge), after a [`flush`](Self::flush). A power cut leaves the old map or the new.
    ///
    /// # Errors
    /// Those of [`Map::merge`](crate::Map::merge) and of the flash, which leave the old map.
    pub fn merge(&mut self, stored: &StoredAtlasMap<'_>) -> Result<bool, Error> {
        self.finish_blocking()?;
        self.flush()?;
        let front = &mut self.mapper.front.map;
        let is_disjoint = front.relation(&stored.record())? == Relation::Disjoint;
        if !front.merge(&stored.record())? {
            return Ok(false);
        }
        self.rewrite(stored, is_disjoint).map(|()| true)
    }

    fn finish_blocking(&mut self) -> Result<(), Error> {
        if self.flash().is_blocking() { self.finish() } else { Err(Error::Busy) }
    }

    /// Has the resident hold a tile, faded up to now.
    fn bring(&mut self, tile: usize) -> Result<(), Error> {
        while !self.mapper.is_ready_in(tile) {
            self.finish()?;
        }
        Ok(())
    }

    /// Gives every tile the stored one's observations, with its own or without, and then commits them with the front.
    fn rewrite(&mut self, stored: &StoredAtlasMap<'_>, keeps_own: bool) -> Result<(), Error> {
        self.mapper.begin_rewriting();
        let outcome = self.rewrite_tiles(stored, keeps_own).and_then(|()| {
            self.mapper.wish_to_save(None);
            self.finish()
        });
        outcome.inspect_err(|_| self.mapper.close())
    }

    fn rewrite_tiles(&mut self, stored: &StoredAtlasMap<'_>, keeps_own: bool) -> Result<(), Error> {
        if stored.tiles().len() != self.atlas().tiles() {
            return Err(Error::OtherTable);
        }
        for (tile, theirs) in stored.tiles().enumerate() {
            if keeps_own {
                self.bring(tile)?;
            } else {
                self.blank(tile)?;
            }
            let resident = &mut self.mapper.resident;
            if let Some(theirs) = theirs? {
                theirs.check_fits(&resident.map.identity())?;
                if core::mem::take(&mut resident.is_blank) {
                    resident.map.load(&theirs)?;
                } else {
                    resident.map.fuse(&theirs);
                }
            }
            self.mapper.wish_to_save(Some(tile));
            self.finish()?;
        }
        Ok(())
    }

    /// Has the resident hold a tile with no observations, whatever its log has.
    fn blank(&mut self, tile: usize) -> Result<(), Error> {
        while !self.mapper.is_checked(tile) {
            self.finish()?;
        }
        let resident = &mut self.mapper.resident;
        resident.begin(self.mapper.atlas.tile(tile)?);
        resident.map.set_prior();
        (resident.is_whole, resident.time) = (true, last_fade(self.mapper.front.now.time));
        Ok(())
    }
}

fn write(map: &mut Half<'_>, note: &[u8], put: &mut dyn FnMut(&[u8])) -> Result<(), Error> {
    let (mut export, mut piece) = (map.export(note)?, [0; 128]);
    while let count @ 1.. = export.read_from(map, &mut piece)? {
        put(piece.get(..count).unwrap_or(&[]));
    }
    Ok(())
}
