//! From a plan to the bytes of its table.

use crate::basis::pack::pack;
use crate::basis::solve::{ModeCount, solve};
use crate::plan::Plan;
use crate::report::Report;
use anyhow::Result;

/// What table to make. Start from [`TableOptions::new`] and set the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TableOptions {
    /// How many modes to keep, from 1 to 2,048.
    pub modes: usize,
    /// In place of `modes`, keep the fewest that carry a field with this length scale, in metres.
    pub length: Option<f64>,
    /// The most bytes that the table may take. `None` allows 56 KiB for 128 modes, more for an intricate outline, and 48 KiB at least.
    pub max_bytes: Option<usize>,
    /// How far off the floor a pose may stray, in metres. `None` suits the floor's size.
    pub snap: Option<f64>,
}

impl TableOptions {
    /// So many modes, and the defaults.
    pub fn new(modes: usize) -> Self {
        Self { modes, length: None, max_bytes: None, snap: None }
    }
}

/// Solves a plan's modes, and gives the bytes that [`drumhead::Table::new`] opens. For a house and 128
/// modes it takes under a second.
///
/// # Errors
/// If the number of modes is out of range, the plan cannot be meshed, or no table fits in `max_bytes`.
pub fn make_table(plan: &Plan, options: &TableOptions, report: Report) -> Result<Vec<u8>> {
    let count = options.length.map_or(ModeCount::Modes(options.modes), ModeCount::ForLength);
    pack(plan, &solve(plan, count, report)?, options.max_bytes, options.snap, report)
}
