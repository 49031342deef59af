//! Stretches as messages for a radio. See `docs/formats.md`.
//!
//! A message holds where the readings were and not their features, so its size does not depend on m.

use super::Map;
use super::intake::is_in_range;
use super::stretch::{MOST_READINGS, Stretch};
use crate::basis::Basis;
use crate::envelope::{CRC, seal_packet, unseal_packet};
use crate::error::Error;
use crate::limits::MAX_DIMENSIONS;
use crate::prior::ChannelRecord;
use bytemuck::Zeroable;
use serde::{Deserialize, Serialize};

/// The most bytes in a message between robots, unless over six channels share a factor: each further one
/// takes four more. See [`Map::next_message`].
pub const MAX_MESSAGE: usize = 250;
const VERSION: u8 = 1;

/// It is followed by an `f32` for each of the lane's channels, and by each cell's weight and position.
#[derive(Serialize, Deserialize)]
struct Heading {
    #[serde(with = "postcard::fixint::le")]
    model: u32,
    #[serde(with = "postcard::fixint::le")]
    origin: u32,
    serial: u32,
    lane: u8,
    count: u16,
    blur: f32,
}

impl<B: Basis> Map<'_, B> {
    /// A number that differs between maps unless their tables and models are the same.
    fn fingerprint(&self) -> u32 {
        let (mut digest, mut buffer) = (CRC.digest(), [0; crate::envelope::MAX_RECORD]);
        let whole = (
            self.basis.fingerprint(),
            self.model.has_shared_factor(),
            self.spacing(),
            self.model.half_life(),
        );
        digest.update(postcard::to_slice(&whole, &mut buffer).unwrap_or_default());
        for channel in self.model.channels() {
            digest.update(postcard::to_slice(&ChannelRecord::of(channel), &mut buffer).unwrap_or_default());
        }
        digest.finalize()
    }

    /// Makes this robot's stretches differ from those of any robot with another id, such as its
    /// chip's serial number. Without it they are told apart by their first readings.
    /// Call it before any reading.
    pub fn set_robot_id(&mut self, id: u32) {
        self.ledger.set_robot(id);
    }

    /// Writes a message for other robots about the latest stretch, if there is one still to send.
    /// O(channels).
    ///
    /// Call it until it gives `None` after each `observe`, `poll` or `flush`: a stretch has one
    /// message for each factor, and they are lost once the next stretch ends.
    ///
    /// # Errors
    /// [`Error::TooSmall`] if the message does not fit in `out`. It is then dropped. See
    /// [`MAX_MESSAGE`].
    pub fn next_message<'o>(&mut self, out: &'o mut [u8]) -> Result<Option<&'o [u8]>, Error> {
        let index = self.unsent.trailing_zeros() as usize;
        let (Some(lane), Some(origin)) = (self.memory.lanes.get(index), self.ledger.own_id()) else {
            return Ok(None);
        };
        self.unsent &= self.unsent.wrapping_sub(1);
        let (stretch, dimensions) = (&lane.closed, self.basis.dimensions());
        let heading = Heading {
            model: self.fingerprint(),
            origin,
            serial: lane.serial,
            lane: index as u8,
            count: stretch.count as u16,
            blur: stretch.blur,
        };
        let numbers = || {
            let values = self
                .memory
                .tallies
                .iter()
                .skip(index)
                .take(self.memory.shape.sides)
                .map(|tally| tally.closed);
            values.chain(
                stretch
                    .cells(dimensions)
                    .flat_map(|cell| core::iter::once(cell.weight).chain(cell.position.iter().copied())),
            )
        };
        seal_packet(VERSION, &heading, numbers().flat_map(f32::to_le_bytes), out).map(Some)
    }

    /// Adds the stretch in another robot's message, and says whether it was new. O(m²).
    ///
    /// Messages may be lost, repeated or out of order. One that comes after 64 or more later ones
    /// from its robot counts as a repeat. Send this robot's own messages first, as one may be lost here.
    ///
    /// # Errors
    /// [`Error::Checksum`], [`Error::Truncated`], [`Error::NewerVersion`], [`Error::Malformed`],
    /// [`Error::OtherModel`] for another table or model, or [`Error::TooManyOrigins`].
    pub fn receive(&mut self, message: &[u8]) -> Result<bool, Error> {
        let malformed = Error::Malformed("message");
        let (heading, body): (Heading, _) = unseal_packet(VERSION, message)?;
        if heading.model != self.fingerprint() {
            return Err(Error::OtherModel);
        }
        let (index, sides) = (usize::from(heading.lane), self.memory.shape.sides);
        let (numbers, []) = body.as_chunks::<4>() else { return Err(malformed) };
        let (values, cells) = numbers.split_at_checked(sides).ok_or(malformed)?;
        let values = values.iter().map(|&bytes| f32::from_le_bytes(bytes));
        let stretch = self.stretch_of(&heading, cells).ok_or(malformed)?;
        let channels = self.model.channels().iter().skip(index);
        if index >= self.memory.lanes.len()
            || !channels.zip(values.clone()).all(|(channel, value)| is_in_range(channel, value))
        {
            return Err(malformed);
        }
        if !self.ledger.record(heading.origin, heading.serial)? {
            return Ok(false);
        }
        self.finish();
        self.memory.lanes.get_mut(index).into_iter().for_each(|lane| lane.closed = stretch);
        self.memory
            .tallies
            .iter_mut()
            .skip(index)
            .zip(values)
            .for_each(|(tally, value)| tally.closed = value);
        self.unsent &= !(1 << (index & 63));
        // A reading of several channels is in several messages, and is counted with the first lane's.
        self.readings = self.readings.saturating_add(if index == 0 { heading.count.into() } else { 0 });
        self.job.queue(1 << (index & 63));
        self.finish();
        Ok(true)
    }

    fn stretch_of(&self, heading: &Heading, mut cells: &[[u8; 4]]) -> Option<Stretch> {
        let mut stretch = Stretch::zeroed();
        let mut position = [0.0; MAX_DIMENSIONS];
        let position = position.get_mut(..self.basis.dimensions())?;
        while let Some(weight) = cells.split_off_first() {
            let weight =
                Some(f32::from_le_bytes(*weight)).filter(|weight| (1e-13..=1e16).contains(weight))?;
            position
                .iter_mut()
                .zip(cells.split_off(..self.basis.dimensions())?)
                .for_each(|(at, bytes)| *at = f32::from_le_bytes(*bytes));
            let cell = self.basis.cell(&self.basis.locate(position, None).ok()?);
            stretch.add(stretch.len as usize, cell, position, weight)?;
        }
        (stretch.count, stretch.blur) = (heading.count.into(), heading.blur);
        let sound = stretch.len > 0
            && (1..=MOST_READINGS).contains(&heading.count.into())
            && (0.0..=1e18).contains(&heading.blur);
        sound.then_some(stretch)
    }
}
