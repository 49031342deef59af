//! The file of an atlas, read in place, and which of its tiles owns a point. See `docs/formats.md`.

use crate::basis::table::{Projection, Site, TableCheck};
use crate::basis::{Features, Frame, Table};
use crate::envelope::{self, CRC, FileKind, PREFIX, SUFFIX, record_at};
use crate::error::Error;
use crate::invariant::Invariant;
use crate::limits::MAX_MODES;
use crate::opaque::opaque_debug;
use serde::{Deserialize, Serialize};

/// The most tiles in an atlas.
pub const MAX_TILES: usize = 4096;
/// A stored clearance counts so many steps in a margin.
pub(super) const CLEARANCE_STEPS: f32 = 100.0;
/// So many bytes are summed in one step of a check.
const CHECK_BYTES: usize = 1024;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Header {
    pub tiles: u16,
    pub modes: u16,
    pub projection: Projection,
    pub length: f32,
    pub margin: f32,
    pub cutoff: f32,
    pub body_len: u32,
    #[serde(with = "postcard::fixint::le")]
    pub directory_checksum: u32,
}

/// One line of the directory. Its offset is in the body, where a clearance for each vertex comes before the table.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// The corners of a box that has every point that the table can snap.
    pub reach: [f32; 4],
    pub offset: u32,
    pub clearances: u32,
    pub table_len: u32,
    /// Of the clearances and the table, less its own checksum.
    pub checksum: u32,
}

pub(super) type EntryBytes = [[u8; 4]; 8];

impl Entry {
    pub fn encode(&self) -> EntryBytes {
        let [left, bottom, right, top] = self.reach.map(f32::to_bits);
        [left, bottom, right, top, self.offset, self.clearances, self.table_len, self.checksum]
            .map(u32::to_le_bytes)
    }

    #[inline(always)]
    fn decode(&[left, bottom, right, top, ref rest @ ..]: &EntryBytes) -> Self {
        let [offset, clearances, table_len, checksum] = rest.map(u32::from_le_bytes);
        Self {
            reach: [left, bottom, right, top].map(f32::from_le_bytes),
            offset,
            clearances,
            table_len,
            checksum,
        }
    }
}

/// A floor in overlapping tiles, each with a [`Table`] of its own, as `drumhead basis PLAN --tiles` wrote them.
///
/// It is read in place, and so can stay in flash. An [`AtlasMap`](crate::AtlasMap) checks each table when it first needs it.
#[derive(Clone)]
pub struct Atlas<'a> {
    header: Header,
    /// A line for each tile, and a last one for the whole floor.
    directory: &'a [EntryBytes],
    body: &'a [u8],
    size: usize,
    fingerprint: u32,
}

opaque_debug!([] Atlas<'_>: tiles, modes, fingerprint);

/// What is checked at one go.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    Directory,
    Entry(usize),
}

/// One tile's table, and how far each of its vertices is from where the floor was cut.
#[derive(Clone, Debug)]
pub struct Tile<'a> {
    /// Its place among the tiles.
    pub index: usize,
    /// Its modes.
    pub table: Table<'a>,
    clearances: Clearances<'a>,
}

/// How far each vertex of a tile is, along the floor, from the nearest place where the floor was cut to make it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Clearances<'a>(&'a [u8]);

impl Clearances<'_> {
    /// At a site of that tile's table, in margins. It is 1 at a seam, and stops at about 2.5.
    pub fn at(self, table: &Table<'_>, site: &Site) -> f32 {
        let (corners, weights) = table.corner_weights(site);
        let steps = |corner: usize| f32::from(self.0.get(corner).copied().debug_unwrap());
        corners.into_iter().zip(weights).map(|(corner, weight)| weight * steps(corner)).sum::<f32>()
            / CLEARANCE_STEPS
    }
}

impl<'a> Tile<'a> {
    /// How far a point is inside the tile, in margins, if the tile holds it.
    pub fn clearance(&self, at: [f32; 2]) -> Option<f32> {
        let site = self.table.locate(&at, None).ok().filter(|site| self.table.stray(site) == 0.0)?;
        Some(self.clearances.at(&self.table, &site))
    }

