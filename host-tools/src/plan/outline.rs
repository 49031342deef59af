//! Turns a drawing into a plan: repairs and merges its polygons, cuts its thin walls, simplifies it, grows it by the
//! margin, and gives each wall its boundary condition.

use super::drawing::{Drawing, Rings, to_local};
use super::polygons::{polygon, rings_of, separate, union_of};
use super::repair::Repairs;
use super::simplify::{EdgeFit, simplify};
use super::walls::WallAssigner;
use super::{Part, Plan, PlanOptions, partitions};
use crate::geometry::plane::{bounds, distance};
use crate::report::{Report, brief};
use anyhow::{Context, Result, bail, ensure};
use geo::buffer::{BufferStyle, LineJoin};
use geo::{Area, Buffer, Contains};

/// Outlines with more vertices than this are drawn more coarsely.
const USUAL_MAX_VERTICES: usize = 20_000;
/// In pixels. A slanted wall is traced as a staircase, whose points lie up to half a pixel from it.
const PIXEL_TOLERANCE: f64 = 0.55;
/// For an outline that is not from pixels, as a share of the floor's side, √area. It moves an eigenvalue by
/// about 0.02%.
const EXACT_TOLERANCE: f64 = 1e-4;
/// In metres.
const SMALLEST_USUAL: f64 = 0.1;

pub(super) fn finish(drawing: Drawing, options: &PlanOptions, report: Report) -> Result<Plan> {
    let Drawing { polygons, obstacles, markings, frame, crs, pixel } = drawing;
    ensure!((0.0..1e7).contains(&options.margin), "the margin must be zero or a positive number of metres");
    let [low, high] = bounds(polygons.iter().flatten().flatten().copied());
    let size = distance(low, high);
    ensure!(size >= 1e-3, "the plan is only {} m across, which is too small; check its units", brief(size));
    // A few steps of f32 at the plan's largest coordinate.
    let rounding = 1e-6
        * (options.margin + [low.x, low.y, high.x, high.y].map(f64::abs).into_iter().fold(0.0, f64::max));
    if size < SMALLEST_USUAL {
        report.warn(format_args!(
            "the plan is only {} mm across; if it is not, check its --units",
            brief(1e3 * size)
        ));
    }
    let repairs = Repairs { frame: &frame, rounding, keep_all: options.keep_all, report };
    let mut polygons = if pixel.is_some() { polygons } else { repairs.apply(&polygons, &obstacles)? };
    let mut is_partition = vec![false; markings.len()];
    if markings.iter().any(|marking| marking.is_line) {
        let whole = union_of(&polygons);
        let reach = marking_reach(PIXEL_TOLERANCE * pixel.unwrap_or(0.0), whole.unsigned_area().sqrt());
        let (parted, cuts) = partitions::cut(&whole, &markings, reach);
        if let count @ 1.. = cuts.iter().filter(|&&is_cut| is_cut).count() {
            report.note(format_args!("made thin walls of {count} lines that cross the floor"));
            (polygons, is_partition) = (separate(rings_of(&parted), rounding)?, cuts);
        }
    }
    if let Some(start) = options.start {
        polygons.retain(|rings| polygon(rings).contains(&to_local(&frame, start)));
        ensure!(!polygons.is_empty(), "the start, ({}, {}), is not on the floor", start[0], start[1]);
    }

    let side = union_of(&polygons).unsigned_area().sqrt();
    ensure!(side > 3e-3 * size, "the plan has next to no area; its outline must enclose the floor");
    let (finest, fit) = pixel
        .map_or((EXACT_TOLERANCE * side, EdgeFit::Chords), |pixel| (PIXEL_TOLERANCE * pixel, EdgeFit::Lines));
    let limit = options.max_vertices.unwrap_or(usize::MAX).min(USUAL_MAX_VERTICES);
    let (mut polygons, tolerance) = coarsen(&polygons, finest, 0.02 * side, fit, limit)?;
    if tolerance > finest {
        report.note(format_args!("drew the outline to within {} m, to keep it small", brief(tolerance)));
    }
    if options.margin > 0.0 {
        let style = BufferStyle::new(options.margin).line_join(LineJoin::Round(0.2));
        polygons = rings_of(&union_of(&polygons).buffer_with_style(style));
    }
    let polygons = separate(rings_of(&union_of(&polygons)), rounding)?;

    let reach = marking_reach(tolerance, side) + options.margin;
    let mut assigner = WallAssigner::new(&markings, reach, options.walls);
    let label = |rings: &Rings| Part { rings: rings.iter().map(|ring| assigner.assign(ring)).collect() };
    let parts: Vec<Part> = polygons.iter().map(label).collect();
    // A margin closes a thin wall, and a start may leave one out.
    if let Some(unused) = assigner.unused().find(|&index| !is_partition[index]) {
        bail!(
            "{} marks a wall, but no wall runs within {} m of it; draw it along one, or across the floor",
            markings[unused].label,
            brief(reach)
        );
    }
    // The centre of a free pixel is half a pixel from the points that were fitted.
    let slack = pixel.map_or(tolerance, |pixel| tolerance - 0.35 * pixel) + 16.0 * rounding;
    note_floors(&parts, report);
    Ok(Plan {
        parts,
        frame,
        note: crs.map(|crs| crs.note()).unwrap_or_default(),
        slack,
        pixel: pixel.unwrap_or(0.0),
    })
}

/// How far from a wall a line may be and still mark it, on a floor with this side that is drawn to a tolerance.
fn marking_reach(tolerance: f64, side: f64) -> f64 {
    (3.0 * tolerance).max(2e-3 * side)
}

/// Says how many floors there are, if several, as nothing passes between them.
fn note_floors(parts: &[Part], report: Report) {
    let mut areas: Vec<f64> = parts.iter().map(Part::area).collect();
    areas.sort_by(|a, b| b.total_cmp(a));
    if areas.len() > 1 {
        report.note(format_args!(
            "the plan has {} separate floors ({}{} m²), and nothing passes between them; --start X,Y keeps one",
            areas.len(),
            Vec::from_iter(areas.iter().take(5).map(|&area| brief(area))).join(", "),
            if areas.len() > 5 { ", …" } else { "" }
        ));
    }
}

/// The finest drawing within the limit on vertices, or failing that the coarsest, and its tolerance.
fn coarsen(
    polygons: &[Rings],
    finest: f64,
    coarsest: f64,
    fit: EdgeFit,
    limit: usize,
) -> Result<(Vec<Rings>, f64)> {
    let rings = polygons.concat();
    let mut tolerance = finest;
    loop {
        // No tolerance takes a ring below three vertices.
        let simple = (3 * rings.len() <= USUAL_MAX_VERTICES).then(|| simplify(&rings, tolerance, fit));
        let count = simple.as_ref().map_or(usize::MAX, |simple| simple.iter().map(Vec::len).sum());
        if count <= limit || tolerance * 1.5 > coarsest {
            let mut simple = simple.filter(|_| count <= USUAL_MAX_VERTICES).with_context(|| {
                format!(
                    "the outline has {} rings and cannot be drawn with the limit of {USUAL_MAX_VERTICES} vertices; \
                     erase some clutter, or leave out --keep-all",
                    rings.len()
                )
            })?;
            let regroup = |rings: &Rings| simple.drain(..rings.len()).collect();
            return Ok((polygons.iter().map(regroup).collect(), tolerance));
        }
        tolerance *= 1.5;
    }
}
