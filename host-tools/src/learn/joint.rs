//! The joint density of one channel's weights and hyperparameters, in coordinates that are easy to sample.
//!
//! What is sampled is the whitened weights' departure from the fitted model's posterior, decorrelated. As
//! a weight's prior sd moves, its mean and spread follow as they would if it alone were unknown. That is only
//! a change of variables, but it takes away the funnel that whitened weights have where data are many.

use super::evidence::{LENGTHS, NOISES, SIGMA};
use super::sites::expect;
use super::spectrum::{STEP, astride};
use super::stretches::Averages;
use super::variational::Problem;
use anyhow::{Context, Result};
use drumhead::Channel;
use drumhead::internal::Features;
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
    /// By each stretch's field.
    slopes: Col<f64>,
}

/// One weight at a position.
struct Weight {
    sd: f64,
    whitened: f64,
    /// The derivatives of the whitened weight by the sampled one, and by the logarithm of its prior sd.
    stretch: f64,
    drift: f64,
    /// The share of its prior variance that the data would take away.
    learned: f64,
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
        let (scale, mut fit) =
            (f64::from(self.channel.sigma()), Fit { level: 0.0, slopes: Col::zeros(fields.nrows()) });
        let unresolved = (scale * at[SIGMA]).powi(2)
            * self.problem.spectrum.ln_tail(self.channel.kernel(), &at[LENGTHS..]).value.exp();
        for (index, stretch) in averages.stretches.iter().enumerate() {
            let (datum, residual) = self.problem.datum(averages, index, scale * at[NOISES], unresolved);
            let field = f64::from(self.channel.mean()) + stretch.lift + scale * fields[index];
            // Fourier features are variational, and average over their residual. Modes are a model of their own.
            let residual = if self.problem.spectrum.basis.is_tuned() { residual } else { 0.0 };
            let expected = expect(self.problem.likelihood, datum, field, residual);
            fit.level += expected.level;
            fit.slopes[index] = scale * expected.slope;
        }
        fit
    }

    /// The weight of the constant at a position.
    pub fn constant(&self, position: &[f64]) -> f64 {
        self.ln_sds[0].exp() * (self.mean[0] + self.root[(0, 0)] * position[self.free.len()])
    }

    fn unfold(&self, position: &[f64], prior: &[(f64, Vec<f64>)]) -> Vec<Weight> {
        let departures = &self.root * ColRef::from_slice(&position[self.free.len()..]);
        let weight = |(row, (ln_sd, _)): (usize, &(f64, _))| {
            let (ratio, share) = ((ln_sd - self.ln_sds[row]).exp(), self.shares[row].min(1.0));
            let left = 1.0 / (1.0 + (1.0 / share - 1.0) * ratio * ratio);
            let (stretch, learned) = ((left / share).sqrt(), 1.0 - left);
            // The mean of a weight that the data barely see owes more to the others, and is left as it is.
            let pull = 1.0 - share;
            let (centre, departure) =
                (self.mean[row] * (ratio * left / share).powf(pull), stretch * departures[row]);
            let drift = pull * centre * (1.0 - 2.0 * learned) - learned * departure;
            Weight { sd: ln_sd.exp(), whitened: centre + departure, stretch, drift, learned }
        };
        prior.iter().enumerate().map(weight).collect()
    }

    /// The logarithm of the density, and its gradient.
    pub fn density(&self, position: &[f64], gradient: &mut [f64]) -> f64 {
        let (at, kernel, spectrum) =
            (self.parameters(position), self.channel.kernel(), self.problem.spectrum);
        let (prior, averages) = (self.prior(&at), self.problem.averages_at(kernel, &at));
        let unfolded = self.unfold(position, &prior);
        let weights = Col::from_iter(unfolded.iter().map(|weight| weight.sd * weight.whitened));
        let fields = averages.features.transpose() * &weights;
        let fit = self.fit(&averages, &fields, &at);
        let (mut level, by_weights) = (fit.level, &averages.features * &fit.slopes);
        let (by_free, by_position) = gradient.split_at_mut(self.free.len());
        for ((free, ln), slope) in self.free.iter().zip(position).zip(&mut *by_free) {
            let moved = |at: &[f64]| {
                let averages = self.problem.averages_at(kernel, at);
                let tuned = spectrum.basis.is_tuned().then(|| averages.features.transpose() * &weights);
                self.fit(&averages, tuned.as_ref().unwrap_or(&fields), at).level
            };
            // With the weights held, counts and labels do not depend on it.
            *slope = if self.problem.likelihood.is_additive() || spectrum.basis.is_tuned() {
                let [low, high] = astride(&at, free.place);
                (moved(&high) - moved(&low)) / (2.0 * STEP)
            } else {
                0.0
            };
            *slope -= (ln - free.centre) / (free.sd * free.sd);
            level -= 0.5 * ((ln - free.centre) / free.sd).powi(2);
        }
        let by_sampled = Col::from_fn(prior.len(), |row| {
            let Weight { sd, whitened, stretch, drift, learned } = unfolded[row];
            level += stretch.ln() - 0.5 * whitened * whitened;
            let by_whitened = sd * by_weights[row] - whitened;
            let by_ln_sd = weights[row] * by_weights[row] + drift * by_whitened - learned;
            by_free.iter_mut().zip(&prior[row].1).for_each(|(sum, slope)| *sum += by_ln_sd * slope);
            stretch * by_whitened
        });
        by_position
            .iter_mut()
            .zip((self.root.transpose() * by_sampled).iter())
            .for_each(|(slot, slope)| *slot = *slope);
        level
    }
}
