//! A table's rows as records.

use super::header::{Heading, TimeColumns};
use super::sheet::Sheet;
use crate::log::Log;
use crate::log::number::{self, Decimal};
use crate::log::position::PositionReader;
use crate::log::record::{Place, Record, Records, RowFault, Stamp};
use crate::log::request::{Request, Role};
use crate::log::time::{Clock, Moment, TimeUnit};
use crate::report::Report;
use anyhow::{Context, Result, bail};

/// A column that is read, and how.
struct NumberColumn {
    column: usize,
    slot: usize,
    /// `None` for a coordinate.
    role: Option<Role>,
    decimal: Decimal,
    /// What turns a yaw into radians.
    scale: f64,
}

/// What a row has for its time.
pub(super) enum TimeCell {
    Number(f64),
    Moment(Moment, String),
    Bad(String),
}

pub(super) struct SheetRecords {
    sheet: Sheet,
    /// The coordinates, and then the fields that the file has.
    readers: Vec<NumberColumn>,
    dimensions: usize,
    width: usize,
    positions: PositionReader,
    /// The column that says whether there is a fix, and the least number that means one.
    validity: Option<(usize, f64)>,
    /// Whether the coordinates may have a hemisphere, or minutes and seconds.
    has_angles: bool,
    missing: (Vec<f32>, Vec<String>),
    /// The columns of the time, and the decimal mark there. The error is raised only if times are needed.
    time: Result<Option<(TimeColumns, Decimal)>, String>,
    clock: Option<Clock>,
    /// How many rows have had a last cell, and the length of the shortest.
    last_cells: (u64, usize),
}

impl SheetRecords {
    pub(super) fn new(log: &Log, request: &Request<'_>, report: Report) -> Result<Self> {
        let (wanted, name) = (request.columns, log.name());
        let mut sheet = log.sheet(wanted)?;
        let ascends = first_column_ascends(&sheet);
        if let Some(names) = sheet.header.assume_names(request, ascends) {
            report.note(format_args!("{name} has no header; taking its columns to be {names}"));
        }
        let decimal = |column| wanted.decimal.map_or_else(|| sheet.decimal_of(column), Ok);
        let axes = if request.has_position { sheet.header.coordinates(wanted)? } else { Vec::new() };
        let mut readers = Vec::new();
        for (slot, &column) in axes.iter().enumerate() {
            readers.push(NumberColumn { column, slot, role: None, decimal: decimal(column)?, scale: 1.0 });
        }
        for field in &request.fields {
            let Some(column) = sheet.header.field(field, &axes, wanted)? else { continue };
            let scale = if field.role == Role::Yaw { radians_in(sheet.header.unit(column)) } else { 1.0 };
            readers.push(NumberColumn {
                column,
                slot: field.slot,
                role: Some(field.role),
                decimal: decimal(column)?,
                scale,
            });
        }
        let units: Vec<_> =
            axes.iter().map(|&column| sheet.header.names.get(column).and_then(Heading::units)).collect();
        let names_degrees = axes.first().is_some_and(|&column| sheet.header.is_degrees(column));
        if wanted.x.is_none() && !axes.is_empty() && !names_degrees && sheet.column("xy_valid").is_some() {
            report.warn(format_args!(
                "{name} is from PX4, whose x is north and y east. If the plan has x east and y north, give --x y --y x"
            ));
        }
        let mut validity = axes.first().and_then(|&x| sheet.header.validity(x));
        // PX4 calls no position valid until it has a GPS or vision, but may have a useful one all the same.
        if let Some((column, _)) = validity.filter(|_| !names_degrees && !log.is_live()) {
            let (mut all, mut is_ever_valid) = (log.sheet(wanted)?, false);
            while !is_ever_valid && all.advance()? {
                is_ever_valid = all.cell(column) != "0";
            }
            if validity.take_if(|_| !is_ever_valid).is_some() {
                report.warn(format_args!(
                    "{name} marks none of its positions as valid; they are used all the same"
                ));
            }
        }
        let time = sheet
            .header
            .time(wanted)
            .and_then(|time| time.map(|time| Ok((time, decimal(time.time)?))).transpose());
        Ok(Self {
            positions: PositionReader::new(
                wanted,
                &units,
                names_degrees,
                if axes.is_empty() { Report::SILENT } else { report },
            )?,
            has_angles: names_degrees || wanted.is_degrees() || wanted.units == Some(crate::Units::Degrees),
            missing: (wanted.missing_numbers(), wanted.missing.clone()),
            time: time.map_err(|error| error.to_string()),
            sheet,
            readers,
            dimensions: axes.len(),
            width: request.width,
            validity,
            clock: None,
            last_cells: (0, usize::MAX),
        })
    }

    /// Has each record stamped.
    pub(super) fn with_clock(self, clock: Option<Clock>) -> Self {
        Self { clock, ..self }
    }

