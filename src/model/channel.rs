//! The prior and the sensor of one measured quantity.

use super::{Kernel, Likelihood, Prediction};
use crate::error::Error;
use crate::limits::MAX_DIMENSIONS;
use crate::rolled::Rolled;

/// The prior spread of a mean about which nothing was said, in sigmas.
const UNKNOWN_MEAN: f32 = 1000.0;

/// One measured quantity: how its field varies and how its sensor errs.
///
/// Its sigma, mean and noise are in the sensor's units, but for [counts](Self::counts) and
/// [detections](Self::detections). `drumhead fit` learns them from a log.
/// [`Map::new`](crate::Map::new) checks them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Channel {
    kernel: Kernel,
    likelihood: Likelihood,
    sigma: f32,
    /// For each axis. Those past `length_count` are the first's.
    lengths: [f32; MAX_DIMENSIONS],
    length_count: u8,
    noise: f32,
    correlation: f32,
    detail: f32,
    mean: f32,
    mean_sd: f32,
    decay: Option<f32>,
    is_even: bool,
    trend: f32,
    redundancy: Option<f32>,
    wall_sd: f32,
    wall_reach: f32,
}

impl Channel {
    /// A field that varies by about `sigma` over about `length` metres, read with an error whose
    /// standard deviation is `noise`. The kernel is Matérn 3/2, and the map estimates the mean.
    pub const fn new(sigma: f32, length: f32, noise: f32) -> Self {
        Self {
            kernel: Kernel::Matern32,
            likelihood: Likelihood::Gaussian,
            sigma,
            lengths: [length; MAX_DIMENSIONS],
            length_count: 1,
            noise,
            correlation: 1.0,
            detail: 0.0,
            mean: 0.0,
            mean_sd: UNKNOWN_MEAN * sigma,
            decay: None,
            is_even: false,
            trend: 0.0,
            redundancy: None,
            wall_sd: 0.0,
            wall_reach: 0.0,
        }
    }

    /// Counts, such as a Geiger counter's. The field is the natural logarithm of their rate, and varies by
    /// about `sigma` over about `length` metres. Give each reading its
    /// [exposure](crate::Reading::with_exposure).
    pub const fn counts(sigma: f32, length: f32) -> Self {
        Self::new(sigma, length, sigma)
            .with_likelihood(Likelihood::Poisson)
            .with_correlation(0.0)
            .with_mean_near(0.0, 3.0)
    }

    /// Detections, each 0 or 1. Their probability is Φ(field), the normal distribution's, and the field
    /// varies by about `sigma` over about `length` metres. A `sigma` of 1 suits most.
    pub const fn detections(sigma: f32, length: f32) -> Self {
        Self::counts(sigma, length).with_likelihood(Likelihood::Bernoulli).with_mean_near(0.0, 1.0)
    }

    /// The source f = −∇²u + k²u of this channel's field u, with k = `decay` in 1/m, read with an
    /// error of `noise`. It must come straight after this channel in the model.
    ///
    /// Readings of either inform both, and both can be predicted.
    #[must_use]
    pub const fn source(mut self, decay: f32, noise: f32) -> Self {
        (self.decay, self.noise, self.detail, self.likelihood) =
            (Some(decay), noise, 0.0, Likelihood::Gaussian);
        (self.wall_sd, self.wall_reach) = (0.0, 0.0);
        self
    }

    /// Sets how rough the field is.
    #[must_use]
    pub const fn with_kernel(mut self, kernel: Kernel) -> Self {
        self.kernel = kernel;
        self
    }

    /// Gives each axis of a box or a sum its own length scale, or a prism one across and one up. They are
    /// in the axes' units, and an axis that is left out has the first.
    #[must_use]
    pub const fn with_lengths(mut self, lengths: &[f32]) -> Self {
        let [first, ..] = lengths else { return self };
        self.lengths = [*first; MAX_DIMENSIONS];
        // One too many is enough for the check to refuse them.
        self.length_count =
            if lengths.len() > MAX_DIMENSIONS { MAX_DIMENSIONS + 1 } else { lengths.len() } as u8;
        let (mut rest, mut slots) = (lengths, self.lengths.as_mut_slice());
        while let ([length, later @ ..], [slot, others @ ..]) = (rest, slots) {
            (*slot, rest, slots) = (*length, later, others);
        }
        self
    }

