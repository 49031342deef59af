//! The joint density of one channel's weights and hyperparameters, in coordinates that are easy to sample.
//!
//! A whitened weight z = w/s, where s is its prior sd, is easy to sample where the data say little. Where
//! they fix w, z must shrink as s grows, which makes a funnel. So the sampler moves x, which is standard
//! normal at the fitted model:
//!
//! ```text
//! zⱼ = μⱼ (r c′/c)^(1 − c) + √(c′/c) (L x)ⱼ      c′ = 1/(1 + (1/c − 1) r²)
//! ```
//!
//! There the whitened weights have the posterior mean μ and covariance LLᵀ, whose jth variance is c. r is sⱼ
//! over its fitted value, and c′ is what c would become if that weight alone were unknown. This is only a
//! change of variables, and the density includes its Jacobian, Π √(c′/c).

use super::evidence::{LENGTHS, NOISES, SIGMA};
use super::spectrum::{STEP, either_side};
use super::stretches::Averages;
use super::variational::Variational;
use anyhow::{Context, Result};
use drumhead::Channel;
use drumhead::internal::Features;
use faer::{Col, ColRef, Mat, Side};

/// A hyperparameter that is sampled: its index among them all, and the normal prior of its logarithm.
pub(super) struct FreeParameter {
    pub index: usize,
    pub centre: f64,
    pub sd: f64,
}

/// Sigma and the noise are in units of the fitted sigma. A position is the free parameters' logarithms, and
/// then x.
pub(super) struct Joint<'a> {
    variational: &'a Variational<'a>,
    channel: Channel,
    pub free: Vec<FreeParameter>,
    fitted: Vec<f64>,
    ln_sds: Vec<f64>,
    /// μ, L, and each c.
    mean: Col<f64>,
    root: Mat<f64>,
    variances: Vec<f64>,
}

/// Of all the readings.
struct LnLikelihood {
    ln_density: f64,
    /// Its derivative with respect to the field at each stretch.
    slopes: Col<f64>,
}

/// One weight at a position.
struct Weight {
    sd: f64,
    whitened: f64,
    /// ∂z/∂(L x) = √(c′/c).
    jacobian: f64,
    /// ∂z/∂ln s.
    slope_by_ln_sd: f64,
    /// 1 − c′, which is also −∂ln(jacobian)/∂ln s.
    explained: f64,
}

impl<'a> Joint<'a> {
    pub fn new(variational: &'a Variational<'a>, channel: Channel, free: Vec<FreeParameter>) -> Result<Self> {
        let fitted: Vec<f64> = [1.0, f64::from(channel.noise() / channel.sigma()), 1.0]
            .into_iter()
            .chain(variational.spectrum.lengths_of(&channel))
            .collect();
        let mut this = Self {
            variational,
            channel,
            free,
            fitted,
            ln_sds: Vec::new(),
            mean: Col::zeros(0),
            root: Mat::new(),
            variances: Vec::new(),
        };
        this.ln_sds = this.prior(&this.fitted).into_iter().map(|(ln_sd, _)| ln_sd).collect();
        let (evidence, sds) = (
            variational.posterior(&channel)?.evidence,
            Vec::from_iter(this.ln_sds.iter().map(|ln| ln.exp())),
        );
        let whitened =
            Mat::from_fn(sds.len(), sds.len(), |i, j| evidence.covariance[(i, j)] / (sds[i] * sds[j]));
        this.mean = Col::from_fn(sds.len(), |row| evidence.weights[(row, 0)] / sds[row]);
        this.root = whitened.llt(Side::Lower).ok().context(super::group::NO_FIT)?.L().to_owned();
        this.variances = whitened.diagonal().column_vector().iter().copied().collect();
        Ok(this)
    }

    /// The position of the fitted model.
    pub fn start(&self) -> Vec<f64> {
        self.free
            .iter()
            .map(|free| self.fitted[free.index].ln())
            .chain(self.ln_sds.iter().map(|_| 0.0))
            .collect()
    }

    fn parameters(&self, position: &[f64]) -> Vec<f64> {
        let mut parameters = self.fitted.clone();
        self.free.iter().zip(position).for_each(|(free, ln)| parameters[free.index] = ln.exp());
        parameters
    }

    /// The logarithm of each weight's prior sd, and its derivative with respect to each free logarithm.
    fn prior(&self, parameters: &[f64]) -> Vec<(f64, Vec<f64>)> {
        let constant =
            (f64::from(self.channel.mean_sd() / self.channel.sigma()).ln(), vec![0.0; self.free.len()]);
        let densities = self.variational.spectrum.ln_densities(self.channel.kernel(), &parameters[LENGTHS..]);
        let modes = densities.into_iter().map(|density| {
            let slope = |free: &FreeParameter| {
                free.index
                    .checked_sub(LENGTHS)
                    .map_or(f64::from(free.index == SIGMA), |axis| 0.5 * density.slopes[axis])
            };
            (parameters[SIGMA].ln() + 0.5 * density.value, self.free.iter().map(slope).collect())
        });
        let linear = std::iter::repeat((0.0, vec![0.0; self.free.len()]));
        [constant]
            .into_iter()
            .chain(modes)
            .chain(linear)
            .take(self.variational.averages.features.nrows())
            .collect()
    }

