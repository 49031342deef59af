//! Readings from logs, in a table's frame, with an account of every row that was left out.

use crate::Report;
use crate::geometry::Xy;
use crate::log::{Cause, Columns, Log, Rows};
use crate::space::{Extent, Space};
use anyhow::{Context, Result, bail, ensure};
use drumhead::{Basis, Error, Likelihood, Model, Reading};
use std::cell::RefCell;
use std::mem::discriminant;

/// The usual name of the column of exposures.
const EXPOSURE: &str = "exposure";

impl Columns {
    /// The columns of a row's noise, position sd and exposure.
    fn details(&self) -> [Option<String>; 3] {
        [
            self.noise.clone(),
            self.position_sd.clone(),
            self.exposure.clone().or_else(|| Some(EXPOSURE.to_owned())),
        ]
    }
}

/// One or more logs, and the columns to read from them.
pub struct Survey {
    logs: Vec<Log>,
    columns: Columns,
    /// What was last said of each log's skipped rows, so that reading it again does not repeat that.
    reported: Vec<RefCell<Option<String>>>,
}

/// One usable row.
#[non_exhaustive]
pub struct Sample<'a> {
    /// In local metres.
    pub position: &'a [f32],
    /// One for each name.
    pub values: &'a [Option<f32>],
    /// Whether it is the first of its log, so that the path breaks before it.
    pub starts_log: bool,
    /// Its own noise, if a column was named for that.
    pub noise: Option<f32>,
    /// How unsure its position is, if a column was named for that.
    pub position_sd: Option<f32>,
    /// The exposure of its counts, if the log gives one.
    pub exposure: Option<f32>,
    /// The time since the row before, if the model has a half-life.
    pub seconds: Option<f32>,
}

impl<'a> Sample<'a> {
    /// The row as the core takes it.
    pub fn reading(&self) -> Reading<&'a [Option<f32>], &'a [f32]> {
        let reading = Reading::new(self.position, self.values);
        let reading = self.noise.map_or(reading, |noise| reading.with_noise(noise));
        let reading = self.position_sd.map_or(reading, |metres| reading.with_position_sd(metres));
        let reading = self.exposure.map_or(reading, |exposure| reading.with_exposure(exposure));
        self.seconds.map_or(reading, |seconds| reading.after(seconds))
    }

    /// Refuses what no map with these likelihoods would take, whatever its numbers.
    pub(crate) fn check(&self, likelihoods: impl Iterator<Item = Likelihood>) -> Result<(), Error> {
        let values = self.values.iter().zip(likelihoods).filter_map(|(value, likelihood)| {
            Some(match likelihood {
                Likelihood::Poisson => ((*value)?, 0.0..=f32::MAX),
                Likelihood::Bernoulli => ((*value)?, 0.0..=1.0),
                _ => ((*value)?, f32::MIN..=f32::MAX),
            })
        });
        let mut numbers = values.chain(
            [self.noise, self.exposure]
                .into_iter()
                .flatten()
                .map(|number| (number, f32::MIN_POSITIVE..=f32::MAX)),
        );
        if numbers.all(|(number, range)| range.contains(&number)) { Ok(()) } else { Err(Error::OutOfRange) }
    }
}

/// The columns that are read only for some models.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wants {
    pub time: bool,
    pub exposure: bool,
}

impl Wants {
    pub fn of(model: &Model<'_>) -> Self {
        Self {
            time: model.half_life().is_some(),
            exposure: model.channels().iter().any(|channel| channel.likelihood() == Likelihood::Poisson),
        }
    }
}

impl Survey {
    /// If `columns` names no value, the logs must have just one column that could be it.
    ///
    /// # Errors
    /// If there is no log, or no telling which column holds the value.
    pub fn new(basis: &impl Basis, logs: Vec<Log>, columns: Columns) -> Result<Self> {
        let mut columns = columns.within(&Space::of(basis));
        let first = logs.first().context("there is no log to read")?;
        if columns.values.is_empty() {
            let sole = first
                .rows(
                    &Columns {
                        values: columns.details().into_iter().flatten().collect(),
                        optional: vec![EXPOSURE.to_owned()],
                        ..columns.clone()
                    },
                    Report::SILENT,
                )
                .and_then(|rows| rows.sole_value(&columns));
            columns.values.push(sole.with_context(|| first.name().to_owned())?);
        }
        Ok(Self { reported: vec![RefCell::default(); logs.len()], logs, columns })
    }