    /// Sets how a reading depends on the field. Counts and detections make no use of the noise.
    #[must_use]
    pub const fn with_likelihood(mut self, likelihood: Likelihood) -> Self {
        self.likelihood = likelihood;
        self
    }

    /// Fixes the field's mean, which is also its value at Dirichlet walls. For counts that is the logarithm of a
    /// rate, and for detections a probit.
    #[must_use]
    pub const fn with_mean(self, mean: f32) -> Self {
        self.with_mean_near(mean, 0.0)
    }

    /// Lets the map estimate the mean, starting from `mean` give or take `sd`. The units are those of
    /// [`with_mean`](Self::with_mean).
    #[must_use]
    pub const fn with_mean_near(mut self, mean: f32, sd: f32) -> Self {
        (self.mean, self.mean_sd) = (mean, sd);
        self
    }

    /// Sets the share of the noise's variance that all readings of a stretch have in common.
    ///
    /// At 1, the cautious default of [`new`](Self::new), a stretch counts as one reading however many
    /// it holds. At 0 the noise is white, and averages out.
    #[must_use]
    pub const fn with_correlation(mut self, correlation: f32) -> Self {
        self.correlation = correlation;
        self
    }

    /// Sets the share of the noise's variance, from 0 to 0.99, that is not the sensor's but the field's own
    /// fine detail. It is added to every sd, and changes no mean. The default is 0.
    ///
    /// With too few modes, learning takes for noise what they cannot follow. `drumhead fit` tells the two apart
    /// by how little neighbouring readings differ.
    #[must_use]
    pub const fn with_detail(mut self, detail: f32) -> Self {
        self.detail = detail;
        self
    }

    /// With `true`, sigma is the field's prior sd everywhere but at Dirichlet walls. It needs a
    /// [`Table`](crate::Table), and a field with a source cannot have it.
    ///
    /// The plain prior suits a field that is driven evenly and held in by the walls. Its sd is √2 sigma at a Neumann
    /// wall, and many times sigma in a narrow passage, where a map then overshoots. The even prior costs about 50
    /// more instructions for each mode whenever the modes are evaluated.
    #[must_use]
    pub const fn with_even_prior(mut self, is_even: bool) -> Self {
        self.is_even = is_even;
        self
    }

    /// Adds a plane to the field, whose slopes along x and y the map estimates. Each starts from zero, give or take
    /// `sd` in the field's units per metre. [`Map::trend`](crate::Map::trend) gives the estimates.
    ///
    /// The modes are flat at Neumann walls, and fall back to the mean away from the readings. A plane does neither.
    #[must_use]
    pub const fn with_trend(mut self, sd: f32) -> Self {
        self.trend = sd;
        self
    }

    /// Makes so many observations, 1 or more, count as one.
    ///
    /// What the modes cannot follow is the same at each visit to a place, so it does not average out as noise does.
    /// Where the visits are many, a map that takes them as independent bends its modes to follow it, and overshoots
    /// elsewhere. This multiplies the variance of each observation's whole error. That includes the part beyond the
    /// modes, which a [spacing](crate::Model::with_spacing) of zero otherwise leaves out.
    #[must_use]
    pub const fn with_redundancy(mut self, observations: f32) -> Self {
        self.redundancy = Some(observations);
        self
    }

    /// Allows for a field that does not quite obey its table's walls, as one that slopes at a Neumann wall does not.
    ///
    /// It adds an error of `sd` at the walls, which falls to nothing at `reach` metres from them. It changes no
    /// mean, and a Dirichlet wall itself keeps an sd of zero.
    #[must_use]
    pub const fn with_wall_sd(mut self, sd: f32, reach: f32) -> Self {
        (self.wall_sd, self.wall_reach) = (sd, reach);
        self
    }

    /// See [`with_even_prior`](Self::with_even_prior).
    pub const fn has_even_prior(&self) -> bool {
        self.is_even
    }

    /// The prior sd of each slope of the [trend](Self::with_trend). It is zero if there is none.
    pub const fn trend(&self) -> f32 {
        self.trend
    }

