//! The field's negative log likelihood, as a function of the nodes' poses.
//!
//! Each node is predicted from a few near ones before it (Vecchia, 1988), by the filter's Cauchy kernel. Let C be the
//! covariance of the node and those neighbours, and u be 1 for the node and minus the kriging weight for each of them. The
//! error is e = uᵀy, and its variance is v = uᵀCu. With α = K⁻¹y for the neighbours, and 0 for the node,
//!
//! ```text
//! de = uᵀ dy − uᵀ dC α        dv = uᵀ dC u
//! ```

use super::nodes::{Node, Place};
use super::system::System;
use super::unknowns::{HARD_IRON, MEANS, pose_unknown};
use super::{Filtered, Planar};
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use rstar::RTree;
use rstar::primitives::GeomWithData;
use std::ops::Range;

/// How many nodes back the neighbours along the same pass are. Nodes that are farther apart than `SAME_PASS` are of two passes.
const RECENT: [usize; 4] = [1, 2, 3, 5];
const SAME_PASS: usize = 8;
/// So many nodes of earlier passes are neighbours too, if they are within so many length scales.
const EARLIER: usize = 12;
const REACH: f64 = 4.0;
/// The degrees of freedom of an error's Student's t, and the power to which it is raised since it is shared with the next.
const FREEDOM: f64 = 8.0;
const POWER: f64 = 0.25;
/// This share of a node's variance is what the errors along its own pass show, within so many nodes of it.
const LOCAL_SHARE: f64 = 0.85;
const LOCAL_NODES: usize = 3;

/// Channels that are predicted together: a vector's two, or one.
struct Group {
    channels: Range<usize>,
    sigma: f64,
}

pub(super) struct Field<'a> {
    nodes: &'a [Node],
    groups: Vec<Group>,
    length: f64,
    /// In σ².
    noise: f64,
    /// Each node and then its neighbours.
    neighbours: Vec<Vec<usize>>,
    /// Where the nodes were when those were chosen. Distances along one pass stay as they were then, or else the path
    /// would shrink wherever the field is calm.
    chosen_at: Vec<Planar>,
    /// What multiplies σ² at each node.
    local_variances: Vec<f64>,
}

/// One group's prediction of one node.
struct Forecast {
    /// The places, among the node's neighbours, of the node and of those that have the group's values.
    used: Vec<usize>,
    u: Vec<f64>,
    alpha: Vec<Planar>,
    /// In sigmas. A scalar's is real.
    error: Planar,
    variance: f64,
}

impl<'a> Field<'a> {
    pub fn new(nodes: &'a [Node], filtered: &Filtered, places: &[Place], globals: &[f64]) -> Self {
        let vector_end = if filtered.hard_iron.is_some() { 2 } else { 0 };
        let ranges = (vector_end > 0)
            .then_some(0..2)
            .into_iter()
            .chain((vector_end..filtered.channels.len()).map(|channel| channel..channel + 1));
        let group = |channels: Range<usize>| {
            Some(Group { sigma: filtered.channels[channels.start]?.sigma().into(), channels })
        };
        let noise = filtered
            .channels
            .iter()
            .flatten()
            .next()
            .map_or(1.0, |channel| channel.noise() / channel.sigma());
        let mut field = Self {
            nodes,
            groups: ranges.filter_map(group).collect(),
            length: filtered.length.into(),
            noise: f64::from(noise).powi(2),
            neighbours: Vec::new(),
            chosen_at: Vec::new(),
            local_variances: vec![1.0; nodes.len()],
        };
        field.choose_neighbours(places, 0);
        field.learn_local_variances(places, globals);
        field
    }

    /// Chooses them anew, from earlier passes too.
    pub fn match_passes(&mut self, places: &[Place]) {
        self.choose_neighbours(places, EARLIER);
    }

    fn choose_neighbours(&mut self, places: &[Place], earlier: usize) {
        self.chosen_at = (0..self.nodes.len()).map(|index| self.position(index, places)).collect();
        let is_read = |index: &usize| self.nodes[*index].values.iter().any(|value| !value.is_nan());
        let (point, mut tree) =
            (|index: usize| [self.chosen_at[index].re, self.chosen_at[index].im], RTree::new());
        let choose = |index: usize| {
            // Every other node is enough, since neighbours say much the same.
            if let Some(old) = index.checked_sub(SAME_PASS + 1).filter(|old| old % 2 == 0 && is_read(old)) {
                tree.insert(GeomWithData::new(point(old), old));
            }
            let near = tree.nearest_neighbor_iter_with_distance_2(point(index)).take(earlier);
            let near = near
                .take_while(|(_, square)| *square <= (REACH * self.length).powi(2))
                .map(|(node, _)| node.data);
            [0].iter().chain(&RECENT).filter_map(|&age| index.checked_sub(age)).chain(near).collect()
        };
        self.neighbours = (0..self.nodes.len()).map(choose).collect();
    }

