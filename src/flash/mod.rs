//! NOR flash, as checkpoints and atlases use it.
//!
//! Their work is done by state machines that do no I/O. Each asks for one operation at a time, and is told
//! whether it succeeded. The blocking and the async driver only carry those out.

#[cfg(feature = "async")]
pub(crate) mod asynchronous;
pub(crate) mod blocking;
mod keep_error;
mod operation;

pub use keep_error::KeepError;
pub(crate) use operation::{Chunk, Job, Operation};
