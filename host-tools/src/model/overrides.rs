//! Settings that a user gives beside a model file, or in place of one. They win over the file's.

use super::channel::ChannelDraft;
use super::draft::Draft;
use super::settings::Prior;
use crate::report::Report;
use anyhow::{Result, ensure};
use drumhead::{Kernel, Likelihood};

/// Each field has the meaning of the flag with its name. `None` or an empty list changes nothing, and any
/// other list has one item for all the channels or one for each, not counting a source.
#[derive(Clone, Copy, Default)]
pub(crate) struct Overrides<'a> {
    /// The channels' names. Empty takes the model file's.
    pub values: &'a [String],
    pub kernel: Option<Kernel>,
    pub prior: Option<Prior>,
    pub trend: &'a [f32],
    pub likelihood: &'a [Likelihood],
    pub sigma: &'a [f32],
    /// With one channel, a list gives each axis its own.
    pub length: &'a [f32],
    pub noise: &'a [f32],
    pub correlation: &'a [f32],
    pub mean: &'a [f32],
    /// One for each covariate that is not made from the yaw.
    pub references: &'a [f32],
    pub spacing: Option<f32>,
    /// The name of a channel that is the source f = −∇²u + k²u of the one field u, where k is `decay`.
    pub source: Option<&'a String>,
    pub decay: Option<f32>,
    pub source_noise: Option<f32>,
    pub half_life: Option<f32>,
    pub gate: Option<f32>,
    /// Whether the channels share a factor.
    pub shared: Option<bool>,
}

impl Overrides<'_> {
    /// The channels asked for, or else those of the model file.
    pub fn names(&self, file: Option<&Draft>) -> Vec<String> {
        let mut names = match file {
            Some(file) if self.values.is_empty() => file.names(),
            _ => self.values.iter().map(|name| name.trim().to_owned()).collect(),
        };
        if let Some(source) = self.source.filter(|source| !names.contains(source)) {
            names.extend(names.is_empty().then(|| "u".to_owned()));
            names.push(source.clone());
        }
        names
    }

    /// The checked draft of the channels with these names: what the file says of them, and then these
    /// settings.
    pub fn apply(&self, file: Option<Draft>, names: &[String], report: Report) -> Result<Draft> {
        let mut draft = match file {
            Some(file) => file.select(names, report)?,
            None => Draft::new(names),
        };
        let from_file = draft.channels.clone();
        for given in &mut draft.channels {
            given.is_source |= self.source == Some(&given.name);
        }
        let fields = draft.channels.iter().filter(|given| !given.is_source).count();
        ensure!(self.source.is_none() || fields == 1, "--source goes with just one --value");
        ensure!(
            fields < names.len() || (self.decay, self.source_noise) == (None, None),
            "--decay and --source-noise need a --source"
        );
        set_each(&mut draft, "likelihood", self.likelihood, |given, likelihood| {
            given.likelihood = likelihood
        })?;
        type Slot = fn(&mut ChannelDraft) -> &mut Option<f32>;
        let lists: [(&str, &[f32], Slot); 5] = [
            ("sigma", self.sigma, |given| &mut given.sigma),
            ("noise", self.noise, |given| &mut given.noise),
            ("correlation", self.correlation, |given| &mut given.correlation),
            ("trend", self.trend, |given| &mut given.trend),
            ("mean", self.mean, |given| &mut given.mean),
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
            (given.kernel, given.prior) = (self.kernel.or(given.kernel), self.prior.or(given.prior));
            // These were learned with the old mean and the old noise, and do not hold for new ones.
            given.mean_sd = given.mean_sd.filter(|_| self.mean.is_empty());
            given.detail = given.detail.filter(|_| self.noise.is_empty());
        }
        // Channels that shared a factor in the file may no longer be alike.
        let file_sharing = draft.shared.filter(|&shared| !shared || draft.channels == from_file);
        draft.shared = self.shared.or(file_sharing);
        draft.spacing = self.spacing.or(draft.spacing);
        (draft.half_life, draft.gate) = (self.half_life.or(draft.half_life), self.gate.or(draft.gate));
        draft.check()?;
        Ok(draft)
    }
}

/// Gives every field the one item of a list, or each its own.
fn set_each<T: Copy>(
    draft: &mut Draft,
    flag: &str,
    list: &[T],
    set: impl Fn(&mut ChannelDraft, T),
) -> Result<()> {
    let fields: Vec<&mut ChannelDraft> = draft.channels.iter_mut().filter(|given| !given.is_source).collect();
    ensure!(
        list.len() <= 1 || list.len() == fields.len(),
        "--{flag} has {} items for {} channels; give one, or one for each, with a point for decimals",
        list.len(),
        fields.len()
    );
    fields.into_iter().zip(list.iter().cycle()).for_each(|(given, &item)| set(given, item));
    Ok(())
}
