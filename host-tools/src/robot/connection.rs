//! The host's end of the serial link to a robot.
//!
//! A request is sent again under the same tag until its answer comes. The robot knows a repeat by that tag,
//! so a lost frame never makes it act twice.

use anyhow::{Context, Result, bail, ensure};
use drumhead::link::{self, MAX_FRAME, Receiver, Request, Response, Status};
use serialport::SerialPort;
use std::io::ErrorKind;
use std::time::{Duration, Instant, SystemTime};

/// Long enough for a robot that is erasing a page of flash, which stops it for about a tenth of a second.
const REPLY_TIMEOUT: Duration = Duration::from_millis(500);
const ATTEMPTS: usize = 12;
const SILENT: &str = "the robot does not answer; check the port, --baud, and that its firmware is running";
/// How long a robot may go on saying that it is busy.
const BUSY_LIMIT: Duration = Duration::from_secs(60);

/// A robot that refused a request, and its reason.
#[derive(Debug)]
pub(super) struct Refused(pub String);

impl std::fmt::Display for Refused {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the robot refused: {}", self.0.escape_debug())
    }
}

impl std::error::Error for Refused {}

pub(super) struct Connection {
    port: Box<dyn SerialPort>,
    tag: u16,
    /// How many requests in a row were sent once, and had no answer.
    unanswered: usize,
}

impl Connection {
    pub fn open(port: &str, baud: u32) -> Result<Self> {
        let opened = serialport::new(port, baud).timeout(REPLY_TIMEOUT).open();
        // The robot takes a tag that it has just seen for a repeat, even from an earlier run, so each run
        // starts at another.
        let tag = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.subsec_micros() as u16);
        let mut robot = Self {
            port: opened.with_context(|| format!("cannot open the serial port {port}"))?,
            tag,
            unanswered: 0,
        };
        // USB serial firmware may send nothing until DTR is raised, which Windows does not do by itself. A pseudo-terminal
        // has no such line.
        let _ = robot.port.write_data_terminal_ready(true);
        robot.status()?;
        Ok(robot)
    }

    /// Asks until the robot answers and is not busy, and gives what `read` makes of the answer.
    pub fn ask<T>(&mut self, request: Request, read: impl Fn(Response<'_>) -> Option<T>) -> Result<T> {
        let start = Instant::now();
        while start.elapsed() < BUSY_LIMIT {
            let take = |response: Response<'_>| match response {
                Response::Busy => Ok(None),
                Response::Refused(why) => Err(Refused(why.to_owned()).into()),
                other => read(other).map(Some).context("the robot's answer does not fit the question"),
            };
            if let Some(answer) = self.exchange(request, ATTEMPTS, take)?.context(SILENT)? {
                return Ok(answer);
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        bail!("the robot has been busy for a minute; reset it")
    }

    /// Makes a request whose only answer is that it is done.
    pub fn tell(&mut self, request: Request) -> Result<()> {
        self.ask(request, |response| (response == Response::Done).then_some(()))
    }

    /// Makes such a request once, as it would be out of date a second time. Gives why it was not done, if it was not.
    pub fn tell_once(&mut self, request: Request) -> Result<Option<String>> {
        let answer = self.exchange(request, 1, |response| match response {
            Response::Done => Ok(None),
            Response::Busy => Ok(Some("the robot was busy".to_owned())),
            Response::Refused(why) => Ok(Some(Refused(why.to_owned()).to_string())),
            _ => bail!("the robot's answer does not fit the question"),
        })?;
        self.unanswered = if answer.is_some() { 0 } else { self.unanswered + 1 };
        ensure!(self.unanswered < ATTEMPTS, SILENT);
        Ok(answer.unwrap_or_else(|| Some("the robot did not answer, though it may have heard".to_owned())))
    }

    pub fn status(&mut self) -> Result<Status> {
        self.ask(
            Request::Status,
            |response| if let Response::Status(status) = response { Some(status) } else { None },
        )
    }

    /// Sends one request up to so many times, and gives what `take` makes of its answer, if one comes.
    fn exchange<T>(
        &mut self,
        request: Request,
        attempts: usize,
        take: impl Fn(Response<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.tag = self.tag.wrapping_add(1);
        let (mut frame, mut receiver, mut bytes) = ([0; MAX_FRAME], Receiver::new(), [0; MAX_FRAME]);
        let frame = link::encode(self.tag, &request, &mut frame)?;
        for _ in 0..attempts {
            self.port.write_all(frame)?;
            let sent = Instant::now();
            while sent.elapsed() < REPLY_TIMEOUT {
                let count = self
                    .port
                    .read(&mut bytes)
                    .or_else(|error| if error.kind() == ErrorKind::TimedOut { Ok(0) } else { Err(error) })?;
                for &byte in &bytes[..count] {
                    match receiver.push::<Response<'_>>(byte) {
                        Some(Ok((tag, response))) if tag == self.tag => return take(response).map(Some),
                        Some(Err(error @ drumhead::Error::NewerVersion { .. })) => {
                            bail!("the robot's {error}; update drumhead")
                        }
                        _ => {}
                    }
                }
            }
        }
        Ok(None)
    }

    /// The robot's stored map, fetched piece by piece.
    pub fn download(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        loop {
            let request = Request::Download { offset: bytes.len().try_into()? };
            let piece = self.ask(request, |response| {
                if let Response::Piece(piece) = response { Some(piece.to_vec()) } else { None }
            })?;
            if piece.is_empty() {
                return Ok(bytes);
            }
            bytes.extend(piece);
        }
    }

    /// Makes a checkpoint, and waits for it.
    pub fn save(&mut self) -> Result<()> {
        self.tell(Request::Flush)?;
        let (before, start) = (self.status()?, Instant::now());
        self.tell(Request::Save)?;
        while start.elapsed() < BUSY_LIMIT {
            match self.status()? {
                now if now.failed_saves > before.failed_saves => bail!("the robot could not write its flash"),
                now if !now.is_saving => return Ok(()),
                _ => std::thread::sleep(Duration::from_millis(20)),
            }
        }
        bail!("the robot has been saving for a minute; reset it")
    }
}
