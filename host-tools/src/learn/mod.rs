//! Learns what a model leaves open, from a survey.
//!
//! This is the only estimation that the host does with code of its own, in `f64`. It cuts the [`readings`] into the
//! same [`stretches`] as the robot will, so what it learns suits the robot's map. [`problem`] leads the way.
//!
//! - [`gaussian`] channels: [`search`] minimises the cost that [`evidence`] gives for the [`standardised`] readings,
//!   over a [`pool`] of one table or of an atlas's [`tiles`].
//!   [`choose`] and [`validate`] judge the results on [`folds`] that are [`held_out`].
//! - Counts, detections and heavy tails: [`variational`] maximises a lower bound instead, over a [`likelihood`].
//!   [`batch()`] puts the same posterior into a map.
//! - Intervals on the numbers: [`sample()`] draws from the [`joint`] density, and [`chains`] summarises the draws.

mod batch;
mod chains;
mod choose;
mod covariates;
mod evidence;
mod folds;
mod gaussian;
mod group;
mod held_out;
mod inputs;
mod joint;
mod likelihood;
mod passes;
mod pool;
mod problem;
mod random_effects;
mod reach;
mod readings;
mod roughness;
mod sample;
mod search;
mod spectrum;
mod standardised;
mod stretches;
mod summary;
mod symmetric;
mod tiles;
mod validate;
mod variational;
mod variational_tiles;

pub(crate) use batch::can_batch;
pub use batch::{BatchFit, batch};
pub(crate) use chains::Interval;
pub(crate) use choose::HANDICAP;
pub(crate) use group::Validation;
pub(crate) use inputs::open_survey;
pub(crate) use problem::{Fit, Problem};
pub(crate) use roughness::is_too_rough;
pub(crate) use sample::{Sampling, sample};

use crate::files::Ground;
use crate::model::{Draft, NamedModel};
use crate::report::Report;
use crate::survey::Survey;
use anyhow::{Result, ensure};
use drumhead::internal::Features;
use drumhead::{Basis, Kernel};
use roughness::Prospect;

/// Fills a draft's gaps from a survey, by its marginal likelihood and by how well it predicts regions that are held
/// out. The survey is read only if there are any gaps, and is then held in memory. It takes O(m²) for each stretch, and
/// O(m³) for each of some hundreds of steps.
///
/// # Errors
/// If the draft is unsound, or the survey cannot be read or has too little to learn from.
pub fn learn(basis: &impl Basis, survey: &Survey, draft: &Draft, report: Report) -> Result<NamedModel> {
    learn_on(&Ground::of(basis.any()), survey, draft, report)
}

/// The same on any ground. For an atlas it learns one model over all the tiles.
pub(crate) fn learn_on(
    ground: &Ground<'_>,
    survey: &Survey,
    draft: &Draft,
    report: Report,
) -> Result<NamedModel> {
    let table = &ground.basis;
    draft.check()?;
    ensure!(
        !table.is_tuned()
            || draft
                .channels
                .iter()
                .all(|given| !given.is_source && given.kernel != Some(Kernel::SquaredExponential)),
        "Fourier features need a Matérn kernel, and take no source; use another --kernel, or a table of --family sine"
    );
    ensure!(
        draft.channels.len() == survey.names().len(),
        "the model and the survey have different numbers of channels"
    );
    ensure!(
        draft.covariates.is_empty() || !survey.covariates().is_empty(),
        "the model has covariates, and the survey has no columns for them"
    );
    let mut draft = draft.for_table(table, report);
    draft.set_covariates(survey.covariates());
    draft.check_for(table)?;
    if let Some(model) = draft.with_wall_values_of(table).complete() {
        let prospect = if draft.table.is_some() { Prospect::Unknown } else { Prospect::AsModelSays };
        roughness::warn(ground, &model, |_| prospect, report);
        return Ok(model);
    }
    let problem = Problem::open(ground, survey, draft, report)?;
    problem.warn_of_reach(report);
    let bar = report.progress("learning the model", 1);
    let Fit { model, validations, .. } = problem.fit(report)?;
    drop(bar);
    let prospect = |channel: usize| {
        let untested =
            if problem.observations() < ground.modes() { Prospect::Gain(0.0) } else { Prospect::AsModelSays };
        validations[channel].map_or(untested, |found| Prospect::Gain(found.finer_gain))
    };
    roughness::warn(ground, &model, prospect, report);
    Ok(model)
}
