//! The kinds of flash that an atlas's map can be given.

use crate::flash::blocking::perform;
use crate::flash::{Chunk, Operation};
use embedded_storage::nor_flash::NorFlash;

pub trait Driver {
    /// The sizes of a read, a write and an erase, and the capacity.
    fn geometry(&self) -> ([usize; 3], usize);

    fn is_blocking(&self) -> bool {
        true
    }

    /// Says whether the operation succeeded, or `None` if it has been left for later.
    fn start(&mut self, operation: Operation, chunk: &mut Chunk) -> Option<bool>;
}

/// Where an [`AtlasMap`](crate::AtlasMap) keeps its tiles' states: any `NorFlash`, or with the feature `async` the handle of an
/// `AsyncFlash`. The trait is sealed.
pub trait AtlasFlash: Driver {}

impl<F: Driver> AtlasFlash for F {}

impl<F: NorFlash> Driver for F {
    fn geometry(&self) -> ([usize; 3], usize) {
        ([F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE], self.capacity())
    }

    fn start(&mut self, operation: Operation, chunk: &mut Chunk) -> Option<bool> {
        Some(perform(self, operation, chunk))
    }
}

/// Memory that stands in for flash on the host. It counts what is done to it.
#[derive(Debug)]
pub struct MemoryFlash<'m> {
    bytes: &'m mut [u8],
    unit: usize,
    page: usize,
    /// The bytes that have been read, written and erased.
    pub traffic: [u64; 3],
}

impl<'m> MemoryFlash<'m> {
    /// With this unit of reads and writes, and this size of page.
    pub fn new(bytes: &'m mut [u8], unit: usize, page: usize) -> Self {
        Self { bytes, unit, page, traffic: [0; 3] }
    }
}

impl Driver for MemoryFlash<'_> {
    fn geometry(&self) -> ([usize; 3], usize) {
        ([self.unit, self.unit, self.page], self.bytes.len())
    }

    fn start(&mut self, operation: Operation, chunk: &mut Chunk) -> Option<bool> {
        let (Operation::Read((address, len))
        | Operation::Write((address, len))
        | Operation::Erase((address, len))) = operation;
        let Some(bytes) = self.bytes.get_mut(address as usize..).and_then(|rest| rest.get_mut(..len)) else {
            return Some(false);
        };
        let [read, written, erased] = &mut self.traffic;
        *match operation {
            Operation::Read(_) => {
                chunk.first(len).iter_mut().zip(bytes).for_each(|(slot, byte)| *slot = *byte);
                read
            }
            Operation::Write(_) => {
                bytes.iter_mut().zip(chunk.first(len)).for_each(|(slot, byte)| *slot &= *byte);
                written
            }
            Operation::Erase(_) => {
                bytes.fill(u8::MAX);
                erased
            }
        } += len as u64;
        Some(true)
    }
}
