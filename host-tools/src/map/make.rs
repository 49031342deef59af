//! From a survey and its model to a map.

use super::effects::Effect;
use super::file::Note;
use super::writer::{MapWriter, Workspace};
use crate::files::{Ground, InputFile};
use crate::geometry::track::Track;
use crate::learn::{BatchFit, batch, can_batch};
use crate::model::NamedModel;
use crate::report::Report;
use crate::survey::{ExtraColumns, Survey, replay_into};
use anyhow::{Result, bail};
use drumhead::{Error, Likelihood};

/// How the readings get into the map.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Method {
    /// All at once, by [`batch`].
    Batch,
    /// One at a time, as on a robot, by [`replay`](crate::replay).
    Stream,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct MapOptions<'a> {
    /// `None` streams, unless a batch fit would be better and learning has held the survey in memory anyway.
    pub method: Option<Method>,
    /// Keep a shared factor even where it costs the rows that lack some values, or rules out a batch fit.
    pub must_share: bool,
    /// Whether any of the model was learned from the survey.
    pub was_learned: bool,
    /// Effects that have been taken off the readings, and are only to be noted.
    pub taken_off: &'a [Effect],
}

pub(crate) struct MadeMap {
    pub file: InputFile,
    pub track: Track,
    pub updates: u64,
}

/// Maps a survey.
pub(crate) fn make_map(
    ground: &Ground<'_>,
    survey: &Survey,
    model: &NamedModel,
    options: MapOptions<'_>,
    report: Report,
) -> Result<MadeMap> {
    let usual =
        if ground.atlas.is_some() { Method::Stream } else { default_method(model, options.was_learned) };
    let (method, mut model) = (options.method.unwrap_or(usual), model.clone());
    let make = |model: &NamedModel, is_fatal: &dyn Fn(Error) -> bool| {
        let mut workspace = Workspace::default();
        let mut map = MapWriter::new(ground, model, &mut workspace)?;
        let track = match (method, &mut map) {
            (Method::Stream, map) => replay_into(
                map.sink(),
                &ground.basis,
                ExtraColumns::of(&model.model()),
                survey,
                report,
                is_fatal,
            )?,
            (Method::Batch, MapWriter::One(map)) => {
                let BatchFit { track, bound } = batch(map, survey, report)?;
                report.note(format_args!("fitted in batch; the evidence lower bound is {bound:.3}"));
                track
            }
            (Method::Batch, MapWriter::Tiled(_)) => {
                bail!("an atlas takes its readings one at a time; leave out --batch")
            }
        };
        map.flush()?;
        let note = Note { effects: options.taken_off.to_vec(), ..Note::of(model) };
        Ok(MadeMap { file: map.file(ground, note)?, track, updates: map.health().updates })
    };
    model.shared &= options.must_share || method == Method::Stream;
    // A shared factor needs every value in every row, and only reading the logs shows whether they have that.
    if model.shared && !options.must_share {
        match make(&model, &|error| error == Error::Incomplete) {
            Err(error) if error.downcast_ref() == Some(&Error::Incomplete) => {}
            outcome => return outcome,
        }
        report.note("some rows lack some values, so each channel has a factor of its own (--factors shared skips those rows)");
        model.shared = false;
    }
    make(&model, &|_| false)
}

/// Streaming is exact for Gaussian channels, and only approximate for the others.
fn default_method(model: &NamedModel, was_learned: bool) -> Method {
    let is_gaussian = model.channels.iter().all(|channel| channel.likelihood() == Likelihood::Gaussian);
    if !is_gaussian && was_learned && can_batch(&model.model()) { Method::Batch } else { Method::Stream }
}