    fn learn_local_variances(&mut self, places: &[Place], globals: &[f64]) {
        let squares = |index: usize| {
            let each = self.groups.iter().filter_map(|group| {
                Some((self.forecast(index, group, places, globals)?, group.channels.len()))
            });
            each.fold([0.0; 2], |[sum, count], (forecast, size)| {
                [sum + (forecast.error.norm_sqr() / forecast.variance).min(50.0), count + size as f64]
            })
        };
        let squares: Vec<[f64; 2]> = (0..self.nodes.len()).map(squares).collect();
        let mean = |squares: &[[f64; 2]]| {
            (1e-9 + squares.iter().map(|pair| pair[0]).sum::<f64>())
                / (1e-9 + squares.iter().map(|pair| pair[1]).sum::<f64>())
        };
        let overall = mean(&squares);
        for (index, local) in self.local_variances.iter_mut().enumerate() {
            let near =
                &squares[index.saturating_sub(LOCAL_NODES)..squares.len().min(index + LOCAL_NODES + 1)];
            *local = 1.0 + LOCAL_SHARE * (mean(near) / overall - 1.0);
        }
    }

    fn position(&self, index: usize, places: &[Place]) -> Planar {
        places[index].position + places[index].heading() * self.nodes[index].centre
    }

    /// The covariance of two nodes in σ², and its gradient by the first one's position.
    fn covariance(&self, [a, b]: [usize; 2], positions: [Planar; 2]) -> (f64, Planar) {
        let is_one_pass = a.abs_diff(b) <= SAME_PASS;
        let gap =
            if is_one_pass { self.chosen_at[a] - self.chosen_at[b] } else { positions[0] - positions[1] };
        let kernel = 1.0 / (1.0 + 0.5 * gap.norm_sqr() / self.length.powi(2));
        let gradient = if is_one_pass { Planar::default() } else { -gap * (kernel / self.length).powi(2) };
        (if a == b { kernel + self.noise } else { kernel }, gradient)
    }

    /// A group's value at a node, in the frame of the path and without the hard-iron offset.
    fn value(&self, index: usize, group: &Group, places: &[Place], globals: &[f64]) -> Planar {
        let (node, hard_iron) = (&self.nodes[index], Planar::new(globals[HARD_IRON], globals[HARD_IRON + 1]));
        match node.values[group.channels.clone()] {
            [x, y] => places[index].heading() * (Planar::new(x, y) - node.facing * hard_iron),
            ref scalar => scalar[0].into(),
        }
    }

    fn forecast(&self, index: usize, group: &Group, places: &[Place], globals: &[f64]) -> Option<Forecast> {
        let near = &self.neighbours[index];
        let used: Vec<usize> = (0..near.len())
            .filter(|&place| !self.nodes[near[place]].values[group.channels.start].is_nan())
            .collect();
        let (0, count @ 1..) = (*used.first()?, used.len() - 1) else { return None };
        let first_mean = globals[MEANS + group.channels.start];
        let mean = Planar::new(first_mean, if group.channels.len() == 2 { globals[MEANS + 1] } else { 0.0 });
        let values: Vec<Planar> = used
            .iter()
            .map(|&place| (self.value(near[place], group, places, globals) - mean) / group.sigma)
            .collect();
        let positions: Vec<Planar> = used.iter().map(|&place| self.position(near[place], places)).collect();
        let entry = |a: usize, b: usize| {
            self.covariance([near[used[a]], near[used[b]]], [positions[a], positions[b]]).0
        };
        let sides = Mat::from_fn(count, 3, |row, side| {
            [entry(0, row + 1), values[row + 1].re, values[row + 1].im][side]
        });
        let solved =
            Mat::from_fn(count, count, |a, b| entry(a + 1, b + 1)).llt(Side::Lower).ok()?.solve(&sides);
        let u: Vec<f64> = [1.0].into_iter().chain((0..count).map(|row| -solved[(row, 0)])).collect();
        Some(Forecast {
            alpha: [Planar::default()]
                .into_iter()
                .chain((0..count).map(|row| Planar::new(solved[(row, 1)], solved[(row, 2)])))
                .collect(),
            error: u.iter().zip(&values).map(|(u, value)| value * u).sum(),
            variance: u.iter().enumerate().map(|(a, u)| u * entry(0, a)).sum::<f64>().max(self.noise),
            u,
            used,
        })
    }

