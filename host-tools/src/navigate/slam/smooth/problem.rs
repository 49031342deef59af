//! The unknowns of a drive, their cost, and the search for its least.
//!
//! The poses are in the path's own frame, in the odometry's metres from the start. The field cannot tell the scale,
//! so only the walls and the filter's path see the plan's frame: start + scale · position.

use super::field::Field;
use super::nodes::{Node, Place};
use super::system::System;
use super::unknowns::{GYRO_BIAS, MEANS, SCALE, TURN_GAIN, pose_unknown};
use super::{Filtered, Planar};
use drumhead::internal::Drift;
use drumhead::{Matrix2, Table};
use faer::Mat;
use faer::linalg::solvers::Solve;

/// It ends after so many steps, or once one moves no node by this share of a length scale.
const MOST_STEPS: usize = 30;
const SETTLED: f64 = 0.01;
/// The filter's error at a node is much the same over about so many nodes, so each has that many times its variance.
const NODES_PER_ANCHOR: f64 = 15.0;
/// The sd, in metres, of how far off the floor a node may be, and the farthest from which it is drawn back.
const WALL_SD: f64 = 0.2;
const WALL_REACH: f32 = 5.0;
/// A covariance takes two solves, so only so many nodes have their own.
const PROBES: usize = 256;
/// Each is multiplied by this, since it is the width of one valley of the cost, at one noise level.
const CAUTION: f64 = 2.0;

pub(super) struct Problem<'a> {
    table: &'a Table<'a>,
    filtered: &'a Filtered,
    nodes: &'a [Node],
    field: Field<'a>,
    start: Planar,
    /// The mean and the sd of each global, and then of the first node's pose.
    priors: Vec<(f64, f64)>,
    /// Where the filter put each node on the plan.
    anchors: Vec<Planar>,
    unknowns: Vec<f64>,
}

impl<'a> Problem<'a> {
    /// `places` are the filter's at each input, in the path's own frame. `start` is on the plan.
    pub fn new(
        table: &'a Table<'a>,
        drift: &Drift,
        filtered: &'a Filtered,
        nodes: &'a [Node],
        places: &[Place],
        start: Planar,
    ) -> Self {
        let ([scale, gain, level], [ahead, left]) =
            (filtered.calibration, filtered.hard_iron.unwrap_or_default());
        let models = || {
            filtered
                .channels
                .iter()
                .map(|channel| channel.map_or((0.0, 1.0), |channel| (channel.mean(), channel.mean_sd())))
        };
        let offset_sd =
            filtered.hard_iron_sd.unwrap_or(ahead.hypot(left) + models().next().map_or(1.0, |(_, sd)| sd));
        let least_offset_sd = 1e-6 * models().next().map_or(1.0, |(_, sd)| sd);
        let calibration = [(1.0, drift.scale), (0.0, drift.turn_gain * level), (0.0, drift.gyro_bias)]
            .map(|(mean, sd)| (mean, sd.max(1e-7)));
        let first = [(0.0, 1e-3), (0.0, 1e-3), (filtered.estimates[0].pose.yaw, drift.start_yaw.max(1e-5))];
        let priors = calibration
            .into_iter()
            .chain([(0.0, offset_sd.max(least_offset_sd)); 2])
            .chain(models())
            .chain(first);
        let globals = [scale, gain - 1.0, filtered.gyro_bias, ahead, left]
            .into_iter()
            .chain(models().map(|(mean, _)| mean));
        let (globals, places): (Vec<f64>, Vec<Place>) =
            (globals.map(f64::from).collect(), nodes.iter().map(|node| places[node.row]).collect());
        Self {
            table,
            filtered,
            nodes,
            field: Field::new(nodes, filtered, &places, &globals),
            start,
            priors: priors.map(|(mean, sd)| (mean.into(), sd.into())).collect(),
            anchors: places.iter().map(|place| start + place.position * f64::from(scale)).collect(),
            unknowns: globals
                .into_iter()
                .chain(places.iter().flat_map(|place| [place.position.re, place.position.im, place.yaw]))
                .collect(),
        }
    }

    /// The scale, the turn gain, the gyro's bias, and the two parts of the hard-iron offset.
    pub fn calibration(&self) -> [f64; MEANS] {
        std::array::from_fn(|index| self.unknowns[index])
    }

    fn global_count(&self) -> usize {
        MEANS + self.filtered.channels.len()
    }

    /// Each node's, in the path's own frame.
    pub fn places(&self) -> Vec<Place> {
        let poses = self.unknowns[self.global_count()..].as_chunks().0;
        poses.iter().map(|&[x, y, yaw]| Place { position: Planar::new(x, y), yaw }).collect()
    }

    pub fn on_plan(&self, own: Planar) -> Planar {
        self.start + own * self.unknowns[SCALE]
    }

    /// The nearest point of the floor, if that is not far.
    pub fn onto_floor(&self, point: Planar) -> Planar {
        let at = |point: Planar| [point.re as f32, point.im as f32];
        if self.table.contains(at(point)) {
            return point;
        }
        let distance = |offset: Planar| f64::from(self.table.wall_distance(at(point + offset), WALL_REACH));
        let depth = distance(Planar::default());
        let [x, y] = [Planar::new(0.5, 0.0), Planar::new(0.0, 0.5)]
            .map(|axis| distance(axis * depth) - distance(-axis * depth));
        point - Planar::new(x, y)
    }

