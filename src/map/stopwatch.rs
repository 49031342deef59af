//! A sum of many short times.

/// Kahan's compensated sum. A plain `f32` stops counting milliseconds after nine hours.
#[derive(Clone, Copy, Default)]
pub(super) struct Stopwatch {
    sum: f32,
    excess: f32,
}

impl Stopwatch {
    /// `seconds` must be zero or more.
    pub fn add(&mut self, seconds: f32) {
        let step = seconds - self.excess;
        let sum = self.sum + step;
        (self.sum, self.excess) = (sum, if sum < f32::MAX { (sum - self.sum) - step } else { 0.0 });
    }

    pub fn seconds(self) -> f32 {
        self.sum
    }
}
