//! The joint density of one channel's weights and hyperparameters, in coordinates that are easy to sample.
//!
//! Whitened weights suit those that the prior decides, and plain ones those that the data decide. So each
//! follows its prior sd to the power of its share of the prior variance left at the fitted model, and all
//! are decorrelated by that model's posterior. That is only a change of variables.

use super::evidence::{LENGTHS, NOISES, SIGMA};
use super::sites::expect;
use super::spectrum::{STEP, astride};
use super::stretches::Averages;
use super::variational::Problem;
use anyhow::{Context, Result};
use drumhead::{Basis, Channel};
use faer::{Col, ColRef, Mat, Side};

/// A hyperparameter that is sampled: its place among them all, and the normal prior of its logarithm.
pub(super) struct Free {
    pub place: usize,
    pub centre: f64,
    pub sd: f64,
}

/// Sigma and the noise are in the fitted sigmas. A position is the free logarithms, then the weights.
pub(super) struct Joint<'a> {
    problem: &'a Problem<'a>,
    channel: Channel,
    pub free: Vec<Free>,
    fitted: Vec<f64>,
    ln_sds: Vec<f64>,
    /// Of the whitened weights at the fitted model: the mean, a root of the covariance, and its diagonal.
    mean: Col<f64>,
    root: Mat<f64>,
    shares: Vec<f64>,
}

struct Fit {
    level: f64,
    /// By each stretch's field, and by the logarithm of the residual variance.
    slopes: Col<f64>,
    by_residual: f64,
}

impl<'a> Joint<'a> {
    pub fn new(problem: &'a Problem<'a>, channel: Channel, free: Vec<Free>) -> Result<Self> {
        let fitted: Vec<f64> = [1.0, f64::from(channel.noise() / channel.sigma()), 1.0]
            .into_iter()
            .chain(problem.spectrum.lengths_of(&channel))
            .collect();
        let mut this = Self {
            problem,
            channel,
            free,
            fitted,
            ln_sds: Vec::new(),
            mean: Col::zeros(0),
            root: Mat::new(),
            shares: Vec::new(),
        };
        this.ln_sds = this.prior(&this.fitted).into_iter().map(|(ln_sd, _)| ln_sd).collect();
        let (evidence, sds) =
            (problem.posterior(&channel)?.evidence, Vec::from_iter(this.ln_sds.iter().map(|ln| ln.exp())));
        let whitened =
            Mat::from_fn(sds.len(), sds.len(), |i, j| evidence.covariance[(i, j)] / (sds[i] * sds[j]));
        this.mean = Col::from_fn(sds.len(), |row| evidence.weights[(row, 0)] / sds[row]);
        this.root = whitened.llt(Side::Lower).ok().context(super::group::NO_FIT)?.L().to_owned();
        this.shares = whitened.diagonal().column_vector().iter().copied().collect();
        Ok(this)
    }

    /// The position of the fitted model.
    pub fn start(&self) -> Vec<f64> {
        self.free
            .iter()
            .map(|free| self.fitted[free.place].ln())
            .chain(self.ln_sds.iter().map(|_| 0.0))
            .collect()
    }

    fn parameters(&self, position: &[f64]) -> Vec<f64> {
        let mut at = self.fitted.clone();
        self.free.iter().zip(position).for_each(|(free, ln)| at[free.place] = ln.exp());
        at
    }

    /// The logarithm of each weight's prior sd, and its slope by each free one's.
    fn prior(&self, at: &[f64]) -> Vec<(f64, Vec<f64>)> {
        let constant =
            (f64::from(self.channel.mean_sd() / self.channel.sigma()).ln(), vec![0.0; self.free.len()]);
        let modes =
            self.problem.spectrum.ln_densities(self.channel.kernel(), &at[LENGTHS..]).into_iter().map(
                |density| {
                    let slope = |free: &Free| {
                        free.place
                            .checked_sub(LENGTHS)
                            .map_or(f64::from(free.place == SIGMA), |axis| 0.5 * density.slopes[axis])
                    };
                    (at[SIGMA].ln() + 0.5 * density.value, self.free.iter().map(slope).collect())
                },
            );
        [constant].into_iter().chain(modes).collect()
    }

