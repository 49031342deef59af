//! Models as Rust source, for firmware to include.

use super::named::NamedModel;
use crate::files::Ground;
use drumhead::{Basis, Channel, Covariate};

impl NamedModel {
    /// Rust source that defines `MODEL`, `MEMORY_WORDS`, `MODES`, `CHANNELS` and `NAMES`, and as
    /// `FieldBasis` the type that opens the table.
    pub fn to_rust(&self, table: &impl Basis) -> String {
        self.to_rust_on(&Ground::of(table.any()))
    }

    /// The same on any ground. For an atlas it defines `TILES` too.
    pub(crate) fn to_rust_on(&self, ground: &Ground<'_>) -> String {
        let (modes, count) = (ground.modes(), self.channels.len());
        let (basis, words, tiles) = match &ground.atlas {
            Some(atlas) => (
                "Atlas<'a>",
                "atlas_memory_words",
                format!(
                    "/// The number of its tiles.\n#[allow(dead_code)]\npub const TILES: usize = {};\n",
                    atlas.tiles()
                ),
            ),
            None => (crate::basis::rust_type(&ground.basis), "memory_words", String::new()),
        };
        let channels: String = self.channels.iter().map(channel).collect();
        let mut settings: String =
            self.settings().map(|(key, number)| format!("\n.with_{key}({number:?})")).collect();
        if !self.covariates.is_empty() {
            let covariate = |(name, covariate): (String, &Covariate)| {
                format!(
                    "    drumhead::Covariate::new({:?}, {:?}), // {name:?}\n",
                    covariate.reference(),
                    covariate.scale()
                )
            };
            let all: String =
                self.covariate_columns.names().into_iter().zip(&self.covariates).map(covariate).collect();
            settings += &format!("\n.with_covariates(&[\n{all}])");
        }
        if !self.effects.is_empty() {
            settings += &format!("\n.with_effects(&{:?})", self.effects);
        }
        // Debug formatting escapes a name, so that it can only ever be a string.
        format!(
            "// Written by `drumhead emit`.\n\n\
             /// The type that opens the table.\n\
             #[allow(dead_code)]\n\
             pub type FieldBasis<'a> = drumhead::{basis};\n\
             /// The number of modes in the table that this model is for.\n\
             pub const MODES: usize = {modes};\n{tiles}\
             /// The number of values in a reading.\n\
             pub const CHANNELS: usize = {count};\n\
             /// The channels' names.\n\
             #[allow(dead_code)]\n\
             pub const NAMES: [&str; CHANNELS] = {names:?};\n\
             /// The `f32`s of memory that the map needs.\n\
             pub const MEMORY_WORDS: usize = MODEL.{words}(MODES);\n\
             /// The model.\n\
             #[allow(clippy::approx_constant)]\n\
             pub const MODEL: drumhead::Model<'static> = drumhead::Model::new(&[\n{channels}])\n\
             .with_shared_factor({shared}){settings}\n\
             .for_table(MODES, {fingerprint:#010x});\n",
            fingerprint = ground.basis.fingerprint(),
            names = self.names,
            shared = self.shared,
        )
    }
}

fn channel(channel: &Channel) -> String {
    let mut calls = vec![
        format!(
            "drumhead::Channel::new({:?}, {:?}, {:?})",
            channel.sigma(),
            channel.length(),
            channel.noise()
        ),
        format!("with_kernel(drumhead::Kernel::{:?})", channel.kernel()),
        format!("with_likelihood(drumhead::Likelihood::{:?})", channel.likelihood()),
        format!("with_correlation({:?})", channel.correlation()),
        format!("with_detail({:?})", channel.detail()),
        format!("with_mean_near({:?}, {:?})", channel.mean(), channel.mean_sd()),
    ];
    let lengths = channel.lengths();
    calls.extend((lengths.len() > 1).then(|| format!("with_lengths(&{lengths:?})")));
    calls.extend(channel.has_even_prior().then(|| "with_even_prior(true)".to_owned()));
    calls.extend((channel.trend() > 0.0).then(|| format!("with_trend({:?})", channel.trend())));
    calls.extend(channel.redundancy().map(|redundancy| format!("with_redundancy({redundancy:?})")));
    let (wall_sd, reach) = (channel.wall_sd(), channel.wall_reach());
    calls.extend((reach > 0.0).then(|| format!("with_wall_sd({wall_sd:?}, {reach:?})")));
    calls.extend(channel.decay().map(|decay| format!("source({decay:?}, {:?})", channel.noise())));
    format!("    {},\n", calls.join("\n        ."))
}
