//! The marginal likelihood, or evidence, and its gradient, in O(m³) however many readings there are.
//!
//! The observations are y = Φᵀw + ε. Weight j has the prior sd sⱼ, and observation i has the noise variance
//! vᵢ. With S = diag(s) and V = diag(v), the matrix inversion lemma leaves only m × m matrices (Solin and
//! Kok, 2019):
//!
//! ```text
//! A = I + S Φ V⁻¹ Φᵀ S      b = S Φ V⁻¹ y      u = A⁻¹ b
//! cost = −ln p(y) = ½ (yᵀV⁻¹y − bᵀu + ln|A| + Σ ln 2πvᵢ)
//! ```
//!
//! The weights' posterior has the mean ŵ = S u and the covariance C = S A⁻¹ S. The gradient follows by the
//! chain rule from
//!
//! ```text
//! ∂cost/∂ln sⱼ = 1 − (A⁻¹)ⱼⱼ − uⱼ²
//! ∂cost/∂vᵢ    = ½ (1/vᵢ − ((yᵢ − φᵢᵀŵ)² + φᵢᵀCφᵢ)/vᵢ²)
//! ```
//!
//! With a redundancy R, the likelihood of the weights is raised to the power 1/R (Grünwald and van Ommen, 2017,
//! "Inconsistency of Bayesian inference for misspecified linear models"). That puts R V in place of V, and
//! divides the last sum by R.
//!
//! Observations with about the same vᵢ are summed once into a [`Bin`], so no step of a search visits them
//! again.

use super::search::Bounds;
use super::spectrum::{LnWithSlopes, STEP, Spectrum, either_side, unit_channel};
use super::stretches::{Averages, Stretch};
use super::symmetric::{Cholesky, Packed, add_gram, scale_both_sides};
use drumhead::internal::Features;
use drumhead::{Channel, Kernel};
use faer::{Mat, MatRef};
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::Arc;

/// The sufficient statistics of observations that have the same noise.
pub(super) struct Bin {
    /// 0 for readings of the field, and 1 for those of its source.
    sensor: usize,
    observations: f64,
    /// The mean of k/W over the stretches, each of k readings with the total weight W. It scales the noise
    /// that a stretch has in common.
    correlated_scale: f64,
    /// The mean of 1/W. It scales the noise that averages out.
    independent_scale: f64,
    /// The mean of [`Stretch::residual_share`].
    residual_share: f64,
    /// ΦΦᵀ, Φy for each channel, and yᵀy for each.
    gram: Arc<Packed>,
    moments: Mat<f64>,
    squares: Vec<f64>,
}

impl Bin {
    /// Observations, one in each column, whose noise is just the first sensor's.
    pub fn new(features: MatRef<'_, f64>, values: MatRef<'_, f64>) -> Self {
        let mut gram = Mat::zeros(features.nrows(), features.nrows());
        add_gram(&mut gram, 1.0, features);
        Self {
            sensor: 0,
            observations: features.ncols() as f64,
            correlated_scale: 1.0,
            independent_scale: 1.0,
            residual_share: 1.0,
            gram: Arc::new(Packed::new(&gram)),
            moments: features * values.transpose(),
            squares: values.row_iter().map(|channel| channel.squared_norm_l2()).collect(),
        }
    }

    /// Bins a sensor's stretches, so that those in one have about the same count and weight.
    pub fn all_of(averages: &Averages, sensor: usize) -> impl Iterator<Item = Self> {
        let mut members = BTreeMap::<_, Vec<usize>>::new();
        for (index, stretch) in averages.stretches.iter().enumerate() {
            members
                .entry((stretch.count.ilog2(), (stretch.weight / stretch.count as f64).log2().round() as i32))
                .or_default()
                .push(index);
        }
        members.into_values().map(move |members| {
            let pick = |all: &Mat<f64>| {
                Mat::from_fn(all.nrows(), members.len(), |row, column| all[(row, members[column])])
            };
            let stretches = || members.iter().map(|&index| &averages.stretches[index]);
            Self {
                sensor,
                correlated_scale: stretches()
                    .map(|stretch| stretch.count as f64 / stretch.weight)
                    .sum::<f64>()
                    / members.len() as f64,
                independent_scale: stretches().map(|stretch| 1.0 / stretch.weight).sum::<f64>()
                    / members.len() as f64,
                residual_share: stretches().map(|stretch| stretch.residual_share).sum::<f64>()
                    / members.len() as f64,
                ..Self::new(pick(&averages.features).as_ref(), pick(&averages.values).as_ref())
            }
        })
    }
}

