//! What SLAM is made with, and the memory that this comes to.

use super::averager::Averager;
use super::field::Field;
use super::gauge::Gauge;
use super::old_path::OldPath;
use super::trail::Trail;
use crate::limits::MAX_CHANNELS;
use crate::model::Model;
use crate::navigation::{Particle, Sensors};
use crate::words::words;

const PARTICLES: usize = 192;
/// There is no use for more, and no size overflows below it.
const MOST_PARTICLES: usize = 1 << 16;

/// What [`Slam::with_settings`](super::Slam::with_settings) takes: the map's model, the robot, and the filter's size.
///
/// ```
/// use drumhead::Model;
/// use drumhead::navigation::{Pose, Sensors, Slam, SlamSettings};
/// # let table = drumhead::Table::new(include_bytes!("../../../tests/golden/room.table"))?;
///
/// const MODEL: Model = Model::new(&Slam::MAGNETIC).with_shared_factor(true); // or from `drumhead emit`
/// const SETTINGS: SlamSettings = SlamSettings::new(MODEL, Sensors::new().with_magnetometer());
/// let mut memory = [0.0; SETTINGS.memory_words(8)]; // best in a static
/// let mut slam = Slam::with_settings(&table, &SETTINGS, Pose::new([1.0, 1.0], 0.0), &mut memory)?;
/// assert_eq!(slam.step(Pose::new([0.0, 0.0], 0.0), 0.1, [18.0, -3.0, -44.0])?.cause, None);
/// # Ok::<(), drumhead::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct SlamSettings<'a> {
    pub(super) model: Model<'a>,
    pub(super) sensors: Sensors,
    pub(super) particles: usize,
    pub(super) is_scale_known: bool,
    pub(super) seed: u64,
}

impl<'a> SlamSettings<'a> {
    /// The model is that of the map, such as `drumhead emit` writes. It must have Gaussian channels, and no
    /// source, covariate or half-life. A [shared factor](Model::with_shared_factor) saves the most memory.
    pub const fn new(model: Model<'a>, sensors: Sensors) -> Self {
        Self { model, sensors, particles: PARTICLES, is_scale_known: true, seed: 0 }
    }

    /// Sets how many particles there are, from 16 to 65,536. The default is 192. Each takes about 270 bytes.
    #[must_use]
    pub const fn with_particles(mut self, count: usize) -> Self {
        self.particles = count;
        self
    }

    /// Says that nothing is known of the readings' size, so that none is taken to be of the wrong scale.
    #[doc(hidden)]
    #[must_use]
    pub const fn with_any_scale(mut self) -> Self {
        self.is_scale_known = false;
        self
    }

    /// Sets the seed of the particles. The same seed gives the same estimates.
    #[must_use]
    pub const fn with_seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// The `f32`s of memory that SLAM needs on a table of this many modes, or `usize::MAX` beyond the limits.
    pub const fn memory_words(&self, modes: usize) -> usize {
        let (particles, channels) = (self.particles, self.model.channels().len());
        if particles > MOST_PARTICLES || channels > MAX_CHANNELS {
            return usize::MAX;
        }
        self.model.memory_words(modes).saturating_add(
            words::<Particle>(particles)
                + Gauge::words(particles)
                + Trail::words(particles, channels)
                + Field::words(particles, channels)
                + Averager::words(channels)
                + OldPath::words(channels),
        )
    }
}
