//! Reads one log to its end, and keeps count of every row that is left out.

use super::mistakes::PositionCheck;
use super::row::SurveyRow;
use crate::geometry::space::Space;
use crate::log::{CovariateReader, RowFault, Rows};
use anyhow::{Result, ensure};
use drumhead::{Basis, Error};
use std::mem::discriminant;

/// What the numbers of a row are: the channels' values, its metadata, and its covariates.
pub(super) struct RowLayout {
    pub channels: usize,
    /// Whether the noise, the position sd and the exposure are read.
    pub has_metadata: [bool; 3],
    /// The latest time, which runs on from one log into the next.
    pub time: Option<f64>,
}

/// What became of one log's rows.
pub(super) struct RowCounts {
    used: u64,
    /// For each kind of cause: the first row's line and cause, and how many rows there were.
    skipped: Vec<(u64, RowFault, u64)>,
    positions: PositionCheck,
}

impl RowCounts {
    /// Hands each usable row to `take`. A refusal is counted like any other fault, unless it `is_fatal`.
    pub fn read(
        mut rows: Rows<'_>,
        space: &Space,
        layout: &mut RowLayout,
        mut covariates: CovariateReader,
        is_fatal: &dyn Fn(Error) -> bool,
        take: &mut impl FnMut(SurveyRow<'_>) -> Result<(), Error>,
    ) -> Result<Self> {
        let mut counts = Self {
            used: 0,
            skipped: Vec::new(),
            positions: PositionCheck::new(space.dimensions, rows.position_columns()),
        };
        let mut values = Vec::new();
        while let Some(row) = rows.next()? {
            let outcome = row.position.and_then(|position| {
                rows.values(&mut values)?;
                covariates.read(&mut values)?;
                let (values, metadata) = values.split_at(layout.channels);
                if !values.is_empty() && values.iter().all(Option::is_none) {
                    return Err(RowFault::NoValue);
                }
                let mut metadata = metadata.iter();
                let [noise, position_sd, exposure] =
                    layout.has_metadata.map(|has| *metadata.by_ref().take(has.into()).next()?);
                let seconds = rows
                    .time()?
                    .map(|time| (time - layout.time.replace(time).unwrap_or(time)).max(0.0) as f32);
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
                Err(cause) => counts.skip(row.line, cause),
            }
        }
        Ok(counts)
    }

    fn skip(&mut self, line: u64, cause: RowFault) {
        let is_alike = |other: &RowFault| match cause {
            RowFault::Refused(_) => *other == cause,
            _ => discriminant(other) == discriminant(&cause),
        };
        match self.skipped.iter_mut().find(|(_, other, _)| is_alike(other)) {
            Some((.., count)) => *count += 1,
            None => self.skipped.push((line, cause, 1)),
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
        let causes = self.skipped.iter().map(|(line, cause, count)| match count {
            1 => format!("line {line}: {cause}"),
            _ => format!("{count} like line {line}: {cause}"),
        });
        let causes = causes.collect::<Vec<_>>().join("; ");
        let unreadable = self.count(|cause| {
            matches!(
                cause,
                RowFault::Width { .. }
                    | RowFault::NotANumber(_)
                    | RowFault::NoCovariate(_)
                    | RowFault::BadTime(_)
                    | RowFault::Refused(Error::OutOfRange)
            )
        });
        ensure!(
            self.used > 0 && 2 * unreadable <= rows,
            "only {} of its {rows} rows can be used ({causes}). Check the columns named, that labels are 0 or 1 and counts not negative, and that the separator is \
             not also the decimal mark",
            self.used
        );
        let skipped =
            (self.used < rows).then(|| format!("skipped {} of {rows} rows ({causes})", rows - self.used));
        let advice = if 20 * off_floor > with_position {
            Some(self.positions.describe_mismatch(basis))
        } else {
            self.positions.likely_mistake(basis)
        };
        Ok(skipped.into_iter().chain(advice).collect::<Vec<_>>().join(". "))
    }
}
