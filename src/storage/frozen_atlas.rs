//! A finished map with its own mesh. See `docs/formats.md`.

use super::FrozenMap;
use super::frozen::{FrozenValues, freeze, frozen_size};
use crate::basis::Table;
use crate::envelope::{self, FileKind, PREFIX, SUFFIX};
use crate::error::Error;
use crate::model::{Channel, Prediction};
use crate::opaque::opaque_debug;

/// A finished map of an atlas, from `drumhead freeze`. It holds the floor's mesh, and a mean and an sd at each
/// vertex. So a robot that only localizes needs neither the atlas nor any flash for states.
///
/// ```
/// use drumhead::navigation::{FrozenAtlas, Localizer, Particle, Sensors};
/// # fn run(bytes: &[u8]) -> Result<(), drumhead::Error> {
/// let frozen = FrozenAtlas::new(bytes)?;
/// let mut particles = [Particle::UNUSED; 500];
/// let localizer = Localizer::new(frozen.map(), Sensors::new(), &mut particles, 0)?;
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct FrozenAtlas<'a> {
    floor: Table<'a>,
    values: FrozenValues<'a>,
}

opaque_debug!([] FrozenAtlas<'_>: floor);

impl<'a> FrozenAtlas<'a> {
    /// Checks every byte once. They may have any alignment. O(size).
    ///
    /// # Errors
    /// Those of [`FrozenMap::new`].
    pub fn new(bytes: &'a [u8]) -> Result<Self, Error> {
        let file = envelope::open(FileKind::FrozenAtlas, bytes)?;
        let body = bytes.get(PREFIX..file.end).ok_or(Error::Truncated)?;
        let floor = Table::new(body)?;
        let values = FrozenValues::new(&floor, body.get(floor.size()..).ok_or(Error::Truncated)?)?;
        Ok(Self { floor, values })
    }

    /// The map, for queries and for a localizer.
    pub fn map(&self) -> FrozenMap<'_> {
        self.values.on(&self.floor)
    }

    /// The floor's walls and its frame, as a table that carries no field.
    pub fn floor(&self) -> &Table<'a> {
        &self.floor
    }

    /// The bytes that [`write`](Self::write) takes.
    #[doc(hidden)]
    pub fn size(floor: &Table<'_>, channels: &[Channel]) -> usize {
        PREFIX + floor.size() + frozen_size(floor, channels) + SUFFIX
    }

    /// Writes one from the file of a floor's table. `predict` takes a vertex and a channel.
    ///
    /// # Errors
    /// [`Error::TooSmall`], [`Error::BadModel`] for counts and detections, or those of `predict`.
    #[doc(hidden)]
    pub fn write(
        floor_file: &[u8],
        channels: &[Channel],
        out: &mut [u8],
        predict: impl FnMut([f32; 2], usize) -> Result<Prediction, Error>,
    ) -> Result<(), Error> {
        let floor = Table::new(floor_file)?;
        let fill = |body: &mut [u8]| {
            let (first, rest) = body.split_at_mut_checked(floor.size()).ok_or(Error::Truncated)?;
            first.iter_mut().zip(floor_file).for_each(|(slot, byte)| *slot = *byte);
            freeze(&floor, channels, rest, predict).map(drop)
        };
        envelope::write(FileKind::FrozenAtlas, Self::size(&floor, channels), out, fill).map(drop)
    }
}
