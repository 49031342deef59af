//! Reads a column of times as seconds, once its unit and its form have been worked out.

use super::dates::{DAY, DateOrder, Moment};
use super::{LONGEST_PAUSE, median};
use crate::report::{Report, brief, quoted};
use anyhow::{Result, bail};

/// How many steps between stamps decide the unit.
const STEPS: usize = 200;
/// In m/s. They are a factor of 1,000 apart, so just one of s, ms, µs and ns puts a speed between them.
const USUAL_SPEEDS: [f64; 2] = [0.02, 20.0];
/// In seconds. Few loggers are slower.
const LONGEST_USUAL_PERIOD: f64 = 10.0;
/// Seconds since 1970, from 1980 to 2100.
const EPOCH_SECONDS: std::ops::Range<f64> = 3.1e8..4.1e9;
/// A spreadsheet's serial days, from 1982 to 2064.
const SERIAL_DAYS: std::ops::Range<f64> = 30_000.0..60_000.0;
/// The serial day of 1 January 1970.
const SERIAL_1970: f64 = 25_569.0;

/// The unit of a column of times that are numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it, and `--help` would list each one's text")]
pub enum TimeUnit {
    #[value(name = "s", aliases = ["sec", "secs", "seconds"])]
    Seconds,
    #[value(name = "ms", aliases = ["msec", "millis", "milliseconds", "timems"])]
    Milliseconds,
    #[value(name = "us", aliases = ["µs", "μs", "usec", "micros", "microseconds", "timeus"])]
    Microseconds,
    #[value(name = "ns", aliases = ["nsec", "nanos", "nanoseconds"])]
    Nanoseconds,
    #[value(name = "min", aliases = ["mins", "minutes"])]
    Minutes,
    #[value(name = "h", aliases = ["hr", "hours"])]
    Hours,
    #[value(aliases = ["d", "day"])]
    Days,
}

impl TimeUnit {
    const DECIMAL: [Self; 4] = [Self::Seconds, Self::Milliseconds, Self::Microseconds, Self::Nanoseconds];

    pub(in crate::log) fn from_name(word: &str) -> Option<Self> {
        clap::ValueEnum::from_str(word, true).ok()
    }

    fn symbol(self) -> String {
        clap::ValueEnum::to_possible_value(&self).map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    fn seconds(self) -> f64 {
        match self {
            Self::Seconds => 1.0,
            Self::Milliseconds => 1e-3,
            Self::Microseconds => 1e-6,
            Self::Nanoseconds => 1e-9,
            Self::Minutes => 60.0,
            Self::Hours => 3600.0,
            Self::Days => DAY,
        }
    }
}

#[derive(Clone, Debug)]
pub(in crate::log) struct Clock {
    /// `None` is NMEA's hhmmss.ss.
    unit: Option<TimeUnit>,
    order: DateOrder,
    /// The seconds after which its times come round again, if they have no date.
    pub period: Option<f64>,
    /// The latest time of day, counted on across midnights, and the one before the last leap in those.
    latest: Option<(f64, f64)>,
}

impl Clock {
    pub fn of_number(&mut self, number: f64) -> f64 {
        match self.unit {
            Some(TimeUnit::Days) if SERIAL_DAYS.contains(&number) => (number - SERIAL_1970) * DAY,
            Some(unit) => number * unit.seconds(),
            None => self.counted_on(unpacked(number), DAY),
        }
    }

    pub fn of_moment(&mut self, moment: Moment) -> Option<f64> {
        match moment.time {
            Some(time) if !moment.has_date() => {
                Some(self.counted_on(time, if moment.lacks_hours { 3600.0 } else { DAY }))
            }
            time => Some(moment.midnight(self.order)? + time.unwrap_or(0.0)),
        }
    }

