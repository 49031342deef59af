//! Checks a stored map, and loads it.

use super::layout::{Header, Kind};
use crate::basis::Basis;
use crate::envelope::{self, FileKind, MAX_RECORD, PREFIX, Source};
use crate::error::Error;
use crate::limits::{MAX_CHANNELS, MAX_MODES};
use crate::map::{Map, Origin};
use crate::opaque::opaque_debug;
use crate::posterior::LEAST_PRECISION;
use crate::prior::{Channel, ChannelRecord};

/// No sound map holds a larger number.
const LARGEST: f32 = 1e36;
/// Unless it fades, each entry of D is at least the prior's 1, but for rounding.
const LEAST_DIAGONAL: f32 = 0.5;

/// Where the parts of a map are, in a source that has been checked from end to end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Index {
    pub header: Header,
    channels: usize,
    origins: usize,
    note: usize,
    numbers: usize,
}

impl Index {
    pub fn new(source: &mut impl Source) -> Result<Self, Error> {
        let file = envelope::open(FileKind::Map, source)?;
        let mut offset = PREFIX;
        let header: Header = source.record::<_, MAX_RECORD>(&mut offset)?;
        let sound = (1..=MAX_MODES).contains(&header.modes.into())
            && (1..=MAX_CHANNELS).contains(&header.channels.into())
            && (1..=if header.shared { 1 } else { header.channels }).contains(&header.factors)
            && usize::from(header.origins) <= Origin::MOST
            && header.own.is_none_or(|own| own < header.origins)
            && header.half_life.is_none_or(|seconds| (1e-6..f32::MAX).contains(&seconds))
            && (0.0..f32::MAX).contains(&header.spacing);
        if !sound {
            return Err(Error::Malformed("header"));
        }
        let channels = offset;
        for _ in 0..header.channels {
            source.record::<ChannelRecord, MAX_RECORD>(&mut offset)?.channel()?;
        }
        let origins = offset;
        for _ in 0..header.origins {
            Origin::decode(source.array(offset)?)?;
            offset += Origin::BYTES;
        }
        let numbers = offset + usize::from(header.note_len);
        if numbers + 4 * header.numbers().total() != file.end {
            return Err(Error::Malformed("length"));
        }
        let index = Self { header, channels, origins, note: offset, numbers };
        for (place, number) in header.numbers().enumerate() {
            let range = match (number.kind, header.half_life) {
                (Kind::Pivot, None) => LEAST_DIAGONAL..=LARGEST,
                (Kind::Pivot, _) => LEAST_PRECISION..=LARGEST,
                (Kind::Held, None) => 1.0..=1.0,
                (Kind::Held, _) => LEAST_PRECISION..=1.0,
                (Kind::Other, _) => -LARGEST..=LARGEST,
            };
            if !range.contains(&index.number(source, place)?) {
                return Err(Error::Malformed("posterior"));
            }
        }
        Ok(index)
    }

    /// The stored `f32` at a place in the order of [`Header::numbers`].
    pub fn number(&self, source: &mut impl Source, place: usize) -> Result<f32, Error> {
        source.array(self.numbers + 4 * place).map(f32::from_le_bytes)
    }

    /// Refuses a map that was made with another table or model than `map`.
    pub fn check_fits<B: Basis>(&self, source: &mut impl Source, map: &Map<'_, B>) -> Result<(), Error> {
        let (stored, ours) = (&self.header, Header::of(map, 0));
        if (stored.table, stored.modes) != (ours.table, ours.modes) {
            return Err(Error::OtherTable);
        }
        let model = |header: &Header| {
            (header.channels, header.factors, header.shared, header.spacing, header.half_life)
        };
        if model(stored) != model(&ours) {
            return Err(Error::OtherModel);
        }
        let mut offset = self.channels;
        for channel in map.model().channels() {
            if source.record::<ChannelRecord, MAX_RECORD>(&mut offset)? != ChannelRecord::of(channel) {
                return Err(Error::OtherModel);
            }
        }
        Ok(())
    }

    pub fn load<B: Basis>(&self, source: &mut impl Source, map: &mut Map<'_, B>) -> Result<(), Error> {
        self.check_fits(source, map)?;
        map.clear();
        // Half a map is worse than none.
        self.replace(source, map).inspect_err(|_| map.clear())
    }

