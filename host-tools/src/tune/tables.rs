//! The tables among which tuning chooses.

use crate::basis::{TableOptions, lone_bytes, make_table, max_outline_vertices};
use crate::plan::{Plan, PlanOptions, Wall};
use crate::report::Report;
use anyhow::Result;
use std::path::Path;

/// What sets one table of a plan apart from another: the flags of `drumhead basis`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Design {
    pub walls: Wall,
    pub margin: f64,
    pub modes: usize,
}

impl Design {
    /// Tuning is told how much flash there is, and so spends more of it than `basis` does unasked: up to where no map gains.
    pub fn fine_bytes(self) -> usize {
        12 * self.modes * self.modes
    }
}

/// A plan's file, and how to read it.
pub(crate) struct PlanFile<'a> {
    pub path: &'a Path,
    pub bytes: &'a [u8],
    /// Its walls, its margin and its limit on vertices are not used.
    pub options: PlanOptions,
    pub snap: Option<f64>,
}

impl PlanFile<'_> {
    /// The fine table of a design, or the best within `flash` bytes if that is less.
    pub(super) fn table(&self, design: Design, flash: usize, report: Report) -> Result<Vec<u8>> {
        self.table_with_outline(design, flash, flash, report)
    }

    /// The same, with the outline drawn as it is for a table of `outline_flash` bytes.
    pub(super) fn table_with_outline(
        &self,
        design: Design,
        flash: usize,
        outline_flash: usize,
        report: Report,
    ) -> Result<Vec<u8>> {
        let (plan, modes) = (self.plan(design, outline_flash, report)?, design.modes);
        let max_bytes = Some(flash.min(lone_bytes(&plan, modes).max(design.fine_bytes())));
        make_table(&plan, &TableOptions { max_bytes, snap: self.snap, ..TableOptions::new(modes) }, report)
    }

    /// The floor of a design, drawn as it is for a table of `flash` bytes.
    pub(super) fn plan(
        &self,
        Design { walls, margin, .. }: Design,
        flash: usize,
        report: Report,
    ) -> Result<Plan> {
        let options = PlanOptions {
            walls,
            margin,
            max_vertices: Some(max_outline_vertices(flash)),
            ..self.options.clone()
        };
        Plan::from_bytes(self.path, self.bytes, &options, report)
    }
}
