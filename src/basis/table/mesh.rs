//! The geometry of a table: where the floor is, and where the walls are.

use super::Table;
use super::layout::{Triangle, decode_pair};
use super::plane::{Xy, dot, greatest, least, minus, orient2d};
use crate::error::Error;
use nalgebra::Point2;

/// A point on a table's floor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Site {
    pub(super) triangle: usize,
    /// Barycentric coordinates in the triangle.
    pub(super) weights: [f32; 3],
    /// After any snapping.
    pub(super) at: Xy,
    /// How far it was snapped, in metres.
    pub(super) stray: f32,
}

impl Site {
    #[inline]
    pub(crate) fn position(&self) -> [f32; 2] {
        self.at
    }
}

impl Table<'_> {
    /// Whether a point in local metres is on the floor, as nearly as the plan was drawn. Nothing is
    /// snapped. O(log vertices).
    pub fn contains(&self, point: impl Into<Point2<f32>>) -> bool {
        self.find(point.into().into(), None, self.header.slack).is_ok()
    }

    /// Whether the straight line between two points in local metres passes through a wall. The cost grows
    /// with the area of the box around the line.
    pub fn crosses_wall(&self, from: impl Into<Point2<f32>>, to: impl Into<Point2<f32>>) -> bool {
        let (from, to): (Xy, Xy) = (from.into().into(), to.into().into());
        let window = self.tree.window(least(from, to), greatest(from, to));
        let crosses = |(_, [a, b]): (usize, [Xy; 2])| {
            (orient2d(a, b, from) < 0.0) != (orient2d(a, b, to) < 0.0)
                && (orient2d(from, to, a) < 0.0) != (orient2d(from, to, b) < 0.0)
        };
        let mut nearby = self.tree.search(self.sections.boxes, window);
        nearby.any(|mut run| run.any(|triangle| self.walls_of(triangle).any(crosses)))
    }

    /// The ends of every piece of wall in local metres, with the floor on its left, in no particular order.
    /// O(vertices) in all.
    pub fn walls(&self) -> impl Iterator<Item = [Point2<f32>; 2]> + '_ {
        (0..self.sections.triangles.len())
            .flat_map(|triangle| self.walls_of(triangle))
            .map(|(_, ends)| ends.map(Point2::from))
    }

    #[inline]
    pub(super) fn triangle(&self, index: usize) -> Option<Triangle> {
        self.sections.triangles.get(index).map(Triangle::decode)
    }

    #[inline]
    pub(crate) fn vertex(&self, index: u16) -> Option<Xy> {
        self.sections.vertices.get(usize::from(index)).map(decode_pair)
    }

    #[inline]
    pub(super) fn corners(&self, triangle: usize) -> Option<[Xy; 3]> {
        let [a, b, c] = self.triangle(triangle)?.corners;
        Some([self.vertex(a)?, self.vertex(b)?, self.vertex(c)?])
    }

    /// The edges of a triangle that are walls, each with the corner at which it starts.
    fn walls_of(&self, triangle: usize) -> impl Iterator<Item = (usize, [Xy; 2])> + '_ {
        let Triangle { corners, mut walls } =
            self.triangle(triangle).unwrap_or(Triangle::new([0; 3], [false; 3]));
        core::iter::from_fn(move || {
            let edge = walls.trailing_zeros() as usize;
            let start = self.vertex(*corners.get(edge)?)?;
            let end = self.vertex(*corners.get((edge + 1) % 3)?)?;
            walls &= walls - 1;
            Some((edge, [start, end]))
        })
    }

    /// The site at a point, or the nearest one that is at most `reach` metres away.
    pub(crate) fn find(&self, at: Xy, hint: Option<u32>, reach: f32) -> Result<Site, Error> {
        if !(at[0].is_finite() && at[1].is_finite()) {
            return Err(Error::NotFinite);
        }
        if let Some(site) = hint.and_then(|triangle| self.inside(triangle as usize, at)) {
            return Ok(site);
        }
        for run in self.tree.search(self.sections.boxes, self.tree.window(at, at)) {
            for triangle in run {
                if let Some(site) = self.inside(triangle, at) {
                    return Ok(site);
                }
            }
        }
        self.nearest_wall(at, reach).ok_or(Error::OffFloor)
    }

    #[inline(always)]
    fn inside(&self, triangle: usize, at: Xy) -> Option<Site> {
        let [a, b, c] = self.corners(triangle)?;
        let area = |from, to| Some(orient2d(at, from, to)).filter(|&area| area >= 0.0);
        let (wa, wb, wc) = (area(b, c)?, area(c, a)?, area(a, b)?);
        let total = wa + wb + wc;
        // Seen from far away the corners round to one point, and the areas' signs mean nothing. No point of a
        // triangle is farther from a corner than both of that corner's edges are long.
        let [to_point, to_b, to_c] = [minus(at, a), minus(b, a), minus(c, a)];
        (total.is_normal() && dot(to_point, to_point) <= dot(to_b, to_b) + dot(to_c, to_c)).then(|| {
            let scale = 1.0 / total;
            let weights = [wa * scale, wb * scale, wc * scale];
            Site { triangle, weights, at, stray: 0.0 }
        })
    }

    /// The distance from a point to the nearest wall, or `reach` if that is less. It is zero within the plan's slack.
    #[doc(hidden)]
    pub fn wall_distance(&self, at: [f32; 2], reach: f32) -> f32 {
        self.nearest_wall(at, reach).map_or(reach, |wall| (wall.stray - self.header.slack).max(0.0))
    }

    #[inline(never)]
    fn nearest_wall(&self, at: Xy, reach: f32) -> Option<Site> {
        let corner = |offset: f32| [at[0] + offset, at[1] + offset];
        let mut nearest = None;
        let mut closest = reach * reach;
        for run in self.tree.search(self.sections.boxes, self.tree.window(corner(-reach), corner(reach))) {
            for triangle in run {
                for (edge, [a, b]) in self.walls_of(triangle) {
                    let wall = minus(b, a);
                    let along = (dot(minus(at, a), wall) / dot(wall, wall)).clamp(0.0, 1.0);
                    let foot = [a[0] + along * wall[0], a[1] + along * wall[1]];
                    let gap = dot(minus(at, foot), minus(at, foot));
                    if gap <= closest {
                        closest = gap;
                        nearest = Some((triangle, edge, along, foot));
                    }
                }
            }
        }
        let (triangle, edge, along, at) = nearest?;
        let weights = match edge {
            0 => [1.0 - along, along, 0.0],
            1 => [0.0, 1.0 - along, along],
            _ => [along, 0.0, 1.0 - along],
        };
        let gap = libm::sqrtf(closest);
        let stray = if gap > self.header.slack { gap } else { 0.0 };
        Some(Site { triangle, weights, at, stray })
    }

    /// Whether a wall stands between a point in a triangle and a site.
    #[inline]
    pub(crate) fn is_wall_before(&self, triangle: u32, at: Xy, site: &Site) -> bool {
        triangle as usize != site.triangle && self.search_for_wall(triangle as usize, at, site)
    }

    #[inline(never)]
    fn search_for_wall(&self, triangle: usize, at: Xy, site: &Site) -> bool {
        let (Some(first), Some(second)) = (self.triangle(triangle), self.triangle(site.triangle)) else {
            return true;
        };
        // Triangles that share a vertex are on the same side of any wall there, since a wall has a thickness.
        if first.corners.iter().any(|corner| second.corners.contains(corner)) {
            return false;
        }
        self.crosses_wall(self.inset(triangle, at), self.inset(site.triangle, site.at))
    }

    /// A point moved a little toward the middle of its triangle, so that it is not on a wall.
    fn inset(&self, triangle: usize, at: Xy) -> Xy {
        let [a, b, c] = self.corners(triangle).unwrap_or([at; 3]);
        let toward = |at: f32, sum: f32| at + (sum / 3.0 - at) / 64.0;
        [toward(at[0], a[0] + b[0] + c[0]), toward(at[1], a[1] + b[1] + c[1])]
    }
}
