//! A region of NOR flash as a ring of labelled saves. See `docs/formats.md`.
//!
//! A save is whole pages: a label, and then a map's file, which may wrap round the end of the region. This module
//! only says where things are.

use crate::envelope::CRC;
use crate::error::Error;
use crate::invariant::Invariant;
use core::ops::Range;

/// The most bytes that are written or read at once.
pub(crate) const CHUNK: usize = 256;
const LABEL: usize = 32;
const MAGIC: u32 = u32::from_le_bytes(*b"DHCP");
const VERSION: u32 = 1;

/// What starts each save. It describes the region too, so that a dump can be read on its own.
#[derive(Clone, Copy)]
pub(crate) struct Label {
    pub serial: u32,
    /// Where the label is in the region, and the region's length.
    pub place: u32,
    region: u32,
    /// The distance from the label to the map's bytes, and how many there are.
    map_offset: u32,
    len: u32,
}

impl Label {
    pub const BYTES: u32 = LABEL as u32;

    /// Where its map's file starts. That may be past the region's end, and so wrap.
    pub fn file_place(&self) -> u32 {
        self.place + self.map_offset
    }

    pub fn file_len(&self) -> u32 {
        self.len
    }

    pub fn encode(&self) -> [u8; LABEL] {
        let mut words = [MAGIC, VERSION, self.serial, self.place, self.region, self.map_offset, self.len, 0]
            .map(u32::to_le_bytes);
        let [body @ .., checksum] = &mut words;
        *checksum = CRC.checksum(body.as_flattened()).to_le_bytes();
        bytemuck::cast(words)
    }

    /// `None` for anything that is not a whole label.
    fn decode(bytes: &[u8; LABEL]) -> Option<Result<Self, Error>> {
        let [magic, version, serial, place, region, map_offset, len, checksum] =
            bytemuck::cast::<_, [[u8; 4]; 8]>(*bytes).map(u32::from_le_bytes);
        if magic != MAGIC || checksum != CRC.checksum(bytes.get(..LABEL - 4)?) {
            return None;
        }
        if version > VERSION {
            return Some(Err(Error::NewerVersion {
                found: version.min(255) as u8,
                supported: VERSION as u8,
            }));
        }
        let is_valid = version == VERSION
            && serial < u32::MAX
            && region <= 1 << 30
            && place < region
            && map_offset.checked_add(len)? <= region;
        is_valid.then_some(Ok(Self { serial, place, region, map_offset, len }))
    }
}

/// The saves in a dump of some flash, in no order: each one's number, and its map's bytes in two
/// pieces, since it may wrap round its region. The dump may hold more than that region.
///
/// The save to use is the highest-numbered one that [`StoredMap::new`](crate::StoredMap::new) accepts.
pub fn saves_in_dump(dump: &[u8]) -> impl Iterator<Item = Result<(u32, [&[u8]; 2]), Error>> {
    (0..dump.len()).filter_map(|offset| {
        let label = Label::decode(dump.get(offset..)?.first_chunk()?)?;
        let pieces = |label: Label| {
            let region =
                dump.get(offset.checked_sub(label.place as usize)?..)?.get(..label.region as usize)?;
            let (wrapped, rest) =
                region.split_at_checked(((label.place + label.map_offset) % label.region) as usize)?;
            let first = rest.get(..label.len as usize).unwrap_or(rest);
            Some((label.serial, [first, wrapped.get(..label.len as usize - first.len())?]))
        };
        Some(label.and_then(|label| pieces(label).ok_or(Error::Truncated)))
    })
}

/// The sizes of a flash and of a region in it. A *place* is an offset in the region.
#[derive(Clone, Copy)]
pub(crate) struct Ring {
    start: u32,
    len: u32,
    page: u32,
    /// Every read and write is of whole units, at a multiple of this.
    unit: u32,
}

impl Ring {
    /// For a flash of these sizes of read, write and erase, and this capacity.
    pub fn new(
        [read, write, page]: [usize; 3],
        capacity: usize,
        Range { start, end }: Range<u32>,
    ) -> Result<Self, Error> {
        let step = Self::step_for(page);
        // Drivers that move whole words by DMA need fours, though some of them claim to read single bytes.
        let sizes = [read, write, if step.is_multiple_of(4) { 4 } else { 1 }];
        let unit = (1..=step)
            .find(|unit| step.is_multiple_of(*unit) && sizes.iter().all(|size| unit.is_multiple_of(*size)));
        let is_whole = start < end
            && end - start <= 1 << 30
            && end as usize <= capacity
            && [start, end].iter().all(|edge| (*edge as usize).is_multiple_of(page));
        match unit {
            Some(unit) if is_whole && step >= LABEL && page.is_multiple_of(step) => {
                Ok(Self { start, len: end - start, page: page as u32, unit: unit as u32 })
            }
            _ => Err(Error::BadRegion),
        }
    }

    const fn step_for(page: usize) -> usize {
        if page < CHUNK { page } else { CHUNK }
    }

    /// The bytes of whole pages that a save of a file of this size takes.
    pub const fn span_for(page: usize, size: usize) -> usize {
        match (Self::step_for(page) + size).checked_next_multiple_of(page) {
            Some(span) => span,
            None => usize::MAX,
        }
    }

    /// The same, if the region holds two.
    pub fn span(&self, size: usize) -> Result<u32, Error> {
        let span = Self::span_for(self.page as usize, size);
        if span > self.len as usize / 2 {
            Err(Error::TooSmall { needed: span.saturating_mul(2) })
        } else {
            Ok(span as u32)
        }
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn unit(&self) -> u32 {
        self.unit
    }

    pub fn page(&self) -> u32 {
        self.page
    }

    /// The most bytes in one read or write. It divides a page, so none wraps. A label has one step to itself.
    pub fn step(&self) -> u32 {
        Self::step_for(self.page as usize) as u32
    }

    pub fn wrapped(&self, place: u32) -> u32 {
        place.checked_rem(self.len).debug_unwrap()
    }

    /// The address of a place, and a length there rounded up to whole units.
    pub fn extent(&self, place: u32, len: u32) -> (u32, usize) {
        (self.start + self.wrapped(place), len.checked_next_multiple_of(self.unit).debug_unwrap() as usize)
    }

    /// The first place at or after this one that starts a page.
    pub fn next_page(&self, place: u32) -> u32 {
        self.wrapped(place.checked_next_multiple_of(self.page).debug_unwrap())
    }

    /// Where the save after this one starts.
    pub fn after(&self, label: &Label) -> u32 {
        self.next_page(label.file_place() + label.len)
    }

    /// The label of a save of this many bytes.
    pub fn label(&self, place: u32, serial: u32, len: u32) -> Label {
        Label { serial, place, region: self.len, map_offset: self.step(), len }
    }

    /// The label in some bytes that were read at a place, if it is whole and belongs there.
    pub fn label_in(&self, place: u32, bytes: &[u8]) -> Option<Result<Label, Error>> {
        let belongs = |label: Label| {
            (label.place, label.region) == (place, self.len) && label.map_offset.is_multiple_of(self.step())
        };
        Label::decode(bytes.first_chunk()?).filter(|label| label.map_or(true, belongs))
    }
}
