//! Finds the header among a file's first lines, and the columns in the header.

use super::dialect::{self, Cells};
use super::lines::Line;
use crate::geometry::space::axis_names;
use crate::geometry::units::Units;
use crate::log::Columns;
use crate::log::number;
use crate::log::request::{Field, Request, Role};
use crate::log::time::TimeUnit;
use crate::report::{list, quoted};
use anyhow::{Result, bail, ensure};

/// The usual names for x, y and z. If a file has several of them, the earliest in the list wins.
const METRES: [&[&str]; 3] = [
    &["x", "posx", "posex", "positionx", "xpos", "easting", "east", "utmx"],
    &["y", "posy", "posey", "positiony", "ypos", "northing", "north", "utmy"],
    &["z", "posz", "posez", "positionz", "zpos", "height", "altitude", "alt"],
];
const DEGREES: [&[&str]; 3] = [
    &["lon", "longitude", "lng", "long", "gpslon", "gpslng", "gpslongitude", "lone7", "longitudee7"],
    &["lat", "latitude", "gpslat", "gpslatitude", "late7", "latitudee7"],
    &[],
];
const TIMES: &[&str] = &[
    "t",
    "time",
    "ts",
    "timestamp",
    "stamp",
    "datetime",
    "seconds",
    "date",
    "millis",
    "micros",
    "milliseconds",
    "microseconds",
    "timems",
    "timeus",
    "timeboot",
    "timeutc",
    "utctime",
    "utc",
    "timeofday",
    "uptime",
    "elapsed",
    "ms",
];
/// Units that a name may end in after an underscore.
const SUFFIXES: &[&str] = &[
    "m", "cm", "mm", "km", "ft", "deg", "s", "ms", "us", "ns", "sec", "msec", "usec", "nsec", "millis",
    "micros",
];
/// In a heading such as /odom/pose/pose/position/x, what stands before the x of a position.
const POSITION_STEMS: [&str; 5] = ["position", "pos", "pose", "translation", "point"];

/// Where a row's time is. With a `date`, the other holds the time of day.
#[derive(Clone, Copy)]
pub(super) struct TimeColumns {
    pub date: Option<usize>,
    pub time: usize,
}

/// A column's heading, taken apart.
pub(super) struct Heading {
    pub text: String,
    /// In lower case, with no unit, spaces or punctuation.
    key: String,
    unit: String,
}

impl Heading {
    fn new(text: &str) -> Self {
        let lower = text.to_lowercase();
        let bracketed = lower.split_once(['(', '[']).filter(|(stem, _)| !stem.is_empty());
        let suffixed = || lower.rsplit_once(['_', ' ', '/']).filter(|(_, unit)| SUFFIXES.contains(unit));
        let (stem, unit) = bracketed.or_else(suffixed).unwrap_or((&lower, ""));
        Self {
            text: text.to_owned(),
            key: stem.chars().filter(|c| c.is_alphanumeric()).collect(),
            unit: unit.trim_matches([')', ']', ' ']).to_owned(),
        }
    }

    /// A topic's or a message's path, and the last field of it, if it is written so.
    fn path(&self) -> Option<(&str, &str)> {
        self.text.rsplit_once(['/', '.']).filter(|(stem, _)| !stem.is_empty())
    }

    /// The units of a position, if the heading gives them.
    pub fn units(&self) -> Option<Units> {
        Units::from_name(&self.unit)
    }
}

pub(super) struct Header {
    /// Empty if the file has no header.
    pub names: Vec<Heading>,
    /// How many cells a row has, not counting empty ones at its end that have no name.
    pub width: usize,
    /// How many of the file's first lines come before the data.
    pub skip: usize,
    /// The header's line in the file, for messages.
    line: u64,
}

