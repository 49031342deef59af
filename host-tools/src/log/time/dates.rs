//! Dates and times of day, as spreadsheets and loggers write them.

use jiff::civil::{Date, date};

pub(super) const DAY: f64 = 86_400.0;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// Words that add nothing.
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The order of the numbers in a date such as 03/04/26.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
    /// Year, month, day
    Ymd,
}

/// A date, a time of day, or both.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::log) struct Moment {
    /// The date's three numbers as they stand, and the orders that its form allows.
    date: Option<([i16; 3], &'static [DateOrder])>,
    /// Seconds since midnight UTC. With no zone it may as well be UTC, as only differences matter.
    pub(super) time: Option<f64>,
    /// Whether the time is a spreadsheet's mm:ss.0, which comes round each hour.
    pub(super) lacks_hours: bool,
}

impl Moment {
    pub fn parse(cell: &str) -> Option<Self> {
        if cell.len() > 64 || !cell.contains(|c: char| c.is_ascii_digit()) {
            return None;
        }
        let text = regular(cell);
        let (mut moment, mut parts, mut zone, mut is_afternoon) = (Self::default(), Vec::new(), 0.0, None);
        for word in text.split_whitespace() {
            match word {
                "am" | "a.m." | "pm" | "p.m." => is_afternoon = Some(word.starts_with('p')),
                "z" | "utc" | "gmt" => {}
                _ if word.len() >= 3 && WEEKDAYS.iter().any(|day| day.starts_with(word)) => {}
                _ if word.starts_with(['+', '-']) && moment.time.is_some() => zone = offset(word)?,
                _ if word.contains(':') && moment.time.is_none() => {
                    (moment.time, moment.lacks_hours) = time_of_day(word)?
                }
                _ => parts.extend(word.split(['/', '-', '.']).filter(|part| !part.is_empty())),
            }
        }
        if let Some(is_afternoon) = is_afternoon {
            let time = moment.time.filter(|&time| time < 13.0 * 3600.0)?;
            moment.time = Some(time % (DAY / 2.0) + if is_afternoon { DAY / 2.0 } else { 0.0 });
        }
        moment.time = moment.time.map(|time| time - zone);
        if !parts.is_empty() {
            moment.date = Some(date_parts(parts.try_into().ok()?, &text)?);
            moment.orders().next()?;
        }
        (moment.date.is_some() || moment.time.is_some()).then_some(moment)
    }

    pub fn has_date(&self) -> bool {
        self.date.is_some()
    }

    pub fn has_time(&self) -> bool {
        self.time.is_some()
    }

    /// The orders in which the date is a real one, if its form allows several.
    pub(super) fn open_orders(&self) -> Option<Vec<DateOrder>> {
        self.date.filter(|(_, orders)| orders.len() > 1).map(|_| self.orders().collect())
    }

    fn orders(&self) -> impl Iterator<Item = DateOrder> {
        let orders = self.date.iter().flat_map(|(_, orders)| orders.iter().copied());
        orders.filter(|&order| self.midnight(order).is_some())
    }

    /// The seconds from 1970 to the start of the date. `order` counts only where the date's form leaves it open.
    pub(super) fn midnight(&self, order: DateOrder) -> Option<f64> {
        let ([a, b, c], orders) = self.date?;
        let [year, month, day] = match if let [only] = orders { *only } else { order } {
            DateOrder::Dmy => [c, b, a],
            DateOrder::Mdy => [c, a, b],
            DateOrder::Ymd => [a, b, c],
        };
        // As POSIX has it, a year of two digits lies from 1969 to 2068.
        let year = year + [2000, 1900, 0][usize::from(year >= 69) + usize::from(year >= 100)];
        let day = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        Some(day.duration_since(date(1970, 1, 1)).as_secs_f64())
    }
}

/// In lower case, with a space between each two parts and a point for decimals.
fn regular(cell: &str) -> String {
    let (mut text, mut is_in_time, mut before) = (String::new(), false, ' ');
    let mut letters = cell.chars().map(|c| c.to_ascii_lowercase()).peekable();
    while let Some(c) = letters.next() {
        let is_between_digits = before.is_ascii_digit() && letters.peek().is_some_and(char::is_ascii_digit);
        match c {
            ',' if is_in_time && is_between_digits => text.push('.'),
            't' | '_' if is_between_digits => text.push(' '),
            ',' => text.push(' '),
            '+' | '-' | 'a' | 'p' | 'z' if is_in_time && before.is_ascii_digit() => text.extend([' ', c]),
            _ => text.push(c),
        }
        (is_in_time, before) = (c == ':' || (is_in_time && !c.is_whitespace()), c);
    }
    text
}

