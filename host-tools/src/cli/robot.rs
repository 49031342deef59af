//! `drumhead robot`.

use super::flags::ColumnFlags;
use crate::robot::{Refused, Robot};
use crate::survey::Wants;
use crate::{Report, Stored, files, map_bytes};
use anyhow::{Result, ensure};
use drumhead::link::{Request, Response};
use drumhead::{Basis, Error, Table};
use std::cell::RefCell;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Example: drumhead robot plan.table /dev/ttyACM0 download -o robot.map")]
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
    Status,
    /// Send poses, at each of which the robot reads its sensor
    Send {
        /// Rows of x,y,yaw, and t if the robot's map fades; - is standard input
        poses: PathBuf,
        /// The column of headings, in radians
        #[arg(long, value_name = "NAME", default_value = "yaw")]
        yaw: String,
        /// Send the time between poses too
        #[arg(long)]
        timed: bool,
        #[command(flatten)]
        columns: ColumnFlags,
    },
    /// Print the robot's mean and uncertainty at some points
    Query {
        /// Rows of x,y; - is standard input
        points: PathBuf,
        #[command(flatten)]
        columns: ColumnFlags,
    },
    /// Fetch the robot's map
    Download {
        /// The map to write
        #[arg(short, long, value_name = "MAP")]
        output: PathBuf,
    },
    /// Make the robot write a checkpoint, and wait for it
    Save,
    /// Make the robot forget every reading
    Clear,
    /// Restart the robot
    Reset,
}

impl Args {
    pub fn run(self, out: &mut dyn Write, report: Report) -> Result<()> {
        let file = Stored::read(&self.table)?;
        let (table, mut robot) = (file.table()?, Robot::open(&self.port, self.baud)?);
        let status = robot.status()?;
        ensure!(
            status.table == table.fingerprint(),
            "the robot holds another table (fingerprint {:08x}); give that one",
            status.table
        );
        let channels = usize::from(status.channels);
        ensure!(
            [0, channels].contains(&self.value.len()),
            "the robot has {channels} channels; give --value a name for each"
        );
        let names = crate::model::names_for(&self.value, channels);
        match self.action {
            Action::Status => Ok(writeln!(out, "{}", serde_json::to_string_pretty(&status)?)?),
            Action::Send { poses, yaw, timed, columns } => {
                send(&mut robot, &table, &columns.survey(&table, &[poses], &[yaw])?, timed, out, report)
            }
            Action::Query { points, columns } => {
                let headings =
                    names.iter().flat_map(|name| [format!("{name}_mean"), format!("{name}_sd")]).collect();
                super::query::tabulate(&table, &points, &columns, headings, out, report, |point, cells| {
                    for (channel, cells) in cells.chunks_exact_mut(2).enumerate() {
                        let read = |response: Response<'_>| {
                            if let Response::Prediction(at) = response {
                                Some([at.mean, at.sd])
                            } else {
                                None
                            }
                        };
                        cells.copy_from_slice(&robot.ask(
                            Request::Query { position: [point[0], point[1]], channel: channel as u8 },
                            read,
                        )?);
                    }
                    Ok(())
                })
            }
            Action::Download { output } => {
                files::check_distinct(&output, [&*self.table])?;
                robot.tell(Request::Flush)?;
                let fetched = Stored::new("the robot's map", robot.download()?);
                let (saved, mut memory) = (fetched.map()?, Vec::new());
                files::write(&output, &map_bytes(&mut saved.load(&table, &mut memory)?, &self.value)?)
            }
            Action::Save => robot.save(),
            Action::Clear => robot.tell(Request::Clear),
            Action::Reset => robot.tell(Request::Reset),
        }
    }
}

fn send(
    robot: &mut Robot,
    table: &Table<'_>,
    poses: &crate::Survey,
    timed: bool,
    out: &mut dyn Write,
    report: Report,
) -> Result<()> {
    let (mut sent, mut refusals, broken) = (0, Vec::<Refused>::new(), RefCell::new(None));
    let outcome = poses.each_until(
        table,
        Wants { time: timed, exposure: false },
        report,
        &|_| broken.borrow().is_some(),
        |pose| {
            table.locate(pose.position, None)?;
            let request = Request::Pose {
                position: [pose.position[0], pose.position[1]],
                yaw: pose.values[0].unwrap_or(0.0),
                seconds: pose.seconds.unwrap_or(0.0),
            };
            match robot.tell(request).map_err(anyhow::Error::downcast::<Refused>) {
                Ok(()) => sent += 1,
                Err(Ok(refusal)) => refusals.push(refusal),
                Err(Err(error)) => {
                    broken.replace(Some(error));
                    return Err(Error::Busy);
                }
            }
            Ok(())
        },
    );
    broken.into_inner().map_or(outcome, Err)?;
    robot.tell(Request::Flush)?;
    if let Some(first) = refusals.first() {
        report.warn(format_args!("{} poses were not mapped; at the first, {first}", refusals.len()));
    }
    Ok(writeln!(out, "the robot read its sensor at {sent} poses")?)
}
