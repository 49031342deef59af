//! [`Map`], the public front over the parts that do the work.
//!
//! A map owns one of each part, and holds no logic of theirs: it passes what one gives to the next.
//!
//! ```text
//! reading ─▶ intake ─▶ provenance ─▶ scheduler ─▶ state ─▶ prediction
//! ```
//!
//! It keeps one thing true between them: whatever changes a stretch or the state first lets the scheduler finish
//! the work in hand.

mod effects;
mod health;
mod memory;
mod observe;
mod query;
mod relay;
mod scheduler;
mod share;

pub use health::Health;
pub use scheduler::Progress;
pub use share::Export;

use crate::basis::{Basis, Prior, Table, Truncation, check_prior, prior_sds};
use crate::error::Error;
use crate::intake::{self, Intake};
use crate::model::Model;
use crate::opaque::opaque_debug;
use crate::provenance::{self, Provenance};
use crate::state::{self, Dimensions, State};
use core::borrow::Borrow;
use memory::{Memory, Regions};
use scheduler::Scheduler;

/// What is known of one or more fields, in memory that the caller owns: a Gaussian-process posterior
/// over the modes of a basis.
///
/// Readings are averaged over a stretch of path, and each stretch is one O(m²) update. Queries see
/// a reading once its stretch has ended, which [`flush`](Self::flush) makes it do at once.
///
/// `H` is how it holds its basis. That is always a reference, but inside an [`AtlasMap`](crate::AtlasMap).
pub struct Map<'a, B: Basis = Table<'a>, H = &'a B> {
    basis: H,
    model: Model<'a>,
    memory: Memory<'a>,
    state: state::Bookkeeping,
    intake: intake::Bookkeeping<B>,
    provenance: provenance::Bookkeeping,
    scheduler: Scheduler<B>,
    health: Health,
}

opaque_debug!([B: Basis] Map<'_, B>: model, readings, health);

/// A map's parts, each joined with its region of the memory.
struct Parts<'m, B: Basis> {
    prior: Prior<'m, B>,
    state: State<'m>,
    intake: Intake<'m, B>,
    provenance: Provenance<'m>,
    scheduler: &'m mut Scheduler<B>,
    health: &'m mut Health,
}

impl<'a, B: Basis> Map<'a, B> {
    /// An empty map in `memory`, which must hold [`Model::memory_words`] numbers. O(m²).
    ///
    /// # Errors
    /// [`Error::BadModel`], [`Error::ModeCount`], [`Error::OtherTable`] or [`Error::TooSmall`].
    // In line, the map is built where it is to stay, and is never on the stack twice.
    #[inline(always)]
    pub fn new(basis: &'a B, model: Model<'a>, memory: &'a mut [f32]) -> Result<Self, Error> {
        check_prior(basis, &model)?;
        // The prior is set before the map is put together. Lending out any part of the map would keep a copy on the stack.
        let mut state = state::Bookkeeping::new(Dimensions::of(&model, basis.modes()));
        let mut memory = Memory::new(&model, basis.modes(), memory)?;
        set_prior(basis, &model, &mut state, &mut memory);
        Ok(Self::assemble(basis, model, state, memory))
    }

    /// Ends the map, and gives back all of the memory that [`new`](Self::new) was given, for a map of another
    /// floor. What the map held is lost, so [save](crate::Checkpoints) or [`export`](Self::export) it first.
    ///
    /// ```
    /// # use drumhead::{Channel, Map, Model, Table};
    /// # const MODEL: Model = Model::new(&[Channel::new(3.0, 2.0, 0.1)]);
    /// # let ground_floor = Table::new(include_bytes!("../../tests/golden/room.table"))?;
    /// # let first_floor = ground_floor.clone();
    /// let mut memory = [0.0; MODEL.memory_words(8)]; // enough for the floor with the most modes
    /// let mut map = Map::new(&ground_floor, MODEL, &mut memory)?;
    /// // At the top of the ramp:
    /// map = Map::new(&first_floor, MODEL, map.release())?;
    /// # Ok::<(), drumhead::Error>(())
    /// ```
    pub fn release(self) -> &'a mut [f32] {
        self.memory.release()
    }

    /// The basis that the map is built on.
    pub fn basis(&self) -> &'a B {
        self.basis
    }
}

impl<'a, B: Basis, H: Borrow<B>> Map<'a, B, H> {
    /// A map of so many modes, which is of no use until it has [its prior](Self::set_prior). The model must have been checked.
    #[inline(always)]
    pub(crate) fn without_prior(
        basis: H,
        model: Model<'a>,
        modes: usize,
        memory: &'a mut [f32],
    ) -> Result<Self, Error> {
        let state = state::Bookkeeping::new(Dimensions::of(&model, modes));
        Ok(Self::assemble(basis, model, state, Memory::new(&model, modes, memory)?))
    }

    #[inline(always)]
    fn assemble(basis: H, model: Model<'a>, state: state::Bookkeeping, memory: Memory<'a>) -> Self {
        Self {
            memory,
            state,
            intake: intake::Bookkeeping::new(basis.borrow(), &model),
            provenance: provenance::Bookkeeping::default(),
            scheduler: Scheduler::new(),
            health: Health::default(),
            basis,
            model,
        }
    }

    /// Works out what the model comes to on the basis. It is all that the state ever learns of either.
    #[inline(always)]
    pub(crate) fn set_prior(&mut self) {
        set_prior(self.basis.borrow(), &self.model, &mut self.state, &mut self.memory);
    }

    /// Forgets every reading. O(m²).
    pub fn clear(&mut self) {
        let mut parts = self.parts();
        parts.scheduler.cancel();
        parts.state.reset();
        parts.intake.reset();
        parts.provenance.reset();
        *parts.health = Health::default();
    }

    /// The model that the map was made with.
    pub fn model(&self) -> &Model<'a> {
        &self.model
    }

    /// The length of a stretch, in metres.
    pub fn spacing(&self) -> f32 {
        self.intake.spacing()
    }

    /// The readings that the map holds, those that were loaded, merged or received included.
    pub fn readings(&self) -> u64 {
        self.provenance.summary().readings().saturating_add(self.intake.open_readings().into())
    }

    /// Counters for telemetry.
    pub fn health(&self) -> Health {
        self.health
    }

    /// In line, so that only the regions that a caller uses are looked up.
    #[inline(always)]
    fn parts(&mut self) -> Parts<'_, B> {
        let Regions { state, truncations, groups, channels, covariates, segments, recent } =
            self.memory.regions();
        Parts {
            prior: Prior { basis: self.basis.borrow(), model: &self.model, truncations },
            state: State::new(&mut self.state, state),
            intake: Intake::new(&mut self.intake, groups, channels, covariates),
            provenance: Provenance::new(&mut self.provenance, segments, recent),
            scheduler: &mut self.scheduler,
            health: &mut self.health,
        }
    }
}

#[inline(never)]
fn set_prior(basis: &impl Basis, model: &Model<'_>, state: &mut state::Bookkeeping, memory: &mut Memory<'_>) {
    let regions = memory.regions();
    let (mut state, mut factor) = (State::new(state, regions.state), 0);
    for (truncation, channel) in regions.truncations.iter_mut().zip(model.channels()) {
        *truncation = Truncation::of(basis, channel);
        if channel.decay().is_none() {
            state.set_prior(factor, prior_sds(basis, channel));
            factor += 1;
        }
    }
}
