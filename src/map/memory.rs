//! How a map divides the memory that it is given.
//!
//! Slices that have been split cannot safely be joined again, and a map must be able to give its memory back. So
//! it keeps the slice whole, and each part is two things: a `Bookkeeping` of fixed size in the map itself, and a
//! region that is looked up here for the length of a call. Only that part's own module can see into either.

use crate::basis::Truncation;
use crate::error::Error;
use crate::intake::{ChannelBuffer, CovariateBuffer, GroupBuffer};
use crate::invariant::Invariant;
use crate::limits::{MAX_CHANNELS, MAX_COVARIATES, MAX_MODES};
use crate::linalg::Quad;
use crate::model::Model;
use crate::provenance::{Provenance, Segment};
use crate::state::Dimensions;
use bytemuck::Pod;

impl Model<'_> {
    /// The `f32`s of memory that a map of this many modes needs: about m²/2 for each factor, or
    /// `usize::MAX` beyond the limits. Always call it, as the number may change between versions.
    pub const fn memory_words(&self, modes: usize) -> usize {
        if modes > MAX_MODES
            || self.channels().len() > MAX_CHANNELS
            || self.covariates().len() > MAX_COVARIATES
        {
            return usize::MAX;
        }
        Layout::new(self, modes).words()
    }
}

const fn words<T>(count: usize) -> usize {
    count * (size_of::<T>() / size_of::<f32>())
}

/// The counts are small types, so that the compiler knows that no size overflows.
#[derive(Clone, Copy)]
struct Layout {
    state_quads: u32,
    group_count: u8,
    channel_count: u8,
    /// Of all the groups together.
    covariate_count: u16,
}

impl Layout {
    const fn new(model: &Model<'_>, modes: usize) -> Self {
        Self {
            state_quads: Dimensions::of(model, modes).quads() as u32,
            group_count: model.group_count() as u8,
            channel_count: model.channels().len() as u8,
            covariate_count: (model.group_count() * model.covariates().len()) as u16,
        }
    }

    /// Where each of the [`Regions`] starts, in their order, and where the last ends.
    #[inline(always)]
    const fn starts(self) -> [usize; 8] {
        let groups = words::<Quad>(self.state_quads as usize);
        let channels = groups + words::<GroupBuffer>(self.group_count as usize);
        let covariates = channels + words::<ChannelBuffer>(self.channel_count as usize);
        let truncations = covariates + words::<CovariateBuffer>(self.covariate_count as usize);
        let segments = truncations + words::<Truncation>(self.group_count as usize);
        let recent = segments + words::<Segment>(Provenance::PLACES);
        [0, groups, channels, covariates, truncations, segments, recent, recent + Provenance::RECENT]
    }

    const fn words(self) -> usize {
        self.starts()[7]
    }
}

pub(super) struct Memory<'a> {
    words: &'a mut [f32],
    layout: Layout,
}

pub(super) struct Regions<'m> {
    pub state: &'m mut [Quad],
    pub groups: &'m mut [GroupBuffer],
    pub channels: &'m mut [ChannelBuffer],
    pub covariates: &'m mut [CovariateBuffer],
    pub truncations: &'m mut [Truncation],
    pub segments: &'m mut [Segment],
    pub recent: &'m mut [u32],
}

impl<'a> Memory<'a> {
    /// Zeroes as much as the model needs. The model must have been checked.
    #[inline(never)]
    pub fn new(model: &Model<'_>, modes: usize, words: &'a mut [f32]) -> Result<Self, Error> {
        let layout = Layout::new(model, modes);
        words.get_mut(..layout.words()).ok_or(Error::TooSmall { needed: layout.words() })?.fill(0.0);
        Ok(Self { words, layout })
    }

    pub fn release(self) -> &'a mut [f32] {
        self.words
    }

    #[inline(always)]
    pub fn regions(&mut self) -> Regions<'_> {
        #[inline(always)]
        fn take<'m, T: Pod>(memory: &mut &'m mut [f32], count: usize) -> Option<&'m mut [T]> {
            bytemuck::try_cast_slice_mut(memory.split_off_mut(..words::<T>(count))?).ok()
        }
        // No lookup depends on a later one, so those that a caller does not use are compiled away.
        let Layout { state_quads, group_count, channel_count, covariate_count } = self.layout;
        let (state, mut rest) =
            self.words.split_at_mut(words::<Quad>(state_quads as usize).min(self.words.len()));
        let (groups, channels) = take(&mut rest, group_count.into())
            .and_then(|groups| Some((groups, take(&mut rest, channel_count.into())?)))
            .debug_unwrap();
        let covariates = take(&mut rest, covariate_count.into()).debug_unwrap();
        let truncations = take(&mut rest, group_count.into()).debug_unwrap();
        let (segments, recent) = take(&mut rest, Provenance::PLACES)
            .and_then(|segments| Some((segments, take(&mut rest, Provenance::RECENT)?)))
            .debug_unwrap();
        Regions {
            state: state.as_chunks_mut().0,
            groups,
            channels,
            covariates,
            truncations,
            segments,
            recent,
        }
    }

    /// It differs between any two maps that exist at once.
    pub fn address(&self) -> usize {
        self.words.as_ptr().addr()
    }

    /// The two regions that are stored, read-only.
    pub fn stored_regions(&self) -> (&[Quad], &[Segment]) {
        let [state, groups, .., segments, end, _] = self.layout.starts();
        let segments = self.words.get(segments..end).and_then(|words| bytemuck::try_cast_slice(words).ok());
        (self.words.get(state..groups).debug_unwrap().as_chunks().0, segments.debug_unwrap())
    }
}
