//! The flags that say what is known of a model.

use super::columns::ColumnFlags;
use crate::model::{Draft, Given, parse_kernel, parse_likelihood, physical_pairs};
use crate::report::Report;
use crate::survey::Survey;
use anyhow::{Result, ensure};
use drumhead::{Basis, Kernel, Likelihood};
use std::path::{Path, PathBuf};

/// A table, some logs, and what is known of their model.
#[derive(clap::Args)]
pub(super) struct SurveyFlags {
    /// The table, from `drumhead basis`
    pub table: PathBuf,
    /// Logs of positions and values; - is standard input
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    columns: ColumnFlags,
}

impl SurveyFlags {
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.logs.iter().chain([&self.table]).map(PathBuf::as_path)
    }

    /// The survey, and what the flags and the model file say of it.
    pub fn open(&self, basis: &impl Basis, report: Report) -> Result<(Survey, Draft)> {
        let file = self.model.file()?;
        let mut survey = self.columns.survey(basis, &self.logs, &self.model.names(file.as_ref()))?;
        let draft = self.model.draft(file, survey.names(), report)?;
        survey.allow_absent(&physical_pairs(
            &draft.names(),
            draft.channels.iter().map(|given| given.is_source),
        ));
        Ok((survey, draft))
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Factors {
    /// One for all channels, which must then be read together: the least RAM and time
    Shared,
    /// One for each channel
    Separate,
}

/// A number may be given once for all channels, or as a list with one for each.
#[derive(clap::Args)]
#[command(
    next_help_heading = "Model (what is not given is learned; a list gives each channel its own number)"
)]
pub(super) struct ModelFlags {
    /// A model file, from `drumhead fit`. The other flags override it
    #[arg(long, value_name = "MODEL.toml")]
    pub model: Option<PathBuf>,
    /// The columns to map
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',')]
    value: Vec<String>,
    /// How rough the field is: se, matern52, matern32 or matern12, from smooth to rough
    #[arg(long, value_parser = parse_kernel)]
    kernel: Option<Kernel>,
    /// What a reading is: gaussian, student-t (heavy tails; or student-t:FREEDOM), bernoulli (0 or 1) or poisson (a count)
    #[arg(long, value_parser = parse_likelihood, value_delimiter = ',')]
    likelihood: Vec<Likelihood>,
    /// The field's standard deviation about its mean
    #[arg(long, value_delimiter = ',')]
    sigma: Vec<f32>,
    /// The field's length scale, in metres. With one channel, a list gives each axis of a box or a sum its own
    #[arg(long, value_delimiter = ',')]
    length: Vec<f32>,
    /// The standard deviation of one reading's error
    #[arg(long, value_delimiter = ',')]
    noise: Vec<f32>,
    /// The share of the noise's variance that a stretch's readings have in common [default with --noise: 1]
    #[arg(long, value_delimiter = ',')]
    correlation: Vec<f32>,
    /// The field's mean, and its value at Dirichlet walls
    #[arg(long, value_delimiter = ',')]
    mean: Vec<f32>,
    /// The metres of path over which readings are averaged; 0 makes each row an update [default: suits the table]
    #[arg(long)]
    spacing: Option<f32>,
    /// Also map the source f = −∇²u + k²u of the one value u, from this column if the logs have it
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
    /// The source's k, per metre [default: learned if both are read, and otherwise 0]
    #[arg(long, value_name = "K")]
    decay: Option<f32>,
    /// The standard deviation of the error in one reading of the source
    #[arg(long)]
    source_noise: Option<f32>,
    /// Readings lose half of their weight in this many seconds
    #[arg(long, value_name = "SECONDS")]
    half_life: Option<f32>,
    /// Refuse a reading this many standard deviations from the one before; 5 is usual
    #[arg(long, value_name = "SIGMAS")]
    gate: Option<f32>,
    /// Whether channels share a factor [default: if they are alike and no value is missing]
    #[arg(long)]
    factors: Option<Factors>,
}

