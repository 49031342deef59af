//! The driver for flash whose calls are async.

use super::save::Save;
use super::store::{self, Store};
use crate::basis::Basis;
use crate::error::Error;
use crate::flash::asynchronous::{perform, run};
use crate::flash::{Chunk, KeepError};
use crate::map::{Map, Progress};
use crate::model::Model;
use crate::opaque::opaque_debug;
use crate::storage::Ring;
use embedded_storage_async::nor_flash::NorFlash;

/// [`Checkpoints`](crate::Checkpoints) on an async flash driver. The two read each other's saves, and their calls
/// mean the same.
///
/// Any of its futures may be dropped. A save then starts again at its next step, and a restore leaves the map as it
/// was or empty.
///
/// ```
/// # use drumhead::{AsyncCheckpoints, Error, Map, Progress};
/// # use embedded_storage_async::nor_flash::NorFlash;
/// # async fn run(flash: impl NorFlash, map: &core::cell::RefCell<Map<'_>>) -> Result<(), Error> {
/// let mut checkpoints = AsyncCheckpoints::new(flash, 0x6_0000..0x8_0000).await?;
/// checkpoints.begin();
/// loop {
///     // The map is free for other tasks while the flash works.
///     let step = checkpoints.step(&mut map.borrow_mut());
///     if step.await? == Progress::Idle {
///         break;
///     }
/// }
/// # Ok(())
/// # }
/// ```
pub struct AsyncCheckpoints<F> {
    flash: F,
    store: Store,
    save: Save,
}

opaque_debug!([F: NorFlash] AsyncCheckpoints<F>: holds_map);

impl<F: NorFlash> AsyncCheckpoints<F> {
    /// Takes over a region of the flash, and looks for the saves that it holds.
    ///
    /// # Errors
    /// As for [`Checkpoints::new`](crate::Checkpoints::new).
    pub async fn new(mut flash: F, region: core::ops::Range<u32>) -> Result<Self, Error> {
        let mut store =
            Store::new(Ring::new([F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE], flash.capacity(), region)?);
        run(&mut flash, store.open()).await?;
        Ok(Self { flash, store, save: Save::default() })
    }

    /// The fewest bytes in a region for maps of this model and so many modes.
    pub const fn least_region(model: &Model<'_>, modes: usize) -> usize {
        store::least_region(F::ERASE_SIZE, model, modes)
    }

    /// Gives the flash back.
    pub fn release(self) -> F {
        self.flash
    }

    /// Replaces what the map holds with the newest save, and says whether there was one.
    ///
    /// # Errors
    /// As for [`Checkpoints::restore`](crate::Checkpoints::restore).
    pub async fn restore<B: Basis>(&mut self, map: &mut Map<'_, B>) -> Result<bool, Error> {
        run(&mut self.flash, self.store.restore(map)).await
    }

    /// Saves the map, and has it borrowed until that is done.
    ///
    /// # Errors
    /// As for [`Checkpoints::step`](crate::Checkpoints::step).
    pub async fn save<B: Basis>(&mut self, map: &mut Map<'_, B>) -> Result<(), Error> {
        self.save.cancel();
        self.begin();
        while self.step(map).await? == Progress::Working {}
        Ok(())
    }

    /// Starts a save, unless one is under way. [`step`](Self::step) then does the work.
    pub fn begin(&mut self) {
        self.save.begin();
    }

    /// Whether the save is at a stage at which the map must take no update.
    pub fn holds_map(&self) -> bool {
        self.save.holds_map()
    }

    /// Does one step of a save. The map's part is done in this call, and the future does not borrow the map.
    ///
    /// # Errors
    /// As for [`Checkpoints::step`](crate::Checkpoints::step).
    pub fn step<'s, B: Basis>(
        &'s mut self,
        map: &mut Map<'_, B>,
    ) -> impl Future<Output = Result<Progress, Error>> + use<'s, F, B> {
        let mut chunk = Chunk::new();
        let operation = self.save.begin_step(&mut self.store, map, &mut chunk);
        async move {
            let succeeded = match operation? {
                Some(operation) => perform(&mut self.flash, operation, &mut chunk).await,
                None => true,
            };
            self.save.end_step(&mut self.store, succeeded)
        }
    }

    /// Erases every save, and gives up any that is under way.
    ///
    /// # Errors
    /// As for [`Checkpoints::erase`](crate::Checkpoints::erase).
    pub async fn erase(&mut self) -> Result<(), Error> {
        self.save.cancel();
        run(&mut self.flash, self.store.erase()).await;
        run(&mut self.flash, self.store.open()).await?;
        if self.store.is_empty() { Ok(()) } else { Err(Error::Flash) }
    }
}

impl<F: NorFlash> AsyncCheckpoints<KeepError<F>> {
    /// The latest error of the flash's own driver, even one that a save or a restore got past.
    pub fn flash_error(&self) -> Option<&F::Error> {
        self.flash.error()
    }
}
