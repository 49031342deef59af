//! Averages the readings along a piece of path into one node.

use super::trail::Place;
use crate::navigation::planar::{Planar, ZERO};
use crate::words::take;

/// All places are in the frame of the trail's open segment.
pub(super) struct Averager<'a> {
    /// Each channel's mean and count. A vector is in that frame too.
    channels: &'a mut [[f32; 2]],
    /// The mean position of the readings, and the mean heading of those with a vector.
    mean: Place,
    count: f32,
    /// Where the piece began, and the variance that the odometry has added since.
    from: Planar,
    variance: f32,
}

impl<'a> Averager<'a> {
    pub const fn words(channels: usize) -> usize {
        2 * channels
    }

    /// Takes zeroed memory.
    pub fn new(memory: &mut &'a mut [f32], channels: usize) -> Option<Self> {
        let mean = Place { position: ZERO, heading: ZERO };
        Some(Self { channels: take(memory, channels)?, mean, count: 0.0, from: ZERO, variance: 0.0 })
    }

    /// `vector` is in the robot's frame, and takes the place of the first two values.
    pub fn add(&mut self, place: &Place, vector: Option<Planar>, values: impl Iterator<Item = Option<f32>>) {
        let turned = vector.map(|vector| vector * place.heading);
        self.count += 1.0;
        self.mean.position += (place.position - self.mean.position) / self.count;
        for (channel, (value, [mean, count])) in values.zip(&mut *self.channels).enumerate() {
            let value = match (channel, turned) {
                (0, Some(turned)) => {
                    self.mean.heading += (place.heading - self.mean.heading) / (*count + 1.0);
                    Some(turned.re)
                }
                (1, Some(turned)) => Some(turned.im),
                _ => value,
            };
            if let Some(value) = value {
                *count += 1.0;
                *mean += (value - *mean) / *count;
            }
        }
    }

    /// Says whether the piece is long enough, now that the robot is at `here` and is less sure of that by `variance`.
    /// One with no reading must be longer.
    pub fn is_due(&mut self, here: Planar, variance: f32, spacing: f32) -> bool {
        self.variance += variance;
        let spacing = if self.count > 0.0 { spacing } else { 3.0 * spacing };
        (here - self.from).norm_sqr() + self.variance >= spacing * spacing
    }

    /// The node's place, whose heading is zero if it has no reading, and its values, which are NaN where it has none.
    pub fn node(&self, here: &Place) -> (Place, impl Iterator<Item = f32>) {
        let place = match (self.count > 0.0, self.mean.heading != ZERO) {
            (false, _) => Place { position: here.position, heading: ZERO },
            (true, false) => Place { position: self.mean.position, heading: here.heading },
            (true, true) => self.mean,
        };
        (place, self.channels.iter().map(|&[mean, count]| if count > 0.0 { mean } else { f32::NAN }))
    }

    pub fn restart(&mut self, from: Planar) {
        self.channels.fill([0.0; 2]);
        (self.mean, self.count) = (Place { position: ZERO, heading: ZERO }, 0.0);
        (self.from, self.variance) = (from, 0.0);
    }
}
