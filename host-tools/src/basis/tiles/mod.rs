//! Cuts a floor into overlapping tiles, and makes an atlas of their tables.
//!
//! The floor is laid with a fine [`mesh`], and [`cut`] at its narrow places into *cores*. Each core [`grow`]s along the floor by a
//! margin, and that piece of floor is solved and packed as any plan is. Where it was cut it has a Neumann wall, whose
//! effect has died away by the seam.

mod cut;
mod grow;
mod mesh;

use super::pack::{BareFloor, default_snap, pack, plain_bytes, usual_bytes};
use super::solve::{ModeCount, Modes, solve, wavenumber_for};
use crate::geometry::plane::{Xy, xy};
use crate::plan::Plan;
use crate::report::{Report, brief};
use anyhow::{Context, Result, ensure};
use drumhead::internal::{AtlasContents, Features, MAX_TILES, TileContents};
use drumhead::{Atlas, MAX_MODES, Table};
use grow::Grown;
use mesh::FloorMesh;
use rayon::prelude::*;
use std::sync::Arc;

/// In length scales. At one, the seams show in the error.
const MARGIN_LENGTHS: f64 = 2.0;
/// With fewer, a tile is nearly all margin.
pub(crate) const LEAST_TILE_MODES: usize = 32;

/// What atlas to make. Start from [`AtlasOptions::new`] and set the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AtlasOptions {
    /// The shortest length scale that it must carry, in metres.
    pub length: f64,
    /// How many modes each tile has, from 32 to 2,048. It sets the RAM.
    pub modes: usize,
    /// How far off the floor a pose may stray, in metres. `None` suits the floor's size.
    pub snap: Option<f64>,
    /// The most bytes that all the tables may take. `None` gives each what a lone table of its modes needs.
    pub max_bytes: Option<usize>,
}

impl AtlasOptions {
    /// For this length scale, with 128 modes.
    pub fn new(length: f64) -> Self {
        Self { length, modes: 128, snap: None, max_bytes: None }
    }
}

/// Cuts a plan into tiles and solves them on every core. Gives the bytes that [`drumhead::Atlas::new`] opens. It takes a
/// fraction of a second for each tile.
///
/// # Errors
/// If the options are out of range, there would be over 4,096 tiles, or the plan cannot be meshed.
pub fn make_atlas(plan: &Plan, options: &AtlasOptions, report: Report) -> Result<Vec<u8>> {
    Tiling::new(plan, options)?.solve(report)
}

/// A floor that has been cut, and is yet to be solved.
pub(crate) struct Tiling<'p> {
    plan: &'p Plan,
    options: AtlasOptions,
    mesh: FloorMesh,
    /// The triangles of each.
    cores: Vec<Vec<usize>>,
}

impl<'p> Tiling<'p> {
    pub fn new(plan: &'p Plan, options: &AtlasOptions) -> Result<Self> {
        let &AtlasOptions { length, modes, .. } = options;
        ensure!((1e-4..1e7).contains(&length), "the length must be a positive number of metres");
        ensure!(
            (LEAST_TILE_MODES..=MAX_MODES).contains(&modes),
            "a tile has {LEAST_TILE_MODES} to {MAX_MODES} modes, and {modes} were asked for"
        );
        let too_many = || {
            format!(
                "a length scale of {length} m on {} m² needs over {MAX_TILES} tiles of {modes} modes; give a longer --length or more \
                 --modes, and check the plan's units",
                brief(plan.area())
            )
        };
        let least_modes = plan.area() * wavenumber_for(length).powi(2) / (4.0 * std::f64::consts::PI);
        ensure!(least_modes <= (MAX_TILES * modes) as f64 / 1.3, too_many());
        let mesh = FloorMesh::new(plan, length)?;
        let cores = cut::cores(&mesh, MARGIN_LENGTHS * length, modes as f64)?;
        ensure!(cores.len() <= MAX_TILES, too_many());
        Ok(Self { plan, options: options.clone(), mesh, cores })
    }

    pub fn tiles(&self) -> usize {
        self.cores.len()
    }

