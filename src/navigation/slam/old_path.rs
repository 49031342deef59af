//! The path that is too old for the trail: how it passes into an ordinary map, and how that is read back.
//!
//! The map and a particle's trail hold different readings, so their evidence multiplies, once the prior that is in both
//! has been divided out (Tresp, 2000, "A Bayesian committee machine"). Where the map knows little, as it does anywhere
//! on a floor too large for its table, it has no say.

use super::field::{Field, log_student};
use super::gauge::Gauge;
use super::trail::Trail;
use crate::basis::Basis;
use crate::intake::Reading;
use crate::invariant::Invariant;
use crate::map::Map;
use crate::navigation::Particle;
use crate::navigation::planar::{Planar, ZERO, direction, parts};
use crate::words::take;

/// A variance costs O(m²), so it is found at so many particles at most, and the others take the nearest one's.
const PROBES: usize = 4;
/// The map has no say where this share of a channel's variance is still unknown.
const MOST_UNKNOWN: f32 = 0.8;
/// The power to which its likelihood is raised. Its errors are shared over a longer way than a trail's, and it is read half as often.
const POWER: f32 = 0.2;

/// The particles, with what is needed to read their paths.
#[derive(Clone, Copy)]
pub(super) struct Paths<'p> {
    pub gauge: &'p Gauge<'p>,
    pub trail: &'p Trail<'p>,
    pub field: &'p Field<'p>,
}

pub(super) struct OldPath<'a> {
    pub map: Map<'a>,
    /// For each probe in turn, the share of each channel's variance that is unknown there.
    unknown: &'a mut [f32],
    /// Room for a number for each channel.
    values: &'a mut [f32],
}

impl<'a> OldPath<'a> {
    /// Beside the map's.
    pub const fn words(channels: usize) -> usize {
        (PROBES + 1) * channels
    }

    #[inline(always)]
    pub fn new(memory: &mut &'a mut [f32], map: Map<'a>) -> Option<Self> {
        let channels = map.model().channels().len();
        Some(Self { unknown: take(memory, PROBES * channels)?, values: take(memory, channels)?, map })
    }

    /// Weighs the particles by how much better the map explains the newest node than knowing nothing does. If it had a
    /// say for most of them, gives the mean of Π (1 + t²/3)⁻¹ over the standardised errors t, and how many those were.
    pub fn weigh(&mut self, paths: Paths<'_>, particles: &mut [Particle]) -> Option<(f32, usize)> {
        let (Paths { gauge, trail, field }, table) = (paths, self.map.basis());
        // Two readings are compared, and each has its noise.
        let (mean_gauge, noise) = (gauge.moments(particles).mean, 2.0 * field.shape().noise);
        let (turn, near, channels) = (direction(mean_gauge), 0.5 * table.spacing(), self.values.len());
        let (mut probes, mut fits, mut heard, mut most_errors) =
            (heapless::Vec::<Planar, PROBES>::new(), 0.0, 0.0, 0);
        for (index, particle) in particles.iter_mut().enumerate() {
            let node = trail.path(index, gauge.own_place(index, particle)).node(0)?;
            let at = gauge.on_plan(mean_gauge, node.position);
            let Ok(site) = table.find(parts(at), Some(particle.cell), 0.0) else { continue };
            let distances = probes.iter().map(|&probe| (probe - at).norm_sqr()).enumerate();
            let (mut probe, distance) =
                distances.fold((0, f32::MAX), |best, next| if next.1 < best.1 { next } else { best });
            if distance > near * near && probes.push(at).is_ok() {
                probe = probes.len().saturating_sub(1);
                self.probe(probe, at);
            }
            let unknown = self.unknown.get(probe * channels..(probe + 1) * channels).debug_unwrap();
            if unknown.iter().all(|&share| share > MOST_UNKNOWN) {
                continue;
            }
            self.map.means_at(&site, self.values);
            let magnetic = field.magnetic(index);
            let vector = parts(magnetic.field_at(trail, &node) * turn)
                .into_iter()
                .zip(parts(magnetic.mean_field() * turn));
            let stored = trail.values(node.slot).iter().skip(field.vector_channels);
            let read = vector
                .take(field.vector_channels)
                .chain(stored.zip(field.scalars()).map(|(&value, (_, mean))| (value, mean)));
            let (mut log_ratio, mut misfit, mut errors) = (0.0, 1.0, 0);
            for (((value, usual), mean), (&unknown, &precision)) in
                read.zip(&*self.values).zip(unknown.iter().zip(field.learner.precisions()))
            {
                let [square, blind_square] =
                    [value - mean, value - usual].map(|error| error * error * precision);
                if (square + blind_square).is_normal() && unknown <= MOST_UNKNOWN {
                    log_ratio += log_student(square, unknown + noise, 1.0)
                        - log_student(blind_square, 1.0 + noise, 1.0);
                    (misfit, errors) = (misfit * (1.0 + square / (3.0 * (unknown + noise))), errors + 1);
                }
            }
            (fits, heard, most_errors) =
                (fits + particle.weight / misfit, heard + particle.weight, most_errors.max(errors));
            particle.weight *= libm::expf((POWER * log_ratio).clamp(-30.0, 30.0));
        }
        (heard > 0.5 && most_errors > 0).then(|| (fits / heard, most_errors))
    }

    fn probe(&mut self, probe: usize, at: Planar) {
        let (model, mut share) = (*self.map.model(), 1.0);
        let slots = self.unknown.iter_mut().skip(probe * model.channels().len());
        for (index, (slot, channel)) in slots.zip(model.channels()).enumerate() {
            if index == 0 || !model.has_shared_factor() {
                let sigmas = self
                    .map
                    .predict(parts(at), index)
                    .map_or(1.0, |prediction| prediction.sd / channel.sigma());
                share = sigmas * sigmas;
            }
            *slot = share;
        }
    }
}

impl Paths<'_> {
    /// Gives a map the node of some age, where the particles put it on average. It counts for less the more they differ.
    #[inline(never)]
    pub fn hand_on(&self, particles: &[Particle], age: usize, map: &mut Map<'_>) {
        let Self { gauge, trail, field } = *self;
        let (mut origin, mut mean, mut squares, mut vector) = (None, ZERO, 0.0, ZERO);
        for (index, (particle, now)) in particles.iter().zip(gauge.own_places(particles)).enumerate() {
            let Some(node) = trail.path(index, now).node(age) else { return };
            let offset = node.position - *origin.get_or_insert(node.position);
            (mean, squares) =
                (mean + offset * particle.weight, squares + offset.norm_sqr() * particle.weight);
            vector += field.magnetic(index).field_at(trail, &node) * particle.weight;
        }
        let (mean_gauge, stored) = (gauge.moments(particles).mean, trail.values(trail.slot_of(age)));
        let vector = parts(vector * direction(mean_gauge));
        let turned =
            vector.iter().take(field.vector_channels).chain(stored.iter().skip(field.vector_channels));
        let mut values = [None; crate::limits::MAX_CHANNELS];
        values
            .iter_mut()
            .zip(turned)
            .for_each(|(slot, &value)| *slot = Some(value).filter(|value| !value.is_nan()));
        let position = parts(gauge.on_plan(mean_gauge, origin.debug_unwrap() + mean));
        let sd = libm::sqrtf(0.5 * (squares - mean.norm_sqr()).max(0.0));
        // The map refuses, and counts, a node whose mean place is off the floor.
        _ = map.observe_reading(
            &Reading::new(position, values.get(..stored.len()).debug_unwrap()).with_position_sd(sd),
        );
    }
}
