//! The loop that answers the host, and maps in between.

use super::sensor::Magnetometer;
use super::{Mounting, Order, Shared};
use core::cell::RefCell;
use core::fmt::Write as _;
use drumhead::link::{self, MAX_FRAME, MAX_PIECE, Receiver, Request, Response};
use drumhead::{Error, Export, Reading, WithCovariates};
use embassy_futures::yield_now;
use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{InputPin, OutputPin};
use embedded_io::{Read, ReadReady, Write};
use heapless::Deque;

/// In microseconds. A reading that ends later than this after its pose came is dropped. At 0.5 m/s it is 1.5 cm.
const LATEST_READING: u32 = 30_000;

type Queued = Reading<[f32; 3], WithCovariates<[f32; 2], [f32; 2]>>;

pub(super) struct Server<P, D> {
    sensor: Magnetometer<P, D>,
    mounting: Mounting,
    microseconds: fn() -> u32,
    on_pose: fn([f32; 2], f32),
    /// Readings that wait for the map: enough at 100 Hz for a save, which holds it for under a second.
    waiting: Deque<Queued, 128>,
    /// The download under way, and how many bytes of it have gone.
    download: Option<(Export<'static>, u32)>,
    /// When there was last no byte to read. Whatever is being read came after that.
    quiet_at: u32,
    /// While the host is asking for a clear: how many saves had failed when it began.
    clearing: Option<u32>,
}

impl<P: InputPin + OutputPin, D: DelayNs> Server<P, D> {
    pub fn new(
        sensor: Magnetometer<P, D>,
        mounting: Mounting,
        microseconds: fn() -> u32,
        on_pose: fn([f32; 2], f32),
    ) -> Self {
        // A pose may have been waiting since before the start.
        let quiet_at = microseconds().wrapping_sub(LATEST_READING);
        Self {
            sensor,
            mounting,
            microseconds,
            on_pose,
            waiting: Deque::new(),
            download: None,
            quiet_at,
            clearing: None,
        }
    }

    pub async fn serve(
        &mut self,
        mut serial: impl Read + ReadReady + Write,
        shared: &RefCell<Shared<'_>>,
        reset: fn() -> !,
    ) {
        let (mut receiver, mut answer, mut answered) =
            (Receiver::new(), [0; MAX_FRAME], None::<(u16, Request, usize)>);
        loop {
            let (mut byte, now) = ([0], (self.microseconds)());
            // A byte that is lost or damaged fails its frame's checksum.
            if !serial.read_ready().unwrap_or(false) || serial.read_exact(&mut byte).is_err() {
                self.quiet_at = now;
                self.map_a_slice(&mut shared.borrow_mut());
                yield_now().await;
                continue;
            }
            let Some(Ok((tag, request))) = receiver.push::<Request>(byte[0]) else { continue };
            let len = match answered {
                Some((last, asked, len)) if (last, asked) == (tag, request) => len,
                _ => self.answer(&mut shared.borrow_mut(), tag, request, &mut answer),
            };
            answered = Some((tag, request, len));
            let _ = serial.write_all(&answer[..len]).and_then(|()| serial.flush());
            if request == Request::Reset {
                self.sensor.pause(10);
                reset();
            }
        }
    }

    /// A reading that the map refuses is counted in its health.
    fn map_a_slice(&mut self, Shared { map, is_map_held, .. }: &mut Shared<'_>) {
        if !*is_map_held {
            let _ = map.poll(|| self.waiting.pop_front());
        }
    }

    /// Carries a request out, and gives the length of the frame that answers it.
    fn answer(
        &mut self,
        shared: &mut Shared<'_>,
        tag: u16,
        request: Request,
        frame: &mut [u8; MAX_FRAME],
    ) -> usize {
        let (mut piece, mut why) = ([0; MAX_PIECE], heapless::String::<MAX_PIECE>::new());
        let response = match self.carry_out(shared, request, &mut piece) {
            Ok(response) => response,
            Err(Error::Busy) => Response::Busy,
            Err(error) => {
                let _ = write!(why, "{error}");
                Response::Refused(&why)
            }
        };
        link::encode(tag, &response, frame).map_or(0, <[u8]>::len)
    }

    fn carry_out<'p>(
        &mut self,
        shared: &mut Shared<'_>,
        request: Request,
        piece: &'p mut [u8],
    ) -> Result<Response<'p>, Error> {
        let Shared { map, status, order, is_map_held } = shared;
        let is_behind = *is_map_held || !self.waiting.is_empty();
        self.clearing.take_if(|_| request != Request::Clear);
        match request {
            Request::Status => {
                (status.table, status.channels, status.is_saving) =
                    (map.basis().fingerprint(), 3, order.is_some());
                (status.readings, status.health, status.sensor_faults) =
                    (map.readings(), map.health(), self.sensor.faults());
                return Ok(Response::Status(*status));
            }
            Request::Pose { position, yaw, seconds } => return self.read_at(position, yaw, seconds),
            Request::Query { position, channel } => {
                return map.predict(position, channel.into()).map(Response::Prediction);
            }
            Request::Flush | Request::Clear | Request::Save | Request::Download { .. } if is_behind => {
                return Err(Error::Busy);
            }
            Request::Clear | Request::Save if order.is_some() => return Err(Error::Busy),
            Request::Flush => map.flush(),
            // It is done only once the old map has gone from flash too, so the host is told to ask again.
            Request::Clear => match self.clearing.take() {
                None => {
                    map.clear();
                    (*order, self.clearing) = (Some(Order::Replace), Some(status.failed_saves));
                    return Err(Error::Busy);
                }
                Some(failed) if failed != status.failed_saves => return Err(Error::Flash),
                Some(_) => {}
            },
            Request::Save => *order = Some(Order::Save),
            Request::Download { offset } => {
                if offset == 0 {
                    self.download = Some((map.export(&[])?, 0));
                }
                let (export, sent) =
                    self.download.as_mut().filter(|(_, sent)| *sent == offset).ok_or(Error::Changed)?;
                let count = export.read(map, piece)?;
                *sent += count as u32;
                return Ok(Response::Piece(&piece[..count]));
            }
            Request::Reset => {}
            _ => return Ok(Response::Refused("this firmware does not know that request")),
        }
        Ok(Response::Done)
    }

    fn read_at(&mut self, position: [f32; 2], yaw: f32, seconds: f32) -> Result<Response<'static>, Error> {
        if self.waiting.is_full() {
            return Err(Error::Busy);
        }
        (self.on_pose)(position, yaw);
        let Some(sample) = self.sensor.read() else {
            return Ok(Response::Refused("the magnetometer does not answer"));
        };
        if (self.microseconds)().wrapping_sub(self.quiet_at) > LATEST_READING {
            return Ok(Response::Refused("the reading came too long after its pose"));
        }
        let reading = Reading::magnetometer(position, self.mounting.to_robot(sample), yaw).after(seconds);
        self.waiting.push_back(reading).map(|()| Response::Done).map_err(|_| Error::Busy)
    }
}
