//! The half of an atlas's map that takes readings in, and keeps the time and the one record of provenance.
//!
//! It is a map on the outline of one tile after another. A stretch is made in the mesh of the tile that owns its first
//! reading, and stays there even if it crosses a seam. So where the path is cut depends on the readings alone.

use super::checks::Checked;
use super::file::{Atlas, Clearances, Section};
use super::log::{Kind, Record, Stamp};
use super::snapshot::Half;
use crate::basis::Features;
use crate::coordinates::{Coordinates, distance_squared};
use crate::error::Error;
use crate::intake::{HeldReading, Values};
use crate::provenance::Unsent;

/// A stretch ends before it comes within this many margins of where its tile was cut.
const LEAST_CLEARANCE: f32 = 0.25;

pub(super) struct Front<'a> {
    pub map: Half<'a>,
    /// The tile whose outline the map is on, and its clearances.
    tile: Option<(usize, Clearances<'a>)>,
    /// The number of the latest message, and the time now.
    pub now: Stamp,
    /// That of the open stretch's latest reading, and that of the messages that the logs are yet to have.
    open_time: f64,
    unsent_time: f64,
    /// The map's own unsent messages are for the logs. These are for other robots.
    for_others: Unsent,
}

impl<'a> Front<'a> {
    pub fn new(map: Half<'a>) -> Self {
        Self {
            map,
            tile: None,
            now: Stamp::default(),
            open_time: 0.0,
            unsent_time: 0.0,
            for_others: Unsent::default(),
        }
    }

    /// Forgets every reading, but not the time or the count of messages.
    pub fn clear(&mut self) {
        self.map.clear();
        self.for_others = Unsent::default();
    }

    /// While it has any, it must be given nothing new.
    pub fn has_unsent(&mut self) -> bool {
        !self.map.unsent_mut().is_empty()
    }

    /// Whether a point is within so many metres of the latest reading, while the path goes on.
    pub fn is_near(&self, at: [f32; 2], metres: f32) -> bool {
        let latest = self.map.intake().latest_site();
        latest.is_some_and(|site| distance_squared(&site.position(), &at) < metres * metres)
    }

    /// Moves to the tile in which a reading at this point belongs, if it is on the floor at all. That may close the stretch.
    /// Or else it gives a section that must be checked first.
    #[inline(never)]
    pub fn go_to(&mut self, atlas: &Atlas<'a>, checked: &Checked<'_>, at: [f32; 2]) -> Option<Section> {
        let (table, intake) = (self.map.held_basis(), self.map.intake());
        let can_go_on = |site: &_| {
            !intake.is_stretch_ending_at(&at)
                && self.tile.is_some_and(|(_, clearances)| clearances.at(table, site) > LEAST_CLEARANCE)
        };
        let stray = table.locate(&at, intake.hint()).ok().filter(can_go_on).map(|site| table.stray(&site));
        if stray == Some(0.0) {
            return None;
        }
        if let Some(section) = checked.first_lacking_at(atlas, at) {
            return Some(section);
        }
        let (tile, site) = atlas.owner(at).ok()?;
        // A point that this tile would snap may be nearer to the floor beyond a thin wall.
        let is_better = stray.is_none_or(|stray| tile.table.stray(&site) < 0.9 * stray);
        if is_better && self.tile.is_none_or(|(index, _)| index != tile.index) {
            self.close_with(Half::close_stretch);
            self.tile = Some((tile.index, tile.clearances()));
            self.map.set_basis(atlas.outline(tile.table));
        }
        None
    }

    /// Takes a reading, after [`go_to`](Self::go_to).
    #[inline(never)]
    pub fn accept(&mut self, held: &HeldReading<'_>) -> Result<(), Error> {
        let model = *self.map.model();
        let reading = held.reading(&model).inspect_err(|&error| self.map.count_refused(error))?;
        self.pass(held.seconds(&model));
        if self.map.spacing() == 0.0 {
            self.open_time = self.now.time;
        }
        let before = self.map.health().accepted;
        let outcome = self.close_with(|map| map.observe_reading(&reading));
        if self.map.health().accepted != before {
            self.open_time = self.now.time;
        }
        outcome
    }

    /// Takes a slope, after [`go_to`](Self::go_to).
    pub fn accept_slope(
        &mut self,
        at: [f32; 2],
        direction: impl Coordinates,
        slopes: impl Values,
        noise: f32,
    ) -> Result<(), Error> {
        // It is snapped here, so that every tile takes it for the same place.
        let at = self.map.held_basis().locate(&at, None).map_or(at, |site| site.position());
        let outcome = self.map.observe_slope(at, direction, slopes, noise);
        self.note_unsent(self.now.time);
        outcome
    }

    pub fn age(&mut self, seconds: f32) -> Result<(), Error> {
        self.close_with(|map| map.age(seconds))?;
        self.pass(seconds);
        Ok(())
    }

    /// Makes a call that may close the open stretch.
    pub fn close_with<T>(&mut self, call: impl FnOnce(&mut Half<'a>) -> T) -> T {
        let had_unsent = self.has_unsent();
        let outcome = call(&mut self.map);
        if !had_unsent {
            self.note_unsent(self.open_time);
        }
        outcome
    }

    /// Makes a record of the next message for the logs.
    pub fn take_unsent(&mut self, record: &mut Record<'_>) -> Result<(), Error> {
        self.now.number = self.now.number.wrapping_add(1);
        let stamp = Stamp { time: self.unsent_time, ..self.now };
        record.set_stamped(Kind::Entry, stamp, |out| {
            Ok(self.map.next_message_or_private(out)?.map_or(0, <[u8]>::len))
        })
    }

    /// See [`Map::next_message`](crate::Map::next_message).
    pub fn next_for_others<'o>(&mut self, out: &'o mut [u8]) -> Result<Option<&'o [u8]>, Error> {
        core::mem::swap(self.map.unsent_mut(), &mut self.for_others);
        let message = self.map.next_message(out);
        core::mem::swap(self.map.unsent_mut(), &mut self.for_others);
        message
    }

    fn note_unsent(&mut self, time: f64) {
        self.for_others.follow(self.map.unsent_mut());
        self.unsent_time = time;
    }

    fn pass(&mut self, seconds: f32) {
        if let Some(half_life) = self.map.model().half_life() {
            // After so many half-lives nothing is left, and more would only cost the time its digits.
            self.now.time += f64::from((seconds / half_life).min(1000.0));
        }
    }
}
