//! Symmetric matrices, of which only the lower triangle is worked on, and in place. With a thousand modes, a copy takes
//! about as long as a factorisation.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatRef, Par};

/// Adds `scale` · XXᵀ to a lower triangle.
pub(super) fn add_gram(lower: &mut Mat<f64>, scale: f64, features: MatRef<'_, f64>) {
    let (half, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    matmul(lower, half, Accum::Add, features, whole, features.transpose(), whole, scale, Par::Seq);
}

/// Copies the lower triangle to the upper, in squares that fit the cache.
pub(super) fn mirror(matrix: &mut Mat<f64>) {
    const SIDE: usize = 16;
    let size = matrix.nrows();
    for first in (0..size).step_by(SIDE) {
        for column in first..size {
            for row in first..column.min(first + SIDE) {
                matrix[(row, column)] = matrix[(column, row)];
            }
        }
    }
}

/// Multiplies each row and each column of a lower triangle by its scale.
pub(super) fn scale_both_sides(lower: &mut Mat<f64>, scales: &[f64]) {
    for (column, own) in scales.iter().enumerate() {
        let entries = lower.col_as_slice_mut(column).iter_mut().zip(scales).skip(column);
        entries.for_each(|(entry, other)| *entry *= own * other);
    }
}

/// tr(AB), from the lower triangles.
pub(super) fn trace_of_product(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    let of_column = |j: usize| 2.0 * (a.get(j.., j).transpose() * b.get(j.., j)) - a[(j, j)] * b[(j, j)];
    (0..a.nrows()).map(of_column).sum()
}

/// The L of A = LLᵀ.
pub(super) struct Cholesky(Mat<f64>);

impl Cholesky {
    /// From A's lower triangle. `None` if rounding has left A not positive definite.
    pub fn new(mut lower: Mat<f64>) -> Option<Self> {
        let mut scratch = MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(
            lower.nrows(),
            Par::Seq,
            Default::default(),
        ));
        let stack = MemStack::new(&mut scratch);
        llt::factor::cholesky_in_place(
            lower.as_mut(),
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .ok()?;
        Some(Self(lower))
    }

    /// ½ ln|A|.
    pub fn half_ln_determinant(&self) -> f64 {
        self.0.diagonal().column_vector().iter().map(|pivot| pivot.ln()).sum()
    }

    /// L⁻¹X.
    pub fn whiten(&self, mut columns: Mat<f64>) -> Mat<f64> {
        self.0.solve_lower_triangular_in_place(&mut columns);
        columns
    }

    /// A⁻¹X.
    pub fn solve(&self, columns: Mat<f64>) -> Mat<f64> {
        let mut columns = self.whiten(columns);
        self.0.transpose().solve_upper_triangular_in_place(&mut columns);
        columns
    }

    /// The lower triangle of A⁻¹, which is L⁻ᵀL⁻¹.
    pub fn into_inverse(self) -> Mat<f64> {
        let (Self(mut matrix), lower) = (self, BlockStructure::TriangularLower);
        let mut root = Mat::zeros(matrix.nrows(), matrix.nrows());
        faer::linalg::triangular_inverse::invert_lower_triangular(root.as_mut(), matrix.as_ref(), Par::Seq);
        let upper = BlockStructure::TriangularUpper;
        matmul(&mut matrix, lower, Accum::Replace, root.transpose(), upper, &root, lower, 1.0, Par::Seq);
        matrix
    }
}
