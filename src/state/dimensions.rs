//! How many fields and weights a state has, and where they are in its memory.
//!
//! The memory is three vectors that all factors share (the observation, the query and the solution), and then
//! one posterior after another.

use super::posterior::Posterior;
use crate::invariant::Invariant;
use crate::linalg::{FactorShape, Quad};
use crate::model::Model;

const SHARED_VECTORS: usize = 3;

/// One field: a factor, and one of its right-hand sides.
///
/// Either there is one factor, which all channels share, or each factor has one right-hand side. So one of the
/// two numbers is zero.
#[derive(Clone, Copy)]
pub(crate) struct Field {
    factor: u8,
    rhs: u8,
}

impl Field {
    #[inline]
    pub fn new(factor: usize, rhs: usize) -> Self {
        Self { factor: factor as u8, rhs: rhs as u8 }
    }

    /// The field that a channel reads. A source reads the field of the channel before it.
    #[inline]
    pub fn of(model: &Model<'_>, channel: usize) -> Self {
        if model.has_shared_factor() {
            Self::new(0, channel)
        } else {
            Self::new(model.own_factor(channel), 0)
        }
    }

    #[inline]
    pub fn factor(self) -> usize {
        self.factor.into()
    }

    #[inline]
    pub fn rhs(self) -> usize {
        self.rhs.into()
    }

    /// Its bit in a set of fields.
    #[inline]
    pub fn bit(self) -> u64 {
        1 << ((self.factor() + self.rhs()) & 63)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Dimensions {
    /// Of each factor.
    shape: FactorShape,
    factor_count: usize,
}

/// One posterior, and the vectors that its methods work in.
pub(super) struct Workspace<'m> {
    pub posterior: Posterior<'m>,
    pub observation: &'m mut [Quad],
    /// The features of a prediction.
    pub query: &'m mut [Quad],
    /// The weights that are being solved for, or the features of a forecast.
    pub solution: &'m mut [Quad],
}

impl Dimensions {
    /// A field has a weight for its mean, and so many more: for its modes, its trend and its covariates.
    pub const fn new(weights: usize, factor_count: usize, rhs_count: usize) -> Self {
        Self { shape: FactorShape::new(1 + weights, rhs_count), factor_count }
    }

    pub const fn of(model: &Model<'_>, modes: usize) -> Self {
        Self::new(modes + model.linear_weights(), model.factor_count(), model.group_size())
    }

    pub const fn factor_count(&self) -> usize {
        self.factor_count
    }

    /// The size of the state's memory.
    pub const fn quads(&self) -> usize {
        self.posterior_start(self.factor_count)
    }

    pub(super) const fn shape(&self) -> &FactorShape {
        &self.shape
    }

    /// In quads.
    pub(super) const fn posterior_start(&self, factor: usize) -> usize {
        SHARED_VECTORS * self.shape.quads() + factor * Posterior::quads(&self.shape)
    }

    /// The bits of a factor's fields.
    pub(super) fn fields_of(&self, factor: usize) -> u64 {
        (u64::MAX >> (64 - self.shape.rhs_count().clamp(1, 64))) << (factor & 63)
    }

    /// The field with the lowest bit of a set.
    pub(super) fn first_field(&self, fields: u64) -> Field {
        let index = fields.trailing_zeros() as usize;
        if self.shape.rhs_count() > 1 { Field::new(0, index) } else { Field::new(index, 0) }
    }

    #[inline(never)]
    pub(super) fn workspace<'m>(&self, memory: &'m mut [Quad], factor: usize) -> Option<Workspace<'m>> {
        let split = |mut memory: &'m mut [Quad]| {
            let mut vector = || memory.split_off_mut(..self.shape.quads());
            let (observation, query, solution) = (vector()?, vector()?, vector()?);
            let posterior =
                Posterior::new(self.shape, memory.get_mut(factor * Posterior::quads(&self.shape)..)?)?;
            Some(Workspace { posterior, observation, query, solution })
        };
        split(memory).filter(|_| factor < self.factor_count).debug_expect()
    }

    pub(super) fn prior_sds<'m>(&self, memory: &'m [Quad], factor: usize) -> &'m [f32] {
        let start = 4 * self.posterior_start(factor) + Posterior::prior_sd_offset(&self.shape);
        memory.as_flattened().get(start..start + self.shape.rows()).debug_unwrap()
    }

    #[inline]
    pub(super) fn solved_weights<'m>(&self, memory: &'m [Quad], field: Field) -> &'m [f32] {
        let start =
            4 * self.posterior_start(field.factor()) + Posterior::weight_offset(&self.shape, field.rhs(), 0);
        memory.as_flattened().get(start..start + self.shape.rows()).debug_unwrap()
    }
}
