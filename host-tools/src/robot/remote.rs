//! What can be asked of a robot. It is known to hold the same table as the host before anything else is sent.

use super::connection::{Connection, Refused};
use super::poses::{Pose, PoseOptions, each_pose};
use crate::files::InputFile;
use crate::map::{MapFile, Note, export};
use crate::model::names_for;
use crate::report::Report;
use anyhow::{Result, ensure};
use drumhead::Table;
use drumhead::link::{Request, Response, Status};
use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

/// A pose that has waited longer than this is not where the robot is.
const LATEST_POSE: Duration = Duration::from_millis(100);

/// In radians. It is a little over a turn.
const LARGEST_YAW: f32 = 7.0;

pub(crate) struct RemoteRobot<'a> {
    connection: Connection,
    table: &'a Table<'a>,
    channels: usize,
    /// One for each channel, or none. The robot itself has no names.
    names: &'a [String],
}

impl<'a> RemoteRobot<'a> {
    /// Opens a serial port, and gives the robot there with its status.
    pub fn connect(
        table: &'a Table<'a>,
        port: &str,
        baud: u32,
        names: &'a [String],
    ) -> Result<(Self, Status)> {
        let mut connection = Connection::open(port, baud)?;
        let status = connection.status()?;
        ensure!(
            status.table == table.fingerprint(),
            "the robot holds another table (fingerprint {:08x}); give that one",
            status.table
        );
        let channels = usize::from(status.channels);
        ensure!(
            [0, channels].contains(&names.len()),
            "the robot has {channels} channels; give --value a name for each"
        );
        Ok((Self { connection, table, channels, names }, status))
    }

    pub fn channel_names(&self) -> Vec<String> {
        names_for(self.names, self.channels)
    }

    /// Sends poses, at each of which the robot reads its own sensor, and says how many it took.
    pub fn send_poses(&mut self, path: &Path, options: PoseOptions, report: Report) -> Result<usize> {
        let (mut sent, mut lost, mut unsent_seconds) = (0, BTreeMap::<String, usize>::new(), 0.0);
        let mut has_warned = false;
        each_pose(self.table, path, options, report, &mut |Pose { position, yaw, seconds, due }| {
            unsent_seconds += seconds;
            if yaw.abs() > LARGEST_YAW && !std::mem::replace(&mut has_warned, true) {
                report.warn(format_args!(
                    "a yaw of {yaw} is taken as radians; if it is in degrees, head its column \"yaw (deg)\""
                ));
            }
            let request = Request::Pose { position, yaw, seconds: unsent_seconds };
            let fault = match due {
                Some(due) if due.elapsed() > LATEST_POSE => {
                    Some("they would have gone out too late".to_owned())
                }
                Some(_) => self.connection.tell_once(request)?,
                None => match self.connection.tell(request) {
                    Ok(()) => None,
                    Err(error) => Some(error.downcast::<Refused>()?.to_string()),
                },
            };
            match fault {
                None => (sent, unsent_seconds) = (sent + 1, 0.0),
                Some(why) => *lost.entry(why).or_default() += 1,
            }
            Ok(())
        })?;
        self.connection.tell(Request::Flush)?;
        for (why, count) in lost {
            report.warn(format_args!("{count} poses were not mapped: {why}"));
        }
        Ok(sent)
    }

    /// Writes each channel's mean and sd in turn, at a local position.
    pub fn predict(&mut self, position: &[f32], row: &mut [f32]) -> Result<()> {
        for (channel, cells) in row.chunks_exact_mut(2).enumerate() {
            let request = Request::Query { position: [position[0], position[1]], channel: channel as u8 };
            cells.copy_from_slice(&self.connection.ask(request, |response| match response {
                Response::Prediction(at) => Some([at.mean, at.sd]),
                _ => None,
            })?);
        }
        Ok(())
    }

    /// The file of the robot's map, with every reading so far in it, and with the channels' names.
    pub fn download(&mut self) -> Result<Vec<u8>> {
        self.connection.tell(Request::Flush)?;
        let fetched = InputFile::new("the robot's map", self.connection.download()?);
        let (saved, mut memory) = (MapFile::open(&fetched)?, Vec::new());
        export(
            &mut saved.load_one(self.table, &mut memory)?,
            &Note { names: self.names.to_vec(), ..Note::of(saved.model()) },
        )
    }

    /// Makes the robot write a checkpoint, and waits for it.
    pub fn save(&mut self) -> Result<()> {
        self.connection.save()
    }

    /// Makes the robot forget every reading.
    pub fn clear(&mut self) -> Result<()> {
        self.connection.tell(Request::Clear)
    }

    /// Restarts the robot.
    pub fn reset(&mut self) -> Result<()> {
        self.connection.tell(Request::Reset)
    }
}
