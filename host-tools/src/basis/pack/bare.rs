//! Tables that have a floor's mesh and no field.

use super::encode::clustered;
use super::layout::FloorLayout;
use crate::geometry::mesh::Mesh;
use crate::geometry::plane::Xy;
use crate::plan::Plan;
use anyhow::{Context, Result, ensure};
use drumhead::internal::{Contents, MAX_VERTICES, Mode};

/// A floor's mesh.
pub(crate) struct BareFloor<'p> {
    plan: &'p Plan,
    meshes: Vec<Mesh>,
}

impl<'p> BareFloor<'p> {
    /// With vertices about `spacing` metres apart, or with none but the plan's corners.
    pub fn new(plan: &'p Plan, spacing: Option<f64>) -> Result<Self> {
        let mesh = |part| FloorLayout::even(part, spacing.unwrap_or(1e12))?.mesh();
        Ok(Self { plan, meshes: plan.parts.iter().map(mesh).collect::<Result<_>>()? })
    }

    pub fn vertices(&self) -> usize {
        self.meshes.iter().map(|mesh| mesh.points.len()).sum()
    }

    /// The bytes of a table whose one mode is zero. `lift` gives the walls' harmonic function, if they have one.
    pub fn table(&self, cutoff: f64, snap: f64, lift: Option<&dyn Fn(Xy) -> f64>) -> Result<Vec<u8>> {
        ensure!(
            self.vertices() <= MAX_VERTICES,
            "the floor has over {MAX_VERTICES} corners; erase some clutter"
        );
        let (mut points, mut numbered) = (Vec::<Xy>::new(), Vec::new());
        for mesh in &self.meshes {
            numbered.push((
                mesh,
                Vec::from_iter((points.len()..).take(mesh.points.len()).map(|number| number as u16)),
            ));
            points.extend(&mesh.points);
        }
        let vertices: Vec<[f32; 2]> = points.iter().map(|point| [point.x as f32, point.y as f32]).collect();
        let lifts: Vec<f32> =
            lift.iter().flat_map(|lift| points.iter().map(|&point| lift(point) as f32)).collect();
        let (triangles, rows, modes) = (clustered(numbered), vec![0; points.len()], [Mode::new(0.0, 1e-15)]);
        let mut contents = Contents::default();
        (contents.modes, contents.vertices, contents.lifts) = (&modes, &vertices, &lifts);
        (contents.triangles, contents.rows, contents.frame) = (&triangles, &rows, Some(self.plan.frame));
        (contents.cutoff, contents.snap, contents.slack) =
            (cutoff as f32, snap as f32, self.plan.slack as f32);
        contents.note = &self.plan.note;
        let mut bytes = vec![0; contents.size()?];
        contents.write(&mut bytes).context("the floor's mesh is degenerate; look for slivers in the plan")?;
        Ok(bytes)
    }
}
