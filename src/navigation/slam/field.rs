//! What is known of the field along the trail, and how well each particle's own path predicts the newest node.

use super::forecast::{Forecast, Magnetic, VectorError};
use super::kriging::Shape;
use super::learner::{CANDIDATES, Learner};
use super::trail::{Node, Place, Trail};
use crate::invariant::{Invariant, store};
use crate::model::{Channel, Kernel};
use crate::navigation::Sensors;
use crate::navigation::planar::{Planar, ZERO};
use crate::words::{take, words};
use bytemuck::Zeroable;

/// The ages of the nodes just behind the robot that a prediction starts from. Older ones fill the other places.
const RECENT: [usize; 3] = [1, 2, 4];
/// Older segments count within this many length scales.
const REACH: f32 = 4.0;
/// The ages of the nodes from which the learner predicts. Every other time they are older by [`LEAP`], because errors
/// one step ahead tell a field's roughness, but not its size from its length.
const LEARNER_AGES: [usize; 6] = [1, 2, 3, 5, 8, 13];
const LEAP: usize = 2;
/// In sigmas. Two passes of a place differ by more than one pass can show: a sensor tilts, and turns.
const LEAST_NOISE: f32 = 0.2;
/// The degrees of freedom of an error's Student's t.
const FREEDOM: f32 = 8.0;
/// So many nodes make one independent sample of the field's mean, which is taken over so many at most.
const NODES_PER_SAMPLE: f32 = 15.0;
const MEAN_NODES: f32 = 300.0;
/// Real fields are calm in one place and wild in the next. This share of the variance is that of the last so many nodes.
const LOCAL_SHARE: f32 = 0.85;
const LOCAL_NODES: f32 = 4.0;
/// A value that is so many sigmas off is dropped, unless so many in a row are.
const WILD_SIGMAS: f32 = 8.0;
const WILD_NODES: u8 = 2;
/// Until they are learned, the vector's sigma and its offset's sd are these shares of the first reading's length.
const FIRST_SIGMA: f32 = 0.2;
const FIRST_HARD_IRON: f32 = 0.5;
/// Matérn 5/2 with this many of a Cauchy kernel's lengths has the same curvature: √(5/3).
const MATERN_LENGTHS: f32 = 1.29;

/// The logarithm of Student's t density, up to a constant, for an error of so many dimensions with this variance in each.
#[inline]
pub(super) fn log_student(square: f32, variance: f32, dimensions: f32) -> f32 {
    -0.5 * (dimensions * libm::logf(variance)
        + (FREEDOM + dimensions) * libm::logf(1.0 + square / (FREEDOM * variance)))
}

pub(super) struct Field<'a> {
    pub learner: Learner<'a>,
    magnetics: &'a mut [Magnetic],
    /// Each channel's mean along the path, and of how many nodes. A vector's two have only their count.
    means: &'a mut [[f32; 2]],
    /// 2 if the first two channels are a vector, and otherwise 0.
    pub vector_channels: usize,
    is_curl_free: bool,
    hard_iron_sd: Option<f32>,
    /// The squared length of the first reading that had a vector. Zero until then.
    first_strength: f32,
    /// The mean of the latest nodes' squared errors, over what was expected of them.
    local_variance: f32,
    is_leaping: bool,
    /// Whether the first particle's newest node is within a length scale of an earlier pass.
    pub is_revisit: bool,
    wild_nodes: u8,
}

impl<'a> Field<'a> {
    pub const fn words(particles: usize, channels: usize) -> usize {
        Learner::words(channels) + words::<Magnetic>(particles) + 2 * channels
    }

    /// Takes zeroed memory, and a first guess at the length scale.
    pub fn new(
        memory: &mut &'a mut [f32],
        particles: usize,
        channels: usize,
        length: f32,
        sensors: &Sensors,
    ) -> Option<Self> {
        Some(Self {
            learner: Learner::new(memory, channels, length)?,
            magnetics: take(memory, particles)?,
            means: take(memory, channels)?,
            vector_channels: if sensors.has_magnetometer { 2 } else { 0 },
            is_curl_free: sensors.curl_free,
            hard_iron_sd: sensors.hard_iron,
            first_strength: 0.0,
            local_variance: 1.0,
            is_leaping: false,
            is_revisit: false,
            wild_nodes: 0,
        })
    }

    #[inline]
    pub fn magnetic(&self, particle: usize) -> Magnetic {
        self.magnetics.get(particle).copied().debug_expect().unwrap_or(Magnetic::zeroed())
    }

    pub fn copy(&mut self, from: usize, to: usize) {
        let magnetic = self.magnetic(from);
        store(self.magnetics, to, magnetic);
    }

    /// Each channel that is no part of a vector, with its mean.
    pub fn scalars(&self) -> impl Iterator<Item = (usize, f32)> {
        self.means.iter().map(|&[mean, _]| mean).enumerate().skip(self.vector_channels)
    }

