//! [`Model`]: the channels of a map, and the settings that they have in common.

use super::{Channel, Covariate, Likelihood, NonGaussian};
use crate::error::Error;
use crate::limits::{MAX_CHANNELS, MAX_COVARIATES};
use crate::rolled::Rolled;

/// A trend has a slope along the first two coordinates.
pub(crate) const TREND_AXES: usize = 2;

/// The channels of a map, and how their readings are taken in. As a `const` it lives in flash.
///
/// `drumhead fit` learns one from a log, and `drumhead emit` writes it as Rust. Nothing is refused until
/// [`Map::new`](crate::Map::new) checks it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Model<'a> {
    channels: &'a [Channel],
    covariates: &'a [Covariate],
    effects: &'a [f32],
    /// Whether any channel has one.
    has_trend: bool,
    shared: bool,
    spacing: Option<f32>,
    half_life: Option<f32>,
    gate: Option<f32>,
    /// The modes and the fingerprint of the one table that it is for.
    table: Option<(usize, u32)>,
    non_gaussian: Option<&'static NonGaussian>,
}

impl<'a> Model<'a> {
    /// A model of 1 to 64 channels, any of which may be missing from a reading. Each has a *factor* of its
    /// own: the triangle of m²/2 numbers that holds what is known of its field. O(channels).
    pub const fn new(channels: &'a [Channel]) -> Self {
        let (mut model, mut rest) = (Self::of_gaussians(channels), channels);
        while let [channel, others @ ..] = rest {
            if !matches!(channel.likelihood(), Likelihood::Gaussian) {
                model.non_gaussian = Some(NonGaussian::ALL);
            }
            rest = others;
        }
        model
    }

    /// The same for channels that are all Gaussian. Even at run time, it links no other likelihood's code.
    #[doc(hidden)]
    pub const fn of_gaussians(channels: &'a [Channel]) -> Self {
        let (mut has_trend, mut rest) = (false, channels);
        while let [channel, others @ ..] = rest {
            (has_trend, rest) = (has_trend || channel.trend() != 0.0, others);
        }
        Self {
            channels,
            covariates: &[],
            effects: &[],
            has_trend,
            non_gaussian: None,
            shared: false,
            spacing: None,
            half_life: None,
            gate: None,
            table: None,
        }
    }

    /// With `true`, the channels share one factor, and so cost about as much as one channel.
    ///
    /// They must then be read together, and be alike: Gaussian, with the same
    /// kernel, length, correlation, prior and redundancy, and the same noise, trend and mean's sd in proportion to
    /// sigma.
    #[must_use]
    pub const fn with_shared_factor(mut self, shared: bool) -> Self {
        self.shared = shared && self.channels.len() > 1;
        self
    }

    /// Makes every channel depend linearly on up to 8 covariates. Each reading's position must then come
    /// [`WithCovariates`](crate::WithCovariates). Each costs what one more mode does.
    #[must_use]
    pub const fn with_covariates(mut self, covariates: &'a [Covariate]) -> Self {
        self.covariates = covariates;
        self
    }

    /// Says what the covariates' effects are expected to be, in place of zero: for each covariate in turn, how much each channel
    /// changes for a unit of it. That must be zero for counts and detections.
    ///
    /// A covariate's scale then says how far from that its effects may be. `drumhead fit` learns both for an atlas, where a tile
    /// that has seen one straight pass could not tell an offset from the field by itself.
    #[must_use]
    pub const fn with_effects(mut self, effects: &'a [f32]) -> Self {
        self.effects = effects;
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

    /// Makes a reading lose half of its weight in this many seconds, so that the map fades toward
    /// the prior. Tell the map the time with [`Reading::after`](crate::Reading::after) or
    /// [`Map::age`](crate::Map::age).
    #[must_use]
    pub const fn with_half_life(mut self, seconds: f32) -> Self {
        self.half_life = Some(seconds);
        self
    }

    /// Refuses a reading that is this many standard deviations from the one before; 5 is usual.
    ///
    /// The allowance grows with the distance driven. Four refused readings in a row that agree with
    /// each other are a real change, and the fourth is taken.
    #[must_use]
    pub const fn with_gate(mut self, sigmas: f32) -> Self {
        self.gate = Some(sigmas);
        self
    }

    /// Makes [`Map::new`](crate::Map::new) refuse any table but the one with so many modes and this
    /// [fingerprint](crate::Basis::fingerprint).
    #[must_use]
    pub const fn for_table(mut self, modes: usize, fingerprint: u32) -> Self {
        self.table = Some((modes, fingerprint));
        self
    }

    /// The same for any of an atlas's tables, with stretches of this length.
    pub(crate) const fn for_tiles(mut self, spacing: f32) -> Self {
        (self.table, self.spacing) = (None, Some(spacing));
        self
    }

    /// The channels, in the order of a reading's values.
    pub const fn channels(&self) -> &'a [Channel] {
        self.channels
    }

