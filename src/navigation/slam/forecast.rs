//! What some nodes of one particle's path say of another.
//!
//! A magnetometer reads y = R⁻¹B + h, where R is the robot's heading, B the field and h the hard-iron offset. So
//! B = Ry − Rh is linear in h, and each particle has a Kalman filter for it. In complex numbers that takes one variance.

use super::kriging::{NEIGHBOURS, Shape};
use super::trail::{Node, Path, Trail};
use crate::invariant::Invariant;
use crate::navigation::planar::{Planar, ZERO};
use bytemuck::{Pod, Zeroable};

/// What one particle makes of a magnetometer, in its own frame.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Magnetic {
    /// The means of Ry and of R along its path.
    pub mean_reading: Planar,
    pub mean_facing: Planar,
    pub hard_iron: Planar,
    /// Of each part of the offset.
    pub hard_iron_variance: f32,
}

impl Magnetic {
    /// The mean of B.
    pub fn mean_field(&self) -> Planar {
        self.mean_reading - self.mean_facing * self.hard_iron
    }

    /// B at a node, or NaN.
    #[inline]
    pub fn field_at(&self, trail: &Trail<'_>, node: &Node) -> Planar {
        trail.vector(node) - trail.facing(node) * self.hard_iron
    }
}

/// A vector's error at a node.
pub(super) struct VectorError {
    /// NaN if the node has no vector.
    pub error: Planar,
    /// Of each part, in σ².
    pub variance: f32,
    /// What the error would fall by for each unit of the hard-iron offset.
    pub lever: Planar,
}

pub(super) struct Forecast<'t> {
    trail: &'t Trail<'t>,
    target: Node,
    nodes: [Node; NEIGHBOURS],
    count: usize,
    weights: [f32; NEIGHBOURS],
    /// In σ².
    pub variance: f32,
}

impl<'t> Forecast<'t> {
    #[inline]
    pub fn new(trail: &'t Trail<'t>, target: Node) -> Self {
        Self {
            trail,
            target,
            nodes: [target; NEIGHBOURS],
            count: 0,
            weights: [0.0; NEIGHBOURS],
            variance: 0.0,
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn add(&mut self, node: Option<Node>) {
        if let Some((slot, node)) = self.nodes.get_mut(self.count).zip(node) {
            *slot = node;
            self.count += 1;
        }
    }

    /// Adds as many of a path's older nodes as there is room for.
    #[inline]
    pub fn add_nearest(&mut self, path: &Path<'_>, reach: f32) {
        self.count +=
            path.nearest(self.target.position, reach, self.nodes.get_mut(self.count..).debug_unwrap());
    }

    /// Whether any of the nodes from this index on is within so many metres of the target.
    pub fn is_near_any_from(&self, first: usize, metres: f32) -> bool {
        let mut nodes = self.nodes.iter().take(self.count).skip(first);
        nodes.any(|node| (node.position - self.target.position).norm_sqr() < metres * metres)
    }

    /// Weighs the nodes. The errors below are those of the latest shape.
    #[inline(never)]
    pub fn solve(&mut self, shape: &Shape) {
        let mut points = [ZERO; NEIGHBOURS];
        points
            .iter_mut()
            .zip(&self.nodes)
            .for_each(|(point, node)| *point = node.position - self.target.position);
        self.variance = shape.krige(points.get(..self.count).debug_unwrap(), &mut self.weights);
    }

    fn terms(&self) -> impl Iterator<Item = (&Node, &f32)> {
        self.nodes.iter().zip(&self.weights).take(self.count)
    }

    /// Whether the target and the first two nodes all have a channel.
    pub fn has_run_of(&self, channel: usize) -> bool {
        let mut run = self.nodes.iter().take(2).chain([&self.target]);
        run.all(|node| self.trail.values(node.slot).get(channel).is_some_and(|value| !value.is_nan()))
    }

    /// A channel's error at the target, or NaN, and its variance in σ². A node that lacks the channel counts as the mean.
    #[inline]
    pub fn error(&self, channel: usize, mean: f32) -> (f32, f32) {
        let value = |node: &Node| self.trail.values(node.slot).get(channel).copied().debug_unwrap() - mean;
        self.terms().fold((value(&self.target), self.variance), |(error, variance), (node, weight)| {
            match value(node) {
                value if value.is_nan() => (error, variance + weight * weight),
                value => (error - weight * value, variance),
            }
        })
    }

    /// The same for the vector.
    #[inline]
    pub fn vector_error(&self, magnetic: &Magnetic) -> VectorError {
        let parts = |node: &Node| {
            (self.trail.vector(node) - magnetic.mean_reading, self.trail.facing(node) - magnetic.mean_facing)
        };
        let ((mut error, mut lever), mut variance) = (parts(&self.target), self.variance);
        for (node, &weight) in self.terms() {
            match parts(node) {
                (reading, _) if reading.re.is_nan() => variance += weight * weight,
                (reading, facing) => (error, lever) = (error - reading * weight, lever - facing * weight),
            }
        }
        VectorError { error: error - lever * magnetic.hard_iron, variance, lever }
    }

    /// The errors in the two parts of a curl-free vector, with their variances in σ². The target must have a vector.
    #[inline(never)]
    pub fn curl_free_errors(&self, magnetic: &Magnetic, shape: &Shape) -> [(f32, f32); 2] {
        let mut readings = heapless::Vec::<_, { NEIGHBOURS + 1 }>::new();
        for node in self.nodes.iter().take(self.count).chain([&self.target]) {
            let anomaly = magnetic.field_at(self.trail, node) - magnetic.mean_field();
            if !anomaly.re.is_nan() {
                readings.push((node.position, anomaly)).debug_expect();
            }
        }
        shape.krige_curl_free(&readings)
    }
}