    /// Overwrites the posteriors and the ledger of a map that fits and has no job under way.
    pub fn replace<B: Basis>(&self, source: &mut impl Source, map: &mut Map<'_, B>) -> Result<(), Error> {
        map.forget();
        for (place, number) in self.header.numbers().enumerate() {
            let value = self.number(source, place)?;
            map.memory
                .posteriors
                .as_flattened_mut()
                .get_mut(number.offset)
                .into_iter()
                .for_each(|slot| *slot = value);
        }
        for place in 0..self.header.origins.into() {
            map.ledger.push(self.origin(source, place)?);
        }
        (map.readings, map.is_owed) = (self.header.readings, self.header.half_life.is_some());
        Ok(())
    }

    fn origin(&self, source: &mut impl Source, place: usize) -> Result<Origin, Error> {
        Origin::decode(source.array(self.origins + place * Origin::BYTES)?)
    }
}

/// The bytes of a map, from [`Map::export`] or `drumhead map`, checked and ready to be loaded or merged.
#[derive(Clone, Copy)]
pub struct StoredMap<'b> {
    pub(super) bytes: &'b [u8],
    pub(super) index: Index,
}

opaque_debug!([] StoredMap<'_>: modes, table_fingerprint, readings);

impl<'b> StoredMap<'b> {
    /// Checks every byte. They may have any alignment, and may go on past the map's end. O(m²).
    ///
    /// # Errors
    /// [`Error::WrongKind`], [`Error::NewerVersion`], [`Error::Truncated`], [`Error::Checksum`] or
    /// [`Error::Malformed`].
    pub fn new(mut bytes: &'b [u8]) -> Result<Self, Error> {
        Ok(Self { index: Index::new(&mut bytes)?, bytes })
    }

    /// The [fingerprint](Basis::fingerprint) of the table that the map was made with.
    pub fn table_fingerprint(&self) -> u32 {
        self.index.header.table
    }

    /// The number of modes in that table.
    pub fn modes(&self) -> usize {
        self.index.header.modes.into()
    }

    /// The channels of the map's model.
    pub fn channels(&self) -> impl Iterator<Item = Channel> + use<'b> {
        let (mut bytes, mut offset) = (self.bytes, self.index.channels);
        (0..self.index.header.channels)
            .map_while(move |_| bytes.record::<ChannelRecord, MAX_RECORD>(&mut offset).ok()?.channel().ok())
    }

    /// The map's model, given the [`channels`](Self::channels) gathered into a slice. A gate is
    /// not stored.
    pub fn model<'c>(&self, channels: &'c [Channel]) -> crate::prior::Model<'c> {
        let header = &self.index.header;
        let model =
            crate::prior::Model::new(channels).with_shared_factor(header.shared).with_spacing(header.spacing);
        header.half_life.map_or(model, |seconds| model.with_half_life(seconds))
    }

    pub(super) fn origins(&self) -> impl Iterator<Item = Origin> + '_ {
        (0..self.index.header.origins.into())
            .map_while(|place| self.index.origin(&mut { self.bytes }, place).ok())
    }

    /// One factor's numbers, and whatever follows them.
    pub(super) fn numbers(&self, factor: usize) -> &'b [[u8; 4]] {
        let each =
            self.index.header.numbers().total().checked_div(self.index.header.factors.into()).unwrap_or(0);
        self.bytes.get(self.index.numbers + 4 * factor * each..).unwrap_or_default().as_chunks().0
    }

    /// How many readings went into the map.
    pub fn readings(&self) -> u64 {
        self.index.header.readings
    }

    /// The note that was given to [`Map::export`].
    pub fn note(&self) -> &'b [u8] {
        self.bytes.get(self.index.note..self.index.numbers).unwrap_or_default()
    }
}

impl<B: Basis> Map<'_, B> {
    /// Replaces what the map holds with a stored map, to be queried or carried on. O(m²).
    ///
    /// Further readings count as another robot's than those in it. A map tells 48 robots apart. Beyond that it
    /// still takes readings, but [`merge`](Self::merge) refuses it together with any map of the same descent.
    ///
    /// # Errors
    /// [`Error::OtherTable`] or [`Error::OtherModel`].
    pub fn load(&mut self, stored: &StoredMap<'_>) -> Result<(), Error> {
        stored.index.load(&mut { stored.bytes }, self)
    }
}
