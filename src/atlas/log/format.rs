//! Where a log is, and the label that starts each of its pages.

use crate::envelope::{CRC, array_at};
use crate::error::Error;
use crate::flash::{Chunk, Operation};
use crate::storage::Ring;
use bytemuck::{Pod, Zeroable};

const MAGIC: u32 = u32::from_le_bytes(*b"DHAL");
const VERSION: u32 = 1;
const LABEL_WORDS: usize = size_of::<Label>() / 4;

/// The outcome of the latest operation.
pub struct Io {
    pub chunk: Chunk,
    pub succeeded: bool,
}

impl Io {
    pub const fn new() -> Self {
        Self { chunk: Chunk::new(), succeeded: true }
    }
}

/// What every label of one log has in common. It describes the region too, so that a dump can be read on its own.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Owner {
    /// The fingerprints of the atlas, and of that and the model.
    pub atlas: u32,
    pub model: u32,
    /// In bytes: the region, one page, and the unit of reads and writes.
    pub region: u32,
    pub page: u32,
    pub unit: u32,
    /// Which log it is, where in the region it starts, and how many pages it has.
    pub number: u32,
    pub start: u32,
    pub pages: u32,
}

#[derive(Clone, Copy)]
pub struct Log {
    pub ring: Ring,
    pub owner: Owner,
}

impl Log {
    /// The address of an offset in a page, and a length there rounded up to whole units.
    pub fn extent(&self, page: u32, offset: u32, len: u32) -> (u32, usize) {
        self.ring.extent(self.owner.start + page * self.owner.page + offset, len)
    }

    /// The bytes that something of this length takes.
    pub fn stride(&self, len: u32) -> u32 {
        self.ring.extent(0, len).1 as u32
    }

    pub fn page_after(&self, page: u32) -> u32 {
        if page + 1 < self.owner.pages { page + 1 } else { 0 }
    }

    pub fn read_label(&self, page: u32) -> Operation {
        Operation::Read(self.extent(page, 0, Label::BYTES))
    }

    /// Writes up to a step's worth of bytes.
    pub fn write(&self, page: u32, offset: u32, bytes: &[u8], io: &mut Io) -> Operation {
        let extent = self.extent(page, offset, bytes.len() as u32);
        let padded = bytes.iter().copied().chain(core::iter::repeat(u8::MAX));
        io.chunk.first(extent.1).iter_mut().zip(padded).for_each(|(slot, byte)| *slot = byte);
        Operation::Write(extent)
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Label {
    pub owner: Owner,
    /// Which page of the log it is on. Its serial number is from 1 up, and above that of any page before it.
    pub page: u32,
    pub serial: u32,
    /// See [`Epoch`](super::Epoch).
    pub epoch: [u32; 2],
    /// The page at which the log starts, and that one's serial number.
    pub base: [u32; 2],
    /// How many journal pages there are since the snapshot, with this one. It is zero on a snapshot's page.
    pub journal_pages: u32,
    /// The index of its first record, and the number of the latest message before it.
    pub first_index: u32,
    pub last_number: u32,
}

impl Label {
    /// With the magic, the version and the checksum.
    pub const BYTES: u32 = 4 * (LABEL_WORDS as u32 + 3);

    pub fn encode(&self) -> [[u8; 4]; LABEL_WORDS + 3] {
        let mut stored = [[0; 4]; LABEL_WORDS + 3];
        let [body @ .., checksum] = &mut stored;
        let words = [MAGIC, VERSION].into_iter().chain(bytemuck::cast::<_, [u32; LABEL_WORDS]>(*self));
        body.iter_mut().zip(words).for_each(|(slot, word)| *slot = word.to_le_bytes());
        *checksum = CRC.checksum(body.as_flattened()).to_le_bytes();
        stored
    }

    /// `None` for anything that is not a whole label. A later version must keep the size.
    pub fn decode(bytes: &[u8]) -> Option<Result<Self, Error>> {
        let (body, stored) = bytes.get(..Self::BYTES as usize)?.split_last_chunk()?;
        let word = |index: usize| array_at(body, 4 * index).map_or(0, u32::from_le_bytes);
        if word(0) != MAGIC || CRC.checksum(body) != u32::from_le_bytes(*stored) {
            return None;
        }
        if word(1) > VERSION {
            return Some(Err(Error::NewerVersion {
                found: word(1).min(255) as u8,
                supported: VERSION as u8,
            }));
        }
        let label: Self =
            bytemuck::cast::<[u32; LABEL_WORDS], _>(core::array::from_fn(|index| word(2 + index)));
        let is_sane = |number: u32| number < u32::MAX / 2;
        let is_valid = label.serial > 0
            && [label.serial, label.epoch[0], label.journal_pages].into_iter().all(is_sane)
            && label.base[0] < label.owner.pages
            && label.base[1] > 0;
        is_valid.then_some(Ok(label))
    }
}
