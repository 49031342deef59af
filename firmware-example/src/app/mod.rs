//! The application: it takes poses over a serial link, reads a magnetometer at each, maps, answers
//! queries, and checkpoints. It knows nothing of the board that it runs on.

mod sensor;

use crate::field::{MODEL, TABLE};
use core::convert::Infallible;
use core::fmt::Write as _;
use core::ops::Range;
use drumhead::link::{self, MAX_FRAME, MAX_PIECE, Receiver, Request, Response, Status};
use drumhead::{Checkpoints, Error, Export, Map, Progress, Reading, Table};
use embedded_hal::delay::DelayNs;
use embedded_hal::i2c::I2c;
use embedded_io::{Read, ReadReady, Write};
use embedded_storage::nor_flash::NorFlash;
use heapless::spsc::{Consumer, Producer, Queue};
use sensor::Magnetometer;

/// A checkpoint is written after this many updates: about every 70 m in a house, with 128 modes.
const SAVE_PERIOD: u64 = 128;

type Queued = Reading<[f32; 3]>;

/// What a board gives the application.
pub struct Board<I, D, S, F> {
    /// The bus that the LSM303AGR is on.
    pub i2c: I,
    /// A timer.
    pub delay: D,
    /// The link to the host.
    pub serial: S,
    /// The flash for checkpoints.
    pub flash: F,
    /// The part of it to use, in bytes.
    pub region: Range<u32>,
    /// Told of each pose before the sensor is read. A simulated sensor needs to know.
    pub on_pose: fn([f32; 2], f32),
    /// Restarts the processor.
    pub reset: fn() -> !,
}

struct App<'a, I, D, F> {
    map: Map<'a>,
    sensor: Magnetometer<I, D>,
    checkpoints: Checkpoints<F>,
    incoming: Producer<'a, Queued>,
    waiting: Consumer<'a, Queued>,
    /// The download under way, and how many bytes of it have gone.
    download: Option<(Export<'static>, u32)>,
    /// The map's updates when the last checkpoint began.
    saved_at: u64,
    status: Status,
    on_pose: fn([f32; 2], f32),
}

/// Runs the application. It returns only if it cannot start.
///
/// # Errors
/// If the table, the model, the memory and the flash region do not fit each other.
pub fn run<I: I2c, D: DelayNs, S: Read + ReadReady + Write, F: NorFlash>(
    board: Board<I, D, S, F>,
    memory: &mut [f32],
) -> Result<Infallible, Error> {
    let Board { i2c, delay, mut serial, flash, region, on_pose, reset } = board;
    if MODEL.channels().len() != 3 {
        return Err(Error::ChannelCount { expected: MODEL.channels().len(), found: 3 });
    }
    let (table, mut queue) = (Table::new(TABLE)?, Queue::<Queued, 16>::new());
    let (incoming, waiting) = queue.split();
    let mut app = App {
        map: Map::new(&table, MODEL, memory)?,
        sensor: Magnetometer::new(i2c, delay),
        checkpoints: Checkpoints::new(flash, region)?,
        incoming,
        waiting,
        download: None,
        saved_at: 0,
        status: Status::default(),
        on_pose,
    };
    match app.checkpoints.restore(&mut app.map) {
        Ok(true) => defmt::info!("restored a map of {} readings", app.map.readings()),
        Ok(false) => defmt::info!("starting an empty map"),
        Err(error) => defmt::warn!("starting an empty map, as the checkpoint cannot be used: {}", error),
    }
    let (mut receiver, mut answer, mut answered) =
        (Receiver::new(), [0; MAX_FRAME], None::<(u16, Request, usize)>);
    loop {
        let mut byte = [0];
        // A byte that is lost or damaged fails its frame's checksum, and the host asks again.
        if !serial.read_ready().unwrap_or(false) || serial.read_exact(&mut byte).is_err() {
            app.work();
            continue;
        }
        let Some(Ok((tag, request))) = receiver.push::<Request>(byte[0]) else { continue };
        let len = match answered {
            Some((last, asked, len)) if (last, asked) == (tag, request) => len,
            _ => app.answer(tag, request, &mut answer),
        };
        answered = Some((tag, request, len));
        let _ = serial.write_all(&answer[..len]).and_then(|()| serial.flush());
        if request == Request::Reset {
            app.sensor.pause(10);
            reset();
        }
    }
}

