//! `drumhead localize`.

use super::columns::PathFlags;
use super::freeze::frozen;
use super::motion::MotionFlags;
use crate::input::InputFile;
use crate::log::Log;
use crate::navigate::follow;
use crate::report::Report;
use anyhow::{Context, Result, anyhow, ensure};
use drumhead::navigation::{FrozenMap, Localizer, Particle};
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "Example: drumhead localize plan.table field.map log.csv --value temperature --plot path.png"
)]
pub(super) struct Args {
    /// The table that the map was made with
    table: PathBuf,
    /// A map, or a frozen one
    map: PathBuf,
    /// Rows of t, odom_x, odom_y, odom_yaw and readings. The first row's odometry is the start
    log: PathBuf,
    /// The log's columns: some of the map's channels by name, or one for each in order
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',')]
    value: Vec<String>,
    /// Start with no idea where the robot is
    #[arg(long)]
    global: bool,
    /// How many particles to use
    #[arg(long, default_value_t = 500, value_parser = clap::value_parser!(u32).range(16..=1_000_000))]
    particles: u32,
    /// The seed of the particles
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Let particles pass through walls
    #[arg(long)]
    no_walls: bool,
    #[command(flatten)]
    robot: MotionFlags,
    #[command(flatten)]
    columns: PathFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let file = InputFile::read(&self.table)?;
        let table = file.table()?;
        let (bytes, names) = frozen(&table, &self.map, report)?;
        let map = FrozenMap::new(&table, &bytes).map_err(|error| {
            anyhow!("{}: {error}; `drumhead freeze` it again with this table", self.map.display())
        })?;
        let asked = [&self.value[..], &self.robot.magnetometer].concat();
        let by_name = self.robot.magnetometer.is_empty() && asked.iter().all(|name| names.contains(name));
        ensure!(
            by_name || asked.len() == map.channels(),
            "the map has {} channels {names:?}; name a column for each",
            map.channels()
        );
        let column_of = |channel: usize| {
            if by_name { asked.iter().position(|name| *name == names[channel]) } else { Some(channel) }
        };

        let mut particles = vec![Particle::UNUSED; self.particles as usize];
        let mut localizer = Localizer::new(map, self.robot.sensors()?, &mut particles, self.seed)?;
        if self.no_walls {
            localizer.ignore_walls();
        }
        let mut needs_start = !self.global;
        let paths = follow(
            &table,
            &Log::open(&self.log)?,
            &self.columns.columns(&asked),
            out,
            report,
            |input| {
                if std::mem::take(&mut needs_start) {
                    localizer.start_at(input.odometry).context("the first odometry is taken as the start; give it in the plan's frame, or use --global")?;
                }
                let values: Vec<Option<f32>> =
                    (0..map.channels()).map(|channel| input.values[column_of(channel)?]).collect();
                Ok(Some(localizer.step(input.odometry, input.seconds, values.as_slice())?))
            },
        )?;
        let name = names.first().unwrap_or(&asked[0]);
        self.robot.draw(
            &table,
            name,
            ("localization", &mut |at| Some(map.predict(at, 0).ok()?.mean)),
            &paths,
            &[&self.table, &self.map, &self.log],
        )
    }
}
