//! Stretches and slopes as messages for a radio. See `docs/formats.md`.
//!
//! A message holds where the readings were and not their features, so its size does not depend on m. One that
//! decodes holds only numbers that a reading could have given.

use super::digest::{mix, mix_numbers};
use super::segment::{LAST_GENERATION, LONGEST, Link, SegmentKey};
use crate::basis::{Basis, Prior};
use crate::envelope::{CRC, MAX_RECORD, open_packet, seal_packet};
use crate::error::Error;
use crate::intake::{Cell, ClosedStretch, GroupValues, MOST_READINGS, Slope, Stretch, is_in_range};
use crate::invariant::Invariant;
use crate::limits::MAX_DIMENSIONS;
use crate::model::{ChannelRecord, Covariate};
use crate::rolled::Rolled;
use serde::{Deserialize, Serialize};

/// The most bytes in a message between robots, unless the covariates and the channels that share a factor
/// are over six together: each further one takes four more. See [`Map::next_message`](crate::Map::next_message).
pub const MAX_MESSAGE: usize = 250;
const VERSION: u8 = 2;
/// A count of readings takes this many bits of [`Header::counts`].
const COUNT_BITS: u32 = 13;
/// The bit of [`Header::generation`] for [`Link::is_parked`].
const PARKED: u32 = 1 << 23;

/// What kind of observation a message holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Source {
    Stretch,
    Slope,
}

/// One group's part of a stretch or a slope: all that a message holds but its link, and all that is hashed.
pub(crate) struct Content<'c> {
    group: usize,
    /// What it adds to the map's count. A reading of several groups is counted with the first of them.
    readings: u32,
    dimensions: usize,
    observation: Observation<'c>,
}

#[derive(Clone, Copy)]
pub(crate) enum Observation<'c> {
    Stretch(ClosedStretch<'c>),
    Slope(&'c Slope, GroupValues<'c>),
}

impl<'c> Content<'c> {
    pub fn new(group: usize, readings: u32, dimensions: usize, observation: Observation<'c>) -> Self {
        Self { group, readings, dimensions, observation }
    }

    pub fn group(&self) -> usize {
        self.group
    }

    pub fn observation(&self) -> Observation<'c> {
        self.observation
    }

    pub(super) fn readings(&self) -> u32 {
        self.readings
    }

    pub(super) fn source(&self) -> Source {
        match self.observation {
            Observation::Stretch(_) => Source::Stretch,
            Observation::Slope(..) => Source::Slope,
        }
    }

    pub fn first_position(&self) -> &'c [f32] {
        match self.observation {
            Observation::Stretch(closed) => {
                closed.stretch().cells(self.dimensions).next().map(|cell| cell.position).debug_unwrap()
            }
            Observation::Slope(slope, _) => slope.position(self.dimensions),
        }
    }

    pub fn slope_position(&self) -> Option<&'c [f32]> {
        (self.source() == Source::Slope).then(|| self.first_position())
    }

    /// Where its cells are, or its slope is.
    pub fn positions(&self) -> impl Iterator<Item = &'c [f32]> + use<'c> {
        let (cells, slope) = match self.observation {
            Observation::Stretch(closed) => (Some(closed.stretch().cells(self.dimensions)), None),
            Observation::Slope(slope, _) => (None, Some(slope.position(self.dimensions))),
        };
        cells.into_iter().flatten().map(|cell| cell.position).chain(slope)
    }

    /// Its position, if it has only one.
    pub(super) fn only_position(&self) -> Option<&'c [f32]> {
        let has_moved =
            matches!(self.observation, Observation::Stretch(closed) if closed.stretch().cell_count() > 1);
        (!has_moved).then(|| self.first_position())
    }

    /// The digest of the history that has this after `previous`.
    #[inline(never)]
    pub(super) fn digest(&self, previous: u32) -> u32 {
        let digest = mix(mix(previous, self.counts()), self.scalar().to_bits());
        let digest = self.numbers().rolled().fold(digest, |digest, value| mix(digest, value.to_bits()));
        match self.observation {
            Observation::Stretch(closed) => {
                closed.stretch().cells(self.dimensions).fold(digest, |digest, cell| {
                    mix_numbers(mix(digest, short_weight(cell.weight)), cell.position)
                })
            }
            Observation::Slope(slope, _) => mix_numbers(
                mix_numbers(digest, slope.position(self.dimensions)),
                slope.direction(self.dimensions),
            ),
        }
    }

    /// See [`Header::counts`].
    fn counts(&self) -> u32 {
        let own = match self.observation {
            Observation::Stretch(closed) => closed.stretch().reading_count() as u32,
            Observation::Slope(..) => 0,
        };
        own | self.readings << COUNT_BITS | (self.group as u32) << (2 * COUNT_BITS)
    }

    /// See [`Header::scalar`].
    fn scalar(&self) -> f32 {
        match self.observation {
            Observation::Stretch(closed) => closed.stretch().position_variance(),
            Observation::Slope(slope, _) => slope.noise_ratio(),
        }
    }

    /// The channels' values, and then a stretch's covariates.
    fn numbers(&self) -> impl Iterator<Item = f32> + use<'c> {
        let (values, covariates) = match self.observation {
            Observation::Stretch(closed) => (closed.values(), closed.covariates()),
            Observation::Slope(_, values) => (values, GroupValues::from_bytes(&[])),
        };
        values.iter().chain(covariates.iter())
    }

    /// Writes its message. `spacing` is the map's.
    pub fn encode<'o>(
        &self,
        prior: &Prior<'_, impl Basis>,
        spacing: f32,
        link: &Link,
        out: &'o mut [u8],
    ) -> Result<&'o [u8], Error> {
        let [generation @ .., _] =
            (link.key.generation | if link.is_parked { PARKED } else { 0 }).to_le_bytes();
        let [fingerprint, robot, id, serial, previous, counts] = [
            fingerprint(prior, spacing),
            link.key.robot,
            link.key.id,
            link.serial,
            link.previous,
            self.counts(),
        ]
        .map(u32::to_le_bytes);
        let header =
            Header { fingerprint, robot, generation, id, serial, previous, counts, scalar: self.scalar() };
        let bytes_of = |numbers: &'c [f32]| numbers.iter().flat_map(|number| number.to_le_bytes());
        let values = self.numbers().flat_map(f32::to_le_bytes);
        match self.observation {
            Observation::Stretch(closed) => {
                let cells = closed.stretch().cells(self.dimensions).flat_map(|cell| {
                    let [weight @ .., _] = short_weight(cell.weight).to_le_bytes();
                    weight.into_iter().chain(bytes_of(cell.position))
                });
                seal_packet(VERSION, &header, values.chain(cells), out)
            }
            Observation::Slope(slope, _) => {
                let vectors = bytes_of(slope.position(self.dimensions))
                    .chain(bytes_of(slope.direction(self.dimensions)));
                seal_packet(VERSION, &header, values.chain(vectors), out)
            }
        }
    }
}