    fn number(&self, reader: &NumberColumn) -> Result<Option<f64>, RowFault> {
        let cell = self.sheet.cell(reader.column);
        let number = if self.has_angles && reader.slot < 2 && reader.role.is_none() {
            number::parse_angle(cell, self.sheet.cell(reader.column + 1), reader.decimal)
        } else {
            number::parse(cell, reader.decimal)
        };
        let (numbers, words) = &self.missing;
        match (number, reader.role) {
            (Some(_), None) | (None, Some(Role::Extra)) => Ok(number),
            // A yaw of 0 or −1 is a yaw, whatever those mean in other columns.
            (Some(number), Some(Role::Yaw)) if number.abs() <= 360.0 => Ok(Some(reader.scale * number)),
            (Some(number), _) => Ok((!numbers.contains(&(number as f32))).then_some(reader.scale * number)),
            (None, _)
                if number::is_missing(cell)
                    || words.iter().any(|word| word.trim().eq_ignore_ascii_case(cell)) =>
            {
                Ok(None)
            }
            (None, _) => Err(RowFault::NotANumber(cell.to_owned())),
        }
    }

    /// Refuses a row with too many cells or too few.
    fn check_width(&mut self) -> Result<(), RowFault> {
        let Sheet { cells, header, line, .. } = &self.sheet;
        let (found, expected) = (cells.len(), header.width);
        if found < expected && !line.ended {
            return Err(RowFault::CutOff);
        }
        // Some writers leave out the empty cells at the end of a row.
        let is_short = self.readers.iter().take(self.dimensions + 1).any(|reader| reader.column >= found);
        let is_long =
            cells.iter().skip(expected).any(|cell| !cell.is_empty() && !super::dialect::is_comment(cell));
        if is_short || is_long {
            return Err(RowFault::Width { found, expected });
        }
        // A last line with no ending may be whole, or may have lost digits. It is taken to be cut
        // if it ends in a cell that matters and that is shorter than in every row before.
        let last = expected.saturating_sub(1);
        let (length, (rows, shortest)) = (cells.get(last).len(), self.last_cells);
        let matters = || {
            found == expected
                && self.readers.iter().any(|reader| reader.column == last && reader.role.is_some())
        };
        if !line.ended && rows >= 10 && (1..shortest).contains(&length) && matters() {
            return Err(RowFault::CutOff);
        }
        if length > 0 {
            self.last_cells = (rows + 1, shortest.min(length));
        }
        Ok(())
    }

    fn fill(&mut self, record: &mut Record) -> Result<(), RowFault> {
        self.check_width()?;
        for reader in &self.readers {
            record.numbers[reader.slot] = self.number(reader)?;
        }
        let status = |(column, least): (usize, f64)| {
            Some(number::parse(self.sheet.cell(column), Decimal::Point)? < least)
        };
        record.lacks_fix = self.validity.and_then(status).unwrap_or(false);
        self.positions.convert(record);
        if self.clock.is_some() {
            let seconds = match (self.time_cell(), &mut self.clock) {
                (Some(TimeCell::Number(number)), Some(clock)) => clock.of_number(number),
                (Some(TimeCell::Moment(moment, cell)), Some(clock)) => {
                    clock.of_moment(moment).ok_or(RowFault::BadTime(cell))?
                }
                (Some(TimeCell::Bad(cell)), _) => return Err(RowFault::BadTime(cell)),
                _ => return Ok(()),
            };
            record.stamp = Some(Stamp::new(seconds));
        }
        Ok(())
    }

    /// Of the current row, if the file has times.
    pub(super) fn time_cell(&self) -> Option<TimeCell> {
        let text = match (self.time.as_ref().ok()?, &self.sheet.prefix) {
            (Some((TimeColumns { date, time }, decimal)), _) => {
                let cell = self.sheet.cell(*time);
                let is_dated = || self.sheet.header.key(*time).contains("date");
                let is_packed = cell.len() == 14 || (cell.len() == 8 && is_dated());
                match (number::parse(cell, *decimal), date.map(|date| self.sheet.cell(date))) {
                    (Some(_), _)
                        if is_packed
                            && cell.starts_with("20")
                            && cell.bytes().all(|byte| byte.is_ascii_digit()) =>
                    {
                        let pair = |at: usize| cell.get(at..at + 2).unwrap_or("00");
                        format!(
                            "{}-{}-{} {}:{}:{}",
                            &cell[..4],
                            pair(4),
                            pair(6),
                            pair(8),
                            pair(10),
                            pair(12)
                        )
                    }
                    (Some(number), _) => return Some(TimeCell::Number(number)),
                    (None, Some(date)) if Moment::parse(cell).is_some_and(|time| !time.has_date()) => {
                        format!("{} {cell}", date.trim_end_matches("00:00:00").trim_end_matches('T'))
                    }
                    (None, _) => cell.to_owned(),
                }
            }
            (None, prefix) => prefix.clone()?,
        };
        Some(match Moment::parse(&text) {
            Some(moment) => TimeCell::Moment(moment, text),
            None => TimeCell::Bad(text),
        })
    }

