//! A whole model, with names.

use crate::log::{Columns, CovariateColumns};
use crate::report::{Report, quoted};
use anyhow::{Context, Result};
use drumhead::{Basis, Channel, Covariate, Map, Model, StoredMap};

/// A whole model, which owns its channels and has a name for each.
#[derive(Clone, Debug, PartialEq)]
pub struct NamedModel {
    pub(crate) names: Vec<String>,
    pub(crate) channels: Vec<Channel>,
    pub(crate) covariates: Vec<Covariate>,
    /// See [`Model::with_effects`].
    pub(crate) effects: Vec<f32>,
    pub(crate) covariate_columns: CovariateColumns,
    pub(crate) shared: bool,
    pub(crate) spacing: Option<f32>,
    pub(crate) half_life: Option<f32>,
    pub(crate) gate: Option<f32>,
}

impl NamedModel {
    /// Names the channels of one of the core's models. A channel with no name is given a number, as is each
    /// covariate.
    pub fn new(model: &Model<'_>, names: &[String]) -> Self {
        let others = (1..=model.covariates().len()).map(|number| format!("covariate_{number}")).collect();
        Self {
            covariates: model.covariates().to_vec(),
            effects: model.effects().to_vec(),
            covariate_columns: CovariateColumns { others, ..CovariateColumns::default() },
            names: names_for(names, model.channels().len()),
            channels: model.channels().to_vec(),
            shared: model.has_shared_factor(),
            spacing: model.spacing(),
            half_life: model.half_life(),
            gate: model.gate(),
        }
    }

    /// The model of a stored map, likewise.
    pub(crate) fn of_stored(stored: &StoredMap<'_>, names: &[String]) -> Self {
        let (channels, covariates, effects) = (
            Vec::from_iter(stored.channels()),
            Vec::from_iter(stored.covariates()),
            Vec::from_iter(stored.effects()),
        );
        Self::new(&stored.model(&channels).with_covariates(&covariates).with_effects(&effects), names)
    }

    /// The settings that the model has, each with its name in files and after `with_` in code.
    pub(crate) fn settings(&self) -> impl Iterator<Item = (&'static str, f32)> {
        [("spacing", self.spacing), ("half_life", self.half_life), ("gate", self.gate)]
            .into_iter()
            .filter_map(|(key, number)| Some((key, number?)))
    }

    /// The channels' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Whether it has a trend or covariates, whose effects a map estimates.
    pub(crate) fn has_effects(&self) -> bool {
        !self.covariates.is_empty() || self.model().trend_weights() > 0
    }

    /// Makes a file's rows give whichever of the model's covariates it has columns for.
    pub(crate) fn with_optional_covariates(&self, columns: Columns) -> Columns {
        let covariate_references = Some(self.covariates.iter().map(Covariate::reference).collect());
        Columns { covariates: self.covariate_columns.clone(), covariate_references, ..columns }
    }

    /// The model as the core takes it.
    pub fn model(&self) -> Model<'_> {
        let model = Model::new(&self.channels)
            .with_shared_factor(self.shared)
            .with_covariates(&self.covariates)
            .with_effects(&self.effects);
        let model = self.spacing.map_or(model, |spacing| model.with_spacing(spacing));
        let model = self.half_life.map_or(model, |seconds| model.with_half_life(seconds));
        self.gate.map_or(model, |sigmas| model.with_gate(sigmas))
    }

    /// Fails if the core would refuse this model on this basis.
    pub(crate) fn check(&self, table: &impl Basis) -> Result<()> {
        self.start(table, &mut Vec::new()).map(drop)
    }

    /// An empty map in `memory`, which is grown to fit. O(m²).
    ///
    /// # Errors
    /// If the core refuses the model.
    pub fn start<'a, B: Basis>(&'a self, table: &'a B, memory: &'a mut Vec<f32>) -> Result<Map<'a, B>> {
        // The core refuses a model beyond its limits before it looks at the memory.
        let words = self.model().memory_words(table.modes());
        memory.resize(if words == usize::MAX { 0 } else { words }, 0.0);
        Ok(Map::new(table, self.model(), memory)?)
    }
}

/// So many names: those given, and then numbered ones.
pub(crate) fn names_for(given: &[String], count: usize) -> Vec<String> {
    let unnamed = |index: usize| if count == 1 { "value".to_owned() } else { format!("value_{}", index + 1) };
    (0..count).map(|index| given.get(index).cloned().unwrap_or_else(|| unnamed(index))).collect()
}

/// The names of each source and its field, either of which a log may lack.
pub(crate) fn field_source_pairs(names: &[String], is_source: impl Iterator<Item = bool>) -> Vec<String> {
    names
        .windows(2)
        .zip(is_source.skip(1))
        .filter(|(_, is_source)| *is_source)
        .flat_map(|(pair, _)| pair.to_vec())
        .collect()
}

/// Which of some channels each column is: the one with its name, or else, where no name matches and they are as
/// many, the one at the same index.
pub(crate) fn match_channels(channels: &[String], columns: &[String], report: Report) -> Result<Vec<usize>> {
    let find = |column: &String| {
        let exact = channels.iter().position(|channel| channel == column);
        exact.or_else(|| channels.iter().position(|channel| channel.eq_ignore_ascii_case(column)))
    };
    if channels.len() == columns.len() && columns.iter().all(|column| find(column).is_none()) {
        report.note(format_args!("taking the columns {columns:?} to be the channels {channels:?}"));
        return Ok((0..columns.len()).collect());
    }
    let missing = |column| format!("there is no channel {}; name some of {channels:?}", quoted(column));
    columns.iter().map(|column| find(column).with_context(|| missing(column))).collect()
}
