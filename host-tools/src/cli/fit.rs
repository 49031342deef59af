//! `drumhead fit`.

use super::describe;
use super::model::SurveyFlags;
use crate::files::{self, InputFile};
use crate::learn::learn;
use crate::map::{MapOptions, effects, make_map};
use crate::report::Report;
use anyhow::Result;
use drumhead::Basis;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead fit plan.table log.csv --value temperature -o model.toml")]
pub(super) struct Args {
    /// The model to write
    #[arg(short, long, value_name = "MODEL.toml")]
    output: PathBuf,
    #[command(flatten)]
    survey: SurveyFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        files::check_distinct(&self.output, self.survey.inputs())?;
        let file = InputFile::read(&self.survey.table)?;
        let table = file.basis()?;
        let (survey, draft) = self.survey.logs.open(&table, report)?;
        let model = learn(&table, &survey, &draft, report)?;
        model.check(&table)?;
        files::write(&self.output, model.to_toml(&table).as_bytes())?;
        describe::model(&model, table.modes(), out)?;
        if model.has_effects() {
            let found =
                make_map(&table, &survey, &model, MapOptions::default(), Report::SILENT, |map, model, _| {
                    effects(map, model.names(), &model.covariate_columns)
                })?;
            describe::effects(&found, out)?;
        }
        Ok(())
    }
}