impl ModelFlags {
    pub fn insists_on_sharing(&self) -> bool {
        self.factors == Some(Factors::Shared)
    }

    pub fn file(&self) -> Result<Option<Draft>> {
        self.model.as_deref().map(Draft::read).transpose()
    }

    /// The channels asked for, or else those of the model file.
    pub fn names(&self, file: Option<&Draft>) -> Vec<String> {
        let mut names = match file {
            Some(file) if self.value.is_empty() => file.names(),
            _ => self.value.iter().map(|name| name.trim().to_owned()).collect(),
        };
        if let Some(source) = self.source.as_ref().filter(|source| !names.contains(source)) {
            names.extend(names.is_empty().then(|| "u".to_owned()));
            names.push(source.clone());
        }
        names
    }

    pub fn draft(&self, file: Option<Draft>, names: &[String], report: Report) -> Result<Draft> {
        let mut draft = match file {
            Some(file) => file.select(names, report)?,
            None => Draft::new(names),
        };
        let filed = draft.channels.clone();
        for given in &mut draft.channels {
            given.is_source |= self.source.as_ref() == Some(&given.name);
        }
        let fields = draft.channels.iter().filter(|given| !given.is_source).count();
        ensure!(self.source.is_none() || fields == 1, "--source goes with just one --value");
        ensure!(
            fields < names.len() || (self.decay, self.source_noise) == (None, None),
            "--decay and --source-noise need a --source"
        );
        set_each(&mut draft, "likelihood", &self.likelihood, |given, likelihood| {
            given.likelihood = likelihood
        })?;
        type Slot = fn(&mut Given) -> &mut Option<f32>;
        let lists: [(&str, &[f32], Slot); 4] = [
            ("sigma", &self.sigma, |given| &mut given.sigma),
            ("noise", &self.noise, |given| &mut given.noise),
            ("correlation", &self.correlation, |given| &mut given.correlation),
            ("mean", &self.mean, |given| &mut given.mean),
        ];
        let lengths: Vec<&[f32]> =
            self.length.chunks(if fields == 1 { drumhead::MAX_DIMENSIONS } else { 1 }).collect();
        set_each(&mut draft, "length", &lengths, |given, lengths| given.lengths = lengths.to_vec())?;
        for (flag, list, slot) in lists {
            set_each(&mut draft, flag, list, |given, number| *slot(given) = Some(number))?;
        }
        for given in &mut draft.channels {
            if given.is_source {
                (given.decay, given.noise) = (self.decay.or(given.decay), self.source_noise.or(given.noise));
            }
            given.kernel = self.kernel.or(given.kernel);
            given.mean_sd = given.mean_sd.filter(|_| self.mean.is_empty());
            given.detail = given.detail.filter(|_| self.noise.is_empty());
        }
        // Channels that could share a factor as filed may no longer be alike.
        let filed_sharing = draft.shared.filter(|&shared| !shared || draft.channels == filed);
        draft.shared = self.factors.map(|factors| factors == Factors::Shared).or(filed_sharing);
        draft.spacing = self.spacing.or(draft.spacing);
        (draft.half_life, draft.gate) = (self.half_life.or(draft.half_life), self.gate.or(draft.gate));
        draft.check()?;
        Ok(draft)
    }
}

/// Gives every field the one item of a list, or each its own.
fn set_each<T: Copy>(draft: &mut Draft, flag: &str, list: &[T], set: impl Fn(&mut Given, T)) -> Result<()> {
    let fields: Vec<&mut Given> = draft.channels.iter_mut().filter(|given| !given.is_source).collect();
    ensure!(
        list.len() <= 1 || list.len() == fields.len(),
        "--{flag} has {} items for {} channels; give one, or one for each, with a point for decimals",
        list.len(),
        fields.len()
    );
    fields.into_iter().zip(list.iter().cycle()).for_each(|(given, &item)| set(given, item));
    Ok(())
}
