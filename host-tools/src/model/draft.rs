//! A model with gaps.

use super::channel::ChannelDraft;
use super::covariate::CovariateDraft;
use super::named::{NamedModel, match_channels};
use super::settings::Prior;
use crate::log::CovariateColumns;
use crate::report::{Report, quoted};
use anyhow::{Context, Result, ensure};
use drumhead::{Basis, Channel, Covariate, MAX_CHANNELS, MAX_COVARIATES};
use std::path::Path;

/// A model that may have gaps, for [`learn`](crate::learn) to fill. What is known is said as in a model
/// file:
///
/// ```
/// let draft = drumhead_tools::Draft::from_toml("[[channel]]\nname = 'depth'\nmean = 0\nnoise = 0.05")?;
/// assert_eq!(draft.names(), ["depth"]);
/// # Ok::<(), anyhow::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Draft {
    pub(crate) channels: Vec<ChannelDraft>,
    pub(crate) covariate_columns: CovariateColumns,
    /// One for each of those columns' names.
    pub(crate) covariates: Vec<CovariateDraft>,
    /// The length of a stretch in metres. `None` is the table's.
    pub(crate) spacing: Option<f32>,
    /// Whether the channels share a factor. `None` lets them if that suits the data.
    pub(crate) shared: Option<bool>,
    pub(crate) half_life: Option<f32>,
    pub(crate) gate: Option<f32>,
    /// The fingerprint of the table that the numbers were learned with.
    pub(crate) table: Option<String>,
}

impl Draft {
    /// Gaussian channels with these names, of which nothing else is known.
    pub fn new(names: &[String]) -> Self {
        let channels =
            names.iter().map(|name| ChannelDraft { name: name.clone(), ..ChannelDraft::default() }).collect();
        Self {
            channels,
            covariate_columns: CovariateColumns::default(),
            covariates: Vec::new(),
            spacing: None,
            shared: None,
            half_life: None,
            gate: None,
            table: None,
        }
    }

    /// The channels' names, which are their columns in a log.
    pub fn names(&self) -> Vec<String> {
        self.channels.iter().map(|given| given.name.clone()).collect()
    }

    /// The channels for some columns, in their order and with their names.
    pub(crate) fn select(mut self, columns: &[String], report: Report) -> Result<Self> {
        let indices = match_channels(&self.names(), columns, report).context("the model")?;
        for given in self.covariates.iter_mut().filter(|given| !given.effects.is_empty()) {
            given.effects = indices.iter().map(|&index| given.effects[index]).collect();
        }
        let named = |(index, name): (usize, &String)| ChannelDraft {
            name: name.clone(),
            ..self.channels[index].clone()
        };
        ensure!(
            !self.covariate_columns.is_magnetometer || indices.starts_with(&[0, 1, 2]),
            "the model is a magnetometer's, so its first three channels must be mapped together, in their order"
        );
        Ok(Self { channels: indices.into_iter().zip(columns).map(named).collect(), ..self })
    }

    /// Takes up these covariates, and keeps what is known of any that it has already: by name, or for the heading's
    /// whatever the yaw's column is called.
    pub(crate) fn set_covariates(&mut self, columns: &CovariateColumns) {
        let headings = columns.heading_count().min(self.covariate_columns.heading_count());
        let known = |(index, name): (usize, String)| {
            let by_name = || self.covariates.iter().find(|known| known.name == name);
            let known = if index < headings { self.covariates.get(index) } else { by_name() };
            CovariateDraft { name: name.clone(), ..known.cloned().unwrap_or_default() }
        };
        self.covariates = columns.names().into_iter().enumerate().map(known).collect();
        self.covariate_columns = columns.clone();
    }

    /// The draft, less what was learned on another table and cannot apply to this one.
    pub(crate) fn for_table(&self, table: &impl Basis, report: Report) -> Self {
        self.warn_if_table_misfits(table, report);
        let mut draft = self.clone();
        for given in draft.channels.iter_mut().filter(|_| self.table.is_some()) {
            given.prior.take_if(|_| !table.has_corners());
            given.wall_sd.take_if(|_| table.floor().is_none());
        }
        draft
    }

    /// The draft with a mean of zero if the table's walls have values. Those are absolute, and a mean would be added
    /// to them.
    pub(crate) fn with_wall_values_of(&self, table: &impl Basis) -> Self {
        let mut draft = self.clone();
        draft
            .channels
            .iter_mut()
            .filter(|_| table.is_lifted())
            .for_each(|given| _ = given.mean.get_or_insert(0.0));
        draft
    }

    /// As [`check`](Self::check), and refuses what this kind of basis cannot have.
    pub(crate) fn check_for(&self, table: &impl Basis) -> Result<()> {
        ensure!(
            table.has_corners() || self.channels.iter().all(|given| given.prior != Some(Prior::Even)),
            "an even prior needs the table of a floor plan; leave out --prior"
        );
        self.check()
    }

