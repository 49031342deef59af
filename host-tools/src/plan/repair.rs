//! Mends the small faults that drawing, rounding and clipping leave in outlines, and says what it mended.

use super::drawing::{Rings, describe_point};
use super::polygons::{polygon, rings_of, separate, union_of};
use super::simplify::contacts;
use crate::geometry::plane::{Vector2DOps, Xy, distance, edges};
use crate::report::{Report, brief};
use anyhow::{Result, ensure};
use drumhead::Frame;
use geo::bool_ops::FillRule;
use geo::buffer::{BufferStyle, LineJoin};
use geo::{Area, BooleanOps, Buffer, MultiPolygon, OpType, Polygon, unary_union};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Line};

/// A ring that crosses itself is mended if that changes no more than this share of its area. Otherwise its corners are
/// probably out of order, and there is no telling what was meant.
const MOST_TANGLED: f64 = 0.01;
const MOST_CONTACTS: usize = 10_000;
/// In metres: the widest gap that is closed, in a plan in metres and in one in degrees. Rounding two corners to seven
/// decimals of a degree parts them by up to 1.6 cm. No wall is thinner.
const HAIRLINE: [f64; 2] = [0.0095, 0.016];
/// In metres. A separate floor that is on average narrower than this holds no robot.
const SLIVER: f64 = 0.1;
/// On a small floor, neither of those is more than this share of its side, √area.
const MOST_OF_SIDE: f64 = 0.004;

pub(super) struct Repairs<'a> {
    pub frame: &'a Frame,
    /// A few steps of `f32` at the plan's largest coordinate.
    pub rounding: f64,
    /// Whether gaps and slivers are to stay.
    pub keep_all: bool,
    pub report: Report,
}

