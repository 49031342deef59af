//! How far a map's heavy work has come.

use crate::basis::Basis;
use crate::posterior::{Descent, Sweep};
use crate::prior::Forecast;

/// The work that must be done before the next reading.
pub(super) struct Job<B: Basis> {
    pub stage: Stage,
    pub commit: Commit<B>,
    pub sweep: Sweep,
    /// Bit l is set if lane l's closed stretch is waiting to go in.
    pub lanes: u64,
    /// What the information is to be multiplied by, and whether that comes before those lanes.
    pub fading: Option<(f32, bool)>,
}

#[derive(Clone, Copy)]
pub(super) enum Stage {
    Done,
    /// About to choose what comes next.
    Next,
    Commit,
    Fade {
        factor: usize,
        by: f32,
    },
    /// `is_reading` is false for an update that the health counters should not see.
    Update {
        factor: usize,
        is_reading: bool,
    },
    Solve,
}

impl<B: Basis> Default for Job<B> {
    fn default() -> Self {
        Self {
            stage: Stage::Done,
            commit: Commit::new(0),
            sweep: Sweep::new(0.0, &[]),
            lanes: 0,
            fading: None,
        }
    }
}

impl<B: Basis> Job<B> {
    pub fn queue(&mut self, lanes: u64) {
        (self.lanes, self.stage) = (lanes, Stage::Next);
    }

    pub fn fade(&mut self, by: f32) {
        (self.fading, self.stage) = (Some((by, self.lanes == 0)), Stage::Next);
    }

    pub fn start(&mut self, stage: Stage) {
        self.stage = stage;
    }

    pub fn is_done(&self) -> bool {
        matches!(self.stage, Stage::Done)
    }

    /// Whether the posterior is partly changed, or is about to be.
    pub fn is_changing(&self) -> bool {
        !matches!(self.stage, Stage::Done | Stage::Solve)
    }
}

/// A closed stretch on its way to becoming an observation.
pub(super) struct Commit<B: Basis> {
    pub lane: usize,
    /// The mean of the basis's lift over the stretch.
    pub lift: f32,
    pub step: Step,
    /// The site of the cell in hand.
    pub site: Option<B::Site>,
}

#[derive(Clone, Copy)]
pub(super) enum Step {
    Locate {
        slot: usize,
    },
    Evaluate {
        slot: usize,
        mode: usize,
    },
    Innovate {
        side: usize,
    },
    Whiten {
        solved: f32,
    },
    /// Only a non-Gaussian reading needs to know what the map expects.
    Forecast {
        solved: f32,
        descent: Descent,
    },
    Match(Forecast),
}

impl<B: Basis> Commit<B> {
    pub fn new(lane: usize) -> Self {
        Self { lane, lift: 0.0, step: Step::Locate { slot: 0 }, site: None }
    }
}
