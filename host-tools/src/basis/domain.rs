//! From any domain that a user can name to the file of its basis, with the defaults that suit each.

use super::facts::errors;
use super::formula;
use super::pack::max_outline_vertices;
use super::table::{TableOptions, make_table};
use super::tiles::{AtlasOptions, make_atlas};
use crate::files::{Ground, InputFile};
use crate::plan::{Plan, PlanOptions, Wall};
use crate::report::Report;
use anyhow::{Context, Result, bail, ensure};
use drumhead::formula::{Fourier, Sines};
use drumhead::internal::{Axis, FileKind};
use std::path::Path;

const DEFAULT_MODES: usize = 128;
const DEFAULT_MODES_PER_INPUT: usize = 32;
/// Above this [error in a field](errors), a table's maps are plainly worse than its modes' would be.
const COARSE_ERROR: f64 = 0.15;

/// Where a field lives.
#[derive(Clone, Copy)]
pub(crate) enum Domain<'a> {
    /// The floor plan in a file.
    Floor(&'a Path),
    /// The same, in the tiles of an atlas.
    Tiles(&'a Path),
    /// A floor plan, or a table made from one, between two heights.
    Prism(&'a Path, [f64; 2]),
    /// A box: the low and the high end of each axis in turn.
    Cuboid(AxisFamily, &'a [f64]),
    /// An additive model, f(x) = Σ fᵢ(xᵢ): the low and the high end of each input in turn.
    Sum(AxisFamily, &'a [f64]),
    /// The centre's x and y, and the radius.
    Disc(&'a [f64]),
    /// The unit sphere.
    Sphere,
}

/// The functions along each axis of a box or a sum.
#[derive(Clone, Copy)]
pub(crate) enum AxisFamily {
    /// The Laplace eigenfunctions of an interval.
    Sines,
    /// Variational Fourier features.
    Fourier,
}

/// What basis to make. `length`, `max_bytes` and `snap` are those of [`TableOptions`], for floor plans only.
pub(crate) struct BasisOptions<'a> {
    /// `None` suits the domain. For a sum it counts the modes of each input.
    pub modes: Option<usize>,
    pub length: Option<f64>,
    pub max_bytes: Option<usize>,
    pub snap: Option<f64>,
    /// The wall at each end of each interval in turn. If it is empty, they follow the plan's walls.
    pub faces: &'a [Wall],
    /// Its walls and its margin apply to every domain.
    pub plan: PlanOptions,
}

/// The bytes that [`InputFile::ground`] opens.
pub(crate) fn make_basis(domain: Domain<'_>, options: &BasisOptions<'_>, report: Report) -> Result<Vec<u8>> {
    let PlanOptions { walls, margin, .. } = options.plan;
    let modes = options.modes.unwrap_or(DEFAULT_MODES);
    let per_input = options.modes.unwrap_or(DEFAULT_MODES_PER_INPUT);
    // A domain with no intervals has its faces and its margin checked all the same.
    let axes = match domain {
        Domain::Cuboid(_, ends) | Domain::Sum(_, ends) => options.axes(ends, walls, margin)?,
        Domain::Disc(_) | Domain::Sphere => options.axes(&[], walls, margin)?,
        Domain::Floor(_) | Domain::Tiles(_) => options.axes(&[], walls, 0.0)?,
        Domain::Prism(..) => Vec::new(),
    };
    match domain {
        Domain::Floor(plan) => options.floor(plan, modes, report),
        Domain::Tiles(plan) => {
            let BasisOptions { length, max_bytes, snap, .. } = *options;
            let length = length.context(
                "--tiles needs the field's length scale, as in --length 2; `drumhead tune` finds one",
            )?;
            make_atlas(
                &Plan::read(plan, &options.plan, report)?,
                &AtlasOptions { length, modes, snap, max_bytes },
                report,
            )
        }
        Domain::Prism(plan, heights) => options.prism(plan, heights, report),
        Domain::Cuboid(AxisFamily::Sines, _) => formula::cuboid::<Sines>(&axes, modes),
        Domain::Cuboid(AxisFamily::Fourier, _) => formula::cuboid::<Fourier>(&axes, modes),
        Domain::Sum(AxisFamily::Sines, _) => formula::sum::<Sines>(&axes, per_input),
        Domain::Sum(AxisFamily::Fourier, _) => formula::sum::<Fourier>(&axes, per_input),
        Domain::Disc(&[x, y, radius]) => {
            formula::disc([x, y], if radius > 0.0 { radius + margin } else { radius }, walls, modes)
        }
        Domain::Disc(_) => bail!("--disc takes the centre and the radius, as in 0,0,2.5"),
        Domain::Sphere => formula::sphere(modes),
    }
}

/// Warns of a table that had too few bytes to follow its modes.
pub(crate) fn warn_if_coarse(ground: &Ground<'_>, flash_flag: &str, report: Report) {
    if errors(ground)[0] > COARSE_ERROR {
        report.warn(format_args!(
            "the table is coarse; give it more flash with {flash_flag}, or use fewer --modes"
        ));
    }
}

impl BasisOptions<'_> {
    fn floor(&self, plan: &Path, modes: usize, report: Report) -> Result<Vec<u8>> {
        let Self { length, max_bytes, snap, .. } = *self;
        let max_vertices = self.plan.max_vertices.or(max_bytes.map(max_outline_vertices));
        let plan = Plan::read(plan, &PlanOptions { max_vertices, ..self.plan.clone() }, report)?;
        make_table(&plan, &TableOptions { modes, length, max_bytes, snap }, report)
    }

    fn prism(&self, plan: &Path, heights: [f64; 2], report: Report) -> Result<Vec<u8>> {
        let (mut file, modes) = (InputFile::read(plan)?, self.modes.unwrap_or(2 * DEFAULT_MODES));
        if FileKind::of(file.bytes()).is_none() {
            file = InputFile::new(file.name(), self.floor(plan, modes.min(DEFAULT_MODES), report)?);
        }
        // Only a floor plan's table can be given a height.
        file.table()?;
        let ends = if self.plan.walls == Wall::Dirichlet { Wall::Dirichlet } else { Wall::Neumann };
        formula::prism(file.bytes(), self.axes(&heights, ends, self.plan.margin)?[0], modes)
    }

    /// An axis for each pair of `ends`, grown by the margin. `walls` stands in where there are no faces.
    fn axes(&self, ends: &[f64], walls: Wall, margin: f64) -> Result<Vec<Axis>> {
        ensure!(ends.len().is_multiple_of(2), "give a low and a high end for each axis, as in 0,4,0,3");
        ensure!(
            [0, ends.len()].contains(&self.faces.len()),
            "--faces must have {} walls, one for each end",
            ends.len()
        );
        ensure!(margin >= 0.0, "the margin must be zero or more");
        let axis = |(index, ends): (usize, &[f64])| {
            // The interval is checked as it was given, since a margin could hide that it runs backward.
            formula::axis(ends.try_into()?, [Wall::Neumann; 2])?;
            formula::axis(
                [ends[0] - margin, ends[1] + margin],
                [0, 1].map(|end| self.faces.get(2 * index + end).copied().unwrap_or(walls)),
            )
        };
        ends.chunks(2).enumerate().map(axis).collect()
    }
}
