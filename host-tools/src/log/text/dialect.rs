//! How a line divides into cells.

use crate::log::number;
use crate::log::time::Moment;

/// A space stands for any run of spaces and tabs. Of equally good ones, the first is taken.
const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];

/// Whether a line starts with `#`, `%` or `//`. A spreadsheet's error, such as #N/A, is a cell and no
/// comment.
pub(super) fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    let is_spreadsheet_error = || {
        ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"]
            .iter()
            .any(|error| line.starts_with(error))
    };
    (line.starts_with(['#', '%']) && !is_spreadsheet_error())
        || line.starts_with("//")
        || line.starts_with("\"#")
}

/// The cells of one line at a time.
pub(super) struct Cells {
    separator: u8,
    reader: csv_core::Reader,
    text: String,
    ends: Vec<usize>,
    /// Whether a date and a time of day are one cell, though spaces divide the cells.
    pub joins_dates: bool,
}

impl Cells {
    fn new(separator: u8) -> Self {
        let mut builder = csv_core::ReaderBuilder::new();
        builder.delimiter(separator).terminator(csv_core::Terminator::Any(0));
        Self { separator, reader: builder.build(), text: String::new(), ends: Vec::new(), joins_dates: true }
    }

    /// Takes the separator under which the largest share of the cells in some lines are numbers.
    pub fn detect<'l>(lines: impl Iterator<Item = &'l str> + Clone) -> Self {
        let score = |separator: u8| {
            let mut cells = Self::new(separator);
            let line_score = |line| {
                cells.split(line);
                let numbers = cells
                    .iter()
                    .filter(|cell| number::is_number(cell) || Moment::parse(cell).is_some())
                    .count();
                let others = cells.iter().filter(|cell| !number::is_missing(cell)).count() - numbers;
                // A cell that holds a likelier separator was not divided in the right places.
                let undivided = cells
                    .iter()
                    .any(|cell| cell.contains([';', '\t']) && cell.contains(|c: char| c.is_ascii_digit()));
                let share = numbers as f64 / (numbers + others).max(1) as f64;
                if numbers < 2 {
                    0.0
                } else if undivided {
                    share
                } else {
                    1.0 + share
                }
            };
            lines.clone().map(line_score).sum::<f64>()
        };
        let scores = SEPARATORS.map(|separator| (score(separator), separator));
        let best = scores.into_iter().rev().max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 > 0.0);
        let first = lines.clone().next().unwrap_or_default();
        let present = SEPARATORS.into_iter().find(|separator| first.as_bytes().contains(separator));
        Self::new(best.map(|best| best.1).or(present).unwrap_or(b','))
    }

    pub fn is_comma_separated(&self) -> bool {
        self.separator == b','
    }

    /// Whether the line ends inside a quoted cell, which then goes on in the next line.
    pub fn ends_in_quotes(&self, line: &str) -> bool {
        let opens =
            || line.starts_with('"') || line.as_bytes().windows(2).any(|pair| pair == [self.separator, b'"']);
        line.contains('"') && line.matches('"').count() % 2 == 1 && opens()
    }

    /// Makes these the cells of another line.
    pub fn split(&mut self, line: &str) {
        let regular;
        let line = if self.separator == b' ' {
            regular = line.split_whitespace().collect::<Vec<_>>().join(" ");
            &regular
        } else {
            line
        };
        let mut bytes = std::mem::take(&mut self.text).into_bytes();
        bytes.resize(line.len() + 1, 0);
        self.ends.resize(line.len() + 2, 0);
        self.reader.reset();
        let (_, _, written, cells) = self.reader.read_record(line.as_bytes(), &mut bytes, &mut self.ends);
        let (_, _, _, last) = self.reader.read_record(&[], &mut bytes[written..], &mut self.ends[cells..]);
        bytes.truncate(written);
        self.ends.truncate(cells + last);
        self.text = String::from_utf8(bytes).unwrap_or_default();
        if self.separator == b' ' {
            self.rejoin();
        }
    }

    /// Undoes the splits at spaces that separate no cells: between a name and its unit, and between a date
    /// and its time of day.
    fn rejoin(&mut self) {
        let mut words: Vec<String> = Vec::new();
        for cell in self.iter() {
            let is_date = |word: &str| Moment::parse(word).is_some_and(|moment| !moment.has_time());
            match words.last_mut() {
                Some(word)
                    if cell.starts_with(['(', '['])
                        || (self.joins_dates && cell.contains(':') && is_date(word))
                        || (word.contains(':')
                            && ["am", "pm"].iter().any(|half| cell.eq_ignore_ascii_case(half))) =>
                {
                    *word += &format!(" {cell}")
                }
                _ => words.push(cell.to_owned()),
            }
        }
        self.text.clear();
        self.ends.clear();
        for word in words {
            self.text += &word;
            self.ends.push(self.text.len());
        }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// A cell without its padding, or nothing if the line has too few.
    pub fn get(&self, index: usize) -> &str {
        let Some(&end) = self.ends.get(index) else { return "" };
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        let cell = self.text.get(start..end).unwrap_or_default();
        // Most cells are plain numbers, and bytes are quicker to test than characters.
        match cell.as_bytes() {
            [b'-'..=b'9', .., b'0'..=b'9'] => cell,
            _ => cell.trim_matches(|c: char| c.is_whitespace() || c == '"' || c == '\''),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }
}
