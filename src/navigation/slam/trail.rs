//! The recent path of every particle, with the readings along it, in fixed memory.
//!
//! Readings are averaged into *nodes*, a few to a length scale, and [`SEGMENT_NODES`] of those make a *segment*. Over
//! so short a way the odometry is good, so all particles share a segment's shape. Each keeps only its pose at the
//! *knots* between segments, in six bytes, and bends the shape to meet them. The segments form a ring, whose oldest
//! nodes are handed on as new ones come.

#![expect(
    clippy::indexing_slicing,
    reason = "each index is bounded by its array's constant length, as the firmware's link check proves"
)]

use super::kriging::NEIGHBOURS;
use crate::invariant::{Invariant, store};
use crate::navigation::planar::{ONE, Planar, ZERO, cayley, heading, renormalised};
use crate::words::{take, words};
use bytemuck::{Pod, Zeroable};

pub(super) const SEGMENT_NODES: usize = 8;
/// With the default particles these fill what a map of 128 modes leaves of 112 KiB.
const SEGMENTS: usize = 32;
const NODES: usize = SEGMENTS * SEGMENT_NODES;
/// The nearest nodes are sought in the so many segments whose middles are nearest.
const SEARCHED_SEGMENTS: usize = 3;
/// The steps in a knot's tangent of half a turn. They reach to 166°.
const TANGENT_STEPS: f32 = 4096.0;

/// A position and a heading.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Place {
    pub position: Planar,
    /// A unit vector, or for a node the mean of several.
    pub heading: Planar,
}

impl Place {
    pub const ORIGIN: Self = Self { position: ZERO, heading: ONE };
}

/// One particle's place at a knot, less the particles' mean place there.
type Knot = [i16; 3];

/// What the particles share of a segment.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Segment {
    /// The particles' mean place at its start, and the metres in a step of their knots there.
    start: Place,
    step: f32,
    /// Where the odometry has it end, in the frame of its start.
    end: Place,
    /// The count of the estimator's steps at its start.
    first_step: u32,
}

/// A node as one particle has it.
#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    /// Its place in the ring.
    pub slot: usize,
    pub position: Planar,
    /// From its segment's frame, in which a vector is stored, to the particle's.
    pub rotation: Planar,
}

/// A segment, bent to meet one particle's knots.
#[derive(Clone, Copy)]
struct Bent {
    start: Place,
    /// What must be added to its end's position and rotation, for each node along it.
    shift: Planar,
    turn: Planar,
}

impl Bent {
    #[inline]
    fn position(&self, index: usize, local: Planar) -> Planar {
        self.start.position + self.start.heading * local + self.shift * (index as f32 + 0.5)
    }

    #[inline]
    fn rotation(&self, index: usize) -> Planar {
        self.start.heading + self.turn * (index as f32 + 0.5)
    }
}

pub(super) struct Trail<'a> {
    segments: &'a mut [Segment; SEGMENTS],
    /// Each node's mean place, in its segment's frame. The heading is zero if it has no reading.
    places: &'a mut [Place; NODES],
    /// Each node's mean value for each channel, or NaN.
    values: &'a mut [f32],
    /// For each particle, one for each segment.
    knots: &'a mut [[Knot; SEGMENTS]],
    channels: usize,
    /// The segment that is being driven, the nodes that it has, and how many whole ones come before it.
    open: usize,
    open_nodes: usize,
    closed: usize,
}

impl<'a> Trail<'a> {
    pub const fn words(particles: usize, channels: usize) -> usize {
        words::<Segment>(SEGMENTS)
            + words::<Place>(NODES)
            + NODES * channels
            + words::<[Knot; SEGMENTS]>(particles)
    }

    /// Takes zeroed memory. Every particle starts at `start`.
    pub fn new(memory: &mut &'a mut [f32], particles: usize, channels: usize, start: Place) -> Option<Self> {
        let trail = Self {
            segments: take(memory, SEGMENTS)?.first_chunk_mut()?,
            places: take(memory, NODES)?.first_chunk_mut()?,
            values: take(memory, NODES * channels)?,
            knots: take(memory, particles)?,
            channels,
            open: 0,
            open_nodes: 0,
            closed: 0,
        };
        trail.segments[0] = Segment { start, end: Place::ORIGIN, ..Segment::zeroed() };
        Some(trail)
    }

    /// Moves on by a step of odometry, and gives the robot's place in the open segment's frame.
    pub fn advance(&mut self, shift: Planar, turn: f32) -> Place {
        let end = &mut self.segments[self.open % SEGMENTS].end;
        *end = Place {
            position: end.position + end.heading * shift,
            heading: renormalised(end.heading * heading(turn)),
        };
        *end
    }

