//! How a map's readings get to other maps: whole, as a stored map, or a stretch at a time, as messages.

use super::observe::{own_content, update_with_slope};
use super::scheduler::UNBOUNDED;
use super::{Map, Parts};
use crate::basis::Basis;
use crate::error::Error;
use crate::opaque::opaque_debug;
use crate::provenance::{Observation, Relation};
use crate::state::Snapshot;
use crate::storage::{self, Identity, MapView, MapWriter, Part, StoredMap};
use core::borrow::Borrow;

/// Which map, as it stood when.
#[derive(PartialEq)]
struct Stamp {
    address: usize,
    table: u32,
    state: u32,
    provenance: [u32; 2],
}

/// A map on its way to becoming bytes. It does not borrow the map, which can answer queries
/// between reads, but must take no update until the last one.
///
/// ```
/// # use drumhead::{Channel, Map, Model, StoredMap, Table};
/// # const MODEL: Model = Model::new(&[Channel::new(3.0, 2.0, 0.1)]);
/// # let table = Table::new(include_bytes!("../../tests/golden/room.table"))?;
/// # let mut memory = [0.0; MODEL.memory_words(8)];
/// # let mut map = Map::new(&table, MODEL, &mut memory)?;
/// # let mut sent = Vec::new();
/// let (mut export, mut piece) = (map.export(&[])?, [0; 64]);
/// while let count @ 1.. = export.read(&map, &mut piece)? {
///     sent.extend_from_slice(&piece[..count]);
/// }
/// map.load(&StoredMap::new(&sent)?)?;
/// # Ok::<(), drumhead::Error>(())
/// ```
pub struct Export<'n> {
    writer: MapWriter<'n>,
    stamp: Stamp,
}

opaque_debug!([] Export<'_>: size);

impl Export<'_> {
    /// The size of the whole file, in bytes.
    pub fn size(&self) -> usize {
        self.writer.size()
    }

    /// Writes the next bytes of `map` to `out`, and says how many. They fill it until the file ends.
    /// O(1) for each byte.
    ///
    /// # Errors
    /// [`Error::Changed`] if the map has had an update since the export began, or is another map.
    pub fn read<B: Basis>(&mut self, map: &Map<'_, B>, out: &mut [u8]) -> Result<usize, Error> {
        self.read_from(map, out)
    }

    pub(crate) fn read_from<B: Basis>(
        &mut self,
        map: &Map<'_, B, impl Borrow<B>>,
        out: &mut [u8],
    ) -> Result<usize, Error> {
        if map.stamp() != self.stamp {
            return Err(Error::Changed);
        }
        Ok(self.writer.write(&map.view(), out))
    }
}

