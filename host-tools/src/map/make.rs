//! From a survey and its model to a map.

use crate::geometry::track::Track;
use crate::learn::{BatchFit, batch, can_batch};
use crate::model::NamedModel;
use crate::report::Report;
use crate::survey::{Survey, replay, replay_whole_rows};
use anyhow::Result;
use drumhead::{Basis, Likelihood, Map};

/// How the readings get into the map.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Method {
    /// All at once, by [`batch`].
    Batch,
    /// One at a time, as on a robot, by [`replay`].
    Stream,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct MapOptions {
    /// `None` streams, unless a batch fit would be better and learning has held the survey in memory anyway.
    pub method: Option<Method>,
    /// Keep a shared factor even where it costs the rows that lack some values, or rules out a batch fit.
    pub must_share: bool,
    /// Whether any of the model was learned from the survey.
    pub was_learned: bool,
}

/// Maps a survey. A map borrows its model and its memory, so it
/// cannot be returned: it is lent to `finish`, with the model and the path.
pub(crate) fn make_map<B: Basis, T>(
    basis: &B,
    survey: &Survey,
    model: &NamedModel,
    options: MapOptions,
    report: Report,
    finish: impl FnOnce(&mut Map<'_, B>, &NamedModel, &Track) -> Result<T>,
) -> Result<T> {
    let (mut model, mut memory) = (model.clone(), Vec::new());
    if options.method.unwrap_or_else(|| default_method(&model, options.was_learned)) == Method::Batch {
        model.shared &= options.must_share;
        let mut map = model.start(basis, &mut memory)?;
        let BatchFit { track, bound } = batch(&mut map, survey, report)?;
        report.note(format_args!("fitted in batch; the evidence lower bound is {bound:.3}"));
        return finish(&mut map, &model, &track);
    }
    // A shared factor needs every value in every row, and only reading the logs shows whether they have that.
    if model.shared && !options.must_share {
        let mut map = model.start(basis, &mut memory)?;
        if let Some(track) = replay_whole_rows(&mut map, survey, report)? {
            return finish(&mut map, &model, &track);
        }
        report.note("some rows lack some values, so each channel has a factor of its own (--factors shared skips those rows)");
        model.shared = false;
    }
    let mut map = model.start(basis, &mut memory)?;
    let track = replay(&mut map, survey, report)?;
    finish(&mut map, &model, &track)
}

/// Streaming is exact for Gaussian channels, and only approximate for the others.
fn default_method(model: &NamedModel, was_learned: bool) -> Method {
    let is_gaussian = model.channels.iter().all(|channel| channel.likelihood() == Likelihood::Gaussian);
    if !is_gaussian && was_learned && can_batch(&model.model()) { Method::Batch } else { Method::Stream }
}
