//! [`AtlasMap`], and how readings and time get into it.

use super::drivers::AtlasFlash;
use super::file::Atlas;
use super::mapper::{Mapper, Step};
use super::store;
use crate::coordinates::Coordinates;
use crate::error::Error;
use crate::intake::{Reading, Values};
use crate::map::{Health, Map, Progress};
use crate::model::Model;
use crate::opaque::opaque_debug;
use crate::storage::Ring;

/// What is known of one or more fields over all of an [`Atlas`]. One tile's state is in RAM, and all of them are in a region
/// of NOR flash, where they outlive a power cut.
///
/// Its calls are those of a [`Map`]. Any that changes it or asks it something may also use the flash, and so give
/// [`Error::Flash`], [`Error::WornOut`], or [`Error::Checksum`] for a damaged table or state. The stretch in hand is then
/// lost to the tile that failed, and nothing that was stored is. A region that holds another map gives
/// [`Error::OtherTable`], [`Error::OtherModel`], [`Error::BadRegion`] or [`Error::NewerVersion`] until it is [cleared](Self::clear).
///
/// ```
/// use drumhead::{Atlas, AtlasMap, Channel, Model};
///
/// const MODEL: Model = Model::new(&[Channel::new(3.0, 2.0, 0.1)]);
/// # fn run(bytes: &[u8], flash: impl embedded_storage::nor_flash::NorFlash) -> Result<(), drumhead::Error> {
/// let atlas = Atlas::new(bytes)?; // from `drumhead basis hall.geojson --tiles --length 2 -o hall.atlas`
/// let mut memory = [0.0; MODEL.atlas_memory_words(128)]; // best in a static
/// let mut map = AtlasMap::new(&atlas, MODEL, flash, 0..0x80_0000, &mut memory)?;
///
/// map.observe([61.0, 17.5], 21.5)?;
/// map.flush()?;
/// let nearby = map.predict([61.2, 17.5], 0)?;
/// # Ok(())
/// # }
/// ```
pub struct AtlasMap<'a, F> {
    pub(super) mapper: Mapper<'a>,
    flash: F,
    /// Whether an operation has been left for later, and has not ended.
    is_waiting: bool,
    /// Whether the latest call that brought work was one that must not block.
    pub(super) is_sliced: bool,
}

opaque_debug!([F: AtlasFlash] AtlasMap<'_, F>: model, readings, health);

impl Model<'_> {
    /// The fewest bytes of flash in an [`AtlasMap`]'s region, for so many tiles of so many modes: about 6m² for each tile and
    /// factor. More spreads the wear. `page` is the bytes that the flash erases at once. It is `usize::MAX` beyond the limits.
    pub const fn least_atlas_region(&self, modes: usize, tiles: usize, page: usize) -> usize {
        if self.memory_words(modes) == usize::MAX {
            usize::MAX
        } else {
            store::least_region(page, self, modes, tiles)
        }
    }
}

impl<'a, F: AtlasFlash> AtlasMap<'a, F> {
    /// The map that a region of the flash holds, or an empty one if it holds none. The region is whole pages, given in bytes,
    /// and `memory` must hold [`Model::atlas_memory_words`] numbers. It reads nothing yet. O(m²).
    ///
    /// # Errors
    /// Those of [`Map::new`], [`Error::BadRegion`], or [`Error::TooSmall`] with the bytes that the region needs.
    #[inline(always)]
    pub fn new(
        atlas: &'a Atlas<'a>,
        model: Model<'a>,
        flash: F,
        region: core::ops::Range<u32>,
        memory: &'a mut [f32],
    ) -> Result<Self, Error> {
        let (sizes, _) = flash.geometry();
        Self::with_sizes(atlas, model, flash, sizes, region, memory)
    }

    /// The same for flash whose sizes of a read, a write and an erase are known only at run time.
    #[doc(hidden)]
    #[inline(always)]
    pub fn with_sizes(
        atlas: &'a Atlas<'a>,
        model: Model<'a>,
        flash: F,
        sizes: [usize; 3],
        region: core::ops::Range<u32>,
        memory: &'a mut [f32],
    ) -> Result<Self, Error> {
        let ring = Ring::new(sizes, flash.geometry().1, region)?;
        Ok(Self {
            mapper: Mapper::new(atlas, model, ring, memory)?,
            flash,
            is_waiting: false,
            is_sliced: false,
        })
    }

    /// Reads the record of the map from the flash, and says whether it has any readings. The first call of any other kind does
    /// this too. It takes no longer in a larger building.
    ///
    /// # Errors
    /// Those of the flash.
    pub fn restore(&mut self) -> Result<bool, Error> {
        self.finish().map(|()| self.readings() > 0)
    }

