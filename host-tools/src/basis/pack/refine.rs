//! Adaptive refinement: gives more rows to the triangles where a fit is worst.

use super::fit::{Fit, FittedFloor};
use super::layout::{FloorLayout, Layout, Role, WallVertex};
use super::nominal::NominalModes;
use crate::geometry::plane::{Xy, from_barycentric, round_to_f32, twice_area, xy};
use std::collections::{HashMap, HashSet};

/// A way to give a triangle one more row.
#[derive(Clone, Copy)]
enum Refinement {
    /// A follower becomes an owner.
    Promote(usize),
    /// A new owner on the wall that starts at this vertex.
    SplitWall(usize, Xy),
    Insert(Xy),
}

/// The layout with up to `rows` more rows.
pub(super) fn refine(layout: &Layout, fit: &Fit, modes: &NominalModes<'_>, rows: usize) -> Layout {
    let mut worst: Vec<(usize, usize, f64)> = (fit.floors.iter().enumerate())
        .flat_map(|(index, floor)| {
            floor.errors.iter().enumerate().map(move |(triangle, &error)| (index, triangle, error))
        })
        .collect();
    worst.sort_by(|a, b| b.2.total_cmp(&a.2));
    let mut refinements = vec![Vec::new(); layout.floors.len()];
    // One new row often serves the neighbours too, so they wait for the next round.
    let mut touched = HashSet::new();
    let chosen = worst.into_iter().filter(|&(floor, triangle, error)| {
        let corners = fit.floors[floor].mesh.triangles[triangle].map(|vertex| (floor, vertex));
        let is_clear = error > 0.0 && corners.iter().filter(|corner| touched.contains(*corner)).count() < 2;
        if is_clear {
            touched.extend(corners);
        }
        is_clear
    });
    for (floor, triangle, _) in chosen.take(rows) {
        refinements[floor].push(best_refinement(&fit.floors[floor], triangle, modes));
    }
    let floors = layout
        .floors
        .iter()
        .zip(refinements)
        .map(|(floor, refinements)| smoothed(refined(floor, &refinements)));
    Layout { floors: floors.collect() }
}

/// Puts the row where the modes are farthest from their linear interpolation.
fn best_refinement(floor: &FittedFloor, triangle: usize, modes: &NominalModes<'_>) -> Refinement {
    let (vertices, corners) = (floor.mesh.triangles[triangle], floor.mesh.corners(triangle));
    let sample = |point| {
        let mut values = vec![0.0; modes.count()];
        modes.sample(point, &mut values);
        values
    };
    let [a, b, c] = corners.map(sample);
    let interpolation_error = |weights: [f64; 3]| {
        let [wa, wb, wc] = weights.map(|weight| weight as f32);
        let truth = sample(from_barycentric(corners, weights));
        (0..truth.len()).map(|j| (truth[j] - wa * a[j] - wb * b[j] - wc * c[j]).powi(2)).sum::<f32>()
    };
    // The middle of an edge serves two triangles, and leaves better shapes than a centre does.
    let mut options = vec![(
        0.5 * interpolation_error([1.0 / 3.0; 3]),
        Refinement::Insert(round_to_f32(from_barycentric(corners, [1.0 / 3.0; 3]))),
    )];
    for (edge, weights) in [[0.5, 0.5, 0.0], [0.0, 0.5, 0.5], [0.5, 0.0, 0.5]].into_iter().enumerate() {
        let (start, end) = (floor.rows_of[vertices[edge]], floor.rows_of[vertices[(edge + 1) % 3]]);
        let middle = round_to_f32(from_barycentric(corners, weights));
        if !floor.mesh.walls[triangle][edge] {
            options.push((interpolation_error(weights), Refinement::Insert(middle)));
        } else if start.role != Role::Pinned || end.role != Role::Pinned {
            options.push((interpolation_error(weights), Refinement::SplitWall(vertices[edge], middle)));
        }
        if start.role == Role::Follower {
            options.push((start.loss, Refinement::Promote(vertices[edge])));
        }
    }
    options
        .into_iter()
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(Refinement::Promote(vertices[0]), |(_, refinement)| refinement)
}

fn refined(floor: &FloorLayout, refinements: &[Refinement]) -> FloorLayout {
    let (mut promoted, mut splits, mut inner) = (HashSet::new(), HashMap::new(), floor.inner.clone());
    for &refinement in refinements {
        match refinement {
            Refinement::Promote(vertex) => _ = promoted.insert(vertex),
            Refinement::SplitWall(vertex, at) => _ = splits.insert(vertex, at),
            Refinement::Insert(at) => inner.push(at),
        }
    }
    let mut numbers = 0..;
    let mut refine_ring = |ring: &Vec<WallVertex>| {
        let mut vertices = Vec::new();
        for (&WallVertex { at, role }, number) in ring.iter().zip(&mut numbers) {
            vertices
                .push(WallVertex { at, role: if promoted.contains(&number) { Role::Owner } else { role } });
            vertices.extend(splits.get(&number).map(|&at| WallVertex { at, role: Role::Owner }));
        }
        vertices
    };
    FloorLayout { rings: floor.rings.iter().map(&mut refine_ring).collect(), inner }
}

/// Moves each inner vertex toward the middle of its triangles, which evens out their shapes (Laplacian
/// smoothing). A move that would flatten a triangle is not made.
fn smoothed(mut floor: FloorLayout) -> FloorLayout {
    let Ok(mut mesh) = floor.mesh() else { return floor };
    let mut fans = vec![Vec::new(); mesh.points.len()];
    for &[a, b, c] in &mesh.triangles {
        [(a, [b, c]), (b, [c, a]), (c, [a, b])].into_iter().for_each(|(hub, rim)| fans[hub].push(rim));
    }
    let first = floor.wall_vertices();
    for _ in 0..2 {
        for (vertex, fan) in fans.iter().enumerate().skip(first) {
            let triangles = |hub: Xy| {
                fan.iter().map(|rim| rim.map(|end| mesh.points[end])).map(move |[b, c]| [hub, b, c])
            };
            let (sum, total) =
                triangles(mesh.points[vertex]).fold((xy(0.0, 0.0), 0.0), |(sum, total), triangle| {
                    let weight = twice_area(triangle).sqrt();
                    (sum + (triangle[1] + triangle[2]) * (weight / 2.0), total + weight)
                });
            let moved = round_to_f32(sum / total);
            if triangles(moved)
                .zip(triangles(mesh.points[vertex]))
                .all(|(new, old)| twice_area(new) > 0.2 * twice_area(old))
            {
                mesh.points[vertex] = moved;
            }
        }
    }
    floor.inner = mesh.points.split_off(first);
    floor
}
