//! Learns what a model leaves open, by the marginal likelihood of a survey.

mod evidence;
mod group;
mod search;
mod spectrum;
mod stretches;

use crate::model::{Draft, FieldModel, Given};
use crate::report::{brief, quoted};
use crate::solve::shortest_length;
use crate::{Report, Survey};
use anyhow::{Context, Result, ensure};
use drumhead::{Basis, Table};
use rayon::prelude::*;
use stretches::Readings;

/// Channels share a factor unless their own models fit better by this many nats for each stretch.
/// That is what predicting with errors about a fifth larger costs.
const SHARING_LOSS: f64 = 0.18;
/// A field is too rough for a table that misses more than this share of its variance.
const ROUGH: f32 = 0.15;

/// Fills a draft's gaps from a survey, which is read only if there are any.
///
/// # Errors
/// If the draft is unsound, or the survey cannot be read or has too little to learn from.
pub fn learn(table: &Table<'_>, survey: &Survey, draft: &Draft, report: Report) -> Result<FieldModel> {
    draft.check()?;
    ensure!(
        draft.channels.len() == survey.names().len(),
        "the model and the survey have different numbers of channels"
    );
    if let Some(modes) = draft.modes.filter(|&modes| modes != table.modes()) {
        report.warn(format_args!("the model was fitted with {modes} modes and this table has {}; its noise may not suit, so fit it again", table.modes()));
    }
    let model = match draft.complete() {
        Some(model) => model,
        None => fill(&Readings::collect(table, survey, draft.spacing, report)?, draft, report)?,
    };
    warn_if_rough(table, &model, report);
    Ok(model)
}

fn fill(readings: &Readings<'_>, draft: &Draft, report: Report) -> Result<FieldModel> {
    let givens: Vec<Given> = draft.channels.iter().map(|(_, given)| *given).collect();
    for (channel, (name, _)) in draft.channels.iter().enumerate() {
        let count = readings.of(channel).count();
        ensure!(
            count >= 3,
            "{} has {count} readings, too few to learn from; give --kernel, --sigma, --length, --noise and --mean",
            quoted(name)
        );
    }
    let shape = |given: &Given| Given { mean: given.mean.map(|_| 0.0), ..*given };
    let alike = givens.iter().all(|given| shape(given) == shape(&givens[0]));
    ensure!(
        alike || draft.shared != Some(true),
        "channels that share a factor must be given the same settings; use --factors separate"
    );
    let may_share = givens.len() > 1 && draft.shared.unwrap_or(alike && readings.is_complete());
    let all: Vec<usize> = (0..givens.len()).collect();
    let _bar = report.progress("learning the model", 1);

    let together = may_share.then(|| group::learn(readings, &all, &givens)).transpose()?;
    let alone = |&channel: &usize| {
        group::learn(readings, &[channel], &givens[channel..=channel])
            .with_context(|| quoted(&draft.channels[channel].0))
    };
    let apart = (!may_share || draft.shared.is_none())
        .then(|| all.par_iter().map(alone).collect::<Result<Vec<_>>>())
        .transpose()?;
    let cost_apart =
        apart.as_ref().map_or(f64::INFINITY, |apart| apart.iter().map(|learned| learned.cost).sum());
    let together =
        together.filter(|together| together.cost - cost_apart <= SHARING_LOSS * together.observations);
    if may_share && together.is_none() {
        report.note("the channels are too unlike to share a factor, so each has its own (--factors shared overrides this)");
    }
    let shared = together.is_some();
    let groups = together.map(|together| vec![together]).or(apart).unwrap_or_default();
    let channels = groups.into_iter().flat_map(|learned| learned.channels).collect();
    Ok(FieldModel { names: draft.names(), channels, shared, spacing: draft.spacing })
}

fn warn_if_rough(table: &Table<'_>, model: &FieldModel, report: Report) {
    let missed = model.channels.iter().map(|channel| table.unresolved(channel.kernel(), channel.length()));
    let Some((worst, missed)) =
        missed.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|worst| worst.1 > ROUGH)
    else {
        return;
    };
    let length = model.channels[worst].length();
    report.warn(format_args!(
        "{} is too rough for {} modes: its length scale is {} m, the table carries smooth fields down to {} m, and \
         {:.0}% of its variance is missed. The sd allows for that; for a sharper map, make a table with more --modes",
        quoted(&model.names[worst]), table.modes(), brief(length), brief(shortest_length(table.cutoff().into())), 100.0 * missed
    ));
}
