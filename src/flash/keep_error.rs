//! A flash driver that keeps its latest error.
//!
//! It is a wrapper because `Checkpoints<F>` puts no bound on `F`, and so cannot itself hold an `F::Error`.

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashError, NorFlashErrorKind, ReadNorFlash};

/// Wraps a flash driver, so that the cause of an [`Error::Flash`](crate::Error::Flash) can be asked for.
///
/// ```
/// # use drumhead::{Checkpoints, Error, KeepError, Map};
/// # fn run(flash: impl embedded_storage::nor_flash::NorFlash, map: &mut Map<'_>) -> Result<(), Error> {
/// let mut checkpoints = Checkpoints::new(KeepError::new(flash), 0x6_0000..0x8_0000)?;
/// if let Err(error) = checkpoints.save(map) {
///     println!("{error}: {:?}", checkpoints.flash_error());
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Debug)]
pub struct KeepError<F: ErrorType> {
    flash: F,
    error: Option<F::Error>,
}

impl<F: ErrorType> KeepError<F> {
    /// One that has had no error.
    pub const fn new(flash: F) -> Self {
        Self { flash, error: None }
    }

    /// The latest error. A worn page that loses what is written to it gives none.
    pub fn error(&self) -> Option<&F::Error> {
        self.error.as_ref()
    }

    /// Gives the driver back.
    pub fn release(self) -> F {
        self.flash
    }

    fn keep(&mut self, error: F::Error) -> NorFlashErrorKind {
        self.error.insert(error).kind()
    }
}

impl<F: ErrorType> ErrorType for KeepError<F> {
    type Error = NorFlashErrorKind;
}

impl<F: ReadNorFlash> ReadNorFlash for KeepError<F> {
    const READ_SIZE: usize = F::READ_SIZE;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.flash.read(offset, bytes).map_err(|error| self.keep(error))
    }

    fn capacity(&self) -> usize {
        self.flash.capacity()
    }
}

impl<F: NorFlash> NorFlash for KeepError<F> {
    const WRITE_SIZE: usize = F::WRITE_SIZE;
    const ERASE_SIZE: usize = F::ERASE_SIZE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.flash.erase(from, to).map_err(|error| self.keep(error))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.flash.write(offset, bytes).map_err(|error| self.keep(error))
    }
}

#[cfg(feature = "async")]
mod asynchronous {
    use super::KeepError;
    use embedded_storage_async::nor_flash::{NorFlash, ReadNorFlash};

    impl<F: ReadNorFlash> ReadNorFlash for KeepError<F> {
        const READ_SIZE: usize = F::READ_SIZE;

        async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
            self.flash.read(offset, bytes).await.map_err(|error| self.keep(error))
        }

        fn capacity(&self) -> usize {
            self.flash.capacity()
        }
    }

    impl<F: NorFlash> NorFlash for KeepError<F> {
        const WRITE_SIZE: usize = F::WRITE_SIZE;
        const ERASE_SIZE: usize = F::ERASE_SIZE;

        async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
            self.flash.erase(from, to).await.map_err(|error| self.keep(error))
        }

        async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
            self.flash.write(offset, bytes).await.map_err(|error| self.keep(error))
        }
    }
}
