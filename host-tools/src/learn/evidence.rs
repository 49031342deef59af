//! The marginal likelihood and its gradient, in O(m³) however many readings there are.

use super::spectrum::{ln_density, ln_tail};
use super::stretches::Averages;
use drumhead::Kernel;
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, Side};
use std::collections::BTreeMap;
use std::f64::consts::TAU;

/// The sums over stretches that hold about the same number of readings, and so have the same noise.
struct Bin {
    stretches: f64,
    /// The mean of one over the number of readings.
    thinness: f64,
    /// ΦΦᵀ, Φy for each channel, and yᵀy for each.
    gram: Mat<f64>,
    moments: Mat<f64>,
    squares: Vec<f64>,
}

/// All that the likelihood needs to know of some channels that share a model.
pub(super) struct Statistics {
    bins: Vec<Bin>,
    eigenvalues: Vec<f64>,
}

/// How the variance of a stretch of k readings is made up, given a noise level n:
/// n² (common + (1 − common)/k) + white/k + the field's variance above the cutoff.
#[derive(Clone, Copy)]
pub(super) struct Setting {
    pub kernel: Kernel,
    pub common: f64,
    pub white: f64,
    /// `None` leaves the field's variance above it out, as the textbook model does.
    pub cutoff: Option<f64>,
    /// The prior sd of the constant.
    pub mean_sd: f64,
}

pub(super) struct Evidence {
    /// The negative logarithm of the marginal likelihood.
    pub cost: f64,
    /// By the logarithms of sigma, length and noise.
    pub gradient: [f64; 3],
    /// The posterior mean of the constant and the modes' weights, for each channel.
    pub weights: Mat<f64>,
    /// For each channel, yᵀK⁻¹y over the number of stretches: 1 if the scale is right.
    pub misfits: Vec<f64>,
}

impl Statistics {
    pub fn new(averages: &Averages, eigenvalues: Vec<f64>) -> Self {
        let mut members = BTreeMap::<u32, Vec<usize>>::new();
        for (stretch, count) in averages.counts.iter().enumerate() {
            members.entry(count.ilog2()).or_default().push(stretch);
        }
        let bin = |members: Vec<usize>| {
            let pick = |all: &Mat<f64>| {
                Mat::from_fn(all.nrows(), members.len(), |row, column| all[(row, members[column])])
            };
            let (features, values) = (pick(&averages.features), pick(&averages.values));
            let stretches = members.len() as f64;
            Bin {
                stretches,
                thinness: members.iter().map(|&stretch| 1.0 / averages.counts[stretch] as f64).sum::<f64>()
                    / stretches,
                gram: &features * features.transpose(),
                moments: &features * values.transpose(),
                squares: values.row_iter().map(|channel| channel.squared_norm_l2()).collect(),
            }
        };
        Self { bins: members.into_values().map(bin).collect(), eigenvalues }
    }

    pub fn stretches(&self) -> f64 {
        self.bins.iter().map(|bin| bin.stretches).sum()
    }

