//! How a map records its own observations.
//!
//! A robot has no clock and no source of chance, and after a power cut it may start from any earlier checkpoint.
//! So it never carries on a segment that it did not itself begin. After each start, load or clearing it begins a
//! new one, a generation on from all that it knows of, and named by its first observation. Two starts from one
//! checkpoint then differ as soon as their readings do.
//!
//! Readings on a dock may well be the same twice. So a segment that is all at one position ends when the robot moves.

use super::digest::{mix, mix_numbers, push_front};
use super::message::Content;
use super::segment::{LAST_GENERATION, LONGEST, Link, Segment, SegmentKey};
use super::{Outgoing, Provenance, Source};
use crate::invariant::Invariant;
use crate::limits::MAX_CHANNELS;

/// The segment that own observations go to.
#[derive(Clone, Copy, Default)]
pub(super) enum Own {
    /// The next observation begins one.
    #[default]
    None,
    /// The next observation goes at this link. `dock` is a hash of the position, while all so far have had the one.
    Chain { next: Link, dock: Option<u32> },
    /// A log that is being replayed, or is being fitted in a batch.
    Survey { key: SegmentKey },
}

impl Provenance<'_> {
    /// Records one group's part of an own stretch or slope. Groups must come in rising order, after
    /// [`begin_outgoing`](Self::begin_outgoing).
    #[inline(never)]
    pub fn record_own(&mut self, content: &Content<'_>) {
        self.before_change();
        if let Own::Survey { .. } = self.run.own {
            let outgoing = self.run.outgoing(content.source());
            (outgoing.next, outgoing.is_private) = (Link::first(0, 1, false), true);
            outgoing.unsent_groups |= 1 << (content.group() & 63);
            // It takes only the means and the first position, so that a log has the digest that version 1 gave it.
            return self.record_in_survey(content.first_position());
        }
        let source = content.source();
        let is_first_group = self.run.outgoing(source).unsent_groups == 0;
        let (mut link, dock) = match self.run.own {
            Own::Chain { next, dock } if !is_first_group => (next, dock),
            _ => self.link_for(content),
        };
        let digest = content.digest(link.previous);
        if link.serial == 0 {
            link.key = self.held.segments.unused(SegmentKey { id: digest, ..link.key });
            self.insert(&Segment::empty(link.key));
        }
        self.record(&link, digest);
        if core::mem::take(&mut self.run.is_flushed) && link.serial > 0 {
            push_front(&mut self.held.summary.landmarks.flushes, link.previous);
        }
        push_front(&mut self.held.summary.landmarks.latest, digest);
        let outgoing = self.run.outgoing(source);
        *outgoing = Outgoing {
            next: if is_first_group { link } else { outgoing.next },
            groups: outgoing.groups,
            unsent_groups: outgoing.unsent_groups | 1 << (content.group() & 63),
            is_private: false,
        };
        self.run.own = Own::Chain { next: Link { serial: link.serial + 1, previous: digest, ..link }, dock };
    }

    /// Starts on a new stretch or slope, of these groups. Unwritten messages of the one before are lost.
    pub fn begin_outgoing(&mut self, source: Source, groups: u64) {
        let outgoing = self.run.outgoing(source);
        (outgoing.groups, outgoing.unsent_groups) = (groups, 0);
    }

    /// The next message to be written: of what, all the groups that that has, and which of them.
    pub fn next_unsent(&mut self) -> Option<(Source, u64, usize)> {
        [Source::Stretch, Source::Slope].into_iter().find_map(|source| {
            let Outgoing { groups, unsent_groups, .. } = *self.run.outgoing(source);
            (unsent_groups != 0).then_some((source, groups, unsent_groups.trailing_zeros() as usize))
        })
    }

    /// Counts that one as sent, and gives its link.
    pub fn take_unsent(&mut self, content: &Content<'_>) -> Link {
        let outgoing = self.run.outgoing(content.source());
        let link = outgoing.next;
        outgoing.next = Link { serial: link.serial + 1, previous: content.digest(link.previous), ..link };
        outgoing.unsent_groups &= outgoing.unsent_groups.wrapping_sub(1);
        link
    }

    /// Where a new stretch or slope goes, and the `dock` after it. A segment's id is yet to be set if it is the first.
    fn link_for(&mut self, content: &Content<'_>) -> (Link, Option<u32>) {
        let here = content.only_position().map(|position| mix_numbers(0, position));
        let (robot, summary) = (self.run.robot, &mut self.held.summary);
        if let Own::Chain { next, dock } = self.run.own {
            // It may have been forgotten, or carried on by messages from a twin.
            let is_as_left = |listed: &Segment| (listed.len(), listed.head()) == (next.serial, next.previous);
            let has_room = next.serial < LONGEST - MAX_CHANNELS as u32;
            if has_room && self.held.segments.find(&next.key).is_some_and(is_as_left) {
                let is_parked = dock.is_some() && here == dock;
                if is_parked || !next.is_parked {
                    return (Link { is_parked, ..next }, dock.filter(|_| is_parked));
                }
                summary.generation = summary.generation.max(next.key.generation + 1).min(LAST_GENERATION);
                return (Link::first(robot, (next.key.generation + 1).min(LAST_GENERATION), false), None);
            }
        }
        // A start takes an even generation, and leaves the odd one after it for leaving the dock.
        let known =
            self.held.segments.generation_of(robot).max(summary.generation).max(summary.forgotten_below);
        summary.generation = (known.max(self.run.least_generation) / 2 * 2 + 2).min(LAST_GENERATION);
        (Link::first(robot, summary.generation, here.is_some()), here)
    }

    // Surveys: logs on the host, and runs of SLAM. They send no messages, and are named by their caller.

    /// Ends the own segment, so that the next observation begins another.
    pub fn end_own(&mut self) {
        self.before_change();
        self.run.own = Own::None;
    }

    /// Makes the observations that follow a survey.
    pub fn begin_survey(&mut self) {
        self.end_own();
        let key = self.held.segments.unused(SegmentKey { robot: self.run.robot, ..SegmentKey::default() });
        self.insert(&Segment::whole(key, 0, self.run.robot));
        self.run.own = Own::Survey { key };
        self.run.survey_start = self.held.summary.readings;
    }

    pub fn is_in_survey(&self) -> bool {
        matches!(self.run.own, Own::Survey { .. })
    }

    /// Mixes numbers into the head of the survey under way, if there is one.
    #[inline(never)]
    pub fn record_in_survey(&mut self, numbers: &[f32]) {
        let Own::Survey { key } = self.run.own else { return };
        if let Some(survey) = self.held.segments.find_mut(&key).debug_expect() {
            let head = mix_numbers(survey.head(), numbers);
            self.held.summary.digest =
                self.held.summary.digest.wrapping_add(head.wrapping_sub(survey.head()));
            *survey = Segment::whole(key, 0, head);
        }
    }

    /// Ends the survey under way, and names it, or else names it after its head. Says whether no other in the map has that name.
    ///
    /// Two surveys with one name are never added together. They are taken for the same if they have the same
    /// number of readings and the same head. A name is a key's id, and what takes the place of its robot.
    pub fn end_survey(&mut self, name: Option<[u32; 2]>) -> bool {
        let own = self.run.own;
        self.end_own();
        let Own::Survey { key } = own else { return true };
        let Some(survey) = self.held.segments.remove(&key).debug_expect() else { return true };
        let (summary, [id, robot]) = (&mut self.held.summary, name.unwrap_or([survey.head(), key.robot]));
        let len = summary.readings.saturating_sub(self.run.survey_start).min(LONGEST.into()) as u32;
        let wanted = SegmentKey { robot, generation: 0, id };
        let key = self.held.segments.unused(wanted);
        summary.digest = summary.digest.wrapping_add(mix(mix(key.seed(), key.id), len));
        self.insert(&Segment::whole(key, len, mix(survey.head(), 1)));
        self.run.note_change();
        key == wanted
    }
}
