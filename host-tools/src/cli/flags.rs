//! Flags that several commands share.

use crate::model::{Draft, Given, parse_kernel};
use crate::report::quoted;
use crate::{Columns, Decimal, Log, Survey};
use anyhow::{Result, bail, ensure};
use drumhead::Kernel;
use std::path::PathBuf;

/// How to read a file of rows.
#[derive(clap::Args)]
#[command(next_help_heading = "Columns")]
pub(super) struct ColumnFlags {
    /// The column of x or longitude: a name, or a number from 1 [default: the usual names]
    #[arg(long, value_name = "NAME")]
    x: Option<String>,
    /// The column of y or latitude
    #[arg(long, value_name = "NAME")]
    y: Option<String>,
    /// The decimal mark, where the file does not make it clear
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
}

impl ColumnFlags {
    pub fn columns(&self, values: &[String]) -> Columns {
        Columns {
            x: self.x.clone(),
            y: self.y.clone(),
            values: values.to_vec(),
            decimal: self.decimal,
            ..Columns::default()
        }
    }

    pub fn survey(&self, logs: &[PathBuf], values: &[String]) -> Result<Survey> {
        Survey::new(logs.iter().map(|path| Log::open(path)).collect::<Result<_>>()?, self.columns(values))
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
    /// The field's standard deviation about its mean
    #[arg(long, value_delimiter = ',')]
    sigma: Vec<f32>,
    /// The field's length scale, in metres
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
    /// Whether channels share a factor [default: if they are alike and no value is missing]
    #[arg(long)]
    factors: Option<Factors>,
}

impl ModelFlags {
    pub fn insists_on_sharing(&self) -> bool {
        self.factors == Some(Factors::Shared)
    }

    /// The survey, and what the flags and the model file say of it.
    pub fn survey_and_draft(&self, logs: &[PathBuf], columns: &ColumnFlags) -> Result<(Survey, Draft)> {
        let file = self.file()?;
        let survey = columns.survey(logs, &self.names(file.as_ref()))?;
        let draft = self.draft(file, survey.names())?;
        Ok((survey, draft))
    }

    pub fn file(&self) -> Result<Option<Draft>> {
        self.model.as_deref().map(Draft::read).transpose()
    }

    /// The channels asked for, or else those of the model file.
    pub fn names(&self, file: Option<&Draft>) -> Vec<String> {
        match file {
            Some(file) if self.value.is_empty() => file.names(),
            _ => self.value.iter().map(|name| name.trim().to_owned()).collect(),
        }
    }

    pub fn draft(&self, file: Option<Draft>, names: &[String]) -> Result<Draft> {
        let mut draft = match file {
            Some(file) => Draft { channels: pick(&file, names)?, ..file },
            None => Draft::new(names, Given::default()),
        };
        let filed = draft.channels.clone();
        type Slot = fn(&mut Given) -> &mut Option<f32>;
        let lists: [(&str, &[f32], Slot); 5] = [
            ("sigma", &self.sigma, |given| &mut given.sigma),
            ("length", &self.length, |given| &mut given.length),
            ("noise", &self.noise, |given| &mut given.noise),
            ("correlation", &self.correlation, |given| &mut given.correlation),
            ("mean", &self.mean, |given| &mut given.mean),
        ];
        for (flag, list, slot) in lists {
            ensure!(
                list.len() <= 1 || list.len() == names.len(),
                "--{flag} has {} numbers for {} channels; give one, or one for each, with a point for decimals",
                list.len(),
                names.len()
            );
            draft
                .channels
                .iter_mut()
                .zip(list.iter().cycle())
                .for_each(|((_, given), &number)| *slot(given) = Some(number));
        }
        for (_, given) in &mut draft.channels {
            given.kernel = self.kernel.or(given.kernel);
            given.mean_sd = given.mean_sd.filter(|_| self.mean.is_empty());
        }
        // Channels that could share a factor as filed may no longer be alike.
        let filed_sharing = draft.shared.filter(|&shared| !shared || draft.channels == filed);
        draft.shared = self.factors.map(|factors| factors == Factors::Shared).or(filed_sharing);
        draft.spacing = self.spacing.or(draft.spacing);
        draft.check()?;
        Ok(draft)
    }
}

/// The file's channels with these names, or all of them renamed if it has none of the names.
fn pick(file: &Draft, names: &[String]) -> Result<Vec<(String, Given)>> {
    let find = |name: &String| file.channels.iter().find(|(filed, _)| filed.eq_ignore_ascii_case(name));
    let renamed = names.len() == file.channels.len() && names.iter().all(|name| find(name).is_none());
    let channel = |(index, name): (usize, &String)| match find(name) {
        Some((_, given)) => Ok((name.clone(), *given)),
        None if renamed => Ok((name.clone(), file.channels[index].1)),
        None => bail!("the model has no channel {}; it has {:?}", quoted(name), file.names()),
    };
    names.iter().enumerate().map(channel).collect()
}
