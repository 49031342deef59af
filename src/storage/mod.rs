//! Maps as bytes, in files and in flash. See `docs/formats.md`.
//!
//! Nothing here knows a `Map`. The writer takes a read-only view of its parts, and the reader hands over checked
//! parts for their owners to restore. Nothing here does any I/O either.

mod frozen;
mod frozen_atlas;
mod header;
mod reader;
mod ring;
mod stored;
mod writer;

pub use frozen::FrozenMap;
pub(crate) use frozen::{freeze, frozen_size};
pub use frozen_atlas::FrozenAtlas;
pub(crate) use header::Identity;
pub(crate) use reader::{MapReader, Part};
pub use ring::saves_in_dump;
pub(crate) use ring::{CHUNK, Label, Ring};
pub use stored::StoredMap;
pub(crate) use writer::{MapView, MapWriter, largest_file};
