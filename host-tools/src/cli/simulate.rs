//! `drumhead simulate`.

use super::model::ModelFlags;
use super::output::Output;
use crate::files::{self, InputFile};
use crate::geometry::track::Track;
use crate::plot;
use crate::report::Report;
use crate::simulate::{self, Drive};
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "Nothing is learned here. The defaults are one channel called value, kernel se, sigma 1, mean 0, \
    noise a tenth of sigma,\nand twice the shortest length scale that the table carries.\n\n\
    Example: drumhead simulate plan.table --length 2 --seed 7 -o simulated.csv --truth true.csv"
)]
pub(super) struct Args {
    /// The table, from `drumhead basis`
    table: PathBuf,
    /// The log to write [default: standard output]
    #[arg(short, long, value_name = "LOG")]
    output: Option<PathBuf>,
    /// Write the field itself, on a grid and with no noise
    #[arg(long, value_name = "CSV")]
    truth: Option<PathBuf>,
    /// Draw the field and the path
    #[arg(long, value_name = "PNG")]
    plot: Option<PathBuf>,
    /// The number of readings
    #[arg(long, default_value_t = Drive::default().rows)]
    rows: u64,
    /// Readings each second
    #[arg(long, value_name = "HZ", default_value_t = Drive::default().rate)]
    rate: f64,
    /// Metres each second
    #[arg(long, default_value_t = Drive::default().speed)]
    speed: f64,
    /// The seed of the field, the path and the noise
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Another seed for the path and the noise, to drive again over the same field
    #[arg(long, value_name = "SEED")]
    drive_seed: Option<u64>,
    #[command(flatten)]
    model: ModelFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        for output in [&self.output, &self.truth, &self.plot].into_iter().flatten() {
            files::check_distinct(
                output,
                self.model.model.iter().chain([&self.table]).map(PathBuf::as_path),
            )?;
        }
        let stored = InputFile::read(&self.table)?;
        let (ground, file) = (stored.ground()?, self.model.file()?);
        let table = &ground.basis;
        let model = simulate::model_with_defaults(table, file, &self.model.overrides(), report)?;
        let field = &*simulate::draw_on(&ground, &model, self.seed)?;
        let drive = Drive {
            rows: self.rows,
            rate: self.rate,
            speed: self.speed,
            seed: self.drive_seed.unwrap_or(self.seed),
        };
        let mut track = Track::default();
        let output = Output::new(self.output.as_deref().unwrap_or("-".as_ref()), out, report);
        output.write_with(|out| simulate::write_log(table, field, &drive, out).map(|path| track = path))?;
        if let Some(path) = &self.truth {
            files::write_with(path, |out| simulate::write_truth(table, field, out))?;
        }
        self.plot.iter().try_for_each(|path| files::write(path, &plot::field(table, field, Some(&track))?))
    }
}
