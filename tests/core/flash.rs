//! A mock flash.

use crate::room;
use drumhead::Checkpoints;
use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use rand::RngExt;
use std::collections::BTreeSet;

/// NOR flash that loses power after a number of bytes, and insists that a word is written only once, and that
/// its buffers are aligned to four bytes as those of a QSPI driver with DMA must be.
#[derive(Clone)]
pub struct Mock<const READ: usize, const WRITE: usize, const PAGE: usize> {
    pub bytes: Vec<u8>,
    pub erases: Vec<u32>,
    /// Bytes that can still be written or erased.
    pub fuel: usize,
    /// A byte that keeps its erased value whatever is written.
    pub worn: Option<usize>,
    /// With error correction, the words whose writing or erasing was cut short. Reading one is an error.
    pub torn: Option<BTreeSet<usize>>,
    /// The reads that fail, as on a noisy bus, by their place among all the `reads`.
    pub glitches: std::ops::Range<usize>,
    pub reads: usize,
}

impl<const READ: usize, const WRITE: usize, const PAGE: usize> Mock<READ, WRITE, PAGE> {
    pub fn new(pages: usize) -> Self {
        Self {
            bytes: vec![0xA5; pages * PAGE],
            erases: vec![0; pages],
            fuel: usize::MAX,
            worn: None,
            torn: None,
            glitches: 0..0,
            reads: 0,
        }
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
        assert!(bytes.as_ptr().addr().is_multiple_of(4));
        let words = offset as usize / WRITE..(offset as usize + bytes.len()).div_ceil(WRITE);
        let is_glitch = self.glitches.contains(&self.reads);
        self.reads += 1;
        if is_glitch || self.torn.as_ref().is_some_and(|torn| torn.range(words).next().is_some()) {
            bytes.fill(0x55);
            return Err(NorFlashErrorKind::Other);
        }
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
        if to - from > PAGE as u32 {
            return (from..to).step_by(PAGE).try_for_each(|page| self.erase(page, page + PAGE as u32));
        }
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
        let words = from as usize / WRITE..to as usize / WRITE;
        match &mut self.torn {
            Some(torn) if done == PAGE => torn.retain(|word| !words.contains(word)),
            Some(torn) if done > 0 => torn.extend(words),
            _ => {}
        }
        if done == PAGE { Ok(()) } else { Err(NorFlashErrorKind::Other) }
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len()).unwrap();
        assert!(bytes.as_ptr().addr().is_multiple_of(4));
        for (address, (cell, byte)) in
            (offset as usize..).zip(self.bytes[offset as usize..].iter_mut().zip(bytes))
        {
            self.torn.iter_mut().filter(|_| self.fuel == 0).for_each(|torn| _ = torn.insert(address / WRITE));
            assert_eq!(*cell, 0xFF, "a write to flash that is not erased");
            *cell = if self.fuel == 0 { byte | 0x5A } else { *byte };
            self.fuel = self.fuel.checked_sub(1).ok_or(NorFlashErrorKind::Other)?;
        }
        self.worn.into_iter().for_each(|worn| self.bytes[worn] = 0xFF);
        Ok(())
    }
}

/// The same flash behind an async driver, each of whose calls waits once before it does its work.
#[cfg(feature = "async")]
mod asynchronous {
    use super::{Mock, nor_flash};
    use embedded_storage_async::nor_flash::{NorFlash, ReadNorFlash};
    use std::task::Poll;

    async fn wait() {
        let mut has_waited = false;
        std::future::poll_fn(|_| {
            if std::mem::replace(&mut has_waited, true) { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }

    impl<const READ: usize, const WRITE: usize, const PAGE: usize> ReadNorFlash for Mock<READ, WRITE, PAGE> {
        const READ_SIZE: usize = READ;

        async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
            wait().await;
            nor_flash::ReadNorFlash::read(self, offset, bytes)
        }

        fn capacity(&self) -> usize {
            self.bytes.len()
        }
    }

    impl<const READ: usize, const WRITE: usize, const PAGE: usize> NorFlash for Mock<READ, WRITE, PAGE> {
        const WRITE_SIZE: usize = WRITE;
        const ERASE_SIZE: usize = PAGE;

        async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
            wait().await;
            nor_flash::NorFlash::erase(self, from, to)
        }

        async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
            wait().await;
            nor_flash::NorFlash::write(self, offset, bytes)
        }
    }
}
