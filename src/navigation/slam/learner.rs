//! Learns the field's length scale, noise and size from the readings, as they come.
//!
//! Over a few nodes the odometry is good. So each of a grid of candidate [`Shape`]s predicts every new node from some
//! before it, and is scored by the likelihood of its errors e with their variances σ²v. The best σ² for each channel is
//! the mean of e²/v, which leaves the score
//!
//! ```text
//! −½ Σ over the channels of (n ln mean(e²/v) + Σ ln v)
//! ```
//!
//! Old nodes are slowly forgotten, since one part of a building is not like another.

use super::kriging::Shape;
use crate::invariant::Invariant;
use crate::words::take;

/// The lengths, in steps of √2 from a quarter of the one that was given.
const LENGTHS: usize = 14;
const GIVEN_LENGTH: usize = 4;
/// The noises, in sigmas.
const NOISES: [f32; 4] = [0.05, 0.15, 0.4, 1.0];
pub(super) const CANDIDATES: usize = LENGTHS * NOISES.len();
/// The prior on the length is log-normal about the one that was given, with an sd of this many steps.
const LENGTH_SD: f32 = 1.4;
/// It is of use after so many nodes, and forgets over so many.
const FIRST_NODES: f32 = 6.0;
const MEMORY: f32 = 500.0;
/// A channel's σ is known after so many errors. From then on none counts for more than so many sds.
const FIRST_ERRORS: f32 = 3.0;
const LARGEST_ERROR: f32 = 5.0;

pub(super) struct Learner<'a> {
    given_length: f32,
    /// For each candidate Σ ln v, and then Σ e²/v for each channel.
    sums: &'a mut [f32],
    /// How many errors each channel has had.
    counts: &'a mut [f32],
    /// For the best candidate, 1/σ² of each channel.
    precisions: &'a mut [f32],
    best: usize,
    nodes: f32,
}

impl<'a> Learner<'a> {
    pub const fn words(channels: usize) -> usize {
        CANDIDATES * (1 + channels) + 2 * channels
    }

    /// Takes zeroed memory.
    pub fn new(memory: &mut &'a mut [f32], channels: usize, given_length: f32) -> Option<Self> {
        Some(Self {
            given_length,
            sums: take(memory, CANDIDATES * (1 + channels))?,
            counts: take(memory, channels)?,
            precisions: take(memory, channels)?,
            best: GIVEN_LENGTH * NOISES.len() + 1,
            nodes: 0.0,
        })
    }

    fn length_of(&self, candidate: usize) -> f32 {
        let steps = candidate / NOISES.len();
        0.25 * self.given_length
            * (1_u32 << (steps / 2 % 16)) as f32
            * if steps % 2 == 1 { core::f32::consts::SQRT_2 } else { 1.0 }
    }

    /// `offset` is the variance of the field's mean.
    #[expect(
        clippy::indexing_slicing,
        reason = "each index is bounded by its array's constant length, as the firmware's link check proves"
    )]
    pub fn shape_of(&self, candidate: usize, offset: f32) -> Shape {
        let (length, noise) = (self.length_of(candidate), NOISES[candidate % NOISES.len()]);
        Shape { sharpness: 0.5 / (length * length), noise: noise * noise, offset }
    }

    pub fn best(&self) -> usize {
        self.best
    }

    /// In metres.
    pub fn length(&self) -> f32 {
        self.length_of(self.best)
    }

    /// Whether it has seen enough to be of use.
    pub fn is_ready(&self) -> bool {
        self.nodes >= FIRST_NODES
    }

    pub fn nodes(&self) -> f32 {
        self.nodes
    }

    /// 1/σ² for each channel, or zero where that is not known.
    pub fn precisions(&self) -> &[f32] {
        self.precisions
    }

    /// Scores a candidate by its error in each channel, NaN where there is none, and their variance in σ².
    pub fn score(&mut self, candidate: usize, errors: impl Iterator<Item = f32>, variance: f32) {
        let width = 1 + self.counts.len();
        let Some([logs, squares @ ..]) =
            self.sums.get_mut(candidate * width..(candidate + 1) * width).debug_expect()
        else {
            return;
        };
        let log = libm::logf(variance);
        for ((sum, error), &count) in squares.iter_mut().zip(errors).zip(&*self.counts) {
            if !error.is_nan() {
                let square = (error * error / variance).min(1e30);
                // One wild error must not decide the matter.
                *sum += if count >= FIRST_ERRORS && *sum > 0.0 {
                    square.min(LARGEST_ERROR * LARGEST_ERROR * *sum / count)
                } else {
                    square
                };
                *logs += log;
            }
        }
    }

    /// Ends a round in which every candidate was scored on the channels that `is_read`. The first `pooled` channels
    /// have one σ.
    pub fn choose(&mut self, is_read: impl Iterator<Item = bool>, pooled: usize) {
        self.counts.iter_mut().zip(is_read).for_each(|(count, is_read)| *count += f32::from(is_read));
        let kept = 1.0 - 1.0 / MEMORY;
        self.sums
            .iter_mut()
            .chain(&mut *self.counts)
            .for_each(|sum| *sum = if sum.abs() > 1e-30 { *sum * kept } else { 0.0 });
        self.nodes = kept * self.nodes + 1.0;
        let (width, mut least) = (1 + self.counts.len(), f32::MAX);
        for candidate in 0..CANDIDATES {
            let Some([logs, squares @ ..]) =
                self.sums.get(candidate * width..(candidate + 1) * width).debug_expect()
            else {
                return;
            };
            let misfit: f32 = squares
                .iter()
                .zip(&*self.counts)
                .filter(|(sum, _)| **sum > 0.0)
                .map(|(sum, count)| count * libm::logf(*sum))
                .sum();
            let steps = (candidate / NOISES.len()) as f32 - GIVEN_LENGTH as f32;
            let cost = logs + misfit + steps * steps / (LENGTH_SD * LENGTH_SD);
            if cost < least {
                (least, self.best) = (cost, candidate);
            }
        }
        let squares = self.sums.get(self.best * width + 1..(self.best + 1) * width).debug_unwrap();
        let pool = |numbers: &[f32]| numbers.iter().take(pooled).sum::<f32>();
        for (channel, (precision, (&sum, &count))) in
            self.precisions.iter_mut().zip(squares.iter().zip(&*self.counts)).enumerate()
        {
            let (sum, count) =
                if channel < pooled { (pool(squares), pool(self.counts)) } else { (sum, count) };
            *precision =
                if (1e-30..1e30).contains(&sum) && count >= FIRST_ERRORS { count / sum } else { 0.0 };
        }
    }
}