    /// A log of positions alone.
    pub(crate) fn of_positions(log: Log, columns: Columns) -> Self {
        Self { logs: vec![log], columns, reported: vec![RefCell::default()] }
    }

    /// Lets the logs lack these values, as they may a field or its source.
    pub(crate) fn allow_absent(&mut self, names: &[String]) {
        self.columns.optional.extend_from_slice(names);
    }

    /// The names of the values.
    pub fn names(&self) -> &[String] {
        &self.columns.values
    }

    /// Hands each usable row to `take`, and counts what that refuses among the rows left out.
    ///
    /// # Errors
    /// If a log cannot be read, or is mostly of no use.
    pub fn each(
        &self,
        basis: &impl Basis,
        model: &Model<'_>,
        report: Report,
        take: impl FnMut(Sample<'_>) -> Result<(), Error>,
    ) -> Result<()> {
        self.each_until(basis, Wants::of(model), report, &|_| false, take)
    }

    /// As [`each`](Self::each), but a refusal that `is_fatal` ends the reading and is the error.
    pub(crate) fn each_until(
        &self,
        basis: &impl Basis,
        wants: Wants,
        report: Report,
        is_fatal: &dyn Fn(Error) -> bool,
        mut take: impl FnMut(Sample<'_>) -> Result<(), Error>,
    ) -> Result<()> {
        let space = Space::of(basis);
        let mut columns = Columns { needs_time: wants.time, ..self.columns.clone() }.within(&space);
        let mut details = columns.details();
        details[2].take_if(|_| !wants.exposure);
        columns.optional.extend(self.columns.exposure.is_none().then(|| EXPOSURE.to_owned()));
        columns.values.extend(details.iter().flatten().cloned());
        let mut layout = Layout {
            channels: self.names().len(),
            has_details: details.map(|name| name.is_some()),
            time: None,
        };
        for (log, reported) in self.logs.iter().zip(&self.reported) {
            let mut read = || {
                let rows =
                    log.rows(&columns, if reported.borrow().is_some() { Report::SILENT } else { report })?;
                let skipped =
                    Account::of(rows, &space, &mut layout, is_fatal, &mut take)?.settle(&space.extent)?;
                if !skipped.is_empty() && reported.borrow().as_ref() != Some(&skipped) {
                    report.warn(format_args!("{}: {skipped}", log.name()));
                }
                reported.replace(Some(skipped));
                anyhow::Ok(())
            };
            read().with_context(|| log.name().to_owned())?;
        }
        Ok(())
    }
}

/// What the numbers of a row are: the channels' values, and then some details.
struct Layout {
    channels: usize,
    has_details: [bool; 3],
    /// The latest time, which runs on from one log into the next.
    time: Option<f64>,
}

/// What became of one log's rows.
struct Account {
    used: u64,
    /// For each kind of cause: the first row's line and cause, and how many rows there were.
    skipped: Vec<(u64, Cause, u64)>,
    extent: Extent,
}

impl Account {
    fn of(
        mut rows: Rows<'_>,
        space: &Space,
        layout: &mut Layout,
        is_fatal: &dyn Fn(Error) -> bool,
        take: &mut impl FnMut(Sample<'_>) -> Result<(), Error>,
    ) -> Result<Self> {
        let mut account = Self { used: 0, skipped: Vec::new(), extent: Extent::empty(space.dimensions) };
        let mut values = Vec::new();
        while let Some(row) = rows.next()? {
            let outcome = row.position.and_then(|position| {
                rows.values(&mut values)?;
                let (values, details) = values.split_at(layout.channels);
                if !values.is_empty() && values.iter().all(Option::is_none) {
                    return Err(Cause::NoValue);
                }
                let mut details = details.iter();
                let [noise, position_sd, exposure] =
                    layout.has_details.map(|has| *details.by_ref().take(has.into()).next()?);
                let seconds = rows
                    .time()?
                    .map(|time| (time - layout.time.replace(time).unwrap_or(time)).max(0.0) as f32);
                account.extent.add(&position);
                let sample = Sample {
                    position: &space.to_local(&position)[..space.dimensions],
                    values,
                    starts_log: account.used == 0,
                    noise,
                    position_sd,
                    exposure,
                    seconds,
                };
                take(sample).map_err(Cause::Refused)
            });
            match outcome {
                Ok(()) => account.used += 1,
                Err(Cause::Refused(error)) if is_fatal(error) => return Err(error.into()),
                Err(cause) => account.skip(row.line, cause),
            }
        }
        Ok(account)
    }

    fn skip(&mut self, line: u64, cause: Cause) {
        let is_alike = |other: &Cause| match cause {
            Cause::Refused(_) => *other == cause,
            _ => discriminant(other) == discriminant(&cause),
        };
        match self.skipped.iter_mut().find(|(_, other, _)| is_alike(other)) {
            Some((.., count)) => *count += 1,
            None => self.skipped.push((line, cause, 1)),
        }
    }

    fn count(&self, test: impl Fn(&Cause) -> bool) -> u64 {
        self.skipped.iter().filter(|(_, cause, _)| test(cause)).map(|(.., count)| count).sum()
    }

    /// Refuses a log that was mostly of no use, and otherwise says what was left out, if anything.
    fn settle(&self, floor: &Extent) -> Result<String> {
        let rows = self.used + self.count(|_| true);
        ensure!(rows > 0, "it has a header and no rows");
        let off_floor = self.count(|cause| *cause == Cause::Refused(Error::OffFloor));
        if off_floor > rows - self.count(|cause| !matches!(cause, Cause::Refused(_))) - off_floor {
            bail!(
                "{off_floor} of its {rows} rows lie off the floor, so the frame or the units are wrong. The log has {}; \
                 the floor has {}. {}",
                self.extent,
                floor,
                likely_mistake(self.extent.corners(), floor.corners())
            );
        }
        let causes = self.skipped.iter().map(|(line, cause, count)| match count {
            1 => format!("line {line}: {cause}"),
            _ => format!("{count} like line {line}: {cause}"),
        });
        let causes = causes.collect::<Vec<_>>().join("; ");
        let unreadable = self.count(|cause| {
            matches!(
                cause,
                Cause::Width { .. }
                    | Cause::NotANumber(_)
                    | Cause::BadTime(_)
                    | Cause::Refused(Error::OutOfRange)
            )
        });
        ensure!(
            self.used > 0 && 2 * unreadable <= rows,
            "only {} of its {rows} rows can be used ({causes}). Check the columns named, that labels are 0 or 1 and counts not negative, and that the separator is \
             not also the decimal mark",
            self.used
        );
        Ok(if self.used < rows {
            format!("skipped {} of {rows} rows ({causes})", rows - self.used)
        } else {
            String::new()
        })
    }
}

fn likely_mistake(log: [Xy; 2], [low, high]: [Xy; 2]) -> &'static str {
    let pad = (high - low) * 0.05;
    let fits = |change: &dyn Fn(Xy) -> Xy| {
        let is_within = |at: Xy| {
            (low.x - pad.x..=high.x + pad.x).contains(&at.x)
                && (low.y - pad.y..=high.y + pad.y).contains(&at.y)
        };
        log.into_iter().map(change).all(is_within)
    };
    if fits(&|at| at) {
        "Check that this is the right table, and that --x and --y are not swapped"
    } else if fits(&|at| Xy { x: at.y, y: at.x }) {
        "It would fit with x and y swapped: see --x and --y"
    } else if fits(&|at| at / 100.0) {
        "It would fit in centimetres: if so, head the columns \"x (cm)\" and \"y (cm)\""
    } else if fits(&|at| at / 1000.0) {
        "It would fit in millimetres: if so, head the columns \"x (mm)\" and \"y (mm)\""
    } else {
        "Give positions in the plan's own frame and units, and check --x and --y"
    }
}
