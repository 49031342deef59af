//! What every stored file has in common: a magic, a version, a length and a checksum. A packet has
//! just the version and the checksum.

use crate::error::Error;
use crate::invariant::invariant;
use crc::{CRC_32_ISO_HDLC, Crc};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// Bytes before the body: magic (4), version (1), length of the whole file (4).
pub(crate) const PREFIX: usize = 9;
pub(crate) const VERSION_AT: usize = 4;
/// No record of a map's header or of a channel takes more bytes than this.
pub(crate) const MAX_RECORD: usize = 88;
/// Bytes after the body: the CRC-32 of all that comes before.
pub(crate) const SUFFIX: usize = 4;

/// The kinds of binary file that drumhead stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// The modes of a floor plan.
    Table,
    /// A posterior, with its model.
    Map,
    /// A read-only map, for localization.
    Frozen,
    /// A basis of [formulas](crate::formula).
    Formula,
    /// The tables of a floor's tiles.
    Atlas,
    /// A posterior for each of those tiles.
    AtlasMap,
    /// A mesh and a read-only map on it.
    FrozenAtlas,
}

impl FileKind {
    /// Tells the kind from the first bytes of a file, without checking the rest.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        [Self::Table, Self::Map, Self::Frozen, Self::Formula, Self::Atlas, Self::AtlasMap, Self::FrozenAtlas]
            .into_iter()
            .find(|kind| bytes.starts_with(&kind.magic()))
    }

    /// The newest format version that this library reads and writes.
    pub const fn version(self) -> u8 {
        if matches!(self, Self::Map | Self::Table) { 2 } else { 1 }
    }

    const fn magic(self) -> [u8; 4] {
        match self {
            Self::Table => *b"DHTB",
            Self::Map => *b"DHMP",
            Self::Frozen => *b"DHFZ",
            Self::Formula => *b"DHFM",
            Self::Atlas => *b"DHAT",
            Self::AtlasMap => *b"DHAM",
            Self::FrozenAtlas => *b"DHAF",
        }
    }

    pub(crate) fn prefix(self, version: u8, file_len: usize) -> [u8; PREFIX] {
        let [m0, m1, m2, m3] = self.magic();
        let [l0, l1, l2, l3] = (file_len as u32).to_le_bytes();
        [m0, m1, m2, m3, version, l0, l1, l2, l3]
    }
}

/// The `N` bytes at an offset.
pub(crate) fn array_at<const N: usize>(bytes: &[u8], offset: usize) -> Result<[u8; N], Error> {
    bytes.get(offset..).and_then(<[u8]>::first_chunk).copied().ok_or(Error::Truncated)
}

/// Decodes the postcard record at `offset`, and moves past it.
pub(crate) fn record_at<T: DeserializeOwned>(bytes: &[u8], offset: &mut usize) -> Result<T, Error> {
    let rest = bytes.get(*offset..).ok_or(Error::Truncated)?;
    let (record, after) = postcard::take_from_bytes(rest).map_err(|_| Error::Malformed("header"))?;
    *offset = bytes.len() - after.len();
    Ok(record)
}

/// A file whose envelope has been checked.
pub(crate) struct Opened {
    /// The offset at which the body ends. It starts at [`PREFIX`].
    pub end: usize,
    pub checksum: u32,
}

/// Checks a file's envelope. The bytes may go on past its end.
pub(crate) fn open(kind: FileKind, bytes: &[u8]) -> Result<Opened, Error> {
    let (file, [version]) = (open_unsummed(kind, bytes)?, array_at(bytes, VERSION_AT)?);
    if CRC.checksum(bytes.get(..file.end).ok_or(Error::Truncated)?) != file.checksum {
        return Err(Error::Checksum);
    }
    check_version(version, kind.version()).map(|()| file)
}

