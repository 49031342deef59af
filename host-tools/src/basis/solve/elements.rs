//! Six-node quadratic triangles (Strang and Fix, An Analysis of the Finite Element Method, 1973).
//!
//! With φ = Σ uᵢ Nᵢ over the nodes' shape functions Nᵢ, the weak form of −∇²φ = λφ is K u = λ M u, where
//!
//! ```text
//! Kᵢⱼ = ∫ ∇Nᵢ·∇Nⱼ + ∮ k Nᵢ Nⱼ        Mᵢⱼ = ∫ Nᵢ Nⱼ
//! ```
//!
//! The second integral runs along the Robin walls, where ∂φ/∂n + k φ = 0. Neumann walls add nothing, and the
//! nodes of Dirichlet walls are left out of the unknowns.

use crate::geometry::mesh::{Mesh, cluster};
use crate::geometry::plane::{QUADRATURE, Vector2DOps, Xy, distance, from_barycentric, twice_area};
use crate::plan::{Part, Wall};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Line};
use std::collections::HashMap;

/// A triangle, and the unknown at each corner and then at the middle of each edge. A node on a
/// Dirichlet wall has none.
#[derive(Clone, Copy)]
pub(super) struct Element {
    pub corners: [Xy; 3],
    pub unknowns: [Option<u32>; 6],
    /// Robin's k on each edge, or zero.
    robin: [f64; 3],
    /// At each node, the harmonic function that takes the walls' known values.
    pub lifts: [f64; 6],
}

/// The elements of one connected floor, and how many unknowns they have.
pub(super) struct Elements {
    pub list: Vec<Element>,
    pub unknowns: usize,
}

/// The six shape functions at a point with barycentric coordinates `l`: lᵢ (2lᵢ − 1) at the corners, and
/// 4 lᵢ lᵢ₊₁ at the middles of the edges.
pub(super) fn shape_functions(l: [f64; 3]) -> [f64; 6] {
    std::array::from_fn(|i| if i < 3 { l[i] * (2.0 * l[i] - 1.0) } else { 4.0 * l[i - 3] * l[(i + 1) % 3] })
}

impl Elements {
    pub fn new(part: &Part, mesh: Mesh) -> Self {
        let walls = part
            .edges()
            .map(|[a, b]| GeomWithData::new(Line::<[f64; 2]>::new(a.at.into(), b.at.into()), a.wall));
        let walls = RTree::bulk_load(walls.collect());
        // A node is named by the two vertices that it lies between, or by one vertex twice.
        let nodes = |triangle: usize| {
            let [a, b, c] = mesh.triangles[triangle];
            [(a, a), (b, b), (c, c), (a, b), (b, c), (c, a)].map(|(a, b)| (a.min(b), a.max(b)))
        };
        let (mut numbers, mut known) = (HashMap::new(), HashMap::<_, (f64, f64)>::new());
        // Neighbours get unknowns with nearby numbers, so that a product with K or M stays in the processor's cache.
        let centre = |triangle: usize| from_barycentric(mesh.corners(triangle), [1.0 / 3.0; 3]);
        let mut order =
            Vec::from_iter((0..mesh.triangles.len()).map(|triangle| (centre(triangle), triangle)));
        cluster(&mut order);
        let mut list = Vec::new();
        for &(_, triangle) in &order {
            let mut element = Element {
                corners: mesh.corners(triangle),
                unknowns: [None; 6],
                robin: [0.0; 3],
                lifts: [0.0; 6],
            };
            for edge in (0..3).filter(|&edge| mesh.walls[triangle][edge]) {
                let middle = (element.corners[edge] + element.corners[(edge + 1) % 3]) / 2.0;
                match walls.nearest_neighbor(middle.into()).map(|wall| wall.data) {
                    Some(Wall::Robin(k)) => element.robin[edge] = k,
                    wall => {
                        let Some(value) = wall.and_then(Wall::value) else { continue };
                        for node in edge_nodes(edge).map(|node| nodes(triangle)[node]) {
                            numbers.insert(node, None);
                            // Where two values meet, the corner has their mean.
                            let (sum, count) = known.entry(node).or_default();
                            (*sum, *count) = (*sum + value, *count + 1.0);
                        }
                    }
                }
            }
            list.push(element);
        }
        let mut unknowns = 0;
        for (&(_, triangle), element) in order.iter().zip(&mut list) {
            element.lifts =
                nodes(triangle).map(|node| known.get(&node).map_or(0.0, |(sum, count)| sum / count));
            element.unknowns = nodes(triangle).map(|node| {
                *numbers.entry(node).or_insert_with(|| {
                    unknowns += 1;
                    Some(unknowns - 1)
                })
            });
        }
        Self { list, unknowns: unknowns as usize }
    }
}

/// The nodes of an edge: its ends, then its middle.
fn edge_nodes(edge: usize) -> [usize; 3] {
    [edge, (edge + 1) % 3, 3 + edge]
}

impl Element {
    /// For each pair of nodes, this element's share of K and of M.
    pub fn matrices(&self) -> [[[f64; 2]; 6]; 6] {
        let twice = twice_area(self.corners);
        let barycentric_gradients: [Xy; 3] =
            std::array::from_fn(|i| (self.corners[(i + 2) % 3] - self.corners[(i + 1) % 3]).left() / twice);
        let mut entries = [[[0.0; 2]; 6]; 6];
        for (l, weight) in QUADRATURE {
            let (values, weight) = (shape_functions(l), weight * twice / 2.0);
            let gradients: [Xy; 6] = std::array::from_fn(|i| match (i % 3, (i + 1) % 3) {
                (a, _) if i < 3 => barycentric_gradients[a] * (4.0 * l[a] - 1.0),
                (a, b) => (barycentric_gradients[a] * l[b] + barycentric_gradients[b] * l[a]) * 4.0,
            });
            for (i, row) in entries.iter_mut().enumerate() {
                for (j, [stiffness, mass]) in row.iter_mut().enumerate() {
                    *stiffness += weight * gradients[i].dot_product(gradients[j]);
                    *mass += weight * values[i] * values[j];
                }
            }
        }
        // ∫NᵢNⱼ along an edge of length 30, for its two ends and its middle.
        const EDGE_MASS: [[f64; 3]; 3] = [[4.0, -1.0, 2.0], [-1.0, 4.0, 2.0], [2.0, 2.0, 16.0]];
        for (edge, k) in self.robin.into_iter().enumerate() {
            let scale = k * distance(self.corners[edge], self.corners[(edge + 1) % 3]) / 30.0;
            for (i, row) in edge_nodes(edge).into_iter().zip(EDGE_MASS) {
                for (j, mass) in edge_nodes(edge).into_iter().zip(row) {
                    entries[i][j][0] += scale * mass;
                }
            }
        }
        entries
    }
}
