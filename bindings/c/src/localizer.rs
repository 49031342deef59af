//! Localization in a finished map.

use crate::frozen::FrozenMap;
use crate::model::given;
use crate::pointers::{Handle, In, Kind, Memory, Object, Out};
use crate::pose::{Estimate, Pose, Sensors, Step};
use crate::status::{Status, status};
use drumhead::navigation::{self, Particle};

/// Tracks a robot in a frozen map, from a known start or from none, and finds it again if it is carried off.
pub struct Localizer(navigation::Localizer<'static>);

impl Object for Localizer {
    const KIND: Kind = Kind::Localizer;
}

/// Makes one that does not know where the robot is, with at least 16 particles. The same seed gives the same estimates. The
/// memory needs `DRUMHEAD_LOCALIZER_BYTES(particles)`, and the frozen map must outlive it.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_localizer_init(
    localizer: Out<Handle<Localizer>>,
    frozen: Handle<FrozenMap>,
    sensors: In<Sensors>,
    particles: usize,
    seed: u64,
    memory: Memory,
    memory_size: usize,
) -> Status {
    status(|| {
        memory.init(memory_size, localizer, |arena| {
            let errors = sensors.get()?;
            let (map, sensors) = (frozen.shared()?.0, errors.convert(true)?);
            if given(errors.hard_iron).is_some_and(|size| size != 0.0) {
                return Err(drumhead::Error::BadModel(
                    "only SLAM learns a hard-iron offset; take it off the readings",
                )
                .into());
            }
            let words = arena.finish(particles.saturating_mul(size_of::<Particle>() / size_of::<f32>()))?;
            let particles = bytemuck::try_cast_slice_mut(words).map_err(|_| Status::Misaligned)?;
            let made =
                navigation::Localizer::new(map, sensors, particles, seed).map_err(|error| match error {
                    drumhead::Error::TooSmall { .. } => {
                        drumhead::Error::BadModel("there must be at least 16 particles")
                    }
                    _ => error,
                });
            Ok(Localizer(made?))
        })
    })
}

/// Says where the robot is now, in the local frame.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_localizer_start_at(localizer: Handle<Localizer>, pose: In<Pose>) -> Status {
    status(|| localizer.with(|own| Ok(own.0.start_at((*pose.get()?).into())?)))
}

/// Lets particles pass through walls, for a plan that is out of date.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_localizer_ignore_walls(localizer: Handle<Localizer>) -> Status {
    status(|| {
        localizer.with(|own| {
            own.0.ignore_walls();
            Ok(())
        })
    })
}

/// Takes one step's odometry and values. Its cost is in proportion to the particles.
///
/// A frozen map is of the field alone. So first take a magnetometer's hard-iron offset, which `drumhead inspect` prints for
/// the map, off the values. Do the same with any covariate's effect.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_localizer_step(
    localizer: Handle<Localizer>,
    step: In<Step>,
    estimate: Out<Estimate>,
) -> Status {
    status(|| {
        localizer.with(|own| {
            let step = step.get()?;
            estimate.fill(|| Ok(own.0.step(step.odometry.into(), step.seconds, step.values()?)?.into()))
        })
    })
}
