//! A basis's prior as a function of the length scales, with the derivatives that learning needs.
//!
//! The weight of mode j has the prior variance σ² S(√λⱼ), where S is the kernel's spectral density (Solin and
//! Särkkä, 2020). The values are the core's own, so that what is learned is what the robot uses, and the
//! derivatives are central differences of them.

use super::search::Bounds;
use crate::geometry::space::is_sum;
use crate::model::ChannelDraft;
use drumhead::internal::Features;
use drumhead::{AnyBasis, Basis, Channel, Kernel, MAX_DIMENSIONS, Point2, Table};

/// The step in a length's logarithm for a central difference of what the core computes in `f32`.
pub(super) const STEP: f64 = 0.01;

/// A logarithm, and its derivatives by the logarithms of the length scales.
#[derive(Clone, Copy)]
pub(super) struct LnWithSlopes {
    pub value: f64,
    pub slopes: [f64; MAX_DIMENSIONS],
}

pub(super) struct Spectrum<'b> {
    pub basis: &'b AnyBasis<'b>,
    scales: Vec<f64>,
    /// Whether a floor plan has any Dirichlet wall, and any other.
    pub has_pinned_wall: bool,
    pub has_free_wall: bool,
}

/// A channel with this kernel and these lengths, whose sigma and noise are 1.
pub(super) fn unit_channel(kernel: Kernel, lengths: &[f64]) -> Channel {
    Channel::new(1.0, 1.0, 1.0)
        .with_kernel(kernel)
        .with_lengths(&lengths.iter().map(|&length| length as f32).collect::<Vec<_>>())
}

/// Parameters with one of them a step lower, and a step higher.
pub(super) fn either_side(parameters: &[f64], index: usize) -> [Vec<f64>; 2] {
    [-STEP, STEP].map(|step| {
        let mut moved = parameters.to_vec();
        moved[index] *= step.exp();
        moved
    })
}

impl<'b> Spectrum<'b> {
    pub fn of(basis: &'b AnyBasis<'b>) -> Self {
        let is_pinned = |floor: &Table<'_>, [from, to]: [Point2<f32>; 2]| {
            let site = floor.locate(from.lerp(&to, 0.5).coords.as_slice(), None).ok()?;
            Some(floor.unresolved_at(&site, 1.0) < 0.25)
        };
        let walls: Vec<bool> = basis
            .floor()
            .iter()
            .flat_map(|floor| floor.walls().filter_map(|wall| is_pinned(floor, wall)))
            .collect();
        Self {
            basis,
            scales: (0..basis.modes()).map(|mode| basis.feature_scale(mode).into()).collect(),
            has_pinned_wall: walls.contains(&true),
            has_free_wall: walls.contains(&false),
        }
    }

    pub fn lengths_of(&self, channel: &Channel) -> impl Iterator<Item = f64> {
        (0..self.basis.length_count()).map(|axis| channel.length_along(axis).into())
    }

    /// The diagonal of the domain, over the axes that one of the length scales applies to.
    pub fn diameter(&self, length: usize) -> f64 {
        let axes = match (self.basis.length_count(), self.basis.floor()) {
            (1, _) => 0..self.basis.dimensions(),
            (_, Some(_)) => [0..2, 2..3][length].clone(),
            _ => length..length + 1,
        };
        axes.map(|axis| self.basis.range(axis)).fold(0.0, |sum, [low, high]| f64::from(high - low).hypot(sum))
    }

    /// Where to search for each length scale: from half of 1/k at the highest wavenumber k, to three times
    /// the diameter.
    pub fn length_bounds(&self, given: &ChannelDraft) -> impl Iterator<Item = Bounds> {
        let basis = self.basis;
        let range = move |length: usize| {
            let diameter = self.diameter(length);
            let finest = if is_sum(basis) {
                diameter * (basis.length_count() as f64 / basis.modes() as f64) / std::f64::consts::PI
            } else {
                1.0 / f64::from(basis.cutoff()).sqrt()
            };
            Bounds::new(given.length_along(length).map(f64::from), 0.5 * finest, 3.0 * diameter.max(finest))
        };
        (0..basis.length_count()).map(range)
    }

    fn ln_with_slopes(
        &self,
        kernel: Kernel,
        lengths: &[f64],
    ) -> impl Fn(&dyn Fn(&Channel) -> f64) -> LnWithSlopes {
        let middle = unit_channel(kernel, lengths);
        let sides: Vec<[Channel; 2]> = (0..lengths.len())
            .map(|axis| either_side(lengths, axis).map(|moved| unit_channel(kernel, &moved)))
            .collect();
        move |number| {
            let ln = |channel: &Channel| number(channel).max(1e-36).ln();
            let slopes = std::array::from_fn(|axis| {
                sides.get(axis).map_or(0.0, |[low, high]| (ln(high) - ln(low)) / (2.0 * STEP))
            });
            LnWithSlopes { value: ln(&middle), slopes }
        }
    }

    /// For each mode, ln S(√λ): the logarithm of its weight's prior variance if sigma is 1.
    pub fn ln_densities(&self, kernel: Kernel, lengths: &[f64]) -> Vec<LnWithSlopes> {
        let ln_with_slopes = self.ln_with_slopes(kernel, lengths);
        let density = |(mode, scale): (usize, &f64)| {
            ln_with_slopes(&|channel| (f64::from(self.basis.weight_sd(mode, channel)) / scale).powi(2))
        };
        self.scales.iter().enumerate().map(density).collect()
    }

    /// The logarithm of the variance beyond the modes, if sigma is 1. Features that depend on the lengths
    /// give 1 here, and leave it all to
    /// [`Stretch::residual_share`](super::stretches::Stretch::residual_share).
    pub fn ln_unresolved(&self, kernel: Kernel, lengths: &[f64]) -> LnWithSlopes {
        self.ln_with_slopes(kernel, lengths)(&|channel| {
            if self.basis.is_tuned() { 1.0 } else { self.basis.unresolved(channel).into() }
        })
    }
}
