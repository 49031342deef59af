//! All the work of an atlas's map, a bounded step at a time and with no I/O.
//!
//! Calls leave *wishes*: for the region to be opened, a message to be delivered, a tile to be in RAM. One *task* is under way
//! at a time. When it ends, [`plan`] chooses the next from the wishes, or whatever one of them needs first. Readings
//! are taken between any two steps, for as long as the front has no message waiting.
//!
//! A message is written to the front's log before any tile's, and each tile's log knows the number of its latest. So
//! after a power cut only the last message can be in some tiles and not in others, and it is delivered again to those.

mod plan;
mod tasks;

use super::checks::Checked;
use super::file::{Atlas, Section};
use super::front::Front;
use super::log::{Epoch, Io, Kind, Record};
use super::resident::Resident;
use super::snapshot::Half;
use super::store::{FRONT, Store};
use crate::basis::{Basis, Table, check_prior};
use crate::error::Error;
use crate::flash::Operation;
use crate::intake::HeldReading;
use crate::model::Model;
use crate::storage::Ring;
use crate::words::take;
use tasks::Task;

/// Near the robot, the tile in RAM answers for points at least this many margins inside it, though another owns them.
const STAYING_CLEARANCE: f32 = 0.6;

/// What a step has come to.
pub(super) enum Step {
    Working,
    Idle,
    /// This must be done, and its outcome left in [`Mapper::io`], before the next step.
    Operation(Operation),
}

/// Which wish a task serves, and is given up if that fails.
#[derive(Clone, Copy, PartialEq)]
enum Wish {
    Open,
    Reading,
    Delivery,
    Save,
    Query,
}

/// How far the message in the outbox has come.
#[derive(Clone, Copy)]
struct Delivery {
    /// The first log that may still lack it, and whether that one is known to want it.
    log: u32,
    is_wanted: bool,
    /// One of its points. `None` for an entry with no message.
    at: Option<[f32; 2]>,
}

#[derive(Default)]
struct Wishes {
    open: bool,
    clear: bool,
    reading: bool,
    check: Option<(Section, Wish)>,
    delivery: Option<Delivery>,
    /// The log that is to have a snapshot.
    save: Option<u32>,
    tile: Option<usize>,
}

pub(super) struct Mapper<'a> {
    pub atlas: &'a Atlas<'a>,
    pub front: Front<'a>,
    pub resident: Resident<'a>,
    pub io: Io,
    checked: Checked<'a>,
    store: Store<'a>,
    held: HeldReading<'a>,
    /// The entry that is being delivered, and the record that is being read or is of a snapshot.
    outbox: Record<'a>,
    scratch: Record<'a>,
    wishes: Wishes,
    task: Task,
    served: Wish,
    /// Whether the front has all that its log has.
    is_open: bool,
    /// The epoch that snapshots are being written in, until the front's makes it the latest.
    next_epoch: Option<Epoch>,
    /// The latest time that the front's log has.
    logged_time: f64,
}

