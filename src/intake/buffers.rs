//! The memory in which readings wait, and views of what has been gathered there.

use super::gate::Gate;
use super::stretch::Stretch;
use bytemuck::{Pod, Zeroable};

/// What is kept for each group.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct GroupBuffer {
    /// The open and the closed one. They swap roles when one closes, so that neither is copied.
    stretches: [Stretch; 2],
}

impl GroupBuffer {
    #[inline(always)]
    pub(super) fn open_mut(&mut self, is_swapped: bool) -> &mut Stretch {
        let [first, second] = &mut self.stretches;
        if is_swapped { second } else { first }
    }

    #[inline(always)]
    pub(super) fn closed(&self, is_swapped: bool) -> &Stretch {
        let [first, second] = &self.stretches;
        if is_swapped { first } else { second }
    }
}

/// What is kept for each channel. Its values are standardised.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ChannelBuffer {
    /// The weighted means over the open and the closed stretch.
    pub(super) open_mean: f32,
    pub(super) closed_mean: f32,
    /// Of the latest slope.
    pub(super) slope: f32,
    pub(super) gate: Gate,
    /// The value of the reading in hand, and its [`Gate::deviation_squared`].
    pub(super) value: f32,
    pub(super) deviation_squared: f32,
}

impl ChannelBuffer {
    /// Takes the value in hand into the open mean, of whose weight it has this share.
    #[inline(always)]
    pub(super) fn average(&mut self, share: f32) {
        self.open_mean = running_mean(self.open_mean, self.value, share);
    }
}

/// What is kept for each covariate of each group. Its values are standardised.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct CovariateBuffer {
    /// The weighted means over the open and the closed stretch.
    pub(super) open_mean: f32,
    pub(super) closed_mean: f32,
    /// Of the reading in hand, or else of the latest.
    pub(super) value: f32,
}

impl CovariateBuffer {
    /// As [`ChannelBuffer::average`].
    pub(super) fn average(&mut self, share: f32) {
        self.open_mean = running_mean(self.open_mean, self.value, share);
    }
}

/// The first value replaces the mean, which is that of an earlier stretch.
#[inline(always)]
fn running_mean(mean: f32, value: f32, share: f32) -> f32 {
    if share < 1.0 { mean + share * (value - mean) } else { value }
}

/// One standardised number for each of a group's channels, or for each covariate.
#[derive(Clone, Copy)]
pub(crate) struct GroupValues<'m>(pub(super) ValuesIn<'m>);

#[derive(Clone, Copy)]
pub(super) enum ValuesIn<'m> {
    ClosedMeans(&'m [ChannelBuffer]),
    Slopes(&'m [ChannelBuffer]),
    Covariates(&'m [CovariateBuffer]),
    Message(&'m [[u8; 4]]),
}

impl<'m> GroupValues<'m> {
    /// From little-endian `f32`s.
    pub fn from_bytes(bytes: &'m [[u8; 4]]) -> Self {
        Self(ValuesIn::Message(bytes))
    }

    pub fn get(self, index: usize) -> Option<f32> {
        match self.0 {
            ValuesIn::ClosedMeans(buffers) => buffers.get(index).map(|buffer| buffer.closed_mean),
            ValuesIn::Slopes(buffers) => buffers.get(index).map(|buffer| buffer.slope),
            ValuesIn::Covariates(buffers) => buffers.get(index).map(|buffer| buffer.closed_mean),
            ValuesIn::Message(bytes) => bytes.get(index).copied().map(f32::from_le_bytes),
        }
    }

    pub fn iter(self) -> impl Iterator<Item = f32> + use<'m> {
        (0..).map_while(move |index| self.get(index))
    }
}

/// A group's closed stretch, with the mean value of each of its channels and of each covariate.
#[derive(Clone, Copy)]
pub(crate) struct ClosedStretch<'m> {
    stretch: &'m Stretch,
    values: GroupValues<'m>,
    covariates: GroupValues<'m>,
}

impl<'m> ClosedStretch<'m> {
    pub fn new(stretch: &'m Stretch, values: GroupValues<'m>, covariates: GroupValues<'m>) -> Self {
        Self { stretch, values, covariates }
    }

    pub fn covariates(&self) -> GroupValues<'m> {
        self.covariates
    }

    pub fn stretch(&self) -> &'m Stretch {
        self.stretch
    }

    pub fn values(&self) -> GroupValues<'m> {
        self.values
    }
}
