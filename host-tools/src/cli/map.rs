//! `drumhead map`.

use super::describe;
use super::model::SurveyFlags;
use super::output::Output;
use crate::files::{self, InputFile};
use crate::learn::learn_on;
use crate::map::{MadeMap, MapFile, MapOptions, Method, make_map};
use crate::plot;
use crate::report::Report;
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "Example: drumhead map plan.table log.csv --model model.toml -o field.map --plot map.png"
)]
pub(super) struct Args {
    /// The map to write
    #[arg(short, long, value_name = "MAP")]
    output: PathBuf,
    /// Draw the mean and the uncertainty, with the walls and the path
    #[arg(long, value_name = "PNG")]
    plot: Option<PathBuf>,
    /// Fit counts, detections or heavy tails with every reading in memory [default: where the model is learned]
    #[arg(long)]
    batch: bool,
    /// Take each reading once, in constant memory, as a robot does [default: where the model is given]
    #[arg(long, conflicts_with = "batch")]
    stream: bool,
    #[command(flatten)]
    survey: SurveyFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        for output in self.plot.iter().chain([&self.output]) {
            files::check_distinct(
                output,
                self.survey.inputs().chain(self.survey.logs.model.model.as_deref()),
            )?;
        }
        let file = InputFile::read(&self.survey.table)?;
        let ground = file.ground()?;
        let (survey, draft) = self.survey.logs.open(&ground.basis, report)?;
        let method = match (self.batch, self.stream) {
            (true, _) => Some(Method::Batch),
            (_, true) => Some(Method::Stream),
            _ => None,
        };
        let must_share = self.survey.logs.model.overrides().shared == Some(true);
        let options =
            MapOptions { method, must_share, was_learned: draft.complete().is_none(), taken_off: &[] };
        let MadeMap { file, track, updates } =
            make_map(&ground, &survey, &learn_on(&ground, &survey, &draft, report)?, options, report)?;
        let out = &mut *Output::new(&self.output, out, report).write(file.bytes())?;
        let (saved, mut memory) = (MapFile::open(&file)?, Vec::new());
        if let Some(picture) = &self.plot {
            files::write(
                picture,
                &plot::maps(&mut saved.load(&ground, &mut memory)?, saved.model().names(), Some(&track))?,
            )?;
        }
        describe::model(saved.model(), &ground, out)?;
        describe::effects(&saved.note.effects, out)?;
        Ok(writeln!(out, "mapped {} readings in {updates} updates", saved.stored.readings())?)
    }
}
