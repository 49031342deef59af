//! A file of points at which something is asked.
//!
//! Unlike a survey, it skips no row, so that the answers line up with the questions.

use super::mistakes::PositionCheck;
use crate::geometry::space::{PlanPosition, Space, contains};
use crate::log::{Columns, CovariateReader, Log, Place, RowFault, Rows};
use crate::report::Report;
use anyhow::{Context, Result};
use drumhead::{Basis, MAX_DIMENSIONS};

/// One row. Only as many coordinates count as the basis has.
pub(crate) struct QueryPoint {
    /// In the plan's coordinates. `None` if the row cannot be read.
    pub plan: Option<PlanPosition>,
    /// In local metres. `None` if the row cannot be read, or lies off the floor.
    pub local: Option<[f32; MAX_DIMENSIONS]>,
}

/// Streams the points in constant memory, and counts those that can have no answer.
pub(crate) struct QueryPoints<'a, B> {
    basis: &'a B,
    space: Space,
    name: &'a str,
    rows: Rows,
    covariates: CovariateReader,
    positions: PositionCheck,
    count: u64,
    off_floor: u64,
    unreadable: u64,
    /// The place of the first unreadable row, and what was wrong with it.
    first_fault: Option<(Place, RowFault)>,
}

impl<'a, B: Basis> QueryPoints<'a, B> {
    pub fn open(basis: &'a B, log: &'a Log, columns: Columns, report: Report) -> Result<Self> {
        let (space, name) = (Space::of(basis), log.name());
        let columns = Columns { is_row_for_row: true, ..columns }.within(basis)?.with_covariates_as_values();
        let rows = log.rows(&columns, report).with_context(|| name.to_owned())?;
        let covariates = CovariateReader::new(&columns, &rows, name, report);
        let positions = PositionCheck::new(space.dimensions, rows.position_names());
        Ok(Self {
            basis,
            space,
            name,
            rows,
            covariates,
            positions,
            count: 0,
            off_floor: 0,
            unreadable: 0,
            first_fault: None,
        })
    }

    pub fn next(&mut self) -> Result<Option<QueryPoint>> {
        let Some(row) = self.rows.next().with_context(|| self.name.to_owned())? else { return Ok(None) };
        self.count += 1;
        Ok(Some(match row.position.and_then(|plan| self.read_covariates().map(|()| plan)) {
            Ok(plan) => {
                self.positions.add(&plan);
                let local = self.space.to_local(&plan);
                let is_on_floor = contains(self.basis, &local[..self.space.dimensions]);
                self.off_floor += u64::from(!is_on_floor);
                QueryPoint { plan: Some(plan), local: is_on_floor.then_some(local) }
            }
            Err(cause) => {
                self.unreadable += 1;
                self.first_fault.get_or_insert((row.place, cause));
                QueryPoint { plan: None, local: None }
            }
        }))
    }

    fn read_covariates(&mut self) -> Result<(), RowFault> {
        let mut cells = Vec::new();
        self.rows.values(&mut cells);
        self.covariates.read(&mut cells)
    }

    /// Those of the latest point.
    pub fn covariates(&self) -> &[f32] {
        self.covariates.covariates()
    }

    /// Reports the rows that had no answer, with the likely reason.
    pub fn finish(self, report: Report) {
        let Self { basis, name, positions, count, off_floor, unreadable, first_fault, .. } = self;
        if let Some((place, cause)) = first_fault {
            report.warn(format_args!("{name}: left {unreadable} of {count} rows empty ({place}: {cause})"));
        }
        let left = format!("{name}: {off_floor} of {count} points lie off the floor, and have empty cells");
        match if 2 * off_floor > count {
            Some(positions.describe_mismatch(basis))
        } else {
            positions.likely_mistake(basis)
        } {
            Some(advice) => report.warn(format_args!("{left}. {advice}")),
            None if off_floor > 0 => report.note(left),
            None => {}
        }
    }
}
