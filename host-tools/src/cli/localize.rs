//! `drumhead localize`.

use super::columns::PathFlags;
use super::motion::{MotionFlags, PosePrinter};
use crate::files::{self, InputFile};
use crate::map::FrozenFile;
use crate::navigate::{LocalizeOptions, Localized, localize};
use crate::report::Report;
use anyhow::{Result, ensure};
use drumhead::internal::FileKind;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "Example: drumhead localize plan.table field.map log.csv --value temperature --plot path.png"
)]
pub(super) struct Args {
    /// The table that the map was made with. A frozen atlas may stand for both it and the map
    table: PathBuf,
    /// The map, or a frozen one
    map: PathBuf,
    /// Rows of t, odom_x, odom_y, odom_yaw and readings. The first row's odometry is the start, or see --start
    log: Option<PathBuf>,
    /// The log's columns: some of the map's channels by name, or one for each in order [default: the channels' names]
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',')]
    value: Vec<String>,
    /// Start with no idea where the robot is
    #[arg(long, conflicts_with = "start")]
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
    /// The magnetometer's hard-iron offset in the map's units, as `drumhead slam` prints it [default: the map's own]
    #[arg(long, value_name = "AHEAD,LEFT", value_parser = super::parse_numbers::<2>)]
    offset: Option<[f64; 2]>,
    #[command(flatten)]
    robot: MotionFlags,
    #[command(flatten)]
    columns: PathFlags,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let (map, log) = self.log.as_ref().map_or((None, &self.map), |log| (Some(&self.map), log));
        let inputs = [&self.table, &self.map, log].map(PathBuf::as_path);
        self.robot.plot().iter().try_for_each(|plot| files::check_distinct(plot, inputs))?;
        let table = InputFile::read(&self.table)?;
        let stands_alone = FileKind::of(table.bytes()) == Some(FileKind::FrozenAtlas);
        ensure!(
            stands_alone || map.is_some(),
            "give a table, a map and a log; only a frozen atlas needs no table"
        );
        let floor = (!stands_alone).then(|| table.floor()).transpose()?;
        let frozen = match (&floor, map) {
            (Some((ground, floor)), Some(map)) => FrozenFile::read(ground, floor, map, report)?,
            _ => FrozenFile::of(InputFile::read(map.unwrap_or(&self.table))?),
        };
        let opened = frozen.open(floor.as_ref().map(|(_, floor)| floor))?;
        let (table, map, recording) =
            (opened.floor(), opened.map(), self.robot.recording(log, &self.columns, &self.value));
        let Self { global, seed, no_walls, .. } = self;
        let options = LocalizeOptions {
            global,
            particles: self.particles as usize,
            seed,
            ignore_walls: no_walls,
            offset: self.offset.map(|parts| parts.map(|part| part as f32)),
        };
        let Localized { names, paths } =
            localize(&frozen, &opened, &recording, options, &mut PosePrinter::new(table, out), report)?;
        self.robot.draw(
            table,
            &names[0],
            ("localization", &mut |at| Some(map.predict(at, 0).ok()?.mean)),
            &paths,
        )
    }
}
