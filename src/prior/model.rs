//! The channels of a map, and how readings are turned into updates.

use super::Channel;
use crate::Error;

/// The most channels that one map holds.
pub const MAX_CHANNELS: usize = 64;

/// Everything about a map that is constant and is not in the table. It can live in flash.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Model<'a> {
    channels: &'a [Channel],
    shared: bool,
    spacing: Option<f32>,
    modes: Option<usize>,
}

impl<'a> Model<'a> {
    /// A model in which each channel has a factor of its own, so any may be missing from a reading.
    pub const fn new(channels: &'a [Channel]) -> Self {
        Self { channels, shared: false, spacing: None, modes: None }
    }

    /// With `true`, the channels share one factor, and so cost about as much as one channel.
    ///
    /// They must then be read together, and differ only in mean and scale: the same kernel, length
    /// and correlation, and the same noise and mean's sd in proportion to sigma.
    #[must_use]
    pub const fn with_shared_factor(mut self, shared: bool) -> Self {
        self.shared = shared;
        self
    }

    /// Sets the length in metres of the stretches of path over which readings are averaged.
    ///
    /// The default, [`Basis::spacing`](crate::Basis::spacing), suits a moving robot. Zero makes each
    /// reading an update with exactly the channel's noise, which suits independent samples.
    #[must_use]
    pub const fn with_spacing(mut self, spacing: f32) -> Self {
        self.spacing = Some(spacing);
        self
    }

    /// Makes [`Map::new`](crate::Map::new) refuse a table with another number of modes.
    #[must_use]
    pub const fn for_modes(mut self, modes: usize) -> Self {
        self.modes = Some(modes);
        self
    }

    /// The channels, in the order of a reading's values.
    pub const fn channels(&self) -> &'a [Channel] {
        self.channels
    }

    /// How many factors the map holds: one, or one for each channel.
    pub const fn factors(&self) -> usize {
        if self.shared { 1 } else { self.channels.len() }
    }

    /// The length of a stretch in metres, if it was set.
    pub const fn spacing(&self) -> Option<f32> {
        self.spacing
    }

    pub(crate) fn check(&self, found: usize) -> Result<(), Error> {
        if let Some(expected) = self.modes.filter(|&expected| expected != found) {
            return Err(Error::ModeCount { expected, found });
        }
        let Some(first) = self.channels.first().filter(|_| self.channels.len() <= MAX_CHANNELS) else {
            return Err(Error::BadModel("there must be 1 to 64 channels"));
        };
        self.channels.iter().try_for_each(Channel::check)?;
        if self.shared && !self.channels.iter().all(|channel| channel.is_like(first)) {
            return Err(Error::BadModel("channels that share a factor may differ only in mean and scale"));
        }
        if self.spacing.is_some_and(|spacing| !(0.0..f32::MAX).contains(&spacing)) {
            return Err(Error::BadModel("spacing must be zero or positive"));
        }
        Ok(())
    }
}