    /// With s the prior sds, A = I + s (Σ ΦΦᵀ/v) s is the information of the whitened weights, and
    /// the cost of a channel is ½ (Σ yᵀy/v − bᵀA⁻¹b + ln|A| + Σ ln 2πv), where b = s Σ Φy/v.
    pub fn evidence(&self, setting: &Setting, [sigma, length, noise]: [f64; 3]) -> Option<Evidence> {
        let (size, channels) = self.bins.first()?.moments.shape();
        let spectrum: Vec<_> =
            self.eigenvalues.iter().map(|&value| ln_density(setting.kernel, length, value)).collect();
        // Below the floor, products would be subnormal and slow.
        let modes = spectrum.iter().map(|density| sigma * (0.5 * density.value).max(-100.0).exp());
        let sds: Vec<f64> = [setting.mean_sd].into_iter().chain(modes).collect();
        let tail = setting.cutoff.map(|cutoff| ln_tail(setting.kernel, length, cutoff));
        let (unresolved, tail_slope) =
            tail.map_or((0.0, 0.0), |tail| (sigma * sigma * tail.value.exp(), tail.slope));
        let own = |bin: &Bin| noise * noise * (setting.common + (1.0 - setting.common) * bin.thinness);
        let variance = |bin: &Bin| own(bin) + setting.white * bin.thinness + unresolved;

        let (mut gram, mut moments) = (Mat::<f64>::zeros(size, size), Mat::<f64>::zeros(size, channels));
        for bin in &self.bins {
            let precision = 1.0 / variance(bin);
            faer::zip!(&mut gram, &bin.gram).for_each(|faer::unzip!(sum, part)| *sum += precision * *part);
            moments += &bin.moments * precision;
        }
        let scaled = |of: &Mat<f64>| Mat::from_fn(size, of.ncols(), |i, j| sds[i] * of[(i, j)]);
        let both_sides = |of: &Mat<f64>| Mat::from_fn(size, size, |i, j| sds[i] * sds[j] * of[(i, j)]);
        let cholesky = (both_sides(&gram) + Mat::<f64>::identity(size, size)).llt(Side::Lower).ok()?;
        let (whitened, inverse) = (cholesky.solve(scaled(&moments)), cholesky.inverse());
        let (weights, covariance) = (scaled(&whitened), both_sides(&inverse));

        let count = channels as f64;
        let mut cost =
            count * cholesky.L().diagonal().column_vector().iter().map(|pivot| pivot.ln()).sum::<f64>();
        let mut misfits: Vec<f64> = whitened.col_iter().map(|channel| channel.squared_norm_l2()).collect();
        let mut gradient = [0.0; 3];
        for (mode, density) in spectrum.iter().enumerate() {
            let by_ln_sd =
                count * (1.0 - inverse[(mode + 1, mode + 1)]) - whitened.row(mode + 1).squared_norm_l2();
            gradient[0] += by_ln_sd;
            gradient[1] += by_ln_sd * 0.5 * density.slope;
        }
        for bin in &self.bins {
            let v = variance(bin);
            let fitted = &bin.gram * &weights;
            let mut spread =
                count * (0..size).map(|j| covariance.col(j).transpose() * bin.gram.col(j)).sum::<f64>();
            for (channel, misfit) in misfits.iter_mut().enumerate() {
                let w = weights.col(channel).transpose();
                let squares =
                    bin.squares[channel] - 2.0 * (w * bin.moments.col(channel)) + w * fitted.col(channel);
                *misfit += squares / v;
                spread += squares;
            }
            cost += 0.5 * count * bin.stretches * (TAU * v).ln();
            let by_variance = 0.5 * (count * bin.stretches / v - spread / (v * v));
            gradient[0] += by_variance * 2.0 * unresolved;
            gradient[1] += by_variance * unresolved * tail_slope;
            gradient[2] += by_variance * 2.0 * own(bin);
        }
        cost += 0.5 * misfits.iter().sum::<f64>();
        misfits.iter_mut().for_each(|misfit| *misfit /= self.stretches());
        cost.is_finite().then_some(Evidence { cost, gradient, weights, misfits })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    fn problem(kernel: Kernel) -> (Averages, Vec<f64>, Setting) {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(4);
        let features =
            Mat::from_fn(7, 30, |row, _| if row == 0 { 1.0 } else { random.random_range(-0.5..0.5) });
        let values = Mat::from_fn(2, 30, |_, _| random.random_range(-1.0..1.0));
        let counts = (0..30).map(|stretch| 1 << (stretch % 4)).collect();
        let setting = Setting { kernel, common: 0.4, white: 0.05, cutoff: Some(6.0), mean_sd: 2.0 };
        (Averages { features, values, counts }, vec![0.0, 0.5, 1.1, 2.0, 3.7, 5.2], setting)
    }

    #[test]
    fn the_gradient_is_that_of_differences() {
        for (kernel, _) in crate::model::KERNELS {
            let (averages, eigenvalues, setting) = problem(kernel);
            let statistics = Statistics::new(&averages, eigenvalues);
            let at = [0.8, 0.9, 0.3];
            let gradient = statistics.evidence(&setting, at).unwrap().gradient;
            for axis in 0..3 {
                let cost = |step: f64| {
                    let mut moved = at;
                    moved[axis] *= step.exp();
                    statistics.evidence(&setting, moved).unwrap().cost
                };
                let difference = (cost(1e-5) - cost(-1e-5)) / 2e-5;
                assert!(
                    (gradient[axis] - difference).abs() < 1e-6 * (1.0 + difference.abs()),
                    "{kernel:?} {axis}"
                );
            }
        }
    }

    #[test]
    fn the_cost_is_that_of_the_dense_gaussian() {
        let (averages, eigenvalues, setting) = problem(Kernel::Matern32);
        let (sigma, length, noise) = (0.8_f64, 0.9_f32, 0.3_f64);
        let densities = eigenvalues
            .iter()
            .map(|&value| sigma * sigma * f64::from(Kernel::Matern32.density(length, value as f32)));
        let prior: Vec<f64> = [4.0].into_iter().chain(densities).collect();
        let unresolved = sigma * sigma * f64::from(Kernel::Matern32.tail(length, 6.0));
        let covariance = Mat::from_fn(30, 30, |i, j| {
            let k = averages.counts[i] as f64;
            let own = if i == j { noise * noise * (0.4 + 0.6 / k) + 0.05 / k + unresolved } else { 0.0 };
            own + (0..7)
                .map(|f| prior[f] * averages.features[(f, i)] * averages.features[(f, j)])
                .sum::<f64>()
        });
        let quadratic =
            &averages.values * covariance.llt(Side::Lower).unwrap().solve(averages.values.transpose());
        let dense =
            0.5 * (quadratic[(0, 0)] + quadratic[(1, 1)]) + covariance.determinant().ln() + 30.0 * TAU.ln();
        let ours = Statistics::new(&averages, eigenvalues)
            .evidence(&setting, [sigma, length.into(), noise])
            .unwrap();
        assert!((ours.cost - dense).abs() < 1e-4, "{} against {dense}", ours.cost);
    }
}
