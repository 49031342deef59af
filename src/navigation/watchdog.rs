//! Faults of a robot's sensors and of its clock.

use super::Lost;
use super::standstill::Standstill;
use super::step::Step;
use crate::intake::Values;
use crate::provenance::mix_numbers;

/// The clock has stopped once the robot has travelled so many metres, in so many steps, in no time.
const TIMELESS: (f32, u32) = (0.25, 10);
/// Readings are stale once they have been the same over so many steps of travel, and over this many times the
/// distance for which they usually are.
const STALE_STEPS: u32 = 5;
const STALE_RATIO: f32 = 8.0;
/// A stale sensor is stuck after so many metres, in so many steps.
const STUCK: (f32, u32) = (1.0, 20);
/// Readings are of another scale if their size is this many times the model's, or the model's this many times theirs.
const SCALE_RATIO: f32 = 8.0;
/// How many such readings in a row make a fault, and how many others clear it.
const SCALE_READINGS: u8 = 10;

/// The mean of ln(1 + t²/3) under Student's t with three degrees of freedom, 2 ln 2 − 1. That is a reading's *misfit*, for each
/// channel, and this is what it comes to if the map is true.
pub(super) const USUAL_MISFIT: f32 = 0.386;
/// The misfit is averaged over about this many readings, and the readings fit nowhere above this.
const MISFIT_READINGS: f32 = 10.0;
const LOST_MISFIT: f32 = 3.0 * USUAL_MISFIT;

/// The sizes that a model expects of a reading, as sums of squares over its channels.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub least: f32,
    pub most: f32,
}

#[derive(Clone, Default)]
pub(super) struct Watchdog {
    /// The metres and the steps of travel since time last passed.
    timeless: (f32, u32),
    /// A hash of the latest values, and the metres and the steps of travel since they changed.
    digest: u32,
    unchanged: (f32, u32),
    /// The metres for which values usually stay the same.
    usual_run: f32,
    /// From 0 to [`SCALE_READINGS`]. The fault is set at the top, and cleared at the bottom.
    off_scale: u8,
    is_off_scale: bool,
    /// The running mean.
    misfit: f32,
    standstill: Standstill,
}

impl Watchdog {
    /// Says whether the values are of use: there are some, of the `sizes` that are expected, and they are not an old
    /// reading over again.
    pub fn watch(&mut self, step: &Step, values: &impl Values, sizes: Sizes) -> bool {
        let farther = |(metres, steps): (f32, u32)| {
            (metres + step.travel, steps.saturating_add(u32::from(step.travel > 0.0)))
        };
        self.timeless = if step.seconds > 0.0 { (0.0, 0) } else { farther(self.timeless) };
        self.standstill.watch(step, values);
        if values.each().all(|value| value.is_none()) {
            return false;
        }
        self.unchanged = farther(self.unchanged);
        let digest = values.each().flatten().fold(0, |digest, value| mix_numbers(digest, &[value]));
        if core::mem::replace(&mut self.digest, digest) != digest {
            // It rises at once, so that a coarse or slow sensor is soon forgiven, but no higher than a fault was seen at.
            let run = core::mem::take(&mut self.unchanged).0.min(STUCK.0.max(STALE_RATIO * self.usual_run));
            self.usual_run += (run - self.usual_run) * if run > self.usual_run { 0.5 } else { 0.05 };
        }
        self.is_in_scale(values, sizes) && !self.is_stale()
    }

    fn is_stale(&self) -> bool {
        self.unchanged.1 >= STALE_STEPS && self.unchanged.0 > STALE_RATIO * self.usual_run
    }

    fn is_in_scale(&mut self, values: &impl Values, sizes: Sizes) -> bool {
        let (ratio, size) =
            (SCALE_RATIO * SCALE_RATIO, values.each().flatten().map(|value| value * value).sum::<f32>());
        let is_whole = values.each().all(|value| value.is_some());
        let is_in_scale = size <= ratio * sizes.most && (ratio * size >= sizes.least || !is_whole);
        self.off_scale = if is_in_scale {
            self.off_scale.saturating_sub(1)
        } else {
            (self.off_scale + 1).min(SCALE_READINGS)
        };
        self.is_off_scale = self.off_scale == SCALE_READINGS || (self.is_off_scale && self.off_scale > 0);
        is_in_scale
    }

    /// Takes the mean over the particles of Π (1 + t²/3)⁻¹, for the standardised errors t of so many channels. Gives the
    /// misfit, cut off so that no one reading counts for too much.
    pub fn note_fit(&mut self, fit: f32, channels: usize) -> f32 {
        let misfit = (-libm::logf(fit.max(1e-37)) / channels.max(1) as f32).min(2.0 * LOST_MISFIT);
        self.misfit += (misfit - self.misfit) / MISFIT_READINGS;
        misfit
    }

    pub fn is_misfit(&self) -> bool {
        self.misfit > LOST_MISFIT
    }

    pub fn forget_fits(&mut self) {
        self.misfit = 0.0;
    }

    /// The fault of the clock or of the sensor, if there is one.
    pub fn fault(&self) -> Option<Lost> {
        if self.timeless.0 > TIMELESS.0 && self.timeless.1 >= TIMELESS.1 {
            Some(Lost::StoppedClock)
        } else if self.is_off_scale {
            Some(Lost::WrongScale)
        } else if self.standstill.is_at_fault() {
            Some(Lost::StuckOdometry)
        } else {
            (self.is_stale() && self.unchanged.0 > STUCK.0 && self.unchanged.1 >= STUCK.1)
                .then_some(Lost::StuckSensor)
        }
    }
}
