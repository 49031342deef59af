//! The flash above the image, which `build.rs` keeps the linker out of.
//!
//! The processor halts while flash is erased, which takes up to 87.5 ms for a page. The HAL does that in one go, so this
//! uses the controller's partial erase, and yields between the parts.

#![expect(unsafe_code, reason = "flash is written through its addresses and its controller's registers")]

use embedded_storage::nor_flash::{ErrorType, NorFlashErrorKind};
use embedded_storage_async::nor_flash::{NorFlash, ReadNorFlash};
use nrf52833_hal::pac::NVMC;

const START: u32 = 352 * 1024;
pub const BYTES: u32 = 160 * 1024;
const PART_MILLISECONDS: u8 = 2;
/// The parts must add up to the time of a whole erase.
const PARTS: u32 = 44;

pub struct Flash(pub NVMC);

/// The address of so many bytes from an offset, if they are in the region and are whole units.
fn address(offset: u32, len: usize, unit: usize) -> Result<u32, NorFlashErrorKind> {
    if offset > BYTES || len > (BYTES - offset) as usize {
        return Err(NorFlashErrorKind::OutOfBounds);
    }
    let is_aligned = (offset as usize).is_multiple_of(unit) && len.is_multiple_of(unit);
    if is_aligned { Ok(START + offset) } else { Err(NorFlashErrorKind::NotAligned) }
}

impl Flash {
    fn wait(&self) {
        cortex_m::asm::dsb();
        while self.0.ready.read().ready().is_busy() {}
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        for (at, byte) in (address(offset, bytes.len(), Self::READ_SIZE)?..).zip(bytes) {
            // SAFETY: it is mapped flash, which nothing else refers to.
            *byte = unsafe { (at as *const u8).read_volatile() };
        }
        Ok(())
    }

    fn capacity(&self) -> usize {
        BYTES as usize
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 4096;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        let first = address(from, to.wrapping_sub(from) as usize, Self::ERASE_SIZE)?;
        // SAFETY: any duration is allowed.
        self.0.erasepagepartialcfg.write(|part| unsafe { part.duration().bits(PART_MILLISECONDS) });
        for page in (first..START + to).step_by(Self::ERASE_SIZE) {
            for _ in 0..PARTS {
                self.0.config.write(|access| access.wen().een());
                // SAFETY: the page is in the region, and the image lies below that.
                self.0.erasepagepartial.write(|erase| unsafe { erase.bits(page) });
                self.wait();
                self.0.config.write(|access| access.wen().ren());
                embassy_futures::yield_now().await;
            }
        }
        Ok(())
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        let first = address(offset, bytes.len(), Self::WRITE_SIZE)?;
        self.0.config.write(|access| access.wen().wen());
        for (at, &word) in (first..).step_by(Self::WRITE_SIZE).zip(bytes.as_chunks().0) {
            // SAFETY: it is an aligned word of the region.
            unsafe { (at as *mut u32).write_volatile(u32::from_le_bytes(word)) };
            self.wait();
        }
        self.0.config.write(|access| access.wen().ren());
        Ok(())
    }
}