    /// `globals` are the unknowns that are no pose's, which come first.
    pub fn add_to(&self, system: &mut System, places: &[Place], globals: &[f64]) {
        for (index, near) in self.neighbours.iter().enumerate() {
            let poses =
                near.iter().flat_map(|&node| [0, 1, 2].map(|part| pose_unknown(globals.len(), node) + part));
            let (unknowns, mut residuals): (Vec<usize>, _) =
                ((0..globals.len()).chain(poses).collect(), Vec::new());
            for group in &self.groups {
                let Some(forecast) = self.forecast(index, group, places, globals) else { continue };
                let (size, variance) =
                    (group.channels.len() as f64, forecast.variance * self.local_variances[index]);
                let square = forecast.error.norm_sqr() / variance;
                system.cost +=
                    0.5 * POWER * (size * variance.ln() + (FREEDOM + size) * (square / FREEDOM).ln_1p());
                if !system.has_derivatives() {
                    continue;
                }
                // Student's t is a weighted square near the present error, and the variance has its Fisher information.
                let weight = (FREEDOM + size) / (FREEDOM + square);
                let (errors, log_variances) = self.slopes(near, group, &forecast, places, globals);
                let (scale, information) = ((POWER * weight / variance).sqrt(), (0.5 * POWER * size).sqrt());
                residuals
                    .push((scale * forecast.error.re, errors.iter().map(|slope| scale * slope.re).collect()));
                residuals
                    .push((scale * forecast.error.im, errors.iter().map(|slope| scale * slope.im).collect()));
                residuals.push((
                    information * (1.0 - weight * square / size),
                    log_variances.iter().map(|slope| information * slope).collect(),
                ));
            }
            system.add_derivatives(&unknowns, &residuals);
        }
    }

    /// The derivatives of the error and of ln v, by the globals and then by the pose of each of `near`.
    fn slopes(
        &self,
        near: &[usize],
        group: &Group,
        forecast: &Forecast,
        places: &[Place],
        globals: &[f64],
    ) -> (Vec<Planar>, Vec<f64>) {
        let (Forecast { used, u, alpha, variance, .. }, count) =
            (forecast, pose_unknown(globals.len(), near.len()));
        let (mut errors, mut log_variances) = (vec![Planar::default(); count], vec![0.0; count]);
        let positions: Vec<Planar> = used.iter().map(|&place| self.position(near[place], places)).collect();
        for (a, &place) in used.iter().enumerate() {
            let (node, x, share) = (near[place], pose_unknown(globals.len(), place), u[a] / group.sigma);
            for (b, &other) in used.iter().enumerate() {
                let gradient = self.covariance([node, near[other]], [positions[a], positions[b]]).1;
                for (axis, slope) in [gradient.re, gradient.im].into_iter().enumerate() {
                    errors[x + axis] -= (alpha[b] * u[a] + alpha[a] * u[b]) * slope;
                    log_variances[x + axis] += 2.0 * u[a] * u[b] * slope / variance;
                }
            }
            errors[MEANS + group.channels.start] -= share;
            if group.channels.len() == 2 {
                let lever = places[node].heading() * self.nodes[node].facing * share;
                errors[MEANS + 1] -= Planar::i() * share;
                errors[HARD_IRON] -= lever;
                errors[HARD_IRON + 1] -= Planar::i() * lever;
                errors[x + 2] += Planar::i() * self.value(node, group, places, globals) * share;
            }
        }
        (errors, log_variances)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use drumhead::Channel;
    use rand::RngExt;

    #[test]
    fn the_gradient_matches_finite_differences() {
        let mut random = crate::probability::generator(0, 0);
        let mut next = || random.random_range(-1.0..1.0);
        let node = |row: usize| Node {
            row,
            motion: Place::default(),
            variances: [1.0; 2],
            yaw_slopes: [0.0; 2],
            centre: Planar::default(),
            facing: Planar::new(0.9, 0.1),
            values: vec![next(), next(), if row % 7 == 3 { f64::NAN } else { next() }],
        };
        let nodes: Vec<Node> = (0..24).map(node).collect();
        let unknowns: Vec<f64> = (0..pose_unknown(8, 24)).map(|_| next()).collect();
        let places = |unknowns: &[f64]| -> Vec<Place> {
            unknowns[8..]
                .chunks(3)
                .map(|pose| Place { position: Planar::new(pose[0], pose[1]), yaw: pose[2] })
                .collect()
        };
        let filtered = Filtered {
            hard_iron: Some([0.0; 2]),
            channels: vec![Some(Channel::new(1.5, 1.0, 1.0)); 3],
            length: 0.6,
            ..Filtered::default()
        };
        let mut field = Field::new(&nodes, &filtered, &places(&unknowns), &unknowns[..8]);
        field.match_passes(&places(&unknowns));
        let system = |unknowns: &[f64]| {
            let mut system = System::new(unknowns.len(), true);
            field.add_to(&mut system, &places(unknowns), &unknowns[..8]);
            system
        };
        let gradient = system(&unknowns).gradient;
        assert!(gradient[HARD_IRON..].iter().filter(|slope| slope.abs() > 1e-3).count() > 50);
        for (index, slope) in gradient.into_iter().enumerate() {
            let [above, below] = [1e-6, -1e-6].map(|step| {
                let mut moved = unknowns.clone();
                moved[index] += step;
                system(&moved).cost
            });
            assert!((slope - (above - below) / 2e-6).abs() < 1e-5, "{index}: {slope}");
        }
    }
}