/// The seconds in h:mm, h:mm:ss.f or mm:ss.f, and whether it was the last.
fn time_of_day(word: &str) -> Option<(Option<f64>, bool)> {
    let is_plain = |part: &&str| part.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let numbers: Vec<f64> =
        word.split(':').map(|part| Some(part).filter(is_plain)?.parse().ok()).collect::<Option<_>>()?;
    let lacks_hours = numbers.len() == 2 && word.contains('.');
    let [hours, minutes, seconds] = match numbers[..] {
        [minutes, seconds] if lacks_hours => [0.0, minutes, seconds],
        [hours, minutes] => [hours, minutes, 0.0],
        [hours, minutes, seconds] => [hours, minutes, seconds],
        // Some loggers put a colon before the milliseconds.
        [hours, minutes, seconds, thousandths] if thousandths < 1e3 => {
            [hours, minutes, seconds + thousandths / 1e3]
        }
        _ => return None,
    };
    (hours < 1e4 && minutes < 60.0 && seconds < 61.0)
        .then_some((Some(3600.0 * hours + 60.0 * minutes + seconds), lacks_hours))
}

/// The seconds in ±hh, ±hhmm or ±hh:mm.
fn offset(word: &str) -> Option<f64> {
    let digits = word[1..].replace(':', "");
    let number: u16 = digits.parse().ok()?;
    let (hours, minutes) = if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
    Some(
        (3600.0 * f64::from(hours) + 60.0 * f64::from(minutes))
            * if word.starts_with('-') { -1.0 } else { 1.0 },
    )
}

fn date_parts(parts: [&str; 3], text: &str) -> Option<([i16; 3], &'static [DateOrder])> {
    use DateOrder::{Dmy, Mdy, Ymd};
    let month = |part: &str| {
        Some(MONTHS.iter().position(|month| part.len() >= 3 && month.starts_with(part))? as i16 + 1)
    };
    let number = |part: &str| part.parse().ok().filter(|number| (0..=9999).contains(number));
    let [a, b, c] = parts.map(|part| number(part).or_else(|| month(part)));
    let has = |mark: char| text.contains(&format!("{}{mark}{}", parts[0], parts[1]));
    let orders: &[DateOrder] = match parts {
        [first, ..] if month(first).is_some() => &[Mdy],
        [first, ..] if first.len() == 4 => &[Ymd],
        [.., last] if ![2, 4].contains(&last.len()) => return None,
        // No country writes the month first with points.
        [_, second, _] if month(second).is_some() || has('.') => &[Dmy],
        [.., last] if has('-') && last.len() == 2 => &[Dmy, Mdy, Ymd],
        _ if has('/') || has('-') => &[Dmy, Mdy],
        _ => return None,
    };
    Some(([a?, b?, c?], orders))
}

#[cfg(test)]
mod tests {
    use super::{DateOrder, Moment};

    #[test]
    fn every_spelling_of_one_moment_agrees_with_the_calendar() {
        let expected = "2026-03-14T15:04:05Z".parse::<jiff::Timestamp>().unwrap().as_second() as f64;
        for cell in [
            "2026-03-14T15:04:05Z",
            "2026-03-14T17:04:05+02:00",
            "2026-03-14 10:04:05 -0500",
            "2026/03/14 15:04:05 UTC",
            "14/03/2026 15:04:05",
            "14.03.2026 15:04:05,0",
            "14.3.26, 15:04:05",
            "3/14/2026 3:04:05 PM",
            "3/14/26 3:04:05pm",
            "14 Mar 2026 15:04:05",
            "14-Mar-26 15:04:05",
            "March 14, 2026 3:04:05\u{202f}PM",
            "Sat Mar 14 15:04:05 2026",
        ] {
            let moment = Moment::parse(cell).expect(cell);
            let order = moment.open_orders().map_or(DateOrder::Dmy, |orders| orders[0]);
            assert_eq!(moment.midnight(order).unwrap() + moment.time.unwrap(), expected, "{cell}");
        }
        assert_eq!(
            ["12:30 AM", "12:30 PM"].map(|cell| Moment::parse(cell).unwrap().time),
            [Some(1800.0), Some(45000.0)]
        );
        for cell in ["31/02/2026", "13/13/2026", "1.5", "1 2 33", "12:75", "14:00 PM", "1.2.3", "x1"] {
            assert_eq!(Moment::parse(cell), None, "{cell}");
        }
    }
}