/// The top three bytes of a weight, rounded. That is exact for a count, and otherwise within 2⁻¹⁶.
fn short_weight(weight: f32) -> u32 {
    weight.to_bits().wrapping_add(0x80) >> 8
}

/// Its integers are little-endian, and of fixed width so that the longest message has a known size.
#[derive(Serialize, Deserialize)]
struct Header {
    fingerprint: [u8; 4],
    robot: [u8; 4],
    generation: [u8; 3],
    id: [u8; 4],
    serial: [u8; 4],
    previous: [u8; 4],
    /// From the low bits up: the stretch's readings of this group, or zero for a slope; the readings that it adds
    /// to the map's count; and the group.
    counts: [u8; 4],
    /// A stretch's position variance, or a slope's noise ratio.
    scalar: f32,
}

#[derive(Deserialize)]
struct HeaderV1 {
    fingerprint: [u8; 4],
    origin: [u8; 4],
    serial: u32,
    group: u8,
    readings: u16,
    position_variance: f32,
}

/// A message that has been checked, but for whether its positions are on the floor.
pub(crate) struct Message<'b> {
    link: Link,
    group: usize,
    readings: u32,
    dimensions: usize,
    values: GroupValues<'b>,
    covariates: GroupValues<'b>,
    place: Place,
}

#[expect(clippy::large_enum_variant, reason = "there is no heap")]
enum Place {
    Stretch(Stretch),
    Slope(Slope),
}

impl<'b> Message<'b> {
    pub fn decode(prior: &Prior<'_, impl Basis>, spacing: f32, bytes: &'b [u8]) -> Result<Self, Error> {
        let (basis, model, malformed) = (prior.basis, prior.model, Error::Malformed("message"));
        let (version, record) = open_packet(VERSION, bytes)?;
        let (header, body) =
            if version == 1 { upgrade(record) } else { postcard::take_from_bytes(record).ok() }
                .ok_or(malformed)?;
        let Header {
            fingerprint: found,
            robot,
            generation: [g0, g1, g2],
            id,
            serial,
            previous,
            counts,
            scalar,
        } = header;
        let [found, robot, generation, id, serial, previous, counts] =
            [found, robot, [g0, g1, g2, 0], id, serial, previous, counts].map(u32::from_le_bytes);
        if found != fingerprint(prior, spacing) {
            return Err(Error::OtherModel);
        }
        let [own, readings] = [counts, counts >> COUNT_BITS].map(|count| count & ((1 << COUNT_BITS) - 1));
        let group = (counts >> (2 * COUNT_BITS)) as usize;
        let (values, body) = body.split_at_checked(4 * model.group_size()).ok_or(malformed)?;
        let values = GroupValues::from_bytes(values.as_chunks().0);
        let covariate_count = if own == 0 { 0 } else { model.covariates().len() };
        let (covariates, body) = body.split_at_checked(4 * covariate_count).ok_or(malformed)?;
        let covariates = GroupValues::from_bytes(covariates.as_chunks().0);
        let mut channels = model.channels().iter().skip(group).zip(values.iter());
        let place = match own {
            0 if values.iter().all(Slope::is_in_range) => {
                decode_slope(basis.dimensions(), scalar, body).map(Place::Slope)
            }
            1..=MOST_READINGS if channels.all(|(channel, value)| is_in_range(channel, value)) => {
                decode_stretch(basis.dimensions(), own as u16, scalar, if version == 1 { 4 } else { 3 }, body)
                    .map(Place::Stretch)
            }
            _ => None,
        };
        let (generation, is_parked) = (generation & !PARKED, generation & PARKED != 0);
        let link = Link { key: SegmentKey { robot, generation, id }, serial, previous, is_parked };
        let is_valid = group < model.group_count()
            && covariates.iter().all(Covariate::is_in_range)
            && readings <= MOST_READINGS
            && generation <= LAST_GENERATION
            && link.key.is_chained() == (version > 1)
            && serial < LONGEST;
        let place = place.filter(|_| is_valid).ok_or(malformed)?;
        Ok(Self { link, group, readings, dimensions: basis.dimensions(), values, covariates, place })
    }

