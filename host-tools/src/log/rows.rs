//! The rows of a log, one at a time.

use super::Columns;
use super::dialect::{self, Cells};
use super::header::{ABSENT, Header, Heading};
use super::lines::{Line, Lines};
use super::number::{self, Decimal, DecimalVotes};
use super::time::Clock;
use crate::geometry::space::PlanPosition;
use crate::geometry::units::Units;
use crate::report::{Report, quoted};
use anyhow::{Context, Result, bail};
use std::fmt;

/// How many lines decide the dialect, and how many bytes at most.
const SAMPLE_LINES: usize = 500;
const SAMPLE_BYTES: usize = 4 << 20;
/// A quote that is not closed within this many lines is a stray one.
const QUOTED_LINES: usize = 20;

/// Why a row was of no use.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum RowFault {
    Width { found: usize, expected: usize },
    NotANumber(String),
    NoPosition,
    NoValue,
    NoCovariate(String),
    BadTime(String),
    CutOff,
    Refused(drumhead::Error),
}

impl fmt::Display for RowFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Width { found, expected } => write!(f, "the row has {found} cells and not {expected}"),
            Self::NotANumber(cell) => write!(f, "{} is not a number", quoted(cell)),
            Self::NoPosition => f.write_str("the position is missing"),
            Self::NoValue => f.write_str("every value is missing"),
            Self::NoCovariate(column) => write!(f, "{} is missing", quoted(column)),
            Self::BadTime(cell) => write!(f, "{} is not a time in seconds or an ISO date", quoted(cell)),
            Self::CutOff => f.write_str("the last line is cut off"),
            Self::Refused(error) => error.fmt(f),
        }
    }
}

pub(crate) struct Row {
    pub line: u64,
    /// In the plan's coordinates.
    pub position: Result<PlanPosition, RowFault>,
}

/// A column that is read, and how.
struct NumberColumn {
    column: usize,
    decimal: Decimal,
    /// What turns its numbers into metres or radians.
    scale: f64,
}

/// A cursor over a log's rows. [`next`](Self::next) moves it, and the other methods read the row that it is
/// on.
pub(crate) struct Rows<'a> {
    lines: Lines<'a>,
    line: Line,
    cells: Cells,
    header: Header,
    /// The coordinates and then the values.
    readers: Vec<NumberColumn>,
    dimensions: usize,
    clock: Option<(NumberColumn, Clock)>,
    /// The cells of the first row.
    first: Vec<String>,
    /// How many rows have had a last cell, and the length of the shortest.
    last_cells: (u64, usize),
}

impl<'a> Rows<'a> {
    pub(super) fn new(mut lines: Lines<'a>, wanted: &Columns, name: &str, report: Report) -> Result<Self> {
        let (mut sample, mut bytes) = (Vec::new(), 0);
        while sample.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES {
            let Some(line) = lines.peek(sample.len())? else { break };
            bytes += line.text.len();
            sample.push(line.clone());
        }
        let texts = sample.iter().map(|line| line.text.as_str());
        let mut cells = Cells::detect(texts.filter(|text| !dialect::is_comment(text)));
        let mut header = Header::find(&sample, &mut cells, wanted)?;
        let data = sample[header.skip..].iter().filter(|line| !dialect::is_comment(&line.text));
        let split = |line: &Line| {
            cells.split(&line.text);
            (line.number, cells.iter().map(str::to_owned).collect())
        };
        let data: Vec<(u64, Vec<String>)> = data.map(split).collect();

        let mut clock = Clock::new("");
        let time_of = |(_, cells): &(u64, Vec<String>)| {
            [Decimal::Point, Decimal::Comma]
                .into_iter()
                .find_map(|decimal| clock.seconds(cells.first()?, decimal))
        };
        let times: Vec<f64> = data.iter().filter_map(time_of).collect();
        if let Some(names) = header.assume_names(wanted, times.len() > 2 && times.is_sorted()) {
            report.note(format_args!("{name} has no header; taking its columns to be {names}"));
        }
        let reader = |column| {
            let decimal =
                wanted.decimal.map_or_else(|| decimal_of(&data, column, cells.is_comma_separated()), Ok)?;
            anyhow::Ok(NumberColumn { column, decimal, scale: 1.0 })
        };
        let mut readers: Vec<NumberColumn> =
            header.find_columns(wanted)?.into_iter().map(reader).collect::<Result<_>>()?;
        let (axes, values) = readers.split_at_mut(wanted.axes().len());
        for reader in axes {
            let units = header.names.get(reader.column).and_then(Heading::units).or(wanted.units);
            reader.scale = units.map_or(1.0, Units::scale);
        }
        for (reader, asked) in values.iter_mut().zip(&wanted.values) {
            let unit = header.names.get(reader.column).map_or("", |name| &name.unit);
            if wanted.yaw.as_ref() == Some(asked) && ["deg", "degrees", "°"].contains(&unit) {
                reader.scale = 1.0_f64.to_radians();
            }
        }
        let clock = if wanted.needs_time {
            let column = header.time(wanted)?.context("there is no column of times; name one with --time")?;
            Some((reader(column)?, Clock::new(header.names.get(column).map_or("", |name| &name.unit))))
        } else {
            None
        };
        let mut line = Line::default();
        for _ in 0..header.skip {
            lines.next(&mut line)?;
        }
        let first = data.into_iter().next().map(|(_, cells)| cells).unwrap_or_default();
        Ok(Self {
            lines,
            line,
            cells,
            header,
            readers,
            dimensions: wanted.axes().len(),
            clock,
            first,
            last_cells: (0, usize::MAX),
        })
    }

