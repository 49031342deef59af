//! Channels that are learned together, and what learning finds of them.

use super::random_effects::Spread;
use super::readings::Readings;
use super::spectrum::Spectrum;
use super::tiles::Part;
use crate::model::{ChannelDraft, KERNELS};
use drumhead::internal::Features;
use drumhead::{Channel, Kernel};

/// The prior sd of a mean that is being learned, in sds of the data.
pub(super) const VAGUE_MEAN_SD: f64 = 10.0;
pub(super) const NO_FIT: &str =
    "no model fits these readings; check that the value column varies, or give --sigma, --length and --noise";

/// What makes a learned mean's prior sd larger than sigma: this many times the sd that the survey leaves it with.
const MEAN_CAUTION: f64 = 3.0;

pub(super) struct Learned {
    pub channels: Vec<Channel>,
    /// The negative log likelihood in the data's own units, and the number of observations that it is worth.
    pub cost: f64,
    pub observations: f64,
    /// That under which the cost was found. The channels' own may be higher.
    pub redundancy: Option<f32>,
    /// What [`super::choose`] minimises, in the same units.
    pub score: f64,
    /// For each of several channels, if they are known.
    pub member_costs: Option<Vec<MemberCosts>>,
    /// For each channel, or for none if there was no holding any readings out.
    pub validations: Vec<Validation>,
    /// For each channel, how each covariate's effect is spread over an atlas's tiles, or nothing.
    pub effects: Vec<Vec<Spread>>,
}

/// One channel's part of a group's cost, and an estimate of its cost if it were learned alone.
pub(super) struct MemberCosts {
    pub together: f64,
    pub roughly_apart: f64,
}

/// How a channel's model does on readings that are held out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Validation {
    pub rmse: f64,
    /// The share inside their 95% interval, after the widening.
    pub coverage: f64,
    /// What sigma and the noise were multiplied by for that.
    pub widening: f64,
    /// The share of the squared error that finer modes could take away.
    pub finer_gain: f64,
}

/// Gaussian channels that share a factor: several alike, one alone, or a field and its source.
/// `channels` are indices into the readings; a `member` is an index into
/// those.
#[derive(Clone, Copy)]
pub(super) struct ChannelGroup<'a> {
    /// All the readings, and those on each table.
    pub readings: &'a Readings<'a>,
    pub parts: &'a [Part<'a>],
    /// The fields' channels, and what is known of each. All but the mean is common to them.
    pub channels: &'a [usize],
    pub drafts: &'a [ChannelDraft],
    /// The channel of the first field's source, and what is known of it.
    pub source: Option<(usize, &'a ChannelDraft)>,
    /// The [`Learned::redundancy`] of another group, whose cost this one's is to be compared with.
    pub redundancy: Option<f32>,
}

/// The kernels to try: the one that is given, or else all that the basis can take.
pub(super) fn kernels(given: Option<Kernel>, spectrum: &Spectrum<'_>) -> Vec<Kernel> {
    let is_tuned = spectrum.basis.is_tuned();
    let suits = move |&kernel: &Kernel| {
        given.map_or(!is_tuned || kernel.smoothness().is_some(), |given| given == kernel)
    };
    KERNELS.iter().map(|known| known.0).filter(suits).collect()
}

/// The channel, with a prior for its learned mean that allows for covariates. Their effects may be hard to tell from
/// the mean, which the survey then knows only to within `sd`.
pub(super) fn with_cautious_mean(
    channel: Channel,
    given: &ChannelDraft,
    readings: &Readings<'_>,
    sd: f64,
) -> Channel {
    if readings.covariates.is_empty() || given.mean.is_some() || given.mean_sd.is_some() {
        return channel;
    }
    channel.with_mean_near(channel.mean(), channel.sigma().hypot((MEAN_CAUTION * sd) as f32))
}
