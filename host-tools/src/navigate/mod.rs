//! Localization, SLAM and exploration. The methods are the core's; this feeds them from logs and stored maps.

mod axes;
mod causes;
mod checks;
mod explore;
mod follow;
mod localize;
mod recording;
mod slam;
mod units;

pub(crate) use explore::{ExploreOptions, Route, explore};
pub(crate) use follow::{Belief, Paths, PoseSink};
pub(crate) use localize::{LocalizeOptions, Localized, localize};
pub(crate) use recording::Recording;
pub(crate) use slam::{SlamOptions, Slammed, slam};