    /// How many nodes it holds.
    pub fn len(&self) -> usize {
        self.closed * SEGMENT_NODES + self.open_nodes
    }

    /// Whether the oldest segment is the next to be overwritten.
    pub fn is_full(&self) -> bool {
        self.closed + 1 >= SEGMENTS
    }

    pub fn open_nodes(&self) -> usize {
        self.open_nodes
    }

    /// Adds a node to the open segment, which must have room.
    pub fn push(&mut self, place: Place, values: impl Iterator<Item = f32>) {
        self.open_nodes += 1;
        let slot = self.slot_of(0);
        self.places[slot] = place;
        self.values_mut(slot).iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    }

    /// Ends the open segment at the particles' `places`, whose mean is `mean`, and starts another over the oldest.
    pub fn tie_knot(&mut self, mean: Place, places: impl Iterator<Item = Place> + Clone, step_count: u32) {
        (self.open, self.open_nodes, self.closed) =
            ((self.open + 1) % SEGMENTS, 0, (self.closed + 1).min(SEGMENTS - 1));
        let widest =
            places.clone().map(|place| (place.position - mean.position).l1_norm()).fold(1e-3, f32::max);
        let step = widest / f32::from(i16::MAX);
        self.segments[self.open] = Segment { start: mean, step, end: Place::ORIGIN, first_step: step_count };
        for (knots, place) in self.knots.iter_mut().zip(places) {
            let (offset, turn) =
                ((place.position - mean.position) * (1.0 / step), place.heading * mean.heading.conj());
            let half_tangent = turn.im / (1.0 + turn.re).max(1e-6);
            knots[self.open % SEGMENTS] =
                [offset.re as i16, offset.im as i16, (TANGENT_STEPS * half_tangent) as i16];
        }
    }

    /// Gives one particle another's path.
    pub fn copy(&mut self, from: usize, to: usize) {
        if let Some(&knots) = self.knots.get(from).debug_expect() {
            store(self.knots, to, knots);
        }
    }

    /// The place in the ring of the node that is so many before the newest.
    #[inline]
    pub fn slot_of(&self, age: usize) -> usize {
        (self.open * SEGMENT_NODES + self.open_nodes).wrapping_sub(1 + age) % NODES
    }

    #[inline]
    pub fn values(&self, slot: usize) -> &[f32] {
        self.values.get(slot * self.channels..(slot + 1) * self.channels).debug_unwrap()
    }

    pub fn values_mut(&mut self, slot: usize) -> &mut [f32] {
        self.values.get_mut(slot * self.channels..(slot + 1) * self.channels).debug_unwrap()
    }

    /// A node's first two values as a vector in its particle's frame, or NaN.
    #[inline]
    pub fn vector(&self, node: &Node) -> Planar {
        self.values(node.slot).first_chunk().map_or(ZERO, |&[x, y]| Planar::new(x, y) * node.rotation)
    }

    /// The mean of the robot's headings over a node, likewise.
    #[inline]
    pub fn facing(&self, node: &Node) -> Planar {
        self.places[node.slot % NODES].heading * node.rotation
    }

    /// Where a node is from the newest by the odometry alone, in the open segment's frame. It must be in that segment or the one before.
    pub fn offset(&self, age: usize) -> Planar {
        let (newest, node) = (self.places[self.slot_of(0)].position, self.places[self.slot_of(age)].position);
        let end = self.segments[self.open.wrapping_sub(1) % SEGMENTS].end;
        if age < self.open_nodes {
            node - newest
        } else {
            (node - end.position) * end.heading.conj() - newest
        }
    }

    /// The count of steps at each knot, from the newest back.
    pub fn knot_steps(&self) -> impl Iterator<Item = u32> {
        (0..=self.closed).map(|age| self.segments[self.open.wrapping_sub(age) % SEGMENTS].first_step)
    }

    /// One particle's path, up to its present place.
    #[inline]
    pub fn path(&self, particle: usize, now: Place) -> Path<'_> {
        Path {
            trail: self,
            knots: self.knots.get(particle).debug_expect().unwrap_or(&[[0; 3]; SEGMENTS]),
            now,
            bent: None,
        }
    }
}

pub(super) struct Path<'t> {
    trail: &'t Trail<'t>,
    knots: &'t [Knot; SEGMENTS],
    now: Place,
    /// The segment that was bent last, and its place in the ring.
    bent: Option<(usize, Bent)>,
}

