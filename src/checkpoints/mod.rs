//! Saves a map to NOR flash, so that a power cut at any moment leaves the last save or the one before.
//!
//! - The newest whole save is never touched, except to erase everything, and then it goes last.
//! - A save counts only once its label, which is written last, is whole, and its file's checksum holds.
//! - A word that cannot be read, as a torn one cannot on flash with ECC, is damage like any other.

#[cfg(feature = "async")]
mod asynchronous;
mod blocking;
mod save;
mod search;
mod store;

#[cfg(feature = "async")]
pub use asynchronous::AsyncCheckpoints;
pub use blocking::Checkpoints;
