//! Tells a wrong stamp from a pause or a restart, by the stamps that come after it.

use crate::log::record::{Continuity, Record, Records, Stamp, Stream};
use anyhow::Result;
use std::collections::VecDeque;

/// A gap is suspect if it is over so many seconds, and so many times the one before.
const SUSPECT_GAP: (f64, f64) = (2.0, 20.0);
/// In seconds. Stamps from different sources may be this far out of order.
const JITTER: f64 = 0.5;
/// Ten years, in seconds. A clock that leaps by more has been set.
pub(in crate::log) const LONGEST_PAUSE: f64 = 3e8;
/// How many later records are looked at.
const LOOKAHEAD: usize = 64;

/// The same records, each with its stamp's run and continuity.
pub(in crate::log) fn checked(source: Stream) -> Stream {
    Box::new(Checked { source, ahead: VecDeque::new(), believed: None, run: 0 })
}

struct Checked {
    source: Stream,
    ahead: VecDeque<Record>,
    /// The latest stamp that was believed, and the gap before it.
    believed: Option<(f64, f64)>,
    run: u32,
}

impl Records for Checked {
    fn next(&mut self, record: &mut Record) -> Result<bool> {
        match self.ahead.pop_front() {
            Some(ahead) => *record = ahead,
            None if self.source.next(record)? => {}
            None => return Ok(false),
        }
        if let Some(Stamp { seconds, .. }) = record.stamp {
            let continuity = self.judge(seconds)?;
            self.run += u32::from(continuity == Continuity::Restarted);
            self.believed = match (continuity, self.believed) {
                (Continuity::Wild, believed) => believed,
                (Continuity::Sound, Some((before, _))) if seconds > before => {
                    Some((seconds, seconds - before))
                }
                (Continuity::Sound, believed @ Some(_)) => believed,
                (_, believed) => Some((seconds, believed.map_or(0.0, |(_, period)| period))),
            };
            record.stamp = Some(Stamp { seconds, run: self.run, continuity });
        }
        Ok(true)
    }
}

impl Checked {
    fn later(&mut self) -> Result<Vec<f64>> {
        let mut record = Record::default();
        while self.ahead.len() < LOOKAHEAD && self.source.next(&mut record)? {
            self.ahead.push_back(std::mem::take(&mut record));
        }
        Ok(self.ahead.iter().filter_map(|record| Some(record.stamp?.seconds)).collect())
    }

    fn judge(&mut self, time: f64) -> Result<Continuity> {
        let Some((before, period)) = self.believed else {
            let later = self.later()?;
            let is_alone = |&other: &f64| other < time - JITTER || other > time + LONGEST_PAUSE;
            return Ok(if later.len() >= 2 && later.iter().all(is_alone) {
                Continuity::Wild
            } else {
                Continuity::Sound
            });
        };
        let (gap, usual) = (time - before, SUSPECT_GAP.0.max(SUSPECT_GAP.1 * period));
        if (-JITTER..=usual).contains(&gap) {
            return Ok(Continuity::Sound);
        }
        let later = self.later()?;
        // The old clock goes on if a later stamp follows it about when it is due.
        let resumes = |(rows, &other): (usize, &f64)| {
            let due = usual + rows as f64 * period;
            other >= before
                && if gap > 0.0 {
                    other - before < time - other
                } else {
                    other - before <= due && other - time > 2.0 * due
                }
        };
        let advances =
            later.iter().take(LOOKAHEAD / 4).any(|&other| other > time && (gap > 0.0 || other < before));
        Ok(if later.iter().enumerate().any(resumes) {
            Continuity::Wild
        } else if gap < 0.0 {
            if advances { Continuity::Restarted } else { Continuity::Wild }
        } else if gap > LONGEST_PAUSE {
            Continuity::Set
        } else if later.is_empty() && period > 0.0 && gap > 1e4 * period {
            // Nothing confirms a last stamp that would wipe a fading map.
            Continuity::Wild
        } else {
            Continuity::Sound
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Stamps(std::vec::IntoIter<f64>);

    impl Records for Stamps {
        fn next(&mut self, record: &mut Record) -> Result<bool> {
            record.stamp = self.0.next().map(Stamp::new);
            Ok(record.stamp.is_some())
        }
    }

    /// The first letter of each stamp's continuity, with a point for a sound one.
    fn judged(stamps: &[f64]) -> String {
        let (mut stream, mut record, mut letters) =
            (checked(Box::new(Stamps(Vec::from(stamps).into_iter()))), Record::default(), String::new());
        while stream.next(&mut record).unwrap() {
            letters += &format!("{:?}", record.stamp.unwrap().continuity).replace("Sound", ".")[..1];
        }
        letters
    }

    #[test]
    fn wrong_stamps_are_told_from_pauses_and_restarts() {
        assert_eq!(judged(&[1e9, 1e9 + 1.0, 0.0, 0.0, 1e9 + 4.0]), "..WW.");
        assert_eq!(judged(&[0.0, 1e9, 1e9 + 1.0, 1e9 + 2.0]), "W...");
        assert_eq!(judged(&[4e9, 1.0, 2.0, 3.0]), "W...");
        assert_eq!(judged(&[1.0, 2.0, 1e9, 1e9 + 1.0]), "..S.");
        assert_eq!(judged(&[5.0, 6.0, 9999.0, 8.0]), "..W.");
        assert_eq!(judged(&[4.0, 5.0, 6.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]), "...R......");
        assert_eq!(judged(&[5.0, 6.0, 900.0, 901.0]), "....");
        assert_eq!(judged(&[5.0, 6.0, 7.0, 4e6]), "...W");
        assert_eq!(judged(&[0.0, 100.0, 200.0, 199.9, 300.0]), ".....");
    }
}
