//! Reads one log to its end, and keeps count of every row that is left out.

use super::mistakes::PositionCheck;
use super::row::SurveyRow;
use super::values::ValueCheck;
use crate::geometry::space::Space;
use crate::log::{CovariateReader, Place, RowFault, Rows, Time};
use crate::report::Report;
use anyhow::{Result, ensure};
use drumhead::{Basis, Error};
use std::mem::discriminant;

/// What the numbers of a row are: the channels' values, its metadata, and its covariates.
pub(super) struct RowLayout {
    pub channels: usize,
    /// Whether the noise, the position sd and the exposure are read.
    pub has_metadata: [bool; 3],
    /// Whether each row is told the time since the one before.
    pub is_timed: bool,
    /// The names of the channels and the covariates whose values are checked, if any are.
    pub checked: Vec<String>,
    /// How far the logs have got, and the seconds that had passed at the last row that was handed over.
    pub time: (Time, f64),
    /// Told at once of the first row that is skipped for each kind of cause, as a live stream may never end.
    pub at_once: Report,
}

/// What became of one log's rows.
pub(super) struct RowCounts {
    used: u64,
    /// For each kind of cause: the first row's place and cause, and how many rows there were.
    skipped: Vec<(Place, RowFault, u64)>,
    positions: PositionCheck,
    /// What looks wrong with the values and the clock.
    pub remarks: Vec<String>,
}