    /// The covariates, in the order of a reading's.
    pub const fn covariates(&self) -> &'a [Covariate] {
        self.covariates
    }

    /// See [`with_effects`](Self::with_effects). It is empty if none were given.
    pub const fn effects(&self) -> &'a [f32] {
        self.effects
    }

    /// What one unit of a covariate is expected to add to a channel.
    pub(crate) fn effect(&self, channel: usize, covariate: usize) -> f32 {
        self.effects.get(covariate * self.channels.len() + channel).copied().unwrap_or(0.0)
    }

    /// What the covariates are expected to add to a channel at these values, which may be none.
    #[doc(hidden)]
    #[inline(never)]
    pub fn expected_effect(&self, channel: usize, values: &[f32]) -> f32 {
        let departures =
            self.covariates.iter().zip(values).map(|(covariate, value)| value - covariate.reference());
        departures
            .enumerate()
            .rolled()
            .map(|(index, departure)| self.effect(channel, index) * departure)
            .sum()
    }

    /// The weights of a field's trend: two if any channel has one.
    #[doc(hidden)]
    pub const fn trend_weights(&self) -> usize {
        if self.has_trend { TREND_AXES } else { 0 }
    }

    /// The weights that a field has after those of its mean and its modes: the trend's, and then the covariates'.
    pub(crate) const fn linear_weights(&self) -> usize {
        self.trend_weights() + self.covariates.len()
    }

    /// Whether several channels share one factor.
    pub const fn has_shared_factor(&self) -> bool {
        self.shared
    }

    /// The length of a stretch in metres, if it was set.
    pub const fn spacing(&self) -> Option<f32> {
        self.spacing
    }

    /// The half-life in seconds, if readings fade.
    pub const fn half_life(&self) -> Option<f32> {
        self.half_life
    }

    /// The gate in standard deviations, if there is one.
    pub const fn gate(&self) -> Option<f32> {
        self.gate
    }

    /// The arithmetic of the other likelihoods, if any channel has one.
    pub(crate) const fn non_gaussian(&self) -> Option<&'static NonGaussian> {
        self.non_gaussian
    }

    /// One if it is shared, and otherwise one for each channel that is not a source.
    pub(crate) const fn factor_count(&self) -> usize {
        let (mut count, mut channels) = (0, self.channels);
        while let [channel, rest @ ..] = channels {
            (count, channels) = (count + channel.decay().is_none() as usize, rest);
        }
        if self.shared { 1 } else { count }
    }

    /// A channel's factor, where they are not shared. A source has that of its field, the channel before it.
    #[inline(never)]
    pub(crate) fn own_factor(&self, channel: usize) -> usize {
        self.channels.iter().skip(1).take(channel).rolled().filter(|later| later.decay().is_none()).count()
    }

    /// A *group* is the channels whose readings are averaged together, and make one update: all of them if they
    /// share a factor, and otherwise each alone. A group's index is that of its first channel.
    pub(crate) const fn group_of(&self, channel: usize) -> usize {
        if self.shared { 0 } else { channel }
    }

    pub(crate) const fn group_count(&self) -> usize {
        if self.shared { 1 } else { self.channels.len() }
    }

    pub(crate) const fn group_size(&self) -> usize {
        if self.shared { self.channels.len() } else { 1 }
    }

    /// Refuses an invalid model, or one that is not for the basis with `found` modes and this fingerprint.
    pub(crate) fn check(&self, found: usize, fingerprint: u32) -> Result<(), Error> {
        match self.table {
            Some((expected, _)) if expected != found => return Err(Error::ModeCount { expected, found }),
            Some((_, expected)) if expected != fingerprint => return Err(Error::OtherTable),
            _ => {}
        }
        if !(1..=MAX_CHANNELS).contains(&self.channels.len()) {
            return Err(Error::BadModel("there must be 1 to 64 channels"));
        }
        if self.covariates.len() > MAX_COVARIATES {
            return Err(Error::BadModel("there must be at most 8 covariates"));
        }
        self.covariates.iter().try_for_each(Covariate::check)?;
        let is_usable = |(effect, channel): (&f32, &Channel)| {
            effect.abs() < 1e30 && (*effect == 0.0 || channel.likelihood().is_additive())
        };
        if ![0, self.covariates.len() * self.channels.len()].contains(&self.effects.len())
            || !self.effects.iter().zip(self.channels.iter().cycle()).all(is_usable)
        {
            return Err(Error::BadModel(
                "there must be a finite effect of each covariate on each channel, and zero on counts and detections",
            ));
        }
        let mut before = None;
        for channel in self.channels {
            channel.check()?;
            if self.shared && !self.channels.first().is_some_and(|first| first.is_like(channel)) {
                return Err(Error::BadModel("channels that share a factor must be Gaussian and alike"));
            }
            if channel.decay().is_some() && !before.is_some_and(|field| channel.is_source_of(field)) {
                return Err(Error::BadModel("a source must come straight after its field"));
            }
            if channel.decay().is_some() && !self.covariates.is_empty() {
                return Err(Error::BadModel("a model with a source cannot have covariates"));
            }
            before = Some(channel);
        }
        let is_at_least =
            |number: Option<f32>, least: f32| number.is_none_or(|number| (least..f32::MAX).contains(&number));
        if !(is_at_least(self.spacing, 0.0)
            && is_at_least(self.half_life, 1e-6)
            && is_at_least(self.gate, 1.0))
        {
            return Err(Error::BadModel("spacing must be 0 or more, half-life above 0, and gate 1 or more"));
        }
        Ok(())
    }
}
