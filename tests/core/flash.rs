//! A mock flash.

use crate::room;
use drumhead::Checkpoints;
use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use rand::RngExt;

/// NOR flash that loses power after a number of bytes, and insists that a word is written only once.
#[derive(Clone)]
pub struct Mock<const READ: usize, const WRITE: usize, const PAGE: usize> {
    pub bytes: Vec<u8>,
    pub erases: Vec<u32>,
    /// Bytes that can still be written or erased.
    pub fuel: usize,
    /// A byte that keeps its erased value whatever is written.
    pub worn: Option<usize>,
}

impl<const READ: usize, const WRITE: usize, const PAGE: usize> Mock<READ, WRITE, PAGE> {
    pub fn new(pages: usize) -> Self {
        Self { bytes: vec![0xA5; pages * PAGE], erases: vec![0; pages], fuel: usize::MAX, worn: None }
    }

    /// The checkpoints in all of it but the first page.
    pub fn open(&mut self) -> Checkpoints<&mut Self> {
        let end = self.bytes.len() as u32;
        Checkpoints::new(self, PAGE as u32..end).unwrap()
    }
}

impl<const READ: usize, const WRITE: usize, const PAGE: usize> ErrorType for Mock<READ, WRITE, PAGE> {
    type Error = NorFlashErrorKind;
}

impl<const READ: usize, const WRITE: usize, const PAGE: usize> ReadNorFlash for Mock<READ, WRITE, PAGE> {
    const READ_SIZE: usize = READ;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len()).unwrap();
        bytes.copy_from_slice(&self.bytes[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.bytes.len()
    }
}

impl<const READ: usize, const WRITE: usize, const PAGE: usize> NorFlash for Mock<READ, WRITE, PAGE> {
    const WRITE_SIZE: usize = WRITE;
    const ERASE_SIZE: usize = PAGE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to).unwrap();
        self.erases[from as usize / PAGE] += 1;
        let (page, done) = (&mut self.bytes[from as usize..to as usize], self.fuel.min(PAGE));
        self.fuel -= done;
        // A torn erase has raised the start of the page, or its end, or bits all over it.
        let mut random = room::random(done as u64);
        match if done == PAGE { 0 } else { done % 3 } {
            0 => page[..done].fill(0xFF),
            1 => page[PAGE - done..].fill(0xFF),
            _ => page.iter_mut().for_each(|byte| {
                *byte |= if random.random_range(0..PAGE) < done { random.random() } else { 0 }
            }),
        }
        if done == PAGE { Ok(()) } else { Err(NorFlashErrorKind::Other) }
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len()).unwrap();
        for (cell, byte) in self.bytes[offset as usize..].iter_mut().zip(bytes) {
            assert_eq!(*cell, 0xFF, "a write to flash that is not erased");
            *cell = if self.fuel == 0 { byte | 0x5A } else { *byte };
            self.fuel = self.fuel.checked_sub(1).ok_or(NorFlashErrorKind::Other)?;
        }
        self.worn.into_iter().for_each(|worn| self.bytes[worn] = 0xFF);
        Ok(())
    }
}