    /// The shape that particles are weighed by.
    pub fn shape(&self) -> Shape {
        let learned = self.learner.shape_of(self.learner.best(), self.mean_variance());
        Shape { noise: learned.noise.max(LEAST_NOISE * LEAST_NOISE), ..learned }
    }

    /// What has been learned of a channel, as a map's model. A vector's mean is as one particle has it.
    pub fn channel(&self, index: usize, particle: usize) -> Option<Channel> {
        let precision = *self
            .learner
            .precisions()
            .get(index)
            .filter(|&&precision| precision > 0.0 && self.learner.is_ready())?;
        let (sigma, vector) = (1.0 / libm::sqrtf(precision), self.magnetic(particle).mean_field());
        let mean = [vector.re, vector.im]
            .into_iter()
            .take(self.vector_channels)
            .chain(self.scalars().map(|(_, mean)| mean))
            .nth(index)?;
        let channel = Channel::new(
            sigma,
            MATERN_LENGTHS * self.learner.length(),
            sigma * libm::sqrtf(self.shape().noise),
        );
        Some(channel.with_kernel(Kernel::Matern52).with_mean_near(mean, 3.0 * sigma))
    }

    /// In σ².
    fn mean_variance(&self) -> f32 {
        1.0 / (1.0 + self.learner.nodes() / NODES_PER_SAMPLE)
    }

    /// 1/σ² of a vector's parts.
    fn vector_precision(&self) -> f32 {
        let learned = self.learner.precisions().first().copied().debug_unwrap();
        if learned > 0.0 {
            learned
        } else {
            1.0 / (FIRST_SIGMA * FIRST_SIGMA * self.first_strength).max(1e-30)
        }
    }

    /// Learns from the newest node, as one particle has it. Gives the bit of each channel whose value is wild.
    pub fn learn(&mut self, trail: &Trail<'_>, particle: usize, now: Place) -> u64 {
        let mut path = trail.path(particle, now);
        let Some(mut forecast) = path.node(0).map(|target| Forecast::new(trail, target)) else { return 0 };
        self.is_leaping = !self.is_leaping;
        LEARNER_AGES
            .into_iter()
            .for_each(|age| forecast.add(path.node(age + LEAP * usize::from(self.is_leaping))));
        if forecast.len() < 2 {
            return 0;
        }
        let (magnetic, mean_variance) = (self.magnetic(particle), self.mean_variance());
        forecast.solve(&self.learner.shape_of(self.learner.best(), mean_variance));
        // While the offset is unknown, a turn says nothing of the field.
        let VectorError { variance, lever, .. } = forecast.vector_error(&magnetic);
        let is_offset_known =
            lever.norm_sqr() * magnetic.hard_iron_variance * self.vector_precision() < variance;
        let (means, vector_channels) = (&*self.means, self.vector_channels);
        let is_usable = |&channel: &usize| {
            forecast.has_run_of(channel) && (channel >= vector_channels || is_offset_known)
        };
        let usable = (0..means.len()).filter(is_usable).fold(0_u64, |bits, channel| bits | bit(channel));

        let (mut wild, mut squares, mut count) = (0, 0.0, 0.0);
        let errors = channel_errors(&forecast, &magnetic, means, vector_channels, usable);
        for (channel, (error, precision)) in errors.zip(self.learner.precisions()).enumerate() {
            let square = error * error * precision;
            if square > WILD_SIGMAS * WILD_SIGMAS * self.local_variance.max(1.0) {
                wild |= if channel < vector_channels { 3 } else { bit(channel) };
            }
            if square > 0.0 {
                (squares, count) = (squares + square / forecast.variance, count + 1.0);
            }
        }
        self.wild_nodes = if wild == 0 { 0 } else { self.wild_nodes.saturating_add(1) };
        if self.learner.is_ready() && (1..=WILD_NODES).contains(&self.wild_nodes) {
            return wild;
        }
        if self.learner.is_ready() && count > 0.0 {
            self.local_variance += (f32::min(squares / count, 25.0) - self.local_variance) / LOCAL_NODES;
        }
        for candidate in 0..CANDIDATES {
            forecast.solve(&self.learner.shape_of(candidate, mean_variance));
            let errors = channel_errors(&forecast, &magnetic, means, vector_channels, usable);
            self.learner.score(candidate, errors, forecast.variance);
        }
        self.learner.choose((0..means.len()).map(|channel| usable & bit(channel) != 0), vector_channels);
        0
    }

