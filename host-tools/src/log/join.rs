//! Joins what is logged apart, by time.
//!
//! Each stream is read once, in its own order, so memory is constant. What goes on between readings, such as a pose,
//! is interpolated between its two samples on either side, unless those are too far apart.

use super::record::{Continuity, Record, Records, RowFault, Stamp, Stream};
use super::request::Request;
use super::time::median;
use crate::report::Report;
use anyhow::Result;
use std::collections::VecDeque;

/// By default a gap is bridged up to so many of the usual periods, kept within these seconds.
const BRIDGED_PERIODS: f64 = 4.0;
const BRIDGED_SECONDS: [f64; 2] = [2.0, 10.0];
/// In seconds. A reading beside a longer gap takes a sample that is this close to it.
const COINCIDENT: f64 = 0.02;
/// How many samples give the usual period.
const FIRST_SAMPLES: usize = 200;
/// Samples are kept for so many seconds, for readings that come out of order, but never more than so many.
const HISTORY: f64 = 5.0;
const MOST_HELD: usize = 1 << 16;
const MOST_AT_ONCE: u32 = 5;

/// The samples of something that changes with time.
pub(super) struct Series {
    what: String,
    source: Stream,
    /// In order of time. Each has a stamp.
    held: VecDeque<(Stamp, Vec<Option<f64>>)>,
    max_gap: f64,
}

/// Two samples, and how far a time lies from the first to the second.
pub(super) type Bracket<'s> = ([&'s [Option<f64>]; 2], f64);

impl Series {
    /// `what` is for messages. A `max_gap` that is not given suits the samples' period.
    pub fn new(what: &str, source: Stream, max_gap: Option<f64>, report: Report) -> Result<Self> {
        let mut series = Self { what: what.to_owned(), source, held: VecDeque::new(), max_gap: 0.0 };
        while series.held.len() < FIRST_SAMPLES && series.read()? {}
        let pairs = || series.held.iter().zip(series.held.iter().skip(1));
        let periods = pairs().map(|(a, b)| b.0.seconds - a.0.seconds).filter(|&period| period > 0.0);
        let period = median(periods.collect()).unwrap_or(0.0);
        let blurred = pairs().filter(|(a, b)| a.0.seconds == b.0.seconds && a.1 != b.1).count();
        if 3 * blurred > series.held.len() {
            report.warn(format_args!(
                "the {what} changes between rows that have one time, so it is joined to the readings only to within \
                 {period} s; log a finer time"
            ));
        }
        series.max_gap =
            max_gap.unwrap_or((BRIDGED_PERIODS * period).clamp(BRIDGED_SECONDS[0], BRIDGED_SECONDS[1]));
        Ok(series)
    }

    /// Holds one more sample, and says whether there was one.
    fn read(&mut self) -> Result<bool> {
        let mut record = Record::default();
        while self.source.next(&mut record)? {
            let stamp = record.stamp.filter(|stamp| stamp.continuity != Continuity::Wild);
            if let (Some(stamp), None) = (stamp, &record.fault) {
                let place = self.held.partition_point(|(held, _)| !stamp.is_before(held));
                self.held.insert(place, (stamp, record.numbers));
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn around(&mut self, at: Stamp) -> Result<Result<Bracket<'_>, RowFault>> {
        let (oldest, latest) = (at.seconds - HISTORY, at.seconds + COINCIDENT);
        let [oldest, latest] = [oldest, latest].map(|seconds| Stamp { seconds, ..at });
        loop {
            while self.held.len() > MOST_HELD
                || self.held.get(1).is_some_and(|(held, _)| held.is_before(&oldest))
            {
                self.held.pop_front();
            }
            if self.held.back().is_some_and(|(held, _)| latest.is_before(held)) || !self.read()? {
                break;
            }
        }
        let after = self.held.partition_point(|(held, _)| held.is_before(&at));
        let sides = [after.wrapping_sub(1), after].map(|index| {
            let (held, numbers) = self.held.get(index).filter(|(held, _)| held.run == at.run)?;
            Some(((held.seconds - at.seconds).abs(), numbers.as_slice()))
        });
        let nearest = sides.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0));
        Ok(match (sides, nearest) {
            (_, Some((0.0, numbers))) => Ok(([numbers; 2], 0.0)),
            ([Some(a), Some(b)], _) if a.0 + b.0 <= self.max_gap * (1.0 + 1e-6) => {
                Ok(([a.1, b.1], a.0 / (a.0 + b.0)))
            }
            (_, Some((away, numbers))) if away <= COINCIDENT => Ok(([numbers; 2], 0.0)),
            _ => Err(RowFault::Unjoined { what: self.what.clone(), nearest: nearest.map(|(away, _)| away) }),
        })
    }
}

