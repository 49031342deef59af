//! Grows a core along the floor, and so never through a wall.

use super::mesh::{Across, FloorMesh};
use crate::geometry::locator::Locator;
use crate::geometry::plane::{Xy, distance, lerp, round_to_f32};
use crate::plan::{Corner, Part, Wall};
use std::collections::{BTreeMap, BTreeSet, HashSet};

/// No clearance is told apart beyond so many margins inside a core.
const DEEPEST: f64 = 1.5;

/// A vertex of an outline: a point of the mesh twice, or the ends of the edge that is cut there, the inner one first.
type Node = [usize; 2];

/// The floor within a margin of a core.
pub(super) struct Grown<'m> {
    mesh: &'m FloorMesh,
    core: &'m [usize],
    margin: f64,
    /// From the core, of each corner of those triangles that have any within the margin.
    distances: BTreeMap<usize, f64>,
    triangles: BTreeSet<usize>,
}

impl<'m> Grown<'m> {
    pub fn new(mesh: &'m FloorMesh, core: &'m [usize], margin: f64) -> Self {
        let distances = mesh.distances(core.iter().flat_map(|&triangle| mesh.triangles[triangle]), margin);
        let inside = distances.iter().filter(|(_, distance)| **distance < margin);
        let triangles = inside.flat_map(|(&point, _)| &mesh.fans[point]).copied().collect();
        Self { mesh, core, margin, distances, triangles }
    }

    fn is_inside(&self, point: usize) -> bool {
        self.distances[&point] < self.margin
    }

    /// About how many modes it takes to carry the field.
    pub fn modes(&self) -> f64 {
        let of_triangle = |&triangle: &usize| {
            let share = self.mesh.triangles[triangle].iter().filter(|&&point| self.is_inside(point)).count()
                as f64
                / 3.0;
            let cut = self
                .cut_across(triangle)
                .map_or(0.0, |[from, to]| distance(self.position(from), self.position(to)));
            share * self.mesh.modes[triangle] + cut * self.mesh.wall_modes
        };
        self.triangles.iter().map(of_triangle).sum()
    }

    /// Where the outline enters a triangle and leaves it, if it passes through.
    fn cut_across(&self, triangle: usize) -> Option<[Node; 2]> {
        let [a, b, c] = self.mesh.triangles[triangle];
        let crosses = |&[inner, outer]: &Node| self.is_inside(inner) && !self.is_inside(outer);
        Some([
            [[a, b], [b, c], [c, a]].into_iter().find(crosses)?,
            [[b, a], [c, b], [a, c]].into_iter().find(crosses)?,
        ])
    }

    fn position(&self, [inner, outer]: Node) -> Xy {
        let [near, far] = [inner, outer].map(|point| self.distances[&point]);
        // A cut close to a point would leave a sliver.
        let share = if inner == outer { 0.0 } else { ((self.margin - near) / (far - near)).clamp(0.3, 0.7) };
        round_to_f32(lerp([self.mesh.points[inner], self.mesh.points[outer]], share))
    }

    /// Its connected floors. They have the plan's walls, and Neumann ones where it is cut.
    pub fn parts(&self) -> Vec<Part> {
        let mut next = BTreeMap::<Node, (Node, Wall)>::new();
        for &triangle in &self.triangles {
            next.extend(self.cut_across(triangle).map(|[from, to]| (from, (to, Wall::Neumann))));
            for (edge, across) in self.mesh.across[triangle].into_iter().enumerate() {
                let [a, b] = [edge, (edge + 1) % 3].map(|corner| self.mesh.triangles[triangle][corner]);
                let ends = match (self.is_inside(a), self.is_inside(b)) {
                    (true, true) => [[a, a], [b, b]],
                    (true, false) => [[a, a], [a, b]],
                    (false, true) => [[b, a], [b, b]],
                    (false, false) => continue,
                };
                if let Across::Wall(wall) = across {
                    next.insert(ends[0], (ends[1], wall));
                }
            }
        }
        let (floors, mut parts) = (self.floors(), BTreeMap::<usize, Part>::new());
        while let Some((&start, _)) = next.first_key_value() {
            let (mut node, mut ring) = (start, Vec::new());
            while let Some((after, wall)) = next.remove(&node) {
                // The mesh's own points along a wall add nothing to it.
                ring.extend(
                    (node[0] != node[1] || self.mesh.is_corner[node[0]])
                        .then(|| Corner { at: self.position(node), wall }),
                );
                node = after;
            }
            parts.entry(floors[&start[0]]).or_insert(Part { rings: Vec::new() }).rings.push(ring);
        }
        let area = |ring: &Vec<Corner>| Part { rings: vec![ring.clone()] }.area();
        parts.values_mut().for_each(|part| part.rings.sort_by(|a, b| area(b).total_cmp(&area(a))));
        parts.into_values().collect()
    }

    /// For each point inside, one that stands for its connected floor.
    fn floors(&self) -> BTreeMap<usize, usize> {
        let mut floors = BTreeMap::new();
        for &seed in self.distances.keys() {
            let mut stack = vec![seed];
            while let Some(point) = stack.pop() {
                if self.is_inside(point) && !floors.contains_key(&point) {
                    floors.insert(point, seed);
                    stack.extend(
                        self.mesh.fans[point].iter().flat_map(|&triangle| self.mesh.triangles[triangle]),
                    );
                }
            }
        }
        floors
    }

    /// How far some of its points are from where it is cut, in margins. That is 1 all round the core.
    pub fn clearances(&self, points: impl Iterator<Item = Xy>) -> Vec<f32> {
        let (mesh, core): (_, HashSet<usize>) = (self.mesh, self.core.iter().copied().collect());
        let of_core = self.core.iter().flat_map(|&triangle| mesh.triangles[triangle]);
        let seam = of_core.filter(|&point| mesh.fans[point].iter().any(|triangle| !core.contains(triangle)));
        let depths = mesh.distances(seam, DEEPEST * self.margin);
        let at_point = |point: usize| match self.distances[&point] {
            0.0 => 1.0 + depths.get(&point).map_or(DEEPEST, |depth| DEEPEST.min(depth / self.margin)),
            outside => 1.0 - outside / self.margin,
        };
        let triangles: Vec<usize> = self.triangles.iter().copied().collect();
        let locator = Locator::new(triangles.iter().map(|&triangle| mesh.corners(triangle)));
        let clearance = |(index, weights): (usize, [f64; 3])| {
            let corners = mesh.triangles[triangles[index]].into_iter().zip(weights);
            corners.map(|(point, weight)| weight.clamp(0.0, 1.0) * at_point(point)).sum::<f64>()
        };
        points.map(|point| locator.locate(point).map_or(0.0, clearance).max(0.0) as f32).collect()
    }
}
