//! Models and their tables as C headers. The structs and the macros are those of `bindings/c/include/drumhead.h`.

use super::named::NamedModel;
use crate::files::Ground;
use anyhow::{Result, bail, ensure};
use drumhead::{Basis, Channel, Kernel, Likelihood};
use std::fmt::Write;

impl NamedModel {
    /// A header for C99 and C++ that defines the model `name`, with its table, and macros that start with that name in
    /// capitals. `file` is the table's or the atlas's.
    pub(crate) fn to_c(&self, name: &str, ground: &Ground<'_>, file: &[u8]) -> Result<String> {
        let Some(floor) = ground.basis.floor().filter(|_| ground.basis.dimensions() == 2) else {
            bail!(
                "the C library takes the table or the atlas of a floor plan, and no formula or height; write Rust with -o model.rs"
            )
        };
        let (model, upper, count) = (self.model(), name.to_uppercase(), self.channels.len());
        let fields = self.channels.iter().filter(|channel| channel.decay().is_none()).count();
        let shape = format!(
            "{upper}_CHANNELS, {factors}, {upper}_COVARIATES, {has_trend}",
            factors = if model.has_shared_factor() { 1 } else { fields },
            has_trend = u8::from(model.trend_weights() > 0),
        );
        let (size, fingerprint, sizes) = match &ground.atlas {
            Some(atlas) => (
                atlas.size(),
                atlas.fingerprint(),
                format!(
                    "#define {upper}_TILES {}\n\
                     #define {upper}_ATLAS_MAP_BYTES DRUMHEAD_ATLAS_MAP_BYTES({upper}_MODES, {shape})\n\
                     #define {upper}_ATLAS_REGION(page) DRUMHEAD_ATLAS_REGION({upper}_MODES, {shape}, {upper}_TILES, page)\n",
                    atlas.tiles()
                ),
            ),
            None => (
                floor.size(),
                floor.fingerprint(),
                format!(
                    "#define {upper}_MAP_BYTES DRUMHEAD_MAP_BYTES({upper}_MODES, {shape})\n\
                     #define {upper}_CHECKPOINT_REGION(page) DRUMHEAD_CHECKPOINT_REGION({upper}_MODES, {shape}, page)\n"
                ),
            ),
        };
        let mut text = format!(
            "/* Written by `drumhead emit`. Each file that uses `{name}` holds a copy of its table, so use it in one. */\n\n\
             #ifndef {upper}_DRUMHEAD_H\n#define {upper}_DRUMHEAD_H\n\n#include \"drumhead.h\"\n\n\
             #define {upper}_MODES {modes}\n#define {upper}_CHANNELS {count}\n#define {upper}_COVARIATES {covariates}\n{sizes}\
             #define {upper}_SLAM_BYTES(particles) DRUMHEAD_SLAM_BYTES({floor_modes}, {shape}, particles)\n\n\
             static const char *const {name}_names[] = {{{names}}};\n\n\
             static const drumhead_channel {name}_channels[] = {{\n",
            modes = ground.modes(),
            covariates = self.covariates.len(),
            floor_modes = floor.modes(),
            names = Vec::from_iter(self.names.iter().map(|name| string(name))).join(", "),
        );
        for own in &self.channels {
            writeln!(text, "    DRUMHEAD_CHANNEL_V1({}),", channel(own)?)?;
        }
        writeln!(text, "}};\n")?;

        let (mut covariates, mut effects) = ("NULL".to_owned(), "NULL".to_owned());
        if !self.covariates.is_empty() {
            let names = Vec::from_iter(self.covariate_columns.names().iter().map(|name| string(name)));
            let each = self
                .covariates
                .iter()
                .map(|own| format!("{{{}, {}}}", float(own.reference()), float(own.scale())));
            covariates = format!("{name}_covariates");
            writeln!(text, "static const char *const {name}_covariate_names[] = {{{}}};", names.join(", "))?;
            writeln!(
                text,
                "static const drumhead_covariate {covariates}[] = {{{}}};\n",
                Vec::from_iter(each).join(", ")
            )?;
        }
        if !self.effects.is_empty() {
            effects = format!("{name}_effects");
            let each = Vec::from_iter(self.effects.iter().copied().map(float));
            writeln!(text, "static const float {effects}[] = {{{}}};\n", each.join(", "))?;
        }

        writeln!(text, "static const uint8_t {name}_table[] = {{")?;
        for line in file[..size].chunks(24) {
            writeln!(text, "    {}", line.iter().map(|byte| format!("{byte},")).collect::<String>())?;
        }
        let settings = arguments(&[
            ("table", format!("{name}_table, sizeof {name}_table")),
            ("channels", format!("{name}_channels, {upper}_CHANNELS")),
            ("has_shared_factor", model.has_shared_factor().to_string()),
            ("covariates", format!("{covariates}, {upper}_COVARIATES")),
            ("effects", effects),
            ("spacing", optional(model.spacing())),
            ("half_life", optional(model.half_life())),
            ("gate", optional(model.gate())),
            ("modes", format!("{upper}_MODES")),
            ("fingerprint", format!("{fingerprint:#010x}u")),
        ]);
        writeln!(
            text,
            "}};\n\nstatic const drumhead_model {name} = DRUMHEAD_MODEL_V1({settings});\n\n#endif"
        )?;
        Ok(text)
    }
}

