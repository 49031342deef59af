//! Numbers, as they are written in different countries.

/// The mark between a number's whole part and its fraction. The other one groups thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// Whether a cell is blank, or one of the usual words for no value.
pub(super) fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 12] = ["", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "nil", "-", "--", "?"];
    cell.len() <= 4 && WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

pub(super) fn is_number(cell: &str) -> bool {
    parse(cell, Decimal::Point).or_else(|| parse(cell, Decimal::Comma)).is_some()
}

/// A finite number, or nothing.
pub(super) fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    let plain = if decimal == Decimal::Point { cell.parse().ok() } else { None };
    plain.or_else(|| parse_marked(cell, decimal)).filter(|number: &f64| number.is_finite())
}

/// A longitude or a latitude. It may be in degrees, minutes and seconds, and its hemisphere may be a letter before it,
/// after it, or in the `next` cell, as NMEA has it.
pub(super) fn parse_angle(cell: &str, next: &str, decimal: Decimal) -> Option<f64> {
    const HEMISPHERES: [char; 8] = ['N', 'E', 'S', 'W', 'n', 'e', 's', 'w'];
    let bare = cell.trim_matches(HEMISPHERES).trim();
    let letters = cell.get(..1).into_iter().chain(cell.get(cell.len().saturating_sub(1)..)).chain([next]);
    let is_turned = letters.into_iter().any(|letter| ["S", "W", "s", "w"].contains(&letter));
    let sexagesimal = || {
        let parts = bare.split(['°', 'º', '\'', '′', '"', '″', ' ']).filter(|part| !part.is_empty());
        let parts: Vec<f64> = parts.map(|part| parse(part, decimal)).collect::<Option<_>>()?;
        let is_sound =
            (1..=3).contains(&parts.len()) && parts[1..].iter().all(|part| (0.0..60.0).contains(part));
        is_sound.then(|| parts.iter().rev().fold(0.0, |sum, part| part.abs() + sum / 60.0).copysign(parts[0]))
    };
    parse(bare, decimal).or_else(sexagesimal).map(|angle| if is_turned { -angle.abs() } else { angle })
}

/// Reads a number that may have thousands in groups of three, or a typographic minus sign.
fn parse_marked(cell: &str, decimal: Decimal) -> Option<f64> {
    let (mark, grouper) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let cell = cell.replace(['\u{2212}', '\u{2013}'], "-");
    let (whole, fraction) = cell.split_once(mark).unwrap_or((&cell, ""));
    let mut groups = whole.split([grouper, '\'', '\u{2019}', '\u{a0}', '\u{202f}', ' ']);
    let mut digits = groups.next()?.to_owned();
    let lead = digits.trim_start_matches(['-', '+']);
    let can_lead = (1..=3).contains(&lead.len()) && !lead.starts_with('0');
    for group in groups {
        if !can_lead || group.len() != 3 || !group.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        digits += group;
    }
    if cell.contains(mark) {
        digits = format!("{digits}.{fraction}");
    }
    digits.parse().ok()
}

/// Counts the cells that are numbers only with a decimal point, and those that are only with a decimal comma.
#[derive(Default)]
pub(super) struct DecimalVotes {
    points: usize,
    commas: usize,
    /// The line and the text of the first cell such as 1,234, which reads either way.
    pub ambiguous: Option<(u64, String)>,
}

impl DecimalVotes {
    pub fn add(&mut self, line: u64, cell: &str) {
        match (parse(cell, Decimal::Point), parse(cell, Decimal::Comma)) {
            (Some(_), None) => self.points += 1,
            (None, Some(_)) => self.commas += 1,
            (Some(_), Some(_)) if cell.contains(',') => {
                _ = self.ambiguous.get_or_insert((line, cell.to_owned()))
            }
            _ => {}
        }
    }

    pub fn majority(&self) -> Option<Decimal> {
        match self.points.cmp(&self.commas) {
            std::cmp::Ordering::Greater => Some(Decimal::Point),
            std::cmp::Ordering::Less => Some(Decimal::Comma),
            std::cmp::Ordering::Equal => None,
        }
    }
}
