//! A field map: readings go in, predictions come out.

mod commit;
mod direct;
mod health;
mod intake;
mod job;
mod ledger;
mod memory;
mod message;
mod query;
mod reading;
mod screen;
mod splitter;
mod stopwatch;
mod stretch;
mod work;

pub use health::Health;
pub(crate) use ledger::{Origin, Overlap};
pub use message::MAX_MESSAGE;
pub use query::Prediction;
pub use reading::{Reading, Values};
pub use splitter::Splitter;
pub use work::Progress;

use crate::basis::{Basis, Table};
use crate::error::Error;
use crate::opaque::opaque_debug;
use crate::prior::{Channel, Model};
use bytemuck::Zeroable;
use job::Job;
use ledger::Ledger;
use memory::{Memory, Tally};
use stopwatch::Stopwatch;
use work::Solve;

/// Weights with a smaller prior sd than this are switched off. They could add nothing to a field,
/// and their products would be subnormal, which is slow on many processors.
const NEGLIGIBLE_SD: f32 = 1e-12;
/// A larger prior sd than this could overflow an update.
const LARGEST_SD: f32 = 1e4;

/// What is known of one or more fields, in memory that the caller owns: a Gaussian-process posterior
/// over the modes of a basis.
///
/// Readings are averaged over a stretch of path, and each stretch is one O(m²) update. Queries see
/// a reading once its stretch has ended, which [`flush`](Self::flush) makes it do at once.
pub struct Map<'a, B: Basis = Table<'a>> {
    basis: &'a B,
    model: Model<'a>,
    pub(crate) memory: Memory<'a>,
    pub(crate) ledger: Ledger<'a>,
    splitter: Splitter<B>,
    job: Job<B>,
    solve: Option<Solve>,
    /// Bit `factor + side` is set if there have been updates since those weights were solved for.
    stale: u64,
    /// The same bits, set once a mean has been asked for, so that idle time keeps it solved.
    followed: u64,
    /// Updates since all the weights were solved for.
    unsolved: u32,
    /// Bit l is set if lane l's closed stretch has not been made into a message.
    unsent: u64,
    /// Seconds by which the posterior is yet to be faded.
    elapsed: Stopwatch,
    /// Whether fading may have left some of the prior to be put back.
    pub(crate) is_owed: bool,
    /// Whether readings are judged by the ones before them.
    is_screened: bool,
    /// Changes whenever what would be stored does.
    pub(crate) revision: u32,
    /// Readings in closed stretches, and in the open one.
    pub(crate) readings: u64,
    open_readings: u32,
    health: Health,
}

