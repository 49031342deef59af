//! Boundary conditions, and the parts of an outline that they apply to.

use super::Corner;
use crate::geometry::plane::{
    Vector2DOps, Xy, distance, distance_to_segment, edges, fraction_along, lerp, round_to_f32,
};
use crate::report::quoted;
use rstar::primitives::{GeomWithData, Line};
use rstar::{AABB, RTree};
use std::str::FromStr;

/// What a field does at a wall. It is parsed from and shown as the words that `--walls` takes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Wall {
    /// Nothing flows through it: ∂f/∂n = 0.
    #[default]
    Neumann,
    /// The field equals its mean there.
    Dirichlet,
    /// The field has this value there, in the sensor's units.
    DirichletValue(f64),
    /// It leaks: ∂f/∂n + K f = 0, with K in 1/m.
    Robin(f64),
}

impl Wall {
    /// The known value, measured from the mean, at a wall where the modes vanish.
    pub(crate) fn value(self) -> Option<f64> {
        match self {
            Self::Dirichlet => Some(0.0),
            Self::DirichletValue(value) => Some(value),
            _ => None,
        }
    }
}

impl std::fmt::Display for Wall {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Neumann => f.write_str("neumann"),
            Self::Dirichlet => f.write_str("dirichlet"),
            Self::DirichletValue(value) => write!(f, "dirichlet:{value}"),
            Self::Robin(leak) => write!(f, "robin:{leak}"),
        }
    }
}

impl FromStr for Wall {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_lowercase();
        match lower.split_once(':').map_or((&*lower, None), |(name, k)| (name.trim(), Some(k))) {
            ("neumann", None) => Ok(Self::Neumann),
            ("dirichlet", None) => Ok(Self::Dirichlet),
            ("dirichlet", Some(value)) => value
                .trim()
                .parse()
                .ok()
                .filter(|value: &f64| value.abs() < 1e20)
                .map(Self::DirichletValue)
                .ok_or_else(|| "a wall's value must be a number, as in dirichlet:21.5".into()),
            ("robin", k) => match k.and_then(|k| k.trim().parse().ok()) {
                Some(0.0) => Ok(Self::Neumann),
                Some(k) if (0.0..=1e9).contains(&k) => Ok(Self::Robin(k)),
                _ => Err("a Robin wall needs a leak rate from 0 to 1e9 per metre, as in robin:2.5".into()),
            },
            _ => Err(format!(
                "{} is no kind of wall; use neumann, dirichlet, dirichlet:VALUE or robin:K",
                quoted(text)
            )),
        }
    }
}

/// A line that a plan draws along some walls to give them their own condition.
#[derive(Clone, Debug)]
pub(super) struct Marking {
    pub line: Vec<Xy>,
    pub wall: Wall,
    /// How to name it in a message.
    pub label: String,
    /// Whether it is a line of its own, which may cross the floor, and not part of an outline.
    pub is_line: bool,
}

/// Gives each edge of a ring its boundary condition: that of a marking beside it, or else the default.
pub(super) struct WallAssigner<'a> {
    markings: &'a [Marking],
    segments: RTree<GeomWithData<Line<[f64; 2]>, usize>>,
    reach: f64,
    default: Wall,
    used: Vec<bool>,
}

impl<'a> WallAssigner<'a> {
    /// A marking applies to the walls that run beside it, at most `reach` metres away.
    pub fn new(markings: &'a [Marking], reach: f64, default: Wall) -> Self {
        let segments = markings.iter().enumerate().flat_map(|(index, marking)| {
            let pairs = marking.line.windows(2).filter(|pair| pair[0] != pair[1]);
            pairs.map(move |pair| GeomWithData::new(Line::new(pair[0].into(), pair[1].into()), index))
        });
        let segments = RTree::bulk_load(segments.collect());
        Self { markings, segments, reach, default, used: vec![false; markings.len()] }
    }

    /// The index of each marking that has met no wall.
    pub fn unused(&self) -> impl Iterator<Item = usize> {
        (0..self.used.len()).filter(|&index| !self.used[index])
    }

    /// The ring, with a new corner wherever the condition changes in the middle of an edge.
    pub fn assign(&mut self, ring: &[Xy]) -> Vec<Corner> {
        let mut corners = Vec::new();
        for edge in edges(ring) {
            let near = self.near(edge);
            let least = 0.05 * self.reach / distance(edge[0], edge[1]);
            let mut cuts: Vec<f64> =
                near.iter().flat_map(|(ends, _)| ends.map(|end| fraction_along(end, edge))).collect();
            cuts.retain(|cut| (least..1.0 - least).contains(cut));
            cuts.extend([0.0, 1.0]);
            cuts.sort_by(f64::total_cmp);
            cuts.dedup_by(|later, earlier| *later - *earlier < least.min(0.5));
            let mut previous = None;
            for piece in cuts.windows(2) {
                let wall = self.wall_at(lerp(edge, (piece[0] + piece[1]) / 2.0), edge, &near);
                if previous.replace(wall) != Some(wall) {
                    corners.push(Corner { at: round_to_f32(lerp(edge, piece[0])), wall });
                }
            }
        }
        corners
    }

    fn near(&self, [a, b]: [Xy; 2]) -> Vec<([Xy; 2], usize)> {
        let low = [a.x.min(b.x) - self.reach, a.y.min(b.y) - self.reach];
        let high = [a.x.max(b.x) + self.reach, a.y.max(b.y) + self.reach];
        let found = self.segments.locate_in_envelope_intersecting(AABB::from_corners(low, high));
        found.map(|found| ([found.geom().from.into(), found.geom().to.into()], found.data)).collect()
    }

    /// Of the markings beside a point, the last in the file wins.
    fn wall_at(&mut self, point: Xy, edge: [Xy; 2], near: &[([Xy; 2], usize)]) -> Wall {
        let mut winner = None;
        for &(segment, index) in near {
            let (length, span) = (distance(edge[0], edge[1]), distance(segment[0], segment[1]));
            let cosine = (edge[1] - edge[0]).dot_product(segment[1] - segment[0]) / (length * span);
            // The short edges of a rough wall point every way.
            let runs_beside = cosine.abs() > 0.5 || length < self.reach;
            let is_alongside = (0.0..=1.0).contains(&fraction_along(point, segment));
            if runs_beside && is_alongside && distance_to_segment(point, segment) <= self.reach {
                self.used[index] = true;
                winner = winner.max(Some(index));
            }
        }
        winner.map_or(self.default, |index| self.markings[index].wall)
    }
}
