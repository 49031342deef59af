//! What maps answer with.

use crate::pointers::Out;
use crate::status::{Result, Status};
use core::ffi::c_void;

/// A buffer of so many bytes holds any message.
pub const DRUMHEAD_MAX_MESSAGE: usize = 250;
const _: () = assert!(DRUMHEAD_MAX_MESSAGE == drumhead::MAX_MESSAGE);

/// What is believed of one number.
#[repr(C)]
pub struct Prediction {
    /// The best guess.
    pub mean: f32,
    /// Its standard deviation, which leaves out the sensor's noise.
    pub sd: f32,
}

impl From<drumhead::Prediction> for Prediction {
    fn from(prediction: drumhead::Prediction) -> Self {
        Self { mean: prediction.mean, sd: prediction.sd }
    }
}

/// A point or a direction in the local frame.
#[repr(C)]
pub struct Vector {
    /// Along x.
    pub x: f32,
    /// Along y, which is to the left of x.
    pub y: f32,
}

impl From<drumhead::Vector2<f32>> for Vector {
    fn from(vector: drumhead::Vector2<f32>) -> Self {
        Self { x: vector.x, y: vector.y }
    }
}

/// A magnetometer's offset, in the robot's frame.
#[repr(C)]
pub struct HardIron {
    /// Ahead.
    pub ahead: Prediction,
    /// To the left.
    pub left: Prediction,
}

impl From<[drumhead::Prediction; 2]> for HardIron {
    fn from([ahead, left]: [drumhead::Prediction; 2]) -> Self {
        Self { ahead: ahead.into(), left: left.into() }
    }
}

/// Counters for telemetry.
#[repr(C)]
pub struct Health {
    /// Readings that the map holds, those that were restored, merged or received included.
    pub readings: u64,
    /// Readings that this robot has taken into it.
    pub accepted: u64,
    /// Those whose position was first moved onto the floor.
    pub snapped: u64,
    /// Readings refused because they were off the floor.
    pub off_floor: u64,
    /// Readings refused by the gate.
    pub gated: u64,
    /// Readings refused for any other reason.
    pub invalid: u64,
    /// Updates of a factor.
    pub updates: u64,
    /// Squared errors over their predicted variances, for about the last hundred updates. It is near 1 if the model
    /// fits, and well above if the map is overconfident.
    pub normalised_innovation: f32,
}

impl Health {
    pub(crate) fn new(health: drumhead::Health, readings: u64) -> Self {
        let drumhead::Health {
            accepted,
            snapped,
            off_floor,
            gated,
            invalid,
            updates,
            normalised_innovation,
            ..
        } = health;
        Self { readings, accepted, snapped, off_floor, gated, invalid, updates, normalised_innovation }
    }
}

/// What one slice of work did.
#[repr(C)]
pub struct Progress {
    /// Whether there may be more to do.
    pub is_working: bool,
    /// Whether the reading was taken or refused. Either way, it must not be offered again.
    pub has_taken_reading: bool,
}

/// Takes the next bytes of an export, and returns 0 on success.
pub type Writer = Option<extern "C" fn(context: *mut c_void, bytes: *const c_void, size: usize) -> i32>;

/// A writer that is not called again once it has failed.
pub(crate) struct Sink {
    write: extern "C" fn(*mut c_void, *const c_void, usize) -> i32,
    context: *mut c_void,
    has_failed: bool,
}

impl Sink {
    pub fn new(write: Writer, context: *mut c_void) -> Result<Self> {
        Ok(Self { write: write.ok_or(Status::NullPointer)?, context, has_failed: false })
    }

    pub fn put(&mut self, bytes: &[u8]) {
        self.has_failed =
            self.has_failed || (self.write)(self.context, bytes.as_ptr().cast(), bytes.len()) != 0;
    }

    pub fn check(&self) -> Result<()> {
        if self.has_failed { Err(Status::WriteFailed.into()) } else { Ok(()) }
    }
}

/// Gives a map's `next_message` the caller's buffer. The core would drop a message that did not fit, so a short one is
/// refused first.
pub(crate) fn write_message(
    buffer: Out<c_void>,
    capacity: usize,
    next: impl FnOnce(&mut [u8]) -> core::result::Result<Option<&[u8]>, drumhead::Error>,
) -> Result<usize> {
    if capacity < DRUMHEAD_MAX_MESSAGE {
        return Err(drumhead::Error::TooSmall { needed: DRUMHEAD_MAX_MESSAGE }.into());
    }
    Ok(next(buffer.buffer(DRUMHEAD_MAX_MESSAGE)?)?.map_or(0, <[u8]>::len))
}
