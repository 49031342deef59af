//! The driver for flash whose calls block.

use super::save::Save;
use super::store::{self, Store};
use crate::basis::Basis;
use crate::error::Error;
use crate::flash::blocking::{perform, run};
use crate::flash::{Chunk, KeepError};
use crate::map::{Map, Progress};
use crate::model::Model;
use crate::opaque::opaque_debug;
use crate::storage::Ring;
use embedded_storage::nor_flash::NorFlash;

/// A region of flash that holds a map's checkpoints.
///
/// Saves follow one another round the region, so wear is spread over all of it. A save counts only once its
/// label, which is written last, is whole. The region must hold two, which is
/// [`least_region`](Self::least_region); one that holds three also outlives a worn page. Saves are found only in a
/// region of the size that they were made in. The flash is given only buffers that are aligned to four bytes.
///
/// ```
/// # use drumhead::{Checkpoints, Error, Map};
/// # fn run(flash: impl embedded_storage::nor_flash::NorFlash, map: &mut Map<'_>) -> Result<(), Error> {
/// let mut checkpoints = Checkpoints::new(flash, 0x6_0000..0x8_0000)?;
/// checkpoints.restore(map)?; // at start-up
/// checkpoints.save(map)?; // now and then
/// # Ok(())
/// # }
/// ```
pub struct Checkpoints<F> {
    flash: F,
    store: Store,
    save: Save,
}

opaque_debug!([F: NorFlash] Checkpoints<F>: holds_map);

impl<F: NorFlash> Checkpoints<F> {
    /// Takes over a region of the flash, whole pages given in bytes, and looks for the saves that it holds.
    /// It reads the start of each page, and all of the newest save.
    ///
    /// # Errors
    /// [`Error::BadRegion`], or [`Error::Flash`] if no page at all can be read.
    pub fn new(flash: F, region: core::ops::Range<u32>) -> Result<Self, Error> {
        Self::with_sizes(flash, [F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE], region)
    }

    /// The same for flash whose sizes of a read, a write and an erase are known only at run time.
    #[doc(hidden)]
    #[inline(always)]
    pub fn with_sizes(mut flash: F, sizes: [usize; 3], region: core::ops::Range<u32>) -> Result<Self, Error> {
        let mut store = Store::new(Ring::new(sizes, flash.capacity(), region)?);
        run(&mut flash, store.open())?;
        Ok(Self { flash, store, save: Save::default() })
    }

    /// The fewest bytes in a region for maps of this model and so many modes: two saves of about 2m² for each
    /// factor. It is `usize::MAX` beyond the limits.
    pub const fn least_region(model: &Model<'_>, modes: usize) -> usize {
        store::least_region(F::ERASE_SIZE, model, modes)
    }

    /// Gives the flash back.
    pub fn release(self) -> F {
        self.flash
    }

    /// Replaces what the map holds with the newest save, and says whether there was one. O(m²).
    ///
    /// A save that is damaged or cannot be read is passed over for the one before. The robot's later readings
    /// count as new to others, however often it starts from the same save.
    ///
    /// # Errors
    /// [`Error::OtherTable`], [`Error::OtherModel`] or [`Error::NewerVersion`], which change nothing,
    /// or [`Error::Flash`], which may leave the map empty.
    pub fn restore<B: Basis>(&mut self, map: &mut Map<'_, B>) -> Result<bool, Error> {
        run(&mut self.flash, self.store.restore(map))
    }

    /// Saves the map, and returns when that is done. The open stretch is left out. It erases and
    /// writes about 2m² bytes for each factor.
    ///
    /// # Errors
    /// As for [`step`](Self::step).
    pub fn save<B: Basis>(&mut self, map: &mut Map<'_, B>) -> Result<(), Error> {
        self.save.cancel();
        self.begin();
        while self.step(map)? == Progress::Working {}
        Ok(())
    }

    /// Starts a save, unless one is under way. [`step`](Self::step) then does the work.
    pub fn begin(&mut self) {
        self.save.begin();
    }

    /// Whether the save is at a stage at which the map must take no update. Leave readings in the
    /// queue meanwhile. Queries are fine.
    pub fn holds_map(&self) -> bool {
        self.save.holds_map()
    }

    /// Does one step of a save: erases one page, writes up to 256 bytes, or does one slice of the
    /// map's own work. If a page fails, the save starts again beyond it.
    ///
    /// # Errors
    /// [`Error::TooSmall`] with the bytes that the region needs, [`Error::Flash`] if there is no room beyond a page
    /// that failed, or [`Error::Changed`] if the map took an update while it was held. The save is then given up,
    /// and the one before still stands.
    pub fn step<B: Basis>(&mut self, map: &mut Map<'_, B>) -> Result<Progress, Error> {
        let mut chunk = Chunk::new();
        let operation = self.save.begin_step(&mut self.store, map, &mut chunk)?;
        let succeeded = operation.is_none_or(|operation| perform(&mut self.flash, operation, &mut chunk));
        self.save.end_step(&mut self.store, succeeded)
    }

    /// Erases every save, and gives up any that is under way. A power cut leaves the newest or none.
    ///
    /// The robot then starts as a new one does, so peers that have known it long may take its messages for
    /// [too old](Error::TooOld). To start afresh in a fleet, [`clear`](Map::clear) the map and save it after this.
    ///
    /// # Errors
    /// [`Error::Flash`] if some save is still there.
    pub fn erase(&mut self) -> Result<(), Error> {
        self.save.cancel();
        run(&mut self.flash, self.store.erase());
        run(&mut self.flash, self.store.open())?;
        if self.store.is_empty() { Ok(()) } else { Err(Error::Flash) }
    }
}

impl<F: NorFlash> Checkpoints<KeepError<F>> {
    /// The latest error of the flash's own driver, even one that a save or a restore got past.
    pub fn flash_error(&self) -> Option<&F::Error> {
        self.flash.error()
    }
}
