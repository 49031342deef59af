//! The order of a map's heavy work, and its slicing into steps of bounded length.
//!
//! The blocking calls take the same steps with no bound, so both ways give the same numbers. Work is queued only
//! while the scheduler is idle, and the stretches and the state are left to it until it is idle again.

use super::health::Health;
use crate::basis::{Basis, Prior};
use crate::intake::{ClosedStretch, Fade, Linearized, Linearizer};
use crate::invariant::{Invariant, invariant};
use crate::state::{self, Field, State};

/// The blocks of a factor that one slice updates.
pub(super) const SLICE: usize = 24;
/// The budget of a blocking call.
pub(super) const UNBOUNDED: usize = usize::MAX;

/// Whether a call that works in steps has more to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Progress {
    /// Call again soon.
    Working,
    /// All the work is done.
    Idle,
}

/// A stretch does not go in while any weight lacks more than this share of its prior. Below that, the prior is
/// restored a weight at a time between readings, so that they do not wait.
pub(super) const MOST_DEFICIT_FOR_UPDATE: f32 = 0.1;

#[derive(Clone, Copy)]
enum Stage {
    Idle,
    /// The closed stretch is to be entered in the provenance.
    Record,
    /// About to choose what comes next.
    Choose,
    Linearize,
    /// Of a stretch, or else of the prior, which the health counters do not see.
    Update {
        is_stretch: bool,
    },
    Fade {
        factor: usize,
        by: f32,
    },
    /// About to restore one weight's prior.
    Restore,
    /// Each of these fields that is stale.
    Solve {
        fields: u64,
    },
}

/// Which of the parts the next step needs, besides the state.
pub(super) enum Needs {
    Provenance,
    Stretch,
    Nothing,
}

/// How much of the prior deficit is to be restored before the scheduler is idle.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Restore {
    Nothing,
    OneWeight,
    All,
}

pub(super) struct Scheduler<B: Basis> {
    stage: Stage,
    linearizer: Linearizer<B>,
    /// A bit for each group whose closed stretch is waiting to go in.
    waiting_groups: u64,
    waiting_fade: Option<Fade>,
    restore: Restore,
    /// The [`Field::bit`] of each field whose mean has been asked for, and which slices therefore keep solved.
    watched_fields: u64,
    /// Whether the latest call that brought work was one that must not block.
    is_sliced: bool,
}