    fn fit(&self, averages: &Averages, fields: &Col<f64>, at: &[f64]) -> Fit {
        let (scale, mut fit) = (
            f64::from(self.channel.sigma()),
            Fit { level: 0.0, slopes: Col::zeros(fields.nrows()), by_residual: 0.0 },
        );
        let unresolved = (scale * at[SIGMA]).powi(2)
            * self.problem.spectrum.ln_tail(self.channel.kernel(), &at[LENGTHS..]).value.exp();
        for (index, stretch) in averages.stretches.iter().enumerate() {
            let (datum, residual) = self.problem.datum(averages, index, scale * at[NOISES], unresolved);
            let field = f64::from(self.channel.mean()) + stretch.lift + scale * fields[index];
            let expected = expect(self.problem.likelihood, datum, field, residual);
            fit.level += expected.level;
            fit.slopes[index] = scale * expected.slope;
            fit.by_residual -= 0.5 * expected.precision * residual;
        }
        fit
    }

    /// The constant's and the modes' weights at a position.
    pub fn weights(&self, position: &[f64]) -> Col<f64> {
        self.unfold(position, &self.prior(&self.parameters(position))).0
    }

    /// The weights, and what takes the sampled ones to them and to the whitened ones.
    fn unfold(&self, position: &[f64], prior: &[(f64, Vec<f64>)]) -> (Col<f64>, Col<f64>, Vec<[f64; 2]>) {
        let sampled = &self.mean + &self.root * ColRef::from_slice(&position[self.free.len()..]);
        let factors = |row: usize| {
            let ln_whitening = (self.shares[row] - 1.0) * (prior[row].0 - self.ln_sds[row]);
            [(ln_whitening + prior[row].0).exp(), ln_whitening.exp()]
        };
        let factors: Vec<[f64; 2]> = (0..prior.len()).map(factors).collect();
        (Col::from_fn(prior.len(), |row| sampled[row] * factors[row][0]), sampled, factors)
    }

    /// The logarithm of the density, and its gradient.
    pub fn density(&self, position: &[f64], gradient: &mut [f64]) -> f64 {
        let (at, kernel, spectrum) =
            (self.parameters(position), self.channel.kernel(), self.problem.spectrum);
        let (prior, averages) = (self.prior(&at), self.problem.averages_at(kernel, &at));
        let (weights, sampled, factors) = self.unfold(position, &prior);
        let fields = averages.features.transpose() * &weights;
        let fit = self.fit(&averages, &fields, &at);
        let (mut level, by_weights, tail) =
            (fit.level, &averages.features * &fit.slopes, spectrum.ln_tail(kernel, &at[LENGTHS..]));
        let (by_free, by_position) = gradient.split_at_mut(self.free.len());
        for ((free, ln), slope) in self.free.iter().zip(position).zip(&mut *by_free) {
            let moved = |at: &[f64]| {
                let averages = self.problem.averages_at(kernel, at);
                let tuned = spectrum.basis.is_tuned().then(|| averages.features.transpose() * &weights);
                self.fit(&averages, tuned.as_ref().unwrap_or(&fields), at).level
            };
            // With the weights held, counts and labels depend on it only through the residual variance.
            *slope = if self.problem.likelihood.is_additive() || spectrum.basis.is_tuned() {
                let [low, high] = astride(&at, free.place);
                (moved(&high) - moved(&low)) / (2.0 * STEP)
            } else {
                fit.by_residual * free.place.checked_sub(LENGTHS).map_or(2.0, |axis| tail.slopes[axis])
            };
            *slope -= (ln - free.centre) / (free.sd * free.sd);
            level -= 0.5 * ((ln - free.centre) / free.sd).powi(2);
        }
        let by_sampled = Col::from_fn(prior.len(), |row| {
            let ([plain, whitening], share) = (factors[row], self.shares[row]);
            let whitened = sampled[row] * whitening;
            level += whitening.ln() - 0.5 * whitened * whitened;
            let by_ln_sd =
                share * weights[row] * by_weights[row] + (share - 1.0) * (1.0 - whitened * whitened);
            by_free.iter_mut().zip(&prior[row].1).for_each(|(sum, slope)| *sum += by_ln_sd * slope);
            plain * by_weights[row] - whitening * whitened
        });
        by_position
            .iter_mut()
            .zip((self.root.transpose() * by_sampled).iter())
            .for_each(|(slot, slope)| *slot = *slope);
        level
    }
}
