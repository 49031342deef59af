//! The normal equations of a sparse least-squares problem.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Llt;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, Side};

/// A cost, with its gradient and its Gauss–Newton Hessian if those are wanted.
pub(super) struct System {
    pub cost: f64,
    pub gradient: Vec<f64>,
    /// The lower triangle, with repeats that add up.
    hessian: Option<Vec<Triplet<usize, usize, f64>>>,
}

impl System {
    pub fn new(unknowns: usize, has_derivatives: bool) -> Self {
        Self { cost: 0.0, gradient: vec![0.0; unknowns], hessian: has_derivatives.then(Vec::new) }
    }

    pub fn has_derivatives(&self) -> bool {
        self.hessian.is_some()
    }

    /// Adds (residual/sd)²/2. `slopes` are the residual's derivatives, each with its unknown.
    pub fn add_square(&mut self, residual: f64, sd: f64, slopes: &[(usize, f64)]) {
        self.cost += 0.5 * (residual / sd).powi(2);
        let (unknowns, slopes): (Vec<usize>, Vec<f64>) =
            slopes.iter().map(|&(unknown, slope)| (unknown, slope / sd)).unzip();
        self.add_derivatives(&unknowns, &[(residual / sd, slopes)]);
    }

    /// Adds the derivatives, but not the cost, of some such residuals that depend on the same distinct unknowns.
    pub fn add_derivatives(&mut self, unknowns: &[usize], residuals: &[(f64, Vec<f64>)]) {
        let Some(hessian) = &mut self.hessian else { return };
        for (a, &row) in unknowns.iter().enumerate() {
            self.gradient[row] +=
                residuals.iter().map(|(residual, slopes)| residual * slopes[a]).sum::<f64>();
            for (b, &column) in unknowns.iter().enumerate().filter(|(_, column)| **column <= row) {
                let entry: f64 = residuals.iter().map(|(_, slopes)| slopes[a] * slopes[b]).sum();
                if entry != 0.0 {
                    hessian.push(Triplet::new(row, column, entry));
                }
            }
        }
    }

    /// The Hessian's Cholesky factor, unless rounding has spoiled it.
    pub fn factor(&self) -> Option<Llt<usize, f64>> {
        let size = self.gradient.len();
        SparseColMat::try_new_from_triplets(size, size, self.hessian.as_ref()?)
            .ok()?
            .sp_cholesky(Side::Lower)
            .ok()
    }

    /// The Gauss–Newton step.
    pub fn step(&self) -> Option<Vec<f64>> {
        let downhill = Mat::from_fn(self.gradient.len(), 1, |row, _| -self.gradient[row]);
        Some(self.factor()?.solve(downhill).col(0).iter().copied().collect())
    }
}
