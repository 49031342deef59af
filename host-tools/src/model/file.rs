//! Models as TOML.

use super::channel::ChannelDraft;
use super::covariate::CovariateDraft;
use super::draft::Draft;
use super::named::NamedModel;
use super::settings::{Setting, settings_of};
use crate::files::{self, text};
use crate::log::CovariateColumns;
use crate::report::Report;
use anyhow::{Context, Result, bail, ensure};
use drumhead::Basis;
use serde::Deserialize;
use std::path::Path;

const VERSION: u32 = 2;
/// The keys of a channel that version 1 lacks. A model with none of them, and no covariates, is written as that.
const NEWER_KEYS: [&str; 4] = ["prior", "trend", "redundancy", "wall_sd"];

#[derive(Deserialize)]
struct Versioned {
    version: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ModelFile {
    #[serde(rename = "version")]
    _version: Option<u32>,
    table: Option<String>,
    spacing: Option<f32>,
    shared: Option<bool>,
    half_life: Option<f32>,
    gate: Option<f32>,
    yaw: Option<String>,
    #[serde(default)]
    magnetometer: bool,
    #[serde(default)]
    channel: Vec<ChannelDraft>,
    #[serde(default)]
    covariate: Vec<CovariateDraft>,
}

impl Draft {
    /// Reads a model file. Whatever it leaves out is left to be learned.
    ///
    /// # Errors
    /// If it cannot be read, or is not a model.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = files::read(path)?;
        let parse = || match text::binary_kind(&bytes) {
            Some(kind) => bail!("this is not a model: it is {kind}"),
            None => Self::from_toml(&text::decode(&bytes)),
        };
        parse().with_context(|| path.display().to_string())
    }

    /// Reads the text of a model file.
    ///
    /// # Errors
    /// If it is not a model.
    pub fn from_toml(text: &str) -> Result<Self> {
        let unlike = "it is not a model like those that `drumhead fit` writes";
        let version = toml::from_str::<Versioned>(text).context(unlike)?.version.unwrap_or(VERSION);
        ensure!(
            version <= VERSION,
            "its version is {version}, newer than the supported {VERSION}; update drumhead"
        );
        let ModelFile {
            channel: mut channels,
            covariate: covariates,
            yaw,
            magnetometer,
            table,
            spacing,
            shared,
            half_life,
            gate,
            ..
        } = toml::from_str(text).context(unlike)?;
        ensure!(!channels.is_empty(), "{unlike}: it has no [[channel]]");
        channels.iter_mut().for_each(|given| given.is_source |= given.decay.is_some());
        ensure!(
            !magnetometer || (yaw.is_some() && channels.len() >= 3),
            "a magnetometer needs three channels, and the yaw's column, as in yaw = \"yaw\""
        );
        let mut columns = CovariateColumns { yaw, is_magnetometer: magnetometer, others: Vec::new() };
        let heading = columns.names();
        columns.others = covariates
            .iter()
            .map(|given| given.name.clone())
            .filter(|name| !heading.contains(name))
            .collect();
        let mut draft =
            Self { channels, covariates, spacing, shared, half_life, gate, table, ..Self::new(&[]) };
        draft.set_covariates(&columns);
        draft.check()?;
        Ok(draft)
    }
}

impl NamedModel {
    /// Reads a model file that has no gaps, and that the core accepts on this basis.
    pub(crate) fn read(path: &Path, table: &impl Basis, report: Report) -> Result<Self> {
        let model = Draft::read(path)?.require_complete(path, table, report)?;
        model.check(table).with_context(|| path.display().to_string())?;
        Ok(model)
    }

    /// The text of a model file for a table. Each number reads back as the very same `f32`.
    pub fn to_toml(&self, table: &impl Basis) -> String {
        let is_newer = !self.covariates.is_empty()
            || self.channels.iter().flat_map(settings_of).any(|(key, _)| NEWER_KEYS.contains(&key));
        let version = if is_newer { VERSION } else { 1 };
        let mut text = format!(
            "version = {version}\ntable = \"{:08x}\"\nshared = {}\n",
            table.fingerprint(),
            self.shared
        );
        text.extend(self.settings().map(|(key, number)| format!("{key} = {number:?}\n")));
        if let Some(yaw) = &self.covariate_columns.yaw {
            let (yaw, is_magnetometer) =
                (toml::Value::from(yaw.as_str()), self.covariate_columns.is_magnetometer);
            text += &format!("yaw = {yaw}\nmagnetometer = {is_magnetometer}\n");
        }
        for (name, channel) in self.names.iter().zip(&self.channels) {
            let name = toml::Value::from(name.as_str());
            text += &format!("\n[[channel]]\nname = {name}\n");
            text.extend(settings_of(channel).into_iter().map(|(key, setting)| match setting {
                Setting::Word(word) => format!("{key} = \"{word}\"\n"),
                Setting::Number(number) => format!("{key} = {number:?}\n"),
                Setting::List(numbers) => format!("{key} = {numbers:?}\n"),
            }));
        }
        let mut effects = self.effects.chunks(self.channels.len());
        for (name, covariate) in self.covariate_columns.names().into_iter().zip(&self.covariates) {
            let (name, reference, scale) =
                (toml::Value::from(name), covariate.reference(), covariate.scale());
            text +=
                &format!("\n[[covariate]]\nname = {name}\nreference = {reference:?}\nscale = {scale:?}\n");
            text.extend(effects.next().map(|effects| format!("effects = {effects:?}\n")));
        }
        text
    }
}