impl Header {
    /// Finds the header in `sample`, which is the file's first lines.
    ///
    /// Each line before the data is a candidate. It scores 2 for each name that is known, and 1 for being no
    /// comment, so a score over 2 is a sure header. The best wins, and of equals the last. The data start at
    /// the first line of numbers that is followed by another, or that follows a sure header.
    pub fn find(sample: &[Line], cells: &mut Cells, wanted: &Columns) -> Result<Self> {
        let mut best: Option<(usize, Self)> = None;
        // The fewest cells in a row.
        let least_cells = (wanted.axes().len() + wanted.values.len()).min(2);
        for (index, line) in sample.iter().enumerate() {
            let is_comment = dialect::is_comment(&line.text);
            // One slash starts a topic's name, and two a comment.
            cells.split(line.text.trim_start_matches(['#', '%']).trim_start_matches("//"));
            let mut names: Vec<Heading> = cells.iter().map(Heading::new).collect();
            while names.last().is_some_and(|name| name.text.is_empty()) {
                names.pop();
            }
            let mut header = Self { width: names.len(), names, skip: index + 1, line: line.number };
            let known = header.known_names(wanted);
            let numbers = cells.iter().filter(|cell| number::is_number(cell)).count();
            if !is_comment && numbers >= least_cells && known == 0 {
                let next = sample[index + 1..].iter().find(|line| !dialect::is_comment(&line.text));
                let is_data_next = next.is_none_or(|next| {
                    cells.split(&next.text);
                    cells.iter().filter(|cell| number::is_number(cell)).count() >= least_cells
                });
                // A title can hold numbers too, but more text follows it.
                if is_data_next || best.as_ref().is_some_and(|(score, _)| *score > 2) {
                    cells.split(&line.text);
                    (header.names, header.width) = (Vec::new(), cells.len());
                    // With no header, a damaged row before the first sound one is still a row.
                    let is_row = |line: &&Line| {
                        cells.split(&line.text);
                        cells.len() == header.width && cells.iter().any(number::is_number)
                    };
                    header.skip = index - sample[..index].iter().rev().take_while(is_row).count();
                    let fits = |(score, best): &(usize, Self)| {
                        *score > 2 || (*score > 0 && best.width.abs_diff(header.width) <= 1)
                    };
                    return Ok(best.filter(fits).map_or(header, |(_, best)| best.with_units(sample, cells)));
                }
            }
            let score = 2 * known + usize::from(!is_comment);
            if header.width >= least_cells
                && (known > 0 || numbers == 0)
                && best.as_ref().is_none_or(|(best, _)| score >= *best)
            {
                best = Some((score, header));
            }
        }
        match best {
            Some((score, header)) if score > 2 => Ok(header),
            _ if sample.is_empty() => bail!("the file is empty"),
            _ => bail!(
                "no line has two numbers; a row needs at least x and y, divided by commas, semicolons, tabs or spaces"
            ),
        }
    }

    /// Reads a row of units too. Any other line after the header is a row, sound or not.
    fn with_units(mut self, sample: &[Line], cells: &mut Cells) -> Self {
        let Some(line) = sample.get(self.skip).filter(|line| !line.text.contains(char::is_numeric)) else {
            return self;
        };
        self.skip += 1;
        cells.split(line.text.trim_start_matches(['#', '%']));
        // With cells missing there is no telling which column a unit is of.
        if cells.len() >= self.width {
            for (name, unit) in
                self.names.iter_mut().zip(cells.iter()).filter(|(name, _)| name.unit.is_empty())
            {
                name.unit = unit.trim_matches(['(', ')', '[', ']', ' ']).to_lowercase();
            }
        }
        self
    }

    /// How many of the names are those of positions, or were asked for.
    fn known_names(&self, wanted: &Columns) -> usize {
        let asked: Vec<String> = wanted
            .values
            .iter()
            .chain(wanted.axes().into_iter().flatten())
            .map(|name| Heading::new(name).key)
            .collect();
        let is_usual = |key: &str| {
            METRES.iter().chain(&DEGREES).any(|names| names.contains(&key))
                || key == "x1"
                || (wanted.pose_log.is_some() && TIMES.contains(&key))
        };
        let names = self.names.iter().filter(|name| !name.key.is_empty() && !number::is_number(&name.text));
        names.filter(|name| is_usual(&name.key) || asked.contains(&name.key)).count()
    }

