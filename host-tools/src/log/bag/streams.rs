//! The numbers that are wanted of a bag, copied out in one pass into a temporary file for each stream.

use super::catalogue::{Catalogue, Message};
use super::cdr::Cursor;
use super::schema::FieldPath;
use super::tf;
use crate::log::position::PositionReader;
use crate::log::record::{Place, Record, Records, RowFault, Stamp};
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Write};
use std::sync::{Mutex, PoisonError};
use tempfile::NamedTempFile;

/// Each row of a spool is `f64`s: the message's number, when it was logged, its stamp, its state, and then the numbers,
/// with NaN for none.
const LEADING: usize = 4;
const SOUND: f64 = 0.0;
const UNDECODABLE: f64 = 1.0;
const NO_FIX: f64 = 2.0;

#[derive(Clone, PartialEq)]
pub(super) enum Quantity {
    Number(FieldPath),
    /// That of a quaternion's x, y, z and w.
    Yaw(Box<[FieldPath; 4]>),
}

#[derive(Clone, PartialEq)]
pub(super) enum Selection {
    Fields {
        topic: usize,
        /// Only the messages in this frame.
        frame: Option<String>,
        quantities: Vec<Quantity>,
        /// A GPS's status, and the least that means a fix.
        fix: Option<(FieldPath, f64)>,
    },
    /// The transforms of the frame with this name.
    Link(String),
}

impl Selection {
    fn width(&self) -> usize {
        match self {
            Self::Fields { quantities, .. } => quantities.len(),
            Self::Link(_) => size_of::<tf::Transform>() / size_of::<f64>(),
        }
    }

    /// Writes a row for each thing that it takes from a message.
    fn copy(&self, catalogue: &Catalogue, message: &Message<'_>, out: &mut impl Write) -> Result<()> {
        let topic = &catalogue.topics[message.topic];
        let (Ok(schema), Some(header)) = (&topic.schema, &topic.header) else { return Ok(()) };
        let mut put = |stamp: Option<f64>, state: f64, numbers: &mut dyn Iterator<Item = Option<f64>>| {
            let mut row = [Some(message.number as f64), Some(message.logged), stamp, Some(state)]
                .into_iter()
                .chain(numbers);
            row.try_for_each(|number| out.write_all(&number.unwrap_or(f64::NAN).to_le_bytes()))
        };
        match self {
            Self::Link(child) => {
                let Some((tf, cursor)) = topic.tf.as_ref().zip(Cursor::new(schema, message.bytes)) else {
                    return Ok(());
                };
                for stamped in tf.transforms(cursor).filter(|stamped| stamped.child == child) {
                    put(Some(stamped.stamp), SOUND, &mut stamped.transform.into_iter().map(Some))?;
                }
            }
            Self::Fields { topic: own, frame, quantities, fix } if *own == message.topic => {
                let Some(cursor) = Cursor::checked(schema, message.bytes) else {
                    if frame.is_none() || frame.as_ref() == topic.frames.first() {
                        put(None, UNDECODABLE, &mut quantities.iter().map(|_| None))?;
                    }
                    return Ok(());
                };
                let read = |quantity: &Quantity| match quantity {
                    Quantity::Number(path) => cursor.number(path),
                    Quantity::Yaw(paths) => {
                        let [x, y, z, w] = paths.each_ref().map(|path| cursor.number(path));
                        tf::rotation([x?, y?, z?, w?]).map(tf::yaw)
                    }
                };
                if frame.as_ref().is_none_or(|frame| frame == header.own_frame(cursor)) {
                    let lacks_fix =
                        fix.as_ref().is_some_and(|(status, least)| cursor.number(status) < Some(*least));
                    put(
                        header.stamp(cursor),
                        if lacks_fix { NO_FIX } else { SOUND },
                        &mut quantities.iter().map(read),
                    )?;
                }
            }
            Self::Fields { .. } => {}
        }
        Ok(())
    }
}

/// The selections that have been copied out, as a log is read several times.
#[derive(Default)]
pub(super) struct Spools(Mutex<Vec<(Selection, NamedTempFile)>>);

impl Spools {
    /// Copies out those that have not been.
    pub fn prepare<'s>(
        &self,
        catalogue: &Catalogue,
        selections: impl Iterator<Item = &'s Selection>,
    ) -> Result<()> {
        let mut spools = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut new: Vec<(&Selection, BufWriter<NamedTempFile>)> = Vec::new();
        for selection in selections {
            if !spools
                .iter()
                .map(|spool| &spool.0)
                .chain(new.iter().map(|spool| spool.0))
                .any(|other| other == selection)
            {
                new.push((selection, BufWriter::new(NamedTempFile::new()?)));
            }
        }
        if !new.is_empty() {
            catalogue.each_message(|message| {
                new.iter_mut().try_for_each(|(selection, out)| selection.copy(catalogue, &message, out))
            })?;
        }
        for (selection, out) in new {
            spools.push((selection.clone(), out.into_inner()?));
        }
        Ok(())
    }

    /// A selection that has been prepared. Its numbers go to these `slots` of records of this `width`.
    pub fn open(
        &self,
        selection: &Selection,
        slots: &[usize],
        width: usize,
        uses_stamps: bool,
    ) -> Result<SpoolRecords> {
        let spools = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (_, file) =
            spools.iter().find(|(other, _)| other == selection).context("a stream was not prepared")?;
        Ok(SpoolRecords {
            file: BufReader::new(file.reopen()?),
            row: vec![[0; 8]; LEADING + selection.width()],
            slots: slots.to_vec(),
            width,
            uses_stamps,
            positions: None,
            missing: Vec::new(),
        })
    }
}

pub(super) struct SpoolRecords {
    file: BufReader<File>,
    row: Vec<[u8; 8]>,
    slots: Vec<usize>,
    width: usize,
    /// Whether a message's time is its own stamp, and not when it was logged.
    uses_stamps: bool,
    pub positions: Option<PositionReader>,
    /// Numbers that stand for none.
    pub missing: Vec<f32>,
}

impl Records for SpoolRecords {
    fn next(&mut self, record: &mut Record) -> Result<bool> {
        if self.file.fill_buf()?.is_empty() {
            return Ok(false);
        }
        self.file.read_exact(self.row.as_flattened_mut())?;
        let [number, logged, stamp, state] = std::array::from_fn(|index| f64::from_le_bytes(self.row[index]));
        record.reset(Place::Message(number as u64), self.width);
        record.stamp = Some(if self.uses_stamps { stamp } else { logged })
            .filter(|time| time.is_finite())
            .map(Stamp::new);
        record.lacks_fix = state == NO_FIX;
        record.fault = (state == UNDECODABLE).then_some(RowFault::Undecodable);
        for (&slot, &bytes) in self.slots.iter().zip(&self.row[LEADING..]) {
            let number = f64::from_le_bytes(bytes);
            record.numbers[slot] =
                (!number.is_nan() && !self.missing.contains(&(number as f32))).then_some(number);
        }
        self.positions.iter_mut().for_each(|positions| positions.convert(record));
        Ok(true)
    }
}
