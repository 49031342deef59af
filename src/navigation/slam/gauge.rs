//! What the field cannot tell: how large the whole path is, and which way it points.
//!
//! A path that is scaled and turned about its start fits the readings just as well. Only the walls can tell. So each
//! particle has a complex *gauge* G, and the field sees its path in a frame of its own:
//!
//! ```text
//! position on the plan = start + G · own position
//! ```
//!
//! Resampling by the field would still thin the gauges out by chance, until one random draw was left, with no
//! doubt about it. So the mean and the variance that the walls left them are put back after each, by the shrinkage
//! kernel of Liu and West (2001, "Combined parameter and state estimation in simulation-based filtering").

use super::trail::Place;
use crate::basis::Table;
use crate::invariant::{Invariant, store};
use crate::navigation::Particle;
use crate::navigation::motion::Motion;
use crate::navigation::planar::{ONE, Planar, ZERO, inverse_root, root};
use crate::words::take;

/// The share of their variance that gauges keep when they are put back. The rest is drawn anew.
const KEPT_VARIANCE: f32 = 0.95;

/// The gauges' mean, and the variances of their real and imaginary parts.
#[derive(Clone, Copy)]
pub(super) struct Moments {
    pub mean: Planar,
    variances: [f32; 2],
}

pub(super) struct Gauge<'a> {
    start: Planar,
    gauges: &'a mut [Planar],
    /// What the field has done to their moments since they were put back: what must be added to the mean, and what the
    /// variances must be multiplied by.
    correction: Moments,
}

const UNCHANGED: Moments = Moments { mean: ZERO, variances: [1.0; 2] };

impl<'a> Gauge<'a> {
    pub const fn words(particles: usize) -> usize {
        2 * particles
    }

    /// Takes each particle's first error of scale and of heading as its gauge.
    pub fn new(memory: &mut &'a mut [f32], start: &Place, particles: &[Particle]) -> Option<Self> {
        let gauges: &mut [Planar] = take(memory, particles.len())?;
        for (gauge, particle) in gauges.iter_mut().zip(particles) {
            *gauge = particle.heading * start.heading.conj() * particle.scale;
        }
        Some(Self { start: start.position, gauges, correction: UNCHANGED })
    }

    /// A particle's place in its own frame, whose origin is the start.
    #[inline]
    pub fn own_place(&self, index: usize, particle: &Particle) -> Place {
        let gauge = self.of(index);
        let shrink = inverse_root(gauge.norm_sqr());
        let unturn = gauge.conj() * shrink;
        Place {
            position: (particle.position - self.start) * unturn * shrink,
            heading: particle.heading * unturn,
        }
    }

    #[inline]
    pub fn of(&self, index: usize) -> Planar {
        self.gauges.get(index).copied().debug_expect().unwrap_or(ONE)
    }

    /// The particles' own places, in their order.
    pub fn own_places(&self, particles: &[Particle]) -> impl Iterator<Item = Place> + Clone {
        particles.iter().enumerate().map(|(index, particle)| self.own_place(index, particle))
    }

    /// Where an own position is on the plan, under some gauge.
    #[inline]
    pub fn on_plan(&self, gauge: Planar, own: Planar) -> Planar {
        self.start + gauge * own
    }

    pub fn moments(&self, particles: &[Particle]) -> Moments {
        let weighted =
            || self.gauges.iter().zip(particles).map(|(&gauge, particle)| (gauge, particle.weight));
        let mean: Planar = weighted().map(|(gauge, weight)| gauge * weight).sum();
        let variances = weighted().fold([1e-12; 2], |[re, im], (gauge, weight)| {
            let offset = gauge - mean;
            [re + weight * offset.re * offset.re, im + weight * offset.im * offset.im]
        });
        Moments { mean, variances }
    }

    /// Notes that the moments have changed from `before` for no reason that is the gauge's.
    pub fn disregard_change(&mut self, before: &Moments, particles: &[Particle]) {
        let after = self.moments(particles);
        self.correction.mean += before.mean - after.mean;
        for ((correction, before), after) in
            self.correction.variances.iter_mut().zip(before.variances).zip(after.variances)
        {
            *correction = (*correction * before / after).clamp(1e-6, 1e12);
        }
    }

    pub fn copy(&mut self, from: usize, to: usize) {
        let gauge = self.of(from);
        store(self.gauges, to, gauge);
    }

    /// Puts the moments back, for particles that have just been resampled. One whose way there is barred stays as it is.
    #[expect(
        clippy::indexing_slicing,
        reason = "each index is bounded by its array's constant length, as the firmware's link check proves"
    )]
    pub fn restore(&mut self, table: &Table<'_>, motion: &mut Motion, particles: &mut [Particle]) {
        let (now, correction) =
            (self.moments(particles), core::mem::replace(&mut self.correction, UNCHANGED));
        let widest = [motion.drift.scale, motion.drift.start_yaw];
        // G ← wanted mean + a (G − mean) + ε, where a² times the variance and the variance of ε make the wanted one.
        let [re, im] = [0, 1].map(|part| {
            let variance = now.variances[part];
            let wanted = (variance * correction.variances[part]).min(2.0 * widest[part] * widest[part]);
            let kept = KEPT_VARIANCE * (wanted / variance).min(1.0);
            (libm::sqrtf(kept), libm::sqrtf((wanted - kept * variance).max(0.0)))
        });
        let mut noise = ZERO;
        for (index, (gauge, particle)) in self.gauges.iter_mut().zip(particles).enumerate() {
            // In mirrored pairs, so that it leaves the mean alone.
            noise = if index % 2 == 0 {
                Planar::new(motion.random.normal(), motion.random.normal())
            } else {
                -noise
            };
            let offset = *gauge - now.mean;
            let new = now.mean
                + correction.mean
                + Planar::new(re.0 * offset.re + re.1 * noise.re, im.0 * offset.im + im.1 * noise.im);
            let (change, mut moved) = (new / *gauge, *particle);
            let to = self.start + (particle.position - self.start) * change;
            if (0.04..9.0).contains(&new.norm_sqr()) && motion.move_to(table, &mut moved, to).is_none() {
                let stretch = root(change.norm_sqr());
                *particle = Particle {
                    heading: moved.heading * change * (1.0 / stretch),
                    scale: moved.scale * stretch,
                    ..moved
                };
                *gauge = new;
            }
        }
    }
}
