//! `drumhead score`.

use super::columns::ColumnFlags;
use crate::files::InputFile;
use crate::map::{MapFile, Metrics, read_map, score_log};
use crate::report::{Report, brief};
use anyhow::Result;
use serde_json::json;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "rmse is the root mean square error. coverage95 is the share of readings inside their 95% interval, which \
allows for the\nsensor's noise, and should be near 0.95. nlpd is the mean negative log density of the readings: lower is \
better.\n\nExample: drumhead score plan.table field.map truth.csv --json"
)]
pub(super) struct Args {
    /// The table that the map was made with
    table: PathBuf,
    /// The map
    map: PathBuf,
    /// Readings that the map has not seen; - is standard input
    log: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The log's column for each of the map's channels [default: the channels' names]
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',')]
    value: Vec<String>,
    #[command(flatten)]
    columns: ColumnFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let table = InputFile::read(&self.table)?;
        let ground = table.ground()?;
        let file = read_map(&self.map, Some(&ground), report)?;
        let (saved, mut memory) = (MapFile::open(&file)?, Vec::new());
        let mut map = saved.load(&ground, &mut memory)?;
        let score = score_log(&mut map, saved.model(), &self.log, self.columns.columns(&self.value), report)?;
        let channels = saved.model().names().iter().zip(&score.channels);
        if self.json {
            let mut facts = json!(score.overall);
            facts["channels"] = channels.map(|(name, metrics)| (name.clone(), json!(metrics))).collect();
            return Ok(writeln!(out, "{facts:#}")?);
        }
        writeln!(out, "{:<16} {:>8} {:>10} {:>11} {:>10}", "channel", "rows", "rmse", "coverage95", "nlpd")?;
        for (name, Metrics { rows, rmse, coverage95, nlpd, error }) in
            channels.chain([(&"all".to_owned(), &score.overall)])
        {
            writeln!(
                out,
                "{:<16} {rows:>8} {:>10} {coverage95:>11.3} {nlpd:>10.3}{}",
                name.escape_debug().to_string(),
                brief(*rmse),
                error.map(|error| format!("  (error {error:.3})")).unwrap_or_default()
            )?;
        }
        Ok(())
    }
}
