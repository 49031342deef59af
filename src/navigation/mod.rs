//! Finding one's way by a field: localization in a finished map, SLAM, and exploration.
//!
//! All three use a [`Table`](crate::Table)'s walls, and work in memory that the caller owns. The localizer and SLAM
//! are particle filters with one model of the odometry, which [`Sensors`] describes.

mod compass;
pub(crate) mod drift;
mod estimate;
mod explorer;
mod localizer;
mod motion;
pub(crate) mod odometer;
mod particles;
mod planar;
mod sensors;
mod slam;
mod standstill;
pub(crate) mod step;
mod watchdog;

pub use crate::storage::{FrozenAtlas, FrozenMap};
pub use estimate::{Estimate, Lost, Pose};
pub use explorer::{Explorer, Goal, Suggestion, Waypoint};
pub use localizer::Localizer;
pub use particles::Particle;
pub use sensors::Sensors;
pub use slam::{Slam, SlamSettings};
