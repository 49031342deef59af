//! The caller's flash.

use crate::status::{Result, Status};
use core::ffi::c_void;
use core::ops::Range;
use drumhead::Error;
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

/// A region of NOR flash. Each callback blocks until it is done, and returns 0 on success. Its addresses lie in the region,
/// and are multiples of its size below, as its lengths are. Its buffer is aligned to four bytes and has at most 256.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Flash {
    /// Whatever the callbacks need. It may be null.
    pub context: *mut c_void,
    /// Reads. It may fail on a word that a power cut has torn.
    pub read:
        Option<extern "C" fn(context: *mut c_void, address: u32, bytes: *mut c_void, size: usize) -> i32>,
    /// Programs bytes that have been erased. No word is written twice.
    pub write:
        Option<extern "C" fn(context: *mut c_void, address: u32, bytes: *const c_void, size: usize) -> i32>,
    /// Sets whole pages to 0xFF.
    pub erase: Option<extern "C" fn(context: *mut c_void, address: u32, size: usize) -> i32>,
    /// The fewest bytes that can be read.
    pub read_size: usize,
    /// The fewest bytes that can be written, up to 256.
    pub write_size: usize,
    /// The fewest bytes that can be erased.
    pub page_size: usize,
    /// The address at which the region starts, as the callbacks count it. It is a multiple of the page size.
    pub start: u32,
    /// The bytes in the region, which are whole pages. What it holds is found again only in a region of the same size.
    pub size: u32,
}

impl Flash {
    pub(crate) fn region(&self) -> Result<Range<u32>> {
        if self.read.is_none() || self.write.is_none() || self.erase.is_none() {
            return Err(Status::NullPointer.into());
        }
        Ok(self.start..self.start.checked_add(self.size).ok_or(Error::BadRegion)?)
    }

    /// The core is given these, and not the constants below.
    pub(crate) fn sizes(&self) -> [usize; 3] {
        [self.read_size, self.write_size, self.page_size]
    }
}

type Outcome = core::result::Result<(), NorFlashErrorKind>;

fn outcome(code: Option<i32>) -> Outcome {
    if code == Some(0) { Ok(()) } else { Err(NorFlashErrorKind::Other) }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 0;

    fn read(&mut self, address: u32, bytes: &mut [u8]) -> Outcome {
        outcome(self.read.map(|read| read(self.context, address, bytes.as_mut_ptr().cast(), bytes.len())))
    }

    fn capacity(&self) -> usize {
        usize::MAX
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 0;
    const ERASE_SIZE: usize = 0;

    fn write(&mut self, address: u32, bytes: &[u8]) -> Outcome {
        outcome(self.write.map(|write| write(self.context, address, bytes.as_ptr().cast(), bytes.len())))
    }

    fn erase(&mut self, from: u32, to: u32) -> Outcome {
        outcome(self.erase.map(|erase| erase(self.context, from, (to - from) as usize)))
    }
}