/// The same in O(1), taking the checksum on trust.
pub(crate) fn open_unsummed(kind: FileKind, bytes: &[u8]) -> Result<Opened, Error> {
    if array_at(bytes, 0)? != kind.magic() {
        return Err(Error::WrongKind);
    }
    let ([found], supported) = (array_at(bytes, VERSION_AT)?, kind.version());
    if found > supported {
        return Err(Error::NewerVersion { found, supported });
    }
    let length = u32::from_le_bytes(array_at(bytes, 5)?) as usize;
    let file = bytes.get(..length).filter(|_| length >= PREFIX + SUFFIX);
    let (summed, stored) = file.and_then(<[u8]>::split_last_chunk).ok_or(Error::Truncated)?;
    Ok(Opened { end: summed.len(), checksum: u32::from_le_bytes(*stored) })
}

/// Writes a file of `size` bytes at the start of `out`, with the body that `fill` gives it.
pub(crate) fn write(
    kind: FileKind,
    size: usize,
    out: &mut [u8],
    fill: impl FnOnce(&mut [u8]) -> Result<(), Error>,
) -> Result<&[u8], Error> {
    write_version(kind, kind.version(), size, out, fill)
}

/// The same for a file that an older version can hold.
pub(crate) fn write_version(
    kind: FileKind,
    version: u8,
    size: usize,
    out: &mut [u8],
    fill: impl FnOnce(&mut [u8]) -> Result<(), Error>,
) -> Result<&[u8], Error> {
    let file = out.get_mut(..size).ok_or(Error::TooSmall { needed: size })?;
    let (summed, checksum) = file.split_last_chunk_mut().ok_or(Error::Truncated)?;
    let (prefix, body) = summed.split_first_chunk_mut().ok_or(Error::Truncated)?;
    *prefix = kind.prefix(version, size);
    fill(body)?;
    *checksum = CRC.checksum(summed).to_le_bytes();
    Ok(file)
}

/// Fills a buffer piece by piece. They must fit.
pub(crate) fn appender(out: &mut [u8]) -> impl FnMut(&[u8]) {
    let mut slots = out.iter_mut();
    move |bytes| {
        invariant(bytes.len() <= slots.len());
        bytes.iter().zip(&mut slots).for_each(|(byte, slot)| *slot = *byte);
    }
}

/// Writes a packet: a version, a postcard record, more bytes, and the CRC-32 of all those.
pub(crate) fn seal_packet<'o>(
    version: u8,
    record: &impl Serialize,
    more: impl Iterator<Item = u8>,
    out: &'o mut [u8],
) -> Result<&'o [u8], Error> {
    // What does not fit is still counted, so that the error can say how much room it needs.
    let mut end = postcard::experimental::serialized_size(&(version, record)).unwrap_or(0);
    let _ = postcard::to_slice(&(version, record), out);
    for byte in more {
        if let Some(slot) = out.get_mut(end) {
            *slot = byte;
        }
        end += 1;
    }
    let packet = out.get_mut(..end + SUFFIX).ok_or(Error::TooSmall { needed: end + SUFFIX })?;
    let (body, checksum) = packet.split_last_chunk_mut().ok_or(Error::Truncated)?;
    *checksum = CRC.checksum(body).to_le_bytes();
    Ok(packet)
}

/// Checks a packet, and gives its version and the bytes between that and the checksum.
pub(crate) fn open_packet(supported: u8, packet: &[u8]) -> Result<(u8, &[u8]), Error> {
    let Some((body @ [found, record @ ..], checksum)) = packet.split_last_chunk() else {
        return Err(Error::Truncated);
    };
    if CRC.checksum(body) != u32::from_le_bytes(*checksum) {
        return Err(Error::Checksum);
    }
    check_version(*found, supported).map(|()| (*found, record))
}

pub(crate) fn check_version(found: u8, supported: u8) -> Result<(), Error> {
    match found {
        0 => Err(Error::Malformed("version")),
        _ if found > supported => Err(Error::NewerVersion { found, supported }),
        _ => Ok(()),
    }
}
