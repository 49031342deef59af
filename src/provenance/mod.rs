//! Whose readings a state holds, so that none is lost or counted twice, and the messages that carry them.
//!
//! The rule is that a merge or a message gives exactly the union of the readings, or is refused. Memory is fixed
//! and a robot's life is not, so the map cannot list every observation. It lists [segments](segment) of them, and
//! takes something for new, or for already held, only on evidence:
//!
//! | it is | if |
//! |---|---|
//! | new | its number is free in a listed segment, or its segment is neither listed nor [forgotten](table) |
//! | held | its digest is a segment's head, a recent one, or a [landmark](Landmarks) |
//!
//! Whatever reaches a state is recorded here first, so the two always describe the same readings.

mod compare;
mod digest;
mod message;
mod own;
mod segment;
mod table;

pub(crate) use compare::{Listing, Relation, Segments};
pub(crate) use digest::Landmarks;
pub use digest::mix_numbers;
pub use message::MAX_MESSAGE;
pub(crate) use message::{Content, Message, Observation, Source, fingerprint};
pub(crate) use segment::Segment;

use crate::error::Error;
use crate::invariant::{Invariant, store};
use digest::{mix, push_front};
use own::Own;
use segment::{LAST_GENERATION, Link};
use table::SegmentTable;

/// A repeat is known for one while it is among this many of the latest observations.
const RECENT: usize = 64;

/// All that is stored of a map's provenance, but for its segments.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Summary {
    readings: u64,
    /// Of the whole set of observations. It is a sum, and so does not depend on their order.
    digest: u32,
    /// The latest that this map gave to a segment of its own.
    generation: u32,
    /// Any robot's segments below this generation may have been forgotten.
    forgotten_below: u32,
    landmarks: Landmarks,
}

impl Summary {
    /// From what is stored: the readings, and the [`words`](Self::words) and [`landmarks`](Self::landmarks).
    pub fn new(
        readings: u64,
        [digest, generation, forgotten_below]: [u32; 3],
        landmarks: Landmarks,
    ) -> Result<Self, Error> {
        let is_valid = generation <= LAST_GENERATION && forgotten_below <= LAST_GENERATION + 1;
        is_valid
            .then_some(Self { readings, digest, generation, forgotten_below, landmarks })
            .ok_or(Error::Malformed("provenance"))
    }

    pub fn readings(&self) -> u64 {
        self.readings
    }

    pub fn words(&self) -> [u32; 3] {
        [self.digest, self.generation, self.forgotten_below]
    }

    pub fn landmarks(&self) -> &Landmarks {
        &self.landmarks
    }
}

/// What a map holds.
struct Holdings<'m> {
    summary: &'m mut Summary,
    segments: SegmentTable<'m>,
    /// The digests of the latest observations, from anyone, in a ring.
    recent: &'m mut [u32],
}

impl Holdings<'_> {
    fn listing(&self) -> Listing<'_, impl Segments> {
        Listing { summary: self.summary, segments: self.segments.listed().iter().copied() }
    }
}

/// The part of a [`Provenance`] that is not in the map's memory.
#[derive(Default)]
pub(crate) struct Bookkeeping {
    summary: Summary,
    segment_count: usize,
    run: Run,
}

/// The messages of the latest own stretch or slope that are yet to be written.
#[derive(Clone, Copy, Default)]
struct Outgoing {
    next: Link,
    /// A bit for each group that it has, and for each that is recorded and not yet sent.
    groups: u64,
    unsent_groups: u64,
    /// Whether it is a survey's, whose messages are for no other map.
    is_private: bool,
}

/// Which messages are yet to be written.
#[derive(Clone, Copy, Default)]
pub(crate) struct Unsent {
    stretch: Outgoing,
    slope: Outgoing,
}

impl Unsent {
    pub fn is_empty(&self) -> bool {
        self.stretch.unsent_groups | self.slope.unsent_groups == 0
    }

    pub fn drop_private(&mut self) {
        for outgoing in
            [&mut self.stretch, &mut self.slope].into_iter().filter(|outgoing| outgoing.is_private)
        {
            outgoing.unsent_groups = 0;
        }
    }