    pub(super) fn clearances(&self) -> Clearances<'a> {
        self.clearances
    }
}

impl<'a> Atlas<'a> {
    /// Checks only the header, so it takes no longer for a larger floor. The bytes may have any alignment, and may go
    /// on past the atlas's end.
    ///
    /// # Errors
    /// Those of [`Table::new`].
    pub fn new(bytes: &'a [u8]) -> Result<Self, Error> {
        let file = envelope::open(FileKind::Atlas, bytes)?;
        let header: Header = record_at(bytes.get(..file.end).ok_or(Error::Truncated)?, &mut { PREFIX })?;
        let is_valid = (1..=MAX_TILES).contains(&header.tiles.into())
            && (1..=MAX_MODES).contains(&header.modes.into())
            && header.projection.is_valid()
            && [header.length, header.margin, header.cutoff]
                .iter()
                .all(|number| (1e-20..1e20).contains(number));
        if !is_valid {
            return Err(Error::Malformed("header"));
        }
        let rest = bytes.get(file.end + SUFFIX..);
        let body = rest.and_then(|rest| rest.get(..header.body_len as usize)).ok_or(Error::Truncated)?;
        let directory =
            body.as_chunks().0.as_chunks().0.get(..=header.tiles.into()).ok_or(Error::Malformed("length"))?;
        Ok(Self { header, directory, body, size: file.end + SUFFIX + body.len(), fingerprint: file.checksum })
    }

    /// Checks every byte now, as after an update of the firmware. O(size).
    ///
    /// # Errors
    /// [`Error::Checksum`] or [`Error::Malformed`].
    pub fn check(&self) -> Result<(), Error> {
        self.check_section(Section::Directory)?;
        (0..self.directory.len()).try_for_each(|index| self.check_section(Section::Entry(index)))
    }

    /// The number of tiles.
    pub fn tiles(&self) -> usize {
        self.header.tiles.into()
    }

    /// The number of modes in each, m.
    pub fn modes(&self) -> usize {
        self.header.modes.into()
    }

    /// The length scale that it was made for, in metres.
    pub fn length(&self) -> f32 {
        self.header.length
    }

    /// How far each tile reaches beyond its seams, in metres.
    pub fn margin(&self) -> f32 {
        self.header.margin
    }

    /// A checksum that stands for the whole file, and ties a stored map to it.
    pub fn fingerprint(&self) -> u32 {
        self.fingerprint
    }

    /// Its size in bytes.
    pub fn size(&self) -> usize {
        self.size
    }

    /// How the plan's coordinates relate to the local metres that the robot uses.
    pub fn frame(&self) -> Frame {
        Frame(self.header.projection)
    }

