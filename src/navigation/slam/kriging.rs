//! A tiny exact Gaussian process: the field at one point, from the readings at a few others.
//!
//! The kernel is Cauchy's, k = 1/(1 + r²/2ℓ²). It is a mixture of squared exponentials of every length (Rasmussen and
//! Williams, 2006, "Gaussian processes for machine learning", section 4.2), so it has the fine and the broad structure
//! that real fields have together, and it costs one division.

#![expect(
    clippy::indexing_slicing,
    reason = "each index is bounded by its array's constant length, as the firmware's link check proves"
)]

use crate::navigation::planar::{Planar, ZERO};

/// The most readings that a prediction is made from.
pub(super) const NEIGHBOURS: usize = 8;
/// The numbers in the vectors of so many readings, and of one more.
const PARTS: usize = 2 * (NEIGHBOURS + 1);

/// A field's covariance, in units of its variance.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    /// 1/2ℓ², per m².
    pub sharpness: f32,
    /// The variance of a reading's error.
    pub noise: f32,
    /// The variance of the field's mean.
    pub offset: f32,
}

impl Shape {
    #[inline]
    fn covariance(&self, gap: Planar) -> f32 {
        self.offset + 1.0 / (1.0 + self.sharpness * gap.norm_sqr())
    }

    /// Gives the variance of a reading at the origin given those at `points`, and writes the weight of each in its mean.
    pub fn krige(&self, points: &[Planar], weights: &mut [f32; NEIGHBOURS]) -> f32 {
        let own = 1.0 + self.offset + self.noise;
        weights.iter_mut().zip(points).for_each(|(weight, &point)| *weight = self.covariance(point));
        let entry = |row: usize, column: usize| match (points.get(row), points.get(column)) {
            (Some(&a), Some(&b)) if row != column => self.covariance(a - b),
            _ => own,
        };
        let factor = Ldl::<NEIGHBOURS>::new(points.len(), entry);
        factor.substitute_forward(weights);
        (own - factor.substitute_back(weights)).max(self.noise)
    }

    /// For a vector that is the gradient of a potential. Takes the position and the vector of each reading, and gives the
    /// error in each part of the last one given all before it, with its variance.
    ///
    /// The kernel is f I + 2 (df/dq) q r̂r̂ᵀ, for f = 1/(1 + q) (Wahlström and others, 2013, "Modeling magnetic fields using Gaussian
    /// processes"). With q = r²/4ℓ² its parts are as rough on average as a scalar's.
    #[inline(never)]
    pub fn krige_curl_free(&self, readings: &[(Planar, Planar)]) -> [(f32, f32); 2] {
        let part = |vector: Planar, index: usize| if index.is_multiple_of(2) { vector.re } else { vector.im };
        let entry = |row: usize, column: usize| {
            let gap = readings.get(row / 2).zip(readings.get(column / 2)).map_or(ZERO, |(a, b)| a.0 - b.0);
            let across = 1.0 / (1.0 + 0.5 * self.sharpness * gap.norm_sqr());
            let alike = if row % 2 == column % 2 { self.offset + across } else { 0.0 };
            alike + f32::from(row == column) * self.noise
                - self.sharpness * across * across * part(gap, row) * part(gap, column)
        };
        let factor = Ldl::<PARTS>::new(2 * readings.len(), entry);
        let mut errors = core::array::from_fn(|index| {
            readings.get(index / 2).map_or(0.0, |reading| part(reading.1, index))
        });
        factor.substitute_forward(&mut errors);
        [2, 1].map(|from_end| {
            let index = factor.size.saturating_sub(from_end) % PARTS;
            (errors[index], (1.0 / factor.rows[index][index]).max(self.noise))
        })
    }
}

/// K = LDLᵀ, for a small symmetric matrix that is positive definite.
struct Ldl<const N: usize> {
    size: usize,
    /// L below the diagonal, and 1/D on it.
    rows: [[f32; N]; N],
}

impl<const N: usize> Ldl<N> {
    #[inline(always)]
    fn new(size: usize, entry: impl Fn(usize, usize) -> f32) -> Self {
        let (size, mut rows) = (size.min(N), [[0.0; N]; N]);
        for i in 0..size {
            // Row i of LD.
            let (mut scaled, mut pivot) = ([0.0; N], entry(i, i));
            for j in 0..i {
                let mut sum = entry(i, j);
                for k in 0..j {
                    sum -= scaled[k] * rows[j][k];
                }
                (scaled[j], rows[i][j]) = (sum, sum * rows[j][j]);
                pivot -= sum * rows[i][j];
            }
            rows[i][i] = 1.0 / pivot.max(1e-6);
        }
        Self { size, rows }
    }

