//! The posterior of a survey with each of its folds left out in turn, and what each predicts of its fold.
//!
//! The notation is that of [`super::evidence`]. A fold's part of A and b is subtracted from the whole, so each costs
//! one Cholesky factorisation.

use super::stretches::Averages;
use super::symmetric::{Cholesky, add_gram};
use faer::Mat;
use rayon::prelude::*;

/// Observations are copied out so many at a time.
const BATCH: usize = 512;

/// The whole survey's posterior.
pub(super) struct HeldOut<'a> {
    observations: &'a Averages,
    precisions: &'a [f64],
    prior_sds: &'a [f64],
    /// The lower triangle of A, and b.
    whole: (Mat<f64>, Mat<f64>),
}

/// Of some observations, each by the posterior that lacks its fold.
pub(super) struct Predictions {
    /// The value less its prediction, with a row for each channel.
    pub errors: Mat<f64>,
    /// Of the part of the field that the weights give.
    pub variances: Vec<f64>,
    /// For each fold, the weights ŵ of each channel without it.
    weights: Vec<Mat<f64>>,
}

impl Predictions {
    /// The errors of some observations, whichever folds they are in, by the posterior that lacks one fold.
    pub fn errors_without(&self, fold: usize, observations: &Averages) -> Mat<f64> {
        &observations.values - self.weights[fold].transpose() * &observations.features
    }
}

impl<'a> HeldOut<'a> {
    /// `precisions` has an entry for each observation.
    pub fn new(observations: &'a Averages, precisions: &'a [f64], prior_sds: &'a [f64]) -> Self {
        let (size, channels) = (prior_sds.len(), observations.values.nrows());
        let mut this = Self { observations, precisions, prior_sds, whole: (Mat::new(), Mat::new()) };
        let prior = (Mat::identity(size, size), Mat::zeros(size, channels));
        this.whole = this.add(prior, 1.0, &Vec::from_iter(0..precisions.len()));
        this
    }

    /// Adds some observations' part to A and b, or takes it off.
    fn add(
        &self,
        (mut information, mut moments): (Mat<f64>, Mat<f64>),
        sign: f64,
        members: &[usize],
    ) -> (Mat<f64>, Mat<f64>) {
        for batch in members.chunks(BATCH) {
            let root = |index: usize| self.precisions[index].sqrt();
            let features = self.scaled_features(self.observations, batch, root);
            let value =
                |j: usize, channel| sign * self.observations.values[(channel, batch[j])] * root(batch[j]);
            add_gram(&mut information, sign, features.as_ref());
            moments += features * Mat::from_fn(batch.len(), moments.ncols(), value);
        }
        (information, moments)
    }

    /// SΦ of some observations, each times a factor.
    fn scaled_features(&self, of: &Averages, members: &[usize], factor: impl Fn(usize) -> f64) -> Mat<f64> {
        let mut scaled = Mat::zeros(self.prior_sds.len(), members.len());
        for (column, &index) in members.iter().enumerate() {
            let (factor, features) =
                (factor(index), of.features.col_as_slice(index).iter().zip(self.prior_sds));
            scaled
                .col_as_slice_mut(column)
                .iter_mut()
                .zip(features)
                .for_each(|(out, (x, sd))| *out = x * sd * factor);
        }
        scaled
    }

    /// `folds` has an entry for each of the survey's observations, and `tested_folds` for each of those that are tested, which
    /// may be others. `None` if rounding spoils a factorisation.
    pub fn predict(&self, folds: &[usize], tested: &Averages, tested_folds: &[usize]) -> Option<Predictions> {
        let without = |fold: usize| {
            let (information, moments) = self.add(self.whole.clone(), -1.0, &members(folds, fold));
            let (cholesky, mut variances) = (Cholesky::new(information)?, Vec::new());
            for batch in members(tested_folds, fold).chunks(BATCH) {
                let whitened = cholesky.whiten(self.scaled_features(tested, batch, |_| 1.0));
                variances.extend(whitened.col_iter().map(|column| column.squared_norm_l2()));
            }
            let whitened = cholesky.solve(moments);
            Some((
                Mat::from_fn(whitened.nrows(), whitened.ncols(), |i, j| self.prior_sds[i] * whitened[(i, j)]),
                variances,
            ))
        };
        let each: Vec<_> =
            (0..=folds.iter().copied().max()?).into_par_iter().map(without).collect::<Option<_>>()?;
        let mut found = Predictions {
            errors: tested.values.clone(),
            variances: vec![0.0; tested_folds.len()],
            weights: Vec::new(),
        };
        for (fold, (weights, variances)) in each.into_iter().enumerate() {
            for (index, variance) in members(tested_folds, fold).into_iter().zip(variances) {
                let mut errors = found.errors.col_mut(index);
                errors -= weights.transpose() * tested.features.col(index);
                found.variances[index] = variance;
            }
            found.weights.push(weights);
        }
        Some(found)
    }
}

fn members(folds: &[usize], fold: usize) -> Vec<usize> {
    (0..folds.len()).filter(|&index| folds[index] == fold).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use faer::Side;
    use faer::linalg::solvers::Solve;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn a_fold_is_predicted_as_by_the_dense_gaussian_of_the_others() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let [features, values] =
            [5, 1].map(|rows| Mat::<f64>::from_fn(rows, 12, |_, _| random.random_range(-1.0..1.0)));
        let precisions: Vec<f64> = (0..12).map(|_| random.random_range(1.0..9.0)).collect();
        let (sds, folds) = ([2.0, 1.0, 0.5, 0.0, 1.5], Vec::from_iter((0..12).map(|index| index / 4)));
        let kernel = |a: usize, b: usize| {
            (0..5).map(|f| sds[f] * sds[f] * features[(f, a)] * features[(f, b)]).sum::<f64>()
        };
        let others = Mat::from_fn(8, 8, |a, b| kernel(a, b) + f64::from(a == b) / precisions[a])
            .llt(Side::Lower)
            .unwrap();
        let observations =
            Averages { features: features.clone(), values: values.clone(), stretches: Vec::new() };
        let found =
            HeldOut::new(&observations, &precisions, &sds).predict(&folds, &observations, &folds).unwrap();
        for index in 8..12 {
            let gain = others.solve(Mat::from_fn(8, 1, |a, _| kernel(a, index)));
            let times = |number: &dyn Fn(usize) -> f64| (0..8).map(|a| gain[(a, 0)] * number(a)).sum::<f64>();
            assert!(
                (found.errors[(0, index)] - values[(0, index)] + times(&|a| values[(0, a)])).abs() < 1e-10
            );
            assert!(
                (found.variances[index] - kernel(index, index) + times(&|a| kernel(a, index))).abs() < 1e-10
            );
        }
    }
}