    fn ln_likelihood(&self, averages: &Averages, fields: &Col<f64>, parameters: &[f64]) -> LnLikelihood {
        let (scale, spectrum) = (f64::from(self.channel.sigma()), self.variational.spectrum);
        let mut likelihood = LnLikelihood { ln_density: 0.0, slopes: Col::zeros(fields.nrows()) };
        let unresolved = (scale * parameters[SIGMA]).powi(2)
            * spectrum.ln_unresolved(self.channel.kernel(), &parameters[LENGTHS..]).value.exp();
        for (index, stretch) in averages.stretches.iter().enumerate() {
            let (observation, residual) =
                self.variational.observation(averages, index, scale * parameters[NOISES], unresolved);
            let field = f64::from(self.channel.mean()) + stretch.lift + scale * fields[index];
            // Fourier features are variational, and average over their residual. Modes are a model of their own.
            let residual = if spectrum.basis.is_tuned() { residual } else { 0.0 };
            let expected = self.variational.expect(observation, field, residual);
            likelihood.ln_density += expected.ln_value;
            likelihood.slopes[index] = scale * expected.slope;
        }
        likelihood
    }

    /// The weight of the constant at a position.
    pub fn constant(&self, position: &[f64]) -> f64 {
        self.ln_sds[0].exp() * (self.mean[0] + self.root[(0, 0)] * position[self.free.len()])
    }

    /// The change of variables, from x to z.
    fn weights_at(&self, position: &[f64], prior: &[(f64, Vec<f64>)]) -> Vec<Weight> {
        let departures = &self.root * ColRef::from_slice(&position[self.free.len()..]);
        let weight = |(row, (ln_sd, _)): (usize, &(f64, _))| {
            let (ratio, fitted_variance) = ((ln_sd - self.ln_sds[row]).exp(), self.variances[row].min(1.0));
            let variance = 1.0 / (1.0 + (1.0 / fitted_variance - 1.0) * ratio * ratio);
            let (jacobian, explained) = ((variance / fitted_variance).sqrt(), 1.0 - variance);
            // The mean of a weight that the data barely see owes more to the others, so the exponent
            // leaves it nearly as it is.
            let exponent = 1.0 - fitted_variance;
            let (centre, departure) = (
                self.mean[row] * (ratio * variance / fitted_variance).powf(exponent),
                jacobian * departures[row],
            );
            let slope_by_ln_sd = exponent * centre * (1.0 - 2.0 * explained) - explained * departure;
            Weight { sd: ln_sd.exp(), whitened: centre + departure, jacobian, slope_by_ln_sd, explained }
        };
        prior.iter().enumerate().map(weight).collect()
    }

    /// The logarithm of the density, and its gradient.
    pub fn density(&self, position: &[f64], gradient: &mut [f64]) -> f64 {
        let (parameters, kernel, moves_features) =
            (self.parameters(position), self.channel.kernel(), self.variational.moves_features());
        let (prior, averages) = (self.prior(&parameters), self.variational.averages_for(kernel, &parameters));
        let unpacked = self.weights_at(position, &prior);
        let weights = Col::from_iter(unpacked.iter().map(|weight| weight.sd * weight.whitened));
        let fields = averages.features.transpose() * &weights;
        let likelihood = self.ln_likelihood(&averages, &fields, &parameters);
        let (mut ln_density, by_weights) = (likelihood.ln_density, &averages.features * &likelihood.slopes);
        let (by_free, by_position) = gradient.split_at_mut(self.free.len());
        for ((free, ln), slope) in self.free.iter().zip(position).zip(&mut *by_free) {
            let moved = |parameters: &[f64]| {
                let averages = self.variational.averages_for(kernel, parameters);
                let tuned = moves_features.then(|| averages.features.transpose() * &weights);
                self.ln_likelihood(&averages, tuned.as_ref().unwrap_or(&fields), parameters).ln_density
            };
            // At fixed weights, the likelihood of counts and labels depends on no hyperparameter, unless the
            // features do.
            *slope = if self.variational.likelihood.is_additive() || moves_features {
                let [low, high] = either_side(&parameters, free.index);
                (moved(&high) - moved(&low)) / (2.0 * STEP)
            } else {
                0.0
            };
            *slope -= (ln - free.centre) / (free.sd * free.sd);
            ln_density -= 0.5 * ((ln - free.centre) / free.sd).powi(2);
        }
        let by_sampled = Col::from_fn(prior.len(), |row| {
            let Weight { sd, whitened, jacobian, slope_by_ln_sd, explained } = unpacked[row];
            ln_density += jacobian.ln() - 0.5 * whitened * whitened;
            let by_whitened = sd * by_weights[row] - whitened;
            let by_ln_sd = weights[row] * by_weights[row] + slope_by_ln_sd * by_whitened - explained;
            by_free.iter_mut().zip(&prior[row].1).for_each(|(sum, slope)| *sum += by_ln_sd * slope);
            jacobian * by_whitened
        });
        by_position
            .iter_mut()
            .zip((self.root.transpose() * by_sampled).iter())
            .for_each(|(slot, slope)| *slot = *slope);
        ln_density
    }
}
