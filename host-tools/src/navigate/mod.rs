//! Localization and SLAM over logs.

mod doubts;
mod follow;
mod sizing;

pub(crate) use follow::{Paths, follow};
pub(crate) use sizing::{sized_channels, smooth};