impl RowCounts {
    /// Hands each usable row to `take`. A refusal is counted like any other fault, unless it `is_fatal`.
    pub fn read(
        mut rows: Rows,
        space: &Space,
        layout: &mut RowLayout,
        mut covariates: CovariateReader,
        is_fatal: &dyn Fn(Error) -> bool,
        take: &mut impl FnMut(SurveyRow<'_>) -> Result<(), Error>,
    ) -> Result<Self> {
        let mut counts = Self {
            used: 0,
            skipped: Vec::new(),
            positions: PositionCheck::new(space.dimensions, rows.position_names()),
            remarks: Vec::new(),
        };
        let (mut values, mut checks, mut before) =
            (Vec::new(), vec![ValueCheck::default(); layout.checked.len()], None);
        rows.time = layout.time.0;
        while let Some(row) = rows.next()? {
            let outcome = row.position.and_then(|position| {
                rows.values(&mut values);
                let has_moved = before.replace(position) != Some(position);
                let covariate_count = checks.len().saturating_sub(layout.channels);
                let checked =
                    values[..layout.channels].iter().chain(&values[values.len() - covariate_count..]);
                for (check, value) in checks.iter_mut().zip(checked) {
                    value.iter().for_each(|&value| check.add(value, row.place, has_moved));
                }
                covariates.read(&mut values)?;
                let (values, metadata) = values.split_at(layout.channels);
                if !values.is_empty() && values.iter().all(Option::is_none) {
                    return Err(RowFault::NoValue);
                }
                let mut metadata = metadata.iter();
                let [noise, position_sd, exposure] =
                    layout.has_metadata.map(|has| *metadata.by_ref().take(has.into()).next()?);
                let seconds = rows
                    .time
                    .stamp
                    .filter(|_| layout.is_timed)
                    .map(|_| (rows.time.elapsed - layout.time.1) as f32);
                // A map lets the time pass even if it refuses the reading.
                layout.time.1 = rows.time.elapsed;
                counts.positions.add(&position);
                let usable = SurveyRow {
                    position: &space.to_local(&position)[..space.dimensions],
                    values,
                    covariates: covariates.covariates(),
                    yaw: covariates.yaw(),
                    starts_log: counts.used == 0,
                    noise,
                    position_sd,
                    exposure,
                    seconds,
                };
                take(usable).map_err(RowFault::Refused)
            });
            match outcome {
                Ok(()) => counts.used += 1,
                Err(RowFault::Refused(error)) if is_fatal(error) => return Err(error.into()),
                Err(cause) => counts.skip(row.place, cause, layout.at_once),
            }
        }
        layout.time.0 = rows.time;
        let remark = |(index, (check, name)): (usize, (&ValueCheck, &String))| {
            check.warning(name, index < layout.channels)
        };
        counts.remarks.extend(checks.iter().zip(&layout.checked).enumerate().filter_map(remark));
        counts.remarks.extend(rows.clock_warning().filter(|_| layout.is_timed));
        Ok(counts)
    }

    fn skip(&mut self, place: Place, cause: RowFault, report: Report) {
        let is_alike = |other: &RowFault| match cause {
            RowFault::Refused(_) => *other == cause,
            _ => discriminant(other) == discriminant(&cause),
        };
        match self.skipped.iter_mut().find(|(_, other, _)| is_alike(other)) {
            Some((.., count)) => *count += 1,
            None => {
                report.warn(format_args!("skipping {place}, and any like it: {cause}"));
                self.skipped.push((place, cause, 1));
            }
        }
    }

    fn count(&self, test: impl Fn(&RowFault) -> bool) -> u64 {
        self.skipped.iter().filter(|(_, cause, _)| test(cause)).map(|(.., count)| count).sum()
    }

    /// Refuses a log that was mostly of no use, and otherwise says what was left out or looks wrong, if anything.
    pub fn summary(&self, basis: &impl Basis) -> Result<String> {
        let rows = self.used + self.count(|_| true);
        ensure!(rows > 0, "it has a header and no rows");
        let off_floor = self.count(|cause| *cause == RowFault::Refused(Error::OffFloor));
        let with_position = self.used + self.count(|cause| matches!(cause, RowFault::Refused(_)));
        ensure!(
            2 * off_floor <= with_position,
            "{off_floor} of its {rows} rows lie off the floor. {}",
            self.positions.describe_mismatch(basis)
        );
        let causes = self.skipped.iter().map(|(place, cause, count)| match count {
            1 => format!("{place}: {cause}"),
            _ => format!("{count} like {place}: {cause}"),
        });
        let causes = causes.collect::<Vec<_>>().join("; ");
        let unreadable = self.count(|cause| {
            matches!(
                cause,
                RowFault::Width { .. }
                    | RowFault::NotANumber(_)
                    | RowFault::NoCovariate(_)
                    | RowFault::BadTime(_)
                    | RowFault::Undecodable
                    | RowFault::Refused(Error::OutOfRange)
            )
        });
        ensure!(
            self.used > 0 && 2 * unreadable <= rows,
            "only {} of its {rows} rows can be used ({causes}). {}",
            self.used,
            self.skipped.iter().max_by_key(|(.., count)| count).map_or("", |(_, cause, _)| remedy(cause))
        );
        let skipped =
            (self.used < rows).then(|| format!("skipped {} of {rows} rows ({causes})", rows - self.used));
        let advice = if 20 * off_floor > with_position {
            Some(self.positions.describe_mismatch(basis))
        } else {
            self.positions.likely_mistake(basis)
        };
        let unjoined = self
            .skipped
            .iter()
            .find(|(_, cause, count)| matches!(cause, RowFault::Unjoined { .. }) && 5 * count > rows);
        let advice = advice.into_iter().chain(unjoined.map(|_| {
            "The poses have long gaps, or start late or end early; --max-gap bridges longer gaps".to_owned()
        }));
        Ok(skipped.into_iter().chain(advice).collect::<Vec<_>>().join(". "))
    }
}

/// What to do about a log in which most rows have this fault.
fn remedy(cause: &RowFault) -> &'static str {
    match cause {
        RowFault::Width { .. } | RowFault::CutOff => {
            "Check the header, and that the separator is not also the decimal mark"
        }
        RowFault::NotANumber(_) => {
            "Check the columns named; if that stands for no reading, give it with --missing"
        }
        RowFault::NoPosition => {
            "If the positions are in another file or on another topic, name it with --pose"
        }
        RowFault::NoFix => "Record again once the GPS has a fix",
        RowFault::BadTime(_) | RowFault::WildTime => "Check the column of times, or name another with --time",
        RowFault::Unjoined { .. } => {
            "Check that both run forward on one clock, in one unit, and with a date in both or neither. In a bag, --time log takes the \
             recorder's clock; --max-gap bridges longer gaps"
        }
        RowFault::Undecodable => "If each message was compressed, unpack the bag with `ros2 bag convert`",
        RowFault::Refused(Error::OutOfRange) => {
            "Check that labels are 0 or 1, counts not negative, and noises and exposures above zero"
        }
        RowFault::NoValue | RowFault::NoCovariate(_) | RowFault::Refused(_) => "Check the columns named",
    }
}
