//! How a map divides the memory that it is given.

use super::ledger::Origin;
use super::screen::Watch;
use super::stretch::Lane;
use crate::error::Error;
use crate::posterior::{Posterior, Quad, Shape};
use crate::prior::Model;
use bytemuck::{Pod, Zeroable};

/// What is kept for each channel.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    /// The weighted means of the open and the closed stretch's values.
    pub open: f32,
    pub closed: f32,
    pub watch: Watch,
    /// The value of the reading in hand, and what the watch made of it.
    pub latest: f32,
    pub surprise: f32,
}

const fn words<T>(count: usize) -> usize {
    count * size_of::<T>() / size_of::<f32>()
}

impl Model<'_> {
    /// The `f32`s of memory that a map of this many modes needs: about m²/2 for each factor, or
    /// `usize::MAX` beyond the limits. Always call it, as the number may change between versions.
    pub const fn memory_words(&self, modes: usize) -> usize {
        if modes > crate::limits::MAX_MODES || self.channels().len() > crate::limits::MAX_CHANNELS {
            return usize::MAX;
        }
        let shape = self.shape(modes);
        words::<Quad>(self.factors() * shape.posterior_quads() + 3 * shape.quads())
            + words::<Lane>(self.lanes())
            + words::<Tally>(self.channels().len())
            + words::<Origin>(Origin::MOST)
    }

    /// The first unknown is the field's mean, and the modes' weights follow.
    pub(crate) const fn shape(&self, modes: usize) -> Shape {
        Shape::new(modes + 1, if self.has_shared_factor() { self.channels().len() } else { 1 })
    }

    const fn lanes(&self) -> usize {
        if self.has_shared_factor() { 1 } else { self.channels().len() }
    }
}

pub(crate) struct Memory<'a> {
    pub shape: Shape,
    pub factors: usize,
    /// The posteriors, one after another.
    pub posteriors: &'a mut [Quad],
    /// The features and then the values of the observation in hand. All zeros between observations.
    pub row: &'a mut [Quad],
    /// The features of a query or a forecast.
    query: &'a mut [Quad],
    /// Weights that are being solved for.
    solution: &'a mut [Quad],
    pub(super) lanes: &'a mut [Lane],
    pub(super) tallies: &'a mut [Tally],
}

/// One posterior, with the vectors that all of them share.
pub(crate) struct Part<'m> {
    pub posterior: Posterior<'m>,
    pub row: &'m mut [Quad],
    pub query: &'m mut [Quad],
    pub solution: &'m mut [Quad],
}

impl<'a> Memory<'a> {
    /// Gives the ledger's memory too.
    #[inline(never)]
    pub(super) fn new(
        modes: usize,
        model: &Model<'_>,
        memory: &'a mut [f32],
    ) -> Result<(Self, &'a mut [Origin]), Error> {
        fn take<'a, T: Pod>(memory: &mut &'a mut [f32], count: usize) -> Option<&'a mut [T]> {
            bytemuck::try_cast_slice_mut(memory.split_off_mut(..words::<T>(count))?).ok()
        }
        let (needed, shape, factors) = (model.memory_words(modes), model.shape(modes), model.factors());
        let split = |memory: &'a mut [f32]| {
            let memory = &mut memory.get_mut(..needed)?;
            memory.fill(0.0);
            let this = Self {
                shape,
                factors,
                posteriors: take(memory, factors * shape.posterior_quads())?,
                row: take(memory, shape.quads())?,
                query: take(memory, shape.quads())?,
                solution: take(memory, shape.quads())?,
                lanes: take(memory, model.lanes())?,
                tallies: take(memory, model.channels().len())?,
            };
            Some((this, take(memory, Origin::MOST)?))
        };
        split(memory).ok_or(Error::TooSmall { needed })
    }

    /// The factor that holds a channel's field, and which of its sides that is.
    #[inline]
    pub fn place(&self, channel: usize) -> (usize, usize) {
        match self.lanes.get(channel).filter(|_| self.shape.sides == 1) {
            Some(lane) => (lane.factor as usize, 0),
            None => (0, channel),
        }
    }

    #[inline]
    pub(super) fn lane_of(&self, channel: usize) -> Option<&Lane> {
        self.lanes.get(if self.shape.sides == 1 { channel } else { 0 })
    }

    #[inline(never)]
    pub fn part(&mut self, factor: usize) -> Option<Part<'_>> {
        let quads = self.shape.posterior_quads();
        let posterior =
            Posterior::new(self.shape, self.posteriors.get_mut(factor * quads..)?.get_mut(..quads)?)?;
        Some(Part { posterior, row: self.row, query: self.query, solution: self.solution })
    }
}
