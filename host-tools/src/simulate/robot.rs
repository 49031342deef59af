//! A robot that roams a floor in straight legs, toward where it has not been.

use super::points::random_position;
use super::roadmap::Roadmap;
use drumhead::navigation::Pose;
use drumhead::{Point2, Table};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// A simulated robot, which never crosses a wall and so stays on one connected floor.
#[derive(Debug)]
pub struct Robot<'a> {
    roadmap: Roadmap<'a>,
    random: ChaCha8Rng,
    pose: Pose,
    /// The nodes of the roadmap that are still to be passed, last first.
    route: Vec<usize>,
    /// The node at which the present leg ends.
    node: usize,
    visited: Vec<usize>,
}

impl<'a> Robot<'a> {
    /// A robot at a random point on the largest connected floor. It lays out a grid of 3,000 points or more to
    /// drive by.
    pub fn new(table: &'a Table<'a>, seed: u64) -> Self {
        let mut random = crate::probability::generator(seed, 1);
        let roadmap = Roadmap::new(table, Point2::from_slice(&random_position(table, &mut random)));
        let node = random.random_range(0..roadmap.len());
        let pose = Pose::new(roadmap.point(node), 0.0);
        Self { roadmap, random, pose, route: Vec::new(), node, visited: vec![node] }
    }

    /// Where the robot truly is, in local metres.
    pub fn pose(&self) -> Pose {
        self.pose
    }

    /// Drives up to this many metres. It stops early at the end of a leg, so that the straight line
    /// between two poses never cuts a corner.
    pub fn advance(&mut self, distance: f32) {
        if self.pose.position == self.roadmap.point(self.node) {
            self.start_leg();
        }
        let end = self.roadmap.point(self.node);
        let ahead = end - self.pose.position;
        let length = ahead.x.hypot(ahead.y);
        if length > 0.0 {
            self.pose.yaw = ahead.y.atan2(ahead.x);
        }
        self.pose.position =
            if length <= distance { end } else { self.pose.position + ahead * (distance / length) };
    }

    fn start_leg(&mut self) {
        if self.route.is_empty() {
            self.plan_route();
        }
        let from = self.node;
        while let Some(&next) =
            self.route.last().filter(|&&next| self.node == from || self.roadmap.is_clear_between(from, next))
        {
            self.node = next;
            self.visited.extend(self.route.pop());
        }
    }

    /// Heads for a node that is far from the path so far, and not too far to drive.
    fn plan_route(&mut self) {
        let mut novelty = self.roadmap.steps_from(&self.visited);
        if novelty.iter().all(|&steps| steps <= 2) {
            self.visited = vec![self.node];
            novelty = self.roadmap.steps_from(&self.visited);
        }
        let steps = self.roadmap.steps_from(&[self.node]);
        let appeal = |node: usize| {
            (self.random.random_range(0.7..1.0) * novelty[node] as f32 / (steps[node] as f32 + 25.0), node)
        };
        let (_, mut node) = (0..self.roadmap.len())
            .map(appeal)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or((0.0, self.node));
        while let Some(&closer) =
            self.roadmap.neighbours(node).iter().find(|&&next| steps[next] < steps[node])
        {
            self.route.push(std::mem::replace(&mut node, closer));
        }
    }
}