/// The variance of the mean of a stretch of k readings with the total weight W, for a noise level n:
///
/// ```text
/// v = n² (correlation · k + 1 − correlation)/W + white/W + unresolved_gain · U
/// ```
///
/// U is the field's variance beyond the modes. Readings that weigh 1 each have W = k.
#[derive(Clone, Copy)]
pub(super) struct NoiseModel {
    pub correlation: f64,
    pub white: f64,
    pub unresolved_gain: f64,
}

/// What stays fixed while the parameters are searched.
#[derive(Clone, Copy)]
pub(super) struct Assumptions {
    pub kernel: Kernel,
    pub is_even: bool,
    /// The prior sd of each slope of the trend, per metre.
    pub trend: f64,
    pub redundancy: f64,
    /// The field's, and its source's.
    pub noise_models: [NoiseModel; 2],
    /// The prior sd of the constant.
    pub mean_sd: f64,
    /// For pseudo-observations, Σ precisionᵢ · residual shareᵢ: the variational bound adds half of that times
    /// U to the cost. Otherwise zero.
    pub trace: f64,
    /// Whether the cost is the collapsed variational bound (Titsias, 2009), which adds Σ residual
    /// shareᵢ · U/2vᵢ.
    pub is_bound: bool,
}

impl Assumptions {
    /// The channel that gives the features at these parameters.
    pub fn prior(&self, parameters: &[f64]) -> Channel {
        unit_channel(self.kernel, &parameters[LENGTHS..])
            .with_even_prior(self.is_even)
            .with_trend(self.trend as f32)
    }

    /// The variance of one observation of the field, before any redundancy: see [`NoiseModel`].
    pub fn variance(&self, spectrum: &Spectrum<'_>, noise: f64, unresolved: f64, stretch: &Stretch) -> f64 {
        let NoiseModel { correlation, white, unresolved_gain } = self.noise_models[0];
        let share = if spectrum.basis.is_tuned() { stretch.residual_share } else { 1.0 };
        noise * noise / stretch.effective_weight(correlation)
            + white / stretch.weight
            + unresolved_gain * share * unresolved
    }
}

/// The indices of the parameters: sigma, the field's noise and its source's, and then the length scales.
pub(super) const SIGMA: usize = 0;
pub(super) const NOISES: usize = 1;
pub(super) const LENGTHS: usize = 3;

pub(super) struct Evidence {
    /// The negative logarithm of the marginal likelihood.
    pub cost: f64,
    /// Of the cost, with respect to the parameters' logarithms.
    pub gradient: Vec<f64>,
    /// Of each weight.
    pub prior_sds: Vec<f64>,
    /// The posterior mean of the weights, for each channel.
    pub weights: Mat<f64>,
    /// Its lower triangle, of those weights. It is the same for every channel.
    pub covariance: Mat<f64>,
    /// The Kullback–Leibler divergence of the first channel's posterior from its prior,
    /// ½ (ln|A| + uᵀu + tr A⁻¹ − the number of weights).
    pub divergence: f64,
    /// The field's variance beyond the modes.
    pub unresolved: f64,
    /// For each channel, the reduced χ²: yᵀ cov(y)⁻¹ y over the number of observations. It is 1 if the scale
    /// is right.
    pub chi_squares: Vec<f64>,
}

impl Evidence {
    /// With the cost and the gradient of some independent observations added to its own.
    pub fn with_cost_of(mut self, other: Self) -> Self {
        self.cost += other.cost;
        self.gradient.iter_mut().zip(other.gradient).for_each(|(sum, slope)| *sum += slope);
        self
    }
}

/// All that the likelihood needs to know of some channels that share a model.
pub(super) struct Statistics<'s> {
    pub bins: Vec<Bin>,
    pub spectrum: &'s Spectrum<'s>,
    /// For features with an even prior's gains: the parameters that those were worked out for.
    pub evened_at: Option<Vec<f64>>,
}