    /// Takes on the other's stretch if it has one, and likewise its slope.
    pub fn follow(&mut self, other: &Self) {
        for (ours, theirs) in [(&mut self.stretch, other.stretch), (&mut self.slope, other.slope)] {
            if theirs.unsent_groups != 0 {
                *ours = theirs;
            }
        }
    }
}

/// What lasts only as long as the map in memory, and is not stored.
#[derive(Default)]
struct Run {
    robot: u32,
    /// The highest of any map that was loaded, or that the boot count gives.
    least_generation: u32,
    own: Own,
    /// The map's readings when the survey under way began.
    survey_start: u64,
    unsent: Unsent,
    /// Whether the map has been exported or loaded, or flushed, as it now stands. That makes a landmark once the
    /// map moves on, so that exporting does not itself change what is exported.
    is_exported: bool,
    is_flushed: bool,
    /// Where the next digest goes in the ring.
    next_recent: u8,
    revision: u32,
}

impl Bookkeeping {
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The listed ones, of those that [`Provenance::new`] takes.
    pub fn segments<'m>(&self, places: &'m [Segment]) -> &'m [Segment] {
        places.get(..self.segment_count).debug_unwrap()
    }

    /// It changes whenever what is stored does, and differs between maps of different readings.
    pub fn revision(&self) -> [u32; 2] {
        [self.run.revision, self.summary.digest]
    }

    pub fn unsent_mut(&mut self) -> &mut Unsent {
        &mut self.run.unsent
    }

    pub fn note_export(&mut self) {
        self.run.is_exported = true;
    }

    /// Before a checkpoint: the next start must not go back to a generation that a loaded map has made it forget.
    pub fn keep_generation(&mut self) {
        self.summary.generation = self.summary.generation.max(self.run.least_generation);
    }

    pub fn note_flush(&mut self) {
        self.run.is_flushed = true;
    }
}

impl Run {
    fn note_change(&mut self) {
        self.revision = self.revision.wrapping_add(1);
    }

    fn outgoing(&mut self, source: Source) -> &mut Outgoing {
        match source {
            Source::Stretch => &mut self.unsent.stretch,
            Source::Slope => &mut self.unsent.slope,
        }
    }
}

pub(crate) struct Provenance<'m> {
    run: &'m mut Run,
    held: Holdings<'m>,
}

impl<'m> Provenance<'m> {
    /// How many segments and how many digests its memory must have.
    pub const PLACES: usize = SegmentTable::PLACES;
    pub const RECENT: usize = RECENT;

    /// The memory must be the same each time, and zeroed at first.
    #[inline(always)]
    pub fn new(book: &'m mut Bookkeeping, segments: &'m mut [Segment], recent: &'m mut [u32]) -> Self {
        let segments = SegmentTable::new(&mut book.segment_count, segments);
        Self { run: &mut book.run, held: Holdings { summary: &mut book.summary, segments, recent } }
    }

    /// Forgets every reading, but not which robot this is, nor its generation.
    pub fn reset(&mut self) {
        let Run { robot, least_generation, revision, .. } = *self.run;
        *self.run = Run { robot, least_generation, revision: revision.wrapping_add(1), ..Run::default() };
        *self.held.summary = Summary { generation: self.held.summary.generation, ..Summary::default() };
        self.held.segments.clear();
        self.held.recent.fill(0);
    }

    pub fn set_robot(&mut self, id: u32) {
        if core::mem::replace(&mut self.run.robot, id) != id && !self.is_in_survey() {
            self.end_own();
        }
    }

    /// The next own segment will be of a later generation than any that a lower count gave.
    pub fn set_boot_count(&mut self, count: u16) {
        // It leaves room for a boot that clears or loads its map a few times.
        self.run.least_generation = self.run.least_generation.max(32 * u32::from(count));
    }

    /// Counts readings whose observations are recorded too.
    pub fn count(&mut self, readings: u64) {
        self.held.summary.readings = self.held.summary.readings.saturating_add(readings);
        self.run.note_change();
    }

