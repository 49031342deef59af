//! Reads a map's file as its bytes arrive, in pieces of any size, and does no I/O itself.
//!
//! Each part is checked and handed on as soon as it is whole, and the checksum comes last. So whoever loads a map
//! reads it twice: once to know that it is whole, and once to take its parts.

use super::header::{Header, Identity, Settings};
use crate::envelope::{CRC, FileKind, MAX_RECORD, PREFIX, SUFFIX, array_at, check_version};
use crate::error::Error;
use crate::invariant::Invariant;
use crate::model::{ChannelRecord, Covariate};
use crate::provenance::{Landmarks, Segment, Summary};
use crate::state::{Entries, Entry};

/// One part of a stored map. They come in this order.
pub(crate) enum Part<'p> {
    Settings(&'p Settings),
    UnfadedSeconds(f32),
    Channel(usize, &'p ChannelRecord),
    Covariate(usize, Covariate),
    Effect(usize, f32),
    Summary(&'p Summary),
    Segment(&'p Segment),
    Number(&'p Entry, f32),
}

impl Part<'_> {
    /// Refuses a part of a map that was made with another table or model.
    pub fn check_fits(&self, identity: &Identity<'_>) -> Result<(), Error> {
        match *self {
            Self::Settings(stored) => match Settings::of(identity) {
                ours if (stored.table, stored.modes) != (ours.table, ours.modes) => Err(Error::OtherTable),
                ours if *stored != ours => Err(Error::OtherModel),
                _ => Ok(()),
            },
            Self::Channel(index, stored) => {
                let ours = identity.model.channels().get(index).map(ChannelRecord::of);
                if ours.as_ref() == Some(stored) { Ok(()) } else { Err(Error::OtherModel) }
            }
            Self::Covariate(index, stored) if identity.model.covariates().get(index) != Some(&stored) => {
                Err(Error::OtherModel)
            }
            Self::Effect(index, stored) if identity.model.effects().get(index) != Some(&stored) => {
                Err(Error::OtherModel)
            }
            _ => Ok(()),
        }
    }
}

/// The header of a map whose every byte has been checked, and the offsets of its other parts.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct MapIndex {
    pub version: u8,
    pub header: Header,
    pub summary: Summary,
    pub channels: usize,
    pub covariates: usize,
    pub segments: usize,
    pub note: usize,
}

/// The part that comes next.
enum Stage {
    Prefix,
    Header,
    Channel(u8),
    Covariate(u8),
    Effect(usize),
    Landmarks,
    Segment(u8),
    /// With so many bytes left.
    Note(usize),
    Numbers(Entries),
    /// Only the checksum is of any further interest.
    Refused(Error),
}

pub(crate) struct MapReader {
    stage: Stage,
    index: MapIndex,
    file_len: usize,
    /// The bytes that have arrived, and of those the ones that are yet to be decoded.
    received: usize,
    pending: heapless::Vec<u8, { Landmarks::BYTES }>,
    digest: crc::Digest<'static, u32>,
    /// The file's last four bytes, as far as they have come.
    trailer: u32,
    checksum: u32,
}

impl MapReader {
    /// For a file of this length. To load one of version 1, its `checksum` must be known from a first reading.
    pub fn new(file_len: usize, checksum: u32) -> Self {
        Self {
            stage: Stage::Prefix,
            index: MapIndex::default(),
            file_len,
            received: 0,
            pending: heapless::Vec::new(),
            digest: CRC.digest(),
            trailer: 0,
            checksum,
        }
    }

    /// Takes the next bytes, and hands over each part that they complete. Any past the file's end are ignored.
    pub fn feed(&mut self, bytes: &[u8], take: &mut dyn FnMut(Part<'_>)) {
        let body_end = self.file_len.saturating_sub(SUFFIX);
        let (body, rest) = bytes.split_at(body_end.saturating_sub(self.received).min(bytes.len()));
        self.digest.update(body);
        for &byte in body {
            self.received += 1;
            if matches!(self.stage, Stage::Refused(_)) {
                continue;
            }
            self.pending.push(byte).debug_expect();
            while !self.pending.is_empty()
                && (self.pending.len() >= self.wanted() || self.received == body_end)
            {
                let used = self.decode(take).unwrap_or_else(|error| {
                    self.stage = Stage::Refused(error);
                    usize::MAX
                });
                let mut index = 0;
                self.pending.retain(|_| {
                    index += 1;
                    index > used
                });
            }
        }
        for &byte in rest.iter().take(self.file_len.saturating_sub(self.received)) {
            (self.trailer, self.received) = (self.trailer >> 8 | u32::from(byte) << 24, self.received + 1);
        }
    }

    /// After the last byte: gives the file's checksum if it is a whole and valid map.
    pub fn finish(&mut self) -> Result<u32, Error> {
        if self.received < self.file_len || self.file_len < PREFIX + SUFFIX {
            return Err(Error::Truncated);
        }
        match &mut self.stage {
            _ if self.digest.clone().finalize() != self.trailer => Err(Error::Checksum),
            Stage::Refused(error) => Err(*error),
            Stage::Numbers(entries) => {
                entries.next().map_or(Ok(self.trailer), |_| Err(Error::Malformed("length")))
            }
            _ => Err(Error::Malformed("length")),
        }
    }

    pub(super) fn index(&self) -> &MapIndex {
        &self.index
    }

    /// How many bytes are sure to hold the next part.
    fn wanted(&self) -> usize {
        match self.stage {
            Stage::Prefix => PREFIX,
            Stage::Header | Stage::Channel(_) => MAX_RECORD,
            Stage::Covariate(_) => Covariate::BYTES,
            Stage::Landmarks => Landmarks::BYTES,
            Stage::Segment(_) => Segment::V1_BYTES,
            Stage::Note(_) | Stage::Refused(_) => 1,
            Stage::Effect(_) | Stage::Numbers(_) => 4,
        }
    }

    /// Decodes the next part from the pending bytes, and gives how many of them it used.
    fn decode(&mut self, take: &mut dyn FnMut(Part<'_>)) -> Result<usize, Error> {
        let (bytes, index, mut used) = (self.pending.as_slice(), &mut self.index, 0);
        let (offset, short) = (self.received - bytes.len(), |_| Error::Malformed("length"));
        self.stage = match &mut self.stage {
            Stage::Prefix => {
                let [m0, m1, m2, m3, version, length @ ..] = array_at::<PREFIX>(bytes, 0)?;
                if FileKind::of(&[m0, m1, m2, m3]) != Some(FileKind::Map)
                    || u32::from_le_bytes(length) as usize != self.file_len
                {
                    return Err(Error::WrongKind);
                }
                check_version(version, FileKind::Map.version())?;
                (index.version, used) = (version, PREFIX);
                Stage::Header
            }
            Stage::Header => {
                index.header = Header::decode(index.version, self.checksum, bytes, &mut used)?;
                index.channels = offset + used;
                take(Part::Settings(&index.header.settings));
                take(Part::UnfadedSeconds(index.header.unfaded_seconds));
                Stage::Channel(0)
            }
            &mut Stage::Channel(channel) if channel < index.header.settings.channels => {
                let record = ChannelRecord::at(bytes, &mut used)?;
                record.channel()?;
                take(Part::Channel(channel.into(), &record));
                Stage::Channel(channel + 1)
            }
            Stage::Channel(_) => {
                index.covariates = offset;
                Stage::Covariate(0)
            }
            &mut Stage::Covariate(covariate) if covariate < index.header.settings.covariates() => {
                take(Part::Covariate(
                    covariate.into(),
                    Covariate::decode(array_at(bytes, 0).map_err(short)?)?,
                ));
                used = Covariate::BYTES;
                Stage::Covariate(covariate + 1)
            }
            Stage::Covariate(_) => Stage::Effect(0),
            &mut Stage::Effect(effect) if effect < index.header.settings.effects() => {
                take(Part::Effect(effect, f32::from_le_bytes(array_at(bytes, 0).map_err(short)?)));
                used = 4;
                Stage::Effect(effect + 1)
            }
            Stage::Effect(_) => Stage::Landmarks,
            Stage::Landmarks => {
                let mut landmarks = Landmarks::default();
                if index.version > 1 {
                    (landmarks, used) =
                        (Landmarks::decode(array_at(bytes, 0).map_err(short)?), Landmarks::BYTES);
                }
                index.summary = Summary::new(index.header.readings, index.header.summary, landmarks)?;
                index.segments = offset + used;
                take(Part::Summary(&index.summary));
                Stage::Segment(0)
            }
            &mut Stage::Segment(segment) if segment < index.header.segment_count => {
                take(Part::Segment(&index.header.segment(segment, bytes)?));
                used = index.header.segment_bytes();
                Stage::Segment(segment + 1)
            }
            Stage::Segment(_) => {
                index.note = offset;
                Stage::Note(index.header.note_len.into())
            }
            Stage::Note(0) => Stage::Numbers(index.header.settings.dimensions().entries()),
            Stage::Note(left) => {
                used = bytes.len().min(*left);
                Stage::Note(*left - used)
            }
            Stage::Numbers(entries) => {
                let entry = entries.next().ok_or(Error::Malformed("length"))?;
                let number = f32::from_le_bytes(array_at(bytes, 0).map_err(short)?);
                if !entry.admits(number, index.header.settings.half_life.is_some()) {
                    return Err(Error::Malformed("posterior"));
                }
                take(Part::Number(&entry, number));
                return Ok(4);
            }
            Stage::Refused(error) => return Err(*error),
        };
        Ok(used)
    }
}
