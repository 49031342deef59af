//! `drumhead map`.

use super::model::SurveyFlags;
use crate::files::{self, InputFile};
use crate::geometry::track::Track;
use crate::learn::learn;
use crate::map::{MapOptions, Method, effects, make_map, map_bytes};
use crate::model::NamedModel;
use crate::plot;
use crate::report::Report;
use anyhow::Result;
use drumhead::{Basis, Map};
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
        let table = file.basis()?;
        let (survey, draft) = self.survey.logs.open(&table, report)?;
        let method = match (self.batch, self.stream) {
            (true, _) => Some(Method::Batch),
            (_, true) => Some(Method::Stream),
            _ => None,
        };
        let must_share = self.survey.logs.model.overrides().shared == Some(true);
        let options = MapOptions { method, must_share, was_learned: draft.complete().is_none() };
        make_map(
            &table,
            &survey,
            &learn(&table, &survey, &draft, report)?,
            options,
            report,
            |map, model, track| self.save(map, model, track, out),
        )
    }

    fn save(
        &self,
        map: &mut Map<'_, impl Basis>,
        model: &NamedModel,
        track: &Track,
        out: &mut dyn Write,
    ) -> Result<()> {
        files::write(&self.output, &map_bytes(map, model.names(), &model.covariate_columns)?)?;
        if let Some(picture) = &self.plot {
            files::write(picture, &plot::map(map, model.names(), Some(track))?)?;
        }
        super::describe::model(model, map.basis().modes(), out)?;
        super::describe::effects(&effects(map, model.names(), &model.covariate_columns)?, out)?;
        let health = map.health();
        Ok(writeln!(out, "mapped {} readings in {} updates", map.readings(), health.updates)?)
    }
}
