//! What can be asked of a robot. It is known to hold the same table as the host before anything else is sent.

use super::connection::{Connection, Refused};
use crate::files::InputFile;
use crate::log::{Columns, Log};
use crate::map::{MapFile, Note, export};
use crate::model::names_for;
use crate::report::Report;
use crate::survey::{ExtraColumns, Survey};
use anyhow::{Result, ensure};
use drumhead::internal::Features;
use drumhead::link::{Request, Response, Status};
use drumhead::{Error, Table};
use std::cell::RefCell;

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

    /// Sends each pose of a log, at which the robot reads its own sensor, and says how many it took. `yaw` is
    /// the column of headings. If `timed`, the seconds between poses are sent too.
    pub fn send_poses(
        &mut self,
        log: Log,
        columns: Columns,
        yaw: &str,
        timed: bool,
        report: Report,
    ) -> Result<usize> {
        let (table, connection) = (self.table, &mut self.connection);
        let columns = Columns { yaw: Some(yaw.to_owned()), values: vec![yaw.to_owned()], ..columns };
        let (poses, extra) =
            (Survey::new(table, vec![log], columns)?, ExtraColumns { time: timed, exposure: false });
        // A survey can be stopped only with one of the core's errors, so the link's own is set aside here.
        let (mut sent, mut refusals, link_error) = (0, Vec::new(), RefCell::new(None));
        let outcome = poses.each_until(table, extra, report, &|_| link_error.borrow().is_some(), |pose| {
            table.locate(pose.position, None)?;
            let request = Request::Pose {
                position: [pose.position[0], pose.position[1]],
                yaw: pose.values[0].unwrap_or(0.0),
                seconds: pose.seconds.unwrap_or(0.0),
            };
            match connection.tell(request).map_err(anyhow::Error::downcast::<Refused>) {
                Ok(()) => sent += 1,
                Err(Ok(refusal)) => refusals.push(refusal),
                Err(Err(error)) => {
                    link_error.replace(Some(error));
                    return Err(Error::Busy);
                }
            }
            Ok(())
        });
        link_error.into_inner().map_or(outcome, Err)?;
        connection.tell(Request::Flush)?;
        if let Some(first) = refusals.first() {
            report.warn(format_args!("{} poses were not mapped; at the first, {first}", refusals.len()));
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
