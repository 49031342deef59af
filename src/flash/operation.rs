//! What the state machines ask of a flash driver.

use crate::envelope::CRC;
use crate::invariant::Invariant;
use crate::storage::CHUNK;
use core::ops::ControlFlow;

/// A read that fails is tried this often in all, so that a glitch on a bus is not taken for a damaged save.
pub(crate) const READ_ATTEMPTS: usize = 3;

/// The only memory that a driver is given. Some move it by DMA, and need it aligned.
#[derive(Clone, Debug)]
#[repr(C, align(4))]
pub struct Chunk([u8; CHUNK]);

impl Chunk {
    /// It holds what erased flash does.
    pub const fn new() -> Self {
        Self([u8::MAX; CHUNK])
    }

    pub fn first(&mut self, len: usize) -> &mut [u8] {
        self.0.get_mut(..len).debug_unwrap()
    }

    /// Gives the checksum of the first bytes and then inverts them, so that a read which leaves them alone cannot
    /// pass for one that found them.
    pub fn expect(&mut self, len: usize) -> u32 {
        let checksum = self.checksum(len);
        self.first(len).iter_mut().for_each(|byte| *byte = !*byte);
        checksum
    }

    pub fn checksum(&mut self, len: usize) -> u32 {
        CRC.checksum(self.first(len))
    }
}

/// Each has an address in the flash, and a length.
#[derive(Clone, Copy, Debug)]
pub enum Operation {
    /// Into the chunk.
    Read((u32, usize)),
    /// From the chunk. It must then be read back and compared, since worn flash fails silently.
    Write((u32, usize)),
    /// Whole pages.
    Erase((u32, usize)),
}

/// Work that takes many operations.
pub(crate) trait Job {
    type Output;

    /// Gives the next operation, or the result. It is told whether the operation before succeeded, and the chunk
    /// holds what that read.
    fn next(&mut self, chunk: &mut Chunk, succeeded: bool) -> ControlFlow<Self::Output, Operation>;
}
