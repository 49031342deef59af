//! What is believed about a field before any reading.

mod channel;
mod kernel;
mod model;

pub use channel::Channel;
pub use kernel::Kernel;
pub use model::{MAX_CHANNELS, Model};
