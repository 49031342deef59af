//! Where a table's vertices are, and which of them own a row.
//!
//! A row is one byte for each mode, and is most of a table's size. An outline may need many more vertices
//! than the modes do, so those in between own no row and interpolate along the wall.

use super::nominal::NominalModes;
use crate::geometry::mesh::Mesh;
use crate::geometry::plane::{Xy, bounds, distance, edges, lerp, round_to_f32, xy};
use crate::plan::{Corner, Part, Plan};
use anyhow::Result;
use rstar::RTree;
use rstar::primitives::Line;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// It has a row of its own.
    Owner,
    /// It lies on a wall between two owners or pinned vertices, and interpolates between them.
    Follower,
    /// It lies on a Dirichlet wall, where every mode is zero.
    Pinned,
}

#[derive(Clone, Copy)]
pub(super) struct WallVertex {
    pub at: Xy,
    pub role: Role,
}

/// The vertices of one connected floor. They are numbered through the rings and then the inside.
#[derive(Clone)]
pub(super) struct FloorLayout {
    pub rings: Vec<Vec<WallVertex>>,
    /// All of these are owners.
    pub inner: Vec<Xy>,
}

#[derive(Clone)]
pub(super) struct Layout {
    pub floors: Vec<FloorLayout>,
}

impl FloorLayout {
    pub fn mesh(&self) -> Result<Mesh> {
        let rings: Vec<Vec<Xy>> =
            self.rings.iter().map(|ring| ring.iter().map(|vertex| vertex.at).collect()).collect();
        Mesh::unrefined(&rings, &self.inner)
    }

    pub fn wall_vertices(&self) -> usize {
        self.rings.iter().map(Vec::len).sum()
    }

    fn rows(&self) -> usize {
        self.inner.len() + self.rings.iter().flatten().filter(|vertex| vertex.role == Role::Owner).count()
    }

    /// Owners about `spacing` apart: along the walls, and on a triangular lattice clear of them.
    pub fn even(part: &Part, spacing: f64) -> Result<Self> {
        let mut floor = Self {
            rings: part.rings.iter().map(|ring| along_wall(ring, spacing)).collect(),
            inner: Vec::new(),
        };
        let walls = RTree::bulk_load(
            part.edges().map(|[a, b]| Line::<[f64; 2]>::new(a.at.into(), b.at.into())).collect(),
        );
        let outline = floor.mesh()?;
        let rise = spacing * 0.75_f64.sqrt();
        let [origin, _] = bounds(outline.points.iter().copied());
        // Going triangle by triangle takes no time over the empty space around a thin floor.
        for corners in (0..outline.triangles.len()).map(|triangle| outline.corners(triangle)) {
            let [low, high] = bounds(corners);
            for row in ((low.y - origin.y) / rise).ceil() as i64..=((high.y - origin.y) / rise) as i64 {
                let y = origin.y + row as f64 * rise;
                let cut = |[a, b]: [Xy; 2]| {
                    ((a.y <= y) != (b.y <= y)).then(|| lerp([a, b], (y - a.y) / (b.y - a.y)))
                };
                let [left, right] = bounds(edges(&corners).filter_map(cut));
                let start = origin.x + spacing * (row % 2) as f64 / 2.0;
                let columns =
                    ((left.x - start) / spacing).ceil() as i64..((right.x - start) / spacing).ceil() as i64;
                floor
                    .inner
                    .extend(columns.map(|column| round_to_f32(xy(start + column as f64 * spacing, y))));
            }
        }
        floor.inner.sort_by(|a, b| a.y.total_cmp(&b.y).then(a.x.total_cmp(&b.x)));
        floor.inner.dedup();
        let clearance = (0.5 * spacing).powi(2);
        floor.inner.retain(|&point| walls.locate_within_distance(point.into(), clearance).next().is_none());
        Ok(floor)
    }

    /// The same, with one where the modes are largest if it would have no row at all.
    fn even_with_row(part: &Part, modes: &NominalModes<'_>, spacing: f64) -> Result<Self> {
        let mut floor = Self::even(part, spacing)?;
        if floor.rows() == 0 {
            floor.inner.extend(peak(&floor.mesh()?, modes));
        }
        Ok(floor)
    }
}

/// The centre of the triangle where the modes are largest.
fn peak(mesh: &Mesh, modes: &NominalModes<'_>) -> Option<Xy> {
    let mut values = vec![0.0; modes.count()];
    let centres = (0..mesh.triangles.len())
        .map(|triangle| crate::geometry::plane::from_barycentric(mesh.corners(triangle), [1.0 / 3.0; 3]));
    let sizes = centres.map(|centre| {
        modes.sample(centre, &mut values);
        (values.iter().map(|value| value * value).sum::<f32>(), centre)
    });
    sizes
        .filter(|(size, _)| *size > 0.0)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, centre)| round_to_f32(centre))
}

/// A ring's corners, with its long edges divided. Off Dirichlet walls, a vertex owns a row about every
/// `spacing`.
fn along_wall(ring: &[Corner], spacing: f64) -> Vec<WallVertex> {
    let mut vertices = Vec::new();
    let mut before = ring[ring.len() - 1].wall;
    let mut anchor = None;
    for [from, to] in edges(ring) {
        let pieces = (distance(from.at, to.at) / spacing).round().max(1.0);
        for piece in 0..pieces as usize {
            let at = round_to_f32(lerp([from.at, to.at], piece as f64 / pieces));
            let role = if from.wall.value().or(before.value()).is_some() {
                Role::Pinned
            } else if anchor.is_none_or(|anchor| distance(anchor, at) >= 0.7 * spacing) {
                Role::Owner
            } else {
                Role::Follower
            };
            if role != Role::Follower {
                anchor = Some(at);
            }
            vertices.push(WallVertex { at, role });
            before = from.wall;
        }
    }
    vertices
}

impl Layout {
    /// An even layout with about this many rows, or as few as the plan allows.
    pub fn even(plan: &Plan, modes: &NominalModes<'_>, rows: usize) -> Result<Self> {
        let rows = rows.max(1) as f64;
        let mut spacing = (plan.area() / rows).sqrt() * 1.15;
        let mut attempts = 0;
        loop {
            let floors: Vec<FloorLayout> = plan
                .parts
                .iter()
                .map(|part| FloorLayout::even_with_row(part, modes, spacing))
                .collect::<Result<_>>()?;
            let ratio = floors.iter().map(FloorLayout::rows).sum::<usize>() as f64 / rows;
            attempts += 1;
            if (0.93..1.05).contains(&ratio) || (attempts >= 4 && ratio < 1.05) || attempts == 12 {
                return Ok(Self { floors });
            }
            spacing *= ratio.clamp(0.25, 4.0).powf(0.55);
        }
    }
}
