//! A table of text, one row of cells at a time.

use super::dialect::{self, Cells};
use super::header::Header;
use super::lines::{Line, Lines};
use crate::log::Columns;
use crate::log::number::{Decimal, DecimalVotes, is_number};
use crate::log::time::Moment;
use crate::report::quoted;
use anyhow::{Result, bail};
use std::io::Read;

/// How many lines decide the dialect, and how many bytes at most.
const SAMPLE_LINES: usize = 500;
const SAMPLE_BYTES: usize = 4 << 20;
/// A live stream's first row must be among so many lines.
const LIVE_SAMPLE_LINES: usize = 100;
/// A quote that is not closed within this many lines is a stray one.
const QUOTED_LINES: usize = 20;

/// A cursor over a table's rows. [`advance`](Self::advance) moves it.
pub(crate) struct Sheet {
    lines: Lines,
    pub(super) line: Line,
    pub(super) cells: Cells,
    pub(super) header: Header,
    /// The lines and the cells of the first rows.
    pub(super) sample: Vec<(u64, Vec<String>)>,
    /// The time that a serial monitor put before the current line, if the file has such.
    pub(super) prefix: Option<String>,
    /// Whether it must not wait for the lines after the current one.
    is_live: bool,
    /// Whether commas are read as points.
    has_either_mark: bool,
}

impl Sheet {
    pub(in crate::log) fn new(input: Box<dyn Read + Send>, wanted: &Columns) -> Result<Self> {
        let mut bytes = 0;
        let is_last = |count: usize, line: &Line| {
            bytes += line.text.len();
            count == SAMPLE_LINES || bytes >= SAMPLE_BYTES
        };
        Self::from_sample(Lines::new(input)?, is_last, wanted)
    }

    /// Reads up to the first row, and no farther. One row cannot show the decimal mark, so unless that is given, or the
    /// cells are divided by commas, both marks are taken for it.
    pub(in crate::log) fn live(input: Box<dyn Read + Send>, wanted: &Columns) -> Result<Self> {
        let least_numbers = wanted.dimensions() + 1;
        let is_last = |count: usize, line: &Line| count == LIVE_SAMPLE_LINES || is_row(line, least_numbers);
        let mut sheet = Self::from_sample(Lines::unmarked(input), is_last, wanted)?;
        (sheet.is_live, sheet.has_either_mark) =
            (true, wanted.decimal.is_none() && !sheet.cells.is_comma_separated());
        Ok(sheet)
    }

    /// The first lines decide the dialect and the header, up to that which `is_last`, given how many there then are.
    fn from_sample(
        mut lines: Lines,
        mut is_last: impl FnMut(usize, &Line) -> bool,
        wanted: &Columns,
    ) -> Result<Self> {
        let mut sample = Vec::new();
        while let Some(line) = lines.peek(sample.len())? {
            sample.push(line.clone());
            if is_last(sample.len(), line) {
                break;
            }
        }
        let has_prefix =
            2 * sample.iter().filter(|line| monitor_prefix(&line.text).is_some()).count() > sample.len();
        for line in sample.iter_mut().filter(|_| has_prefix) {
            take_prefix(&mut line.text);
        }
        let texts = sample.iter().map(|line| line.text.as_str());
        let mut cells = Cells::detect(texts.filter(|text| !dialect::is_comment(text)));
        let header = Header::find(&sample, &mut cells, wanted)?;
        cells.joins_dates = header.date_and_time().is_none();
        let data = sample[header.skip..].iter().filter(|line| !dialect::is_comment(&line.text));
        let split = |line: &Line| {
            cells.split(&line.text);
            (line.number, cells.iter().map(str::to_owned).collect())
        };
        let (sample, mut line) = (data.map(split).collect(), Line::default());
        for _ in 0..header.skip {
            lines.next(&mut line)?;
        }
        let prefix = has_prefix.then(String::new);
        Ok(Self { lines, line, cells, header, sample, prefix, is_live: false, has_either_mark: false })
    }

