//! An interval of one coordinate, and its ends.

use crate::basis::interface::unresolved_share;

/// Rounding may put a point that is on an end this many widths outside it.
pub(super) const SLACK: f32 = 1e-5;

/// An interval of one coordinate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub(super) low: f32,
    pub(super) high: f32,
    /// Whether the field is pinned to its mean at each end. Otherwise it has no slope there.
    pub(super) is_dirichlet: [bool; 2],
}

impl Axis {
    /// From `low` to `high`. An end that is not Dirichlet is Neumann.
    pub const fn new([low, high]: [f32; 2], is_dirichlet: [bool; 2]) -> Self {
        Self { low, high, is_dirichlet }
    }

    pub(in crate::basis) fn range(&self) -> [f32; 2] {
        [self.low, self.high]
    }

    pub(super) fn width(&self) -> f32 {
        self.high - self.low
    }

    /// Whether a coordinate is inside, or outside by at most so many widths.
    pub(super) fn is_within(&self, at: f32, widths: f32) -> bool {
        let margin = widths * self.width();
        (self.low - margin..=self.high + margin).contains(&at)
    }

    pub(super) fn unresolved_share(&self, at: f32, cutoff: f32) -> f32 {
        let end = |is_dirichlet: bool, distance: f32| {
            if is_dirichlet { unresolved_share(distance, cutoff) } else { 1.0 }
        };
        end(self.is_dirichlet[0], at - self.low) * end(self.is_dirichlet[1], self.high - at)
    }
}