impl Statistics<'_> {
    pub fn observations(&self) -> f64 {
        self.bins.iter().map(|bin| bin.observations).sum()
    }

    /// Those of one of the channels.
    pub fn of_member(&self, member: usize) -> Self {
        let own = |bin: &Bin| Bin {
            gram: Arc::clone(&bin.gram),
            moments: bin.moments.subcols(member, 1).to_owned(),
            squares: vec![bin.squares[member]],
            ..*bin
        };
        Self {
            bins: self.bins.iter().map(own).collect(),
            spectrum: self.spectrum,
            evened_at: self.evened_at.clone(),
        }
    }

    /// For each mode, the logarithm of its weight's prior variance if sigma is 1.
    ///
    /// An even prior's gains change with the length scale, but mostly by a factor that is the same everywhere. So
    /// away from where they were worked out, that factor stands in for them: it keeps the observations' mean prior
    /// variance in proportion to the share that the modes carry.
    fn ln_densities(&self, kernel: Kernel, lengths: &[f64]) -> Vec<LnWithSlopes> {
        let mut densities = self.spectrum.ln_densities(kernel, lengths);
        let Some(evened_at) = &self.evened_at else { return densities };
        let squares = |mode: usize| self.bins.iter().map(|bin| bin.gram.column(mode + 1)[0]).sum::<f64>();
        // The logarithm of that variance over that share, and its slope.
        let excess = |densities: &[LnWithSlopes], lengths: &[f64]| {
            let parts: Vec<f64> =
                densities.iter().enumerate().map(|(mode, ln)| ln.value.exp() * squares(mode)).collect();
            let (whole, tail) = (
                parts.iter().sum::<f64>().max(f64::MIN_POSITIVE),
                self.spectrum.ln_unresolved(kernel, lengths),
            );
            let slope =
                parts.iter().zip(densities).map(|(part, ln)| part * ln.slopes[0]).sum::<f64>() / whole;
            let carried = (-tail.value.exp_m1()).max(1e-12);
            ((whole / carried).ln(), slope + tail.slopes[0] * tail.value.exp() / carried)
        };
        let (before, _) =
            excess(&self.spectrum.ln_densities(kernel, &evened_at[LENGTHS..]), &evened_at[LENGTHS..]);
        let (now, slope) = excess(&densities, lengths);
        for ln in &mut densities {
            (ln.value, ln.slopes[0]) = (ln.value + before - now, ln.slopes[0] - slope);
        }
        densities
    }

    /// The module's formulas, summed over the channels. `None` if they cannot be computed at these
    /// parameters. A variable `by_x` is the cost's derivative with respect to x.
    pub fn evidence(&self, assumptions: &Assumptions, parameters: &[f64]) -> Option<Evidence> {
        let ((size, channels), sigma, lengths) =
            (self.bins.first()?.moments.shape(), parameters[SIGMA], &parameters[LENGTHS..]);
        let densities = self.ln_densities(assumptions.kernel, lengths);
        // Below e⁻¹⁰⁰, products would be subnormal and slow.
        let modes = densities.iter().map(|density| sigma * (0.5 * density.value).max(-100.0).exp());
        let sds: Vec<f64> =
            [assumptions.mean_sd].into_iter().chain(modes).chain(std::iter::repeat(1.0)).take(size).collect();
        let power = 1.0 / assumptions.redundancy;
        let tail = self.spectrum.ln_unresolved(assumptions.kernel, lengths);
        let unresolved = sigma * sigma * tail.value.exp();
        let sensor_variance = |bin: &Bin| {
            let correlation = assumptions.noise_models[bin.sensor].correlation;
            parameters[NOISES + bin.sensor].powi(2)
                * (correlation * bin.correlated_scale + (1.0 - correlation) * bin.independent_scale)
        };
        let unresolved_share = |bin: &Bin| {
            assumptions.noise_models[bin.sensor].unresolved_gain
                * if self.spectrum.basis.is_tuned() { bin.residual_share } else { 1.0 }
        };
        let variance = |bin: &Bin| {
            sensor_variance(bin)
                + assumptions.noise_models[bin.sensor].white * bin.independent_scale
                + unresolved_share(bin) * unresolved
        };

        let (mut information, mut moments) =
            (Mat::<f64>::zeros(size, size), Mat::<f64>::zeros(size, channels));
        for bin in &self.bins {
            let precision = power / variance(bin);
            for j in 0..size {
                let sums = information.col_as_slice_mut(j)[j..].iter_mut();
                sums.zip(bin.gram.column(j)).for_each(|(sum, part)| *sum += precision * part);
            }
            moments += &bin.moments * precision;
        }
        scale_both_sides(&mut information, &sds);
        information.diagonal_mut().column_vector_mut().iter_mut().for_each(|entry| *entry += 1.0);
        let scaled = |of: &Mat<f64>| Mat::from_fn(size, of.ncols(), |i, j| sds[i] * of[(i, j)]);
        let cholesky = Cholesky::new(information)?;
        let (whitened, half_ln_determinant) =
            (cholesky.solve(scaled(&moments)), cholesky.half_ln_determinant());
        let (weights, mut covariance) = (scaled(&whitened), cholesky.into_inverse());
        let inverse_diagonal = covariance.diagonal().column_vector().to_owned();
        scale_both_sides(&mut covariance, &sds);

        let count = channels as f64;
        let mut cost = count * (half_ln_determinant + 0.5 * assumptions.trace * unresolved);
        let mut chi_squares: Vec<f64> =
            whitened.col_iter().map(|channel| channel.squared_norm_l2()).collect();
        let divergence = half_ln_determinant + 0.5 * (chi_squares[0] + inverse_diagonal.sum() - size as f64);
        let (mut gradient, mut by_unresolved) =
            (vec![0.0; parameters.len()], 0.5 * count * assumptions.trace);
        for (mode, density) in densities.iter().enumerate() {
            let by_ln_sd =
                count * (1.0 - inverse_diagonal[mode + 1]) - whitened.row(mode + 1).squared_norm_l2();
            gradient[SIGMA] += by_ln_sd;
            gradient[LENGTHS..]
                .iter_mut()
                .zip(density.slopes)
                .for_each(|(sum, slope)| *sum += 0.5 * by_ln_sd * slope);
        }
        for bin in &self.bins {
            let v = variance(bin);
            let mut expected_squares = count * bin.gram.trace_of_product(&covariance);
            for (channel, chi_square) in chi_squares.iter_mut().enumerate() {
                let w = weights.col(channel).transpose();
                let squares = bin.squares[channel] - 2.0 * (w * bin.moments.col(channel))
                    + bin.gram.quadratic_form(weights.col(channel));
                *chi_square += power * squares / v;
                expected_squares += squares;
            }
            let trace =
                if assumptions.is_bound { count * bin.observations * bin.residual_share / v } else { 0.0 };
            cost += 0.5 * power * (count * bin.observations * (TAU * v).ln() + trace * unresolved);
            let by_variance = 0.5
                * power
                * ((count * bin.observations - trace * unresolved) / v - expected_squares / (v * v));
            by_unresolved += by_variance * unresolved_share(bin) + 0.5 * power * trace;
            gradient[NOISES + bin.sensor] += by_variance * 2.0 * sensor_variance(bin);
        }
        gradient[SIGMA] += 2.0 * by_unresolved * unresolved;
        gradient[LENGTHS..]
            .iter_mut()
            .zip(tail.slopes)
            .for_each(|(sum, slope)| *sum += by_unresolved * unresolved * slope);
        cost += 0.5 * chi_squares.iter().sum::<f64>();
        chi_squares.iter_mut().for_each(|chi_square| *chi_square /= power * self.observations());
        cost.is_finite().then_some(Evidence {
            cost,
            gradient,
            prior_sds: sds,
            weights,
            covariance,
            divergence,
            unresolved,
            chi_squares,
        })
    }
}

