//! What every source of readings is turned into: a stream of records, each a time and some numbers.

use crate::report::quoted;
use anyhow::Result;
use std::fmt;

/// Where in its file a record is, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Place {
    Line(u64),
    Message(u64),
}

impl Default for Place {
    fn default() -> Self {
        Self::Line(0)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(number) => write!(f, "line {number}"),
            Self::Message(number) => write!(f, "message {number}"),
        }
    }
}

/// Why a row was of no use.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum RowFault {
    Width {
        found: usize,
        expected: usize,
    },
    NotANumber(String),
    NoPosition,
    NoFix,
    NoValue,
    NoCovariate(String),
    BadTime(String),
    /// Its stamp is far from its neighbours', so nothing can be joined to it.
    WildTime,
    /// Nothing of this kind was logged near enough in time. The nearest was so many seconds away.
    Unjoined {
        what: String,
        nearest: Option<f64>,
    },
    CutOff,
    Undecodable,
    Refused(drumhead::Error),
}

impl fmt::Display for RowFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Width { found, expected } => write!(f, "the row has {found} cells and not {expected}"),
            Self::NotANumber(cell) => write!(f, "{} is not a number", quoted(cell)),
            Self::NoPosition => f.write_str("the position is missing"),
            Self::NoFix => f.write_str("there is no fix"),
            Self::NoValue => f.write_str("every value is missing"),
            Self::NoCovariate(column) => write!(f, "{} is missing", quoted(column)),
            Self::BadTime(cell) => write!(f, "{} is not a time or a date", quoted(cell)),
            Self::WildTime => f.write_str("its time is far from its neighbours'"),
            Self::Unjoined { what, nearest: None } => write!(f, "there is no {what} in its run of the clock"),
            Self::Unjoined { what, nearest: Some(seconds) } => {
                write!(f, "there is no {what} close on both sides of it; the nearest is {seconds:.2} s away")
            }
            Self::CutOff => f.write_str("the last line is cut off"),
            Self::Undecodable => f.write_str("the message does not follow its schema"),
            Self::Refused(error) => error.fmt(f),
        }
    }
}

/// How a stamp stands to those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Continuity {
    #[default]
    Sound,
    /// It is far from those on both sides, and means nothing.
    Wild,
    /// The clock has started again from an earlier time.
    Restarted,
    /// The clock has been set, and has leapt by years.
    Set,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stamp {
    pub seconds: f64,
    /// How often the clock has restarted. Only stamps of one run can be compared.
    pub run: u32,
    pub continuity: Continuity,
}

impl Stamp {
    pub fn new(seconds: f64) -> Self {
        Self { seconds, ..Self::default() }
    }

    pub fn is_before(&self, other: &Self) -> bool {
        (self.run, self.seconds) < (other.run, other.seconds)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    pub place: Place,
    /// If times are read, and its own can be.
    pub stamp: Option<Stamp>,
    /// The coordinates, in the plan's terms, and then one for each of the request's fields.
    pub numbers: Vec<Option<f64>>,
    /// Whether the coordinates are blank because a GPS had no fix.
    pub lacks_fix: bool,
    pub fault: Option<RowFault>,
}

impl Record {
    /// Makes it a blank one, with no allocation.
    pub fn reset(&mut self, place: Place, width: usize) {
        (self.place, self.stamp, self.lacks_fix, self.fault) = (place, None, false, None);
        self.numbers.clear();
        self.numbers.resize(width, None);
    }

    pub fn has_all(&self, slots: &[usize]) -> bool {
        slots.iter().all(|&slot| self.numbers[slot].is_some())
    }

    pub fn has_any(&self, slots: &[usize]) -> bool {
        slots.iter().any(|&slot| self.numbers[slot].is_some())
    }
}

pub(super) trait Records {
    /// Overwrites `record` with the next, and says whether there was one.
    fn next(&mut self, record: &mut Record) -> Result<bool>;
}

pub(super) type Stream = Box<dyn Records>;

/// Those of a stream's records that pass a test.
pub(super) fn filtered(source: Stream, keeps: impl Fn(&Record) -> bool + 'static) -> Stream {
    struct Filtered<F>(Stream, F);
    impl<F: Fn(&Record) -> bool> Records for Filtered<F> {
        fn next(&mut self, record: &mut Record) -> Result<bool> {
            while self.0.next(record)? {
                if self.1(record) {
                    return Ok(true);
                }
            }
            Ok(false)
        }
    }
    Box::new(Filtered(source, keeps))
}