    /// See [`with_redundancy`](Self::with_redundancy).
    pub const fn redundancy(&self) -> Option<f32> {
        self.redundancy
    }

    /// See [`with_wall_sd`](Self::with_wall_sd).
    pub const fn wall_sd(&self) -> f32 {
        self.wall_sd
    }

    /// See [`with_wall_sd`](Self::with_wall_sd).
    pub const fn wall_reach(&self) -> f32 {
        self.wall_reach
    }

    /// How rough the field is.
    pub const fn kernel(&self) -> Kernel {
        self.kernel
    }

    /// How a reading depends on the field.
    pub const fn likelihood(&self) -> Likelihood {
        self.likelihood
    }

    /// The field's standard deviation about its mean.
    pub const fn sigma(&self) -> f32 {
        self.sigma
    }

    /// The field's length scale in metres, or the first of its [`lengths`](Self::lengths).
    pub const fn length(&self) -> f32 {
        self.lengths[0]
    }

    /// The length scales that it was given: one, or those of [`with_lengths`](Self::with_lengths).
    pub fn lengths(&self) -> &[f32] {
        self.lengths.get(..self.length_count.into()).unwrap_or(&self.lengths)
    }

    #[doc(hidden)]
    pub fn length_along(&self, axis: usize) -> f32 {
        self.lengths.get(axis).copied().unwrap_or(self.length())
    }

    /// The standard deviation of one reading's error, or its scale if that is Student's t.
    pub const fn noise(&self) -> f32 {
        self.noise
    }

    /// See [`with_correlation`](Self::with_correlation).
    pub const fn correlation(&self) -> f32 {
        self.correlation
    }

    /// See [`with_detail`](Self::with_detail).
    pub const fn detail(&self) -> f32 {
        self.detail
    }

    /// The part of the [`noise`](Self::noise) that is the sensor's own, and not [`detail`](Self::detail). A
    /// reading differs from a prediction by this and the prediction's sd together.
    pub fn sensor_noise(&self) -> f32 {
        self.noise * libm::sqrtf(1.0 - self.detail)
    }

    /// The prior mean.
    pub const fn mean(&self) -> f32 {
        self.mean
    }

    /// The prior standard deviation of the mean; zero if it is fixed.
    pub const fn mean_sd(&self) -> f32 {
        self.mean_sd
    }

    /// The k of a [`source`](Self::source) in 1/m, or `None` for any other channel.
    pub const fn decay(&self) -> Option<f32> {
        self.decay
    }

    /// Whether the two differ only in mean and scale, and so can share a factor.
    #[doc(hidden)]
    pub fn is_like(&self, other: &Self) -> bool {
        let close = |a: f32, b: f32| (a - b).abs() <= 1e-4 * a;
        [self, other]
            .iter()
            .all(|channel| channel.likelihood == Likelihood::Gaussian && channel.decay.is_none())
            && self.kernel == other.kernel
            && (0..MAX_DIMENSIONS)
                .rolled()
                .all(|axis| close(self.length_along(axis), other.length_along(axis)))
            && close(self.correlation, other.correlation)
            && close(self.relative_noise(), other.relative_noise())
            && close(self.relative_mean_sd(), other.relative_mean_sd())
            && close(self.relative_trend(), other.relative_trend())
            && (self.is_even, self.redundancy) == (other.is_even, other.redundancy)
    }

    /// What the channel reads of a field that is 1 everywhere: 1, or k² for a source.
    pub(crate) fn constant_gain(&self) -> f32 {
        self.decay.map_or(1.0, |decay| decay * decay)
    }

    /// The posterior works in sigmas from the mean, so that the sensor's units cannot matter.
    pub(crate) fn standardise(&self, field: f32) -> f32 {
        (field - self.constant_gain() * self.mean) / self.sigma
    }

    pub(crate) fn unstandardise(&self, standard: f32) -> f32 {
        self.constant_gain() * self.mean + self.sigma * standard
    }

    /// *Relative* numbers are in sigmas.
    pub(crate) fn relative_noise(&self) -> f32 {
        self.noise / self.sigma
    }

    /// The variance of the detail, in squared sigmas.
    pub(crate) fn relative_detail(&self) -> f32 {
        self.detail * self.relative_noise() * self.relative_noise()
    }

