//! Suggests where to measure next, and the way there around the walls.
//!
//! A search finds the shortest way along the mesh's edges to every vertex, and then scores a sample of the
//! triangles. Every step of a route is such an edge, or lies within one triangle, so none passes through a wall.

use super::planar::norm_squared;
use crate::basis::{Basis, Features, Table};
use crate::error::Error;
use crate::invariant::store;
use crate::map::{Map, Progress};
use crate::opaque::opaque_debug;
use nalgebra::Point2;

/// The triangles whose distances one call relaxes.
const TRIANGLES_PER_STEP: usize = 128;
/// The predictions in a search, for each mode.
const PREDICTIONS_PER_MODE: usize = 3;
/// A trip is charged this many of the table's stretches on top of its length, or the robot would
/// only ever shuffle to the nearest point.
const TRIP_COST: f32 = 12.0;
/// The robot reads as it drives, so this many points along the way count too.
const WAY_POINTS: u8 = 2;
/// So many stretches of the way tell about as much as one reading apart from all others.
const STRETCHES_PER_READING: f32 = 5.0;
const NO_VERTEX: u32 = u32::MAX;

/// What the robot is after.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Goal {
    /// The most expected information about this channel, there and on the way, for the distance driven.
    Information(usize),
    /// The likeliest maximum of this channel, allowing one standard deviation for what is unknown.
    Maximum(usize),
    /// This point, in local metres.
    Point(Point2<f32>),
}

/// Where an [`Explorer`] would go.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Suggestion {
    /// In local metres.
    pub position: Point2<f32>,
    /// The length of the way there around the walls, in metres.
    pub distance: f32,
}

/// The shortest known way to one vertex of the table. It takes 8 bytes.
#[derive(Clone, Copy, Debug)]
pub struct Waypoint {
    distance: f32,
    /// The vertex before it on that way.
    before: u32,
}

impl Waypoint {
    /// Fills an array until an explorer takes it over.
    pub const UNUSED: Self = Self { distance: 0.0, before: 0 };
}

#[derive(Clone, Copy)]
enum Stage {
    /// Bellman and Ford's method, over the triangles forward and backward in turn.
    Distances {
        done: usize,
        is_backward: bool,
        has_changed: bool,
    },
    Candidates(Candidate),
    Done,
}

/// The goal that is being tried: the middle of a triangle.
#[derive(Clone, Copy)]
struct Candidate {
    triangle: usize,
    /// How many points of the way there have been asked about, and the sum of their information.
    asked: u8,
    information: f32,
}

impl Candidate {
    fn of(triangle: usize) -> Self {
        Self { triangle, asked: 0, information: 0.0 }
    }
}

#[derive(Clone, Copy)]
struct Choice {
    point: Point2<f32>,
    /// The last vertex on the way, and the length of the whole way.
    way: Waypoint,
    score: f32,
}

/// Finds a goal and a route to it, in bounded steps.
///
/// ```
/// use drumhead::navigation::{Explorer, Goal, Waypoint};
/// # use drumhead::{Channel, Map, Model, Progress, Table};
/// # const MODEL: Model = Model::new(&[Channel::new(3.0, 2.0, 0.1)]);
/// # let table = Table::new(include_bytes!("../../tests/golden/room.table"))?;
/// # let mut memory = [0.0; MODEL.memory_words(8)];
/// # let mut map = Map::new(&table, MODEL, &mut memory)?;
///
/// let mut waypoints = [Waypoint::UNUSED; 25]; // `table.vertex_count()` or more
/// let mut explorer = Explorer::new(&table, &mut waypoints)?;
/// explorer.begin([1.0, 1.0], Goal::Information(0))?;
/// while explorer.step(&mut map)? == Progress::Working {}
/// assert!(explorer.suggestion().is_some_and(|next| table.contains(next.position)));
/// # Ok::<(), drumhead::Error>(())
/// ```
pub struct Explorer<'a> {
    table: &'a Table<'a>,
    waypoints: &'a mut [Waypoint],
    goal: Goal,
    stage: Stage,
    best: Option<Choice>,
    /// Each search tries other candidates than the one before.
    searches: usize,
}

