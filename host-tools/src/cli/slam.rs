//! `drumhead slam`.

use super::columns::PathFlags;
use super::motion::{MotionFlags, PosePrinter};
use crate::files::{self, InputFile};
use crate::log::CovariateColumns;
use crate::map::map_bytes;
use crate::navigate::{Paths, SlamOptions, slam};
use crate::report::Report;
use anyhow::Result;
use drumhead::Map;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "With --value and no model, the first few metres set the field's size, and are odometry alone.\n\n\
    Example: drumhead slam plan.table log.csv --value temperature -o slam.map", group(clap::ArgGroup::new("sensor").args(["value", "magnetometer"]).required(true)))]
pub(super) struct Args {
    /// The table. About 100 modes suit three channels
    table: PathBuf,
    /// Rows of t, odom_x, odom_y, odom_yaw and readings. The first row's odometry is the start, or see --start
    log: PathBuf,
    /// The map to write
    #[arg(short, long, value_name = "MAP")]
    output: Option<PathBuf>,
    /// Columns that do not depend on the heading
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',')]
    value: Vec<String>,
    /// A model with a channel for each column, from `drumhead fit`
    #[arg(long, value_name = "MODEL.toml")]
    model: Option<PathBuf>,
    /// The field's standard deviation about its mean
    #[arg(long)]
    sigma: Option<f32>,
    /// The field's length scale, in metres
    #[arg(long)]
    length: Option<f32>,
    /// The standard deviation of all that the map cannot explain of a reading
    #[arg(long)]
    noise: Option<f32>,
    /// Estimate a magnetometer's hard-iron offset of about this many µT
    #[arg(long, value_name = "SD", requires = "magnetometer")]
    hard_iron: Option<f32>,
    /// Take the horizontal magnetic field to be the gradient of one potential
    #[arg(long, requires = "magnetometer")]
    curl_free: bool,
    #[command(flatten)]
    robot: MotionFlags,
    #[command(flatten)]
    columns: PathFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let inputs: Vec<_> = [&*self.table, &*self.log].into_iter().chain(self.model.as_deref()).collect();
        self.output.iter().try_for_each(|output| files::check_distinct(output, inputs.iter().copied()))?;
        let file = InputFile::read(&self.table)?;
        let (table, recording) = (file.table()?, self.robot.recording(&self.log, &self.columns, &self.value));
        let Self { sigma, length, noise, hard_iron, curl_free, .. } = self;
        let (model, needs_map) = (self.model.as_deref(), self.output.is_some());
        let options = SlamOptions { model, sigma, length, noise, hard_iron, curl_free, needs_map };
        let save = |map: &mut Map<'_>, names: &[String], paths: &Paths| {
            if let Some(output) = &self.output {
                files::write(output, &map_bytes(map, names, &CovariateColumns::default())?)?;
            }
            let mean = &mut |at| map.mean(at, 0).ok();
            self.robot.draw(&table, &names[0], ("SLAM", mean), paths, &inputs)
        };
        slam(&table, &recording, &options, &mut PosePrinter::new(&table, out), report, save).map(drop)
    }
}
