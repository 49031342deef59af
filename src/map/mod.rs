//! A field map: readings go in, predictions come out.

mod health;
mod intake;
mod memory;
mod query;
mod reading;
mod splitter;
mod work;

pub use health::Health;
pub use memory::memory_words;
pub use query::Prediction;
pub use reading::{Reading, Values};
pub use splitter::Splitter;
pub use work::Progress;

use crate::{Basis, Channel, Error, Model, Table};
use intake::Run;
use memory::Memory;
use work::{Job, Solve};

/// Weights with a smaller prior sd than this are switched off. They could add nothing to a field,
/// and their products would be subnormal, which is slow on many processors.
const NEGLIGIBLE_SD: f32 = 1e-12;
/// A larger prior sd than this could overflow an update.
const LARGEST_SD: f32 = 1e4;

/// The posterior of one or more fields over a basis, in memory that the caller owns.
///
/// Readings are averaged over a stretch of path, and each stretch is one O(m²) update. Queries see
/// a reading once its stretch has ended, which [`flush`](Self::flush) makes it do at once.
pub struct Map<'a, B: Basis = Table<'a>> {
    basis: &'a B,
    model: Model<'a>,
    pub(crate) memory: Memory<'a>,
    splitter: Splitter<B>,
    /// The latest readings, whose features are yet to be evaluated.
    run: Option<Run<B>>,
    job: Job<B>,
    solve: Option<Solve>,
    /// Bit c is set if channel c has had updates since its weights were solved for.
    stale: u64,
    /// Bit c is set once channel c's mean has been asked for, so that idle time keeps it solved.
    followed: u64,
    /// Stretches since all the weights were solved for.
    unsolved: u32,
    /// Changes whenever the posterior does.
    pub(crate) revision: u32,
    pub(crate) readings: u64,
    health: Health,
}

impl<'a, B: Basis> Map<'a, B> {
    /// An empty map in `memory`, which must hold [`memory_words`] numbers. O(m²).
    ///
    /// # Errors
    /// [`Error::BadModel`], [`Error::ModeCount`] or [`Error::TooSmall`].
    pub fn new(basis: &'a B, model: Model<'a>, memory: &'a mut [f32]) -> Result<Self, Error> {
        model.check(basis.modes())?;
        let sd = |channel: &Channel, mode| basis.weight_sd(mode, channel.kernel(), channel.length());
        for channel in model.channels() {
            if !(0..basis.modes()).all(|mode| sd(channel, mode) <= LARGEST_SD) {
                return Err(Error::BadModel("length is far too long for this floor"));
            }
        }
        let mut memory = Memory::new(basis.modes(), &model, memory)?;
        for (factor, channel) in model.channels().iter().enumerate() {
            let Some(mut part) = memory.part(factor) else { break };
            part.tally.unresolved = basis.unresolved(channel.kernel(), channel.length());
            let modes = (0..basis.modes()).map(|mode| sd(channel, mode));
            let sds = core::iter::once(channel.relative_mean_sd()).chain(modes);
            for (slot, sd) in part.posterior.prior_mut().iter_mut().zip(sds) {
                *slot = if sd < NEGLIGIBLE_SD { 0.0 } else { sd };
            }
            part.posterior.reset();
        }
        Ok(Self {
            basis,
            model,
            memory,
            splitter: Splitter::new(model.spacing().unwrap_or_else(|| basis.spacing())),
            run: None,
            job: Job::default(),
            solve: None,
            stale: 0,
            followed: 0,
            unsolved: 0,
            revision: 0,
            readings: 0,
            health: Health::default(),
        })
    }

    /// Forgets every reading. O(m²).
    pub fn clear(&mut self) {
        for factor in 0..self.memory.factors() {
            let Some(mut part) = self.memory.part(factor) else { break };
            part.posterior.reset();
            part.row.fill([0.0; 4]);
            (part.tally.count, part.tally.closed) = (0.0, 0.0);
        }
        self.splitter.cut();
        (self.run, self.job, self.solve) = (None, Job::default(), None);
        (self.stale, self.unsolved, self.readings) = (0, 0, 0);
        self.revision = self.revision.wrapping_add(1);
        self.health = Health::default();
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

    /// The readings that the map holds, those of a loaded map included.
    pub fn readings(&self) -> u64 {
        self.readings
    }

    /// Counters for telemetry.
    pub fn health(&self) -> Health {
        self.health
    }
}
