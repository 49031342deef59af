//! Whose stretches a map holds, so that none is ever counted twice.

use crate::error::Error;
use crate::rolled::Rolled;
use bytemuck::{Pod, Zeroable};

/// How far behind an origin's latest stretch a late one may be.
const WINDOW: u32 = 64;
/// The numbers that a robot skips when it carries on from a checkpoint, since it may have used some of them
/// between that and the power cut.
const RESTART_GAP: u32 = 1 << 16;

/// One robot's survey, whose stretches are numbered from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Origin {
    pub id: u32,
    /// One more than the highest number held.
    next: u32,
    /// How many are held, or were skipped by the robot itself.
    held: u32,
    /// Bit k, from the low word on, is set if number `next - 1 - k` is held.
    recent: [u32; 2],
}

impl Origin {
    /// The most origins in a map.
    pub const MOST: usize = 48;
    pub const BYTES: usize = size_of::<Self>();

    pub fn encode(self) -> [u8; Self::BYTES] {
        bytemuck::cast(bytemuck::cast::<_, [u32; 5]>(self).map(u32::to_le_bytes))
    }

    pub fn decode(bytes: [u8; Self::BYTES]) -> Result<Self, Error> {
        let origin: Self = bytemuck::cast(bytemuck::cast::<_, [[u8; 4]; 5]>(bytes).map(u32::from_le_bytes));
        let sound =
            (origin.window().count_ones()..=origin.next).contains(&origin.held) && origin.window() & 1 == 1;
        if sound { Ok(origin) } else { Err(Error::Malformed("ledger")) }
    }

    fn window(&self) -> u64 {
        u64::from(self.recent[1]) << 32 | u64::from(self.recent[0])
    }

    /// Whether a stretch is held, or is so late that it might be.
    fn may_hold(&self, number: u32) -> bool {
        number < self.next
            && (self.next - 1 - number >= WINDOW || self.window() >> (self.next - 1 - number) & 1 == 1)
    }

    fn record(&mut self, number: u32) {
        let next = self.next.max(number.saturating_add(1));
        let window = self.window().checked_shl(next - self.next).unwrap_or(0)
            | 1_u64.checked_shl((next - 1).wrapping_sub(number)).unwrap_or(1);
        *self = Self {
            id: self.id,
            next,
            held: self.held.saturating_add(1).min(next),
            recent: [window as u32, (window >> 32) as u32],
        };
    }

    /// Whether every stretch of `other` is certainly held.
    fn covers(&self, other: &Self) -> bool {
        self == other || (self.held == self.next && self.next >= other.next)
    }
}

/// How another map's stretches lie among a ledger's.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Overlap {
    None,
    /// The ledger has all of them.
    Within,
    /// The other map has all of the ledger's, and more.
    Around,
    Partial,
}

pub(crate) struct Ledger<'a> {
    origins: &'a mut [Origin],
    len: usize,
    /// The place of the origin that this map's own readings go to.
    pub own: Option<usize>,
    /// A hash of the robot's number and its own stretches so far.
    digest: u32,
    robot: u32,
    /// Whether the own origin is from a checkpoint, and has had no stretch since.
    pub has_restarted: bool,
}

impl<'a> Ledger<'a> {
    pub fn new(origins: &'a mut [Origin]) -> Self {
        Self { origins, len: 0, own: None, digest: 0, robot: 0, has_restarted: false }
    }

    pub fn clear(&mut self) {
        (self.len, self.own, self.has_restarted) = (0, None, false);
    }

    pub fn origins(&self) -> &[Origin] {
        self.origins.get(..self.len).unwrap_or_default()
    }

    fn find(&self, id: u32) -> Option<usize> {
        self.origins().iter().rolled().position(|origin| origin.id == id)
    }

    /// Whether so many more origins fit, with a place left for the robot's own.
    pub fn has_room(&self, count: usize) -> bool {
        self.len + count + usize::from(self.own.is_none()) <= self.origins.len()
    }

    pub fn push(&mut self, origin: Origin) {
        if let Some(slot) = self.origins.get_mut(self.len) {
            (*slot, self.len) = (origin, self.len + 1);
        }
    }

    pub fn set_robot(&mut self, id: u32) {
        self.robot = id;
        self.stir(id);
    }

    /// Mixes a number into the digest, as MurmurHash3's finaliser does.
    pub fn stir(&mut self, word: u32) {
        let mixed = (self.digest ^ word).wrapping_add(0x9E37_79B9).wrapping_mul(0x85EB_CA6B);
        let mixed = (mixed ^ mixed >> 13).wrapping_mul(0xC2B2_AE35);
        self.digest = mixed ^ mixed >> 16;
    }

    /// An id from the digest that no origin has yet.
    fn fresh_id(&mut self) -> u32 {
        while self.find(self.digest).is_some() {
            self.digest = self.digest.wrapping_add(1);
        }
        self.digest
    }

    /// Records one of the robot's own stretches, and gives its number.
    pub fn record_own(&mut self) -> u32 {
        // With no place left it shares the last origin, at numbers that no other robot is likely to choose. The
        // gap is not counted as held, so that a merge never takes this map to contain another of that origin.
        let is_shared = self.own.is_none() && self.len == self.origins.len();
        if self.own.is_none() {
            let id = self.fresh_id();
            self.push(Origin { id, ..Origin::zeroed() });
            self.own = self.len.checked_sub(1);
        }
        let Some(origin) = self.own.and_then(|own| self.origins.get_mut(own)) else { return 0 };
        let skipped = if core::mem::take(&mut self.has_restarted) { RESTART_GAP } else { 0 };
        let number =
            origin.next.saturating_add(if is_shared { 1 + self.digest % RESTART_GAP } else { skipped });
        origin.held = origin.held.saturating_add(skipped);
        origin.record(number);
        number
    }

    pub fn own_id(&self) -> Option<u32> {
        Some(self.origins().get(self.own?)?.id)
    }

    /// Ends the robot's own origin, and names it after all that it holds.
    pub fn seal(&mut self) {
        self.stir(1);
        let id = self.fresh_id();
        if let Some(origin) = self.own.take().and_then(|own| self.origins.get_mut(own)) {
            origin.id = id;
        }
        self.digest = self.robot;
    }

    /// Makes the origin with this id the robot's own, if the ledger has it.
    pub fn resume(&mut self, id: Option<u32>) {
        self.own = id.and_then(|id| self.find(id));
    }

    /// Records another robot's stretch, and says whether it is new.
    pub fn record(&mut self, id: u32, number: u32) -> Result<bool, Error> {
        if self.find(id).is_none() {
            if !self.has_room(1) {
                return Err(Error::TooManyOrigins);
            }
            self.push(Origin { id, ..Origin::zeroed() });
        }
        let origin = self.find(id).and_then(|place| self.origins.get_mut(place));
        Ok(origin.filter(|origin| !origin.may_hold(number)).map(|origin| origin.record(number)).is_some())
    }

    pub fn overlap(&self, others: impl Iterator<Item = Origin>) -> Overlap {
        let (mut common, mut within, mut around) = (0, true, true);
        for other in others {
            let ours = self.origins().iter().find(|origin| origin.id == other.id);
            common += usize::from(ours.is_some());
            within &= ours.is_some_and(|ours| ours.covers(&other));
            around &= ours.is_none_or(|ours| other.covers(ours));
        }
        match (within, around && common == self.len, common) {
            (true, ..) => Overlap::Within,
            (_, true, _) => Overlap::Around,
            (.., 0) => Overlap::None,
            _ => Overlap::Partial,
        }
    }
}
