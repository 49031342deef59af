//! Readings.

use crate::model::given;
use crate::pointers::{Handle, In, Object, Out};
use crate::results::Progress;
use crate::status::{Result, Status, status};
use core::cell::Cell;
use drumhead::internal::MaskedValues;
use drumhead::{Error, WithCovariates};

/// Values, with all that can be said of them. Start from `DRUMHEAD_READING`.
#[repr(C)]
pub struct Reading {
    /// Where they were read, in local metres.
    pub x: f32,
    /// See `x`.
    pub y: f32,
    /// One for each channel.
    pub values: In<f32>,
    /// How many those are.
    pub value_count: usize,
    /// Bit i says that channel i was not read, so that its value is ignored. A NaN is otherwise refused.
    pub missing: u64,
    /// One for each of the model's covariates.
    pub covariates: In<f32>,
    /// How many those are.
    pub covariate_count: usize,
    /// Its own noise in place of the first channel's, or `DRUMHEAD_DEFAULT`. The others' change in proportion.
    pub noise: f32,
    /// The sd of the position along each axis, in metres.
    pub position_sd: f32,
    /// Over how much time, area or dose counts were taken.
    pub exposure: f32,
    /// The seconds since the reading before, for a model with a half-life.
    pub seconds: f32,
}

pub(crate) type Place = WithCovariates<[f32; 2], &'static [f32]>;
pub(crate) type CoreReading = drumhead::Reading<MaskedValues<'static>, Place>;

impl Reading {
    pub(crate) fn convert(&self) -> Result<CoreReading> {
        let place = WithCovariates::new([self.x, self.y], self.covariates.slice(self.covariate_count)?);
        let values = MaskedValues { values: self.values.slice(self.value_count)?, missing: self.missing };
        let mut reading = drumhead::Reading::new(place, values);
        // A reading with no details takes a shorter path through the core.
        if (self.position_sd, self.exposure, self.seconds) != (0.0, 1.0, 0.0) {
            reading =
                reading.with_position_sd(self.position_sd).with_exposure(self.exposure).after(self.seconds);
        }
        Ok(given(self.noise).map_or(reading, |noise| reading.with_noise(noise)))
    }
}

/// One call of a map's `poll`, which may take the reading that waits. The progress is written whatever the status.
pub(crate) fn poll_with<T: Object>(
    map: &Handle<T>,
    waiting: &In<Reading>,
    progress: &Out<Progress>,
    poll: impl FnOnce(&mut T, &dyn Fn() -> Option<CoreReading>) -> core::result::Result<drumhead::Progress, Error>,
) -> Status {
    let has_taken = Cell::new(false);
    let slice = |map: &mut T| {
        let waiting = waiting.optional().and_then(|waiting| waiting.map(Reading::convert).transpose());
        // One that can never be taken must not stay at the head of the queue.
        let waiting = waiting.inspect_err(|_| has_taken.set(true))?;
        Ok(poll(map, &|| waiting.inspect(|_| has_taken.set(true)))?)
    };
    let mut polled = Ok(drumhead::Progress::Idle);
    status(|| {
        progress.fill(|| {
            polled = map.with(slice);
            let has_taken_reading = has_taken.get();
            let is_working =
                polled.map_or(has_taken_reading, |progress| progress == drumhead::Progress::Working);
            Ok(Progress { is_working, has_taken_reading })
        })?;
        polled.map(drop)
    })
}

/// What a reading needs, for a model from `drumhead fit --magnetometer`.
#[repr(C)]
pub struct Magnetometer {
    /// The field along x, y and up.
    pub values: [f32; 3],
    /// The cosine and the sine of the yaw. The sensor's hard-iron offset is learned as their effect.
    pub covariates: [f32; 2],
}

/// Turns what a level magnetometer read ahead, to the left and up into the local frame. The yaw is in radians,
/// anticlockwise from x.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_turn_magnetometer(
    ahead: f32,
    left: f32,
    up: f32,
    yaw: f32,
    turned: Out<Magnetometer>,
) -> Status {
    let (values, covariates) = drumhead::internal::turn_magnetometer([ahead, left, up], yaw);
    status(|| turned.fill(|| Ok(Magnetometer { values, covariates })))
}
