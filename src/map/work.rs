//! The heavy work of a map, as steps of bounded length.
//!
//! The blocking calls take the same steps with no bound, so both ways give the same numbers.

use super::intake::Run;
use super::{Map, Reading, Values};
use crate::posterior::{Ascent, Sweep};
use crate::{Basis, Error};
use heapless::spsc::Consumer;

/// The tiles of the factor that one slice updates.
const SLICE: usize = 22;
/// Evaluating this many modes takes at most as long as updating one tile.
const MODES_PER_TILE: usize = 3;
/// The weights are solved for at least once in this many stretches, to keep rounding in check.
const SOLVE_PERIOD: u32 = 64;

/// Whether a map has more to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Progress {
    /// Call again soon.
    Working,
    /// All the work is done.
    Idle,
}

/// The work that a reading has left behind.
pub(super) struct Job<B: Basis> {
    /// Readings whose features are to be added to the stretch's.
    run: Option<Run<B>>,
    /// Whether the stretch then goes into the posterior.
    commit: bool,
    factor: usize,
    stage: Stage,
}

#[derive(Clone, Copy)]
enum Stage {
    Done,
    Spill { mode: usize },
    Innovate { side: usize },
    Whiten,
    Update(Sweep),
    Solve,
}

impl<B: Basis> Default for Job<B> {
    fn default() -> Self {
        Self { run: None, commit: false, factor: 0, stage: Stage::Done }
    }
}

impl<B: Basis> Job<B> {
    pub fn spill(run: Option<Run<B>>, commit: bool) -> Self {
        Self { run, commit, factor: 0, stage: Stage::Spill { mode: 0 } }
    }

    fn is_done(&self) -> bool {
        matches!(self.stage, Stage::Done)
    }

    /// Whether some factor has been changed, or is about to be, and the rest have not.
    pub fn is_committing(&self) -> bool {
        self.commit && !matches!(self.stage, Stage::Done | Stage::Solve)
    }
}

/// A channel whose weights are being brought up to date.
#[derive(Clone, Copy)]
pub(super) struct Solve {
    channel: usize,
    ascent: Ascent,
    ended: bool,
}

