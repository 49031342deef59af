//! Polygons from lines that close, and from rings that do not say which are holes.

use super::drawing::Rings;
use crate::geometry::plane::{Xy, bounds, distance};
use anyhow::{Result, ensure};
use geo::LineString;
use geo::coordinate_position::{CoordPos, coord_pos_relative_to_ring};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use std::collections::{BTreeSet, HashSet};

/// Two ends meet if they are within this share of the drawing's size.
const MEETING: f64 = 1e-3;
const MOST_RINGS: usize = 20_000;

pub(super) struct Shores {
    pub rings: Vec<Vec<Xy>>,
    /// How many chains of lines that are not walls did not close.
    pub open: usize,
    /// The ends of the longest chain that did not close.
    pub first_gap: Option<[Xy; 2]>,
}

/// Joins lines end to end. Each comes with whether it is marked as a wall.
///
/// If an unmarked chain that stays open is wider than every ring, it is the shore itself, and the rings are only its
/// islands. Then no ring is given.
pub(super) fn close(mut lines: Vec<(Vec<Xy>, bool)>) -> Result<Shores> {
    lines.retain(|(line, _)| line.len() >= 2);
    super::drawing::check_coordinates(lines.iter().flat_map(|(line, _)| line.iter().copied()))?;
    let size = |points: &mut dyn Iterator<Item = Xy>| {
        Some(bounds(points)).map_or(0.0, |[low, high]| distance(low, high))
    };
    let reach = MEETING * size(&mut lines.iter().flat_map(|(line, _)| line.iter().copied()));
    let end = |index: usize, is_last: bool| {
        let line: &Vec<Xy> = &lines[index].0;
        GeomWithData::new(<[f64; 2]>::from(line[if is_last { line.len() - 1 } else { 0 }]), (index, is_last))
    };
    let is_open = |&index: &usize| lines[index].0.first() != lines[index].0.last();
    let mut ends = RTree::bulk_load(
        (0..lines.len()).filter(is_open).flat_map(|index| [end(index, false), end(index, true)]).collect(),
    );
    let (mut shores, mut is_used, mut widest) =
        (Shores { rings: Vec::new(), open: 0, first_gap: None }, vec![false; lines.len()], 0.0);
    for first in 0..lines.len() {
        if is_used[first] {
            continue;
        }
        let (mut chain, mut is_marked, mut next, mut has_turned) =
            (Vec::<Xy>::new(), true, Some((first, false)), false);
        let gap = |chain: &[Xy]| distance(chain[0], chain[chain.len() - 1]);
        while let Some((index, is_reversed)) = next {
            (is_used[index], is_marked) = (true, is_marked && lines[index].1);
            let start = chain.len();
            chain.extend(&lines[index].0);
            if is_reversed {
                chain[start..].reverse();
            }
            [false, true].into_iter().for_each(|is_last| _ = ends.remove(&end(index, is_last)));
            let following = |chain: &[Xy]| {
                let tip = chain[chain.len() - 1];
                let nearest = ends.nearest_neighbor(tip.into())?;
                let away = distance(tip, (*nearest.geom()).into());
                (away <= reach && away < gap(chain)).then_some(nearest.data)
            };
            next = following(&chain);
            if next.is_none() && !std::mem::replace(&mut has_turned, true) && gap(&chain) > reach {
                chain.reverse();
                next = following(&chain);
            }
        }
        let width = size(&mut chain.iter().copied());
        if gap(&chain) <= reach.min(0.1 * width) && chain.len() > 3 {
            shores.rings.push(chain);
        } else if !is_marked {
            shores.open += 1;
            if width > widest {
                (widest, shores.first_gap) = (width, Some([chain[0], chain[chain.len() - 1]]));
            }
        }
    }
    if shores.rings.iter().all(|ring| size(&mut ring.iter().copied()) < widest) {
        shores.rings.clear();
    }
    Ok(shores)
}

/// A ring inside an odd number of others is a hole in the innermost of them.
pub(super) fn nest(mut rings: Vec<Vec<Xy>>) -> Result<Vec<Rings>> {
    // A ring that is drawn twice would count twice.
    let mut seen = HashSet::new();
    rings.retain(|ring| {
        !ring.is_empty()
            && seen.insert(BTreeSet::from_iter(ring.iter().map(|point| [point.x, point.y].map(f64::to_bits))))
    });
    ensure!(
        rings.len() <= MOST_RINGS,
        "it has {} rings, over the limit of {MOST_RINGS}; simplify it first",
        rings.len()
    );
    super::drawing::check_coordinates(rings.iter().flatten().copied())?;
    let corners = |ring: &Vec<Xy>| bounds(ring.iter().copied()).map(<[f64; 2]>::from);
    let boxed =
        |(index, ring)| GeomWithData::new(Rectangle::from_corners(corners(ring)[0], corners(ring)[1]), index);
    let boxes = RTree::bulk_load(rings.iter().enumerate().map(boxed).collect());
    let closed: Vec<LineString> =
        rings.iter().map(|ring| ring.iter().chain(ring.first()).copied().collect()).collect();
    let around = |inner: usize| -> Vec<usize> {
        let [low, high] = corners(&rings[inner]);
        let own = AABB::from_corners(low, high);
        let holds = |outer: usize| {
            let mut places =
                rings[inner].iter().map(|&point| coord_pos_relative_to_ring(point, &closed[outer]));
            outer != inner && places.find(|&place| place != CoordPos::OnBoundary) == Some(CoordPos::Inside)
        };
        let covering = boxes
            .locate_in_envelope_intersecting(own)
            .filter(|other| rstar::Envelope::contains_envelope(&rstar::RTreeObject::envelope(*other), &own));
        covering.map(|other| other.data).filter(|&outer| holds(outer)).collect()
    };
    let outers: Vec<Vec<usize>> = (0..rings.len()).map(around).collect();
    let is_floor = |index: usize| outers[index].len().is_multiple_of(2);
    let mut polygons: Vec<Rings> =
        (0..rings.len()).map(|index| Vec::from_iter(is_floor(index).then(|| rings[index].clone()))).collect();
    for hole in (0..rings.len()).filter(|&index| !is_floor(index)) {
        let innermost =
            outers[hole].iter().filter(|&&outer| is_floor(outer)).max_by_key(|&&outer| outers[outer].len());
        innermost.into_iter().for_each(|&outer| polygons[outer].push(rings[hole].clone()));
    }
    polygons.retain(|rings| !rings.is_empty());
    Ok(polygons)
}
