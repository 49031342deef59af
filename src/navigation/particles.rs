//! Particles, their randomness, their moments, and resampling in place.

use super::Pose;
use super::planar::{Planar, ZERO, angle, parts};
use crate::invariant::Invariant;
use bytemuck::{Pod, Zeroable};
use nalgebra::Matrix2;
use rand_xoshiro::Xoshiro128PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

/// One guess at the robot's pose, and at how its odometry errs. It takes 40 bytes.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Particle {
    pub(super) position: Planar,
    /// A unit vector and not an angle, so that moving needs no trigonometry.
    pub(super) heading: Planar,
    /// What the odometry's distances must be multiplied by.
    pub(super) scale: f32,
    /// The share of each of its turns that must be added.
    pub(super) turn_gain: f32,
    /// What must be taken from its rate of turn, in rad/s.
    pub(super) gyro_bias: f32,
    /// What multiplies the sds of its random errors.
    pub(super) noise_level: f32,
    pub(super) weight: f32,
    pub(super) cell: u32,
}

impl Particle {
    /// Fills an array, such as `[Particle::UNUSED; 500]`, until a localizer takes it over.
    pub const UNUSED: Self = Self {
        position: ZERO,
        heading: ZERO,
        scale: 0.0,
        turn_gain: 0.0,
        gyro_bias: 0.0,
        noise_level: 0.0,
        weight: 0.0,
        cell: 0,
    };
}

/// An estimator refuses fewer.
pub(super) const FEWEST_PARTICLES: usize = 16;

#[derive(Clone)]
pub(super) struct Random(Xoshiro128PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro128PlusPlus::seed_from_u64(seed))
    }

    /// A generator whose numbers owe nothing to this one's later ones.
    pub fn fork(&mut self) -> Self {
        Self::new(self.0.next_u64())
    }

    /// From 0 up to 1.
    #[inline]
    pub fn uniform(&mut self) -> f32 {
        (self.0.next_u32() >> 8) as f32 / (1 << 24) as f32
    }

    /// With unit variance, and near enough to a normal: the sum of four random bytes.
    #[inline]
    pub fn normal(&mut self) -> f32 {
        let [a, b, c, d] = self.0.next_u32().to_le_bytes();
        (i32::from(a) + i32::from(b) + i32::from(c) + i32::from(d) - 510) as f32 * (1.0 / 147.8)
    }

    /// With unit variance along each axis: sums of two random bytes. It is for steps that are summed in their turn.
    #[inline]
    pub fn planar(&mut self) -> Planar {
        let [a, b, c, d] = self.0.next_u32().to_le_bytes().map(i32::from);
        Planar::new((a - b) as f32, (c - d) as f32) * (1.0 / 104.51)
    }
}

/// Makes the weights sum to 1, and gives what they summed to. If that is nothing, they all become zero.
pub(super) fn normalise(particles: &mut [Particle]) -> f32 {
    let total: f32 = particles.iter().map(|particle| particle.weight).sum();
    let scale = if total.is_normal() { 1.0 / total } else { 0.0 };
    for particle in particles {
        // A weight that is as good as none would soon be subnormal, which is slow on many processors.
        particle.weight =
            if scale > 0.0 && particle.weight > 0.0 { (particle.weight * scale).max(1e-12) } else { 0.0 };
    }
    if scale > 0.0 { total } else { 0.0 }
}

/// Whether the effective sample size, (Σw)²/Σw², is under half of the particles.
pub(super) fn is_degenerate(particles: &[Particle]) -> bool {
    let (sum, squares) = particles.iter().fold((0.0, 0.0), |(sum, squares), particle| {
        (sum + particle.weight, squares + particle.weight * particle.weight)
    });
    squares * particles.len() as f32 > 2.0 * sum * sum
}

/// The mean of something over particles whose weights sum to 1.
pub(super) fn mean_of(particles: &[Particle], of: impl Fn(&Particle) -> f32) -> f32 {
    particles.iter().map(|particle| particle.weight * of(particle)).sum()
}

/// Systematic resampling (Kitagawa, 1996) of particles whose weights sum to 1. Leaves `kept` of them with a weight of 1,
/// and the rest with none. `on_copy` is told the places of each parent and its child.
pub(super) fn resample(
    particles: &mut [Particle],
    kept: usize,
    random: &mut Random,
    mut on_copy: impl FnMut(usize, usize),
) {
    let (mut running, mut taken) = (random.uniform(), 0);
    for particle in particles.iter_mut() {
        running += particle.weight * kept as f32;
        let copies = (running as usize).min(kept).saturating_sub(taken);
        (particle.weight, taken) = (copies as f32, taken + copies);
    }
    let mut vacant = 0;
    for index in 0..particles.len() {
        while let Some(parent) = particles.get_mut(index).filter(|parent| parent.weight > 1.5) {
            parent.weight -= 1.0;
            let child = Particle { weight: 1.0, ..*parent };
            while particles.get(vacant).is_some_and(|slot| slot.weight > 0.0) {
                vacant += 1;
            }
            if let Some(slot) = particles.get_mut(vacant).debug_expect() {
                *slot = child;
                on_copy(index, vacant);
            }
        }
    }
}

/// The first two moments of the particles' poses.
pub(super) struct Cloud {
    pub position: Planar,
    /// The mean of the unit headings, which is shorter the more they differ.
    pub facing: Planar,
    pub covariance: Matrix2<f32>,
}

impl Cloud {
    pub fn of(particles: &[Particle]) -> Self {
        // Moments about one of the particles lose no digits far from the origin.
        let origin =
            particles.iter().find(|particle| particle.weight > 0.0).map_or(ZERO, |first| first.position);
        let (mut mean, mut facing, [mut xx, mut xy, mut yy], mut total) = (ZERO, ZERO, [0.0; 3], 1e-30);
        for particle in particles {
            let offset = particle.position - origin;
            let weighted = offset * particle.weight;
            total += particle.weight;
            (mean, facing) = (mean + weighted, facing + particle.heading * particle.weight);
            [xx, xy, yy] =
                [xx + weighted.re * offset.re, xy + weighted.re * offset.im, yy + weighted.im * offset.im];
        }
        let (mean, facing) = (mean / total, facing / total);
        let [xx, xy, yy] =
            [xx / total - mean.re * mean.re, xy / total - mean.re * mean.im, yy / total - mean.im * mean.im];
        Self { position: origin + mean, facing, covariance: Matrix2::new(xx.max(0.0), xy, xy, yy.max(0.0)) }
    }

    pub fn pose(&self) -> Pose {
        Pose::new(parts(self.position), angle(self.facing))
    }

    /// Whether it is spread over more than so many metres, or faces several ways.
    pub fn is_wider_than(&self, spread: f32) -> bool {
        self.covariance.m11 + self.covariance.m22 > spread * spread || self.facing.norm_sqr() < 0.5
    }
}
