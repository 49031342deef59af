//! The features of a field, in the order of its weights: the mean, the modes, the trend and the covariates.

use super::kinds::Basis;
use crate::invariant::Invariant;
use crate::model::{Channel, Model, TREND_AXES};
use crate::rolled::Rolled;

/// A vector of features, in its parts.
pub(crate) struct Terms<'f> {
    pub mean: &'f mut f32,
    pub modes: &'f mut [f32],
    /// Empty if no channel has one.
    pub trend: &'f mut [f32],
    pub covariates: &'f mut [f32],
}

impl<'f> Terms<'f> {
    #[inline(always)]
    pub fn of(basis: &impl Basis, model: &Model<'_>, features: &'f mut [f32]) -> Option<Self> {
        let split = |features: &'f mut [f32]| {
            let (mean, rest) = features.split_first_mut()?;
            let (modes, rest) = rest.split_at_mut_checked(basis.modes())?;
            let (trend, covariates) = rest.split_at_mut_checked(model.trend_weights())?;
            Some(Self { mean, modes, trend, covariates })
        };
        split(features).debug_expect()
    }
}

/// What the features other than the modes depend on.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'i> {
    /// What multiplies the mean: 1 for a value, and 0 for a slope.
    constant: f32,
    coordinates: &'i [f32],
    covariates: &'i [f32],
}

impl<'i> Inputs<'i> {
    /// Of the value at a position. The covariates must have been checked, or be none, for the field alone.
    pub fn at(position: &'i [f32], covariates: &'i [f32]) -> Self {
        Self { constant: 1.0, coordinates: position, covariates }
    }

    /// Of the slope along a direction.
    pub fn along(direction: &'i [f32]) -> Self {
        Self { constant: 0.0, coordinates: direction, covariates: &[] }
    }

    pub fn constant(&self) -> f32 {
        self.constant
    }
}

/// The features of a channel's trend, whose weights have a prior sd of one sigma. The plane is zero in the middle of
/// the basis's range. With a `constant` of 1 the coordinates are a position, and with 0 a direction.
#[inline(never)]
pub fn trend_features(
    basis: &impl Basis,
    channel: &Channel,
    coordinates: &[f32],
    constant: f32,
) -> [f32; TREND_AXES] {
    let mut features = [0.0; TREND_AXES];
    for (axis, (feature, at)) in
        features.iter_mut().zip(coordinates).take(basis.dimensions()).enumerate().rolled()
    {
        let [low, high] = basis.range(axis);
        *feature = channel.relative_trend() * (at - constant * 0.5 * (low + high));
    }
    features
}

/// Fills some zeros with a channel's features. Under an even prior, the site must have been
/// [evened](super::Prior::evened).
#[inline(never)]
pub(crate) fn fill_features<B: Basis>(
    basis: &B,
    model: &Model<'_>,
    channel: &Channel,
    site: &B::Site,
    inputs: Inputs<'_>,
    out: &mut [f32],
) {
    let Some(terms) = Terms::of(basis, model, out) else { return };
    *terms.mean = inputs.constant;
    basis.add_features(site, 1.0, 0, terms.modes);
    if let Some(trend) = terms.trend.first_chunk_mut() {
        *trend = trend_features(basis, channel, inputs.coordinates, inputs.constant);
    }
    let values = model.covariates().iter().zip(inputs.covariates);
    for (feature, (covariate, &value)) in terms.covariates.iter_mut().zip(values).rolled() {
        *feature = covariate.standardise(value);
    }
    apply_source_operator(basis, channel, out);
}

/// Turns the features of a field, the mean's first, into those of its source if the channel is one.
#[inline(never)]
pub(crate) fn apply_source_operator(basis: &impl Basis, channel: &Channel, features: &mut [f32]) {
    if channel.decay().is_some() {
        let eigenvalues = core::iter::once(0.0).chain((0..basis.modes()).map(|mode| basis.eigenvalue(mode)));
        for (feature, eigenvalue) in features.iter_mut().zip(eigenvalues).rolled() {
            *feature *= eigenvalue + channel.constant_gain();
        }
    }
}
