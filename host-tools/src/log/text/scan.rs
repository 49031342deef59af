//! A first look at a table's rows, for what its header cannot tell.

use super::records::{SheetRecords, TimeCell};
use crate::log::record::{Record, Records};
use crate::log::request::{Request, Role};
use crate::log::time::ClockEvidence;
use crate::report::quoted;
use anyhow::Result;

/// It ends once it has seen so many rows of each kind, or has read so many rows in all.
const ENOUGH: u64 = 300;
const MOST_ROWS: u64 = 100_000;

pub(super) struct Scan {
    /// The name and the slots of each thing that is logged on other rows than the readings.
    pub apart: Vec<(String, Vec<usize>)>,
    pub evidence: ClockEvidence,
}

/// How many rows have had a reading and something that it needs, or only one of the two.
#[derive(Clone, Copy, Default)]
struct Tally {
    both: u64,
    reading_alone: u64,
    /// As `reading_alone`, but the GPS said that it had no fix.
    reading_unfixed: u64,
    other_alone: u64,
}

impl Tally {
    /// A position that is only now and then blank was lost, and so was one that a GPS gives as 0,0 on the readings' own
    /// rows. Those rows are skipped rather than placed by a guess.
    fn is_apart(&self) -> bool {
        let has_other = self.both + self.other_alone > 0;
        has_other
            && (self.reading_alone > self.both || self.reading_unfixed.min(self.other_alone) > self.both)
    }
}

/// The slots of which a record must have one to make a row: the values, or if there are none the position.
pub(super) fn leading_slots(request: &Request<'_>) -> Vec<usize> {
    Some(request.slots(Role::Value))
        .filter(|slots| !slots.is_empty())
        .unwrap_or_else(|| request.position_slots())
}

impl Scan {
    pub fn of(records: &mut SheetRecords, request: &Request<'_>) -> Result<Self> {
        let (columns, units, leading) =
            (request.columns, records.units(request.width), leading_slots(request));
        let others = request.fields.iter().filter(|field| matches!(field.role, Role::Context | Role::Yaw));
        let others = others
            .filter(|field| units[field.slot].is_some())
            .map(|field| (quoted(&field.name), vec![field.slot]));
        let position =
            Some(("position".to_owned(), request.position_slots())).filter(|(_, slots)| !slots.is_empty());
        let mut tallies: Vec<_> =
            position.into_iter().chain(others).map(|group| (group, Tally::default())).collect();
        let metres_per_unit = columns.space.as_ref().map_or([1.0; 2], |space| space.frame.metres_per_unit());
        let (mut evidence, mut record, mut rows) = (ClockEvidence::default(), Record::default(), 0);
        while records.next(&mut record)? {
            rows += 1;
            if record.fault.is_none() {
                let has_reading = record.has_any(&leading);
                for ((_, slots), tally) in &mut tallies {
                    match (has_reading, record.has_all(slots)) {
                        (true, true) => tally.both += 1,
                        (true, false) if record.lacks_fix => tally.reading_unfixed += 1,
                        (true, false) => tally.reading_alone += 1,
                        (false, has_other) => tally.other_alone += u64::from(has_other),
                    }
                }
                let metres = match record.numbers[..] {
                    [Some(x), Some(y), ..] if request.position_slots().len() >= 2 => {
                        Some([x * metres_per_unit[0], y * metres_per_unit[1]])
                    }
                    _ => None,
                };
                match records.time_cell() {
                    Some(TimeCell::Number(number)) => evidence.add_number(number, metres),
                    Some(TimeCell::Moment(moment, cell)) => evidence.add_moment(moment, &cell),
                    _ => {}
                }
            }
            let is_known = |tally: &Tally| {
                let readings = tally.both + tally.reading_alone + tally.reading_unfixed;
                readings.min(tally.both + tally.other_alone) >= if rows < MOST_ROWS { ENOUGH } else { 1 }
            };
            let is_timed =
                columns.needs_time || request.is_paired || tallies.iter().any(|(_, tally)| tally.is_apart());
            let is_settled =
                !is_timed || ((rows >= MOST_ROWS || evidence.is_enough()) && !evidence.is_order_open());
            if rows >= ENOUGH && is_settled && tallies.iter().all(|(_, tally)| is_known(tally)) {
                break;
            }
        }
        let apart = tallies.into_iter().filter(|(_, tally)| tally.is_apart() && !columns.is_row_for_row);
        Ok(Self { apart: apart.map(|(group, _)| group).collect(), evidence })
    }
}