    /// Gives the log likelihood of the newest node for one particle, and updates its hard-iron offset and its means.
    pub fn weigh(&mut self, trail: &Trail<'_>, particle: usize, now: Place, weighing: &Weighing) -> f32 {
        let mut path = trail.path(particle, now);
        let Some(target) = path.node(0) else { return 0.0 };
        let mut forecast = Forecast::new(trail, target);
        // How far the last few nodes are is the odometry's word alone. Otherwise the particles that took short steps would
        // win wherever the field is calm.
        for (age, offset) in RECENT.into_iter().zip(weighing.recent_offsets) {
            forecast.add(
                path.node(age)
                    .map(|node| Node { position: target.position + offset * target.rotation, ..node }),
            );
        }
        forecast.add_nearest(&path, weighing.reach);
        if particle == 0 {
            self.is_revisit = forecast.is_near_any_from(RECENT.len(), weighing.reach / REACH);
        }
        forecast.solve(&weighing.shape);
        let mut log_likelihood = 0.0;
        for ((channel, mean), &precision) in
            self.scalars().zip(self.learner.precisions().iter().skip(self.vector_channels))
        {
            let (error, variance) = forecast.error(channel, mean);
            if !error.is_nan() && precision > 0.0 {
                log_likelihood +=
                    log_student(error * error * precision * weighing.local_precision, variance, 1.0);
            }
        }
        let (Some(magnetic), true) =
            (self.magnetics.get_mut(particle).debug_expect(), weighing.vector_share > 0.0)
        else {
            return log_likelihood;
        };
        if weighing.vector_share < 1.0 {
            let (VectorError { error, variance, lever }, precision) =
                (forecast.vector_error(magnetic), weighing.vector_precision);
            let (square, unsure) =
                (error.norm_sqr() * precision, lever.norm_sqr() * magnetic.hard_iron_variance * precision);
            log_likelihood += if self.is_curl_free {
                let [(x, x_variance), (y, y_variance)] = forecast.curl_free_errors(magnetic, &weighing.shape);
                let (x_variance, y_variance) = (x_variance + unsure, y_variance + unsure);
                log_student(precision * (x * x / x_variance + y * y / y_variance), 1.0, 2.0)
                    - 0.5 * libm::logf(x_variance * y_variance)
            } else {
                log_student(square, variance + unsure, 2.0)
            };
            // A large error counts for less, as it does under Student's t.
            let noise = variance * (0.25 * square / (variance + unsure)).max(1.0) / super::POWER;
            let share = 1.0 / (noise + unsure);
            let change = lever.conj() * error * (magnetic.hard_iron_variance * precision * share);
            if change.l1_norm().is_finite() {
                magnetic.hard_iron += change;
                magnetic.hard_iron_variance *= noise * share;
            }
        }
        magnetic.mean_reading += (trail.vector(&target) - magnetic.mean_reading) * weighing.vector_share;
        magnetic.mean_facing += (trail.facing(&target) - magnetic.mean_facing) * weighing.vector_share;
        log_likelihood
    }

    /// Adds the newest node to the means that all particles share, and gives what else they do in weighing it.
    pub fn begin_weighing(&mut self, trail: &Trail<'_>) -> Weighing {
        let (values, mut vector_share) = (trail.values(trail.slot_of(0)), 0.0);
        for (channel, ([mean, count], value)) in
            self.means.iter_mut().zip(values).enumerate().filter(|(_, (_, value))| !value.is_nan())
        {
            *count = (*count + 1.0).min(MEAN_NODES);
            *mean += (value - *mean) / *count;
            if channel < self.vector_channels {
                vector_share = 1.0 / *count;
            }
        }
        if vector_share == 1.0 {
            self.first_strength = values
                .iter()
                .take(3)
                .filter(|value| !value.is_nan())
                .map(|value| value * value)
                .sum::<f32>()
                .min(1e30);
            let variance = self
                .hard_iron_sd
                .map_or(FIRST_HARD_IRON * FIRST_HARD_IRON * self.first_strength, |sd| (sd * sd).min(1e30));
            self.magnetics.iter_mut().for_each(|magnetic| magnetic.hard_iron_variance = variance);
        }
        let local_precision = 1.0 / (1.0 + LOCAL_SHARE * (self.local_variance - 1.0));
        Weighing {
            shape: self.shape(),
            reach: REACH * self.learner.length(),
            recent_offsets: RECENT.map(|age| trail.offset(age)),
            local_precision,
            vector_precision: local_precision * self.vector_precision(),
            vector_share,
        }
    }
}

/// What is the same for every particle in [`Field::weigh`].
pub(super) struct Weighing {
    shape: Shape,
    reach: f32,
    recent_offsets: [Planar; RECENT.len()],
    /// What the channels' precisions are multiplied by here.
    local_precision: f32,
    vector_precision: f32,
    /// The newest vector's share of the vector's means. It is zero if there is none.
    vector_share: f32,
}

fn bit(channel: usize) -> u64 {
    1 << (channel % 64)
}

/// Each channel's error in a forecast, or NaN if its bit is not in `usable`.
fn channel_errors(
    forecast: &Forecast<'_>,
    magnetic: &Magnetic,
    means: &[[f32; 2]],
    vector_channels: usize,
    usable: u64,
) -> impl Iterator<Item = f32> {
    let vector = if vector_channels > 0 { forecast.vector_error(magnetic).error } else { ZERO };
    means.iter().enumerate().map(move |(channel, &[mean, _])| match channel {
        _ if usable & bit(channel) == 0 => f32::NAN,
        0 if vector_channels > 0 => vector.re,
        1 if vector_channels > 0 => vector.im,
        _ => forecast.error(channel, mean).0,
    })
}
