//! Maps as bytes. See `docs/formats.md`.

mod checkpoint;
mod export;
mod layout;
mod merge;
mod ring;
mod stored;

pub use checkpoint::Checkpoints;
pub use export::Export;
pub use ring::saves_in_dump;
pub use stored::StoredMap;
