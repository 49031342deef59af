//! What is believed about a field before any reading.

mod channel;
mod kernel;
mod likelihood;
mod model;

pub use channel::Channel;
pub use kernel::Kernel;
pub use likelihood::Likelihood;
pub(crate) use likelihood::{bounded_exp, ln_normal_cdf};
pub use model::{MAX_CHANNELS, Model};