    /// Moves to the next row that is not blank or a comment, and says whether there was one.
    pub fn advance(&mut self) -> Result<bool> {
        while self.lines.next(&mut self.line)? {
            if let Some(prefix) = &mut self.prefix {
                *prefix = take_prefix(&mut self.line.text);
            }
            if dialect::is_comment(&self.line.text) {
                continue;
            }
            if self.has_either_mark {
                self.line.text = self.line.text.replace(',', ".");
            }
            self.close_quote()?;
            self.cells.split(&self.line.text);
            if self.cells.iter().any(|cell| !cell.is_empty()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Joins to the current line those that a quoted cell runs on into.
    fn close_quote(&mut self) -> Result<()> {
        if self.is_live || !self.cells.ends_in_quotes(&self.line.text) {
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

    /// The index of a column, by its name or its number.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.header.named(name).ok().flatten()
    }

    pub(in crate::log) fn has_header(&self) -> bool {
        !self.header.names.is_empty()
    }

    /// The columns of the position, if it has one.
    pub(in crate::log) fn coordinates(&self, wanted: &Columns) -> Option<Vec<usize>> {
        self.header.coordinates(wanted).ok()
    }

    /// Of the current row.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column)
    }

    /// A column's decimal mark, from its own cells or else from the whole file's.
    pub(super) fn decimal_of(&self, column: usize) -> Result<Decimal> {
        if self.has_either_mark {
            return Ok(Decimal::Point);
        }
        let (mut own, mut all) = (DecimalVotes::default(), DecimalVotes::default());
        for (line, cells) in &self.sample {
            cells.get(column).into_iter().for_each(|cell| own.add(*line, cell));
        }
        for (line, cells) in self.sample.iter().filter(|_| own.majority().is_none()) {
            cells.iter().for_each(|cell| all.add(*line, cell));
        }
        match (own.majority().or(all.majority()), own.ambiguous) {
            (Some(decimal), _) => Ok(decimal),
            (None, Some((line, cell))) => {
                let hint = if self.cells.is_comma_separated() { "thousands" } else { "decimals" };
                bail!(
                    "line {line}: the comma in {} may mark {hint}, but no other number settles it; \
                     say which with --decimal comma or --decimal point",
                    quoted(&cell)
                )
            }
            (None, None) => Ok(Decimal::Point),
        }
    }
}

/// Whether a line has so many numbers, and few other cells.
fn is_row(line: &Line, least_numbers: usize) -> bool {
    let mut text = line.text.clone();
    take_prefix(&mut text);
    let mut cells = Cells::detect([text.as_str()].into_iter());
    cells.split(&text);
    let numbers = cells.iter().filter(|cell| is_number(cell)).count();
    !dialect::is_comment(&text)
        && numbers >= least_numbers
        && 2 * numbers >= cells.iter().filter(|cell| !cell.is_empty()).count()
}

/// The time that a serial monitor has put before a line, and where the line itself starts. Arduino's writes
/// `12:00:00.000 -> `, PlatformIO's `12:00:00.000 > `, and minicom, tio and Tera Term put it in square brackets.
fn monitor_prefix(line: &str) -> Option<(&str, usize)> {
    let (time, rest) = match line.strip_prefix('[') {
        Some(bracketed) => bracketed.split_once(']').filter(|(_, rest)| !rest.starts_with([',', ';']))?,
        None => line.split_once('>').map(|(time, rest)| (time.trim_end_matches(['-', ' ']), rest))?,
    };
    Moment::parse(time)
        .filter(Moment::has_time)
        .map(|_| (time, line.len() - rest.trim_start_matches(' ').len()))
}

fn take_prefix(line: &mut String) -> String {
    let (time, start) =
        monitor_prefix(line).map_or((String::new(), 0), |(time, start)| (time.to_owned(), start));
    line.drain(..start);
    time
}