/// The cost and its gradient for `minimise`, with the parameters' priors, each divided by the number of `data`. Where
/// the features depend on the length scales, the derivatives with respect to those are central differences.
pub(super) fn objective(
    moves_features: bool,
    bounds: &[Bounds],
    data: f64,
    parameters: &[f64],
    evidence: impl Fn(&[f64]) -> Option<Evidence>,
) -> Option<(f64, Vec<f64>)> {
    let Evidence { mut cost, mut gradient, .. } = evidence(parameters)?;
    for index in (LENGTHS..parameters.len()).filter(|&index| moves_features && !bounds[index].is_fixed()) {
        let [low, high] = either_side(parameters, index);
        gradient[index] = (evidence(&high)?.cost - evidence(&low)?.cost) / (2.0 * STEP);
    }
    for ((range, &value), slope) in bounds.iter().zip(parameters).zip(&mut gradient) {
        let (penalty, by_ln) = range.penalty(value);
        (cost, *slope) = (cost + penalty, *slope + by_ln);
    }
    Some((cost / data, gradient.into_iter().map(|slope| slope / data).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use faer::Side;
    use faer::linalg::solvers::Solve;
    use rand::{RngExt, SeedableRng};

    /// A box of six modes.
    fn cuboid(dimensions: usize) -> Vec<u8> {
        let axes = [2.0, 3.0, 2.5].map(|side| drumhead::internal::Axis::new([0.0, side], [false; 2]));
        crate::basis::formula::cuboid::<drumhead::formula::Sines>(&axes[..dimensions], 6).unwrap()
    }

    fn problem(kernel: Kernel) -> (Averages, Assumptions) {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(4);
        let features =
            Mat::from_fn(7, 30, |row, _| if row == 0 { 1.0 } else { random.random_range(-0.5..0.5) });
        let values = Mat::from_fn(2, 30, |_, _| random.random_range(-1.0..1.0));
        let stretches = (0..30)
            .map(|i| Stretch {
                count: 1 << (i % 4),
                weight: f64::from(1 << (i % 4)),
                residual_share: 0.7,
                ..Stretch::default()
            })
            .collect();
        let noise_models = [
            NoiseModel { correlation: 0.4, white: 0.05, unresolved_gain: 1.0 },
            NoiseModel { correlation: 1.0, white: 0.0, unresolved_gain: 3.0 },
        ];
        (
            Averages { features, values, stretches },
            Assumptions {
                kernel,
                is_even: false,
                trend: 0.0,
                redundancy: 1.0,
                noise_models,
                mean_sd: 2.0,
                trace: 0.0,
                is_bound: false,
            },
        )
    }

    #[test]
    fn the_gradient_is_that_of_differences() {
        for (kernel, _) in crate::model::KERNELS {
            for bytes in (1..=3).map(cuboid) {
                let basis = drumhead::AnyBasis::new(&bytes).unwrap();
                let spectrum = Spectrum::of(&basis);
                let (averages, assumptions) = problem(kernel);
                let assumptions = Assumptions { trace: 7.0, is_bound: true, redundancy: 1.7, ..assumptions };
                let statistics = Statistics {
                    bins: (0..2).flat_map(|sensor| Bin::all_of(&averages, sensor)).collect(),
                    spectrum: &spectrum,
                    evened_at: (basis.length_count() == 1).then(|| vec![1.0, 1.0, 1.0, 1.4]),
                };
                let parameters = &[0.8, 0.3, 0.5, 0.9, 0.6, 1.3][..LENGTHS + basis.length_count()];
                for (axis, slope) in
                    statistics.evidence(&assumptions, parameters).unwrap().gradient.into_iter().enumerate()
                {
                    let cost = |step: f64| {
                        let mut moved = parameters.to_vec();
                        moved[axis] *= step.exp();
                        statistics.evidence(&assumptions, &moved).unwrap().cost
                    };
                    let difference = (cost(5e-3) - cost(-5e-3)) / 1e-2;
                    assert!(
                        (slope - difference).abs() < 1e-3 * (1.0 + difference.abs()),
                        "{kernel:?} {axis}: {slope} {difference}"
                    );
                }
            }
        }
    }

    #[test]
    fn the_cost_is_that_of_the_dense_gaussian() {
        let (averages, assumptions) = problem(Kernel::Matern32);
        let (sigma, length, noise) = (0.8_f64, 0.9_f32, 0.3_f64);
        let bytes = cuboid(2);
        let basis = drumhead::AnyBasis::new(&bytes).unwrap();
        let densities = (0..6)
            .map(|mode| sigma * sigma * f64::from(Kernel::Matern32.density(length, basis.eigenvalue(mode))));
        let prior: Vec<f64> = [4.0].into_iter().chain(densities).collect();
        let unresolved = sigma * sigma * f64::from(Kernel::Matern32.tail(length, basis.cutoff()));
        let covariance = Mat::from_fn(30, 30, |i, j| {
            let k = averages.stretches[i].weight;
            let diagonal = if i == j { noise * noise * (0.4 + 0.6 / k) + 0.05 / k + unresolved } else { 0.0 };
            diagonal
                + (0..7)
                    .map(|f| prior[f] * averages.features[(f, i)] * averages.features[(f, j)])
                    .sum::<f64>()
        });
        let quadratic =
            &averages.values * covariance.llt(Side::Lower).unwrap().solve(averages.values.transpose());
        let dense =
            0.5 * (quadratic[(0, 0)] + quadratic[(1, 1)]) + covariance.determinant().ln() + 30.0 * TAU.ln();
        let statistics = Statistics {
            bins: Bin::all_of(&averages, 0).collect(),
            spectrum: &Spectrum::of(&basis),
            evened_at: None,
        };
        let ours =
            statistics.evidence(&assumptions, &[sigma, noise, 1.0, length.into(), length.into()]).unwrap();
        assert!((ours.cost - dense).abs() < 1e-4, "{} against {dense}", ours.cost);
    }
}
