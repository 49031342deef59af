//! Between lists of rings and the polygons that can be joined, cut and grown.

use super::drawing::Rings;
use super::simplify::contacts;
use crate::geometry::plane::{Xy, round_to_f32};
use anyhow::{Result, bail, ensure};
use geo::buffer::{BufferStyle, LineJoin};
use geo::orient::Direction;
use geo::{BooleanOps, Buffer, LineString, MultiPolygon, Orient, Polygon, unary_union};

pub(super) fn polygon(rings: &[Vec<Xy>]) -> Polygon {
    let line = |ring: &Vec<Xy>| LineString::new(ring.clone());
    Polygon::new(line(&rings[0]), rings[1..].iter().map(line).collect()).orient(Direction::Default)
}

/// The union of polygons, each less its holes, which may overlap each other or the outside.
pub(super) fn union_of(polygons: &[Rings]) -> MultiPolygon {
    let cut = |rings: &Rings| {
        let holes: Vec<Polygon> = rings[1..].chunks(1).map(polygon).collect();
        polygon(&rings[..1]).difference(&unary_union(&holes)).orient(Direction::Default)
    };
    unary_union(&polygons.iter().map(cut).collect::<Vec<_>>())
}

pub(super) fn rings_of(floor: &MultiPolygon) -> Vec<Rings> {
    let open = |line: &LineString| {
        let mut ring: Vec<Xy> = line.coords().map(|&point| round_to_f32(point)).collect();
        ring.dedup();
        ring.pop();
        ring
    };
    let rings = |polygon: Polygon| {
        let rings: Rings = [polygon.exterior()].into_iter().chain(polygon.interiors()).map(open).collect();
        (rings[0].len() >= 3).then(|| rings.into_iter().filter(|ring| ring.len() >= 3).collect())
    };
    floor.orient(Direction::Default).into_iter().filter_map(rings).collect()
}

/// Leaves no two edges touching. Walls that meet at a point let nothing through, so the floor is shrunk by a
/// few times the `rounding` of its coordinates, which joins them into one.
pub(super) fn separate(mut polygons: Vec<Rings>, rounding: f64) -> Result<Vec<Rings>> {
    for steps in [4.0, 8.0, 0.0] {
        ensure!(!polygons.is_empty(), "the plan has no area; check that its holes do not cover it");
        if contacts(&polygons.concat()).next().is_none() {
            return Ok(polygons);
        }
        let style = BufferStyle::new(-steps * rounding).line_join(LineJoin::Miter(0.3));
        polygons = rings_of(&union_of(&polygons).buffer_with_style(style));
    }
    bail!("some walls are too close together to tell apart; move them apart or join them")
}
