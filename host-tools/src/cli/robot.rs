//! `drumhead robot`.

use super::columns::{PathFlags, PositionFlags};
use super::output::Output;
use super::tabulate::tabulate;
use crate::files::{self, InputFile};
use crate::map::Query;
use crate::report::Report;
use crate::robot::{PoseOptions, RemoteRobot};
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead robot plan.table /dev/ttyACM0 status")]
pub(super) struct Args {
    /// The table that the robot's firmware holds
    table: PathBuf,
    /// The serial port, such as /dev/ttyACM0 or COM3
    port: String,
    /// The port's speed
    #[arg(long, default_value_t = 115_200, global = true)]
    baud: u32,
    /// Names for the robot's channels
    #[arg(long, value_name = "NAME[,NAME...]", value_delimiter = ',', global = true)]
    value: Vec<String>,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print the robot's counters as JSON
    #[command(after_help = "Example: drumhead robot plan.table /dev/ttyACM0 status")]
    Status,
    /// Send poses, at each of which the robot reads its sensor
    #[command(after_help = "Example: drumhead robot plan.table /dev/ttyACM0 send poses.csv")]
    Send {
        /// Rows of x,y,yaw, and t if the robot's map fades; - is standard input, whose poses go out as they come
        poses: PathBuf,
        /// The column of headings: radians, unless it is headed as in "yaw (deg)"
        #[arg(long, value_name = "NAME", default_value = "yaw")]
        yaw: String,
        /// Send the time between poses too
        #[arg(long)]
        timed: bool,
        /// Send each pose of a file at its own time, and drop any that would be late
        #[arg(long)]
        pace: bool,
        #[command(flatten)]
        columns: PathFlags,
    },
    /// Print the robot's mean and uncertainty at some points
    #[command(after_help = "Example: drumhead robot plan.table /dev/ttyACM0 query points.csv")]
    Query {
        /// Rows of x,y; - is standard input
        points: PathBuf,
        #[command(flatten)]
        columns: PositionFlags,
    },
    /// Fetch the robot's map
    #[command(after_help = "Example: drumhead robot plan.table /dev/ttyACM0 download -o robot.map")]
    Download {
        /// The map to write
        #[arg(short, long, value_name = "MAP")]
        output: PathBuf,
    },
    /// Make the robot write a checkpoint, and wait for it
    #[command(after_help = "Example: drumhead robot plan.table /dev/ttyACM0 save")]
    Save,
    /// Make the robot forget every reading, in its checkpoints too
    #[command(after_help = "Example: drumhead robot plan.table /dev/ttyACM0 clear")]
    Clear,
    /// Restart the robot
    #[command(after_help = "Example: drumhead robot plan.table /dev/ttyACM0 reset")]
    Reset,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let file = InputFile::read(&self.table)?;
        let table = file.table()?;
        let since = std::time::Instant::now();
        let (mut robot, status) = RemoteRobot::connect(&table, &self.port, self.baud, &self.value)?;
        match self.action {
            Action::Status => Ok(writeln!(out, "{}", serde_json::to_string_pretty(&status)?)?),
            Action::Send { poses, yaw, timed, pace, columns } => {
                let options = PoseOptions {
                    columns: columns.columns(&[]),
                    yaw,
                    is_timed: timed,
                    is_paced: pace,
                    since,
                };
                let sent = robot.send_poses(&poses, options, report)?;
                Ok(writeln!(out, "the robot read its sensor at {sent} poses")?)
            }
            Action::Query { points, columns } => {
                let headings = Query::default().headings(&robot.channel_names());
                tabulate(&table, &points, columns.columns(), headings, out, report, |point, _, cells| {
                    robot.predict(point, cells)
                })
            }
            Action::Download { output } => {
                files::check_distinct(&output, [&*self.table])?;
                Output::new(&output, out, report).write(&robot.download()?).map(drop)
            }
            Action::Save => robot.save(),
            Action::Clear => robot.clear(),
            Action::Reset => robot.reset(),
        }
    }
}