    /// A time that comes round each `period`, as one that goes on.
    fn counted_on(&mut self, time: f64, period: f64) -> f64 {
        let (latest, before_leap) = self.latest.unwrap_or((time, time));
        let after = |earlier: f64| come_round(time, earlier, period);
        let follows = |earlier: f64| (after(earlier) - earlier).abs() < period / 144.0;
        // One wrong stamp must not add a day to all that come after it.
        let counted = after(if !follows(latest) && follows(before_leap) { before_leap } else { latest });
        self.latest = Some((
            counted,
            if !follows(latest) {
                latest
            } else if counted == latest {
                before_leap
            } else {
                counted
            },
        ));
        counted
    }
}

/// The first time after `earlier` that differs from `time` by whole periods. It may be a twelfth of one before, as at the end
/// of summer time.
pub(in crate::log) fn come_round(time: f64, earlier: f64, period: f64) -> f64 {
    time + period * ((earlier - period / 12.0 - time) / period).ceil()
}

/// The seconds of the day in hhmmss.ss.
fn unpacked(number: f64) -> f64 {
    3600.0 * (number / 1e4).floor() + 60.0 * (number % 1e4 / 100.0).floor() + number % 100.0
}

/// What a column's first cells show of its unit, and all its dates of their order.
#[derive(Default)]
pub(in crate::log) struct ClockEvidence {
    numbers: Vec<f64>,
    /// The stamp and the position in metres of the last row that had both, and the metres per unit of time since each before.
    last_move: Option<(f64, [f64; 2])>,
    speeds: Vec<f64>,
    first_moment: Option<Moment>,
    /// The first date that reads in several orders, those that are left, and whether there has been another date.
    open_date: Option<(Moment, String, Vec<DateOrder>, bool)>,
}

/// What is known of a clock besides its own cells.
pub(crate) struct GivenClock<'a> {
    pub unit: Option<TimeUnit>,
    pub order: Option<DateOrder>,
    pub has_other_logs: bool,
    /// That of the file that this one is joined to.
    pub other: Option<&'a Clock>,
}

impl ClockEvidence {
    pub fn add_number(&mut self, number: f64, metres: Option<[f64; 2]>) {
        // A clock that has not been set yet tells nothing.
        if number == 0.0 {
            return;
        }
        if self.numbers.len() < 10 * STEPS {
            self.numbers.push(number);
        }
        let Some([x, y]) = metres.filter(|_| self.speeds.len() < STEPS) else { return };
        let (then, [from_x, from_y]) = *self.last_move.get_or_insert((number, [x, y]));
        // Steps are long enough for the noise of a standing robot's position not to count.
        let distance = (x - from_x).hypot(y - from_y);
        if distance > 0.05 && number != then {
            self.speeds.extend(Some(distance / (number - then)).filter(|&speed| speed > 0.0));
            self.last_move = Some((number, [x, y]));
        }
    }

    pub fn add_moment(&mut self, moment: Moment, cell: &str) {
        self.first_moment.get_or_insert(moment);
        let Some(orders) = moment.open_orders() else { return };
        let (first, _, left, has_other) =
            self.open_date.get_or_insert_with(|| (moment, cell.to_owned(), orders.clone(), false));
        *has_other |= orders.iter().any(|&order| moment.midnight(order) != first.midnight(order));
        if left.iter().any(|order| orders.contains(order)) {
            left.retain(|order| orders.contains(order));
        }
    }

    /// Whether more rows would tell no more of the unit.
    pub fn is_enough(&self) -> bool {
        self.numbers.is_empty() || self.speeds.len() >= STEPS
    }

    /// Whether only later rows can settle the order of the dates.
    pub fn is_order_open(&self) -> bool {
        self.open_date.as_ref().is_some_and(|(_, _, left, _)| left.len() > 1)
    }

    /// `heading` is the column's name in lower case, `named` the unit that the file gives it, and `is_joined` whether
    /// rows are to be matched by it.
    pub fn clock(
        self,
        (heading, named): (&str, Option<TimeUnit>),
        is_joined: bool,
        given: &GivenClock<'_>,
        (name, report): (&str, Report),
    ) -> Result<Clock> {
        let other = given.other;
        let order = match (given.order, &self.open_date) {
            (Some(order), _) => order,
            (None, None) => other.map_or(DateOrder::Dmy, |other| other.order),
            // Within one day, the order changes no difference of times.
            (None, Some((_, _, left, has_other)))
                if left.len() == 1 || !(*has_other || given.has_other_logs) =>
            {
                other.map(|other| other.order).filter(|order| left.contains(order)).unwrap_or(left[0])
            }
            (None, Some((_, cell, ..))) => bail!(
                "no date settles whether {} has the day or the month first; say which with --date-order dmy or --date-order mdy",
                quoted(cell)
            ),
        };
        let unit = match given.unit.or(named) {
            Some(unit) => Some(unit),
            None if self.is_packed() => {
                report.note(format_args!("{name}: reading the times as hhmmss (--time-unit overrides this)"));
                None
            }
            None => match (self.epoch_unit(), other) {
                (None, Some(Clock { unit: Some(unit), .. })) => Some(*unit),
                _ => Some(self.likely_unit(heading, is_joined, name, report)?),
            },
        };
        // Both files count their days from the first time of the one that was opened first.
        let start = self
            .first_moment
            .and_then(|moment| moment.time)
            .or_else(|| self.numbers.first().copied().map(unpacked));
        let start = other.and_then(|other| other.latest).or(start.map(|time| (time, time)));
        let undated = self.first_moment.filter(|moment| !moment.has_date());
        let period = undated
            .map(|moment| if moment.lacks_hours { 3600.0 } else { DAY })
            .or(unit.is_none().then_some(DAY));
        Ok(Clock { unit, order, period, latest: start })
    }

