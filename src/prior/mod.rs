//! What is believed about a field before any reading.

mod channel;
mod kernel;
mod likelihood;
mod matching;
mod model;

pub use channel::Channel;
pub use kernel::Kernel;
pub use likelihood::Likelihood;
pub(crate) use likelihood::Rules;
pub(crate) use matching::{Equivalent, Forecast};
pub use model::{MAX_CHANNELS, Model};