    /// The next row that is not blank or a comment.
    pub fn next(&mut self) -> Result<Option<Row>> {
        while self.lines.next(&mut self.line)? {
            if dialect::is_comment(&self.line.text) {
                continue;
            }
            self.close_quote()?;
            self.cells.split(&self.line.text);
            if self.cells.iter().any(|cell| !cell.is_empty()) {
                return Ok(Some(Row { line: self.line.number, position: self.position() }));
            }
        }
        Ok(None)
    }

    /// Joins to the current line those that a quoted cell runs on into.
    fn close_quote(&mut self) -> Result<()> {
        if !self.cells.ends_in_quotes(&self.line.text) {
            return Ok(());
        }
        for ahead in 0..QUOTED_LINES {
            let Some(line) = self.lines.peek(ahead)? else { break };
            if line.text.matches('"').count() % 2 == 1 {
                let mut more = Line::default();
                for _ in 0..=ahead {
                    self.lines.next(&mut more)?;
                    self.line.text += &format!(" {}", more.text);
                }
                self.line.ended = more.ended;
                break;
            }
        }
        Ok(())
    }

    fn number(&self, reader: &NumberColumn) -> Result<Option<f64>, RowFault> {
        let cell = self.cells.get(reader.column);
        match number::parse(cell, reader.decimal) {
            None if !number::is_missing(cell) => Err(RowFault::NotANumber(cell.to_owned())),
            number => Ok(number.map(|number| reader.scale * number)),
        }
    }

    fn position(&self) -> Result<PlanPosition, RowFault> {
        let (found, expected) = (self.cells.len(), self.header.width);
        // Some writers leave out the empty cells at the end of a row.
        let is_short = found < expected
            && (!self.line.ended
                || self
                    .readers
                    .iter()
                    .take(self.dimensions + 1)
                    .any(|reader| (found..ABSENT).contains(&reader.column)));
        if is_short && !self.line.ended {
            return Err(RowFault::CutOff);
        }
        if is_short
            || self.cells.iter().skip(expected).any(|cell| !cell.is_empty() && !dialect::is_comment(cell))
        {
            return Err(RowFault::Width { found, expected });
        }
        let mut in_plan = PlanPosition::default();
        for (at, reader) in in_plan.iter_mut().zip(&self.readers[..self.dimensions]) {
            *at = self.number(reader)?.ok_or(RowFault::NoPosition)?;
        }
        Ok(in_plan)
    }

