//! NOR flash like the nRF52833's, in RAM that the image does not use and a reset does not clear.

use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use embedded_storage_async::nor_flash as asynchronous;
use semihosting::io::Write;

const ADDRESS: usize = 0x2100_0000;
const MOST_BYTES: usize = 16 << 20;

/// In microseconds, from the nRF52833's Product Specification: the most for a word, and for a page.
const WRITE_TIME: u32 = 43;
const ERASE_TIME: u32 = 87_500;
/// An erase is done in parts of this.
const ERASE_PART: u32 = 2000;

/// It takes no time, so that a count of instructions is the library's own, and does not wear.
pub struct Flash(&'static mut [u8]);

impl Flash {
    /// So many bytes of it, the first time that it is asked for. It also leaves a dump on the host, as a
    /// debug probe would.
    pub fn take(size: usize) -> Option<Self> {
        cortex_m::singleton!(: () = ())?;
        #[expect(unsafe_code, reason = "the memory lies outside the image")]
        // SAFETY: the board has this much RAM here, and the singleton lets this happen only once.
        let bytes = unsafe { core::slice::from_raw_parts_mut(ADDRESS as *mut u8, size.min(MOST_BYTES)) };
        semihosting::fs::File::create(c"flash.bin").and_then(|mut dump| dump.write_all(bytes)).ok()?;
        Some(Self(bytes))
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len())?;
        bytes.copy_from_slice(&self.0[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.0.len()
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 4096;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to).map(|()| self.0[from as usize..to as usize].fill(u8::MAX))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len())?;
        self.0[offset as usize..].iter_mut().zip(bytes).for_each(|(cell, byte)| *cell &= byte);
        Ok(())
    }
}

/// The same, halting the processor as the nRF52833's does. It yields between the parts of an erase.
pub struct SlowFlash(pub Flash);

impl ErrorType for SlowFlash {
    type Error = NorFlashErrorKind;
}

impl asynchronous::ReadNorFlash for SlowFlash {
    const READ_SIZE: usize = Flash::READ_SIZE;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.0.read(offset, bytes)
    }

    fn capacity(&self) -> usize {
        self.0.capacity()
    }
}

impl asynchronous::NorFlash for SlowFlash {
    const WRITE_SIZE: usize = Flash::WRITE_SIZE;
    const ERASE_SIZE: usize = Flash::ERASE_SIZE;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        for _ in 0..to.saturating_sub(from) / Self::ERASE_SIZE as u32 * ERASE_TIME.div_ceil(ERASE_PART) {
            super::halt(ERASE_PART);
            embassy_futures::yield_now().await;
        }
        self.0.erase(from, to)
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        super::halt((bytes.len() / Self::WRITE_SIZE) as u32 * WRITE_TIME);
        self.0.write(offset, bytes)
    }
}