    /// The time's heading in lower case, and the unit that the header gives it.
    pub(super) fn time_heading(&self) -> Result<(&str, Option<TimeUnit>)> {
        match (&self.time, &self.sheet.prefix) {
            (Ok(Some((columns, _))), _) => {
                Ok((self.sheet.header.key(columns.time), self.sheet.header.time_unit(columns.time)))
            }
            (Ok(None), prefix) => prefix
                .as_ref()
                .map(|_| ("", None))
                .context("there is no column of times; name one with --time"),
            (Err(error), _) => bail!("{error}"),
        }
    }

    pub(super) fn units(&self, width: usize) -> Vec<Option<String>> {
        let reader = |slot| self.readers.iter().find(|reader| reader.slot == slot);
        (0..width).map(|slot| Some(self.sheet.header.unit(reader(slot)?.column).to_owned())).collect()
    }

    /// What `--x` and `--y` would call the first two coordinates' columns: a plain name, or else a number.
    pub(super) fn position_columns(&self) -> [String; 2] {
        let header = &self.sheet.header;
        let is_plain = |text: &String| {
            !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "_/.".contains(c))
        };
        [0, 1].map(|axis: usize| {
            let Some(reader) = self.readers[..self.dimensions].iter().take(axis + 1).next_back() else {
                return String::new();
            };
            let name = header.names.get(reader.column).map(|name| name.text.clone());
            name.filter(|name| header.skip > 0 && is_plain(name))
                .unwrap_or_else(|| (reader.column + 1).to_string())
        })
    }

    /// Whether the header calls the position a longitude and latitude.
    pub(super) fn names_degrees(&self) -> bool {
        self.dimensions > 0 && self.sheet.header.is_degrees(self.readers[0].column)
    }

    /// The name of the one column of numbers that is not read, and is not the time.
    pub(super) fn sole_value(&self) -> Result<String> {
        let (header, time) =
            (&self.sheet.header, self.time.clone().map_err(anyhow::Error::msg)?.map(|(time, _)| time));
        let is_time =
            |column: usize| time.is_some_and(|time| time.time == column || time.date == Some(column));
        let is_used = |column: usize| is_time(column) || self.validity.is_some_and(|(own, _)| own == column);
        let is_spare =
            |column: usize| !is_used(column) && self.readers.iter().all(|reader| reader.column != column);
        let is_numeric = |column: usize| {
            let mut cells = self.sheet.sample.iter().filter_map(|(_, cells)| cells.get(column));
            let is_blank = |cell: &&String| number::is_missing(cell) || self.missing.1.contains(cell);
            cells.find(|cell| !is_blank(cell)).is_none_or(|cell| number::is_number(cell))
        };
        let name = |column: usize| {
            header.names.get(column).map_or((column + 1).to_string(), |name| name.text.clone())
        };
        let is_value = |name: &String| {
            !name.is_empty() && !["odom_", "true_"].iter().any(|start| name.starts_with(start))
        };
        let mut spare = (0..header.width)
            .filter(|&column| is_spare(column) && is_numeric(column))
            .map(name)
            .filter(is_value);
        match (spare.next(), spare.next()) {
            (Some(name), None) => Ok(name),
            _ if header.names.is_empty() => {
                bail!("say which columns to map by their numbers, as in --value 3")
            }
            _ => bail!("say which columns to map with --value. The columns are {}", header.list()),
        }
    }
}

impl Records for SheetRecords {
    fn next(&mut self, record: &mut Record) -> Result<bool> {
        if !self.sheet.advance()? {
            return Ok(false);
        }
        record.reset(Place::Line(self.sheet.line.number), self.width);
        record.fault = self.fill(record).err();
        Ok(true)
    }
}

/// For the unit in an angle's heading, which may have other words beside it, as "deg CCW" has.
fn radians_in(unit: &str) -> f64 {
    let degrees_in = |word: &str| match word.trim_end_matches('s') {
        "deg" | "degree" | "°" | "º" => Some(1.0),
        "cdeg" | "centidegree" => Some(0.01),
        "mdeg" | "millidegree" => Some(0.001),
        "mrad" | "milliradian" => Some(0.001_f64.to_degrees()),
        "gon" | "gradian" => Some(0.9),
        "turn" | "rev" | "revolution" => Some(360.0),
        _ => None,
    };
    unit.split([' ', ',', ';', '.']).find_map(degrees_in).map_or(1.0, f64::to_radians)
}

#[test]
fn an_angles_unit_is_found_among_other_words() {
    let found = ["deg ccw", "enu, degrees", "º", "mrad", "turns", "rad", ""].map(radians_in);
    let degree = std::f64::consts::PI / 180.0;
    let wanted = [degree, degree, degree, 0.001, 360.0 * degree, 1.0, 1.0];
    assert!(found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-12), "{found:?}");
}

/// Whether the first column of a file with no header could be its time.
fn first_column_ascends(sheet: &Sheet) -> bool {
    let cells = || sheet.sample.iter().filter_map(|(_, cells)| cells.first());
    let number =
        |cell: &String| number::parse(cell, Decimal::Point).or_else(|| number::parse(cell, Decimal::Comma));
    let numbers: Vec<f64> = cells().filter_map(number).collect();
    (numbers.len() > 2 && numbers.is_sorted())
        || (numbers.is_empty() && cells().any(|cell| Moment::parse(cell).is_some()))
}
