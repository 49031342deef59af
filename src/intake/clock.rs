//! The time since a map last faded.

/// A map fades in steps of at least this share of a half-life, so readings weigh at most 4.4% more than 2^(−age/T).
pub(crate) const FADE_STEP: f32 = 1.0 / 16.0;

/// Seconds, as a compensated sum (Kahan, 1965). A plain `f32` stops counting milliseconds after nine hours.
#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    seconds: f32,
    /// How much too large rounding has made that.
    compensation: f32,
}

/// 2^(t/T), for an observation that is made t seconds after the last step of fading. The next step will fade it as
/// if it had been there for all of them, so this keeps the weights of any two observations in their exact ratio.
#[inline(never)]
pub(crate) fn head_start(seconds: f32, half_life: Option<f32>) -> f32 {
    half_life.map_or(1.0, |half_life| libm::expf(core::f32::consts::LN_2 * seconds / half_life))
}

impl Clock {
    pub fn seconds(&self) -> f32 {
        self.seconds
    }

    /// `seconds` must be zero or more.
    pub fn add(&mut self, seconds: f32) {
        let step = seconds - self.compensation;
        let sum = self.seconds + step;
        (self.seconds, self.compensation) =
            (sum, if sum < f32::MAX { (sum - self.seconds) - step } else { 0.0 });
    }

    /// If a step of fading is due, starts again from zero and gives its factor, 2^(−t/T) for the half-life T.
    pub fn take_fade(&mut self, half_life: f32) -> Option<f32> {
        let half_lives = self.seconds / half_life;
        (half_lives >= FADE_STEP).then(|| {
            *self = Self::default();
            libm::expf(-core::f32::consts::LN_2 * half_lives)
        })
    }
}
