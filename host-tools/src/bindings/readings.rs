//! Readings from arrays.

use super::table::OpenTable;
use crate::log::{CovariateReader, PositionNames, RowFault};
use crate::model::NamedModel;
use crate::report::Report;
use crate::survey::{PositionCheck, SurveyRow, SurveySink};
use anyhow::{Result, ensure};
use drumhead::Error;
use drumhead::internal::Features;

/// About so many positions are tried before any reading is taken.
const SAMPLE: usize = 1000;
/// With fewer than this, they say nothing of the frame or the units.
const LEAST_SAMPLE: usize = 20;

/// Each array has a row for each reading. NaN stands for a blank.
#[derive(Clone, Copy, Debug)]
pub struct Readings<'a> {
    /// A column for each coordinate.
    pub points: &'a [f64],
    /// A column for each channel, then the yaw if the model has one, and then its other covariates.
    pub cells: &'a [f64],
    /// The noise, the position's sd, the exposure and the seconds since the row before. Each is empty if none is given.
    pub details: [&'a [f64]; 4],
}

impl Readings<'_> {
    /// Refuses positions that are mostly off the floor, as a command does, and warns of ones that look mistaken.
    pub(super) fn check_positions(&self, table: &OpenTable, report: Report) -> Result<()> {
        let (positions, basis) = (table.positions(self.points), &table.ground().basis);
        let step = positions.len().div_ceil(SAMPLE).max(1);
        let sample = Vec::from_iter(positions.step_by(step).filter(|at| at.iter().all(|at| at.is_finite())));
        if sample.len() < LEAST_SAMPLE {
            return Ok(());
        }
        let names = PositionNames { columns: ["x", "y"].map(str::to_owned), ..PositionNames::default() };
        let (mut check, mut off_floor) = (PositionCheck::new(table.dimensions(), names), 0);
        for at in &sample {
            check.add(at);
            off_floor +=
                usize::from(basis.locate(&table.space.to_local(at)[..table.dimensions()], None).is_err());
        }
        ensure!(
            2 * off_floor <= sample.len(),
            "most of the points lie off the floor. {}",
            check.describe_mismatch(basis)
        );
        // A short batch is rightly in one small corner.
        check.likely_mistake(basis).filter(|_| step > 1).into_iter().for_each(|advice| report.warn(advice));
        Ok(())
    }

    /// Streams them into a map, says which were taken, and warns of the others.
    pub(super) fn stream(
        &self,
        table: &OpenTable,
        model: &NamedModel,
        map: &mut dyn SurveySink,
        report: Report,
    ) -> Result<Vec<bool>> {
        let positions = table.positions(self.points);
        let (count, width) =
            (positions.len(), model.names().len() + model.covariate_columns.columns().count());
        let is_whole = |given: &&[f64]| [0, count].contains(&given.len());
        ensure!(
            self.cells.len() == count * width && self.details.iter().all(is_whole),
            "the arrays' sizes differ"
        );
        let (mut covariates, mut values) =
            (CovariateReader::with_every(&model.covariate_columns), Vec::new());
        let (mut taken, mut skipped) = (Vec::with_capacity(count), Vec::<(usize, RowFault, usize)>::new());
        let number = |number: &f64| (!number.is_nan()).then_some(*number as f32);
        // Time passes even for a row that never reaches the map.
        let mut unseen_seconds = None;
        for (row, (position, cells)) in positions.zip(self.cells.chunks_exact(width)).enumerate() {
            let [noise, position_sd, exposure, seconds] =
                self.details.map(|given| given.get(row).map(|&own| own as f32));
            unseen_seconds = seconds.map(|seconds| seconds + unseen_seconds.unwrap_or(0.0));
            values.clear();
            values.extend(cells.iter().map(number));
            let outcome = covariates.read(&mut values).and_then(|()| {
                values.iter().any(Option::is_some).then_some(()).ok_or(RowFault::NoValue)?;
                let usable = SurveyRow {
                    position: &table.space.to_local(&position)[..table.dimensions()],
                    values: &values,
                    covariates: covariates.covariates(),
                    yaw: covariates.yaw(),
                    starts_log: false,
                    noise,
                    position_sd,
                    exposure,
                    seconds: unseen_seconds.take(),
                };
                map.observe(&usable).map_err(RowFault::Refused)
            });
            taken.push(outcome.is_ok());
            match outcome.err().map(|cause| (skipped.iter_mut().find(|known| known.1 == cause), cause)) {
                Some((Some(known), _)) => known.2 += 1,
                Some((None, cause)) => skipped.push((row, cause, 1)),
                None => {}
            }
        }
        if let Some(seconds) = unseen_seconds {
            map.age(seconds)?;
        }
        for (row, cause, alike) in skipped {
            let remedy = if cause == RowFault::Refused(Error::Incomplete) {
                "; give each a factor of its own, by shared = false in the model"
            } else {
                ""
            };
            report.warn(format_args!(
                "skipped {alike} of {count} readings, the first in row {row}: {cause}{remedy}"
            ));
        }
        Ok(taken)
    }
}
