//! A table that stays open.

use crate::basis::table_facts;
use crate::files::{Ground, InputFile};
use crate::geometry::space::{PlanPosition, Space, contains};
use anyhow::Result;
use drumhead::Basis;
use std::path::Path;

self_cell::self_cell!(
    struct Opened {
        owner: InputFile,
        #[covariant]
        dependent: Ground,
    }
);

/// A table, an atlas or a basis of formulas.
pub struct OpenTable {
    opened: Opened,
    pub(super) space: Space,
}

impl std::fmt::Debug for OpenTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("OpenTable")
    }
}

impl OpenTable {
    /// # Errors
    /// If the file cannot be read, or is not a table.
    pub fn read(path: &Path) -> Result<Self> {
        let opened = Opened::try_new(InputFile::read(path)?, InputFile::ground)?;
        Ok(Self { space: Space::of(&opened.borrow_dependent().basis), opened })
    }

    pub(super) fn file(&self) -> &InputFile {
        self.opened.borrow_owner()
    }

    pub(super) fn ground(&self) -> &Ground<'_> {
        self.opened.borrow_dependent()
    }

    /// Its file.
    pub fn bytes(&self) -> &[u8] {
        self.file().bytes()
    }

    /// What `drumhead inspect --json` prints.
    pub fn facts(&self) -> String {
        table_facts(self.ground(), self.bytes().len()).to_string()
    }

    /// How many coordinates a point has.
    pub fn dimensions(&self) -> usize {
        self.space.dimensions
    }

    pub(super) fn positions<'p>(
        &self,
        points: &'p [f64],
    ) -> impl ExactSizeIterator<Item = PlanPosition> + use<'p> {
        let padded = |point: &[f64]| std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0));
        points.chunks_exact(self.dimensions()).map(padded)
    }

    /// Whether each point is on the floor.
    pub fn contains(&self, points: &[f64]) -> Vec<bool> {
        let is_inside = |at| contains(&self.ground().basis, &self.space.to_local(&at)[..self.dimensions()]);
        self.positions(points).map(is_inside).collect()
    }

    /// Whether the line between each pair of points passes through a wall. One with an end that is not finite does.
    ///
    /// # Errors
    /// If this is not of a floor plan.
    pub fn crosses_wall(&self, from: &[f64], to: &[f64]) -> Result<Vec<bool>> {
        let floor = self.floor()?;
        let crosses = |(from, to): (PlanPosition, PlanPosition)| {
            let [from, to] = [from, to].map(|at| floor.frame().to_local([at[0], at[1]]));
            !from.iter().chain(to.iter()).all(|at| at.is_finite()) || floor.crosses_wall(from, to)
        };
        Ok(self.positions(from).zip(self.positions(to)).map(crosses).collect())
    }

    pub(super) fn floor(&self) -> Result<&drumhead::Table<'_>> {
        match self.ground().basis.floor().filter(|_| self.dimensions() == 2) {
            Some(floor) => Ok(floor),
            None => anyhow::bail!("this needs the table of a floor plan alone; see `drumhead basis PLAN`"),
        }
    }
}