    pub(crate) fn relative_mean_sd(&self) -> f32 {
        self.mean_sd / self.sigma
    }

    pub(crate) fn relative_trend(&self) -> f32 {
        self.trend / self.sigma
    }

    /// What one more reading would tell of the field, in nats, where it has this prediction and the modes leave
    /// this variance unresolved, in squared sigmas.
    ///
    /// That is the mutual information ½ ln(1 + v/r) of a Gaussian with the variance v that readings can reduce,
    /// read with errors of variance r (MacKay, 1992, "Information-based objective functions for active data
    /// selection"). What the modes cannot represent belongs to r.
    pub(crate) fn expected_information(&self, field: Prediction, unresolved_variance: f32) -> f32 {
        // A count or a label is as good as a reading whose precision is its Fisher information. That is exp(f) for
        // a count, and φ²/(Φ (1 − Φ)) ≈ (2/π) exp(−0.4 z²) for a label whose probability is Φ(z).
        let noise = match self.likelihood {
            Likelihood::Poisson => libm::expf(-0.5 * field.mean),
            Likelihood::Bernoulli => {
                1.25 * libm::expf(0.2 * field.mean * field.mean / (1.0 + field.sd * field.sd))
            }
            _ => self.noise,
        };
        let [sd, noise] = [field.sd / self.sigma, noise / self.sigma];
        let total = sd * sd - self.relative_detail() + noise * noise;
        0.5 * libm::logf((total / (unresolved_variance + noise * noise)).max(1.0))
    }

    pub(crate) fn is_source_of(&self, field: &Self) -> bool {
        let source =
            self.decay.map(|decay| field.source(decay, self.noise).with_correlation(self.correlation));
        field.decay.is_none() && field.likelihood.is_additive() && source == Some(*self)
    }

    /// The bounds keep every product in an update far inside the range of `f32`.
    #[inline(never)]
    pub(crate) fn check(&self) -> Result<(), Error> {
        let positive = |number: f32| number.is_normal() && number > 0.0;
        let why = if !positive(self.sigma) {
            "sigma must be positive"
        } else if !(0..MAX_DIMENSIONS).rolled().all(|axis| positive(self.length_along(axis))) {
            "length must be positive"
        } else if usize::from(self.length_count) > MAX_DIMENSIONS {
            "there are more length scales than any basis has"
        } else if !(1e-6..=1e6).contains(&self.relative_noise()) {
            "noise must be between 1e-6 and 1e6 times sigma"
        } else if !(0.0..=1.0).contains(&self.correlation) {
            "correlation must be between 0 and 1"
        } else if !(0.0..=0.99).contains(&self.detail) {
            "detail must be between 0 and 0.99"
        } else if !self.mean.is_finite() {
            "the mean must be finite"
        } else if !(0.0..=1e5).contains(&self.relative_mean_sd()) {
            "the mean's sd must be between 0 and 1e5 times sigma"
        } else if self.decay.is_some_and(|decay| !(0.0..=1e3).contains(&decay)) {
            "decay must be between 0 and 1000"
        } else if self.decay.is_some() && (self.is_even || self.trend != 0.0) {
            "a field with a source cannot have an even prior or a trend"
        } else if !(0.0..=1e9).contains(&self.relative_trend()) {
            "the trend's sd must be zero or more"
        } else if self.redundancy.is_some_and(|observations| !(1.0..=1e9).contains(&observations)) {
            "redundancy must be 1 or more"
        } else if !((0.0..=1e6).contains(&(self.wall_sd / self.sigma))
            && (0.0..=1e9).contains(&self.wall_reach)
            && (self.wall_sd == 0.0 || self.wall_reach.is_normal()))
        {
            "the walls' sd must be zero or more, and have a reach above zero"
        } else if matches!(self.likelihood, Likelihood::StudentT(freedom) if !(2.001..=1e6).contains(&freedom))
        {
            "the degrees of freedom must be over 2"
        } else if !self.likelihood.is_additive()
            && (self.sigma < 1e-4 || self.sigma + self.mean_sd > 100.0 || self.mean.abs() > 60.0)
        {
            "for counts and detections, sigma and the mean are those of a logarithm or a probit"
        } else {
            return Ok(());
        };
        Err(Error::BadModel(why))
    }
}
