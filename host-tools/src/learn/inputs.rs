//! Pairs logs with what is known of their model, so that both have the same channels in the same order.

use crate::log::{Columns, CovariateColumns, Log};
use crate::model::{Draft, Overrides, field_source_pairs};
use crate::report::Report;
use crate::survey::Survey;
use anyhow::{Context, Result, ensure};
use drumhead::Basis;

/// The survey and the draft that [`learn`](super::learn) takes. The channels are those that the overrides
/// name, or else those of the model `file`, or else the logs' one column of values. The covariates are likewise
/// those of `columns` or of the file. `columns` gives all the rest.
pub(crate) fn open_survey(
    basis: &impl Basis,
    logs: Vec<Log>,
    mut columns: Columns,
    file: Option<Draft>,
    overrides: &Overrides<'_>,
    report: Report,
) -> Result<(Survey, Draft)> {
    let needs_trend = take_coordinates(basis, &logs, &mut columns)?;
    if let Some(known) = file.as_ref().map(|file| &file.covariate_columns) {
        let CovariateColumns { yaw, is_magnetometer, others } = columns.covariates;
        columns.covariates = CovariateColumns {
            yaw: yaw.or(known.yaw.clone()),
            is_magnetometer: is_magnetometer || known.is_magnetometer,
            others: if others.is_empty() { known.others.clone() } else { others },
        };
    }
    let mut survey = Survey::new(basis, logs, Columns { values: overrides.names(file.as_ref()), ..columns })?;
    let mut draft = overrides.apply(file, survey.names(), report)?;
    draft.set_covariates(survey.covariates());
    let others = &mut draft.covariates[survey.covariates().heading_count()..];
    ensure!(
        [0, others.len()].contains(&overrides.references.len()),
        "--reference has {} numbers for {} covariates; give one for each --covariate other than x and y",
        overrides.references.len(),
        others.len()
    );
    others
        .iter_mut()
        .zip(overrides.references)
        .for_each(|(given, &reference)| given.reference = Some(reference));
    draft.channels.iter_mut().for_each(|given| given.needs_trend = needs_trend);
    survey.allow_absent(&field_source_pairs(
        &draft.names(),
        draft.channels.iter().map(|given| given.is_source),
    ));
    Ok((survey, draft))
}

/// Takes x and y out of the covariates, and says whether either was there. They ask for a trend, which is part of
/// the field, and is in the basis's own metres.
fn take_coordinates(basis: &impl Basis, logs: &[Log], columns: &mut Columns) -> Result<bool> {
    let count = columns.covariates.others.len();
    if let Some(log) = logs.first().filter(|_| count > 0) {
        let is_coordinate =
            log.coordinate_test(&columns.clone().within(basis)?).with_context(|| log.name().to_owned())?;
        columns.covariates.others.retain(|name| !is_coordinate(name));
    }
    Ok(columns.covariates.others.len() < count)
}
