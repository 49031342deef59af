//! Readings.

use crate::model::{DRUMHEAD_DEFAULT, given};
use crate::pointers::{Handle, In, Object, Out};
use crate::results::Progress;
use crate::status::{Fault, Result, Status, status};
use drumhead::internal::MaskedValues;
use drumhead::{Error, Point2, WithCovariates};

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
    #[inline(always)]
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

/// The reading that waits during one call of a map's `poll`. Most slices never ask for it.
pub(crate) struct Offer<'o> {
    waiting: &'o In<Reading>,
    was_taken: &'o mut bool,
    fault: &'o mut Option<Fault>,
}

impl Offer<'_> {
    /// The reading, if it has nothing but a position and all of its values. The core has a shorter path for those.
    #[inline(always)]
    pub fn plain(&self) -> Option<drumhead::Reading<&'static [f32], Point2<f32>>> {
        let own = self.waiting.get().ok()?;
        let details = [own.noise, own.position_sd, own.exposure, own.seconds].map(f32::to_bits);
        let is_plain = (own.missing, own.covariate_count) == (0, 0)
            && details
                .into_iter()
                .zip([DRUMHEAD_DEFAULT, 0.0, 1.0, 0.0])
                .all(|(own, usual)| own == usual.to_bits());
        let values = own.values.slice(own.value_count).ok().filter(|_| is_plain)?;
        // With another type of position than `observe` has, the compiler inlines the core into each.
        Some(drumhead::Reading::new(Point2::new(own.x, own.y), values))
    }

    /// Takes what [`plain`](Self::plain) gave.
    #[inline(always)]
    pub fn take_as<R>(self, reading: R) -> Option<R> {
        *self.was_taken = true;
        Some(reading)
    }

    /// One whose pointers are bad counts as taken too, so that it does not stay at the head of the queue.
    #[inline(always)]
    pub fn take(self) -> Option<CoreReading> {
        let waiting = self.waiting.optional().transpose()?;
        *self.was_taken = true;
        waiting.and_then(Reading::convert).map_err(|fault| *self.fault = Some(fault)).ok()
    }
}

/// One call of a map's `poll`. The progress is written whatever the status.
#[inline(always)]
pub(crate) fn poll_with<T: Object>(
    map: &Handle<T>,
    waiting: &In<Reading>,
    progress: &Out<Progress>,
    poll: impl FnOnce(&mut T, Offer<'_>) -> core::result::Result<drumhead::Progress, Error>,
) -> Status {
    let (mut has_taken_reading, mut is_working, mut outcome) = (false, false, Status::Ok);
    let slice = || {
        let run = |map: &mut T| {
            let mut fault = None;
            let offer = Offer { waiting, was_taken: &mut has_taken_reading, fault: &mut fault };
            is_working = poll(map, offer)? == drumhead::Progress::Working;
            fault.map_or(Ok(()), Err)
        };
        outcome = status(|| map.with(run));
        is_working |= has_taken_reading && outcome != Status::Ok;
        Ok(Progress { is_working, has_taken_reading })
    };
    match status(|| progress.fill(slice)) {
        Status::Ok => outcome,
        refusal => refusal,
    }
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
    let is_finite = values.iter().all(|value| value.is_finite());
    status(|| {
        turned
            .fill(|| is_finite.then_some(Magnetometer { values, covariates }).ok_or(Error::NotFinite.into()))
    })
}
