//! A stored map in memory, checked from end to end.

use super::header::Identity;
use super::reader::{MapIndex, MapReader, Part};
use crate::envelope::{self, FileKind, SUFFIX, array_at};
use crate::error::Error;
use crate::invariant::Invariant;
use crate::model::{Channel, ChannelRecord, Covariate, Model};
use crate::opaque::opaque_debug;
use crate::provenance::{Listing, Segments};

/// The bytes of a map, from [`Map::export`](crate::Map::export) or `drumhead map`, checked and ready to be loaded or merged.
#[derive(Clone, Copy)]
pub struct StoredMap<'b> {
    bytes: &'b [u8],
    checksum: u32,
    index: MapIndex,
}

opaque_debug!([] StoredMap<'_>: modes, table_fingerprint, readings);

impl<'b> StoredMap<'b> {
    /// Checks every byte. They may have any alignment, and may go on past the map's end. O(m²).
    ///
    /// # Errors
    /// [`Error::WrongKind`], [`Error::NewerVersion`], [`Error::Truncated`], [`Error::Checksum`] or
    /// [`Error::Malformed`].
    pub fn new(bytes: &'b [u8]) -> Result<Self, Error> {
        let file = envelope::open(FileKind::Map, bytes)?;
        let mut reader = MapReader::new(file.end + SUFFIX, file.checksum);
        reader.feed(bytes, &mut |_| {});
        reader.finish()?;
        Ok(Self {
            bytes: bytes.get(..file.end + SUFFIX).debug_unwrap(),
            checksum: file.checksum,
            index: *reader.index(),
        })
    }

    /// The version of its format.
    #[doc(hidden)]
    pub fn version(&self) -> u8 {
        self.index.version
    }

    /// The [fingerprint](crate::Basis::fingerprint) of the table that the map was made with.
    pub fn table_fingerprint(&self) -> u32 {
        self.index.header.settings.table
    }

    /// The number of modes in that table.
    pub fn modes(&self) -> usize {
        self.index.header.settings.modes.into()
    }

    /// The channels of the map's model.
    pub fn channels(&self) -> impl Iterator<Item = Channel> + use<'b> {
        self.channel_records().map_while(|record| record.channel().debug_expect())
    }

    /// The covariates of the map's model.
    pub fn covariates(&self) -> impl Iterator<Item = Covariate> + use<'b> {
        let records = self.bytes.get(self.index.covariates..).debug_unwrap().as_chunks().0;
        let count = self.index.header.settings.covariates().into();
        records.iter().take(count).map_while(|&record| Covariate::decode(record).debug_expect())
    }

    /// The effects that the map's model expects of those: see [`Model::with_effects`].
    pub fn effects(&self) -> impl Iterator<Item = f32> + use<'b> {
        let settings = &self.index.header.settings;
        let start = self.index.covariates + Covariate::BYTES * usize::from(settings.covariates());
        self.bytes
            .get(start..)
            .debug_unwrap()
            .as_chunks()
            .0
            .iter()
            .take(settings.effects())
            .map(|&bytes| f32::from_le_bytes(bytes))
    }

    /// The map's model, given the [`channels`](Self::channels) gathered into a slice. Give it any
    /// [`covariates`](Self::covariates) with [`Model::with_covariates`], and likewise any [`effects`](Self::effects). A gate is not stored.
    pub fn model<'c>(&self, channels: &'c [Channel]) -> Model<'c> {
        let settings = &self.index.header.settings;
        let model =
            Model::new(channels).with_shared_factor(settings.is_shared()).with_spacing(settings.spacing);
        settings.half_life.map_or(model, |seconds| model.with_half_life(seconds))
    }

    /// How many readings went into the map.
    pub fn readings(&self) -> u64 {
        self.index.header.readings
    }

    /// The note that was given to [`Map::export`](crate::Map::export).
    pub fn note(&self) -> &'b [u8] {
        self.bytes.get(self.index.note..self.numbers_start()).debug_unwrap()
    }

    /// Of its file, in bytes.
    pub(crate) fn size(&self) -> usize {
        self.bytes.len()
    }

    /// Refuses a map that was made with another table or model.
    pub(crate) fn check_fits(&self, identity: &Identity<'_>) -> Result<(), Error> {
        Part::Settings(&self.index.header.settings).check_fits(identity)?;
        self.channel_records()
            .enumerate()
            .try_for_each(|(index, record)| Part::Channel(index, &record).check_fits(identity))?;
        self.effects()
            .enumerate()
            .try_for_each(|(index, effect)| Part::Effect(index, effect).check_fits(identity))?;
        self.covariates()
            .enumerate()
            .try_for_each(|(index, covariate)| Part::Covariate(index, covariate).check_fits(identity))
    }

    /// Hands over each of its parts in turn.
    pub(crate) fn each_part(&self, take: &mut dyn FnMut(Part<'_>)) {
        MapReader::new(self.bytes.len(), self.checksum).feed(self.bytes, take);
    }

    pub(crate) fn provenance(&self) -> Listing<'_, impl Segments> {
        let MapIndex { header, segments, summary, .. } = &self.index;
        let segment = move |index: u8| {
            let bytes = self.bytes.get(segments + usize::from(index) * header.segment_bytes()..);
            header.segment(index, bytes.debug_unwrap()).debug_expect()
        };
        Listing { summary, segments: (0..header.segment_count).map_while(segment) }
    }

    /// One number of the state's snapshot.
    pub(crate) fn number(&self, index: usize) -> f32 {
        array_at(self.bytes, self.numbers_start() + 4 * index).map(f32::from_le_bytes).debug_unwrap()
    }

    fn numbers_start(&self) -> usize {
        self.index.note + usize::from(self.index.header.note_len)
    }

    fn channel_records(&self) -> impl Iterator<Item = ChannelRecord> + use<'b> {
        let (bytes, mut offset) = (self.bytes, self.index.channels);
        (0..self.index.header.settings.channels)
            .map_while(move |_| ChannelRecord::at(bytes, &mut offset).debug_expect())
    }
}