    pub fn solve(&self, report: Report) -> Result<Vec<u8>> {
        let (plan, &AtlasOptions { length, modes, snap, max_bytes }) = (self.plan, &self.options);
        let margin = MARGIN_LENGTHS * length;
        let snap = snap.unwrap_or_else(|| default_snap(plan).min(0.25 * margin).max(2.0 * plan.pixel));
        ensure!(
            snap <= margin,
            "in an atlas the snap distance is at most the tiles' margin, {} m",
            brief(margin)
        );
        // The walls' known values reach over the whole floor, and every tile must have the same harmonic function of them.
        let has_values = plan
            .parts
            .iter()
            .flat_map(|part| part.edges())
            .any(|[corner, _]| corner.wall.value().is_some_and(|value| value != 0.0));
        let whole =
            has_values.then(|| solve(plan, ModeCount::Modes(1), Report::SILENT)).transpose()?.map(Arc::new);
        let lift = whole.as_ref().map(|whole| |point: Xy| whole.lift(point));
        let floor = BareFloor::new(plan, None)?.table(1.0, snap, lift.as_ref().map(|lift| lift as _))?;
        // A tile's clearances and its line in the directory take under 2% of its bytes.
        let each = max_bytes.map(|bytes| bytes.saturating_sub(floor.len() + 256) / self.tiles() * 97 / 100);

        let bar = report.progress(
            &format!("solving {} tiles of {modes} modes on {} m²", self.tiles(), brief(plan.area())),
            self.tiles(),
        );
        let tile = |core: &Vec<usize>| {
            let made = self.tile(core, margin, snap, each, whole.clone());
            bar.inc(1);
            made.with_context(|| {
                let at = plan.frame.to_plan(<[f64; 2]>::from(self.mesh.centre(core[0])).map(|at| at as f32));
                let share = each
                    .map(|bytes| format!(", each of which gets {bytes} of --max-bytes"))
                    .unwrap_or_default();
                format!("the tile near ({}, {}), one of {}{share}", at[0] as f32, at[1] as f32, self.tiles())
            })
        };
        let made: Vec<(Vec<u8>, Vec<f32>, f32)> =
            self.cores.par_iter().with_max_len(1).map(tile).collect::<Result<_>>()?;
        let tiles: Vec<TileContents<'_>> =
            made.iter().map(|(table, clearances, _)| TileContents { table, clearances }).collect();
        let mut cutoffs: Vec<f32> = made.iter().map(|tile| tile.2).collect();
        cutoffs.sort_by(f32::total_cmp);
        let contents = AtlasContents {
            tiles: &tiles,
            floor: &floor,
            length: length as f32,
            margin: margin as f32,
            cutoff: cutoffs[(cutoffs.len() - 1) / 2],
        };
        let mut bytes = Vec::new();
        contents.write(&mut |piece| bytes.extend_from_slice(piece))?;
        Atlas::new(&bytes)?.check()?;
        Ok(bytes)
    }

    /// One tile's table, the clearance of each of its vertices, and its cutoff.
    fn tile(
        &self,
        core: &[usize],
        margin: f64,
        snap: f64,
        max_bytes: Option<usize>,
        whole: Option<Arc<Modes>>,
    ) -> Result<(Vec<u8>, Vec<f32>, f32)> {
        let (grown, count) = (Grown::new(&self.mesh, core, margin), self.options.modes);
        let plan = Plan { parts: grown.parts(), note: Vec::new(), ..*self.plan };
        let modes = solve(&plan, ModeCount::Modes(count), Report::SILENT)?.with_lift_of(whole);
        let budget = max_bytes.unwrap_or_else(|| usual_bytes(&plan, count, plain_bytes(count)));
        let bytes = pack(&plan, &modes, Some(budget), Some(snap), Report::SILENT)?;
        let table = Table::new(&bytes)?;
        let clearances = grown.clearances(table.vertices().map(|[x, y]| xy(x.into(), y.into())));
        let cutoff = table.cutoff();
        Ok((bytes, clearances, cutoff))
    }
}
