//! How a map divides the memory that it is given.

use crate::posterior::{Posterior, Quad, Shape};
use crate::{Error, Model};
use bytemuck::{Pod, Zeroable};

/// The `f32`s of memory that a map needs, about `factors` · m²/2.
///
/// `factors` is 1 if the channels share a factor, and otherwise the number of channels: see
/// [`Model::factors`].
pub const fn memory_words(modes: usize, channels: usize, factors: usize) -> usize {
    if modes > crate::table::MAX_MODES || channels > crate::MAX_CHANNELS {
        return usize::MAX;
    }
    let factors = if factors == 1 || channels == 0 { 1 } else { channels };
    let shape = shape(modes, channels / factors);
    let quads = factors * (shape.posterior_quads() + shape.quads()) + 2 * shape.quads();
    4 * quads + factors * TALLY_WORDS + channels
}

/// The first unknown is the field's mean, and the modes' weights follow.
const fn shape(modes: usize, sides: usize) -> Shape {
    Shape::new(modes + 1, sides)
}

/// The running totals of one factor.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    /// Readings in the open stretch.
    pub count: f32,
    /// Readings in the stretch that is on its way into the posterior.
    pub closed: f32,
    /// The share of the field's variance that the basis cannot represent.
    pub unresolved: f32,
}

const TALLY_WORDS: usize = size_of::<Tally>() / size_of::<f32>();

pub(crate) struct Memory<'a> {
    pub shape: Shape,
    /// The posteriors, one after another.
    pub posteriors: &'a mut [Quad],
    /// For each factor, the sum of a stretch's features, and then its values.
    rows: &'a mut [Quad],
    /// The features of a query.
    query: &'a mut [Quad],
    /// Weights that are being solved for.
    solution: &'a mut [Quad],
    pub(super) tallies: &'a mut [Tally],
    /// For each channel, the mean of the open stretch's standardised values.
    pub(super) values: &'a mut [f32],
}

/// The memory of one factor, with the vectors that all factors share.
pub(super) struct Part<'m> {
    pub posterior: Posterior<'m>,
    pub row: &'m mut [Quad],
    pub query: &'m mut [Quad],
    pub solution: &'m mut [Quad],
    pub tally: &'m mut Tally,
    pub values: &'m mut [f32],
}

impl<'a> Memory<'a> {
    pub fn new(modes: usize, model: &Model<'_>, words: &'a mut [f32]) -> Result<Self, Error> {
        let (channels, factors) = (model.channels().len(), model.factors());
        let needed = memory_words(modes, channels, factors);
        let split = |words: &'a mut [f32]| {
            let shape = shape(modes, channels.checked_div(factors)?);
            let mut words = words.get_mut(..needed)?;
            words.fill(0.0);
            let mut quads = |count: usize| Some(words.split_off_mut(..4 * count)?.as_chunks_mut().0);
            Some(Self {
                shape,
                posteriors: quads(factors * shape.posterior_quads())?,
                rows: quads(factors * shape.quads())?,
                query: quads(shape.quads())?,
                solution: quads(shape.quads())?,
                values: words.split_off_mut(..channels)?,
                tallies: bytemuck::try_cast_slice_mut(words).ok()?,
            })
        };
        split(words).ok_or(Error::TooSmall { needed })
    }

    pub fn factors(&self) -> usize {
        self.tallies.len()
    }

    /// The factor that holds a channel, and which of its sides the channel is.
    #[inline]
    pub fn place(&self, channel: usize) -> (usize, usize) {
        if self.factors() == 1 { (0, channel) } else { (channel, 0) }
    }

    pub(super) fn part(&mut self, factor: usize) -> Option<Part<'_>> {
        fn nth<T>(all: &mut [T], index: usize, len: usize) -> Option<&mut [T]> {
            all.get_mut(index * len..)?.get_mut(..len)
        }
        let shape = self.shape;
        Some(Part {
            tally: self.tallies.get_mut(factor)?,
            posterior: Posterior::new(shape, nth(self.posteriors, factor, shape.posterior_quads())?)?,
            row: nth(self.rows, factor, shape.quads())?,
            values: nth(self.values, factor, shape.sides)?,
            query: self.query,
            solution: self.solution,
        })
    }
}
