//! Maps on the host: made from a survey, stored, merged, frozen, queried and scored.

mod dump;
mod effects;
mod facts;
mod file;
mod freeze;
mod make;
mod maps;
mod merge;
mod predictive;
mod query;
mod score;
mod writer;

pub(crate) use dump::read_map;
pub(crate) use effects::{Effect, effects};
pub(crate) use facts::map_facts;
pub(crate) use file::{MapFile, Note};
pub(crate) use freeze::{Frozen, FrozenFile};
pub(crate) use make::{MadeMap, MapOptions, Method, make_map};
pub(crate) use maps::Maps;
pub(crate) use merge::{Merged, merge};
pub(crate) use query::Query;
pub(crate) use score::{Metrics, score_log};
pub(crate) use writer::{MapWriter, Workspace, export};
