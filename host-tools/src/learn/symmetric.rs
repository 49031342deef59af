//! Symmetric matrices, of which only the lower triangle is worked on, and in place. With a thousand modes, a copy takes
//! about as long as a factorisation.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, ColRef, Mat, MatRef, Par};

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

/// One that is kept for long, in half of the memory: the columns of its lower triangle, one after another.
pub(super) struct Packed {
    size: usize,
    entries: Vec<f64>,
}

impl Packed {
    pub fn new(lower: &Mat<f64>) -> Self {
        let size = lower.nrows();
        let mut entries = Vec::with_capacity(size * (size + 1) / 2);
        (0..size).for_each(|j| entries.extend_from_slice(&lower.col_as_slice(j)[j..]));
        Self { size, entries }
    }

    /// From the diagonal down.
    pub fn column(&self, j: usize) -> &[f64] {
        &self.entries[j * (2 * self.size + 1 - j) / 2..][..self.size - j]
    }

    /// Σ Aᵢⱼ Bᵢⱼ over both triangles, from each column's product with B's, and B's diagonal entry there.
    fn inner_product(&self, dot: impl Fn(usize, ColRef<'_, f64>) -> [f64; 2]) -> f64 {
        let of_column = |j: usize| {
            let [product, diagonal] = dot(j, ColRef::from_slice(self.column(j)));
            2.0 * product - self.column(j)[0] * diagonal
        };
        (0..self.size).map(of_column).sum()
    }

    /// tr(AB), from B's lower triangle.
    pub fn trace_of_product(&self, lower: &Mat<f64>) -> f64 {
        self.inner_product(|j, column| [column.transpose() * lower.get(j.., j), lower[(j, j)]])
    }

    /// xᵀAx.
    pub fn quadratic_form(&self, x: ColRef<'_, f64>) -> f64 {
        self.inner_product(|j, column| [x[j] * (column.transpose() * x.get(j..)), x[j] * x[j]])
    }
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
