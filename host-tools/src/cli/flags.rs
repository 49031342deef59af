//! Flags that several commands share.

use crate::model::{Draft, Given, parse_kernel, parse_likelihood};
use crate::report::quoted;
use crate::{Columns, Decimal, Log, Survey};
use anyhow::{Result, bail, ensure};
use drumhead::{Basis, Kernel, Likelihood};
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
    /// The column of z
    #[arg(long, value_name = "NAME")]
    z: Option<String>,
    /// The columns of all the coordinates, in order [default with over three: x1,x2,...]
    #[arg(long, value_name = "NAME,NAME...", value_delimiter = ',', conflicts_with_all = ["x", "y", "z"])]
    inputs: Vec<String>,
    /// The column of times, which matter to --half-life: seconds, milliseconds to nanoseconds since 1970, or ISO dates
    #[arg(long, value_name = "NAME")]
    time: Option<String>,
    /// The column of the counts' exposures [default: exposure, or else 1 for each row]
    #[arg(long, value_name = "NAME")]
    exposure: Option<String>,
    /// A column of each row's own noise, in the first value's units
    #[arg(long, value_name = "NAME")]
    noise_column: Option<String>,
    /// A column of each position's standard deviation, in metres
    #[arg(long, value_name = "NAME")]
    position_sd_column: Option<String>,
    /// The decimal mark, where the file does not make it clear
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
}

impl ColumnFlags {
    pub fn columns(&self, values: &[String]) -> Columns {
        Columns {
            x: self.x.clone(),
            y: self.y.clone(),
            z: self.z.clone(),
            inputs: self.inputs.clone(),
            values: values.to_vec(),
            decimal: self.decimal,
            time: self.time.clone(),
            exposure: self.exposure.clone(),
            noise: self.noise_column.clone(),
            position_sd: self.position_sd_column.clone(),
            ..Columns::default()
        }
    }

    pub fn survey(&self, basis: &impl Basis, logs: &[PathBuf], values: &[String]) -> Result<Survey> {
        Survey::new(
            basis,
            logs.iter().map(|path| Log::open(path)).collect::<Result<_>>()?,
            self.columns(values),
        )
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
    #[arg(long, value_name = "K", alias = "k")]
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

    /// The survey, and what the flags and the model file say of it.
    pub fn survey_and_draft(
        &self,
        basis: &impl Basis,
        logs: &[PathBuf],
        columns: &ColumnFlags,
    ) -> Result<(Survey, Draft)> {
        let file = self.file()?;
        let mut survey = columns.survey(basis, logs, &self.names(file.as_ref()))?;
        let draft = self.draft(file, survey.names())?;
        survey.allow_absent(&crate::model::physical_pairs(
            &draft.names(),
            draft.channels.iter().map(|(_, given)| given.is_source),
        ));
        Ok((survey, draft))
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

    pub fn draft(&self, file: Option<Draft>, names: &[String]) -> Result<Draft> {
        let mut draft = match file {
            Some(file) => Draft { channels: pick(&file, names)?, ..file },
            None => Draft::new(names, Given::default()),
        };
        let filed = draft.channels.clone();
        for (name, given) in &mut draft.channels {
            given.is_source |= self.source.as_ref() == Some(name);
        }
        let fields = draft.channels.iter().filter(|(_, given)| !given.is_source).count();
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
        set_each(&mut draft, "length", &lengths, Given::set_lengths)?;
        for (flag, list, slot) in lists {
            set_each(&mut draft, flag, list, |given, number| *slot(given) = Some(number))?;
        }
        for (_, given) in &mut draft.channels {
            if given.is_source {
                (given.decay, given.noise) = (self.decay.or(given.decay), self.source_noise.or(given.noise));
            }
            given.kernel = self.kernel.or(given.kernel);
            given.mean_sd = given.mean_sd.filter(|_| self.mean.is_empty());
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
    let fields: Vec<&mut Given> =
        draft.channels.iter_mut().map(|(_, given)| given).filter(|given| !given.is_source).collect();
    ensure!(
        list.len() <= 1 || list.len() == fields.len(),
        "--{flag} has {} items for {} channels; give one, or one for each, with a point for decimals",
        list.len(),
        fields.len()
    );
    fields.into_iter().zip(list.iter().cycle()).for_each(|(given, &item)| set(given, item));
    Ok(())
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