    /// The one column whose name passes a test.
    fn only(&self, test: impl Fn(&Heading) -> bool) -> Result<Option<usize>> {
        let mut found = self.names.iter().enumerate().filter(|(_, name)| test(name));
        match (found.next(), found.next()) {
            (Some((first, a)), Some((second, b))) => bail!(
                "line {}: columns {} ({}) and {} ({}) have the same name; rename one, or ask for it by its number",
                self.line,
                first + 1,
                quoted(&a.text),
                second + 1,
                quoted(&b.text)
            ),
            (first, _) => Ok(first.map(|(column, _)| column)),
        }
    }

    /// The column that somebody asked for: by its exact name, or else by its name without case, unit and
    /// punctuation, or else by its number.
    pub fn named(&self, asked: &str) -> Result<Option<usize>> {
        let loose = Heading::new(asked).key;
        let by_number =
            || asked.trim().parse::<usize>().ok().filter(|number| (1..=self.width).contains(number));
        match self.only(|name| name.text == asked.trim())? {
            Some(column) => Ok(Some(column)),
            None => Ok(self
                .only(|name| name.key == loose && !loose.is_empty())?
                .or_else(|| Some(by_number()? - 1))),
        }
    }

    /// As [`named`](Self::named), but a missing column is an error that points to `flag`.
    pub fn require(&self, asked: &str, flag: &str) -> Result<usize> {
        self.named(asked)?.ok_or_else(|| self.missing(&quoted(asked), flag))
    }

    fn missing(&self, what: &str, flag: &str) -> anyhow::Error {
        if self.names.is_empty() {
            return anyhow::anyhow!(
                "the file has {} columns and no header, so {what} cannot be found; add a header, or give column \
                 numbers, as in --x 2 --y 3 --value 4",
                self.width
            );
        }
        anyhow::anyhow!(
            "line {}: there is no column {what}; name one with {flag}. The columns are {}",
            self.line,
            self.list()
        )
    }

    /// The headings, for a message.
    pub fn list(&self) -> String {
        list(self.names.iter().map(|name| name.text.as_str()))
    }

    /// The column of the first of these keys that the header has.
    fn usual(&self, keys: impl IntoIterator<Item = &'static &'static str>) -> Result<Option<usize>> {
        keys.into_iter().find_map(|key| self.only(|name| name.key == *key).transpose()).transpose()
    }

    /// In lower case, with no unit, spaces or punctuation.
    pub fn key(&self, column: usize) -> &str {
        self.names.get(column).map_or("", |name| &name.key)
    }

    /// In lower case. It is empty if the heading gives none.
    pub fn unit(&self, column: usize) -> &str {
        self.names.get(column).map_or("", |name| &name.unit)
    }

    pub fn is_degrees(&self, column: usize) -> bool {
        let last_field =
            self.names.get(column).and_then(Heading::path).map(|(_, field)| Heading::new(field).key);
        [self.key(column), &last_field.unwrap_or_default()].iter().any(|key| DEGREES[0].contains(key))
    }

    /// The column beside a position's `x` that says whether it is valid, and the least number that means so: that of
    /// sensor_msgs/NavSatFix, of PX4's messages, or of NMEA's GGA.
    pub fn validity(&self, x: usize) -> Option<(usize, f64)> {
        let stem = self.names.get(x)?.path().map_or("", |(stem, _)| stem);
        let flags = if self.is_degrees(x) {
            &[("statusstatus", 0.0), ("fixtype", 2.0), ("fixquality", 1.0)][..]
        } else {
            &[("xyvalid", 1.0)]
        };
        self.names.iter().enumerate().find_map(|(column, name)| {
            let key = Heading::new(name.text.strip_prefix(stem)?).key;
            flags.iter().find(|(flag, _)| *flag == key).map(|&(_, least)| (column, least))
        })
    }

    /// The columns of a date and of its time of day, if the file has them apart.
    pub fn date_and_time(&self) -> Option<TimeColumns> {
        let [date, time] = [&"date", &"time"].map(|key| self.usual([key]).ok().flatten());
        Some(TimeColumns { date: Some(date?), time: time? })
    }

