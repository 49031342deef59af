//! An atlas's map on flash whose calls are async.

use super::AtlasMap;
use super::drivers::Driver;
use crate::flash::asynchronous::perform;
use crate::flash::{Chunk, Operation};
use embedded_storage_async::nor_flash::NorFlash;

/// Does the flash's part of an [`AtlasMap`]'s work, on an async driver.
///
/// The map is given a [`handle`](Self::handle), and never waits: a call that needs the flash first gives
/// [`Error::Busy`](crate::Error::Busy), and may be made again later. One task polls the map and steps the flash in turn.
///
/// ```
/// # use drumhead::{AsyncFlash, Atlas, AtlasMap, Error, Model, Reading};
/// # use embedded_storage_async::nor_flash::NorFlash;
/// # async fn run<'a>(driver: impl NorFlash, atlas: &'a Atlas<'a>, model: Model<'a>, memory: &'a mut [f32]) -> Result<(), Error> {
/// # let next_reading = || None::<Reading<f32>>;
/// let mut flash = AsyncFlash::new(driver);
/// let map = core::cell::RefCell::new(AtlasMap::new(atlas, model, flash.handle(), 0..0x80_0000, memory)?);
/// loop {
///     map.borrow_mut().poll(next_reading)?;
///     // The map is free for other tasks while the flash works.
///     let step = flash.step(&mut map.borrow_mut());
///     step.await;
/// }
/// # }
/// ```
#[derive(Debug)]
pub struct AsyncFlash<F> {
    flash: F,
    chunk: Chunk,
    /// The operation in hand, and whether it succeeded, once that is known.
    job: Option<(Operation, Option<bool>)>,
}

/// Stands for an [`AsyncFlash`] in a map.
#[derive(Debug)]
pub struct AsyncFlashHandle {
    geometry: ([usize; 3], usize),
    waiting: Option<Operation>,
}

impl Driver for AsyncFlashHandle {
    fn geometry(&self) -> ([usize; 3], usize) {
        self.geometry
    }

    fn is_blocking(&self) -> bool {
        false
    }

    fn start(&mut self, operation: Operation, _: &mut Chunk) -> Option<bool> {
        self.waiting = Some(operation);
        None
    }
}

impl<F: NorFlash> AsyncFlash<F> {
    /// It serves one map.
    pub const fn new(flash: F) -> Self {
        Self { flash, chunk: Chunk::new(), job: None }
    }

    /// What [`AtlasMap::new`] takes in place of the flash.
    pub fn handle(&mut self) -> AsyncFlashHandle {
        self.job = None;
        AsyncFlashHandle {
            geometry: ([F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE], self.flash.capacity()),
            waiting: None,
        }
    }

    /// Gives the driver back.
    pub fn release(self) -> F {
        self.flash
    }

    /// Tells the map how the last operation went, or else does the one that it is waiting for, if any. The future does not
    /// borrow the map, and may be dropped.
    pub fn step<'s>(
        &'s mut self,
        map: &mut AtlasMap<'_, AsyncFlashHandle>,
    ) -> impl Future<Output = ()> + use<'s, F> {
        if let Some((_, Some(succeeded))) = self.job {
            map.end_operation(&self.chunk, succeeded);
            self.job = None;
        } else if let Some(operation) = map.flash_mut().waiting.take() {
            (self.job, self.chunk) = (Some((operation, None)), map.chunk().clone());
        }
        async move {
            if let Some((operation, outcome)) = &mut self.job {
                // A read or an erase that is dropped is done again. A word must not be written twice, so a write has failed.
                *outcome = matches!(operation, Operation::Write(_)).then_some(false);
                *outcome = Some(perform(&mut self.flash, *operation, &mut self.chunk).await);
            }
        }
    }
}
