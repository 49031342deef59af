//! The Laplace eigenpairs of a plan: −∇²φ = λφ on the floor, with each wall's boundary condition.
//!
//! [`meshing`] triangulates the floor, and quadratic finite [`elements`] turn the equation into K u = λ M u,
//! a sparse matrix [`pencil`]. [`slicing`] cuts its spectrum into intervals, and [`lanczos`] finds the
//! eigenpairs in each.
//!
//! The modes have ∫φ² = 1, and none below the cutoff is missing. Each connected floor is solved alone, so a
//! mode is exactly zero in every other one. [`allot`] leaves out floors that are too small for a mode.

mod allot;
mod elements;
mod lanczos;
mod lifting;
mod meshing;
mod modes;
mod pencil;
mod slicing;

pub(crate) use modes::Modes;

use crate::plan::{Plan, Wall};
use crate::report::{Report, brief};
use anyhow::{Result, ensure};
use drumhead::MAX_MODES;
use elements::Elements;
use pencil::Pencil;
use rayon::prelude::*;
use slicing::{bracket, count_below, slices};
use std::f64::consts::PI;

/// The mesh is always fine enough for this many modes.
const ACCURATE_MODES: usize = 48;
/// k h, the wavenumber √λ times the size of an element: for those modes, and for the last. The relative error
/// of an eigenvalue is about (k h)⁴/1000.
const FINE: f64 = 1.1;
const COARSE: f64 = 1.6;
/// ℓ k at which the modes carry a field. In the plane, wavenumbers up to k hold 1 − exp(−ℓ²k²/2) of the
/// variance of a squared-exponential field with length scale ℓ, which is 99% at ℓ k = 3.
const LENGTH_TIMES_WAVENUMBER: f64 = 3.0;

/// The shortest length scale, in metres, that modes up to this eigenvalue can carry.
pub(crate) fn shortest_length(cutoff: f64) -> f64 {
    LENGTH_TIMES_WAVENUMBER / cutoff.sqrt()
}

/// The wavenumber up to which modes are needed for this length scale.
pub(crate) fn wavenumber_for(length: f64) -> f64 {
    LENGTH_TIMES_WAVENUMBER / length
}

/// How many modes to solve for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ModeCount {
    /// Exactly this many.
    Modes(usize),
    /// The fewest that carry a field with this length scale, in metres.
    ForLength(f64),
}

/// An estimate of the wavenumber k = √λ of the nth mode.
///
/// By Weyl's law with its boundary term, a floor of area A with a length L of Dirichlet wall has about n = (A
/// k² − L k)/4π modes below k. This solves that for k. It errs high, since it counts Robin walls as
/// Dirichlet, and leaves out the modes that Neumann walls add.
fn weyl_wavenumber(plan: &Plan, n: usize) -> f64 {
    let fixed_length: f64 =
        plan.parts.iter().map(|part| part.wall_length(|wall| wall != Wall::Neumann)).sum();
    (fixed_length + (fixed_length * fixed_length + 16.0 * PI * plan.area() * n as f64).sqrt())
        / (2.0 * plan.area())
}

/// Solves for the lowest modes of a plan.
///
/// # Errors
/// If the count is outside 1 to 2,048, or the plan cannot be meshed.
pub(crate) fn solve(plan: &Plan, count: ModeCount, report: Report) -> Result<Modes> {
    let too_short = |length: f64| {
        format!(
            "a length scale of {length} m needs over {MAX_MODES} modes on {} m²; give --tiles, a longer one, or a smaller plan",
            brief(plan.area())
        )
    };
    let estimate = match count {
        ModeCount::Modes(modes) => {
            ensure!(
                (1..=MAX_MODES).contains(&modes),
                "{modes} modes were asked for; the limit is 1 to {MAX_MODES}"
            );
            modes
        }
        ModeCount::ForLength(length) => {
            let modes = plan.area() * wavenumber_for(length).powi(2) / (4.0 * PI);
            ensure!(length > 0.0 && modes <= MAX_MODES as f64, too_short(length));
            modes as usize + 1
        }
    };
    let size = (FINE / weyl_wavenumber(plan, ACCURATE_MODES)).min(COARSE / weyl_wavenumber(plan, estimate));
    let build = |part| {
        let mut elements = Elements::new(part, meshing::mesh(part, size)?);
        let pencil = Pencil::new(&elements)?;
        lifting::extend_wall_values(&mut elements, &pencil)?;
        Ok((pencil, elements))
    };
    let (pencils, elements): (Vec<Pencil>, Vec<Elements>) =
        plan.parts.par_iter().map(build).collect::<Result<_>>()?;
    let mut by_area: Vec<(usize, Pencil)> = pencils.into_iter().enumerate().collect();
    by_area.sort_by(|a, b| plan.parts[b.0].area().total_cmp(&plan.parts[a.0].area()));
    let (parts, mut pencils): (Vec<usize>, Vec<Pencil>) = by_area.into_iter().unzip();
    let areas: Vec<f64> = parts.iter().map(|&part| plan.parts[part].area()).collect();
    let modes = match count {
        ModeCount::Modes(modes) => {
            pencils.truncate(allot::floors_with_modes(&pencils, &areas, modes)?);
            modes
        }
        ModeCount::ForLength(length) => {
            let modes = count_below(&pencils, wavenumber_for(length).powi(2))?.iter().sum::<usize>() + 1;
            ensure!(modes <= MAX_MODES, too_short(length));
            modes
        }
    };

    // One more than is kept, to place the cutoff between the two.
    let (top, counts) = bracket(&pencils, modes + 1, weyl_wavenumber(plan, modes + 1).powi(2))?;
    let slices = slices(&pencils, top, &counts)?;
    let unknowns: usize = pencils.iter().map(Pencil::size).sum();
    let task = format!("solving for {modes} modes on {} m² ({unknowns} unknowns)", brief(plan.area()));
    let bar = report.progress(&task, counts.iter().sum());
    let solve_slice = |(part, slice): &(usize, lanczos::Slice)| {
        let pairs = lanczos::eigenpairs(&pencils[*part], slice)?;
        bar.inc(slice.count as u64);
        Ok(pairs.into_iter().map(|pair| (parts[*part], pair)).collect())
    };
    let found: Vec<Vec<_>> = slices.par_iter().with_max_len(1).map(solve_slice).collect::<Result<_>>()?;
    drop(bar);
    let modes = Modes::new(elements, found.into_iter().flatten().collect(), modes, top);
    if let left_out @ [_, ..] = modes.parts_without_modes() {
        report.warn(format_args!(
            "{} of the {} separate floors, with {}% of the area, got no mode. A map gives the mean there, with an sd that \
             says so; to map them, use more --modes, or give each a table with --start",
            left_out.len(),
            plan.parts.len(),
            brief(100.0 * left_out.iter().map(|&part| plan.parts[part].area()).sum::<f64>() / plan.area())
        ));
    }
    Ok(modes)
}
