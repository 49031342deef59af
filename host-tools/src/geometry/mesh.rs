//! Constrained Delaunay triangulation of one connected floor.

use crate::geometry::plane::{Xy, bounds, xy};
use anyhow::{Result, ensure};
use spade::{ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation};

/// Anticlockwise triangles that cover a floor.
pub(crate) struct Mesh {
    /// The rings' points in order, then the inner points, then any that refinement added.
    pub points: Vec<Xy>,
    pub triangles: Vec<[usize; 3]>,
    /// For each triangle, whether the edge from each corner to the next is a wall.
    pub walls: Vec<[bool; 3]>,
}

impl Mesh {
    /// Triangulates the floor inside some rings, with `inner` as further vertices. Each edge of a ring is a
    /// wall, which no triangle crosses.
    pub fn new(rings: &[Vec<Xy>], inner: &[Xy], refinement: RefinementParameters<f64>) -> Result<Self> {
        let mut constraints = Vec::new();
        for ring in rings {
            let first = constraints.len();
            constraints
                .extend((0..ring.len()).map(|index| [first + index, first + (index + 1) % ring.len()]));
        }
        let points = rings.iter().flatten().chain(inner);
        let points: Vec<_> =
            points.map(|point| spade::mitigate_underflow(Point2::new(point.x, point.y))).collect();
        let (count, mut crossed) = (points.len(), false);
        let mut cdt =
            ConstrainedDelaunayTriangulation::<Point2<f64>>::try_bulk_load_cdt(points, constraints, |_| {
                crossed = true
            })?;
        ensure!(
            !crossed && cdt.num_vertices() == count,
            "some walls are too close together to mesh; move them apart or join them"
        );
        let outside = cdt.refine(refinement.exclude_outer_faces(true)).excluded_faces;
        let mut is_floor = vec![true; cdt.num_all_faces()];
        outside.iter().for_each(|face| is_floor[face.index()] = false);
        let floor = cdt.inner_faces().filter(|face| is_floor[face.fix().index()]).map(|face| {
            let edges = face.adjacent_edges();
            (edges.map(|edge| edge.from().fix().index()), edges.map(|edge| edge.is_constraint_edge()))
        });
        let (triangles, walls) = floor.unzip();
        let points = cdt.vertices().map(|vertex| xy(vertex.position().x, vertex.position().y)).collect();
        Ok(Self { points, triangles, walls })
    }

    /// A triangulation of just the points given.
    pub fn unrefined(rings: &[Vec<Xy>], inner: &[Xy]) -> Result<Self> {
        Self::new(rings, inner, RefinementParameters::new().with_max_additional_vertices(0))
    }

    pub fn corners(&self, triangle: usize) -> [Xy; 3] {
        self.triangles[triangle].map(|index| self.points[index])
    }
}

/// Orders triangles by their centres, so that each aligned run of a power of four is compact.
pub(crate) fn cluster<T>(triangles: &mut [(Xy, T)]) {
    if triangles.len() <= 4 {
        return;
    }
    let run = 4_usize.pow((triangles.len() - 1).ilog(4));
    let middle = triangles.len().div_ceil(run) / 2 * run;
    let [low, high] = bounds(triangles.iter().map(|(centre, _)| *centre));
    let along_longer_side = |centre: &Xy| if high.x - low.x > high.y - low.y { centre.x } else { centre.y };
    triangles
        .select_nth_unstable_by(middle, |a, b| along_longer_side(&a.0).total_cmp(&along_longer_side(&b.0)));
    let (left, right) = triangles.split_at_mut(middle);
    cluster(left);
    cluster(right);
}
