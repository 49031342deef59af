//! `drumhead localize` and `drumhead freeze`.

use super::flags::ColumnFlags;
use crate::navigate::{Paths, follow};
use crate::{Log, Report, Stored, files, plot};
use anyhow::{Context, Result, ensure};
use drumhead::navigation::{FrozenMap, Localiser, Particle, Sensors};
use drumhead::{FileKind, Table};
use std::io::Write;
use std::path::{Path, PathBuf};

/// What localisation and SLAM are both told of the robot.
#[derive(clap::Args)]
pub(super) struct RobotFlags {
    /// The columns of a magnetometer, in µT: ahead, to the left and up in the robot's frame
    #[arg(long, value_name = "BX,BY,BZ", value_delimiter = ',', conflicts_with = "value", required_unless_present_any = ["value"])]
    pub magnetometer: Vec<String>,
    /// The odometry's random walk, in m/√s
    #[arg(long, default_value_t = 0.01)]
    position_drift: f32,
    /// The heading's random walk, in rad/√s
    #[arg(long, default_value_t = 0.01)]
    yaw_drift: f32,
    /// The size of the gyro's bias, in rad/s
    #[arg(long, default_value_t = 0.005)]
    gyro_bias: f32,
    /// Draw the estimate, the odometry, and the truth if the log has true_x and true_y
    #[arg(long, value_name = "PNG")]
    plot: Option<PathBuf>,
}

impl RobotFlags {
    pub fn sensors(&self) -> Result<Sensors> {
        ensure!(
            [0, 3].contains(&self.magnetometer.len()),
            "--magnetometer takes three columns, as in bx,by,bz"
        );
        let sensors = Sensors::new().with_drift(self.position_drift, self.yaw_drift, self.gyro_bias);
        Ok(if self.magnetometer.is_empty() { sensors } else { sensors.with_magnetometer() })
    }

    pub fn draw(
        &self,
        table: &Table<'_>,
        name: &str,
        field: plot::Surface<'_>,
        paths: &Paths,
        inputs: &[&Path],
    ) -> Result<()> {
        let Some(picture) = &self.plot else { return Ok(()) };
        files::check_distinct(picture, inputs.iter().copied())?;
        files::write(
            picture,
            &plot::paths(
                table,
                name,
                field,
                &[("odometry", &paths.odometry), ("truth", &paths.truth), ("estimate", &paths.estimate)],
            )?,
        )
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Example: drumhead localize plan.table field.map log.csv --value temperature,humidity,co2"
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
    robot: RobotFlags,
    #[command(flatten)]
    columns: ColumnFlags,
}

/// The bytes of a frozen map, and its channels' names if it has any.
fn frozen(table: &Table<'_>, path: &Path, report: Report) -> Result<(Vec<u8>, Vec<String>)> {
    let file = Stored::read_map(path, report)?;
    if FileKind::of(file.bytes()) == Some(FileKind::Frozen) {
        return Ok((file.bytes().to_vec(), Vec::new()));
    }
    let (saved, mut memory) = (file.map()?, Vec::new());
    let mut map = saved.load(table, &mut memory)?;
    let mut bytes = vec![0; map.frozen_size()];
    map.freeze(&mut bytes).with_context(|| path.display().to_string())?;
    Ok((bytes, saved.model().names().to_vec()))
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let file = Stored::read(&self.table)?;
        let table = file.table()?;
        let (bytes, names) = frozen(&table, &self.map, report)?;
        let map = FrozenMap::new(&table, &bytes).with_context(|| self.map.display().to_string())?;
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
        let mut localiser = Localiser::new(map, self.robot.sensors()?, &mut particles, self.seed)?;
        if self.no_walls {
            localiser.ignore_walls();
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
                    localiser.start_at(input.odometry).context("the first odometry is taken as the start; give it in the plan's frame, or use --global")?;
                }
                let values: Vec<Option<f32>> =
                    (0..map.channels()).map(|channel| input.values[column_of(channel)?]).collect();
                Ok(localiser.step(input.odometry, input.seconds, values.as_slice())?)
            },
        )?;
        let name = names.first().unwrap_or(&asked[0]);
        self.robot.draw(
            &table,
            name,
            ("localisation", &mut |at| Some(map.predict(at, 0).ok()?.mean)),
            &paths,
            &[&self.table, &self.map, &self.log],
        )
    }
}

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead freeze plan.table field.map -o field.frozen")]
pub(super) struct FreezeArgs {
    /// The table that the map was made with
    table: PathBuf,
    /// The map
    map: PathBuf,
    /// The frozen map to write
    #[arg(short, long, value_name = "FROZEN")]
    output: PathBuf,
}

impl FreezeArgs {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        files::check_distinct(&self.output, [&*self.table, &*self.map])?;
        let (bytes, _) = frozen(&Stored::read(&self.table)?.table()?, &self.map, report)?;
        files::write(&self.output, &bytes)?;
        Ok(writeln!(out, "flash: {}, besides the table", crate::report::bytes(bytes.len()))?)
    }
}
