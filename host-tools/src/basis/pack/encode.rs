//! Rounds a fit to bytes, writes the table, and measures what the robot will get from it.

use super::fit::Fit;
use super::layout::Role;
use crate::basis::solve::Modes;
use crate::geometry::mesh::{Mesh, cluster};
use crate::geometry::plane::{QUADRATURE, from_barycentric, twice_area};
use crate::plan::Plan;
use anyhow::{Context, Result, ensure};
use drumhead::Table;
use drumhead::internal::{Contents, Follower, MAX_VERTICES, Mode, Triangle};
use rayon::prelude::*;

/// A table's contents, owned.
struct OwnedContents {
    modes: Vec<Mode>,
    vertices: Vec<[f32; 2]>,
    followers: Vec<Follower>,
    lifts: Vec<f32>,
    triangles: Vec<Triangle>,
    rows: Vec<i8>,
}

/// The bytes that a table of this fit would take.
pub(super) fn size(plan: &Plan, modes: &Modes, fit: &Fit) -> Result<usize> {
    Ok(OwnedContents::new(modes, fit)?.contents(plan, modes).size()?)
}

pub(super) fn encode(plan: &Plan, modes: &Modes, fit: &Fit, snap: Option<f64>) -> Result<Vec<u8>> {
    let owned = OwnedContents::new(modes, fit)?;
    let mut contents = owned.contents(plan, modes);
    contents.snap = snap.unwrap_or_else(|| default_snap(plan)) as f32;
    let mut bytes = vec![0; contents.size()?];
    let unsound = "the table's mesh is degenerate; look for slivers in the plan";
    contents.error = stored_error(&contents.write(&mut bytes).context(unsound)?, modes) as f32;
    contents.write(&mut bytes)?;
    Ok(bytes)
}

/// A tenth of a metre in a building, in proportion on a bench or a lake, and two pixels at least.
pub(crate) fn default_snap(plan: &Plan) -> f64 {
    let side = plan.area().sqrt();
    0.1_f64.clamp(0.005 * side, 0.03 * side).max(2.0 * plan.pixel)
}

/// The relative RMS error √(Σⱼ ∫(φⱼ − stored φⱼ)² / m) of the core's own features. It is integrated over the
/// solver's mesh, at points that the fit never saw.
fn stored_error(table: &Table<'_>, modes: &Modes) -> f64 {
    let m = modes.count();
    let element_error = |(truth, stored): &mut (Vec<f32>, Vec<f32>), element: usize| {
        let corners = modes.corners(element);
        let squares = QUADRATURE.into_iter().map(|(barycentric, weight)| {
            let point = from_barycentric(corners, barycentric);
            modes.evaluate(element, barycentric, truth);
            if table.features([point.x as f32, point.y as f32], stored).is_err() {
                stored.fill(0.0);
            }
            weight * f64::from(truth.iter().zip(&*stored).map(|(a, b)| (a - b) * (a - b)).sum::<f32>())
        });
        squares.sum::<f64>() * twice_area(corners) / 2.0
    };
    let errors: Vec<f64> = (0..modes.elements())
        .into_par_iter()
        .map_init(|| (vec![0.0; m], vec![0.0; m]), element_error)
        .collect();
    (errors.iter().sum::<f64>() / m as f64).sqrt()
}

/// The triangles of some meshes in the order of a table, given the number that each mesh's points have there.
pub(super) fn clustered(meshes: Vec<(&Mesh, Vec<u16>)>) -> Vec<Triangle> {
    let mut triangles = Vec::new();
    for (mesh, numbers) in meshes {
        for (index, (corners, &walls)) in mesh.triangles.iter().zip(&mesh.walls).enumerate() {
            let centre = from_barycentric(mesh.corners(index), [1.0 / 3.0; 3]);
            triangles.push((centre, Triangle::new(corners.map(|corner| numbers[corner]), walls)));
        }
    }
    cluster(&mut triangles);
    triangles.into_iter().map(|(_, triangle)| triangle).collect()
}

impl OwnedContents {
    fn new(modes: &Modes, fit: &Fit) -> Result<Self> {
        let count: usize = fit.floors.iter().map(|floor| floor.rows_of.len()).sum();
        ensure!(
            count <= MAX_VERTICES,
            "the table would have over {MAX_VERTICES} vertices; give --max-bytes or fewer --modes"
        );
        let (mut vertices, mut followers, mut numbered) =
            (vec![[0.0; 2]; fit.rows()], Vec::new(), Vec::new());
        for floor in &fit.floors {
            let mut numbers = Vec::new();
            for (vertex_rows, point) in floor.rows_of.iter().zip(&floor.mesh.points) {
                let number =
                    vertex_rows.rows[0].filter(|_| vertex_rows.role == Role::Owner).unwrap_or_else(|| {
                        let rows =
                            vertex_rows.rows.map(|row| row.map_or(Follower::ZERO_ROW, |row| row as u16));
                        followers.push(Follower::new(rows, vertex_rows.share));
                        vertices.push([0.0; 2]);
                        vertices.len() - 1
                    });
                vertices[number] = [point.x as f32, point.y as f32];
                numbers.push(number as u16);
            }
            numbered.push((&floor.mesh, numbers));
        }
        let lifted = if modes.is_lifted() { vertices.as_slice() } else { &[] };
        let lifts = lifted.iter().map(|at| modes.lift(at.map(f64::from).into()) as f32).collect();

        let columns = || (0..fit.rows()).map(|row| fit.values.col_as_slice(row));
        // Each mode is stored as signed bytes times its own step, so that its largest value is ±127.
        let mut steps = vec![1e-15_f64; modes.count()];
        columns().for_each(|row| {
            steps.iter_mut().zip(row).for_each(|(step, value)| *step = step.max(value.abs() / 127.0))
        });
        Ok(Self {
            modes: modes
                .eigenvalues()
                .iter()
                .zip(&steps)
                .map(|(&value, &step)| Mode::new(value as f32, step as f32))
                .collect(),
            vertices,
            followers,
            lifts,
            triangles: clustered(numbered),
            rows: columns()
                .flat_map(|row| row.iter().zip(&steps).map(|(value, step)| (value / step).round() as i8))
                .collect(),
        })
    }

    fn contents<'a>(&'a self, plan: &'a Plan, modes: &Modes) -> Contents<'a> {
        let mut contents = Contents::default();
        contents.modes = &self.modes;
        contents.vertices = &self.vertices;
        contents.followers = &self.followers;
        contents.triangles = &self.triangles;
        contents.lifts = &self.lifts;
        contents.rows = &self.rows;
        contents.frame = Some(plan.frame);
        contents.note = &plan.note;
        contents.cutoff = modes.cutoff() as f32;
        contents.slack = plan.slack as f32;
        contents
    }
}
