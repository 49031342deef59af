//! Readings from logs, in a table's frame.
//!
//! No row is dropped in silence: each is used, or counted in a warning with its reason. A survey keeps no
//! rows, and reads its logs again each time.

mod binning;
mod counts;
mod mistakes;
mod name;
mod points;
mod replay;
mod row;
mod sink;
mod values;

pub(crate) use binning::Bins;
pub(crate) use mistakes::PositionCheck;
pub(crate) use name::LogName;
pub(crate) use points::{QueryPoint, QueryPoints};
pub use replay::replay;
pub(crate) use replay::{replay_into, warn_if_overconfident};
pub use row::SurveyRow;
pub(crate) use sink::SurveySink;

use crate::geometry::space::Space;
use crate::log::{Columns, CovariateColumns, CovariateReader, Log};
use crate::report::{Report, quoted};
use anyhow::{Context, Result, ensure};
use counts::{RowCounts, RowLayout};
use drumhead::{Basis, Error, Likelihood, Model};
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

/// The usual name of the column of exposures.
const EXPOSURE: &str = "exposure";

impl Columns {
    /// The columns that say how to weigh a row: its noise, its position's sd and its exposure.
    fn metadata(&self) -> [Option<String>; 3] {
        [
            self.noise.clone(),
            self.position_sd.clone(),
            self.exposure.clone().or_else(|| Some(EXPOSURE.to_owned())),
        ]
    }
}

/// One or more logs, and the columns to read from them.
#[derive(Debug)]
pub struct Survey {
    logs: Vec<Log>,
    columns: Columns,
    reported: Vec<Reported>,
}

/// What has been said of a log, so that reading it again does not repeat that.
#[derive(Debug, Default)]
struct Reported {
    said: Mutex<BTreeSet<String>>,
    was_timed: AtomicBool,
}

/// Where some logs have no positions and just one other has, takes that one to give the poses of all.
fn paired(mut logs: Vec<Log>, mut columns: Columns) -> Result<(Vec<Log>, Columns)> {
    columns.has_other_logs |= logs.len() > 1;
    if logs.len() > 1 && columns.pose.is_none() {
        let holds = |log: &Log| log.holds(&columns).with_context(|| log.name().to_owned());
        let held: Vec<[bool; 2]> = logs.iter().map(holds).collect::<Result<_>>()?;
        let placed: Vec<usize> = (0..logs.len()).filter(|&index| held[index][0]).collect();
        if let [only] = placed[..]
            && !held[only][1]
        {
            columns.pose_log = Some(Arc::new(logs.remove(only)));
        }
    }
    Ok((logs, columns))
}

/// The columns that are read only for some models.
#[derive(Clone, Copy, Default)]
pub(crate) struct ExtraColumns {
    pub time: bool,
    pub exposure: bool,
}

impl ExtraColumns {
    pub fn of(model: &Model<'_>) -> Self {
        Self {
            time: model.half_life().is_some(),
            exposure: model.channels().iter().any(|channel| channel.likelihood() == Likelihood::Poisson),
        }
    }
}

impl Survey {
    /// Logs whose positions are in a basis's plan. If `columns` names no value, they must have just one
    /// column that could be it.
    ///
    /// # Errors
    /// If there is no log, or no telling which column holds the value.
    pub fn new(basis: &impl Basis, logs: Vec<Log>, columns: Columns) -> Result<Self> {
        let (logs, mut columns) = paired(logs, columns.within(basis)?)?;
        let first = logs.first().context("there is no log to read")?;
        if columns.values.is_empty() {
            let values = columns
                .metadata()
                .into_iter()
                .flatten()
                .chain(columns.covariates.columns().cloned())
                .collect();
            let others = Columns {
                values,
                optional: vec![EXPOSURE.to_owned()],
                yaw: columns.covariates.yaw.clone(),
                ..columns.clone()
            };
            columns.values.push(first.sole_value(&others).with_context(|| first.name().to_owned())?);
        }
        if columns.covariates.is_magnetometer && first.is_bag() {
            columns.covariates.yaw.get_or_insert_with(|| "yaw".to_owned());
        }
        let covariates = &columns.covariates;
        ensure!(
            !covariates.is_magnetometer || (covariates.yaw.is_some() && columns.values.len() >= 3),
            "a magnetometer needs its three columns and the yaw, as in --magnetometer bx,by,bz --yaw yaw"
        );
        let all: Vec<&String> = columns.values.iter().chain(covariates.columns()).collect();
        for (index, name) in all.iter().enumerate().skip(columns.values.len()) {
            ensure!(
                all[..index].iter().all(|other| !other.eq_ignore_ascii_case(name)),
                "{} is named twice; a covariate cannot be a value or another covariate too",
                quoted(name)
            );
        }
        Ok(Self { reported: logs.iter().map(|_| Reported::default()).collect(), logs, columns })
    }

