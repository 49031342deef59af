//! Localization and mapping at once.

use crate::map::Map;
use crate::model::Model;
use crate::pointers::{Handle, In, Kind, Memory, Object, Out};
use crate::pose::{Estimate, Pose, Sensors, Step};
use crate::status::{Status, status};
use crate::table::Table;
use drumhead::navigation::{self, SlamSettings};

/// Estimates a robot's pose, its odometry's errors and the map together, with no earlier map.
pub struct Slam(navigation::Slam<'static>);

impl Object for Slam {
    const KIND: Kind = Kind::Slam;
}

/// What SLAM has learned of the robot.
#[repr(C)]
pub struct Calibration {
    /// In rad/s.
    pub gyro_bias: f32,
    /// The magnetometer's offset ahead. It is zero until the robot has turned.
    pub hard_iron_ahead: f32,
    /// The same to the left.
    pub hard_iron_left: f32,
}

/// Starts at a known pose, with an empty map. The model must have Gaussian channels, and no source, covariate or half-life.
/// Of an atlas, only the walls are used. 192 particles are usual, and the memory needs `DRUMHEAD_SLAM_BYTES`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_slam_init(
    slam: Out<Handle<Slam>>,
    model: In<Model>,
    sensors: In<Sensors>,
    start: In<Pose>,
    particles: usize,
    seed: u64,
    memory: Memory,
    memory_size: usize,
) -> Status {
    status(|| {
        memory.init(memory_size, slam, |arena| {
            let (model, sensors, start) = (model.get()?, sensors.get()?.convert(false)?, *start.get()?);
            let floor = arena.keep(Table::open(model.bytes()?)?.floor_for(model)?)?;
            let settings = SlamSettings::new(model.keep_for_any_table(arena)?, sensors)
                .with_particles(particles)
                .with_seed(seed);
            let words = arena.finish(settings.memory_words(floor.modes()))?;
            Ok(Slam(navigation::Slam::with_settings(floor, &settings, start.into(), words)?))
        })
    })
}

/// Takes one step's odometry and values. About three steps in each length scale do several times the usual work.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_slam_step(slam: Handle<Slam>, step: In<Step>, estimate: Out<Estimate>) -> Status {
    status(|| {
        slam.with(|own| {
            let step = step.get()?;
            estimate.fill(|| Ok(own.0.step(step.odometry.into(), step.seconds, step.values()?)?.into()))
        })
    })
}

/// Gives what it has learned of the robot so far.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_slam_calibration(slam: Handle<Slam>, calibration: Out<Calibration>) -> Status {
    let of = |Slam(slam): &Slam| {
        let offset = slam.hard_iron();
        Calibration { gyro_bias: slam.gyro_bias(), hard_iron_ahead: offset.x, hard_iron_left: offset.y }
    };
    status(|| slam.with(|own| calibration.fill(|| Ok(of(own)))))
}

/// Replaces what a map of the same model and table holds with SLAM's, the recent path included.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_slam_write_to(slam: Handle<Slam>, map: Handle<Map>) -> Status {
    status(|| slam.with(|own| map.with(|map| Ok(own.0.write_to(&mut map.0)?))))
}
