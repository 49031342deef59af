//! The rows of a log, one at a time.

use super::record::{Continuity, Place, Record, RowFault, Stream};
use super::request::{Opened, PositionNames};
use super::time::{LONGEST_PAUSE, come_round};
use crate::geometry::space::PlanPosition;
use anyhow::Result;

/// A log with more rows than this should show its time passing.
const MOST_ROWS_AT_ONCE: u64 = 20;

pub(crate) struct Row {
    pub place: Place,
    /// In the plan's coordinates. It is an error if anything in the row cannot be read.
    pub position: Result<PlanPosition, RowFault>,
}

/// How far a log has got in time. It runs on from one log into the next.
#[derive(Clone, Copy, Default)]
pub(crate) struct Time {
    /// The latest stamp that was believed, in seconds.
    pub stamp: Option<f64>,
    /// The seconds that have passed. They never go back.
    pub elapsed: f64,
}

/// A cursor over a log's rows. [`next`](Self::next) moves it, and the other methods read the row that it is on.
pub(crate) struct Rows {
    records: Stream,
    record: Record,
    dimensions: usize,
    /// How many of the numbers after the coordinates are values. The rest are extras.
    values: usize,
    units: Vec<Option<String>>,
    position_names: PositionNames,
    pub time: Time,
    /// After how many seconds its times come round, if they have no date.
    period: Option<f64>,
    /// How many rows have had a stamp, and whether any was later than the one before.
    stamped: (u64, bool),
    /// The first row whose stamp was out of line, and how many there have been.
    breaks: Option<(Place, u64)>,
}

impl Rows {
    pub(super) fn new(
        Opened { records, units, position_names, clock }: Opened,
        dimensions: usize,
        values: usize,
    ) -> Self {
        let (record, time) = (Record::default(), Time::default());
        Self {
            records,
            record,
            dimensions,
            values,
            units,
            position_names,
            time,
            period: clock.and_then(|clock| clock.period),
            stamped: (0, false),
            breaks: None,
        }
    }

    pub fn next(&mut self) -> Result<Option<Row>> {
        if !self.records.next(&mut self.record)? {
            return Ok(None);
        }
        self.keep_time();
        Ok(Some(Row { place: self.record.place, position: self.position() }))
    }

    fn keep_time(&mut self) {
        let Some(stamp) = self.record.stamp else { return };
        let latest = self.time.stamp.unwrap_or(stamp.seconds);
        let period = self.period.filter(|_| self.stamped.0 == 0);
        let gap = period.map_or(stamp.seconds, |period| come_round(stamp.seconds, latest, period)) - latest;
        // The stream has judged its own stamps, but not its first against those of the log before.
        let is_break = stamp.continuity != Continuity::Sound
            || gap > LONGEST_PAUSE
            || (self.stamped.0 == 0 && gap < 0.0);
        if is_break {
            self.breaks.get_or_insert((self.record.place, 0)).1 += 1;
        } else {
            self.time.elapsed += gap.max(0.0);
        }
        if stamp.continuity != Continuity::Wild {
            self.time.stamp =
                Some(if is_break || self.stamped.0 == 0 { stamp.seconds } else { stamp.seconds.max(latest) });
            self.stamped = (self.stamped.0 + 1, self.stamped.1 || (self.stamped.0 > 0 && gap > 0.0));
        }
    }

    fn position(&self) -> Result<PlanPosition, RowFault> {
        self.record.fault.clone().map_or(Ok(()), Err)?;
        let mut in_plan = PlanPosition::default();
        for (at, number) in in_plan.iter_mut().zip(&self.record.numbers[..self.dimensions]) {
            *at = number.ok_or(if self.record.lacks_fix { RowFault::NoFix } else { RowFault::NoPosition })?;
        }
        Ok(in_plan)
    }

    pub fn values(&self, out: &mut Vec<Option<f32>>) {
        out.clear();
        out.extend(
            self.record.numbers[self.dimensions..][..self.values]
                .iter()
                .map(|value| value.map(|value| value as f32)),
        );
    }

    pub fn extras(&self) -> &[Option<f64>] {
        &self.record.numbers[self.dimensions + self.values..]
    }

    /// The unit of one of the values, in lower case. It is empty if none is given, and `None` if the log lacks the value.
    pub fn value_unit(&self, value: usize) -> Option<&str> {
        self.units[self.dimensions + value].as_deref()
    }

    pub fn position_names(&self) -> PositionNames {
        self.position_names.clone()
    }

    /// What has been wrong with the clock.
    pub fn clock_warning(&self) -> Option<String> {
        match (self.breaks, self.stamped) {
            (Some((place, count)), _) => Some(format!(
                "{place}: the time goes back, or leaps ahead. No time is taken to pass at {count} such rows"
            )),
            (None, (rows, false)) if rows > MOST_ROWS_AT_ONCE => {
                Some("the time never advances, so none is taken to pass; check the column, or name another with --time".to_owned())
            }
            _ => None,
        }
    }
}
