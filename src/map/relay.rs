//! The halves of a map, for an atlas. There one map takes the readings in and keeps their provenance, and others keep the
//! states. What passes between them is messages.

use super::observe::update_with_slope;
use super::scheduler::{MOST_DEFICIT_FOR_UPDATE, Restore, SLICE};
use super::{Map, Parts};
use crate::basis::Basis;
use crate::error::Error;
use crate::intake::{self, Fade, head_start};
use crate::provenance::{Content, Message, Observation, Relation, Unsent, fingerprint};
use crate::storage::StoredMap;
use core::borrow::Borrow;

impl<B: Basis, H: Borrow<B>> Map<'_, B, H> {
    pub(crate) fn held_basis(&self) -> &B {
        self.basis.borrow()
    }

    // The half that takes readings in.

    /// Changes where readings are looked up, and nothing else. No stretch may be open.
    pub(crate) fn set_basis(&mut self, basis: H) {
        self.basis = basis;
    }

    pub(crate) fn intake(&self) -> &intake::Bookkeeping<B> {
        &self.intake
    }

    pub(crate) fn count_refused(&mut self, error: Error) {
        self.health.count_refused(error);
    }

    pub(crate) fn unsent_mut(&mut self) -> &mut Unsent {
        self.provenance.unsent_mut()
    }

    /// It differs between maps unless their tables and models are the same.
    pub(crate) fn model_fingerprint(&mut self) -> u32 {
        let spacing = self.spacing();
        fingerprint(&self.parts().prior, spacing)
    }

    pub(crate) fn decode<'b>(&mut self, message: &'b [u8]) -> Result<Message<'b>, Error> {
        let spacing = self.spacing();
        Message::decode(&self.parts().prior, spacing, message)
    }

    /// Enters a message in the provenance if it is new, and says whether it was.
    pub(crate) fn record_received(&mut self, message: &Message<'_>) -> Result<bool, Error> {
        self.finish();
        self.parts().provenance.record_received(message.link(), &message.content())
    }

    pub(crate) fn relation(&mut self, stored: &StoredMap<'_>) -> Result<Relation, Error> {
        stored.check_fits(&self.identity())?;
        self.parts().provenance.relation(&stored.provenance())
    }

    // The half that keeps a state.

    /// Forgets every observation, and takes another basis with as many modes. It must then be given its
    /// [prior](Self::set_prior). The health goes on.
    pub(crate) fn rebase(&mut self, basis: H) {
        let health = self.health;
        self.clear();
        (self.basis, self.health) = (basis, health);
    }

    pub(crate) fn set_sliced(&mut self, is_sliced: bool) {
        self.scheduler.set_sliced(is_sliced);
    }

    /// Does a slice of the work in hand, and says whether there was any.
    pub(crate) fn work(&mut self) -> bool {
        let has_work = !self.scheduler.is_idle();
        if has_work {
            self.advance(SLICE);
        }
        has_work
    }

    /// Queues a step of fading. There must be no work in hand.
    pub(crate) fn begin_fade(&mut self, by: f32) {
        self.scheduler.queue(false, Some(Fade { by, follows_stretch: false }));
    }

    /// Queues the update by an observation that was made so many seconds after the last step of fading, and says so. Or
    /// else it queues what must come first. There must be no work in hand.
    pub(crate) fn begin_update(&mut self, content: &Content<'_>, seconds: f32) -> bool {
        let Parts { prior, mut intake, mut state, scheduler, health, .. } = self.parts();
        match content.observation() {
            Observation::Stretch(closed) => {
                intake.adopt(content.group(), closed, seconds);
                scheduler.recorded(1 << (content.group() % 64));
            }
            Observation::Slope(..) if state.bookkeeping().prior_deficit() > MOST_DEFICIT_FOR_UPDATE => {
                scheduler.queue_restore(Restore::All);
                return false;
            }
            Observation::Slope(slope, slopes) => {
                let head_start = head_start(seconds, prior.model.half_life());
                update_with_slope(&prior, head_start, slope, content.group(), slopes, &mut state, health);
            }
        }
        true
    }
}
