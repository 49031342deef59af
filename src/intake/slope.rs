//! A measured slope. It is no part of a stretch, and is a linear observation as it stands: the slope of Σ wⱼφⱼ is
//! Σ wⱼ times the slope of φⱼ.

use super::GroupValues;
use super::checks::{LARGEST_VALUE, NOISE_RATIOS, check_range};
use super::linearize::LEAST_VARIANCE;
use crate::basis::{Basis, Inputs, Prior, fill_features};
use crate::coordinates::check_coordinates;
use crate::error::Error;
use crate::invariant::Invariant;
use crate::limits::MAX_DIMENSIONS;
use crate::model::Channel;
use crate::state::{Field, State};

/// Where a slope was measured, along what, and how well. It has been checked.
#[derive(Clone, Copy, Default)]
pub(crate) struct Slope {
    position: [f32; MAX_DIMENSIONS],
    direction: [f32; MAX_DIMENSIONS],
    /// Its noise, as a multiple of each channel's own.
    noise_ratio: f32,
}

impl Slope {
    /// Whether the position is on the floor is for the caller to check.
    pub fn new(position: &[f32], direction: &[f32], noise_ratio: f32) -> Result<Self, Error> {
        check_coordinates(direction, position.len())?;
        direction.iter().try_for_each(|&part| check_range(part, -1e3..=1e3))?;
        check_range(noise_ratio, NOISE_RATIOS)?;
        let padded = |numbers: &[f32]| core::array::from_fn(|axis| numbers.get(axis).copied().unwrap_or(0.0));
        Ok(Self { position: padded(position), direction: padded(direction), noise_ratio })
    }

    pub fn position(&self, dimensions: usize) -> &[f32] {
        self.position.get(..dimensions).debug_unwrap()
    }

    pub fn direction(&self, dimensions: usize) -> &[f32] {
        self.direction.get(..dimensions).debug_unwrap()
    }

    pub fn noise_ratio(&self) -> f32 {
        self.noise_ratio
    }

    /// Whether a [`standardised`](Self::standardised) slope can be used.
    pub fn is_in_range(slope: f32) -> bool {
        slope.abs() <= LARGEST_VALUE
    }

    /// The site at which the basis gives slopes in place of values. It takes no hint, so that on an edge between
    /// two cells every robot takes the same one.
    pub(super) fn site<B: Basis>(&self, basis: &B) -> Result<B::Site, Error> {
        let site = basis.locate(self.position(basis.dimensions()), None)?;
        Ok(basis.along(&site, self.direction(basis.dimensions())))
    }

    /// A slope in sigmas per metre, less that of the basis's lift.
    pub(super) fn standardised(channel: &Channel, slope: f32, lift: f32) -> f32 {
        (slope - channel.constant_gain() * lift) / channel.sigma()
    }

    /// Fills in the state's observation for one group, and gives its precision.
    pub fn fill(
        &self,
        prior: &Prior<'_, impl Basis>,
        group: usize,
        slopes: GroupValues<'_>,
        state: &mut State<'_>,
    ) -> Option<f32> {
        let (basis, channel) = (prior.basis, prior.model.channels().get(group).debug_expect()?);
        let site = basis.tuned(self.site(basis).debug_expect()?, channel);
        let site = prior.evened(site, group, state.prior_sds(Field::of(prior.model, group).factor()));
        let ((features, values), inputs) =
            (state.observation_mut(), Inputs::along(self.direction(basis.dimensions())));
        fill_features(basis, prior.model, channel, &site, inputs, features);
        values.iter_mut().zip(slopes.iter()).for_each(|(value, slope)| *value = slope);
        let sd = self.noise_ratio * channel.relative_noise();
        Some(1.0 / (sd * sd + LEAST_VARIANCE))
    }
}