    /// Gives the flash back. All but the open stretch is in it, unless [`poll`](Self::poll) had work left.
    pub fn release(self) -> F {
        self.flash
    }

    /// The flash, which must be left as it is. A [`KeepError`](crate::KeepError) tells the cause of its errors.
    pub fn flash(&self) -> &F {
        &self.flash
    }

    /// Forgets every reading, and whatever else the region holds. It writes two pages, and a power cut leaves all or nothing.
    ///
    /// # Errors
    /// [`Error::Flash`] or [`Error::WornOut`]. On async flash, [`Error::Busy`] if it has not begun, and `Ok` once it has.
    pub fn clear(&mut self) -> Result<(), Error> {
        // The robot's generation is kept if the old map can be read.
        if self.finish() == Err(Error::Busy) {
            return Err(Error::Busy);
        }
        self.mapper.wish_to_clear();
        self.finish_or_leave()
    }

    /// The atlas that the map is built on.
    pub fn atlas(&self) -> &'a Atlas<'a> {
        self.mapper.atlas
    }

    /// The model that the map was made with, and its spacing.
    pub fn model(&self) -> &Model<'a> {
        self.mapper.front.map.model()
    }

    /// The length of a stretch, in metres.
    pub fn spacing(&self) -> f32 {
        self.mapper.front.map.spacing()
    }

    /// The readings that the map holds, once it has been [restored](Self::restore).
    pub fn readings(&self) -> u64 {
        self.mapper.front.map.readings()
    }

    /// Counters for telemetry. An update is counted once, however many tiles it reaches. The innovations are those of
    /// tiles as they are brought up to date.
    pub fn health(&self) -> Health {
        let mut health = self.mapper.front.map.health();
        health.normalised_innovation = self.mapper.resident.map.health().normalised_innovation;
        health
    }

    /// As [`Map::observe`]. When a stretch ends it is written to the flash for each tile that holds it. About one time in a
    /// hundred, such a tile is also loaded and saved.
    ///
    /// # Errors
    /// Those of [`Map::observe`] and of the flash.
    pub fn observe(&mut self, position: impl Coordinates, values: impl Values) -> Result<(), Error> {
        self.observe_reading(&Reading::new(position, values))
    }

    /// As [`Map::observe_reading`].
    ///
    /// # Errors
    /// As for [`observe`](Self::observe).
    pub fn observe_reading(&mut self, reading: &Reading<impl Values, impl Coordinates>) -> Result<(), Error> {
        self.finish()?;
        self.mapper.room_for_reading().ok_or(Error::Busy)?.copy(reading);
        self.mapper.wish_to_take_reading();
        self.finish_or_leave()
    }

    /// As [`Map::poll`]. A slice is O(m²) at most, and has at most one operation on the flash: a read or a write of up to 256
    /// bytes, or the erasing of a page. Readings are taken while tiles are loaded and saved, and wait in the queue only if a
    /// second stretch ends meanwhile.
    ///
    /// # Errors
    /// Those of [`observe`](Self::observe).
    pub fn poll<V: Values, P: Coordinates>(
        &mut self,
        next: impl FnOnce() -> Option<Reading<V, P>>,
    ) -> Result<Progress, Error> {
        self.is_sliced = true;
        self.mapper.wish_to_open();
        if let Some(room) = self.mapper.room_for_reading()
            && let Some(reading) = next()
        {
            room.copy(&reading);
            self.mapper.wish_to_take_reading();
        }
        match self.step() {
            Err(Error::Busy) => Ok(Progress::Working),
            Ok(Progress::Idle) if self.mapper.resident.is_whole => {
                self.mapper.resident.map.poll(|| None::<Reading<f32>>)
            }
            outcome => outcome,
        }
    }

    /// Ends the open stretch, and returns once that and the time are in the flash. See [`Map::flush`].
    ///
    /// # Errors
    /// Those of the flash.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.finish()?;
        self.mapper.front.close_with(Map::flush);
        self.finish()?;
        self.mapper.wish_to_log_time()?;
        self.finish()
    }

    /// As [`Map::age`]. Each tile fades when it is next used.
    ///
    /// # Errors
    /// Those of [`Map::age`] and of the flash.
    pub fn age(&mut self, seconds: f32) -> Result<(), Error> {
        self.finish()?;
        self.mapper.front.age(seconds)?;
        self.finish_or_leave()
    }

    /// As [`Map::observe_slope`].
    ///
    /// # Errors
    /// As for [`observe`](Self::observe).
    pub fn observe_slope(
        &mut self,
        position: impl Coordinates,
        direction: impl Coordinates,
        slopes: impl Values,
        noise: f32,
    ) -> Result<(), Error> {
        let at = point_of(&position).inspect_err(|&error| self.mapper.front.map.count_refused(error))?;
        self.finish_and_check(at)?;
        self.mapper.move_front(at);
        self.finish()?;
        self.mapper.front.accept_slope(at, direction, slopes, noise)?;
        self.finish_or_leave()
    }

    /// As [`Map::set_robot_id`].
    pub fn set_robot_id(&mut self, id: u32) {
        self.mapper.front.map.set_robot_id(id);
    }

    /// As [`Map::next_message`]. Other robots must have the same atlas.
    ///
    /// # Errors
    /// As for [`Map::next_message`].
    pub fn next_message<'o>(&mut self, out: &'o mut [u8]) -> Result<Option<&'o [u8]>, Error> {
        self.mapper.front.next_for_others(out)
    }

    /// As [`Map::receive`]. The message is written to the flash for each tile that holds it, wherever that is.
    ///
    /// # Errors
    /// Those of [`Map::receive`] and of the flash.
    pub fn receive(&mut self, message: &[u8]) -> Result<bool, Error> {
        let at = point_of(&self.mapper.front.map.decode(message)?.content().first_position())?;
        self.finish_and_check(at)?;
        let is_new = self.mapper.receive(message)?;
        self.finish_or_leave().map(|()| is_new)
    }

    /// As [`Map::begin_survey`].
    ///
    /// # Errors
    /// Those of the flash.
    #[doc(hidden)]
    pub fn begin_survey(&mut self) -> Result<(), Error> {
        self.flush()?;
        self.mapper.front.map.begin_survey();
        Ok(())
    }

    /// As [`Map::end_survey_as`]. Only this puts the survey's provenance in the flash.
    ///
    /// # Errors
    /// Those of the flash.
    #[doc(hidden)]
    pub fn end_survey_as(&mut self, name: Option<[u32; 2]>) -> Result<bool, Error> {
        self.flush()?;
        let is_alone = self.mapper.front.map.end_survey_as(name);
        self.mapper.wish_to_save(None);
        self.finish().map(|()| is_alone)
    }

    /// One step, with any operation that it asks for. [`Error::Busy`] says that one is yet to end.
    fn step(&mut self) -> Result<Progress, Error> {
        if self.is_waiting {
            return self.mapper.step_without_flash().unwrap_or(Err(Error::Busy)).map(|()| Progress::Working);
        }
        match self.mapper.step()? {
            Step::Idle => return Ok(Progress::Idle),
            Step::Working => {}
            Step::Operation(operation) => {
                let outcome = self.flash.start(operation, &mut self.mapper.io.chunk);
                (self.is_waiting, self.mapper.io.succeeded) = (outcome.is_none(), outcome == Some(true));
            }
        }
        Ok(Progress::Working)
    }

    /// Does all the work that there is, and gives the first error.
    #[inline(never)]
    pub(super) fn finish(&mut self) -> Result<(), Error> {
        self.is_sliced = false;
        self.mapper.wish_to_open();
        let mut outcome = Ok(());
        loop {
            match self.step() {
                Ok(Progress::Working) => {}
                Ok(Progress::Idle) => return outcome,
                Err(Error::Busy) => return outcome.and(Err(Error::Busy)),
                Err(error) => outcome = outcome.and(Err(error)),
            }
        }
    }

    /// The same for a call that has had its effect, and must not be made again because the flash is busy.
    fn finish_or_leave(&mut self) -> Result<(), Error> {
        self.finish().or_else(|error| if error == Error::Busy { Ok(()) } else { Err(error) })
    }

    fn finish_and_check(&mut self, at: [f32; 2]) -> Result<(), Error> {
        self.finish()?;
        while !self.mapper.is_checked_at(at) {
            self.finish()?;
        }
        Ok(())
    }
}

#[cfg(feature = "async")]
impl<F> AtlasMap<'_, F> {
    pub(super) fn flash_mut(&mut self) -> &mut F {
        &mut self.flash
    }

    pub(super) fn chunk(&self) -> &crate::flash::Chunk {
        &self.mapper.io.chunk
    }

    /// Takes the outcome of the operation that was left for later.
    pub(super) fn end_operation(&mut self, chunk: &crate::flash::Chunk, succeeded: bool) {
        if core::mem::take(&mut self.is_waiting) {
            (self.mapper.io.chunk, self.mapper.io.succeeded) = (chunk.clone(), succeeded);
        }
    }
}

pub(super) fn point_of(position: &impl Coordinates) -> Result<[f32; 2], Error> {
    let coordinates = position.coordinates();
    coordinates.try_into().map_err(|_| Error::CoordinateCount { expected: 2, found: coordinates.len() })
}