impl<'a> Mapper<'a> {
    #[inline(always)]
    pub fn new(
        atlas: &'a Atlas<'a>,
        model: Model<'a>,
        ring: Ring,
        memory: &'a mut [f32],
    ) -> Result<Self, Error> {
        let (nowhere, modes) = (atlas.outline(Table::nowhere()), atlas.modes());
        model.check(modes, atlas.fingerprint())?;
        let model = model.for_tiles(model.spacing().unwrap_or_else(|| nowhere.spacing()));
        check_prior(&nowhere, &model)?;
        let too_small = Error::TooSmall { needed: model.atlas_memory_words(modes) };
        let memory = &mut memory.get_mut(..model.atlas_memory_words(modes)).ok_or(too_small)?;
        memory.fill(0.0);
        let mut half = |modes: usize| {
            Half::without_prior(
                nowhere.clone(),
                model,
                modes,
                take(memory, model.memory_words(modes)).ok_or(too_small)?,
            )
        };
        let (mut front, resident) = (Front::new(half(1)?), Resident::new(half(modes)?));
        front.map.set_prior();
        let fingerprints = [atlas.fingerprint(), front.map.model_fingerprint()];
        Ok(Self {
            atlas,
            front,
            resident,
            io: Io::new(),
            checked: Checked::new(take(memory, Checked::WORDS).ok_or(too_small)?),
            store: Store::new(
                ring,
                &model,
                [modes, atlas.tiles()],
                fingerprints,
                take(memory, Store::SLOTS).ok_or(too_small)?,
            )?,
            held: HeldReading::new(take(memory, model.channels().len()).ok_or(too_small)?),
            outbox: Record::new(take(memory, Record::BYTES).ok_or(too_small)?),
            scratch: Record::new(take(memory, Record::BYTES).ok_or(too_small)?),
            wishes: Wishes::default(),
            task: Task::None,
            served: Wish::Open,
            is_open: false,
            next_epoch: None,
            logged_time: 0.0,
        })
    }

    /// Does one step. An error gives up one wish, and the others go on.
    pub fn step(&mut self) -> Result<Step, Error> {
        if let Some(outcome) = self.step_without_flash() {
            return outcome.map(|()| Step::Working);
        }
        let outcome = if matches!(self.task, Task::None) { self.plan() } else { self.continue_task() };
        outcome.inspect_err(|_| self.give_up())
    }

    /// Takes the reading that is held, if that can be done now. It may be called while the flash is at work.
    #[inline(never)]
    pub fn step_without_flash(&mut self) -> Option<Result<(), Error>> {
        if !(self.wishes.reading && self.wishes.check.is_none() && self.is_front_free()) {
            return None;
        }
        if let Some(section) = self.front.go_to(self.atlas, &self.checked, self.held.position()) {
            self.wishes.check = Some((section, Wish::Reading));
            return None;
        }
        self.wishes.reading = false;
        Some(self.front.accept(&self.held))
    }

    fn is_front_free(&mut self) -> bool {
        self.is_open && !self.wishes.clear && self.wishes.save != Some(FRONT) && !self.front.has_unsent()
    }

