//! Judges each reading by the one before it, in O(1): the gate, and the weights of heavy tails.
//!
//! Judging by the map would cost O(m²) for each reading, and would lock out a field that has changed.

use super::stretch::Lane;
use crate::prior::Channel;
use bytemuck::{Pod, Zeroable};

/// So many suspects in a row that agree with each other are a real change.
const STREAK: f32 = 4.0;

/// One channel's recent standardised values.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Watch {
    trusted: f32,
    /// Metres driven since the trusted value.
    gap: f32,
    /// 1 once there is a trusted value.
    known: f32,
    suspect: f32,
    streak: f32,
}

/// The variance of the difference between two readings this far apart, in squared sigmas.
fn allowance(lane: &Lane, channel: &Channel, gap: f32, noise_squared: f32) -> f32 {
    let smooth = 0.5 * lane.roughness * gap * gap;
    let most = 2.0 + lane.roughness * channel.length() * channel.length();
    2.0 * noise_squared
        + lane.unresolved * gap / (gap + 0.25 * channel.length()) * 2.0
        + if smooth < most { smooth } else { most }
}

impl Watch {
    /// Takes a value read `step` metres after the one before. Gives how many standard deviations it
    /// is from what is trusted, squared; beyond `limit`, also squared, it is not trusted in turn.
    #[inline(never)]
    pub fn surprise(
        &mut self,
        lane: &Lane,
        channel: &Channel,
        value: f32,
        step: f32,
        noise_squared: f32,
        limit: f32,
    ) -> f32 {
        self.gap += step;
        let spread = channel.relative_mean_sd();
        let mut surprise = if self.known > 0.0 {
            (value - self.trusted) * (value - self.trusted)
                / allowance(lane, channel, self.gap, noise_squared)
        } else {
            value * value
                / (allowance(lane, channel, 1e3 * channel.length(), noise_squared) + spread * spread)
        };
        if surprise > limit {
            let agrees = (value - self.suspect) * (value - self.suspect)
                <= limit * allowance(lane, channel, step, noise_squared);
            (self.suspect, self.streak) = (value, if agrees { self.streak + 1.0 } else { 1.0 });
            if self.streak < STREAK {
                return surprise;
            }
            surprise = 0.0;
        }
        *self = Self { trusted: value, gap: 0.0, known: 1.0, suspect: value, streak: 0.0 };
        surprise
    }

    /// Notes a step at which the channel was not read.
    pub fn skip(&mut self, step: f32) {
        self.gap += step;
    }
}