impl<I: I2c, D: DelayNs, F: NorFlash> App<'_, I, D, F> {
    /// One bounded step of whatever there is to do.
    fn work(&mut self) {
        if !self.checkpoints.holds_map() && self.map.poll(|| self.waiting.dequeue()) != Ok(Progress::Idle) {
            return;
        }
        if self.map.health().updates >= self.saved_at + SAVE_PERIOD {
            self.begin_save();
        }
        let outcome = self.checkpoints.step(&mut self.map);
        if self.status.is_saving && outcome != Ok(Progress::Working) {
            self.status.is_saving = false;
            *if outcome.is_ok() { &mut self.status.saves } else { &mut self.status.failed_saves } += 1;
            defmt::info!("checkpoint: {}", outcome.map(drop));
        }
    }

    fn begin_save(&mut self) {
        self.checkpoints.begin();
        (self.saved_at, self.status.is_saving) = (self.map.health().updates, true);
    }

    /// Carries a request out, and gives the length of the frame that answers it.
    fn answer(&mut self, tag: u16, request: Request, frame: &mut [u8; MAX_FRAME]) -> usize {
        let (mut piece, mut why) = ([0; MAX_PIECE], heapless::String::<MAX_PIECE>::new());
        let response = match self.carry_out(request, &mut piece) {
            Ok(response) => response,
            Err(Error::Busy) => Response::Busy,
            Err(error) => {
                let _ = write!(why, "{error}");
                Response::Refused(&why)
            }
        };
        link::encode(tag, &response, frame).map_or(0, <[u8]>::len)
    }

    fn carry_out<'p>(&mut self, request: Request, piece: &'p mut [u8]) -> Result<Response<'p>, Error> {
        let is_behind = self.checkpoints.holds_map() || !self.waiting.is_empty();
        match request {
            Request::Status => {
                (self.status.table, self.status.channels) = (self.map.basis().fingerprint(), 3);
                (self.status.readings, self.status.health) = (self.map.readings(), self.map.health());
                self.status.sensor_faults = self.sensor.faults();
                return Ok(Response::Status(self.status));
            }
            Request::Pose { position, yaw, seconds } => return self.read_at(position, yaw, seconds),
            Request::Query { position, channel } => {
                return self.map.predict(position, channel.into()).map(Response::Prediction);
            }
            Request::Flush | Request::Clear | Request::Save | Request::Download { .. } if is_behind => {
                return Err(Error::Busy);
            }
            Request::Flush => self.map.flush(),
            Request::Clear => {
                self.map.clear();
                self.saved_at = 0;
            }
            Request::Save => self.begin_save(),
            Request::Download { offset } => return self.next_piece(offset, piece),
            Request::Reset => {}
            _ => return Ok(Response::Refused("this firmware does not know that request")),
        }
        Ok(Response::Done)
    }

    /// The sensor's axes are taken to be the robot's: x ahead, y to the left and z up.
    fn read_at(&mut self, position: [f32; 2], yaw: f32, seconds: f32) -> Result<Response<'static>, Error> {
        if !self.incoming.ready() {
            return Err(Error::Busy);
        }
        (self.on_pose)(position, yaw);
        let Some([ahead, left, up]) = self.sensor.read() else {
            return Ok(Response::Refused("the magnetometer does not answer"));
        };
        let (sin, cos) = libm::sincosf(yaw);
        let reading =
            Reading::new(position, [cos * ahead - sin * left, sin * ahead + cos * left, up]).after(seconds);
        self.incoming.enqueue(reading).map(|()| Response::Done).map_err(|_| Error::Busy)
    }

    fn next_piece<'p>(&mut self, offset: u32, piece: &'p mut [u8]) -> Result<Response<'p>, Error> {
        if offset == 0 {
            self.download = Some((self.map.export(&[])?, 0));
        }
        let (export, sent) =
            self.download.as_mut().filter(|(_, sent)| *sent == offset).ok_or(Error::Changed)?;
        let count = export.read(&self.map, piece)?;
        *sent += count as u32;
        Ok(Response::Piece(&piece[..count]))
    }
}