    /// Reads the values of the current row.
    pub fn values(&mut self, out: &mut Vec<Option<f32>>) -> Result<(), RowFault> {
        // A last line with no ending may be whole, or may have lost digits. It is taken to be cut
        // if it ends in a cell that matters and that is shorter than in every row before.
        let last = self.header.width - 1;
        let (length, (rows, shortest)) = (self.cells.get(last).len(), self.last_cells);
        let matters = self.cells.len() == last + 1 && self.readers.iter().any(|reader| reader.column == last);
        if !self.line.ended && matters && rows >= 10 && (1..shortest).contains(&length) {
            return Err(RowFault::CutOff);
        }
        if length > 0 {
            self.last_cells = (rows + 1, shortest.min(length));
        }
        out.clear();
        for reader in &self.readers[self.dimensions..] {
            out.push(self.number(reader)?.map(|value| value as f32));
        }
        Ok(())
    }

    /// The time of the current row, in seconds, if times were asked for.
    pub fn time(&mut self) -> Result<Option<f64>, RowFault> {
        let Some((reader, clock)) = &mut self.clock else { return Ok(None) };
        let cell = self.cells.get(reader.column);
        clock.seconds(cell, reader.decimal).map(Some).ok_or_else(|| RowFault::BadTime(cell.to_owned()))
    }

    /// The unit in the heading of one of the values, in lower case. It is empty if there is none.
    pub fn value_unit(&self, value: usize) -> &str {
        self.header.names.get(self.readers[self.dimensions + value].column).map_or("", |name| &name.unit)
    }

    /// The index of a column that was not asked for in advance.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.header.named(name).ok().flatten()
    }

    /// The number in any column of the current row, with the decimal mark of x.
    pub fn number_in(&self, column: usize) -> Option<f64> {
        number::parse(self.cells.get(column), self.readers[0].decimal)
    }

    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column)
    }

    /// What `--x` and `--y` would call the first two coordinates' columns: a plain name, or else a number.
    pub fn position_columns(&self) -> [String; 2] {
        let is_plain =
            |text: &String| !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || c == '_');
        [0, 1].map(|axis| {
            let column = self.readers[axis.min(self.dimensions - 1)].column;
            let name = self.header.names.get(column).map(|name| name.text.clone());
            name.filter(|name| self.header.skip > 0 && is_plain(name))
                .unwrap_or_else(|| (column + 1).to_string())
        })
    }

    /// Whether the header calls the position a longitude and latitude.
    pub fn names_degrees(&self) -> bool {
        self.header.is_degrees(self.readers[0].column)
    }

    /// The name of the one column of numbers that is neither a position nor the time.
    pub fn sole_value(&self, wanted: &Columns) -> Result<String> {
        let time = self.header.time(wanted)?;
        let is_spare =
            |column: usize| time != Some(column) && self.readers.iter().all(|reader| reader.column != column);
        let is_numeric = |column: usize| {
            self.first.get(column).is_none_or(|cell| number::is_number(cell) || number::is_missing(cell))
        };
        let name = |column: usize| {
            self.header.names.get(column).map_or((column + 1).to_string(), |name| name.text.clone())
        };
        let is_value = |name: &String| {
            !name.is_empty() && !["odom_", "true_"].iter().any(|start| name.starts_with(start))
        };
        let mut spare = (0..self.header.width)
            .filter(|&column| is_spare(column) && is_numeric(column))
            .map(name)
            .filter(is_value);
        match (spare.next(), spare.next()) {
            (Some(name), None) => Ok(name),
            _ if self.header.names.is_empty() => {
                bail!("say which columns to map by their numbers, as in --value 3")
            }
            _ => bail!("say which columns to map with --value. The columns are {}", self.header.list()),
        }
    }
}

/// A column's decimal mark, from its own cells or else from the whole file's.
fn decimal_of(data: &[(u64, Vec<String>)], column: usize, comma_separated: bool) -> Result<Decimal> {
    let (mut own, mut all) = (DecimalVotes::default(), DecimalVotes::default());
    for (line, cells) in data {
        cells.iter().for_each(|cell| all.add(*line, cell));
        cells.get(column).into_iter().for_each(|cell| own.add(*line, cell));
    }
    match (own.majority().or(all.majority()), own.ambiguous) {
        (Some(decimal), _) => Ok(decimal),
        (None, Some((line, cell))) => {
            let hint = if comma_separated { "thousands" } else { "decimals" };
            bail!(
                "line {line}: the comma in {} may mark {hint}, but no other number settles it; \
                 say which with --decimal comma or --decimal point",
                quoted(&cell)
            )
        }
        (None, None) => Ok(Decimal::Point),
    }
}
