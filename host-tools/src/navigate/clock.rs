//! The seconds between rows, from stamps of which some may be wrong.

/// A gap is suspect if it is over so many seconds, and so many times the one before.
const SUSPECT_GAP: (f64, f64) = (10.0, 100.0);
/// The estimators take no longer step, in seconds. A clock that leaps by more has been set.
const LONGEST_GAP: f64 = 1e6;

/// A stamp that goes back, or far ahead, passes no time until the next row shows whether it was right.
#[derive(Default)]
pub(super) struct StampFilter {
    /// The last stamp that was believed, and the gap before it.
    believed: Option<(f64, f64)>,
    /// A stamp since then that was not, and its line.
    suspect: Option<(f64, u64)>,
    /// How many stamps were passed over or started the clock anew, and the line of the first.
    pub faults: Option<(u64, u64)>,
}

impl StampFilter {
    /// The seconds that have passed at a row.
    pub fn seconds(&mut self, time: f64, line: u64) -> f32 {
        let (before, period) = *self.believed.get_or_insert((time, 0.0));
        let follows =
            |earlier: f64| (0.0..=SUSPECT_GAP.0.max(SUSPECT_GAP.1 * period)).contains(&(time - earlier));
        let (gap, suspect) = (time - before, self.suspect.take());
        let (seconds, is_sound) = match suspect {
            _ if follows(before) => (gap, false),
            // It was a pause, or the rows really are so far apart.
            Some((suspect, _)) if time >= suspect && suspect > before && gap <= LONGEST_GAP => (gap, true),
            Some((suspect, _)) if follows(suspect) && time > suspect => (time - suspect, false),
            _ => {
                self.suspect = Some((time, line));
                (0.0, false)
            }
        };
        if let Some((_, line)) = suspect.filter(|_| !is_sound) {
            self.faults.get_or_insert((0, line)).0 += 1;
        }
        if self.suspect.is_none() {
            let latest = suspect.filter(|_| is_sound).map_or(seconds, |(suspect, _)| time - suspect);
            self.believed = Some((time, if latest > 0.0 { latest } else { period }));
        }
        seconds.min(LONGEST_GAP) as f32
    }
}

#[cfg(test)]
mod tests {
    use super::StampFilter;

    fn filtered(stamps: &[f64]) -> (Vec<f32>, Option<(u64, u64)>) {
        let mut filter = StampFilter::default();
        (stamps.iter().zip(1..).map(|(&time, line)| filter.seconds(time, line)).collect(), filter.faults)
    }

    #[test]
    fn wrong_stamps_pass_no_time_and_pauses_do() {
        assert_eq!(
            filtered(&[1e9, 1e9 + 1.0, 0.0, 0.0, 1e9 + 4.0]),
            (vec![0.0, 1.0, 0.0, 0.0, 3.0], Some((2, 3)))
        );
        assert_eq!(filtered(&[0.0, 1e9, 1e9 + 1.0, 1e9 + 2.0]), (vec![0.0, 0.0, 1.0, 1.0], Some((1, 2))));
        assert_eq!(filtered(&[5.0, 6.0, 9999.0, 8.0]), (vec![0.0, 1.0, 0.0, 2.0], Some((1, 3))));
        assert_eq!(filtered(&[5.0, 6.0, 1.0, 2.0, 3.0]), (vec![0.0, 1.0, 0.0, 1.0, 1.0], Some((1, 3))));
        assert_eq!(filtered(&[5.0, 6.0, 900.0, 901.0]), (vec![0.0, 1.0, 0.0, 895.0], None));
        assert_eq!(filtered(&[0.0, 100.0, 200.0, 300.0]), (vec![0.0, 0.0, 200.0, 100.0], None));
    }
}
