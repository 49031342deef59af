//! What is believed about a field before any reading.

mod channel;
mod kernel;
mod likelihood;
mod matching;
mod model;
mod normal;
mod record;
mod rules;

pub use channel::Channel;
pub use kernel::Kernel;
pub use likelihood::Likelihood;
pub(crate) use matching::{Equivalent, Forecast};
pub use model::Model;
pub(crate) use record::ChannelRecord;
pub(crate) use rules::Rules;
