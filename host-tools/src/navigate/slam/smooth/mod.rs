//! Refines a whole drive afterwards, so that each pose also has the benefit of the later readings.
//!
//! The filter's particles find the right valley, and Gauss–Newton steps then find its bottom: the poses and the
//! calibration that make the odometry and the field most likely together, with the field integrated out. The filter's
//! path is a weak prior, for it knows what the walls say.

mod field;
mod nodes;
mod problem;
mod system;
mod unknowns;

use crate::navigate::follow::Input;
use drumhead::internal::Drift;
use drumhead::navigation::{Estimate, Pose};
use drumhead::{Channel, Matrix2, Table};
use nodes::{Place, Reckoning};
use problem::Problem;
use std::collections::BTreeMap;

/// A point, a vector or a rotation of the plane.
type Planar = num_complex::Complex<f64>;

/// What the filter made of a drive.
#[derive(Default)]
pub(super) struct Filtered {
    /// One for each input.
    pub estimates: Vec<Estimate>,
    /// The last that it knew of some poses, by the index of their input.
    pub poses: BTreeMap<usize, Pose>,
    /// The odometry's scale, its turn gain and its noise level.
    pub calibration: [f32; 3],
    pub gyro_bias: f32,
    /// `None` unless the first two values are a magnetometer's vector.
    pub hard_iron: Option<[f32; 2]>,
    /// The sd of that offset, if it was given.
    pub hard_iron_sd: Option<f32>,
    /// As it learned them, where it did.
    pub channels: Vec<Option<Channel>>,
    /// Of its Cauchy kernel, in metres.
    pub length: f32,
}

pub(super) struct Smoothed {
    /// Each input's pose, with the covariance of its position.
    pub poses: Vec<(Pose, Matrix2<f32>)>,
    /// The odometry's scale and its turn gain.
    pub calibration: [f32; 2],
    pub gyro_bias: f32,
    pub hard_iron: [f32; 2],
}

/// There must be an input or more, which the filter has taken.
pub(super) fn smooth(table: &Table<'_>, drift: &Drift, inputs: &[Input], filtered: &Filtered) -> Smoothed {
    let reckoning = Reckoning::new(inputs, drift, filtered);
    let (start, scale) = (Place::of(inputs[0].odometry).position, f64::from(filtered.calibration[0]));
    let own = |pose: Pose| Place { position: (Place::of(pose).position - start) / scale, ..Place::of(pose) };
    let known: Vec<(usize, Place)> = filtered.poses.iter().map(|(&row, &pose)| (row, own(pose))).collect();
    let nodes = reckoning.nodes(inputs, filtered);
    let mut problem = Problem::new(table, drift, filtered, &nodes, &reckoning.through(&known), start);
    problem.solve();

    let solved: Vec<(usize, Place)> = nodes.iter().map(|node| node.row).zip(problem.places()).collect();
    let (covariances, mut next) = (problem.covariances(), 0);
    let finish = |(row, (place, estimate)): (usize, (Place, &Estimate))| {
        next += covariances[next..].partition_point(|&(probed, _)| probed < row);
        // That leaves out most of what the walls say, so the filter's may be the smaller.
        let own = covariances
            .get(next)
            .map(|&(_, own)| own)
            .filter(|own| own.trace() < estimate.covariance.trace());
        let position = problem.onto_floor(problem.on_plan(place.position));
        let yaw = Planar::from_polar(1.0, place.yaw).arg();
        (Pose::new([position.re as f32, position.im as f32], yaw as f32), own.unwrap_or(estimate.covariance))
    };
    let poses =
        reckoning.through(&solved).into_iter().zip(&filtered.estimates).enumerate().map(finish).collect();
    let [scale, gain, bias, ahead, left] = problem.calibration().map(|number| number as f32);
    Smoothed { poses, calibration: [scale, 1.0 + gain], gyro_bias: bias, hard_iron: [ahead, left] }
}
