//! Which sections of an atlas have been checked since the start.

use super::file::{Atlas, MAX_TILES, Section};
use crate::invariant::Invariant;

pub(super) struct Checked<'a> {
    has_directory: bool,
    /// A bit for each tile.
    tiles: &'a mut [u32],
}

impl<'a> Checked<'a> {
    pub const WORDS: usize = MAX_TILES / 32;

    /// Takes zeroed memory.
    pub fn new(tiles: &'a mut [u32]) -> Self {
        Self { has_directory: false, tiles }
    }

    pub fn note(&mut self, section: Section) {
        match section {
            Section::Directory => self.has_directory = true,
            Section::Entry(tile) => {
                self.tiles
                    .get_mut(tile / 32)
                    .debug_expect()
                    .into_iter()
                    .for_each(|bits| *bits |= 1 << (tile % 32));
            }
        }
    }

    /// The first section that must be checked before one of these tiles is used. They are not asked for before the directory is.
    pub fn first_lacking(&self, mut tiles: impl Iterator<Item = usize>) -> Option<Section> {
        if !self.has_directory {
            return Some(Section::Directory);
        }
        let is_checked =
            |tile: usize| self.tiles.get(tile / 32).copied().debug_unwrap() >> (tile % 32) & 1 == 1;
        tiles.find(|&tile| !is_checked(tile)).map(Section::Entry)
    }

    /// The same for [`Atlas::owner`].
    #[inline(never)]
    pub fn first_lacking_at(&self, atlas: &Atlas<'_>, at: [f32; 2]) -> Option<Section> {
        self.first_lacking(atlas.candidates(at, 0))
    }
}
