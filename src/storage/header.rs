//! The record that starts a stored map, in each version.

use crate::envelope::record_at;
use crate::error::Error;
use crate::limits::{MAX_CHANNELS, MAX_COVARIATES, MAX_MODES};
use crate::model::{Model, TREND_AXES};
use crate::provenance::{Segment, Summary};
use crate::state::Dimensions;
use serde::{Deserialize, Serialize};

const IS_SHARED: u8 = 1;
const HAS_TREND: u8 = 2;
const COVARIATES_SHIFT: u8 = 2;
const HAS_EFFECTS: u8 = 0x80;

/// What two maps must have in common for the numbers of one to mean anything in the other.
#[derive(Clone, Copy)]
pub(crate) struct Identity<'m> {
    /// The basis's fingerprint.
    pub table: u32,
    pub modes: usize,
    pub model: &'m Model<'m>,
    /// The model's own, or else the basis's.
    pub spacing: f32,
}

/// The first part of the header: an [`Identity`], but for its channels and covariates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settings {
    #[serde(with = "postcard::fixint::le")]
    pub(super) table: u32,
    pub(super) modes: u16,
    pub(super) channels: u8,
    factors: u8,
    /// [`IS_SHARED`], [`HAS_TREND`], [`HAS_EFFECTS`], and the number of covariates from [`COVARIATES_SHIFT`] up. Version 1 has only
    /// the first.
    flags: u8,
    pub(super) spacing: f32,
    pub(super) half_life: Option<f32>,
}

impl Settings {
    pub(super) fn of(&Identity { table, modes, model, spacing }: &Identity<'_>) -> Self {
        Self {
            table,
            modes: modes as u16,
            channels: model.channels().len() as u8,
            factors: model.factor_count() as u8,
            flags: (if model.has_shared_factor() { IS_SHARED } else { 0 })
                | (if model.trend_weights() > 0 { HAS_TREND } else { 0 })
                | (if model.effects().is_empty() { 0 } else { HAS_EFFECTS })
                | (model.covariates().len() as u8) << COVARIATES_SHIFT,
            spacing,
            half_life: model.half_life(),
        }
    }

    pub(super) fn is_shared(&self) -> bool {
        self.flags & IS_SHARED != 0
    }

    pub(super) fn covariates(&self) -> u8 {
        (self.flags & !HAS_EFFECTS) >> COVARIATES_SHIFT
    }

    /// How many expected effects are stored.
    pub(super) fn effects(&self) -> usize {
        if self.flags & HAS_EFFECTS == 0 {
            0
        } else {
            usize::from(self.covariates()) * usize::from(self.channels)
        }
    }

    pub(super) fn dimensions(&self) -> Dimensions {
        let rhs_count = if self.is_shared() { self.channels } else { 1 };
        let trend = if self.flags & HAS_TREND != 0 { TREND_AXES } else { 0 };
        Dimensions::new(
            usize::from(self.modes) + trend + usize::from(self.covariates()),
            self.factors.into(),
            rhs_count.into(),
        )
    }

    fn is_valid(&self) -> bool {
        (1..=MAX_MODES).contains(&self.modes.into())
            && (1..=MAX_CHANNELS).contains(&self.channels.into())
            && usize::from(self.covariates()) <= MAX_COVARIATES
            && (1..=if self.is_shared() { 1 } else { self.channels }).contains(&self.factors)
            && self.half_life.is_none_or(|seconds| (1e-6..f32::MAX).contains(&seconds))
            && (0.0..f32::MAX).contains(&self.spacing)
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Header {
    pub settings: Settings,
    pub readings: u64,
    pub segment_count: u8,
    pub note_len: u16,
    /// See [`Summary::words`].
    pub summary: [u32; 3],
    /// The time that has passed since the last step of fading. Zero with no half-life.
    pub unfaded_seconds: f32,
    /// For a map of version 1: which of its origins the robot that saved it was adding to, if any.
    #[serde(skip)]
    pub v1_own: Option<Option<u8>>,
}

#[derive(Deserialize)]
struct HeaderV1 {
    settings: Settings,
    readings: u64,
    origin_count: u8,
    own: Option<u8>,
    note_len: u16,
}

impl Header {
    pub fn new(
        identity: &Identity<'_>,
        summary: &Summary,
        segment_count: usize,
        unfaded_seconds: f32,
        note_len: u16,
    ) -> Self {
        let (settings, segment_count) = (Settings::of(identity), segment_count as u8);
        Self {
            settings,
            readings: summary.readings(),
            segment_count,
            note_len,
            summary: summary.words(),
            unfaded_seconds: unfaded_seconds.min(settings.half_life.unwrap_or(0.0)),
            v1_own: None,
        }
    }

    /// Decodes and checks the header at `offset`, and moves past it. Version 1 has no digest of its readings, so
    /// its file's `checksum` stands in.
    pub fn decode(version: u8, checksum: u32, bytes: &[u8], offset: &mut usize) -> Result<Self, Error> {
        let header: Self = if version == 1 {
            let HeaderV1 { settings, readings, origin_count, own, note_len } = record_at(bytes, offset)?;
            Self {
                settings,
                readings,
                segment_count: origin_count,
                note_len,
                summary: [checksum, 0, 0],
                unfaded_seconds: 0.0,
                v1_own: Some(own),
            }
        } else {
            record_at(bytes, offset)?
        };
        let is_valid = header.settings.is_valid()
            && (version > 1 || header.settings.flags <= IS_SHARED)
            && usize::from(header.segment_count) <= Segment::MOST
            && (0.0..=header.settings.half_life.unwrap_or(0.0)).contains(&header.unfaded_seconds)
            && header.v1_own.flatten().is_none_or(|own| own < header.segment_count);
        if is_valid { Ok(header) } else { Err(Error::Malformed("header")) }
    }

    pub fn segment_bytes(&self) -> usize {
        if self.v1_own.is_some() { Segment::V1_BYTES } else { Segment::BYTES }
    }

    /// Decodes one segment, from the start of some bytes.
    pub fn segment(&self, index: u8, bytes: &[u8]) -> Result<Segment, Error> {
        match self.v1_own {
            None => Segment::decode(crate::envelope::array_at(bytes, 0)?),
            // An origin that was still being added to is named after its first stretch alone, so two missions from
            // one dock may have equal records. Only their files differ.
            Some(own) => {
                let [checksum, ..] = self.summary;
                Segment::decode_v1(
                    crate::envelope::array_at(bytes, 0)?,
                    if own == Some(index) { checksum } else { 0 },
                )
            }
        }
    }
}