    /// Takes Gauss–Newton steps, each halved until it lowers the cost.
    pub fn solve(&mut self) {
        for _ in 0..MOST_STEPS {
            self.field.match_passes(&self.places());
            let (system, before) = (self.system(true, true), self.unknowns.clone());
            let Some(step) = system.step() else { return };
            let mut shares = (0..6).map(|halvings| 0.5_f64.powi(halvings));
            let Some(share) = shares.find(|share| {
                self.unknowns =
                    before.iter().zip(&step).map(|(before, step)| before + share * step).collect();
                self.system(false, true).cost < system.cost
            }) else {
                self.unknowns = before;
                return;
            };
            let moves = step[self.global_count()..]
                .as_chunks()
                .0
                .iter()
                .map(|&[x, y, _]: &[f64; 3]| share * x.hypot(y));
            if moves.fold(0.0, f64::max) < SETTLED * f64::from(self.filtered.length) {
                return;
            }
        }
    }

    /// The covariances on the plan of some nodes' positions, in order, each with the index of its input.
    pub fn covariances(&self) -> Vec<(usize, Matrix2<f32>)> {
        // The filter's path is left out, as its readings are all here already.
        let (Some(factor), places) = (self.system(true, false).factor(), self.places()) else {
            return Vec::new();
        };
        let probed = (0..self.nodes.len()).rev().step_by(self.nodes.len().div_ceil(PROBES)).rev();
        let covariance = |node: usize| {
            let mut slopes = Mat::zeros(self.unknowns.len(), 2);
            for (axis, row) in self.plan_slopes(node, &places[node]).into_iter().enumerate() {
                row.into_iter().for_each(|(unknown, slope)| slopes[(unknown, axis)] = slope);
            }
            let product = slopes.transpose() * factor.solve(&slopes);
            (self.nodes[node].row, Matrix2::from_fn(|row, column| (CAUTION * product[(row, column)]) as f32))
        };
        probed.map(covariance).collect()
    }

    /// The derivatives of a node's x and y on the plan.
    fn plan_slopes(&self, node: usize, place: &Place) -> [[(usize, f64); 2]; 2] {
        let (x, scale) = (pose_unknown(self.global_count(), node), self.unknowns[SCALE]);
        [[(x, scale), (SCALE, place.position.re)], [(x + 1, scale), (SCALE, place.position.im)]]
    }

    fn system(&self, has_derivatives: bool, is_anchored: bool) -> System {
        let (mut system, places) = (System::new(self.unknowns.len(), has_derivatives), self.places());
        for (unknown, (value, (mean, sd))) in self.unknowns.iter().zip(&self.priors).enumerate() {
            let error = if unknown + 1 == self.priors.len() {
                Planar::from_polar(1.0, value - mean).arg()
            } else {
                value - mean
            };
            system.add_square(error, *sd, &[(unknown, 1.0)]);
        }
        for node in 1..self.nodes.len() {
            self.add_odometry(&mut system, node, &places);
            if is_anchored {
                self.add_anchor(&mut system, node, &places[node]);
            }
        }
        self.field.add_to(&mut system, &places, &self.unknowns[..self.global_count()]);
        system
    }

    fn add_odometry(&self, system: &mut System, node: usize, places: &[Place]) {
        let (Node { motion, variances, yaw_slopes: [by_gain, by_bias], .. }, [from, to]) =
            (&self.nodes[node], [places[node - 1], places[node]]);
        let ([a, b], shift) = (
            [node - 1, node].map(|node| pose_unknown(self.global_count(), node)),
            motion.position * from.heading(),
        );
        let (error, [position_sd, yaw_sd]) = (to.position - from.position - shift, variances.map(f64::sqrt));
        system.add_square(error.re, position_sd, &[(b, 1.0), (a, -1.0), (a + 2, shift.im)]);
        system.add_square(error.im, position_sd, &[(b + 1, 1.0), (a + 1, -1.0), (a + 2, -shift.re)]);
        let gain = self.unknowns[TURN_GAIN] - f64::from(self.filtered.calibration[1] - 1.0);
        let bias = self.unknowns[GYRO_BIAS] - f64::from(self.filtered.gyro_bias);
        let error = to.yaw - from.yaw - motion.yaw - by_gain * gain - by_bias * bias;
        system.add_square(
            error,
            yaw_sd,
            &[(b + 2, 1.0), (a + 2, -1.0), (TURN_GAIN, -by_gain), (GYRO_BIAS, -by_bias)],
        );
    }

    /// Draws a node weakly to where the filter put it, and firmly onto the floor.
    fn add_anchor(&self, system: &mut System, node: usize, place: &Place) {
        let (position, [x, y]) = (self.on_plan(place.position), self.plan_slopes(node, place));
        let covariance = self.filtered.estimates[self.nodes[node].row].covariance.map(f64::from);
        let mut along = |direction: Planar, error: Planar, sd: f64| {
            let slopes = [
                (x[0].0, direction.re * x[0].1),
                (y[0].0, direction.im * y[0].1),
                (SCALE, direction.re * x[1].1 + direction.im * y[1].1),
            ];
            system.add_square((error * direction.conj()).re, sd, &slopes);
        };
        // The covariance's axes, and its variances along them.
        let skew = Planar::new(0.5 * (covariance.m11 - covariance.m22), covariance.m12);
        let major = Planar::from_polar(1.0, 0.5 * skew.arg());
        for (direction, sign) in [(major, 1.0), (major * Planar::i(), -1.0)] {
            let variance = (0.5 * covariance.trace() + sign * skew.norm()).max(1e-4);
            along(direction, position - self.anchors[node], (NODES_PER_ANCHOR * variance).sqrt());
        }
        let outside = position - self.onto_floor(position);
        if outside.norm() > 1e-9 {
            along(outside / outside.norm(), outside, WALL_SD);
        }
    }
}