    /// Replaces b with L⁻¹b: the error in each of its numbers given those before it, whose variance is D.
    #[inline(always)]
    fn substitute_forward(&self, b: &mut [f32; N]) {
        for i in 0..self.size.min(N) {
            for k in 0..i {
                b[i] -= self.rows[i][k] * b[k];
            }
        }
    }

    /// Replaces that with K⁻¹b, and gives bᵀK⁻¹b.
    #[inline(always)]
    fn substitute_back(&self, b: &mut [f32; N]) -> f32 {
        let (size, mut form) = (self.size.min(N), 0.0);
        for i in (0..size).rev() {
            form += b[i] * b[i] * self.rows[i][i];
            b[i] *= self.rows[i][i];
            for k in i + 1..size {
                b[i] -= self.rows[k][i] * b[k];
            }
        }
        form
    }
}

#[cfg(test)]
mod tests {
    extern crate std;
    use super::{NEIGHBOURS, Planar, Shape};
    use nalgebra::{DMatrix, DVector};
    use rand::{RngExt, SeedableRng};

    const SHAPE: Shape = Shape { sharpness: 2.0, noise: 0.04, offset: 0.3 };

    fn points(seed: u64) -> std::vec::Vec<Planar> {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        (0..=seed as usize % (NEIGHBOURS + 1))
            .map(|_| Planar::new(random.random(), random.random()))
            .collect()
    }

    /// The weights of all but the last number in its mean, and its variance given them, from a dense inverse.
    fn conditional(covariance: DMatrix<f64>) -> (DVector<f64>, f64) {
        let (last, precision) = (covariance.nrows() - 1, covariance.try_inverse().unwrap());
        (-precision.column(last).rows(0, last) / precision[(last, last)], 1.0 / precision[(last, last)])
    }

    #[test]
    fn kriging_matches_a_dense_solution() {
        for mut points in (0..40).map(points) {
            *points.last_mut().unwrap() = Planar::default();
            let entry = |a: usize, b: usize| {
                0.3 + f64::from(a == b) * 0.04
                    + 1.0 / (1.0 + 2.0 * f64::from((points[a] - points[b]).norm_sqr()))
            };
            let ((expected, variance), mut weights) =
                (conditional(DMatrix::from_fn(points.len(), points.len(), entry)), [0.0; NEIGHBOURS]);
            assert!(
                (f64::from(SHAPE.krige(&points[..points.len() - 1], &mut weights)) - variance).abs() < 1e-4
            );
            assert!(
                expected
                    .iter()
                    .zip(weights)
                    .all(|(expected, weight)| (expected - f64::from(weight)).abs() < 1e-3)
            );
        }
    }

    #[test]
    fn the_curl_free_kernel_is_minus_the_hessian_of_its_potential() {
        // Its first derivative by r is −r/(1 + r²).
        let potential = |[x, y]: [f64; 2]| -0.5 * (x * x + y * y).ln_1p();
        for points in (0..20).map(points) {
            let entry = |a: usize, b: usize| {
                let gap = points[a / 2] - points[b / 2];
                let at = |s: f64, t: f64| {
                    let mut gap = [f64::from(gap.re), f64::from(gap.im)];
                    gap[a % 2] += s * 1e-4;
                    gap[b % 2] += t * 1e-4;
                    s * t * potential(gap)
                };
                -(at(1.0, 1.0) + at(1.0, -1.0) + at(-1.0, 1.0) + at(-1.0, -1.0)) / 4e-8
                    + 0.3 * f64::from(a % 2 == b % 2)
                    + 0.04 * f64::from(a == b)
            };
            let (weights, variance) =
                conditional(DMatrix::from_fn(2 * points.len(), 2 * points.len(), entry));
            let readings: std::vec::Vec<_> = points.iter().map(|&point| (point, point * point)).collect();
            let parts: std::vec::Vec<f64> =
                readings.iter().flat_map(|(_, vector)| [vector.re.into(), vector.im.into()]).collect();
            let error = parts[parts.len() - 1]
                - weights.iter().zip(&parts).map(|(weight, part)| weight * part).sum::<f64>();
            let [_, found] = SHAPE.krige_curl_free(&readings);
            assert!(
                (f64::from(found.0) - error).abs() < 1e-3 && (f64::from(found.1) - variance).abs() < 1e-3
            );
        }
    }
}