    /// Where to copy the next reading, if there is room for one.
    pub fn room_for_reading(&mut self) -> Option<&mut HeldReading<'a>> {
        (!self.wishes.reading && self.is_front_free()).then_some(&mut self.held)
    }

    // Wishes. But for the first three and `is_ready_at`, each is for when the mapper is idle.

    pub fn wish_to_open(&mut self) {
        self.wishes.open = !self.is_open;
    }

    /// For the one that has been copied to [its room](Self::room_for_reading).
    pub fn wish_to_take_reading(&mut self) {
        self.wishes.reading = true;
    }

    pub fn wish_to_clear(&mut self) {
        self.wishes.clear = true;
    }

    /// Says whether the resident can answer for a point, and otherwise wishes for what that takes.
    #[inline(never)]
    pub fn is_ready_at(&mut self, at: [f32; 2]) -> Result<bool, Error> {
        if !self.is_open || self.wishes.clear {
            return Ok(false);
        }
        let stays =
            self.front.is_near(at, self.atlas.margin()) && self.resident.clearance(at) > STAYING_CLEARANCE;
        let tile = match self.resident.tile().filter(|_| stays) {
            Some(tile) => tile,
            None if !self.is_checked_at(at) => return Ok(false),
            None => self.atlas.owner(at)?.0.index,
        };
        Ok(self.is_ready_in(tile))
    }

    /// The same for a tile. An earlier wish for another stands, so that two callers cannot starve each other.
    pub fn is_ready_in(&mut self, tile: usize) -> bool {
        let is_ready = self.resident.tile() == Some(tile) && self.resident.has_faded_to(self.front.now.time);
        if !is_ready {
            self.wishes.tile.get_or_insert(tile);
        }
        is_ready
    }

    /// Says whether the tiles around a point have been checked, and otherwise wishes for one.
    pub fn is_checked_at(&mut self, at: [f32; 2]) -> bool {
        self.wish_to_check(self.checked.first_lacking_at(self.atlas, at))
    }

    /// The same for one tile.
    pub fn is_checked(&mut self, tile: usize) -> bool {
        self.wish_to_check(self.checked.first_lacking([tile].into_iter()))
    }

    fn wish_to_check(&mut self, section: Option<Section>) -> bool {
        self.wishes.check = self.wishes.check.or(section.map(|section| (section, Wish::Query)));
        section.is_none()
    }

    /// Moves the front to a point around which the tiles [have been checked](Self::is_checked_at).
    pub fn move_front(&mut self, at: [f32; 2]) {
        self.front.go_to(self.atlas, &self.checked, at);
    }

    /// Enters another robot's message in the provenance, and wishes to deliver it if it is new. The tiles around it
    /// must have been checked.
    pub fn receive(&mut self, bytes: &[u8]) -> Result<bool, Error> {
        let message = self.front.map.decode(bytes)?;
        let (content, atlas) = (message.content(), self.atlas);
        let at = plan::first_point(&content);
        if !atlas
            .candidates(at, 0)
            .any(|tile| atlas.tile(tile).is_ok_and(|tile| plan::holds(&tile, &content)))
        {
            return Err(Error::Malformed("message"));
        }
        let is_new = self.front.map.record_received(&message)?;
        if is_new {
            self.front.now.number = self.front.now.number.wrapping_add(1);
            self.post(bytes)?;
        }
        Ok(is_new)
    }

    /// Wishes to deliver the time, if the front's log lacks it.
    pub fn wish_to_log_time(&mut self) -> Result<(), Error> {
        if self.front.now.time.to_bits() == self.logged_time.to_bits() { Ok(()) } else { self.post(&[]) }
    }

    fn post(&mut self, message: &[u8]) -> Result<(), Error> {
        self.outbox.set_stamped(Kind::Entry, self.front.now, |out| {
            out.iter_mut().zip(message).for_each(|(slot, byte)| *slot = *byte);
            Ok::<_, Error>(message.len().min(out.len()))
        })?;
        self.begin_delivery(FRONT)
    }

    /// Wishes for a snapshot of the front, or of the resident's tile.
    pub fn wish_to_save(&mut self, tile: Option<usize>) {
        self.wishes.save = Some(tile.map_or(FRONT, |tile| tile as u32 + 1));
    }

    /// Makes the snapshots that follow count for nothing until the front's. Every tile must have one before that.
    pub fn begin_rewriting(&mut self) {
        self.next_epoch = Some(Epoch { latest: self.store.epoch.latest + 1, ..self.store.epoch });
    }

    /// Forgets all that is in RAM, which the next call then reads from the flash again.
    pub fn close(&mut self) {
        (self.is_open, self.next_epoch, self.resident.is_whole) = (false, None, false);
        (self.task, self.wishes) = (Task::None, Wishes::default());
        self.store.forget_cursors();
        self.front.clear();
    }

    fn give_up(&mut self) {
        if matches!(core::mem::replace(&mut self.task, Task::None), Task::Check(_)) {
            self.wishes.check = self.wishes.check.filter(|&(_, wish)| wish != self.served);
        }
        match self.served {
            _ if self.next_epoch.is_some() => self.close(),
            Wish::Open => self.close(),
            Wish::Reading => self.wishes.reading = false,
            Wish::Save => self.wishes.save = None,
            Wish::Query => self.wishes.tile = None,
            // Neither a tile nor the provenance may have what the front's log lacks.
            Wish::Delivery if self.wishes.delivery.is_some_and(|delivery| delivery.log == FRONT) => {
                self.close();
                self.wishes.open = true;
            }
            Wish::Delivery => {
                // Whether the tile's log has it is not known.
                self.resident.is_whole = false;
                self.deliver_to_next();
            }
        }
    }
}