    pub fn link(&self) -> &Link {
        &self.link
    }

    pub fn content(&self) -> Content<'_> {
        let observation = match &self.place {
            Place::Stretch(stretch) => {
                Observation::Stretch(ClosedStretch::new(stretch, self.values, self.covariates))
            }
            Place::Slope(slope) => Observation::Slope(slope, self.values),
        };
        Content::new(self.group, self.readings, self.dimensions, observation)
    }
}

/// A version 1 message is a stretch of a segment that has no chain. Its origin and number stand in for a link.
fn upgrade(record: &[u8]) -> Option<(Header, &[u8])> {
    let (old, body): (HeaderV1, _) = postcard::take_from_bytes(record).ok()?;
    let (own, group) = (u32::from(old.readings), u32::from(old.group));
    let counts = own | (if group == 0 { own } else { 0 }) << COUNT_BITS | group << (2 * COUNT_BITS);
    let header = Header {
        fingerprint: old.fingerprint,
        robot: [0; 4],
        generation: [0; 3],
        id: old.origin,
        serial: old.serial.to_le_bytes(),
        previous: mix(u32::from_le_bytes(old.origin), old.serial).to_le_bytes(),
        counts: counts.to_le_bytes(),
        scalar: old.position_variance,
    };
    ((1..=MOST_READINGS).contains(&own) && group < 64).then_some((header, body))
}

/// A number that differs between maps unless their tables and models are the same.
pub(crate) fn fingerprint(prior: &Prior<'_, impl Basis>, spacing: f32) -> u32 {
    let (model, mut digest, mut buffer) = (prior.model, CRC.digest(), [0; MAX_RECORD]);
    let settings = (prior.basis.fingerprint(), model.has_shared_factor(), spacing, model.half_life());
    digest.update(postcard::to_slice(&settings, &mut buffer).debug_unwrap());
    for channel in model.channels() {
        digest.update(postcard::to_slice(&ChannelRecord::of(channel), &mut buffer).debug_unwrap());
    }
    model.covariates().iter().for_each(|covariate| digest.update(&covariate.encode()));
    model.effects().iter().for_each(|effect| digest.update(&effect.to_le_bytes()));
    digest.finalize()
}

/// Takes one position or direction off the front of some bytes.
fn take_vector<'v>(
    bytes: &mut &[u8],
    dimensions: usize,
    out: &'v mut [f32; MAX_DIMENSIONS],
) -> Option<&'v [f32]> {
    let numbers = bytes.split_off(..4 * dimensions)?.as_chunks().0;
    out.iter_mut().zip(numbers).for_each(|(at, bytes)| *at = f32::from_le_bytes(*bytes));
    out.get(..dimensions).debug_expect()
}

fn decode_slope(dimensions: usize, noise_ratio: f32, mut bytes: &[u8]) -> Option<Slope> {
    let [mut position, mut direction] = [[0.0; MAX_DIMENSIONS]; 2];
    let position = take_vector(&mut bytes, dimensions, &mut position)?;
    let direction = take_vector(&mut bytes, dimensions, &mut direction)?;
    Slope::new(position, direction, noise_ratio).ok().filter(|_| bytes.is_empty())
}

fn decode_stretch(
    dimensions: usize,
    readings: u16,
    position_variance: f32,
    weight_bytes: usize,
    mut bytes: &[u8],
) -> Option<Stretch> {
    let (mut stretch, mut position) =
        (Stretch::with_readings(readings, position_variance), [0.0; MAX_DIMENSIONS]);
    while !bytes.is_empty() {
        let bits =
            bytes.split_off(..weight_bytes)?.iter().fold(0, |bits, &byte| bits >> 8 | u32::from(byte) << 24);
        let weight = Some(f32::from_bits(bits)).filter(|weight| (1e-13..=1e16).contains(weight))?;
        let position = take_vector(&mut bytes, dimensions, &mut position)?;
        // An id is only a hint.
        stretch.push_cell(&Cell { id: 0, weight, position }).then_some(())?;
    }
    (!stretch.is_empty() && (0.0..=1e18).contains(&position_variance)).then_some(stretch)
}