    /// What the modes miss is learned as part of the noise, so a model suits its own table best. And every channel
    /// shares the table's wall values.
    fn warn_if_table_misfits(&self, table: &impl Basis, report: Report) {
        let ours = format!("{:08x}", table.fingerprint());
        if let Some(theirs) = self.table.as_ref().filter(|&theirs| *theirs != ours) {
            report.warn(format_args!(
                "the model was fitted with another table (fingerprint {}) than this one ({ours}); check \
                 that this is the right table, and if it is, `drumhead fit` the model again",
                theirs.escape_debug(),
            ));
        }
        let fields: Vec<String> = self
            .channels
            .iter()
            .filter(|channel| !channel.is_source)
            .map(|channel| quoted(&channel.name))
            .collect();
        if table.is_lifted() && fields.len() > 1 {
            report.warn(format_args!(
                "this table gives its walls a value, and all of {} are pinned to that same value there, with an sd of \
                 0; keep it for the one that the value is meant for, and give each other a table of its own",
                fields.join(", ")
            ));
        }
    }

    /// Refuses a number that is out of range, a repeated name, or a source with no field before it.
    pub(crate) fn check(&self) -> Result<()> {
        let count = self.channels.len();
        ensure!(
            (1..=MAX_CHANNELS).contains(&count),
            "there are {count} channels; the limit is 1 to {MAX_CHANNELS}"
        );
        ensure!(
            self.spacing.is_none_or(|spacing| (0.0..f32::MAX).contains(&spacing)),
            "the spacing must be zero or more metres"
        );
        ensure!(
            self.half_life.is_none_or(|seconds| (1e-6..f32::MAX).contains(&seconds)),
            "the half-life must be a number of seconds above zero"
        );
        ensure!(
            self.gate.is_none_or(|sigmas| (1.0..f32::MAX).contains(&sigmas)),
            "the gate must be 1 or more standard deviations; 5 is usual"
        );
        for (index, given) in self.channels.iter().enumerate() {
            let shown = quoted(&given.name);
            ensure!(
                self.channels[..index].iter().all(|other| other.name != given.name),
                "{shown} is named twice; name it once"
            );
            let field = index.checked_sub(1).map(|before| &self.channels[before]);
            ensure!(
                !given.is_source
                    || field.is_some_and(|field| !field.is_source && field.likelihood.is_additive()),
                "the source {shown} must come straight after a field that is read as values"
            );
            let is_bent = |given: &ChannelDraft| {
                given.prior == Some(Prior::Even)
                    || given.needs_trend
                    || given.trend.is_some_and(|sd| sd > 0.0)
            };
            ensure!(
                !given.is_source
                    || !(is_bent(given) || field.is_some_and(is_bent) || !self.covariates.is_empty()),
                "the source {shown} holds only for a plain prior, with no trend and no covariates; leave those out"
            );
            given.check().with_context(|| format!("channel {shown}"))?;
        }
        let count = self.covariates.len();
        ensure!(
            count <= MAX_COVARIATES,
            "there are {count} covariates, of which a yaw is two; the limit is {MAX_COVARIATES}"
        );
        self.covariates.iter().try_for_each(|given| {
            given.check(self.channels.len()).with_context(|| format!("covariate {}", quoted(&given.name)))
        })
    }

    /// The model, if nothing is left to learn. Unless told not to, alike channels share a factor.
    pub(crate) fn complete(&self) -> Option<NamedModel> {
        let mut channels: Vec<Channel> = Vec::new();
        for given in &self.channels {
            channels.push(given.complete(channels.last())?);
        }
        let shared =
            self.shared.unwrap_or_else(|| channels.iter().all(|channel| channel.is_like(&channels[0])));
        let covariates = self.covariates.iter().map(CovariateDraft::complete).collect::<Option<_>>()?;
        Some(self.with_channels(channels, covariates, shared))
    }

    /// The model in the file at `path`, for a command that learns nothing.
    pub(crate) fn require_complete(
        &self,
        path: &Path,
        table: &impl Basis,
        report: Report,
    ) -> Result<NamedModel> {
        self.for_table(table, report).complete().with_context(|| {
            format!("{} leaves some numbers out; fill them in with `drumhead fit --model`", path.display())
        })
    }

    /// The whole model that has these channels and covariates, and the draft's names and settings.
    pub(crate) fn with_channels(
        &self,
        channels: Vec<Channel>,
        covariates: Vec<Covariate>,
        shared: bool,
    ) -> NamedModel {
        let shared = shared && channels.len() > 1;
        let has_effects = self.covariates.iter().any(|given| !given.effects.is_empty());
        let effects = |given: &CovariateDraft| {
            Vec::from_iter(
                (0..channels.len()).map(|channel| given.effects.get(channel).copied().unwrap_or(0.0)),
            )
        };
        NamedModel {
            effects: self.covariates.iter().filter(|_| has_effects).flat_map(effects).collect(),
            names: self.names(),
            channels,
            covariates,
            covariate_columns: self.covariate_columns.clone(),
            shared,
            spacing: self.spacing,
            half_life: self.half_life,
            gate: self.gate,
        }
    }
}
