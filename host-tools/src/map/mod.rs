//! Maps on the host: made from a survey, stored, merged, frozen, queried and scored.

mod effects;
mod facts;
mod file;
mod freeze;
mod make;
mod merge;
mod predictive;
mod query;
mod score;

pub(crate) use effects::{Effect, effects};
pub(crate) use facts::map_facts;
pub(crate) use file::{MapFile, map_bytes, map_bytes_noting, read_map};
pub(crate) use freeze::FrozenFile;
pub(crate) use make::{MapOptions, Method, make_map};
pub(crate) use merge::{Merged, merge};
pub(crate) use query::Query;
pub(crate) use score::{Metrics, score_log};
