//! Packs a plan's modes into a table: the best piecewise-linear fit that a budget of bytes allows.
//!
//! It starts from an even mesh with two thirds of the rows that will fit, and spends the rest where
//! the fit of a [`nominal`] field is worst, which is mostly around the ends of walls.

mod bare;
mod encode;
mod fit;
mod layout;
mod nominal;
mod refine;

pub(crate) use bare::BareFloor;
pub(crate) use encode::default_snap;
pub(crate) use nominal::field_error;

use crate::basis::solve::Modes;
use crate::plan::Plan;
use crate::report::{Report, bytes};
use anyhow::{Result, bail, ensure};
use drumhead::internal::MAX_VERTICES;
use fit::Fit;
use layout::Layout;
use nominal::NominalModes;

/// With no limit given, a table stops growing at this error, of which rounding to bytes is a good part.
const GOOD_ENOUGH: f64 = 0.006;
/// Of refinement.
const ROUNDS: usize = 6;
/// The share of the rows that the first, even mesh gets.
const EVEN_SHARE: f64 = 0.67;
/// What a vertex of the outline costs, with its triangle, if it owns no row.
const FOLLOWER_BYTES: usize = 23;
/// What a vertex that owns a row costs, with its two triangles, besides the row.
const OWNER_BYTES: usize = 28;

pub(crate) const LEAST_LONE_BYTES: usize = 48 << 10;

/// No table of so many modes fits in the bytes that were allowed.
#[derive(Debug)]
pub(crate) struct TooLarge {
    modes: usize,
    least: usize,
}

impl std::fmt::Display for TooLarge {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (modes, least) = (self.modes, bytes(self.least));
        write!(
            f,
            "a table of {modes} modes on this floor takes at least {least}; raise --max-bytes or use fewer --modes"
        )
    }
}

/// How many vertices an outline may have and still leave most of a table's bytes for the modes.
pub(crate) fn max_outline_vertices(max_bytes: usize) -> usize {
    max_bytes / 3 / FOLLOWER_BYTES
}

fn outline_bytes(plan: &Plan, modes: usize) -> usize {
    FOLLOWER_BYTES * plan.vertices() + 8 * modes
}

/// The bytes that a floor with a simple outline needs for m modes: 2.4 rows for each, and 60 more.
pub(crate) const fn plain_bytes(m: usize) -> usize {
    (m + OWNER_BYTES) * (12 * m / 5 + 60)
}

/// What a table may take if no limit is given. An outline has up to a third of the `plain` bytes, and beyond that its own.
pub(crate) fn usual_bytes(plan: &Plan, m: usize, plain: usize) -> usize {
    // Each ring owns a row, however small it is.
    let rings: usize = plan.parts.iter().map(|part| part.rings.len()).sum();
    plain.max(outline_bytes(plan, m) + (rings * (m + OWNER_BYTES)).saturating_sub(plain / 4) + 2 * plain / 3)
}

/// The same for a table that is the robot's only one, and so need not be tiny.
pub(crate) fn lone_bytes(plan: &Plan, m: usize) -> usize {
    usual_bytes(plan, m, plain_bytes(m)).max(LEAST_LONE_BYTES)
}

/// The bytes of a table of these modes. The options are those of [`TableOptions`](crate::TableOptions).
pub(crate) fn pack(
    plan: &Plan,
    modes: &Modes,
    max_bytes: Option<usize>,
    snap: Option<f64>,
    report: Report,
) -> Result<Vec<u8>> {
    ensure!(
        snap.is_none_or(|snap| (0.0..1e9).contains(&snap)),
        "the snap distance must be zero or more metres"
    );
    let m = modes.count();
    let (outline, budget) = (outline_bytes(plan, m), max_bytes.unwrap_or_else(|| lone_bytes(plan, m)));
    if max_bytes.is_none() && budget > plain_bytes(m).max(LEAST_LONE_BYTES) {
        report.note(format_args!(
            "the outline alone takes {}, for {} corners, so the table is larger than the usual {}; --max-bytes draws it more coarsely",
            bytes(outline),
            plan.vertices(),
            bytes(plain_bytes(m).max(LEAST_LONE_BYTES))
        ));
    }
    let row_bytes = m + OWNER_BYTES + if modes.is_lifted() { 4 } else { 0 };
    // Past this many rows the bytes' rounding is all the error that is left.
    let useful = (100 * m + 1000).min((MAX_VERTICES - 1000).saturating_sub(plan.vertices()));
    let rows = (budget.saturating_sub(outline) / row_bytes).min(useful);
    let first_rows = if max_bytes.is_some() { rows } else { rows.min(40 * m + 100) };

    let bar = report.progress("packing the table", ROUNDS + 1);
    let nominal = &NominalModes::new(modes, rows);
    let mut layout = Layout::even(plan, nominal, (EVEN_SHARE * first_rows as f64) as usize)?;
    let mut fit = Fit::new(&layout, nominal)?;
    let size = |fit: &Fit| encode::size(plan, modes, fit);
    let least = size(&fit)?;
    if least > budget && max_bytes.is_some() {
        bail!(TooLarge { modes: m, least });
    }
    for rounds_left in (1..=ROUNDS).rev() {
        bar.inc(1);
        let room =
            (budget.saturating_sub(size(&fit)?) / (row_bytes + 1)).min(useful.saturating_sub(fit.rows()));
        if room == 0 || (max_bytes.is_none() && fit.error() <= GOOD_ENOUGH) {
            break;
        }
        let finer =
            refine::refine(&layout, &fit, nominal, room.div_ceil(rounds_left).min(fit.rows() / 2 + 4));
        // A mesh that rounding has spoiled, or that has outgrown the budget, is not taken.
        match Fit::new(&finer, nominal) {
            Ok(better) if size(&better)? <= budget => (layout, fit) = (finer, better),
            _ => break,
        }
    }
    encode::encode(plan, modes, &fit, snap)
}
