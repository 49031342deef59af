//! An interval of one coordinate, and its ends.

/// The share of the unresolved variance that is left this far from a Dirichlet wall.
pub(super) fn freedom_at(distance: f32, cutoff: f32) -> f32 {
    (0.5 * distance * libm::sqrtf(cutoff)).clamp(0.0, 1.0)
}

/// An interval of one coordinate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub(super) low: f32,
    pub(super) high: f32,
    /// Whether the field is held at its mean at each end. Otherwise it has no slope there.
    pub(super) held: [bool; 2],
}

impl Axis {
    /// From `low` to `high`. Each end is Dirichlet if it is `held`, and otherwise Neumann.
    pub const fn new([low, high]: [f32; 2], held: [bool; 2]) -> Self {
        Self { low, high, held }
    }

    pub(in crate::basis) fn range(&self) -> [f32; 2] {
        [self.low, self.high]
    }

    pub(super) fn width(&self) -> f32 {
        self.high - self.low
    }

    /// Rounding may put a point on an end just outside.
    pub(super) fn holds(&self, at: f32) -> bool {
        let slack = 1e-5 * self.width();
        (self.low - slack..=self.high + slack).contains(&at)
    }

    pub(super) fn freedom(&self, at: f32, cutoff: f32) -> f32 {
        let end = |is_held: bool, distance: f32| if is_held { freedom_at(distance, cutoff) } else { 1.0 };
        end(self.held[0], at - self.low) * end(self.held[1], self.high - at)
    }
}
