//! The points of a floor that a simulated robot drives between.

use drumhead::{Point2, Table, Vector2};
use rstar::RTree;
use rstar::primitives::GeomWithData;
use std::collections::VecDeque;

const LEAST_NODES: usize = 3000;

/// A grid over the largest connected floor, with a road between neighbours that have no wall between them.
#[derive(Debug)]
pub(super) struct Roadmap<'a> {
    table: &'a Table<'a>,
    /// How far roads keep from walls, in metres.
    clearance: f32,
    points: Vec<Point2<f32>>,
    roads: Vec<Vec<usize>>,
}

impl<'a> Roadmap<'a> {
    /// `fallback` is the one node of a floor that the grid misses altogether.
    pub fn new(table: &'a Table<'a>, fallback: Point2<f32>) -> Self {
        let nodes = LEAST_NODES.max(crate::geometry::grid::stretch_squares(table));
        let step = (table.area() / nodes as f32).sqrt();
        let mut roadmap = Self {
            table,
            clearance: 0.1 * step,
            points: crate::geometry::grid::grid(table, nodes),
            roads: Vec::new(),
        };
        roadmap.points.push(fallback);
        roadmap.connect(step);
        let (mut largest, mut seen) = (Vec::new(), vec![false; roadmap.len()]);
        while let Some(seed) = seen.iter().position(|seen| !seen) {
            let steps = roadmap.steps_from(&[seed]);
            let reached: Vec<usize> = (0..roadmap.len()).filter(|&node| steps[node] < u32::MAX).collect();
            reached.iter().for_each(|&node| seen[node] = true);
            if reached.len() > largest.len() {
                largest = reached;
            }
        }
        roadmap.points = largest.into_iter().map(|node| roadmap.points[node]).collect();
        roadmap.connect(step);
        roadmap
    }

    fn connect(&mut self, step: f32) {
        let nodes =
            self.points.iter().enumerate().map(|(node, point)| GeomWithData::new([point.x, point.y], node));
        let index = RTree::bulk_load(nodes.collect());
        self.roads = vec![Vec::new(); self.len()];
        for node in 0..self.len() {
            let near = index.locate_within_distance(self.points[node].into(), 2.2 * step * step);
            for other in near.map(|other| other.data).filter(|&other| other < node) {
                if self.is_clear_between(node, other) {
                    self.roads[node].push(other);
                    self.roads[other].push(node);
                }
            }
        }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    pub fn point(&self, node: usize) -> Point2<f32> {
        self.points[node]
    }

    pub fn neighbours(&self, node: usize) -> &[usize] {
        &self.roads[node]
    }

    /// Whether the straight line between two nodes keeps clear of the walls.
    pub fn is_clear_between(&self, from: usize, to: usize) -> bool {
        let (from, to) = (self.points[from], self.points[to]);
        let offsets = [[0.0, 0.0], [1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]];
        offsets.into_iter().map(|offset| Vector2::from(offset) * self.clearance).all(|offset| {
            let [a, b] = [from + offset, to + offset];
            ![[a, b], [from, a], [to, b]].into_iter().any(|[a, b]| self.table.crosses_wall(a, b))
        })
    }

    /// For each node, the fewest roads to it from any of `sources`, by breadth-first search.
    pub fn steps_from(&self, sources: &[usize]) -> Vec<u32> {
        let mut steps = vec![u32::MAX; self.len()];
        sources.iter().for_each(|&node| steps[node] = 0);
        let mut queue: VecDeque<usize> = sources.iter().copied().collect();
        while let Some(node) = queue.pop_front() {
            for &next in &self.roads[node] {
                if steps[next] == u32::MAX {
                    steps[next] = steps[node] + 1;
                    queue.push_back(next);
                }
            }
        }
        steps
    }
}