impl Repairs<'_> {
    /// One set of polygons, less the obstacles, in which no two edges touch.
    pub fn apply(&self, polygons: &[Rings], obstacles: &[Rings]) -> Result<Vec<Rings>> {
        let (mut said, mut tangles) = (Vec::new(), Vec::new());
        let (polygons, obstacles) =
            (self.untangle(polygons, &mut tangles)?, self.untangle(obstacles, &mut tangles)?);
        if let Some(&first) = tangles.first() {
            said.push(format!(
                "took the spikes and loops out of {} rings that touch or cross themselves, first at {} (a wall with no thickness is lost so)",
                tangles.len(),
                describe_point(self.frame, first)
            ));
        }
        let mut floor = union_of(&polygons);
        let most = MOST_OF_SIDE * floor.unsigned_area().sqrt();
        let gaps = if self.keep_all {
            Vec::new()
        } else {
            self.hairlines(&polygons, &floor, HAIRLINE[usize::from(self.frame.is_degrees())].min(most))
        };
        if let Some(first) = gaps.first() {
            let at = describe_point(self.frame, first.exterior().0[0]);
            said.push(format!(
                "closed {} hairline gaps between polygons, first at {at} (--keep-all keeps them)",
                gaps.len()
            ));
            let overlapping = MultiPolygon::new(gaps)
                .buffer_with_style(BufferStyle::new(4.0 * self.rounding).line_join(LineJoin::Bevel));
            floor = floor.union(&overlapping);
        }
        if floor.0.len() < polygons.len() {
            self.report.warn(
                "some polygons touch or overlap, and make one floor with no wall between them. For a wall, cut a hole, draw a \
                 line with the property \"walls\": \"neumann\", or pick features with --obstacles",
            );
        }
        if !obstacles.is_empty() {
            floor = floor.difference(&union_of(&obstacles));
        }
        let mut polygons = separate(rings_of(&floor), self.rounding)?;
        let whole: f64 = polygons.iter().map(|rings| area(rings)).sum();
        let is_sliver = |rings: &mut Rings| {
            let around: f64 = rings.iter().flat_map(|ring| edges(ring)).map(|[a, b]| distance(a, b)).sum();
            !self.keep_all && area(rings) < 0.01 * whole && 2.0 * area(rings) / around < SLIVER.min(most)
        };
        let slivers: Vec<f64> = polygons.extract_if(.., is_sliver).map(|rings| area(&rings)).collect();
        if !slivers.is_empty() {
            said.push(format!(
                "dropped {} slivers, of {} m² in all (--keep-all keeps them)",
                slivers.len(),
                brief(slivers.iter().sum::<f64>())
            ));
        }
        if !said.is_empty() {
            self.report.warn(format_args!("repaired the plan: {}", said.join("; ")));
        }
        Ok(polygons)
    }

    /// The polygons with every ring simple. A point of each ring that was not is added to `tangles`.
    fn untangle(&self, polygons: &[Rings], tangles: &mut Vec<Xy>) -> Result<Vec<Rings>> {
        let mut simple = Vec::new();
        for rings in polygons {
            let (before, mut insides) = (tangles.len(), Vec::new());
            for ring in rings {
                let mut ring = vec![ring.clone()];
                ring[0].dedup();
                let touches: Vec<Xy> =
                    contacts(&ring).take(MOST_CONTACTS).map(|contact| contact.at).collect();
                tangles.extend(touches.first());
                insides.push(match touches.first() {
                    None => MultiPolygon::new(vec![polygon(&ring)]),
                    Some(&at) => self.inside_of(&ring[0], at, touches.len())?,
                });
            }
            if tangles.len() == before {
                simple.push(rings.clone());
            } else {
                simple.extend(rings_of(&insides[0].difference(&unary_union(insides[1..].iter().flatten()))));
            }
        }
        Ok(simple)
    }

    /// What a tangled ring winds round in its main direction.
    fn inside_of(&self, ring: &[Xy], at: Xy, contacts: usize) -> Result<MultiPolygon> {
        let refusal = || {
            format!(
                "an outline crosses itself at {}, and by too much to mend; list its corners in order, around the floor",
                describe_point(self.frame, at)
            )
        };
        ensure!(contacts < MOST_CONTACTS, refusal());
        let drawn = Polygon::new(ring.to_vec().into(), Vec::new());
        let [one, other] = [FillRule::Positive, FillRule::Negative]
            .map(|rule| drawn.boolean_op_with_fill_rule(&MultiPolygon::new(Vec::new()), OpType::Union, rule));
        let (inside, backward) =
            if one.unsigned_area() >= other.unsigned_area() { (one, other) } else { (other, one) };
        // The shoelace formula counts each place as often as it is wound round.
        let twice_over = drawn.unsigned_area() + backward.unsigned_area() - inside.unsigned_area();
        ensure!(
            backward.unsigned_area() + twice_over
                <= MOST_TANGLED * inside.unsigned_area() + self.rounding.powi(2),
            refusal()
        );
        Ok(inside)
    }

    /// The gaps narrower than `width` that lie between two of the polygons. One within a polygon was drawn on purpose.
    fn hairlines(&self, polygons: &[Rings], floor: &MultiPolygon, width: f64) -> Vec<Polygon> {
        if polygons.len() < 2 || width < 8.0 * self.rounding {
            return Vec::new();
        }
        let owned = polygons.iter().enumerate().flat_map(|(owner, rings)| {
            rings.iter().flat_map(|ring| edges(ring)).map(move |edge| (owner, edge))
        });
        let walls = RTree::bulk_load(
            owned
                .map(|(owner, [a, b])| GeomWithData::new(Line::<[f64; 2]>::new(a.into(), b.into()), owner))
                .collect(),
        );
        // A morphological closing.
        let grown = |floor: &MultiPolygon, by: f64| {
            floor.buffer_with_style(BufferStyle::new(by).line_join(LineJoin::Miter(0.3)))
        };
        let filled = grown(&grown(floor, 0.5 * width), -0.5 * width).difference(floor);
        let is_between = |gap: &Polygon| {
            let near =
                |point: Xy| walls.locate_within_distance(point.into(), width * width).map(|wall| wall.data);
            // Its long sides must follow two polygons, and not just its ends.
            gap.exterior().lines().filter(|side| distance(side.start, side.end) > 4.0 * width).any(|side| {
                let mut owners = near((side.start + side.end) / 2.0);
                owners.next().is_some_and(|first| owners.any(|other| other != first))
            })
        };
        let is_open = |gap: &Polygon| {
            let around: f64 = gap.exterior().lines().map(|side| distance(side.start, side.end)).sum();
            gap.unsigned_area() > 0.05 * self.rounding * around
        };
        filled.into_iter().filter(is_open).filter(is_between).collect()
    }
}

/// By the shoelace formula. Holes run clockwise, and so count against it.
fn area(rings: &[Vec<Xy>]) -> f64 {
    rings.iter().flat_map(|ring| edges(ring)).map(|[a, b]| 0.5 * a.wedge_product(b)).sum()
}
