//! How likely a reading is at a pose, and the poses at which it is likely.

use crate::basis::table::Site;
use crate::intake::Values;
use crate::navigation::FrozenMap;
use crate::navigation::particles::Random;
use crate::navigation::planar::{Planar, heading, inverse_root, root};
use crate::navigation::watchdog::Sizes;
use core::f32::consts::TAU;

/// (1.96/3.18)², which gives a Student's t with three degrees of freedom the map's own 95% interval.
const T_SCALE_SQUARED: f32 = 0.38;

pub(super) struct Likelihood {
    /// What a particle's weight is multiplied by.
    pub weight: f32,
    /// Π (1 + e²/3v)⁻¹, which is 1 for a reading that is just what the map expects.
    pub fit: f32,
}

pub(super) struct Observation<'v, V> {
    pub values: &'v V,
    /// The first two values, if they are a vector in the robot's frame.
    pub vector: Option<Planar>,
}

impl<V: Values> Observation<'_, V> {
    /// The fourth root of a product of Student's t densities with three degrees of freedom, up to a constant:
    ///
    /// ```text
    /// Π (1 + e²/3v)^(−1/2) v^(−1/8)
    /// ```
    ///
    /// Here e is a channel's error and v its variance, the sensor's plus [`T_SCALE_SQUARED`] of the map's, both in units
    /// of the sensor's noise. The tails forgive the map's mistakes, and the root allows for one reading
    /// sharing them with the next. It needs no exponential.
    #[inline]
    pub fn likelihood(&self, map: &FrozenMap<'_>, site: &Site, facing: Planar) -> Likelihood {
        let in_plan = self.vector.map(|vector| vector * facing);
        let (mut misfit, mut variances) = (1.0, 1.0);
        for (channel, (value, (prediction, noise))) in self.values.each().zip(map.at(site)).enumerate() {
            let value = match (channel, in_plan) {
                (0, Some(vector)) => vector.re,
                (1, Some(vector)) => vector.im,
                _ => value.unwrap_or(f32::NAN),
            };
            if !value.is_nan() {
                let inverse = 1.0 / noise;
                let (error, sd) = ((value - prediction.mean) * inverse, prediction.sd * inverse);
                let variance = 1.0 + T_SCALE_SQUARED * sd * sd;
                (misfit, variances) =
                    (misfit * (1.0 + error * error / (3.0 * variance)), variances * variance);
            }
        }
        // The floor keeps one wild reading from emptying the filter.
        Likelihood {
            fit: 1.0 / misfit,
            weight: 1e-20 + inverse_root((misfit * fourth_root(variances)).min(1e38)),
        }
    }
}

/// To within 6%. A float's bits are roughly its logarithm plus a constant, so this divides them by four.
#[inline]
fn fourth_root(number: f32) -> f32 {
    f32::from_bits(number.to_bits() / 4 + 0x2F9B_374E)
}

/// The least and the most that a reading's sum of squares comes to at the map's vertices. O(vertices).
pub(super) fn sizes_of(map: &FrozenMap<'_>) -> Sizes {
    (0..map.table().vertex_count()).fold(Sizes { least: f32::MAX, most: 0.0 }, |sizes, vertex| {
        let (least, most) = map.at_vertex(vertex).fold((0.0, 0.0), |(least, most), (prediction, noise)| {
            let (size, spread) = (prediction.mean.abs(), prediction.sd + noise);
            let (low, high) = ((size - spread).max(0.0), size + spread);
            (least + low * low, most + high * high)
        });
        Sizes { least: sizes.least.min(least), most: sizes.most.max(most) }
    })
}

/// A random pose, with its importance weight. The mean of those weights estimates the reading's likelihood if the
/// robot could be anywhere.
pub(super) struct Proposal {
    pub site: Site,
    pub heading: Planar,
    pub heading_sd: f32,
    pub weight: f32,
}

/// A magnetometer gives the heading at each point, so its proposals try only that one.
pub(super) fn proposals<'s>(
    map: FrozenMap<'s>,
    reading: &'s Observation<'_, impl Values>,
    mut random: Random,
) -> impl Iterator<Item = Proposal> + 's {
    let golden_turn = heading(TAU * 0.381_966);
    let mut any_heading = heading(TAU * random.uniform());
    core::iter::from_fn(move || {
        let (site, share) =
            map.table().random_site([random.uniform(), random.uniform(), random.uniform()])?;
        any_heading *= golden_turn;
        let (mut facing, mut heading_sd, mut chance) = (any_heading, 0.3, 1.0);
        let mut channels = map.at(&site);
        if let (Some(vector), Some((x, noise)), Some((y, _))) =
            (reading.vector, channels.next(), channels.next())
        {
            let aligned = Planar::new(x.mean, y.mean) / noise * (vector.conj() / noise);
            let (length, variance) = (root(aligned.norm_sqr()), 1.0 + (x.sd / noise) * (x.sd / noise));
            if length > variance && length.is_finite() {
                (facing, heading_sd) = (aligned / length, root(variance / length));
                // The share of all headings that are about as likely as this one.
                chance = 0.7 * heading_sd;
            }
        }
        Some(Proposal {
            weight: share * chance * reading.likelihood(&map, &site, facing).weight,
            site,
            heading: facing,
            heading_sd,
        })
    })
}