/// The C name of the model in a header of this name, with no extension.
pub(crate) fn c_name(stem: &str) -> String {
    let word: String =
        stem.chars().map(|c| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' }).collect();
    let words = Vec::from_iter(word.split('_').filter(|part| !part.is_empty()));
    // A plain word might be a keyword, or a function such as `floor`.
    let is_safe =
        words.contains(&"model") && words[0] != "drumhead" && words[0].starts_with(char::is_alphabetic);
    if is_safe { words.join("_") } else { ["model"].into_iter().chain(words).collect::<Vec<_>>().join("_") }
}

fn channel(channel: &Channel) -> Result<String> {
    ensure!(channel.lengths().len() == 1, "the C library takes one length scale for each channel; give one");
    let kernel = match channel.kernel() {
        Kernel::SquaredExponential => "DRUMHEAD_SQUARED_EXPONENTIAL",
        Kernel::Matern12 => "DRUMHEAD_MATERN12",
        Kernel::Matern32 => "DRUMHEAD_MATERN32",
        Kernel::Matern52 => "DRUMHEAD_MATERN52",
        other => bail!("the C library has no kernel {other:?}"),
    };
    let (likelihood, freedom) = match channel.likelihood() {
        Likelihood::Gaussian => ("NULL", 0.0),
        Likelihood::StudentT(freedom) => ("&drumhead_student_t", freedom),
        Likelihood::Poisson => ("&drumhead_counts", 0.0),
        Likelihood::Bernoulli => ("&drumhead_detections", 0.0),
        other => bail!("the C library has no likelihood {other:?}"),
    };
    Ok(arguments(&[
        ("sigma", float(channel.sigma())),
        ("length", float(channel.length())),
        ("noise", float(channel.noise())),
        ("kernel", kernel.to_owned()),
        ("likelihood", likelihood.to_owned()),
        ("freedom", float(freedom)),
        ("correlation", float(channel.correlation())),
        ("detail", float(channel.detail())),
        ("mean", float(channel.mean())),
        ("mean_sd", float(channel.mean_sd())),
        ("has_even_prior", channel.has_even_prior().to_string()),
        ("trend", float(channel.trend())),
        ("redundancy", optional(channel.redundancy())),
        ("wall_sd", float(channel.wall_sd())),
        ("wall_reach", float(channel.wall_reach())),
        ("decay", optional(channel.decay())),
    ]))
}

/// Each is named in a comment, as C++ had no designated initialisers before 2020.
fn arguments(named: &[(&str, String)]) -> String {
    Vec::from_iter(named.iter().map(|(name, value)| format!("\n        /* {name} */ {value}"))).join(",")
}

/// The shortest literal that gives the same bits.
fn float(number: f32) -> String {
    format!("{number:?}f")
}

fn optional(number: Option<f32>) -> String {
    number.map_or("DRUMHEAD_DEFAULT".to_owned(), float)
}

/// A literal that can only ever be a string. Octal escapes end after three digits, and `?` could start a trigraph.
fn string(text: &str) -> String {
    let escaped = |byte: u8| match byte {
        b' '..=b'~' if !b"\"\\?".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escaped).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_file_name_gives_a_name_that_nothing_else_has() {
        let names = ["model", "wifi-Model", "floor", "2 model", "drumhead_model", "é"].map(c_name);
        assert_eq!(
            names,
            ["model", "wifi_model", "model_floor", "model_2_model", "model_drumhead_model", "model"]
        );
    }

    #[test]
    fn a_name_cannot_leave_its_string() {
        assert_eq!(string("a\"b\\??/\nµ1"), r#""a\042b\134\077\077/\012\302\2651""#);
    }
}