/// Something that a reading needs, and that was logged apart from it.
pub(super) trait Context {
    /// Fills in the numbers that it gives and the record lacks, or sets the record's fault.
    fn fill(&mut self, at: Stamp, record: &mut Record) -> Result<()>;
}

/// Some numbers that change linearly between their samples.
pub(super) struct Interpolated {
    series: Series,
    /// Each slot, with its period if it is an angle.
    slots: Vec<(usize, Option<f64>)>,
}

impl Interpolated {
    pub fn of(
        what: &str,
        source: Stream,
        slots: &[usize],
        request: &Request<'_>,
        report: Report,
    ) -> Result<Box<dyn Context>> {
        let series = Series::new(what, source, request.columns.max_gap, report)?;
        Ok(Box::new(Self { series, slots: slots.iter().map(|&slot| (slot, request.period(slot))).collect() }))
    }
}

impl Context for Interpolated {
    fn fill(&mut self, at: Stamp, record: &mut Record) -> Result<()> {
        if self.slots.iter().all(|&(slot, _)| record.numbers[slot].is_some()) {
            return Ok(());
        }
        match self.series.around(at)? {
            Err(fault) => record.fault = Some(fault),
            Ok(([before, after], share)) => {
                for &(slot, period) in &self.slots {
                    let between = before[slot].zip(after[slot]).map(|(before, after)| {
                        let change = after - before;
                        before
                            + share
                                * period.map_or(change, |period| change - period * (change / period).round())
                    });
                    record.numbers[slot] = record.numbers[slot].or(between);
                }
            }
        }
        Ok(())
    }
}

/// A stream's records, each with its contexts filled in.
pub(super) fn joined(source: Stream, contexts: Vec<Box<dyn Context>>, report: Report) -> Stream {
    struct Joined {
        source: Stream,
        contexts: Vec<Box<dyn Context>>,
        /// The latest record's time and the first slot that it fills, and how many in a row have had both.
        repeats: (Option<(f64, usize)>, u32),
        /// It is taken once it has been used.
        report: Option<Report>,
    }
    impl Records for Joined {
        fn next(&mut self, record: &mut Record) -> Result<bool> {
            if !self.source.next(record)? {
                return Ok(false);
            }
            let key =
                record.stamp.map(|stamp| stamp.seconds).zip(record.numbers.iter().position(Option::is_some));
            self.repeats = (key, if key.is_some() && key == self.repeats.0 { self.repeats.1 + 1 } else { 1 });
            if let Some(report) =
                self.report.take_if(|_| self.repeats.1 == MOST_AT_ONCE && !self.contexts.is_empty())
            {
                report.warn(format_args!(
                    "{}: {MOST_AT_ONCE} readings in a row have one time, and so are put at one place; log a finer time, or in a bag give --time log",
                    record.place
                ));
            }
            for context in &mut self.contexts {
                match record.stamp.filter(|_| record.fault.is_none()) {
                    Some(stamp) if stamp.continuity == Continuity::Wild => {
                        record.fault = Some(RowFault::WildTime)
                    }
                    Some(stamp) => context.fill(stamp, record)?,
                    None => break,
                }
            }
            Ok(true)
        }
    }
    Box::new(Joined { source, contexts, repeats: (None, 0), report: Some(report) })
}

/// The records of all the streams, in order of time. Of equals, the earlier stream's comes first.
pub(super) fn merged(mut sources: Vec<Stream>) -> Result<Stream> {
    /// Each stream that has not ended, with its next record.
    struct Merged(Vec<(Stream, Record)>);
    impl Records for Merged {
        fn next(&mut self, record: &mut Record) -> Result<bool> {
            let stamp =
                |index: usize| self.0[index].1.stamp.filter(|stamp| stamp.continuity != Continuity::Wild);
            let earlier = |a: usize, b: usize| match (stamp(a), stamp(b)) {
                (Some(first), Some(second)) if second.is_before(&first) => b,
                (Some(_), None) => b,
                _ => a,
            };
            let Some(first) = (0..self.0.len()).reduce(earlier) else { return Ok(false) };
            let (source, head) = &mut self.0[first];
            std::mem::swap(record, head);
            if !source.next(head)? {
                self.0.remove(first);
            }
            Ok(true)
        }
    }
    if sources.len() == 1 {
        return Ok(sources.remove(0));
    }
    let mut heads = Vec::new();
    for mut source in sources {
        let mut head = Record::default();
        if source.next(&mut head)? {
            heads.push((source, head));
        }
    }
    Ok(Box::new(Merged(heads)))
}
