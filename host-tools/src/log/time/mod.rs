//! Times: from a cell's text to seconds ([`dates`], [`clock`]), and from those to stamps that can be believed ([`stamps`]).

mod clock;
mod dates;
mod stamps;

pub use clock::TimeUnit;
pub(super) use clock::{Clock, ClockEvidence, GivenClock, come_round};
pub use dates::DateOrder;
pub(super) use dates::Moment;
pub(super) use stamps::{LONGEST_PAUSE, checked};

/// The upper of the middle two, if the count is even.
pub(super) fn median(mut numbers: Vec<f64>) -> Option<f64> {
    numbers.sort_by(f64::total_cmp);
    numbers.get(numbers.len() / 2).copied()
}