impl Path<'_> {
    /// The knot that is so many before the newest.
    #[inline(always)]
    pub fn knot(&self, age: usize) -> Place {
        let index = self.trail.open.wrapping_sub(age) % SEGMENTS;
        let turn = cayley(f32::from(self.knots[index][2]) * (1.0 / TANGENT_STEPS));
        Place { position: self.knot_position(age), heading: self.trail.segments[index].start.heading * turn }
    }

    #[inline(always)]
    fn knot_position(&self, age: usize) -> Planar {
        let index = self.trail.open.wrapping_sub(age) % SEGMENTS;
        let ([x, y, _], segment) = (self.knots[index], &self.trail.segments[index]);
        segment.start.position + Planar::new(x.into(), y.into()) * segment.step
    }

    /// The segment that is so many before the open one.
    #[inline(never)]
    fn bend(&self, age: usize) -> Bent {
        let shape = &self.trail.segments[self.trail.open.wrapping_sub(age) % SEGMENTS].end;
        let (end, share) = match age {
            0 => (self.now, 1.0 / self.trail.open_nodes.max(1) as f32),
            _ => (self.knot(age - 1), 1.0 / SEGMENT_NODES as f32),
        };
        let start = self.knot(age);
        Bent {
            start,
            shift: (end.position - start.position - start.heading * shape.position) * share,
            turn: (end.heading * shape.heading.conj() - start.heading) * share,
        }
    }

    /// The node that is so many before the newest, if there is one and it has a reading.
    #[inline(never)]
    pub fn node(&mut self, age: usize) -> Option<Node> {
        let slot = self.trail.slot_of(age);
        let place =
            self.trail.places.get(slot).filter(|place| age < self.trail.len() && place.heading != ZERO)?;
        let (segment, index) = (slot / SEGMENT_NODES, slot % SEGMENT_NODES);
        if self.bent.as_ref().is_none_or(|bent| bent.0 != segment) {
            self.bent = Some((segment, self.bend(self.trail.open.wrapping_sub(segment) % SEGMENTS)));
        }
        let (_, bent) = self.bent.as_ref()?;
        Some(Node { slot, position: bent.position(index, place.position), rotation: bent.rotation(index) })
    }

    /// Fills `found` with near nodes, and gives how many there are. They are of segments whose middles are within `reach` of
    /// the point. It leaves out a segment's worth of the newest, and every other one of the rest, since neighbours say much the same.
    #[inline(never)]
    pub fn nearest(&self, to: Planar, reach: f32, found: &mut [Node]) -> usize {
        let trail = self.trail;
        let (mut segments, mut end) = ([(reach * reach, 0); SEARCHED_SEGMENTS], self.knot_position(0));
        for age in 1..=trail.closed {
            let start = self.knot_position(age);
            insert(&mut segments, (((start + end) * 0.5 - to).norm_sqr(), age));
            end = start;
        }
        let (mut nodes, mut bents) = ([(f32::MAX, 0); NEIGHBOURS], [None; SEARCHED_SEGMENTS]);
        let nodes = nodes.get_mut(..found.len()).debug_unwrap();
        for (rank, (&(_, age), kept)) in
            segments.iter().zip(&mut bents).enumerate().filter(|(_, (segment, _))| segment.1 > 0)
        {
            let first = trail.open.wrapping_sub(age) % SEGMENTS * SEGMENT_NODES;
            let (bent, _) = kept.insert((self.bend(age), first));
            for along in
                (trail.open_nodes % 2..if age == 1 { trail.open_nodes } else { SEGMENT_NODES }).step_by(2)
            {
                let place = &trail.places[(first + along) % NODES];
                if place.heading != ZERO {
                    insert(
                        nodes,
                        (
                            (bent.position(along, place.position) - to).norm_sqr(),
                            rank * SEGMENT_NODES + along,
                        ),
                    );
                }
            }
        }
        let chosen = nodes.iter().take_while(|node| node.0 < f32::MAX).filter_map(|&(_, index)| {
            let ((bent, first), along) = (bents.get(index / SEGMENT_NODES)?.as_ref()?, index % SEGMENT_NODES);
            let slot = (first + along) % NODES;
            Some(Node {
                slot,
                position: bent.position(along, trail.places[slot].position),
                rotation: bent.rotation(along),
            })
        });
        found.iter_mut().zip(chosen).map(|(slot, node)| *slot = node).count()
    }
}

/// Puts an item in its place in a list that is sorted by distance, if it is nearer than the last, which then falls out.
#[inline(always)]
fn insert(sorted: &mut [(f32, usize)], mut item: (f32, usize)) {
    if sorted.last().is_some_and(|last| item.0 < last.0) {
        for slot in sorted {
            if item.0 < slot.0 {
                core::mem::swap(slot, &mut item);
            }
        }
    }
}
