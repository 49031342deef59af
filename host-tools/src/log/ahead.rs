//! Reads a stream of records on a thread of its own, so that parsing a log runs beside mapping it.

use super::record::{Record, Records, Stream};
use anyhow::{Result, anyhow};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

/// Records are handed over so many at a time, and so many batches are in use. That bounds the memory.
const BATCH: usize = 1024;
const BATCHES: usize = 3;

struct Batch {
    records: Vec<Record>,
    /// Whether more follow these, or else why they could not be read.
    has_more: Result<bool>,
}

struct ReadAhead {
    filled: Receiver<Batch>,
    /// Batches go back to be filled again, so that no record is allocated twice. Dropping this ends the thread.
    emptied: SyncSender<Vec<Record>>,
    batch: Batch,
    taken: usize,
}

/// The same records and errors, in the same order. The source must not report anything as it reads.
pub(super) fn read_ahead(mut source: impl Records + Send + 'static) -> Result<Stream> {
    let ((emptied, to_fill), (to_take, filled)) = (sync_channel(BATCHES), sync_channel(BATCHES));
    for _ in 1..BATCHES {
        emptied.send(Vec::new())?;
    }
    std::thread::Builder::new().spawn(move || {
        for records in to_fill {
            let batch = fill(&mut source, records);
            let has_more = matches!(batch.has_more, Ok(true));
            if to_take.send(batch).is_err() || !has_more {
                return;
            }
        }
    })?;
    Ok(Box::new(ReadAhead {
        filled,
        emptied,
        batch: Batch { records: Vec::new(), has_more: Ok(true) },
        taken: 0,
    }))
}

fn fill(source: &mut impl Records, mut records: Vec<Record>) -> Batch {
    records.resize_with(BATCH, Record::default);
    for index in 0..BATCH {
        let has_more = source.next(&mut records[index]);
        if !matches!(has_more, Ok(true)) {
            records.truncate(index);
            return Batch { records, has_more };
        }
    }
    Batch { records, has_more: Ok(true) }
}

impl Records for ReadAhead {
    fn next(&mut self, record: &mut Record) -> Result<bool> {
        while self.taken == self.batch.records.len() {
            if !std::mem::replace(&mut self.batch.has_more, Ok(false))? {
                return Ok(false);
            }
            // The thread has ended if it has read the last batch.
            let _ = self.emptied.send(std::mem::take(&mut self.batch.records));
            self.taken = 0;
            self.batch = self.filled.recv().map_err(|_| anyhow!("its reader stopped before the end"))?;
        }
        std::mem::swap(record, &mut self.batch.records[self.taken]);
        self.taken += 1;
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::log::Place;

    /// So many numbered records, and then an error or the end.
    struct Numbered(std::ops::Range<u64>, bool);

    impl Records for Numbered {
        fn next(&mut self, record: &mut Record) -> Result<bool> {
            let Some(number) = self.0.next() else {
                return if self.1 { Err(anyhow!("damaged")) } else { Ok(false) };
            };
            record.reset(Place::Line(number), 1);
            Ok(true)
        }
    }

    #[test]
    fn every_record_comes_in_order_before_the_end_or_the_error() {
        for count in [0, 1, BATCH - 1, BATCH, BATCH + 1, 7 * BATCH].map(|count| count as u64) {
            for fails in [false, true] {
                let (mut records, mut record) =
                    (read_ahead(Numbered(0..count, fails)).unwrap(), Record::default());
                for number in 0..count {
                    assert!(records.next(&mut record).unwrap() && record.place == Place::Line(number));
                }
                assert_eq!(records.next(&mut record).ok(), (!fails).then_some(false));
            }
        }
    }
}
