//! A fine mesh of the whole floor, on which it is cut and distances along it are measured.

use crate::basis::solve::wavenumber_for;
use crate::geometry::mesh::Mesh;
use crate::geometry::plane::{Xy, distance, edges, from_barycentric, twice_area};
use crate::plan::{Part, Plan, Wall};
use anyhow::Result;
use spade::{AngleLimit, RefinementParameters};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, HashMap};
use std::f64::consts::PI;

/// The largest triangle, in squared length scales.
const LARGEST_AREA: f64 = 0.4;

/// What lies across one edge of a triangle.
#[derive(Clone, Copy)]
pub(super) enum Across {
    Triangle(usize),
    Wall(Wall),
}

#[derive(Default)]
pub(super) struct FloorMesh {
    pub points: Vec<Xy>,
    /// For each point, whether it is a corner of the plan, and the triangles around it.
    pub is_corner: Vec<bool>,
    pub fans: Vec<Vec<usize>>,
    pub triangles: Vec<[usize; 3]>,
    /// For each triangle, of the edge from each corner to the next.
    pub across: Vec<[Across; 3]>,
    /// For each triangle, how many modes it takes to carry the field there.
    pub modes: Vec<f64>,
    /// The modes that each metre of Neumann wall takes.
    pub wall_modes: f64,
}

impl FloorMesh {
    /// For a field of this length scale.
    ///
    /// By Weyl's law, a floor of area A with a length L of Neumann wall has about (A k² + L k)/4π modes below the
    /// wavenumber k. Dirichlet walls take none, and neither does an obstacle that is much smaller than a wavelength.
    pub fn new(plan: &Plan, length: f64) -> Result<Self> {
        let mut mesh = Self { wall_modes: wavenumber_for(length) / (4.0 * PI), ..Self::default() };
        plan.parts.iter().try_for_each(|part| mesh.add(part, length))?;
        Ok(mesh)
    }

    fn add(&mut self, part: &Part, length: f64) -> Result<()> {
        let rings: Vec<Vec<Xy>> =
            part.rings.iter().map(|ring| ring.iter().map(|corner| corner.at).collect()).collect();
        let (corners, largest) = (rings.iter().map(Vec::len).sum::<usize>(), LARGEST_AREA * length * length);
        let refinement = RefinementParameters::new()
            .with_angle_limit(AngleLimit::from_deg(20.0))
            .with_max_allowed_area(largest)
            .with_min_required_area(0.05 * largest)
            .with_max_additional_vertices(4 * (part.area() / largest) as usize + 6 * corners);
        let mesh = Mesh::new(&rings, &[], refinement)?;

        // Each edge is known by its ends, and each wall's by its start.
        let (mut owners, mut next_on_wall) = (HashMap::new(), HashMap::new());
        for (index, (triangle, walls)) in mesh.triangles.iter().zip(&mesh.walls).enumerate() {
            for ([from, to], &is_wall) in edges(triangle).zip(walls) {
                owners.insert([from, to], self.triangles.len() + index);
                next_on_wall.extend(is_wall.then_some((from, to)));
            }
        }
        let (mut walls, mut numbers) = (HashMap::new(), 0..);
        for (ring, points) in part.rings.iter().zip(&rings) {
            let share = (edges(points).map(|[a, b]| distance(a, b)).sum::<f64>() * self.wall_modes).min(1.0);
            for (corner, number) in ring.iter().zip(&mut numbers) {
                let later = |from: &usize| next_on_wall.get(from).copied().filter(|&to| to >= corners);
                walls.extend(
                    std::iter::successors(Some(number), later).map(|from| (from, (corner.wall, share))),
                );
            }
        }

        let (first_point, first_triangle) = (self.points.len(), self.triangles.len());
        self.is_corner.extend((0..mesh.points.len()).map(|point| point < corners));
        self.fans.resize(first_point + mesh.points.len(), Vec::new());
        for (index, triangle) in mesh.triangles.iter().enumerate() {
            let mut modes = 0.5 * twice_area(mesh.corners(index)) * 4.0 * PI * self.wall_modes.powi(2);
            self.across.push([0, 1, 2].map(|edge| {
                let [from, to] = [triangle[edge], triangle[(edge + 1) % 3]];
                owners.get(&[to, from]).map(|&other| Across::Triangle(other)).unwrap_or_else(|| {
                    let (wall, share) = walls.get(&from).copied().unwrap_or((Wall::Neumann, 1.0));
                    modes += f64::from(wall == Wall::Neumann)
                        * share
                        * self.wall_modes
                        * distance(mesh.points[from], mesh.points[to]);
                    Across::Wall(wall)
                })
            }));
            triangle.iter().for_each(|&corner| self.fans[first_point + corner].push(first_triangle + index));
            self.triangles.push(triangle.map(|corner| first_point + corner));
            // However small a floor is, it takes one.
            self.modes.push(modes + f64::from(index == 0));
        }
        self.points.extend(mesh.points);
        Ok(())
    }

    pub fn corners(&self, triangle: usize) -> [Xy; 3] {
        self.triangles[triangle].map(|point| self.points[point])
    }

    pub fn centre(&self, triangle: usize) -> Xy {
        from_barycentric(self.corners(triangle), [1.0 / 3.0; 3])
    }

    /// The triangles beside one, each with the length of the edge between them.
    pub fn neighbours(&self, triangle: usize) -> impl Iterator<Item = (usize, f64)> + use<> {
        let corners = self.corners(triangle);
        self.across[triangle].into_iter().enumerate().filter_map(move |(edge, across)| match across {
            Across::Triangle(other) => Some((other, distance(corners[edge], corners[(edge + 1) % 3]))),
            Across::Wall(_) => None,
        })
    }

    /// The length of the shortest way along the edges from any of some points (Dijkstra, 1959): to each that is within `reach`,
    /// and roughly to those next to them.
    pub fn distances(&self, sources: impl Iterator<Item = usize>, reach: f64) -> BTreeMap<usize, f64> {
        let mut known: BTreeMap<usize, f64> = sources.map(|point| (point, 0.0)).collect();
        // Numbers from zero up are in the order of their bits.
        let mut queue: BinaryHeap<_> = known.keys().map(|&point| Reverse((0, point))).collect();
        while let Some(Reverse((bits, point))) = queue.pop() {
            let here = f64::from_bits(bits);
            if here > known[&point] || here >= reach {
                continue;
            }
            for &next in self.fans[point].iter().flat_map(|&triangle| &self.triangles[triangle]) {
                let (way, best) = (
                    here + distance(self.points[point], self.points[next]),
                    known.entry(next).or_insert(f64::MAX),
                );
                if way < *best {
                    *best = way;
                    queue.push(Reverse((way.to_bits(), next)));
                }
            }
        }
        known
    }
}
