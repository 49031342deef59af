//! The half of an atlas's map that holds the state of one tile.
//!
//! A tile that is not in RAM cannot fade, so it catches up when it is loaded. All fade at the same moments, a fixed number of
//! times in a half-life, so a tile's state does not depend on when it was in RAM.

use super::file::{Clearances, Tile};
use super::log::Record;
use super::snapshot::Half;
use crate::basis::Features;
use crate::error::Error;
use crate::intake::FADE_STEP;

pub(super) struct Resident<'a> {
    pub map: Half<'a>,
    index: usize,
    clearances: Clearances<'a>,
    /// Whether the map has all that its tile's log has.
    pub is_whole: bool,
    /// Whether it has had no observation.
    pub is_blank: bool,
    /// The moment up to which it has faded, in half-lives.
    pub time: f64,
}

/// The latest moment of fading at or before a time.
pub(super) fn last_fade(time: f64) -> f64 {
    libm::floor(time * f64::from(1.0 / FADE_STEP)) * f64::from(FADE_STEP)
}

impl<'a> Resident<'a> {
    pub fn new(map: Half<'a>) -> Self {
        Self { map, index: 0, clearances: Clearances::default(), is_whole: false, is_blank: true, time: 0.0 }
    }

    /// The tile that it holds whole.
    pub fn tile(&self) -> Option<usize> {
        self.is_whole.then_some(self.index)
    }

    /// Starts on another tile. The map must then be given its prior.
    pub fn begin(&mut self, tile: Tile<'a>) {
        (self.index, self.clearances) = (tile.index, tile.clearances());
        (self.is_whole, self.is_blank, self.time) = (false, true, 0.0);
        self.map.rebase(tile.table);
    }

    /// How far a point is inside its tile, in margins.
    pub fn clearance(&self, at: [f32; 2]) -> f32 {
        let table = self.map.held_basis();
        let site = table.locate(&at, None).ok().filter(|site| self.is_whole && table.stray(site) == 0.0);
        site.map_or(0.0, |site| self.clearances.at(table, &site))
    }

    pub fn has_faded_to(&self, time: f64) -> bool {
        self.map.model().half_life().is_none() || self.time >= last_fade(time)
    }

    /// Does a slice of the work in hand, or else of fading up to a time. Says whether there was any.
    pub fn work_toward(&mut self, time: f64) -> bool {
        if self.map.work() {
            return true;
        }
        if self.has_faded_to(time) {
            return false;
        }
        let half_lives = (last_fade(time) - core::mem::replace(&mut self.time, last_fade(time))) as f32;
        if !self.is_blank {
            self.map.begin_fade(libm::exp2f(-half_lives));
        }
        true
    }

    /// Does a slice of an entry's update, and says whether that has ended. `front` decodes it, and `has_begun` is false at first.
    #[inline(never)]
    pub fn apply(
        &mut self,
        entry: &Record<'_>,
        front: &mut Half<'a>,
        has_begun: &mut bool,
    ) -> Result<bool, Error> {
        let time = entry.stamp().time;
        if self.work_toward(time) {
            return Ok(false);
        }
        if *has_begun {
            return Ok(true);
        }
        let (message, table) = (front.decode(entry.contents())?, self.map.held_basis());
        if let Some(slope) = message.content().slope_position() {
            table.locate(slope, None)?;
        }
        // A stretch may be older than the last fading, if it was still open then.
        let seconds =
            self.map.model().half_life().map_or(0.0, |half_life| half_life * (time - self.time) as f32);
        (*has_begun, self.is_blank) = (self.map.begin_update(&message.content(), seconds), false);
        Ok(false)
    }
}