    fn steps(&self) -> impl Iterator<Item = f64> {
        self.numbers.windows(2).map(|pair| pair[1] - pair[0])
    }

    /// Whether the numbers are hhmmss: none has 60 seconds or more, and they jump by 40 more than usual at each minute.
    fn is_packed(&self) -> bool {
        let is_valid = |&number: &f64| {
            (0.0..240_000.0).contains(&number) && number % 1e4 < 6000.0 && number % 100.0 < 60.0
        };
        let usual = median(self.steps().filter(|&step| step > 0.0).collect()).unwrap_or(0.0);
        let is_minute =
            |pair: &[f64]| pair[1] - pair[0] > 40.0 && unpacked(pair[1]) - unpacked(pair[0]) <= 2.0 * usual;
        usual <= 20.0 && self.numbers.iter().all(is_valid) && self.numbers.windows(2).any(is_minute)
    }

    /// The unit in which the stamps are a date since 1970, if there is one.
    fn epoch_unit(&self) -> Option<TimeUnit> {
        let typical = median(self.numbers.clone())?;
        TimeUnit::DECIMAL.into_iter().find(|unit| EPOCH_SECONDS.contains(&(typical * unit.seconds())))
    }

    fn likely_unit(&self, heading: &str, is_joined: bool, name: &str, report: Report) -> Result<TimeUnit> {
        let plain = self.epoch_unit().unwrap_or(TimeUnit::Seconds);
        let Some(step) = median(self.steps().filter(|&step| step > 0.0).collect()) else { return Ok(plain) };
        let speed = median(self.speeds.clone());
        let all_within =
            |range: std::ops::Range<f64>| self.numbers.iter().all(|number| range.contains(number));
        let is_too_fast = |by: f64| speed.map_or(step < 1e-3 / by, |speed| speed > by * USUAL_SPEEDS[1]);
        let is_dated = heading.contains("date") || heading.contains("day");
        if (all_within(SERIAL_DAYS) && (is_dated || is_too_fast(1.0)))
            || (all_within(0.0..1.0) && is_too_fast(50.0))
        {
            bail!(
                "times such as {} could be seconds, or a spreadsheet's serial days; say which with --time-unit s or --time-unit days",
                self.numbers[0]
            );
        }
        // A boot clock counts in whole numbers, of the coarsest unit in which the robot moves and logs as robots do.
        let suits = |unit: &TimeUnit| {
            step * unit.seconds() <= LONGEST_USUAL_PERIOD
                && speed.is_none_or(|speed| {
                    (USUAL_SPEEDS[0]..USUAL_SPEEDS[1]).contains(&(speed / unit.seconds()))
                })
        };
        let is_whole = self.numbers.iter().all(|number| number.fract() == 0.0);
        let period = step * plain.seconds();
        let finer = TimeUnit::DECIMAL.into_iter().find(suits).filter(|unit| unit.seconds() < plain.seconds());
        let Some(finer) = finer.filter(|_| period > LONGEST_USUAL_PERIOD / 2.0) else {
            return Ok(plain);
        };
        let is_px4 = heading == "timestamp" && finer == TimeUnit::Microseconds;
        let is_absurd = period * self.numbers.len() as f64 > LONGEST_PAUSE
            || (is_joined && period > LONGEST_USUAL_PERIOD);
        // Whole hours and days are more likely meant than a boot clock that happens to tick so.
        if is_whole && (is_px4 || is_absurd) && period % 3600.0 != 0.0 {
            report.note(format_args!(
                "{name}: taking the times to be in {} (--time-unit overrides this)",
                finer.symbol()
            ));
            return Ok(finer);
        }
        if self.epoch_unit().is_none() {
            let [plain, finer] = [plain, finer].map(TimeUnit::symbol);
            report.warn(format_args!(
                "{name}: its rows are {} s apart; if the times are in {finer} give --time-unit {finer} or head them \"t ({finer})\", and if not --time-unit {plain}",
                brief(period)
            ));
        }
        Ok(plain)
    }
}
