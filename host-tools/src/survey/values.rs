//! Signs that a channel's values are not readings: a logger's mark for none, a sensor that is stuck, or one that clips.

use crate::log::Place;
use crate::report::quoted;

/// How many distinct values are kept at each end of the range.
const KEPT: usize = 48;
/// A value is wild if it lies beyond the rest by so many times their range, or by the second if it is repeated.
const WILD_GAP: f32 = 3.0;
const REPEATED_GAP: f32 = 0.5;
const REPEATS: u64 = 3;
/// With fewer distinct values than this, their range says little of what is usual, and the gap must be wider by as much.
const SURE_RANGE: usize = 12;
/// An extreme is a sensor's limit if at least so many readings have it, and this share of all, and so many times as many
/// as have any value near it.
const CLIPPED: (u64, f64, u64) = (8, 0.01, 4);
/// A sensor is stuck if its value stays for so many readings, and so many times as long as it usually does.
const STUCK: (u64, f64) = (30, 25.0);

/// A value, with where it first came and how often.
#[derive(Clone, Copy, Default)]
struct Seen {
    value: f32,
    place: Place,
    count: u64,
}

/// One channel's values, in constant memory.
#[derive(Clone, Default)]
pub(super) struct ValueCheck {
    /// The least values and the greatest, each from the extreme inward.
    ends: [Vec<Seen>; 2],
    /// The present run of equal values, and the longest.
    runs: [Seen; 2],
    changes: u64,
    count: u64,
}

impl ValueCheck {
    /// A robot that stands still may repeat its reading, so that counts once.
    pub fn add(&mut self, value: f32, place: Place, has_moved: bool) {
        let [present, longest] = &mut self.runs;
        if self.count == 0 || value != present.value {
            (*present, self.changes) = (Seen { value, place, count: 0 }, self.changes + 1);
        } else if !has_moved {
            return;
        }
        (present.count, self.count) = (present.count + 1, self.count + 1);
        if present.count > longest.count {
            *longest = *present;
        }
        for (end, sign) in self.ends.iter_mut().zip([1.0, -1.0]) {
            if end.get(KEPT - 1).is_some_and(|inmost| sign * value > sign * inmost.value) {
                continue;
            }
            let index = end.partition_point(|seen| sign * seen.value < sign * value);
            match end.get_mut(index).filter(|seen| seen.value == value) {
                Some(seen) => seen.count += 1,
                None => end.insert(index, Seen { value, place, count: 1 }),
            }
            end.truncate(KEPT);
        }
    }

    /// What looks wrong, with its remedy. A covariate, unlike a channel, may well stay at one value.
    pub fn warning(&self, name: &str, is_channel: bool) -> Option<String> {
        let (name, Seen { value, place, count }) = (quoted(name), self.runs[1]);
        if !is_channel {
            return self.wild(&name);
        }
        if self.changes == 1 && count >= STUCK.0 / 3 {
            return Some(format!(
                "{name} never changes from {value}; check the sensor, and that this is the right column"
            ));
        }
        self.wild(&name).or_else(|| self.clipped(&name)).or_else(|| {
            let usual = (self.count - count) as f64 / self.changes.saturating_sub(1).max(1) as f64;
            (count >= STUCK.0 && count as f64 >= STUCK.1 * usual && self.is_continuous() && !self.is_natural_floor(value)).then(|| {
                format!("{name} stays at {value} for {count} readings from {place}, while the position changes; if the sensor was stuck, take those rows out")
            })
        })
    }

    fn is_continuous(&self) -> bool {
        self.ends[0].len() >= SURE_RANGE
    }

    /// Counts, depths and concentrations are often zero, and never less.
    fn is_natural_floor(&self, value: f32) -> bool {
        value == 0.0 && self.ends[0][0].value == 0.0
    }

    /// Walks outward from the middle of the distinct values, to the first gap on each side that is too wide.
    fn wild(&self, name: &str) -> Option<String> {
        let distinct = self.ends[0].len();
        let inner = if distinct < KEPT { distinct.checked_sub(2)? / 3 } else { KEPT / 3 };
        let (mut bounds, mut wild) = (self.ends.each_ref().map(|end| end[inner].value), [None::<usize>; 2]);
        // Of three or four values, the closest two are the usual ones.
        let mut next = [inner; 2];
        if distinct <= 4 {
            let low = &self.ends[0];
            let closest = (0..distinct - 1).min_by(|&a, &b| {
                (low[a + 1].value - low[a].value).total_cmp(&(low[b + 1].value - low[b].value))
            })?;
            (bounds, next) =
                ([low[closest].value, low[closest + 1].value], [closest, distinct - 2 - closest]);
        }
        let gap = |side: usize, next: &[usize; 2], bounds: &[f32; 2]| {
            Some((self.ends[side][next[side].checked_sub(1)?].value - bounds[side]).abs())
        };
        let doubt = (SURE_RANGE as f32 / distinct as f32).max(1.0).powi(2);
        while let Some((side, width)) = (0..2)
            .filter(|&side| wild[side].is_none())
            .filter_map(|side| Some((side, gap(side, &next, &bounds)?)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
        {
            next[side] -= 1;
            let seen = self.ends[side][next[side]];
            let is_repeated = seen.count >= REPEATS && self.is_continuous();
            if width > doubt * (bounds[1] - bounds[0]) * if is_repeated { REPEATED_GAP } else { WILD_GAP } {
                wild[side] = Some(next[side]);
            } else {
                bounds[side] = seen.value;
            }
        }
        let wild: Vec<&Seen> =
            self.ends.iter().zip(wild).filter_map(|(end, last)| Some(&end[..=last?])).flatten().collect();
        let Seen { value, place, count } = **wild.iter().max_by_key(|seen| seen.count)?;
        let rows = if count > 1 { format!("{count} readings like {place}") } else { place.to_string() };
        let others =
            if wild.len() > 1 { format!(", as are {} other values", wild.len() - 1) } else { String::new() };
        let (flag, [low, high]) =
            (Vec::from_iter(wild.iter().take(4).map(|seen| shown(seen.value))).join(","), bounds);
        Some(format!(
            "{name} is {} in {rows}, far from the rest ({low} to {high}){others}. If that means no reading, give --missing {flag}; \
             --gate 5 refuses lone spikes",
            shown(value)
        ))
    }

    fn clipped(&self, name: &str) -> Option<String> {
        self.ends.iter().zip(["least", "greatest"]).filter(|_| self.is_continuous()).find_map(|(end, which)| {
            let Seen { value, place, count } = end[0];
            let nearby = end[1..SURE_RANGE / 2].iter().map(|seen| seen.count).max()?;
            let is_piled = count >= CLIPPED.0 && count as f64 >= CLIPPED.1 * self.count as f64 && count >= CLIPPED.2 * nearby;
            (is_piled && !self.is_natural_floor(value)).then(|| {
                format!(
                    "{count} of {} readings of {name} equal its {which}, {value}, first at {place}. If the sensor is clipped or \
                     stuck there, the map is wrong and too sure at those places; if it means no reading, give --missing {value}",
                    self.count
                )
            })
        })
    }
}

fn shown(value: f32) -> String {
    crate::files::csv::number(value)
}
