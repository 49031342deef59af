//! Finds an atlas's map in a dump of a robot's flash.

use super::drivers::{Driver, MemoryFlash};
use super::log::{Find, Io, Kind, Label, Log, Read, Record};
use super::store::FRONT;
use crate::error::Error;
use crate::flash::Operation;
use crate::storage::Ring;
use core::ops::{ControlFlow, Range};

/// Where the region is in a dump, which may hold more than that.
pub struct Dump {
    start: usize,
    front: Log,
}

crate::opaque::opaque_debug!([] Dump: region);

impl Dump {
    /// `None` if the bytes have no trace of one.
    pub fn find(bytes: &[u8]) -> Option<Result<Self, Error>> {
        let labels =
            (0..bytes.len()).filter_map(|offset| Some((offset, Label::decode(bytes.get(offset..)?)?)));
        let of_front = labels.filter(|(_, label)| label.map_or(true, |label| label.owner.number == FRONT));
        let (offset, label) =
            of_front.max_by_key(|(_, label)| label.map_or(u32::MAX, |label| label.serial))?;
        Some(label.and_then(|Label { owner, page, .. }| {
            let start =
                (page as usize).checked_mul(owner.page as usize).and_then(|place| offset.checked_sub(place));
            let start = start.ok_or(Error::Truncated)?;
            if bytes.len() - start < owner.region as usize {
                return Err(Error::Truncated);
            }
            let [unit, page] = [owner.unit, owner.page].map(|size| size as usize);
            let region = owner.region.checked_rem(owner.page).map_or(0, |spare| owner.region - spare);
            let ring = Ring::new([unit, unit, page], owner.region as usize, 0..region)?;
            let fits =
                owner.start == 0 && owner.pages.checked_mul(owner.page).is_some_and(|size| size <= region);
            fits.then_some(Self { start, front: Log { ring, owner } }).ok_or(Error::BadRegion)
        }))
    }

    /// Its bytes in the dump.
    pub fn region(&self) -> Range<usize> {
        self.start..self.start + self.front.owner.region as usize
    }

    /// A copy of those, as the flash that they came from.
    pub fn flash<'m>(&self, region: &'m mut [u8]) -> MemoryFlash<'m> {
        // A region need be whole pages only of the flash's own, which may be smaller.
        let (size, page) = (self.front.owner.region, self.front.owner.page);
        let own_page = (1..=page).rev().find(|own| page.is_multiple_of(*own) && size.is_multiple_of(*own));
        MemoryFlash::new(region, self.front.owner.unit as usize, own_page.unwrap_or(1) as usize)
    }

    /// Hands over the file of the front's latest snapshot, which has the model.
    ///
    /// # Errors
    /// [`Error::Checksum`] if the log is damaged.
    pub fn read_record(&self, flash: &mut MemoryFlash<'_>, put: &mut dyn FnMut(&[u8])) -> Result<(), Error> {
        let (log, mut bytes, mut find) = (&self.front, [0; Record::BYTES], Find::new(None));
        let mut record = Record::new(&mut bytes);
        let cursor = run(flash, |io| find.next(log, io, &mut record))?.cursor;
        let mut read = Read::new(&cursor);
        while run(flash, |io| read.next(log, &cursor, io, &mut record))? {
            if record.kind() == Some(Kind::Piece) {
                put(record.contents());
            }
        }
        Ok(())
    }
}

fn run<T>(flash: &mut MemoryFlash<'_>, mut next: impl FnMut(&mut Io) -> ControlFlow<T, Operation>) -> T {
    let mut io = Io::new();
    loop {
        match next(&mut io) {
            ControlFlow::Continue(operation) => {
                io.succeeded = flash.start(operation, &mut io.chunk) == Some(true)
            }
            ControlFlow::Break(outcome) => return outcome,
        }
    }
}