opaque_debug!([B: Basis] Map<'_, B>: model, readings, health);

impl<'a, B: Basis> Map<'a, B> {
    /// An empty map in `memory`, which must hold [`Model::memory_words`] numbers. O(m²).
    ///
    /// # Errors
    /// [`Error::BadModel`], [`Error::ModeCount`], [`Error::OtherTable`] or [`Error::TooSmall`].
    // In line, the map is built where it is to stay, and is never on the stack twice.
    #[inline(always)]
    pub fn new(basis: &'a B, model: Model<'a>, memory: &'a mut [f32]) -> Result<Self, Error> {
        check(basis, &model)?;
        let (mut memory, origins) = Memory::new(basis.modes(), &model, memory)?;
        set_priors(basis, &model, &mut memory);
        let has_tails =
            |channel: &Channel| matches!(channel.likelihood(), crate::prior::Likelihood::StudentT(_));
        Ok(Self {
            basis,
            model,
            memory,
            ledger: Ledger::new(origins),
            splitter: Splitter::new(model.spacing().unwrap_or_else(|| basis.spacing())),
            job: Job::default(),
            solve: None,
            stale: 0,
            followed: 0,
            unsolved: 0,
            unsent: 0,
            elapsed: Stopwatch::default(),
            is_owed: false,
            is_screened: model.gate().is_some() || model.channels().iter().any(has_tails),
            revision: 0,
            readings: 0,
            open_readings: 0,
            health: Health::default(),
        })
    }

    /// Forgets every reading. O(m²).
    pub fn clear(&mut self) {
        self.memory.row.as_flattened_mut().fill(0.0);
        self.memory.lanes.iter_mut().for_each(|lane| lane.open.clear());
        self.memory.tallies.fill(Tally::zeroed());
        self.splitter.cut();
        (self.job, self.health, self.open_readings, self.elapsed) =
            (Job::default(), Health::default(), 0, Stopwatch::default());
        self.forget();
    }

    /// Forgets every closed stretch.
    #[inline(never)]
    pub(crate) fn forget(&mut self) {
        for factor in 0..self.memory.factors {
            self.memory.part(factor).into_iter().for_each(|mut part| part.posterior.reset());
        }
        self.ledger.clear();
        (self.solve, self.stale, self.unsolved, self.unsent, self.readings, self.is_owed) =
            (None, 0, 0, 0, 0, false);
        self.touch();
    }

    /// Ends a survey: flushes it, and names it after all of its readings. Later ones start another. O(m²).
    ///
    /// [`merge`](Self::merge) then knows it again wherever the same readings were mapped. It is for the host's
    /// logs: what has already been sent or stored under the old name would be counted twice.
    #[doc(hidden)]
    pub fn end_survey(&mut self) {
        self.flush();
        self.ledger.seal();
        self.memory.tallies.fill(Tally::zeroed());
        self.unsent = 0;
        self.touch();
    }

    /// Notes that what would be stored has changed.
    pub(crate) fn touch(&mut self) {
        self.revision = self.revision.wrapping_add(1);
    }

    /// The basis that the map is built on.
    pub fn basis(&self) -> &'a B {
        self.basis
    }

    /// The model that the map was made with.
    pub fn model(&self) -> &Model<'a> {
        &self.model
    }

    /// The length of a stretch, in metres.
    pub fn spacing(&self) -> f32 {
        self.splitter.spacing()
    }

    /// The readings that the map holds, those that were loaded, merged or received included.
    pub fn readings(&self) -> u64 {
        self.readings.saturating_add(self.open_readings.into())
    }

    /// Counters for telemetry.
    pub fn health(&self) -> Health {
        self.health
    }
}

#[inline(never)]
fn set_priors(basis: &impl Basis, model: &Model<'_>, memory: &mut Memory<'_>) {
    let mut factors = 0;
    for (index, channel) in model.channels().iter().enumerate().take(memory.lanes.len()) {
        let (cutoff, unresolved) = (basis.cutoff(), basis.unresolved(channel));
        // A source's share above the cutoff is at least this, and for rough kernels unbounded.
        let gain = if channel.decay().is_some() { cutoff + channel.gain() } else { 1.0 };
        factors += usize::from(channel.decay().is_none());
        if let Some(lane) = memory.lanes.get_mut(index) {
            lane.factor = factors.saturating_sub(1) as u32;
            lane.unresolved = unresolved * gain * gain;
            lane.roughness = channel.kernel().roughness(channel.length(), cutoff) * gain * gain;
        }
        let Some(mut part) = memory.part(factors.saturating_sub(1)) else { break };
        for (row, slot) in part.posterior.prior_mut().iter_mut().enumerate() {
            let sd =
                row.checked_sub(1).map_or(channel.relative_mean_sd(), |mode| basis.weight_sd(mode, channel));
            *slot = if sd < NEGLIGIBLE_SD { 0.0 } else { sd };
        }
        part.posterior.reset();
    }
}

#[inline(never)]
pub(crate) fn check(basis: &impl Basis, model: &Model<'_>) -> Result<(), Error> {
    model.check(basis.modes(), basis.fingerprint())?;
    for channel in model.channels() {
        if channel.lengths().len() > basis.length_count() {
            return Err(Error::BadModel("there are more length scales than this basis has"));
        }
        if basis.is_tuned() && (channel.kernel().smoothness().is_none() || channel.decay().is_some()) {
            return Err(Error::BadModel("Fourier features need a Matérn kernel, and take no source"));
        }
        let gain = if channel.decay().is_some() { basis.cutoff() + channel.gain() } else { 1.0 };
        if !(0..basis.modes()).all(|mode| gain * basis.weight_sd(mode, channel) <= LARGEST_SD) {
            return Err(Error::BadModel("length is far too long for this floor"));
        }
    }
    Ok(())
}
