//! Searches the designs of a table for the one on which a survey's model scores best.
//!
//! Each table takes a second or so to solve, so the search climbs a few short ladders: of leaks from Neumann walls to
//! Dirichlet, of margins, and of fewer modes. The rungs are in terms of k, the wavenumber of the first table's last mode.

use super::budget::{Budget, mode_counts};
use super::tables::{Design, PlanFile};
use crate::learn::{HANDICAP, Problem};
use crate::plan::Wall;
use crate::report::Report;
use drumhead::internal::Features;
use drumhead::{AnyBasis, Table};
use indicatif::ProgressBar;

/// Robin's K, in k. Below these a wall is nearly Neumann, and above them nearly Dirichlet.
const LEAKS: [f64; 4] = [0.1, 0.3, 0.9, 2.7];
/// In 1/k. The last leaves nothing of most plans' shapes.
const MARGINS: [f64; 3] = [1.0, 4.0, 12.0];
/// What another table must gain over the plan as it is drawn with the most modes, in nats.
const TABLE_HANDICAP: f64 = 2.0 * HANDICAP;
/// About how many tables a search makes.
pub(super) const USUAL_STEPS: usize = 8;

/// A table, and the score of the best model on it.
pub(super) struct Candidate {
    pub design: Design,
    pub shared: bool,
    pub bytes: Vec<u8>,
    pub score: f64,
}

pub(super) struct Search<'a> {
    pub plan: &'a PlanFile<'a>,
    pub budget: Budget,
    /// Its stretches and its redundancies serve for every table, so that their scores can be compared.
    pub problem: &'a Problem<'a>,
    pub bar: &'a ProgressBar,
    pub best: Candidate,
}

impl Search<'_> {
    /// `None` if there can be no such table, as when a margin closes a marked wall, or if no model fits on it.
    fn candidate(&self, design: Design, shared: bool) -> Option<Candidate> {
        self.bar.inc(1);
        let bytes = self.plan.table(design, self.budget.flash, Report::SILENT).ok()?;
        let table = AnyBasis::new(&bytes).ok()?;
        let mut problem = self.problem.on(&table)?;
        problem.draft.shared = Some(shared);
        let score = problem.fit(Report::SILENT).ok()?.score;
        Some(Candidate { design, shared, bytes, score })
    }

    /// Tries other walls or another margin, and gives by how many nats that beats the best before it.
    fn try_outline(&mut self, design: Design) -> f64 {
        let Some(found) = self.candidate(design, self.best.shared) else { return f64::NEG_INFINITY };
        let score = found.score + TABLE_HANDICAP;
        let gain = self.best.score - score;
        if gain > 0.0 {
            self.best = Candidate { score, ..found };
        }
        gain
    }

    /// Settles the walls and the margin, where they are open.
    pub fn choose_outline(&mut self, first: &Table<'_>, are_walls_open: bool, is_margin_open: bool) {
        let (drawn, wavenumber) = (self.best.design, f64::from(first.cutoff()).sqrt());
        let mut leak = |rung: usize| {
            let walls =
                LEAKS.get(rung).map_or(Wall::Dirichlet, |leak| Wall::Robin(two_figures(leak * wavenumber)));
            self.try_outline(Design { walls, ..drawn })
        };
        // A weak leak that does no harm is a sign that a stronger one may do good.
        if are_walls_open && leak(1) > -2.0 * TABLE_HANDICAP {
            let stronger = leak(2);
            if stronger > -TABLE_HANDICAP {
                leak(3);
                leak(4);
            }
            if stronger <= 0.0 {
                leak(0);
            }
        }
        // A margin undoes what a leak does.
        if is_margin_open && self.best.design == drawn {
            let mut grow = |rung: usize| {
                self.try_outline(Design { margin: two_figures(MARGINS[rung] / wavenumber), ..drawn })
            };
            grow(0);
            if grow(1) > 0.0 {
                grow(2);
            }
        }
        if self.best.design != drawn {
            self.best.score -= TABLE_HANDICAP;
        }
    }

    /// Gives each channel a factor of its own, with so many modes, if that scores better.
    pub fn try_separate_factors(&mut self, modes: usize) {
        let found = self.candidate(Design { modes, ..self.best.design }, false);
        if let Some(better) = found.filter(|found| found.score + HANDICAP < self.best.score) {
            self.best = better;
        }
    }

    /// Halves the modes for as long as that is clearly better. A tie goes to more, since a model that is right loses
    /// nothing by them.
    pub fn try_fewer_modes(&mut self) {
        while let Some(modes) =
            mode_counts().find(|&modes| 2 * modes <= self.best.design.modes && modes >= 16)
            && let Some(fewer) = self.candidate(Design { modes, ..self.best.design }, self.best.shared)
            && fewer.score + TABLE_HANDICAP < self.best.score
        {
            self.best = fewer;
        }
    }
}

/// So that the flag that is printed gives the very same table.
pub(super) fn two_figures(number: f64) -> f64 {
    format!("{number:.1e}").parse().unwrap_or(number)
}