    /// The walls of the whole floor, as a table that carries no field. It serves for [`Table::contains`] and
    /// [`Table::crosses_wall`], and for [`Slam`](crate::navigation::Slam). Each call checks it, in O(its size).
    ///
    /// # Errors
    /// As for [`check`](Self::check).
    pub fn floor(&self) -> Result<Table<'a>, Error> {
        self.check_section(Section::Directory)?;
        self.check_section(Section::Entry(self.tiles()))?;
        Ok(self.outline(self.tile(self.tiles())?.table))
    }

    /// A table's floor, with this atlas's fingerprint and cutoff.
    pub(super) fn outline(&self, table: Table<'a>) -> Table<'a> {
        table.into_outline(self.fingerprint, self.header.cutoff)
    }

    /// One that has been checked.
    ///
    /// # Errors
    /// [`Error::Malformed`] or [`Error::Truncated`] if there is no such tile.
    #[doc(hidden)]
    #[inline(never)]
    pub fn tile(&self, index: usize) -> Result<Tile<'a>, Error> {
        let (entry, bytes) = self.entry(index)?;
        let (clearances, file) = bytes.split_at_checked(entry.clearances as usize).ok_or(Error::Truncated)?;
        let table = Table::unchecked(file, envelope::open_unsummed(FileKind::Table, file)?)?;
        if index < self.tiles() && (table.modes(), table.vertex_count()) != (self.modes(), clearances.len()) {
            return Err(Error::Malformed("tile"));
        }
        Ok(Tile { index, table, clearances: Clearances(clearances) })
    }

    /// The tile that answers for a point, and the point's site there. It is the one in which the point is farthest from a cut,
    /// of those that need snap it least. The [candidates](Self::candidates) must have been checked. O(tiles), but with a few
    /// instructions for each.
    ///
    /// # Errors
    /// [`Error::NotFinite`] or [`Error::OffFloor`].
    #[doc(hidden)]
    #[inline(never)]
    pub fn owner(&self, at: [f32; 2]) -> Result<(Tile<'a>, Site), Error> {
        crate::coordinates::check_coordinates(&at, 2)?;
        let (mut best, mut highest) = (None, f32::MIN);
        for index in self.candidates(at, 0) {
            let tile = self.tile(index)?;
            let Ok(site) = tile.table.locate(&at, None) else { continue };
            let snapped = tile.table.stray(&site) / tile.table.snap_distance().max(f32::MIN_POSITIVE);
            let score = tile.clearances.at(&tile.table, &site) - 100.0 * snapped;
            if score > highest {
                (best, highest) = (Some((tile, site)), score);
            }
        }
        best.ok_or(Error::OffFloor)
    }

    /// The tiles from `first` on that may hold a point.
    #[doc(hidden)]
    pub fn candidates(&self, [x, y]: [f32; 2], first: usize) -> impl Iterator<Item = usize> + use<'a> {
        let entries = self.directory.get(first..self.tiles()).unwrap_or(&[]).iter().zip(first..);
        entries.filter_map(move |(bytes, index)| {
            let [left, bottom, right, top] = Entry::decode(bytes).reach;
            ((left..=right).contains(&x) && (bottom..=top).contains(&y)).then_some(index)
        })
    }

    fn entry(&self, index: usize) -> Result<(Entry, &'a [u8]), Error> {
        let entry = Entry::decode(self.directory.get(index).ok_or(Error::Malformed("tile"))?);
        let len = entry.clearances.saturating_add(entry.table_len) as usize;
        let bytes = self.body.get(entry.offset as usize..).and_then(|rest| rest.get(..len));
        Ok((entry, bytes.ok_or(Error::Malformed("tile"))?))
    }

    fn check_section(&self, section: Section) -> Result<(), Error> {
        let mut check = SectionCheck::new(section);
        while !check.step(self)? {}
        Ok(())
    }
}

/// How far the check of a section has come. The directory's comes first.
pub(super) struct SectionCheck {
    pub section: Section,
    summed: usize,
    digest: crc::Digest<'static, u32>,
    table: TableCheck,
}

impl SectionCheck {
    pub fn new(section: Section) -> Self {
        Self { section, summed: 0, digest: CRC.digest(), table: TableCheck::default() }
    }

    /// Says whether it has ended.
    #[inline(never)]
    pub fn step(&mut self, atlas: &Atlas<'_>) -> Result<bool, Error> {
        let (bytes, checksum) = match self.section {
            Section::Directory => {
                (atlas.directory.as_flattened().as_flattened(), atlas.header.directory_checksum)
            }
            Section::Entry(index) => {
                let (entry, bytes) = atlas.entry(index)?;
                (bytes.split_last_chunk::<SUFFIX>().ok_or(Error::Truncated)?.0, entry.checksum)
            }
        };
        if let Some(next) = bytes.get(self.summed..).and_then(|rest| rest.chunks(CHECK_BYTES).next()) {
            self.digest.update(next);
            self.summed += next.len();
            return Ok(false);
        }
        match self.section {
            _ if self.digest.clone().finalize() != checksum => Err(Error::Checksum),
            Section::Directory => Ok(true),
            Section::Entry(index) => self.table.step(&atlas.tile(index)?.table),
        }
    }
}
