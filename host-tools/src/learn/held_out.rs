//! The posterior of a survey with each of its folds left out in turn, and what each predicts of its fold.
//!
//! The notation is that of [`super::evidence`]. A fold's part of A and b is subtracted from the whole, so each costs
//! one Cholesky factorisation.

use super::evidence::gram;
use super::stretches::Averages;
use faer::linalg::solvers::{Llt, Solve};
use faer::{Mat, Side};

pub(super) struct HeldOut<'a> {
    prior_sds: &'a [f64],
    /// For each fold, A without it, and the weights ŵ of each channel.
    posteriors: Vec<(Llt<f64>, Mat<f64>)>,
}

/// Of some observations, each by the posterior that lacks its fold.
pub(super) struct Predictions {
    /// The value less its prediction, with a row for each channel.
    pub errors: Mat<f64>,
    /// Of the part of the field that the weights give.
    pub variances: Vec<f64>,
}

impl<'a> HeldOut<'a> {
    /// `precisions` and `folds` have an entry for each observation. `None` if rounding spoils a factorisation.
    pub fn new(
        observations: &Averages,
        precisions: &[f64],
        prior_sds: &'a [f64],
        folds: &[usize],
    ) -> Option<Self> {
        let (size, channels) = (prior_sds.len(), observations.values.nrows());
        let part = |fold: usize| {
            let members = members(folds, fold);
            let roots: Vec<f64> = members.iter().map(|&index| precisions[index].sqrt()).collect();
            let features = Mat::from_fn(size, members.len(), |i, j| {
                prior_sds[i] * observations.features[(i, members[j])] * roots[j]
            });
            let values =
                Mat::from_fn(members.len(), channels, |j, i| observations.values[(i, members[j])] * roots[j]);
            (gram(features.as_ref()), features * values)
        };
        let parts: Vec<(Mat<f64>, Mat<f64>)> = (0..=folds.iter().copied().max()?).map(part).collect();
        let (mut information, mut moments) =
            (Mat::<f64>::identity(size, size), Mat::<f64>::zeros(size, channels));
        for (own_information, own_moments) in &parts {
            information += own_information;
            moments += own_moments;
        }
        let without = |(own_information, own_moments): &(Mat<f64>, Mat<f64>)| {
            let cholesky = (&information - own_information).llt(Side::Lower).ok()?;
            let whitened = cholesky.solve(&moments - own_moments);
            Some((cholesky, Mat::from_fn(size, channels, |i, j| prior_sds[i] * whitened[(i, j)])))
        };
        Some(Self { prior_sds, posteriors: parts.iter().map(without).collect::<Option<_>>()? })
    }

    /// The errors of some observations, whichever folds they are in, by the posterior that lacks one fold.
    pub fn errors_without(&self, fold: usize, observations: &Averages) -> Mat<f64> {
        &observations.values - self.posteriors[fold].1.transpose() * &observations.features
    }

    /// `folds` has an entry for each of the observations, which need not be those that the posteriors hold.
    pub fn predict(&self, observations: &Averages, folds: &[usize]) -> Predictions {
        let (mut errors, mut variances) = (observations.values.clone(), vec![0.0; folds.len()]);
        for (fold, (cholesky, weights)) in self.posteriors.iter().enumerate() {
            let members = members(folds, fold);
            let mut features =
                Mat::from_fn(weights.nrows(), members.len(), |i, j| observations.features[(i, members[j])]);
            let means = weights.transpose() * &features;
            features
                .col_iter_mut()
                .for_each(|column| column.iter_mut().zip(self.prior_sds).for_each(|(x, sd)| *x *= sd));
            cholesky.L().solve_lower_triangular_in_place(&mut features);
            for (column, &index) in members.iter().enumerate() {
                errors
                    .col_mut(index)
                    .iter_mut()
                    .zip(means.col(column).iter())
                    .for_each(|(error, mean)| *error -= mean);
                variances[index] = features.col(column).squared_norm_l2();
            }
        }
        Predictions { errors, variances }
    }
}

fn members(folds: &[usize], fold: usize) -> Vec<usize> {
    (0..folds.len()).filter(|&index| folds[index] == fold).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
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
            HeldOut::new(&observations, &precisions, &sds, &folds).unwrap().predict(&observations, &folds);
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
