//! The model that a field is drawn from, when the user gives only part of one.

use crate::basis::solve::shortest_length;
use crate::log::CovariateColumns;
use crate::model::{Draft, NamedModel, Overrides};
use crate::report::Report;
use anyhow::{Context, Result};
use drumhead::{Basis, Kernel};

/// There are no readings to learn from, so whatever the file and the overrides leave open gets a default: one
/// channel, the smoothest kernel that the basis takes, twice the shortest length scale that it carries, sigma
/// 1, mean 0, and a noise of a tenth of sigma.
pub(crate) fn model_with_defaults(
    table: &impl Basis,
    file: Option<Draft>,
    overrides: &Overrides<'_>,
    report: Report,
) -> Result<NamedModel> {
    let mut names = overrides.names(file.as_ref());
    if names.is_empty() {
        names.push("value".to_owned());
    }
    // What is simulated is the field alone.
    let mut draft = overrides.apply(file, &names, report)?;
    draft.set_covariates(&CovariateColumns::default());
    for given in &mut draft.channels {
        given.kernel.get_or_insert(if table.is_tuned() {
            Kernel::Matern52
        } else {
            Kernel::SquaredExponential
        });
        if given.lengths.is_empty() {
            given.lengths.push(2.0 * shortest_length(table.cutoff().into()) as f32);
        }
        given.noise.get_or_insert(0.1 * *given.sigma.get_or_insert(1.0));
        given.mean.get_or_insert(0.0);
        given.decay = given.decay.or(given.is_source.then_some(0.0));
    }
    let model = draft.complete().context("the model has gaps")?;
    model.check(table)?;
    Ok(model)
}