    /// Records another robot's observation if it is new, and says whether it was. A refusal changes nothing.
    pub fn record_received(&mut self, link: &Link, content: &Content<'_>) -> Result<bool, Error> {
        let (held, digest) = (&self.held, content.digest(link.previous));
        let listed = held.segments.find(&link.key);
        if listed.map_or_else(
            || held.listing().may_have_forgotten(&link.key),
            |listed| listed.may_hold(link.serial),
        ) {
            let is_held = listed.is_some_and(|listed| listed.head() == digest)
                || digest != 0 && held.recent.contains(&digest)
                || held.summary.landmarks.contains(digest);
            return if is_held { Ok(false) } else { Err(Error::TooOld) };
        }
        let is_listed = listed.is_some();
        if !is_listed && !held.segments.has_room_for(&link.key) {
            return Err(Error::TooManyOrigins);
        }
        self.before_change();
        if !is_listed {
            self.insert(&Segment::empty(link.key));
        }
        self.record(link, digest);
        self.count(content.readings().into());
        Ok(true)
    }

    // Whole maps.

    pub fn relation(&self, other: &Listing<'_, impl Segments>) -> Result<Relation, Error> {
        self.held.listing().relation(other)
    }

    /// Adds the provenance of a map that is [disjoint](Relation::Disjoint), or changes nothing.
    pub fn extend(&mut self, other: &Listing<'_, impl Segments>) -> Result<(), Error> {
        if self.held.listing().is_too_many_with(other) {
            return Err(Error::TooManyOrigins);
        }
        self.note_landmarks();
        other.segments.clone().for_each(|segment| self.insert(&segment));
        let (ours, theirs) = (&mut self.held.summary, other.summary);
        push_front(&mut ours.landmarks.exports, theirs.digest);
        ours.landmarks.adopt(&theirs.landmarks);
        ours.digest = ours.digest.wrapping_add(theirs.digest);
        ours.forgotten_below = ours.forgotten_below.max(theirs.forgotten_below);
        self.count(theirs.readings);
        Ok(())
    }

    /// Takes on the provenance of a [superset](Relation::Superset). The robot's own segment goes on.
    pub fn replace(&mut self, other: &Listing<'_, impl Segments>) {
        self.note_landmarks();
        let before = core::mem::replace(self.held.summary, *other.summary);
        self.held.segments.clear();
        other.segments.clone().for_each(|segment| self.insert(&segment));
        let summary = &mut self.held.summary;
        summary.generation = before.generation;
        summary.landmarks.adopt(&before.landmarks);
        self.run.is_exported = true;
        self.run.note_change();
    }

    /// Starts to take on a stored map's provenance, after a [`reset`](Self::reset). What the map does next then
    /// depends on the robot's id and on the maps that it has loaded alone. Its segments must be [inserted](Self::insert).
    pub fn restore(&mut self, summary: &Summary) {
        *self.held.summary = *summary;
        self.run.least_generation = self.run.least_generation.max(summary.generation);
        self.run.is_exported = true;
    }

    /// Lists a segment.
    pub fn insert(&mut self, segment: &Segment) {
        let forgotten_below = self.held.segments.insert(segment);
        self.held.summary.forgotten_below = self.held.summary.forgotten_below.max(forgotten_below);
    }

    /// Records an observation of a listed segment.
    #[inline(never)]
    fn record(&mut self, link: &Link, digest: u32) {
        if let Some(segment) = self.held.segments.find_mut(&link.key).debug_expect() {
            segment.record(link, digest);
        }
        self.held.summary.digest = self.held.summary.digest.wrapping_add(mix(digest, link.serial));
        store(self.held.recent, usize::from(self.run.next_recent) % RECENT, digest);
        self.run.next_recent = self.run.next_recent.wrapping_add(1);
        self.run.note_change();
    }

    /// It must be called before the set of observations grows.
    fn before_change(&mut self) {
        if self.run.is_exported {
            self.note_landmarks();
        }
    }

    #[inline(never)]
    fn note_landmarks(&mut self) {
        let summary = &mut self.held.summary;
        if let Own::Chain { next, .. } = self.run.own {
            push_front(&mut summary.landmarks.exports, next.previous);
        }
        if summary.digest != 0 {
            push_front(&mut summary.landmarks.exports, summary.digest);
        }
        self.run.is_exported = false;
        self.run.note_change();
    }
}
