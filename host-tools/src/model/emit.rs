//! Models as Rust source, for firmware to include.

use super::FieldModel;
use drumhead::{Channel, Table};

impl FieldModel {
    /// Rust source that defines `MODEL`, `MODES`, `CHANNELS`, `NAMES` and `MEMORY_WORDS`.
    pub fn to_rust(&self, table: &Table<'_>) -> String {
        let model = self.core();
        let (modes, count, factors) = (table.modes(), self.channels.len(), model.factors());
        let channels: String = self.channels.iter().map(channel).collect();
        let spacing = self.spacing.map(|spacing| format!("\n.with_spacing({spacing:?})")).unwrap_or_default();
        // Debug formatting escapes a name, so that it can only ever be a string.
        format!(
            "// Written by `drumhead emit`.\n\n\
             /// The number of modes in the table that this model is for.\n\
             pub const MODES: usize = {modes};\n\
             /// The number of values in a reading.\n\
             pub const CHANNELS: usize = {count};\n\
             /// The channels' names.\n\
             #[allow(dead_code)]\n\
             pub const NAMES: [&str; CHANNELS] = {names:?};\n\
             /// The `f32`s of memory that the map needs.\n\
             pub const MEMORY_WORDS: usize = drumhead::memory_words(MODES, CHANNELS, {factors});\n\
             /// The model.\n\
             #[allow(clippy::approx_constant)]\n\
             pub const MODEL: drumhead::Model<'static> = drumhead::Model::new(&[\n{channels}])\n\
             .with_shared_factor({shared}){spacing}\n\
             .for_modes(MODES);\n",
            names = self.names,
            shared = self.shared,
        )
    }
}

fn channel(channel: &Channel) -> String {
    let [sigma, length, noise, correlation, mean, mean_sd] =
        super::numbers(channel).map(|(_, number)| number);
    format!(
        "    drumhead::Channel::new({sigma:?}, {length:?}, {noise:?})\n        \
         .with_kernel(drumhead::Kernel::{:?})\n        \
         .with_correlation({correlation:?})\n        \
         .with_mean_near({mean:?}, {mean_sd:?}),\n",
        channel.kernel()
    )
}
