//! `drumhead fit`.

use super::describe;
use super::model::SurveyFlags;
use super::output::Output;
use crate::files::{self, InputFile};
use crate::learn::learn_on;
use crate::map::{MapFile, MapOptions, make_map};
use crate::report::Report;
use anyhow::Result;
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
        let ground = file.ground()?;
        let (survey, draft) = self.survey.logs.open(&ground.basis, report)?;
        let model = learn_on(&ground, &survey, &draft, report)?;
        ground.tables().iter().try_for_each(|table| model.check(table))?;
        let out =
            &mut *Output::new(&self.output, out, report).write(model.to_toml(&ground.basis).as_bytes())?;
        describe::model(&model, &ground, out)?;
        if model.has_effects() {
            let made = make_map(&ground, &survey, &model, MapOptions::default(), Report::SILENT)?;
            describe::effects(&MapFile::open(&made.file)?.note.effects, out)?;
        }
        Ok(())
    }
}
