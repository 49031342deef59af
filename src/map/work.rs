//! Schedules the heavy work of a map, as steps of bounded length.
//!
//! The blocking calls take the same steps with no bound, so both ways give the same numbers.

use super::job::{Commit, Stage};
use super::{Map, Reading, Values};
use crate::basis::Basis;
use crate::coordinates::Coordinates;
use crate::error::Error;
use crate::posterior::{Ascent, Sweep};
use crate::rolled::Rolled;

/// The tiles of the factor that one slice updates.
const SLICE: usize = 24;
/// The weights are solved for at least once in this many updates, to keep rounding in check.
const SOLVE_PERIOD: u32 = 128;

/// Whether a call that works in steps has more to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Progress {
    /// Call again soon.
    Working,
    /// All the work is done.
    Idle,
}

/// Weights that are being brought up to date.
#[derive(Clone, Copy)]
pub(super) struct Solve {
    /// `factor + side`, of which one is zero.
    field: usize,
    ascent: Ascent,
    ended: bool,
}

impl<B: Basis> Map<'_, B> {
    /// Does one slice of work, in O(m). Call it from the idle loop.
    ///
    /// In order, that is a piece of an update, one reading from `next`, a piece of
    /// [`settle`](Self::settle), or a piece of what keeps [`mean`](Self::mean) fast for the channels
    /// that it has been asked about. `next` is usually `|| readings.dequeue()`, on a `heapless::spsc`
    /// queue that an interrupt fills; when that is full, `enqueue` hands the reading back. The queue is the
    /// caller's because a chip with no atomics needs its own choice of heapless's features.
    ///
    /// ```
    /// # use drumhead::{Channel, Map, Model, Progress, Reading, Table};
    /// # const MODEL: Model = Model::new(&[Channel::new(3.0, 2.0, 0.1)]);
    /// # let table = Table::new(include_bytes!("../../tests/golden/room.table"))?;
    /// # let mut memory = [0.0; MODEL.memory_words(8)];
    /// # let mut map = Map::new(&table, MODEL, &mut memory)?;
    /// let mut queue = heapless::spsc::Queue::<Reading<f32>, 16>::new();
    /// let (mut sensor, mut readings) = queue.split();
    /// // In the interrupt:
    /// let was_full = sensor.enqueue(Reading::new([1.0, 1.0], 21.5)).is_err();
    /// // In the idle loop:
    /// while map.poll(|| readings.dequeue())? == Progress::Working {}
    /// assert!(!was_full && map.readings() == 1);
    /// # Ok::<(), drumhead::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`observe`](Self::observe), for a reading that was taken from the queue and refused.
    pub fn poll<V: Values, P: Coordinates>(
        &mut self,
        next: impl FnOnce() -> Option<Reading<V, P>>,
    ) -> Result<Progress, Error> {
        if !self.job.is_done() {
            self.advance(SLICE);
        } else if let Some(reading) = next() {
            self.accept(&reading)?;
        } else if self.is_owed {
            self.begin_repayment();
        } else if self.stale & self.followed != 0 {
            self.solve_some(self.stale & self.followed, SLICE);
        } else {
            return Ok(Progress::Idle);
        }
        Ok(Progress::Working)
    }

    /// Puts back one weight's prior after fading, in O(m²), and says whether there was any to put back.
    ///
    /// Fading scales all of the information down, and the prior's share is then restored a weight at
    /// a time. [`observe`](Self::observe) and [`poll`](Self::poll) both see to that; call this in a
    /// loop where readings come less often than m times in a half-life.
    #[inline]
    pub fn settle(&mut self) -> Progress {
        if !self.is_owed {
            return Progress::Idle;
        }
        self.finish();
        self.begin_repayment();
        self.finish();
        if self.is_owed { Progress::Working } else { Progress::Idle }
    }

    /// Completes the job under way.
    #[inline]
    pub(crate) fn finish(&mut self) {
        while !self.job.is_done() {
            self.advance(usize::MAX);
        }
    }

    /// One slice toward having no job and no unsolved weights.
    pub(crate) fn wind_up(&mut self) -> Progress {
        if !self.job.is_done() {
            self.advance(SLICE);
        } else if self.stale != 0 {
            self.solve_some(self.stale, SLICE);
        } else {
            return Progress::Idle;
        }
        Progress::Working
    }

    /// Brings the weights whose bits are set up to date.
    pub(crate) fn solve_all(&mut self, fields: u64) {
        while self.stale & fields != 0 {
            self.solve_some(self.stale & fields, usize::MAX);
        }
    }

    /// Starts to update a factor with the whitened observation in the row.
    pub(super) fn begin_update(&mut self, factor: usize, precision: f32, is_reading: bool) -> Stage {
        self.solve = None;
        self.touch();
        self.job.sweep = Sweep::new(precision, self.memory.row);
        Stage::Update { factor, is_reading }
    }

    #[inline(never)]
    fn begin_repayment(&mut self) {
        let factors = self.memory.factors;
        let debt = |factor| Some((factor, self.memory.part(factor)?.posterior.most_owed()?));
        let most = (0..factors).filter_map(debt).reduce(|a, b| if b.1.1 > a.1.1 { b } else { a });
        let Some((factor, (row, owed))) = most else {
            self.is_owed = false;
            return;
        };
        self.memory.part(factor).into_iter().for_each(|mut part| part.posterior.repay(row, part.row));
        self.job.stage = self.begin_update(factor, owed, false);
    }

    #[inline(never)]
    fn advance(&mut self, budget: usize) {
        self.job.stage = match self.job.stage {
            Stage::Update { factor, is_reading } => {
                if self
                    .memory
                    .part(factor)
                    .is_some_and(|mut part| !part.posterior.update(part.row, &mut self.job.sweep, budget))
                {
                    return;
                }
                self.end_update(factor, is_reading);
                self.next_stage()
            }
            Stage::Commit => self.commit_some(budget).unwrap_or_else(|| {
                self.memory.row.as_flattened_mut().fill(0.0);
                Stage::Next
            }),
            Stage::Fade { factor, by } if factor < self.memory.factors => {
                self.memory.part(factor).into_iter().for_each(|mut part| part.posterior.fade(by));
                self.is_owed = true;
                self.touch();
                Stage::Fade { factor: factor + 1, by }
            }
            Stage::Solve if self.stale != 0 => {
                self.solve_some(self.stale, budget);
                Stage::Solve
            }
            _ => self.next_stage(),
        };
    }

    fn end_update(&mut self, factor: usize, is_reading: bool) {
        let (shape, row) = (self.memory.shape, self.memory.row.as_flattened_mut());
        let innovations =
            row.get_mut(shape.rows..).unwrap_or_default().iter_mut().rolled().map(core::mem::take);
        let squares: f32 = innovations.map(|innovation| innovation * innovation).sum();
        if is_reading {
            self.health.count_update(squares * self.job.sweep.weight() / shape.sides as f32);
        }
        self.stale |= (u64::MAX >> (64 - shape.sides.clamp(1, 64))) << (factor & 63);
        self.unsolved += 1;
    }

    fn next_stage(&mut self) -> Stage {
        let job = &mut self.job;
        if let Some((by, _)) = job.fading.take_if(|(_, is_first)| *is_first || job.lanes == 0) {
            Stage::Fade { factor: 0, by }
        } else if job.lanes != 0 {
            let lane = job.lanes.trailing_zeros() as usize;
            job.lanes &= job.lanes - 1;
            job.commit = Commit::new(lane);
            Stage::Commit
        } else if self.unsolved >= SOLVE_PERIOD * self.memory.factors as u32 {
            self.unsolved = 0;
            Stage::Solve
        } else {
            Stage::Done
        }
    }

    /// Takes one step toward fresh weights for the field in hand, or the first of those `wanted`.
    #[inline(never)]
    fn solve_some(&mut self, wanted: u64, budget: usize) {
        let field = self.solve.map_or(wanted.trailing_zeros() as usize, |solve| solve.field);
        let (factor, side) = if self.model.has_shared_factor() { (0, field) } else { (field, 0) };
        let Some(mut part) = self.memory.part(factor).filter(|_| wanted != 0) else {
            self.stale = 0;
            return;
        };
        match &mut self.solve {
            None => {
                let ascent = part.posterior.begin_solve(side, part.solution);
                self.solve = Some(Solve { field, ascent, ended: false });
            }
            Some(Solve { ascent, ended: ended @ false, .. }) => {
                // A tile of a solve is half the arithmetic of a tile of an update.
                *ended = part.posterior.solve(part.solution, ascent, budget.saturating_add(budget / 2));
            }
            Some(_) => {
                part.posterior.end_solve(side, part.solution);
                self.solve = None;
                self.stale &= !(1 << (field & 63));
                if self.stale == 0 {
                    self.unsolved = 0;
                }
            }
        }
    }
}
