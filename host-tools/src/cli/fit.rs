//! `drumhead fit` and `drumhead emit`.

use super::flags::{ColumnFlags, ModelFlags};
use crate::report::{brief, bytes};
use crate::{Draft, FieldModel, Report, Stored, files, learn, model};
use anyhow::{Context, Result};
use drumhead::Basis;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead fit plan.table log.csv --value temperature -o model.toml")]
pub(super) struct Args {
    /// The table, from `drumhead basis`
    table: PathBuf,
    /// Logs of positions and values; - is standard input
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// The model to write
    #[arg(short, long, value_name = "MODEL.toml")]
    output: PathBuf,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    columns: ColumnFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        files::check_distinct(&self.output, self.logs.iter().chain([&self.table]).map(PathBuf::as_path))?;
        let file = Stored::read(&self.table)?;
        let table = file.basis()?;
        let (survey, draft) = self.model.survey_and_draft(&table, &self.logs, &self.columns)?;
        let model = learn(&table, &survey, &draft, report)?;
        model.start(&table, &mut Vec::new())?;
        files::write(&self.output, model.to_toml(&table).as_bytes())?;
        describe_model(&model, table.modes(), out)
    }
}

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead emit plan.table model.toml -o model.rs")]
pub(super) struct EmitArgs {
    /// The table that the firmware holds
    table: PathBuf,
    /// The model, from `drumhead fit`
    #[arg(value_name = "MODEL.toml")]
    model: PathBuf,
    /// The Rust file to write
    #[arg(short, long, value_name = "MODEL.rs")]
    output: PathBuf,
}

impl EmitArgs {
    pub fn run(self, out: &mut dyn Write) -> Result<()> {
        files::check_distinct(&self.output, [&*self.table, &*self.model])?;
        let file = Stored::read(&self.table)?;
        let table = file.basis()?;
        let model = Draft::read(&self.model)?.complete().with_context(|| {
            format!(
                "{} leaves some numbers out; fill them in with `drumhead fit --model`",
                self.model.display()
            )
        })?;
        model.start(&table, &mut Vec::new()).with_context(|| self.model.display().to_string())?;
        files::write(&self.output, model.to_rust(&table).as_bytes())?;
        let name = self.output.file_name().unwrap_or_default().to_string_lossy();
        Ok(writeln!(out, "In firmware:\n    include!({name:?}); // MODEL, CHANNELS and MEMORY_WORDS")?)
    }
}

pub(super) fn describe_model(model: &FieldModel, modes: usize, out: &mut dyn Write) -> Result<()> {
    for (name, channel) in model.names.iter().zip(&model.channels) {
        let words = model::words(channel).into_iter().map(|(key, word)| format!("{key} {word}"));
        let numbers =
            model::numbers(channel).into_iter().map(|(key, number)| format!("{key} {}", brief(number)));
        writeln!(out, "{}: {}", name.escape_debug(), words.chain(numbers).collect::<Vec<_>>().join(", "))?;
    }
    let sharing = if model.shared { ", with one shared factor" } else { "" };
    Ok(writeln!(out, "RAM: {}{sharing}", bytes(4 * model.core().memory_words(modes)))?)
}