opaque_debug!([] Explorer<'_>: suggestion);

impl<'a> Explorer<'a> {
    /// An explorer with no search under way. It needs [`Table::vertex_count`] waypoints.
    ///
    /// # Errors
    /// [`Error::TooSmall`].
    pub fn new(table: &'a Table<'a>, waypoints: &'a mut [Waypoint]) -> Result<Self, Error> {
        let needed = table.vertex_count();
        let waypoints = waypoints.get_mut(..needed).ok_or(Error::TooSmall { needed })?;
        Ok(Self { table, waypoints, goal: Goal::Information(0), stage: Stage::Done, best: None, searches: 0 })
    }

    /// Starts a search from the robot's position, in local metres. O(vertices).
    ///
    /// # Errors
    /// [`Error::OffFloor`] or [`Error::NotFinite`].
    pub fn begin(&mut self, position: impl Into<Point2<f32>>, goal: Goal) -> Result<(), Error> {
        let site = self.table.locate(position.into().coords.as_slice(), None)?;
        self.waypoints.fill(Waypoint { distance: f32::INFINITY, before: NO_VERTEX });
        for (vertex, at) in self.table.triangle_corners(self.table.cell(&site) as usize).into_iter().flatten()
        {
            let distance = libm::sqrtf(norm_squared(at - Point2::from(site.position())));
            store(self.waypoints, vertex, Waypoint { distance, before: NO_VERTEX });
        }
        (self.goal, self.best, self.searches) = (goal, None, self.searches.wrapping_add(1));
        self.stage = Stage::Distances { done: 0, is_backward: false, has_changed: false };
        Ok(())
    }

    /// Does one step of the search: a few distances, or one prediction in O(m²). A search takes
    /// about 5m steps.
    ///
    /// # Errors
    /// Those of [`Map::predict`]; after [`Error::Busy`] it can be called again. [`Error::OffFloor`] for a
    /// point off the floor.
    pub fn step(&mut self, map: &mut Map<'_>) -> Result<Progress, Error> {
        let count = self.table.triangle_count();
        self.stage = match (self.stage, self.goal) {
            (Stage::Distances { done, is_backward, mut has_changed }, _) => {
                let end = count.min(done + TRIANGLES_PER_STEP);
                (done..end).for_each(|index| {
                    has_changed |= self.relax(if is_backward { count - 1 - index } else { index })
                });
                match (end < count, has_changed) {
                    (true, _) => Stage::Distances { done: end, is_backward, has_changed },
                    (false, true) => {
                        Stage::Distances { done: 0, is_backward: !is_backward, has_changed: false }
                    }
                    (false, false) => Stage::Candidates(Candidate::of(
                        self.searches.checked_rem(self.stride()).unwrap_or(0),
                    )),
                }
            }
            (Stage::Candidates(_), Goal::Point(point)) => {
                let site = self.table.locate(point.coords.as_slice(), None)?;
                self.best = self.way_to(self.table.cell(&site) as usize, point).map(|way| Choice {
                    point,
                    way,
                    score: 0.0,
                });
                Stage::Done
            }
            (Stage::Candidates(candidate), Goal::Information(channel) | Goal::Maximum(channel))
                if candidate.triangle < count =>
            {
                let unfinished = self.consider(candidate, map, channel)?;
                Stage::Candidates(unfinished.unwrap_or(Candidate::of(candidate.triangle + self.stride())))
            }
            _ => Stage::Done,
        };
        Ok(if matches!(self.stage, Stage::Done) { Progress::Idle } else { Progress::Working })
    }

    /// The best goal so far, or nothing if none can be reached.
    pub fn suggestion(&self) -> Option<Suggestion> {
        self.best.map(|best| Suggestion { position: best.point, distance: best.way.distance })
    }

    /// The way to the suggestion in local metres, backward from it. It follows the table's edges, and so
    /// may graze walls.
    pub fn route(&self) -> impl Iterator<Item = Point2<f32>> + '_ {
        let back =
            |best: Choice| core::iter::once(best.point).chain(self.back_from(best.way).map(|(at, _)| at));
        self.best.into_iter().flat_map(back)
    }

    /// The vertices of a way from its end to its start, each with its distance from the start.
    fn back_from(&self, way: Waypoint) -> impl Iterator<Item = (Point2<f32>, f32)> + '_ {
        let mut vertex = way.before;
        let next = move || {
            let (waypoint, at) =
                (self.waypoints.get(vertex as usize)?, self.table.vertex(vertex.try_into().ok()?)?);
            vertex = waypoint.before;
            Some((at.into(), waypoint.distance))
        };
        core::iter::from_fn(next).take(self.waypoints.len())
    }

    /// Neighbouring triangles are near each other in the table, so every so many are spread evenly.
    fn stride(&self) -> usize {
        let candidates = PREDICTIONS_PER_MODE * self.table.modes() / (1 + usize::from(self.way_points()));
        self.table.triangle_count().checked_div(candidates).unwrap_or(1).max(1)
    }

    fn way_points(&self) -> u8 {
        if matches!(self.goal, Goal::Information(_)) { WAY_POINTS } else { 0 }
    }

    fn relax(&mut self, triangle: usize) -> bool {
        let Some([a, b, c]) = self.table.triangle_corners(triangle) else { return false };
        let mut has_changed = false;
        for ((first, from), (second, to)) in [(a, b), (b, c), (c, a)] {
            let distance =
                |vertex: usize| self.waypoints.get(vertex).map_or(f32::NAN, |waypoint| waypoint.distance);
            let (near, far) =
                if distance(first) < distance(second) { (first, second) } else { (second, first) };
            let (start, gap) = (distance(near), distance(far) - distance(near));
            // Comparing squares spares the root for all but the few edges that improve anything.
            if gap * gap > 1.001 * norm_squared(to - from)
                && let Some(waypoint) = self.waypoints.get_mut(far)
            {
                let distance = start + libm::sqrtf(norm_squared(to - from));
                has_changed |= distance < waypoint.distance;
                *waypoint = Waypoint { distance, before: near as u32 };
            }
        }
        has_changed
    }

    fn way_to(&self, triangle: usize, point: Point2<f32>) -> Option<Waypoint> {
        let way = |(vertex, at): (usize, Point2<f32>)| {
            Some(Waypoint {
                distance: self.waypoints.get(vertex)?.distance + libm::sqrtf(norm_squared(point - at)),
                before: vertex as u32,
            })
        };
        self.table
            .triangle_corners(triangle)?
            .into_iter()
            .filter_map(way)
            .filter(|way| way.distance.is_finite())
            .min_by(|a, b| a.distance.total_cmp(&b.distance))
    }

    /// Makes one prediction for a candidate, and gives it back if it needs more.
    fn consider(
        &mut self,
        mut candidate: Candidate,
        map: &mut Map<'_>,
        channel: usize,
    ) -> Result<Option<Candidate>, Error> {
        let Some([a, b, c]) = self.table.triangle_corners(candidate.triangle) else { return Ok(None) };
        let point = Point2::from((a.1.coords + b.1.coords + c.1.coords) / 3.0);
        let Some(way) = self.way_to(candidate.triangle, point) else { return Ok(None) };
        if candidate.asked < self.way_points() {
            candidate.asked += 1;
            let wanted = way.distance * f32::from(candidate.asked) / f32::from(WAY_POINTS + 1);
            let passed = self.back_from(way).find(|&(_, distance)| distance <= wanted);
            // Rounding may put a vertex on a wall just off the floor.
            if let Some((at, _)) = passed.filter(|&(at, _)| self.table.contains(at)) {
                candidate.information += map.expected_information(at, channel)?;
            }
            return Ok(Some(candidate));
        }
        let score = match self.goal {
            // The upper confidence bound of Srinivas, Krause, Kakade and Seeger (2010), at one sd.
            Goal::Maximum(_) => map.predict_field(point, channel).map(|field| field.mean + field.sd)?,
            // Information for each stretch of driving.
            _ => {
                let stretches = way.distance / self.table.spacing();
                let on_way =
                    candidate.information / f32::from(WAY_POINTS) * stretches / STRETCHES_PER_READING;
                (map.expected_information(point, channel)? + on_way) / (stretches + TRIP_COST)
            }
        };
        if self.best.is_none_or(|best| score > best.score) {
            self.best = Some(Choice { point, way, score });
        }
        Ok(None)
    }
}
