//! The application: it takes poses over a serial link, reads a magnetometer at each, maps, answers
//! queries, and checkpoints. It knows nothing of the board that it runs on.
//!
//! Two loops take turns: one serves the link, and one keeps the checkpoints. Neither goes on for more
//! than a few milliseconds at a time, so a pose is never left waiting.

mod bus;
mod keep;
mod mounting;
mod sensor;
mod serve;

pub use bus::Bus;
pub use mounting::{Mounting, Side};

use crate::field::{MODEL, TABLE};
use core::cell::RefCell;
use core::convert::Infallible;
use core::ops::Range;
use drumhead::link::Status;
use drumhead::{AsyncCheckpoints, Error, Map, Table};
use embassy_futures::join::join;
use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{InputPin, OutputPin};
use embedded_io::{Read, ReadReady, Write};
use embedded_storage_async::nor_flash::NorFlash;
use serve::Server;

/// What a board gives the application.
pub struct Board<P, D, S, F> {
    /// The bus that the LSM303AGR is on.
    pub bus: Bus<P, D>,
    /// How the board is fixed to the robot.
    pub mounting: Mounting,
    /// The link to the host. It must go on receiving while flash halts the processor.
    pub serial: S,
    /// The flash for checkpoints. It must erase in parts of a few milliseconds, and yield between them.
    pub flash: F,
    /// The part of it to use, in bytes.
    pub region: Range<u32>,
    /// A number that no other robot has.
    pub id: u32,
    /// A clock that runs on while flash halts the processor. It may wrap round.
    pub microseconds: fn() -> u32,
    /// Told of each pose before the sensor is read. A simulated sensor needs to know.
    pub on_pose: fn([f32; 2], f32),
    /// Restarts the processor.
    pub reset: fn() -> !,
}

/// What the two loops share. Neither holds it across an `await`.
struct Shared<'a> {
    map: Map<'a>,
    status: Status,
    /// What has been asked of the checkpoints, until it is done.
    order: Option<Order>,
    /// Whether a save is reading the map, which must then take no reading.
    is_map_held: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Order {
    Save,
    /// Erase every save, and then save.
    Replace,
}

/// Runs the application. It returns only if it cannot start.
///
/// # Errors
/// If the table, the model, the memory and the flash region do not fit each other.
pub fn run<P: InputPin + OutputPin, D: DelayNs, S: Read + ReadReady + Write, F: NorFlash>(
    board: Board<P, D, S, F>,
    memory: &mut [f32],
) -> Result<Infallible, Error> {
    let Board { bus, mounting, serial, flash, region, id, microseconds, on_pose, reset } = board;
    if MODEL.channels().len() != 3 {
        return Err(Error::ChannelCount { expected: MODEL.channels().len(), found: 3 });
    }
    // Without the yaw's two covariates, the sensor's hard-iron offset would spoil the map.
    if MODEL.covariates().len() != 2 {
        return Err(Error::CovariateCount { expected: MODEL.covariates().len(), found: 2 });
    }
    let table = Table::new(TABLE)?;
    let mut map = Map::new(&table, MODEL, memory)?;
    map.set_robot_id(id);
    let mut checkpoints = embassy_futures::block_on(AsyncCheckpoints::new(flash, region))?;
    match embassy_futures::block_on(checkpoints.restore(&mut map)) {
        Ok(true) => defmt::info!("restored a map of {} readings", map.readings()),
        Ok(false) => defmt::info!("starting an empty map"),
        Err(error) => defmt::warn!("starting an empty map, as the checkpoint cannot be used: {}", error),
    }
    let shared = RefCell::new(Shared { map, status: Status::default(), order: None, is_map_held: false });
    let mut server = Server::new(sensor::Magnetometer::new(bus), mounting, microseconds, on_pose);
    let both = join(server.serve(serial, &shared, reset), keep::keep(&mut checkpoints, &shared));
    embassy_futures::block_on(both);
    defmt::unreachable!("neither loop ends")
}
