//! Maps as bytes. See `docs/formats.md`.

mod export;
mod layout;
mod stored;

pub use export::Export;
pub use stored::StoredMap;