impl<B: Basis, H: Borrow<B>> Map<'_, B, H> {
    /// Starts to write the map out. The open stretch is left out: [`flush`](Self::flush) first to
    /// have it in. O(m²) for each channel, and whatever [`settle`](Self::settle) has left to do.
    ///
    /// `note` is stored as it is, and may be empty. The host keeps channel names there.
    ///
    /// # Errors
    /// [`Error::Malformed`] if the note is longer than 65,535 bytes.
    pub fn export<'n>(&mut self, note: &'n [u8]) -> Result<Export<'n>, Error> {
        let export = self.begin_export(note)?;
        self.provenance.note_export();
        Ok(export)
    }

    /// The same, but the map does not remember it. Checkpoints are so many that they would crowd out the exports
    /// that a later merge must know again.
    pub(crate) fn export_for_checkpoint(&mut self) -> Result<Export<'static>, Error> {
        self.provenance.keep_generation();
        self.begin_export(&[])
    }

    fn begin_export<'n>(&mut self, note: &'n [u8]) -> Result<Export<'n>, Error> {
        self.finish_and_restore_prior();
        self.parts().state.solve(u64::MAX);
        Ok(Export { writer: MapWriter::new(&self.view(), note)?, stamp: self.stamp() })
    }

    /// Replaces what the map holds with a stored map, to be queried or carried on. O(m²).
    ///
    /// Further readings are this robot's own, and differ from those of any other that loads the same map.
    ///
    /// # Errors
    /// [`Error::OtherTable`] or [`Error::OtherModel`].
    pub fn load(&mut self, stored: &StoredMap<'_>) -> Result<(), Error> {
        stored.check_fits(&self.identity())?;
        self.clear();
        stored.each_part(&mut |part| self.restore_part(part));
        Ok(())
    }

    /// Makes this the map of its own readings and a stored map's, with the prior counted once. Says
    /// whether the stored map had anything new. O(m³): it costs about 2m/3 updates for each factor.
    ///
    /// It gives exactly the union of their readings, or refuses. A map whose readings are all here already changes
    /// nothing, and one that has all of this map's readings replaces it. A map knows that it has all of another's
    /// if it has merged or loaded that one, or if that is one of its own last six exports.
    ///
    /// # Errors
    /// [`Error::OtherTable`], [`Error::OtherModel`], [`Error::TooManyOrigins`], [`Error::TooOld`], or
    /// [`Error::Overlap`] if the two have some readings in common and neither is known to have all of the other's.
    pub fn merge(&mut self, stored: &StoredMap<'_>) -> Result<bool, Error> {
        stored.check_fits(&self.identity())?;
        self.finish();
        let (Parts { mut state, mut provenance, .. }, theirs) = (self.parts(), stored.provenance());
        match provenance.relation(&theirs)? {
            Relation::Subset => return Ok(false),
            Relation::Superset => {
                provenance.replace(&theirs);
                state.reset();
                stored.each_part(&mut |part| {
                    if let Part::Number(entry, number) = part {
                        state.restore(entry, number);
                    }
                });
            }
            Relation::Disjoint => {
                provenance.extend(&theirs)?;
                self.fuse(stored);
            }
        }
        Ok(true)
    }

    /// Adds the observations of a stored map that fits, whatever its provenance.
    pub(crate) fn fuse(&mut self, stored: &StoredMap<'_>) {
        self.finish_and_restore_prior();
        self.parts().state.fuse(|index| stored.number(index));
    }

    /// Makes this robot's readings differ from those of any robot with another id, such as its chip's serial
    /// number. Call it after each start, before any reading. It lasts through loads and restores.
    ///
    /// Robots with no id are told apart by their readings alone, and count as one robot that starts many times.
    pub fn set_robot_id(&mut self, id: u32) {
        self.finish();
        self.parts().provenance.set_robot(id);
    }

    /// For a robot that starts each time with no newer checkpoint: gives a number that is higher at each start,
    /// such as a counter in EEPROM or the days of a clock. Call it before any reading.
    ///
    /// Others can then forget its earlier starts. Without it they must remember each one, and have room for 48.
    pub fn set_boot_count(&mut self, count: u16) {
        self.parts().provenance.set_boot_count(count);
    }

    /// Writes a message for other robots about the latest stretch or slope, if there is one still to send.
    /// O(channels).
    ///
    /// Call it until it gives `None` after each `observe`, `observe_slope`, `poll`, `age` or `flush`: a stretch has
    /// one message for each factor, and they are lost once the next stretch ends. So it is with slopes.
    ///
    /// # Errors
    /// [`Error::TooSmall`] if the message does not fit in `out`. It is then dropped. See
    /// [`MAX_MESSAGE`](crate::MAX_MESSAGE).
    pub fn next_message<'o>(&mut self, out: &'o mut [u8]) -> Result<Option<&'o [u8]>, Error> {
        self.provenance.unsent_mut().drop_private();
        self.next_message_or_private(out)
    }

    /// The same, but a survey has messages too. They must not leave the map, as their links mean nothing.
    pub(crate) fn next_message_or_private<'o>(
        &mut self,
        out: &'o mut [u8],
    ) -> Result<Option<&'o [u8]>, Error> {
        let spacing = self.spacing();
        let Parts { prior, intake, mut provenance, .. } = self.parts();
        let unsent = provenance.next_unsent();
        let content =
            unsent.and_then(|(source, groups, group)| own_content(&intake, &prior, source, groups, group));
        content
            .map(|content| content.encode(&prior, spacing, &provenance.take_unsent(&content), out))
            .transpose()
    }

    /// Adds the stretch or the slope in another robot's message, and says whether it was new. O(m²).
    ///
    /// Messages may be lost, repeated, or up to 64 places late. A repeat is known for one while it is among the
    /// map's last 64 observations.
    ///
    /// # Errors
    /// [`Error::Checksum`], [`Error::Truncated`], [`Error::NewerVersion`], [`Error::Malformed`],
    /// [`Error::OtherModel`] for another table or model, [`Error::TooManyOrigins`], or [`Error::TooOld`] for a
    /// message that is later than that, or is an older repeat.
    pub fn receive(&mut self, message: &[u8]) -> Result<bool, Error> {
        let (spacing, message) = (self.spacing(), self.decode(message)?);
        let (content, basis) = (message.content(), self.basis.borrow());
        if !content.positions().all(|position| basis.locate(position, None).is_ok()) {
            return Err(Error::Malformed("message"));
        }
        if !self.record_received(&message)? {
            return Ok(false);
        }
        self.prepare_update();
        let Parts { prior, intake, mut state, scheduler, health, .. } = self.parts();
        match content.observation() {
            Observation::Slope(slope, slopes) => {
                let head_start = intake.bookkeeping().present_head_start(prior.model);
                update_with_slope(&prior, head_start, slope, content.group(), slopes, &mut state, health);
            }
            Observation::Stretch(closed) => {
                let head_start = || intake.bookkeeping().present_head_start(prior.model);
                scheduler.begin_other_stretch(content.group());
                if !scheduler.linearize(
                    &prior,
                    Some(closed),
                    spacing > 0.0,
                    head_start,
                    &mut state,
                    UNBOUNDED,
                ) {
                    health.count_refused(Error::OutOfRange);
                }
            }
        }
        self.finish();
        Ok(true)
    }

    /// Makes the readings that follow a *survey*: one of the host's logs. They give no messages.
    #[doc(hidden)]
    pub fn begin_survey(&mut self) {
        self.end_survey();
        self.parts().provenance.begin_survey();
    }

    /// Flushes, and ends the survey under way. It is never added to a map that has a survey of the same `name`. That
    /// is a hash of the log's first few rows, and one of more rows or zero if it has no more. Says whether this map has
    /// no other of that name. O(m²).
    #[doc(hidden)]
    pub fn end_survey_as(&mut self, name: Option<[u32; 2]>) -> bool {
        self.flush();
        let Parts { mut intake, mut provenance, .. } = self.parts();
        intake.forget_values();
        provenance.end_survey(name)
    }

    /// The same with no name but what the survey holds. With no survey, later readings just begin a new segment.
    #[doc(hidden)]
    pub fn end_survey(&mut self) {
        self.end_survey_as(None);
    }

    /// Takes one part of a stored map that [fits](Part::check_fits). The map must be [cleared](Self::clear) before
    /// the first, and again if the last does not come.
    pub(crate) fn restore_part(&mut self, part: Part<'_>) {
        let Parts { mut state, mut provenance, mut intake, .. } = self.parts();
        match part {
            Part::Settings(_) | Part::Channel(..) | Part::Covariate(..) | Part::Effect(..) => {}
            Part::UnfadedSeconds(seconds) => intake.restore_time(seconds),
            Part::Summary(summary) => provenance.restore(summary),
            Part::Segment(segment) => provenance.insert(segment),
            Part::Number(entry, number) => state.restore(entry, number),
        }
    }

    /// Replaces what the map holds with all that another does, as the start of a survey. The two must have one basis, and
    /// models that differ at most in how they take readings in. The other is flushed.
    pub(crate) fn begin_survey_from(&mut self, other: &mut Map<'_, impl Basis>) {
        other.flush();
        other.parts().state.solve(u64::MAX);
        self.clear();
        let Parts { mut state, mut provenance, .. } = self.parts();
        provenance.begin_survey();
        let snapshot = other.view().state;
        for entry in snapshot.dimensions().entries() {
            let number = snapshot.number(&entry);
            state.restore(&entry, number);
            provenance.record_in_survey(&[number]);
        }
        provenance.count(other.readings());
    }

    pub(crate) fn identity(&self) -> Identity<'_> {
        Identity {
            table: self.basis.borrow().fingerprint(),
            modes: self.basis.borrow().modes(),
            model: &self.model,
            spacing: self.spacing(),
        }
    }

    fn view(&self) -> MapView<'_> {
        let (state, segments) = self.memory.stored_regions();
        MapView {
            identity: self.identity(),
            summary: self.provenance.summary(),
            segments: self.provenance.segments(segments),
            state: Snapshot::new(&self.state, state),
            unfaded_seconds: self.intake.unfaded_seconds(),
        }
    }

    fn stamp(&self) -> Stamp {
        Stamp {
            address: self.memory.address(),
            table: self.basis.borrow().fingerprint(),
            state: self.state.revision(),
            provenance: self.provenance.revision(),
        }
    }
}

impl Map<'_> {
    /// The bytes that [`freeze`](Self::freeze) writes: four for each vertex and channel.
    pub fn frozen_size(&self) -> usize {
        storage::frozen_size(self.basis, self.model.channels())
    }

    /// Writes the map as a [`FrozenMap`](crate::navigation::FrozenMap). It costs two predictions for each vertex and channel, so it is
    /// usually done on the host.
    ///
    /// # Errors
    /// [`Error::TooSmall`], or [`Error::BadModel`] for counts and detections.
    pub fn freeze<'o>(&mut self, out: &'o mut [u8]) -> Result<&'o [u8], Error> {
        storage::freeze(self.basis, self.model.channels(), out, |vertex, channel| {
            self.finish();
            self.predict(vertex, channel)
        })
    }
}