    pub fn time(&self, wanted: &Columns) -> Result<Option<TimeColumns>> {
        let require = |asked| self.require(asked, "--time");
        let time = match wanted.time.as_deref() {
            Some(asked) => {
                match asked.split_once(',').filter(|_| self.named(asked).is_ok_and(|whole| whole.is_none())) {
                    Some((date, time)) => {
                        return Ok(Some(TimeColumns { date: Some(require(date)?), time: require(time)? }));
                    }
                    None => Some(require(asked)?),
                }
            }
            None => self.usual(TIMES)?,
        };
        Ok(time.map(|time| {
            self.date_and_time().filter(|pair| pair.time == time).unwrap_or(TimeColumns { date: None, time })
        }))
    }

    /// The unit that the header gives a column of times.
    pub fn time_unit(&self, column: usize) -> Option<TimeUnit> {
        let is_px4 = self.key(column) == "timestamp"
            && self
                .names
                .iter()
                .any(|name| ["timestamp_sample", "time_utc_usec"].contains(&name.text.as_str()));
        let named = [self.unit(column), self.key(column)].into_iter().find_map(TimeUnit::from_name);
        named.or(is_px4.then_some(TimeUnit::Microseconds))
    }

    /// The column of each coordinate.
    pub fn coordinates(&self, wanted: &Columns) -> Result<Vec<usize>> {
        let (axes, mut columns) = (wanted.axes(), Vec::new());
        ensure!(
            wanted.inputs.is_empty() || wanted.inputs.len() == axes.len(),
            "--inputs must name {} columns, one for each of the table's coordinates",
            axes.len()
        );
        for (axis, (asked, name)) in axes.iter().zip(axis_names(axes.len())).enumerate() {
            let flag = if axes.len() > 3 || !wanted.inputs.is_empty() {
                "--inputs".to_owned()
            } else {
                format!("--{name}")
            };
            let is_odometry = wanted.is_odometry && wanted.pose.is_none();
            let name = if is_odometry { format!("odom_{name}") } else { name };
            let column = match asked {
                Some(asked) => self.require(asked, &flag)?,
                None if is_odometry => self.require(&name, &flag)?,
                None => self.usual_coordinate(axis, wanted)?.ok_or_else(|| {
                    self.missing(
                        &name,
                        &format!("{flag}, or give the file or the topic of the positions with --pose"),
                    )
                })?,
            };
            ensure!(
                !columns.contains(&column),
                "{name} and another coordinate are the same column; check {flag}"
            );
            columns.push(column);
        }
        Ok(columns)
    }

    fn usual_coordinate(&self, axis: usize, wanted: &Columns) -> Result<Option<usize>> {
        let numbered = || self.named(&format!("x{}", axis + 1));
        if wanted.dimensions() > 3 {
            return numbered();
        }
        let prefers_degrees = wanted.is_degrees() || wanted.units == Some(Units::Degrees);
        let lists = if prefers_degrees { [DEGREES, METRES] } else { [METRES, DEGREES] };
        if wanted.pose_topic().is_none() {
            let odometry = ["odomx", "odomy"].get(axis).filter(|_| wanted.is_odometry);
            let plain =
                odometry.and_then(|key| self.only(|name| name.key == *key).transpose()).transpose()?;
            if let Some(column) =
                plain.or(self.usual(lists.iter().flat_map(|list| list[axis]))?).or(numbered()?)
            {
                return Ok(Some(column));
            }
        }
        let Some(stem) = self.position_stem(wanted, lists.map(|list| list[0]))? else { return Ok(None) };
        let is_coordinate =
            |field: &str| lists.iter().any(|list| list[axis].contains(&Heading::new(field).key.as_str()));
        self.only(|name| name.path().is_some_and(|(own, field)| own == stem && is_coordinate(field)))
    }