impl<B: Basis> Map<'_, B> {
    /// Does one bounded slice of work: a piece of an update, or else one reading from the queue, or
    /// else a piece of what keeps [`mean`](Self::mean) fast for the channels that it has been
    /// asked about. Call it from the idle loop.
    ///
    /// An interrupt can fill the queue meanwhile. When it is full, `enqueue` hands the reading back.
    ///
    /// # Errors
    /// Those of [`observe`](Self::observe), for a reading that was taken from the queue and refused.
    pub fn poll<V: Values>(
        &mut self,
        queue: &mut Consumer<'_, Reading<V, B::Point>>,
    ) -> Result<Progress, Error> {
        if !self.job.is_done() {
            self.advance(SLICE);
        } else if let Some(reading) = queue.dequeue() {
            self.accept(&reading)?;
        } else if self.stale & self.followed != 0 {
            self.solve_some(self.stale & self.followed, SLICE);
        } else {
            return Ok(Progress::Idle);
        }
        Ok(Progress::Working)
    }

    /// Completes the job under way.
    #[inline]
    pub(crate) fn finish(&mut self) {
        while !self.job.is_done() {
            self.advance(usize::MAX);
        }
    }

    /// Brings the weights of the channels whose bits are set up to date.
    pub(crate) fn solve_all(&mut self, channels: u64) {
        while self.stale & channels != 0 {
            self.solve_some(self.stale & channels, usize::MAX);
        }
    }

    fn advance(&mut self, budget: usize) {
        self.job.stage = self.step(budget).unwrap_or(Stage::Done);
    }

    /// Takes one step of the job, and gives the next.
    fn step(&mut self, budget: usize) -> Option<Stage> {
        let (shape, factor) = (self.memory.shape, self.job.factor);
        if let Stage::Solve = self.job.stage {
            self.solve_some(self.stale, budget);
            return (self.stale != 0).then_some(Stage::Solve);
        }
        let mut part = self.memory.part(factor)?;
        Some(match &mut self.job.stage {
            Stage::Spill { mode } => {
                if let Some(run) = self.job.run.as_ref().filter(|run| run.channels >> factor & 1 != 0) {
                    let row = part.row.as_flattened_mut().get_mut(..shape.rows)?;
                    let (constant, modes) = row.split_first_mut()?;
                    let end = budget.saturating_mul(MODES_PER_TILE).saturating_add(*mode);
                    let slice = modes.get_mut(*mode..end.min(modes.len()))?;
                    self.basis.add_features(&run.site, run.count, *mode, slice);
                    if end < modes.len() {
                        return Some(Stage::Spill { mode: end });
                    }
                    *constant += run.count;
                }
                if self.job.commit && part.tally.closed > 0.0 {
                    Stage::Innovate { side: 0 }
                } else {
                    self.next_factor()
                }
            }
            Stage::Innovate { side } => {
                let expected = part.posterior.solved(*side, part.row) / part.tally.closed;
                *part.row.as_flattened_mut().get_mut(shape.rows + *side)? -= expected;
                if *side + 1 < shape.sides { Stage::Innovate { side: *side + 1 } } else { Stage::Whiten }
            }
            Stage::Whiten => {
                let channel = self.model.channels().get(factor)?;
                let count = core::mem::take(&mut part.tally.closed);
                let (noise, common) = (channel.relative_noise(), channel.correlation());
                let mut variance = noise * noise * (common + (1.0 - common) / count);
                if self.splitter.spacing() > 0.0 {
                    // What the modes cannot represent does not average out along a stretch.
                    variance += part.tally.unresolved;
                }
                part.posterior.whiten(part.row, 1.0 / count);
                self.solve = None;
                self.revision = self.revision.wrapping_add(1);
                Stage::Update(Sweep::new(1.0 / variance))
            }
            Stage::Update(sweep) => {
                if !part.posterior.update(part.row, sweep, budget) {
                    return Some(self.job.stage);
                }
                let innovations = part.row.as_flattened_mut().get_mut(shape.rows..)?;
                let squares: f32 = innovations.iter().map(|e| e * e).sum();
                innovations.fill(0.0);
                self.health.count_update(squares * sweep.weight() / shape.sides as f32);
                self.stale |= (u64::MAX >> (64 - shape.sides)) << factor;
                self.next_factor()
            }
            Stage::Done | Stage::Solve => Stage::Done,
        })
    }

    fn next_factor(&mut self) -> Stage {
        self.job.factor += 1;
        if self.job.factor < self.memory.factors() {
            return Stage::Spill { mode: 0 };
        }
        self.unsolved += u32::from(self.job.commit);
        if self.unsolved >= SOLVE_PERIOD { Stage::Solve } else { Stage::Done }
    }

    /// Takes one step toward fresh weights for the channel in hand, or the first of those `wanted`.
    fn solve_some(&mut self, wanted: u64, budget: usize) {
        let channel = self.solve.map_or(wanted.trailing_zeros() as usize, |solve| solve.channel);
        let (factor, side) = self.memory.place(channel);
        let Some(mut part) = self.memory.part(factor).filter(|_| wanted != 0) else {
            self.stale = 0;
            return;
        };
        match &mut self.solve {
            None => {
                let ascent = part.posterior.begin_solve(side, part.solution);
                self.solve = Some(Solve { channel, ascent, ended: false });
            }
            Some(Solve { ascent, ended: ended @ false, .. }) => {
                // A tile of a solve is half the arithmetic of a tile of an update.
                *ended = part.posterior.solve(part.solution, ascent, budget.saturating_mul(2));
            }
            Some(_) => {
                part.posterior.end_solve(side, part.solution);
                self.solve = None;
                self.stale &= !(1 << channel);
                if self.stale == 0 {
                    self.unsolved = 0;
                }
            }
        }
    }
}
