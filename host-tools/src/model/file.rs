//! Models as TOML.

use super::{Draft, FieldModel, Given, parse_kernel, parse_likelihood};
use crate::{files, text};
use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use std::fmt::Write;
use std::path::Path;

const VERSION: u32 = 1;

#[derive(Deserialize)]
struct Versioned {
    version: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ModelFile {
    #[serde(rename = "version")]
    _version: Option<u32>,
    modes: Option<usize>,
    spacing: Option<f32>,
    shared: Option<bool>,
    half_life: Option<f32>,
    gate: Option<f32>,
    #[serde(default)]
    channel: Vec<ChannelFile>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ChannelFile {
    name: String,
    #[serde(default, deserialize_with = "kernel")]
    kernel: Option<drumhead::Kernel>,
    #[serde(default, deserialize_with = "likelihood")]
    likelihood: drumhead::Likelihood,
    #[serde(default)]
    source: bool,
    decay: Option<f32>,
    sigma: Option<f32>,
    length: Option<f32>,
    length_2: Option<f32>,
    length_3: Option<f32>,
    length_4: Option<f32>,
    length_5: Option<f32>,
    length_6: Option<f32>,
    length_7: Option<f32>,
    length_8: Option<f32>,

    noise: Option<f32>,
    correlation: Option<f32>,
    mean: Option<f32>,
    mean_sd: Option<f32>,
}

fn kernel<'de, D: serde::Deserializer<'de>>(input: D) -> Result<Option<drumhead::Kernel>, D::Error> {
    parse_kernel(&String::deserialize(input)?).map(Some).map_err(serde::de::Error::custom)
}

fn likelihood<'de, D: serde::Deserializer<'de>>(input: D) -> Result<drumhead::Likelihood, D::Error> {
    parse_likelihood(&String::deserialize(input)?).map_err(serde::de::Error::custom)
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
        let file: ModelFile = toml::from_str(text).context(unlike)?;
        ensure!(!file.channel.is_empty(), "{unlike}: it has no [[channel]]");
        let channel = |file: ChannelFile| {
            let ChannelFile {
                kernel,
                likelihood,
                sigma,
                length,
                noise,
                correlation,
                mean,
                mean_sd,
                decay,
                ..
            } = file;
            let later_lengths = [
                file.length_2,
                file.length_3,
                file.length_4,
                file.length_5,
                file.length_6,
                file.length_7,
                file.length_8,
            ];
            let is_source = file.source || decay.is_some();
            (
                file.name,
                Given {
                    kernel,
                    likelihood,
                    sigma,
                    length,
                    noise,
                    correlation,
                    mean,
                    mean_sd,
                    later_lengths,
                    is_source,
                    decay,
                },
            )
        };
        let ModelFile { spacing, shared, half_life, gate, modes, .. } = file;
        let draft = Self {
            channels: file.channel.into_iter().map(channel).collect(),
            spacing,
            shared,
            half_life,
            gate,
            modes,
        };
        draft.check()?;
        Ok(draft)
    }
}

impl FieldModel {
    /// The text of a model file for a table. Each number reads back as the very same `f32`.
    pub fn to_toml(&self, table: &impl drumhead::Basis) -> String {
        let mut text = format!("version = {VERSION}\nmodes = {}\nshared = {}\n", table.modes(), self.shared);
        text.extend(self.settings().map(|(key, number)| format!("{key} = {number:?}\n")));
        for (name, channel) in self.names.iter().zip(&self.channels) {
            let name = toml::Value::from(name.as_str());
            text += &format!("\n[[channel]]\nname = {name}\n");
            text.extend(super::words(channel).into_iter().map(|(key, word)| format!("{key} = \"{word}\"\n")));
            for (key, number) in super::numbers(channel) {
                let _ = writeln!(text, "{key} = {number:?}");
            }
        }
        text
    }
}
