//! A simulated robot with a magnetometer in the room, whose odometry errs in every way that the estimators allow for.

use crate::room;
use drumhead::navigation::{Estimate, FrozenMap, Localizer, Particle, Pose, Sensors, Slam};
use drumhead::{Channel, Model, Point2, Table, Vector2};
use nalgebra::Rotation2;
use rand::RngExt;
use rand_distr::StandardNormal;
use std::sync::LazyLock;

pub const PERIOD: f32 = 0.1;
pub const SENSORS: Sensors = Sensors::new().with_magnetometer();
pub const CHANNELS: [Channel; 3] = [Channel::new(8.0, 0.6, 1.0).with_mean_near(0.0, 50.0); 3];
pub static TABLE: LazyLock<&Table<'static>> = LazyLock::new(|| room::open(64));

/// In µT. Its horizontal part is the gradient of a potential.
pub fn field(at: Point2<f32>) -> [f32; 3] {
    let waves = [[2.9, 0.7, 0.3], [-1.1, 3.3, 2.0], [2.3, -2.6, 4.1], [0.6, 1.5, 1.0], [4.2, 1.9, 5.2]];
    waves.iter().fold([18.0, 4.0, -42.0], |[x, y, z], [kx, ky, phase]| {
        let ((sin, cos), size) = (f32::sin_cos(kx * at.x + ky * at.y + phase), 6.0 / f32::hypot(*kx, *ky));
        [x + size * kx * cos, y + size * ky * cos, z + 5.0 * sin]
    })
}

/// A path that keeps 0.6 m from the walls, at about 0.3 m/s.
pub fn wander(step: usize) -> Pose {
    let t = step as f32 * 0.025;
    let position = [2.0 + 1.4 * (0.9 * t).sin(), 1.5 + 0.9 * (1.27 * t + 1.0).sin()];
    Pose::new(position, (1.143 * (1.27 * t + 1.0).cos()).atan2(1.26 * (0.9 * t).cos()))
}

#[derive(Clone, Copy)]
pub struct Row {
    pub truth: Pose,
    pub odometry: Pose,
    pub seconds: f32,
    pub values: [Option<f32>; 3],
}

#[derive(Clone, Copy)]
pub struct Robot {
    /// What the odometry multiplies distances and turns by.
    pub scale: f32,
    pub turn_gain: f32,
    pub gyro_bias: f32,
    /// In m/√s and in rad/√s.
    pub drift: f32,
    pub hard_iron: [f32; 2],
}

pub const USUAL: Robot =
    Robot { scale: 1.0, turn_gain: 1.0, gyro_bias: 0.005, drift: 0.01, hard_iron: [0.0; 2] };

impl Robot {
    pub fn drive(self, path: impl Iterator<Item = Pose>, seed: u64) -> Vec<Row> {
        let (mut random, mut rows) = (room::random(seed), Vec::<Row>::new());
        for truth in path {
            let mut normal = || random.sample::<f32, _>(StandardNormal);
            let odometry = rows.last().map_or(truth, |last| {
                let walk = self.drift * PERIOD.sqrt();
                let shift = Rotation2::new(last.odometry.yaw - last.truth.yaw)
                    * (truth.position - last.truth.position);
                let turn = Rotation2::new(truth.yaw - last.truth.yaw).angle();
                Pose::new(
                    last.odometry.position + self.scale * shift + walk * Vector2::new(normal(), normal()),
                    last.odometry.yaw + self.turn_gain * turn + self.gyro_bias * PERIOD + walk * normal(),
                )
            });
            let [x, y, z] = field(truth.position);
            let level = Rotation2::new(-truth.yaw) * Vector2::new(x, y) + Vector2::from(self.hard_iron);
            let values = [level.x, level.y, z].map(|value| Some(value + 0.5 * normal()));
            rows.push(Row { truth, odometry, seconds: PERIOD, values });
        }
        rows
    }
}

static FROZEN: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut map = room::map(&TABLE, Model::new(&CHANNELS).with_shared_factor(true));
    (0..8000).map(room::path).for_each(|at| map.observe(at, field(at.into())).unwrap());
    let mut bytes = vec![0; map.frozen_size()];
    map.freeze(&mut bytes).unwrap();
    bytes
});

/// Each starts at the first row's truth.
pub fn localizer(rows: &[Row]) -> Localizer<'static> {
    let map = FrozenMap::new(&TABLE, &FROZEN).unwrap();
    let mut localizer = Localizer::new(map, SENSORS, vec![Particle::UNUSED; 300].leak(), 0).unwrap();
    localizer.start_at(rows[0].truth).unwrap();
    localizer
}

pub fn slam(rows: &[Row], sensors: Sensors) -> Slam<'static> {
    let memory = vec![f32::NAN; Slam::memory_words(TABLE.modes(), 3, &sensors)].leak();
    Slam::new(&TABLE, &CHANNELS, sensors, rows[0].truth, memory).unwrap()
}

pub fn run(slam: &mut Slam<'_>, rows: &[Row]) -> Vec<Estimate> {
    rows.iter().map(|row| slam.step(row.odometry, row.seconds, row.values).unwrap()).collect()
}

/// The localizer's estimates, and SLAM's.
pub fn both(rows: &[Row]) -> [Vec<Estimate>; 2] {
    let mut localizer = localizer(rows);
    let localized =
        rows.iter().map(|row| localizer.step(row.odometry, row.seconds, row.values).unwrap()).collect();
    [localized, run(&mut slam(rows, SENSORS), rows)]
}

/// The RMS distance of some poses from the truth.
pub fn error(poses: impl Iterator<Item = Pose>, rows: &[Row]) -> f32 {
    let squares = poses.zip(rows).map(|(pose, row)| (pose.position - row.truth.position).norm_squared());
    (squares.sum::<f32>() / rows.len() as f32).sqrt()
}

/// That of the estimates from some row on.
pub fn error_from(first: usize, estimates: &[Estimate], rows: &[Row]) -> f32 {
    error(estimates[first..].iter().map(|estimate| estimate.pose), &rows[first..])
}
