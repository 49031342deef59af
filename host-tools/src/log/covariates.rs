//! Reads a row's covariates.

use super::columns::{Columns, CovariateColumns};
use super::{RowFault, Rows};
use crate::report::{Report, quoted};

/// Turns the last of a row's values into its covariates.
pub(crate) struct CovariateReader {
    columns: CovariateColumns,
    /// For each column, whether the log has it.
    is_present: Vec<bool>,
    /// Of the latest row. Those with no column stay at their references.
    covariates: Vec<f32>,
    yaw: Option<f32>,
}

impl CovariateReader {
    /// For rows that were opened [`with_covariates_as_values`](Columns::with_covariates_as_values). Where the columns
    /// are optional, it says which the log called `name` has.
    pub fn new(wanted: &Columns, rows: &Rows, name: &str, report: Report) -> Self {
        let columns = wanted.covariates.clone();
        let first = wanted.values.len() - columns.columns().count();
        let is_present: Vec<bool> =
            (first..wanted.values.len()).map(|value| rows.value_unit(value).is_some()).collect();
        for (column, &is_present) in
            columns.columns().zip(&is_present).filter(|_| wanted.covariate_references.is_some())
        {
            let (has, outcome) =
                if is_present { ("the", "is added to the field") } else { ("no", "is left out") };
            report.note(format_args!("{name} has {has} column {}, so its effect {outcome}", quoted(column)));
        }
        let covariates =
            wanted.covariate_references.clone().unwrap_or_else(|| vec![0.0; columns.names().len()]);
        Self { columns, is_present, covariates, yaw: None }
    }

    /// For rows that have all of these columns.
    pub fn with_every(columns: &CovariateColumns) -> Self {
        let (is_present, covariates) =
            (vec![true; columns.columns().count()], vec![0.0; columns.names().len()]);
        Self { columns: columns.clone(), is_present, covariates, yaw: None }
    }

    /// Takes the covariates' cells off the end of a row's values, and turns a magnetometer's into the plan's frame.
    pub fn read(&mut self, values: &mut Vec<Option<f32>>) -> Result<(), RowFault> {
        let first = values.len() - self.is_present.len();
        let cells = self.columns.columns().zip(&self.is_present).zip(values.drain(first..));
        let (heading, others) = self.covariates.split_at_mut(self.columns.heading_count());
        for (index, ((column, _), cell)) in cells.enumerate().filter(|(_, ((_, is_present), _))| **is_present)
        {
            let number = cell
                .filter(|number| number.is_finite())
                .ok_or_else(|| RowFault::NoCovariate(column.clone()))?;
            match index.checked_sub(heading.len() / 2) {
                Some(other) => others[other] = number,
                None => {
                    heading.copy_from_slice(&[number.cos(), number.sin()]);
                    self.yaw = Some(number);
                }
            }
        }
        if let (true, Some(_), [cos, sin], [first, second, ..]) =
            (self.columns.is_magnetometer, self.yaw, &*heading, values.as_mut_slice())
        {
            // Half of a vector cannot be turned.
            let turned =
                first.zip(*second).map(|(ahead, left)| (cos * ahead - sin * left, sin * ahead + cos * left));
            (*first, *second) = turned.unzip();
        }
        Ok(())
    }

    pub fn covariates(&self) -> &[f32] {
        &self.covariates
    }

    /// Of the latest row, in radians.
    pub fn yaw(&self) -> Option<f32> {
        self.yaw
    }
}