    /// A log of positions alone.
    pub(crate) fn of_positions(log: Log, columns: Columns) -> Self {
        Self { logs: vec![log], columns, reported: vec![Reported::default()] }
    }

    /// Lets the logs lack these values, as they may a field or its source.
    pub(crate) fn allow_absent(&mut self, names: &[String]) {
        self.columns.optional.extend_from_slice(names);
    }

    /// The names of the values.
    pub fn names(&self) -> &[String] {
        &self.columns.values
    }

    pub(crate) fn covariates(&self) -> &CovariateColumns {
        &self.columns.covariates
    }

    /// Hands each usable row to `take`, in constant memory. The model says whether times and exposures are
    /// read. The rows that are skipped, or that `take` refuses, are counted in a warning.
    ///
    /// # Errors
    /// If a log cannot be read, or is mostly of no use.
    pub fn each(
        &self,
        basis: &impl Basis,
        model: &Model<'_>,
        report: Report,
        take: impl FnMut(SurveyRow<'_>) -> Result<(), Error>,
    ) -> Result<()> {
        self.each_until(basis, ExtraColumns::of(model), report, &|_| false, take)
    }

    /// As [`each`](Self::each), but a refusal that `is_fatal` ends the reading and is the error.
    pub(crate) fn each_until(
        &self,
        basis: &impl Basis,
        extra: ExtraColumns,
        report: Report,
        is_fatal: &dyn Fn(Error) -> bool,
        mut take: impl FnMut(SurveyRow<'_>) -> Result<(), Error>,
    ) -> Result<()> {
        let space = Space::of(basis);
        let mut columns = Columns { needs_time: extra.time, ..self.columns.clone() }.within(basis)?;
        let mut metadata = columns.metadata();
        metadata[2].take_if(|_| !extra.exposure);
        columns.optional.extend(self.columns.exposure.is_none().then(|| EXPOSURE.to_owned()));
        columns.exposure = metadata[2].clone();
        columns.values.extend(metadata.iter().flatten().cloned());
        let columns = columns.with_covariates_as_values();
        let mut layout = RowLayout {
            channels: self.names().len(),
            has_metadata: metadata.map(|name| name.is_some()),
            is_timed: extra.time,
            checked: Vec::new(),
            time: Default::default(),
            at_once: if self.logs.iter().any(Log::is_live) { report } else { Report::SILENT },
        };
        for (log, reported) in self.logs.iter().zip(&self.reported) {
            let mut read = || {
                let said = || reported.said.lock().unwrap_or_else(PoisonError::into_inner);
                let first_time = if said().is_empty() { report } else { Report::SILENT };
                let checked = self
                    .names()
                    .iter()
                    .chain(&columns.covariates.others)
                    .filter(|name| Some(*name) != self.columns.yaw.as_ref());
                layout.checked = checked.filter(|_| !first_time.is_silent()).cloned().collect();
                // Times may first be read in a later pass, and what is said of them must not be lost.
                let is_first_timed =
                    extra.time && !report.is_silent() && !reported.was_timed.swap(true, Ordering::Relaxed);
                let clock_report = is_first_timed.then_some(report);
                let rows = log.rows(&Columns { clock_report, ..columns.clone() }, first_time)?;
                let covariates = CovariateReader::new(&columns, &rows, log.name(), first_time);
                let mut counts = RowCounts::read(rows, &space, &mut layout, covariates, is_fatal, &mut take)?;
                let summary = counts.summary(basis)?;
                counts.remarks.push(summary);
                for remark in counts.remarks.into_iter().filter(|_| !report.is_silent()) {
                    let is_new = said().insert(remark.clone());
                    if is_new && !remark.is_empty() {
                        report.warn(format_args!("{}: {remark}", log.name()));
                    }
                }
                anyhow::Ok(())
            };
            read().with_context(|| log.name().to_owned())?;
        }
        Ok(())
    }
}
