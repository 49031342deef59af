//! What a command is given as its table: one basis, or an atlas of them.

use anyhow::Result;
use drumhead::{AnyBasis, Atlas, Basis, Error, Model};

/// What a map is made on.
pub(crate) struct Ground<'a> {
    /// The basis. An atlas's is its whole floor, which has its fingerprint and its tiles' cutoff, and no modes to speak of.
    pub basis: AnyBasis<'a>,
    /// It has been checked.
    pub atlas: Option<Atlas<'a>>,
    tiles: Vec<AnyBasis<'a>>,
}

impl<'a> Ground<'a> {
    pub fn of(basis: AnyBasis<'a>) -> Self {
        Self { basis, atlas: None, tiles: Vec::new() }
    }

    /// Checks every byte.
    pub fn of_atlas(atlas: Atlas<'a>) -> Result<Self, Error> {
        atlas.check()?;
        let tiles = (0..atlas.tiles())
            .map(|tile| Ok(AnyBasis::Table(atlas.tile(tile)?.table)))
            .collect::<Result<_, Error>>()?;
        Ok(Self { basis: AnyBasis::Table(atlas.floor()?), atlas: Some(atlas), tiles })
    }

    /// The one basis, or each tile's.
    pub fn tables(&self) -> &[AnyBasis<'a>] {
        if self.atlas.is_some() { &self.tiles } else { std::slice::from_ref(&self.basis) }
    }

    /// Of each table.
    pub fn modes(&self) -> usize {
        self.tables()[0].modes()
    }

    /// Which of the tables answers for a position.
    pub fn owner(&self, position: &[f32]) -> Result<usize, Error> {
        match (&self.atlas, position) {
            (None, _) => Ok(0),
            (Some(atlas), &[x, y]) => Ok(atlas.owner([x, y])?.0.index),
            (Some(_), _) => Err(Error::CoordinateCount { expected: 2, found: position.len() }),
        }
    }

    /// The bytes of memory that a map of this model takes.
    pub fn memory_bytes(&self, model: &Model<'_>) -> usize {
        let words = if self.atlas.is_some() {
            model.atlas_memory_words(self.modes())
        } else {
            model.memory_words(self.modes())
        };
        words.saturating_mul(4)
    }

    /// For an atlas, the fewest bytes of flash for its states, in the usual pages of 4 KiB.
    pub fn state_bytes(&self, model: &Model<'_>) -> Option<usize> {
        Some(model.least_atlas_region(self.modes(), self.atlas.as_ref()?.tiles(), USUAL_PAGE))
    }
}

pub(crate) const USUAL_PAGE: usize = 4096;
