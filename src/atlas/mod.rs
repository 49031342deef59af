//! Maps a floor of any size in fixed RAM, as overlapping tiles that are paged from flash. See `docs/atlas.md`.
//!
//! ```text
//! reading ─▶ front ─▶ message ─▶ the front's log, and the log of each tile that holds it ─▶ resident ─▶ prediction
//! ```
//!
//! The [`front`] and the [`resident`] are both ordinary maps. The first takes readings in and keeps the one record of
//! provenance, and the second holds the state of one tile. What is in the [`log`]s is the map: RAM is only a cache of it,
//! so no answer depends on which tiles were in RAM when, or on restarts. The [`mapper`] does the work a step at a time with no
//! I/O of its own, and [`AtlasMap`] drives it.

mod checks;
mod drivers;
mod dump;
mod exchange;
mod file;
mod front;
mod log;
mod map;
mod mapper;
mod memory;
mod queries;
mod resident;
mod snapshot;
mod store;
mod stored;
mod write;

#[cfg(feature = "async")]
mod asynchronous;

#[cfg(feature = "async")]
pub use asynchronous::{AsyncFlash, AsyncFlashHandle};
pub use drivers::{AtlasFlash, MemoryFlash};
pub use dump::Dump;
pub use file::{Atlas, MAX_TILES, Tile};
pub use map::AtlasMap;
pub use stored::StoredAtlasMap;
pub use write::{AtlasContents, TileContents};
