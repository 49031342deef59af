//! The memory and the flash that an atlas's map needs.

use super::checks::Checked;
use super::log::Record;
use super::store::{Slot, Store};
use crate::model::Model;
use crate::words::words;

impl Model<'_> {
    /// The `f32`s of memory that an [`AtlasMap`](crate::AtlasMap) needs for tiles of this many modes, however many the tiles
    /// are. It is about 1,700 more than one map's, or `usize::MAX` beyond the limits.
    pub const fn atlas_memory_words(&self, modes: usize) -> usize {
        let buffers = 2 * words::<u8>(Record::BYTES)
            + words::<Slot>(Store::SLOTS)
            + Checked::WORDS
            + self.channels().len();
        self.memory_words(modes).saturating_add(self.memory_words(1)).saturating_add(buffers)
    }
}
