//! What `bindings/python` needs. It may change in any version.
//!
//! That package does most things by running the commands, so that it has their options and their messages. Only what must
//! stay in memory from one call to the next is here. Arrays are flat, row after row, and in the plan's coordinates.

mod localizer;
mod log;
mod map;
mod readings;
mod table;

pub use crate::cli::{main, run_with};
pub use localizer::{LiveLocalizer, LocalizerOptions};
pub use log::{Cells, write_log};
pub use map::{LiveMap, gate_of};
pub use readings::Readings;
pub use table::OpenTable;