impl<B: Basis> Scheduler<B> {
    pub fn new() -> Self {
        Self {
            stage: Stage::Idle,
            linearizer: Linearizer::new(0),
            waiting_groups: 0,
            waiting_fade: None,
            restore: Restore::Nothing,
            watched_fields: 0,
            is_sliced: false,
        }
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.stage, Stage::Idle)
    }

    /// Whether the state is partly changed, or is about to be.
    pub fn is_changing_state(&self) -> bool {
        !matches!(self.stage, Stage::Idle | Stage::Solve { .. })
    }

    /// Whether an observation is under way, so that the weights cannot be solved for.
    pub fn is_updating(&self) -> bool {
        matches!(self.stage, Stage::Linearize | Stage::Update { .. })
    }

    pub fn is_sliced(&self) -> bool {
        self.is_sliced
    }

    pub fn set_sliced(&mut self, is_sliced: bool) {
        self.is_sliced = is_sliced;
    }

    pub fn watch(&mut self, field: Field) {
        self.watched_fields |= field.bit();
    }

    pub fn watched_fields(&self) -> u64 {
        self.watched_fields
    }

    /// Drops the work in hand. The state must then be reset.
    pub fn cancel(&mut self) {
        *self = Self { watched_fields: self.watched_fields, ..Self::new() };
    }

    /// Queues the intake's closed stretch if it has a new one, and perhaps a step of fading.
    pub fn queue(&mut self, has_stretch: bool, fade: Option<Fade>) {
        invariant(self.is_idle());
        (self.stage, self.waiting_fade) = (if has_stretch { Stage::Record } else { Stage::Choose }, fade);
    }

    /// Queues some restoring of the prior, after any other work.
    pub fn queue_restore(&mut self, restore: Restore) {
        self.restore = restore;
        if self.is_idle() {
            self.stage = Stage::Choose;
        }
    }

    /// Starts on a stretch that is not the intake's, and that [`linearize`](Self::linearize) must be given.
    pub fn begin_other_stretch(&mut self, group: usize) {
        invariant(self.is_idle());
        (self.stage, self.linearizer) = (Stage::Linearize, Linearizer::new(group));
    }

    pub fn needs(&self) -> Needs {
        match self.stage {
            Stage::Record => Needs::Provenance,
            Stage::Linearize => Needs::Stretch,
            _ => Needs::Nothing,
        }
    }

    /// Notes that the closed stretch has been recorded, and has these groups.
    pub fn recorded(&mut self, groups: u64) {
        (self.stage, self.waiting_groups) = (Stage::Choose, groups);
    }

    /// The group whose stretch is being linearized.
    pub fn group(&self) -> usize {
        self.linearizer.group()
    }

    /// Takes one step of about `budget` blocks' work from that stretch toward its update, or with no bound all of
    /// them. `head_start` gives what its precision is multiplied by. Says whether it could be used, so far.
    #[inline(always)]
    pub fn linearize(
        &mut self,
        prior: &Prior<'_, B>,
        closed: Option<ClosedStretch<'_>>,
        is_averaged: bool,
        head_start: impl FnOnce() -> f32,
        state: &mut State<'_>,
        budget: usize,
    ) -> bool {
        let step = |closed| self.linearizer.advance(prior, closed, is_averaged, state, budget);
        match closed.debug_expect().and_then(step) {
            Some(Linearized::NotYet) => true,
            Some(Linearized::Ready { factor, precision }) => {
                state.begin_update(factor, precision * head_start());
                self.stage = Stage::Update { is_stretch: true };
                true
            }
            None => {
                state.discard_observation();
                self.stage = Stage::Choose;
                false
            }
        }
    }

    /// Takes one step of about `budget` blocks' work, of the kinds that need nothing but the state.
    #[inline(always)]
    pub fn advance(&mut self, state: &mut State<'_>, health: &mut Health, budget: usize) {
        invariant(matches!(self.needs(), Needs::Nothing));
        self.stage = match self.stage {
            Stage::Update { is_stretch } => {
                let Some(normalised_innovation) = state.continue_update(budget) else { return };
                if is_stretch {
                    health.count_update(normalised_innovation);
                }
                self.choose(state.bookkeeping())
            }
            Stage::Fade { factor, by } if factor < state.bookkeeping().dimensions().factor_count() => {
                state.fade(factor, by);
                Stage::Fade { factor: factor + 1, by }
            }
            Stage::Restore if state.begin_prior_restore() => Stage::Update { is_stretch: false },
            Stage::Solve { fields } if state.bookkeeping().has_solving_to_do(fields) => {
                return state.continue_solve(fields, budget);
            }
            _ => self.choose(state.bookkeeping()),
        };
    }

    #[inline(never)]
    fn choose(&mut self, state: &state::Bookkeeping) -> Stage {
        let has_stretch = self.waiting_groups != 0;
        if let Some(fade) = self.waiting_fade.take_if(|fade| !fade.follows_stretch || !has_stretch) {
            return Stage::Fade { factor: 0, by: fade.by };
        }
        if !state.has_prior_deficit() {
            self.restore = Restore::Nothing;
        } else if has_stretch && state.prior_deficit() > MOST_DEFICIT_FOR_UPDATE {
            self.restore = Restore::All;
        }
        if state.is_solve_due() && !has_stretch {
            Stage::Solve { fields: u64::MAX }
        } else if self.restore == Restore::All {
            Stage::Restore
        } else if has_stretch && self.is_sliced && state.stale_fields() & self.watched_fields != 0 {
            // So the means that are given during the update lack only that update.
            Stage::Solve { fields: self.watched_fields }
        } else if has_stretch {
            self.linearizer = Linearizer::new(self.waiting_groups.trailing_zeros() as usize);
            self.waiting_groups &= self.waiting_groups - 1;
            Stage::Linearize
        } else if core::mem::replace(&mut self.restore, Restore::Nothing) == Restore::OneWeight {
            Stage::Restore
        } else {
            Stage::Idle
        }
    }
}