    /// The one path, among headings such as PlotJuggler's, whose fields are a position. `x_names` are in order of
    /// preference.
    fn position_stem(&self, wanted: &Columns, x_names: [&[&str]; 2]) -> Result<Option<&str>> {
        let topic = wanted.pose_topic().map(|topic| topic.trim_end_matches('/'));
        for names in x_names {
            let is_position = |&(stem, field): &(&str, &str)| {
                let is_named = POSITION_STEMS.contains(&stem.rsplit(['/', '.']).next().unwrap_or(stem));
                let under = |topic| {
                    stem.strip_prefix(topic)
                        .is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '.']))
                };
                names.contains(&Heading::new(field).key.as_str())
                    && (is_named || names == DEGREES[0] || topic == Some(stem))
                    && topic.is_none_or(under)
            };
            let stems: Vec<&str> =
                self.names.iter().filter_map(Heading::path).filter(is_position).map(|path| path.0).collect();
            match stems[..] {
                [] => {}
                [stem] => return Ok(Some(stem)),
                _ => bail!(
                    "it has several positions; choose one with --pose. They are {}",
                    list(stems.into_iter())
                ),
            }
        }
        match topic {
            Some(topic) => bail!(
                "--pose {} is no file, and no position's columns start so. They are {}",
                quoted(topic),
                self.list()
            ),
            None => Ok(None),
        }
    }

    /// The column of a field, unless it is optional and the file lacks it.
    pub fn field(&self, field: &Field, coordinates: &[usize], wanted: &Columns) -> Result<Option<usize>> {
        let (asked, flag) = (&field.name, wanted.flag_of(&field.name));
        let column = match self.named(asked) {
            Ok(Some(column)) => column,
            _ if field.role == Role::Extra => return Ok(None),
            Ok(None) => match self.pose_yaw(field, coordinates) {
                Some(column) => column,
                None if field.is_optional => return Ok(None),
                None => return Err(self.missing(&quoted(asked), flag)),
            },
            Err(error) => return Err(error),
        };
        ensure!(
            field.role == Role::Extra || !coordinates.contains(&column),
            "{} is asked for as a value, but it is a coordinate; check {flag}, --x and --y",
            quoted(asked)
        );
        Ok(Some(column))
    }

    /// For a yaw by one of its usual names, the one that goes with the position: PlotJuggler's …/orientation/yaw beside
    /// …/position/x, or a plain yaw beside a plain x.
    fn pose_yaw(&self, field: &Field, coordinates: &[usize]) -> Option<usize> {
        let x = self.names.get(*coordinates.first()?).filter(|_| field.is_yaw_of_pose())?;
        let pose = x.path().map_or("", |(stem, _)| {
            POSITION_STEMS.iter().find_map(|end| stem.strip_suffix(end)).unwrap_or(stem)
        });
        self.names.iter().position(|name| {
            let last = Heading::new(name.path().map_or(&name.text, |(_, last)| last)).key;
            name.text.starts_with(pose) && ["yaw", "theta"].contains(&last.as_str()) && x.key != "odomx"
        })
    }

    /// Gives a file with no header the names x, y and the values'. A t goes before them if there is one more
    /// column and the first one `ascends`. Returns the names for a message, or `None` if they do not fit the
    /// file's width.
    pub fn assume_names(&mut self, request: &Request<'_>, ascends: bool) -> Option<String> {
        let wanted = request.columns;
        let by_number = |name: &String| name.trim().parse::<usize>().is_ok();
        if !self.names.is_empty() || wanted.axes().into_iter().flatten().any(by_number) {
            return None;
        }
        let usual = axis_names(request.position_slots().len());
        let usual = Vec::from_iter(
            usual.into_iter().map(|name| if wanted.is_odometry { format!("odom_{name}") } else { name }),
        );
        let mut names: Vec<&str> = wanted
            .axes()
            .into_iter()
            .zip(&usual)
            .map(|(asked, usual)| asked.unwrap_or(usual).as_str())
            .chain(request.fields.iter().filter(|field| !field.is_optional).map(|field| field.name.as_str()))
            .collect();
        if names.len() == usual.len()
            && self.width == usual.len() + 1 + usize::from(!request.has_position)
            && !(request.is_paired && request.has_position)
        {
            names.push("value");
        }
        if ascends && self.width == names.len() + 1 {
            names.insert(0, "t");
        }
        (self.width == names.len()).then(|| {
            self.names = names.iter().map(|name| Heading::new(name)).collect();
            self.list()
        })
    }
}
