//! How many modes fit in a robot's RAM and flash.

use crate::model::Draft;
use drumhead::{AtlasMap, Channel, Covariate, MAX_MODES, Map, Model};

/// A table follows its modes only with about this many rows of values for each.
const LEAST_ROWS_FOR_EACH_MODE: usize = 3;

/// In bytes.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    /// For the map and its memory.
    pub ram: usize,
    /// For the table.
    pub flash: usize,
}

/// The RAM that a map takes: its memory, and the `Map` or the `AtlasMap` itself, which is no larger on a chip than here.
pub(crate) fn map_ram(model: &Model<'_>, modes: usize, is_tiled: bool) -> usize {
    let (words, own) = match is_tiled {
        true => (model.atlas_memory_words(modes), size_of::<AtlasMap<'_, ()>>()),
        false => (model.memory_words(modes), size_of::<Map<'_>>()),
    };
    words.saturating_mul(4).saturating_add(own)
}

/// The most RAM that a model of this draft could take.
pub(super) fn most_ram(draft: &Draft, shared: bool, modes: usize, is_tiled: bool) -> usize {
    let field = Channel::new(1.0, 1.0, 1.0).with_trend(1.0);
    let channels: Vec<Channel> = draft
        .channels
        .iter()
        .map(|given| if given.is_source { field.source(0.0, 1.0) } else { field })
        .collect();
    let covariates = vec![Covariate::new(0.0, 1.0); draft.covariates.len()];
    map_ram(&Model::new(&channels).with_covariates(&covariates).with_shared_factor(shared), modes, is_tiled)
}

/// The numbers of modes that are tried, from the most down.
pub(super) fn mode_counts() -> impl Iterator<Item = usize> {
    (4..=MAX_MODES).rev().filter(|modes| modes.is_multiple_of(if *modes > 64 { 16 } else { 4 }))
}

impl Budget {
    /// `None` if not even the fewest fit.
    pub(super) fn most_modes(self, draft: &Draft, shared: bool) -> Option<usize> {
        mode_counts().find(|&modes| {
            most_ram(draft, shared, modes, false) <= self.ram
                && LEAST_ROWS_FOR_EACH_MODE * modes * modes <= self.flash
        })
    }
}
