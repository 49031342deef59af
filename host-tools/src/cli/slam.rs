//! `drumhead slam`.

use super::columns::PathFlags;
use super::motion::{MotionFlags, PosePrinter};
use crate::files::{self, InputFile};
use crate::map::MapFile;
use crate::navigate::{SlamOptions, Slammed, slam};
use crate::report::Report;
use anyhow::{Result, ensure};
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "With no model, the field's is learned from the readings as they come.\n\n\
    Example: drumhead slam plan.table log.csv --value temperature -o slam.map", group(clap::ArgGroup::new("sensor").args(["value", "magnetometer"]).required(true)))]
pub(super) struct Args {
    /// The table, from `drumhead basis`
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
    /// The size of a magnetometer's hard-iron offset, in µT; 0 if it has none [default: up to that of the field]
    #[arg(long, value_name = "SD", requires = "magnetometer")]
    hard_iron: Option<f32>,
    /// Take the horizontal magnetic field to be the gradient of one potential
    #[arg(long, requires = "magnetometer")]
    curl_free: bool,
    /// Refine the whole path and the map afterwards. Each pose then has the benefit of the later rows too
    #[arg(long)]
    smooth: bool,
    /// How many particles to use [default: 192, as on a robot, or 1024 with --smooth]
    #[arg(long, value_parser = clap::value_parser!(u32).range(16..=65_536))]
    particles: Option<u32>,
    /// The seed of the particles
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    robot: MotionFlags,
    #[command(flatten)]
    columns: PathFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let inputs: Vec<_> = [&*self.table, &*self.log].into_iter().chain(self.model.as_deref()).collect();
        ensure!(
            !self.output.as_deref().is_some_and(files::is_standard),
            "the path goes to standard output; give -o a file for the map"
        );
        let outputs = || self.output.as_deref().into_iter().chain(self.robot.plot());
        outputs().try_for_each(|output| files::check_distinct(output, inputs.iter().copied()))?;
        let file = InputFile::read(&self.table)?;
        let ((ground, table), recording) =
            (file.floor()?, self.robot.recording(&self.log, &self.columns, &self.value));
        let Self { sigma, length, noise, hard_iron, curl_free, smooth, seed, .. } = self;
        let (model, needs_map) = (self.model.as_deref(), self.output.is_some());
        let options = SlamOptions {
            model,
            sigma,
            length,
            noise,
            hard_iron,
            curl_free,
            particles: self.particles.map(|count| count as usize),
            seed,
            smooth,
            needs_map,
            uses_map: outputs().next().is_some(),
        };
        let Slammed { map, paths } =
            slam(&ground, &table, &recording, &options, &mut PosePrinter::new(&table, out), report)?;
        let Some(map) = map else { return Ok(()) };
        self.output.iter().try_for_each(|output| files::write(output, map.bytes()))?;
        let (saved, mut memory) = (MapFile::open(&map)?, Vec::new());
        let mut maps = saved.load(&ground, &mut memory)?;
        let mean = &mut |at| maps.at(&at).ok()?.mean(at, 0).ok();
        self.robot.draw(&table, &saved.model().names()[0], ("SLAM", mean), &paths)
    }
}
