//! The nominal prior, which decides where a table's bytes go.
//!
//! A map's field is Σ wⱼφⱼ, so an error in a mode matters in proportion to the variance of its weight, which falls
//! steeply with the eigenvalue. The nominal field is Matérn 3/2 at the shortest length scale that the modes carry. That is
//! about the roughest that they are used for.

use crate::basis::solve::{Modes, shortest_length};
use crate::geometry::plane::{Xy, twice_area, xy};
use drumhead::internal::Features;
use drumhead::{Kernel, Table};

/// For each mode.
const NEEDED_ROWS: f64 = 3.0;

/// Each mode's share of the nominal field's variance.
pub(super) fn variance_shares(eigenvalues: impl Iterator<Item = f32>, cutoff: f64) -> Vec<f64> {
    let length = shortest_length(cutoff) as f32;
    let densities: Vec<f64> =
        eigenvalues.map(|value| Kernel::Matern32.density(length, value).into()).collect();
    let total: f64 = densities.iter().sum();
    densities.into_iter().map(|density| density / total).collect()
}

/// Modes that are each multiplied by the nominal sd of its weight, so that their squared errors sum to the field's.
pub(super) struct NominalModes<'m> {
    modes: &'m Modes,
    sds: Vec<f32>,
}

impl<'m> NominalModes<'m> {
    /// A table with more `rows` than the field needs spreads the rest more evenly over the modes.
    pub fn new(modes: &'m Modes, rows: usize) -> Self {
        let shares = variance_shares(modes.eigenvalues().iter().map(|&value| value as f32), modes.cutoff());
        let power = (NEEDED_ROWS * modes.count() as f64 / rows as f64).powi(2).min(1.0);
        let total: f64 = shares.iter().map(|share| share.powf(power)).sum();
        Self {
            modes,
            sds: shares.into_iter().map(|share| (share.powf(power) / total).sqrt() as f32).collect(),
        }
    }

    pub fn count(&self) -> usize {
        self.sds.len()
    }

    pub fn sds(&self) -> &[f32] {
        &self.sds
    }

    pub fn sample(&self, point: Xy, out: &mut [f32]) {
        self.modes.sample(point, out);
        out.iter_mut().zip(&self.sds).for_each(|(value, sd)| *value *= sd);
    }
}

/// The error that a map will see: the RMS part of the nominal field that a table loses, as a share of its sd.
///
/// A stored mode ψ is the projection of the true one, φ, so ∫(φ − ψ)² = 1 − ∫ψ², and the table alone tells it. Rounding
/// to whole steps adds step²/24 on average to both ∫(φ − ψ)² and ∫ψ² for each unit of area.
pub(crate) fn field_error(table: &Table<'_>) -> f64 {
    let (mut squares, mut values) = (vec![0.0; table.modes()], vec![0.0; table.modes()]);
    for corners in table.triangles() {
        let area = 0.5 * twice_area(corners.map(|corner| xy(corner.x.into(), corner.y.into())));
        // The middles of the edges integrate a quadratic exactly.
        for edge in 0..3 {
            if table.features(corners[edge].lerp(&corners[(edge + 1) % 3], 0.5), &mut values).is_ok() {
                squares
                    .iter_mut()
                    .zip(&values)
                    .for_each(|(sum, value)| *sum += area / 3.0 * f64::from(value * value));
            }
        }
    }
    let rounding = |mode: usize| f64::from(table.area() * table.feature_scale(mode).powi(2)) / 24.0;
    let shares = variance_shares(table.eigenvalues(), table.cutoff().into());
    let mean = |of: &dyn Fn(usize) -> f64| {
        shares.iter().enumerate().map(|(mode, share)| share * of(mode)).sum::<f64>()
    };
    (mean(&|mode| 1.0 - squares[mode] + rounding(mode)).max(0.0) + mean(&rounding)).sqrt()
}
