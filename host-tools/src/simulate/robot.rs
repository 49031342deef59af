//! A robot that roams a floor in straight legs, toward where it has been least.

use drumhead::{Point2, Table, Vector2};
use rand::{Rng, RngExt};
use rand_chacha::ChaCha8Rng;
use std::collections::HashMap;
use std::f32::consts::TAU;

/// How many legs are considered at each turn.
const CHOICES: usize = 24;

/// Where a robot is, in local metres, and its heading in radians anticlockwise from x.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the fields are as described above")]
pub struct Pose {
    pub position: Point2<f32>,
    pub yaw: f32,
}

/// A point drawn evenly from the floor.
pub fn random_point(table: &Table<'_>, random: &mut impl Rng) -> Point2<f32> {
    let [low, high] = table.bounds();
    loop {
        let point = Point2::new(random.random_range(low.x..high.x), random.random_range(low.y..high.y));
        if table.contains(point) {
            return point;
        }
    }
}

/// A simulated robot, which never crosses a wall and so stays on one connected floor.
pub struct Robot<'a> {
    table: &'a Table<'a>,
    random: ChaCha8Rng,
    pose: Pose,
    /// What is left of the present leg, in metres.
    ahead: f32,
    /// The side of the squares in which visits are counted.
    cell: f32,
    visits: HashMap<[i32; 2], f32>,
}

impl<'a> Robot<'a> {
    /// A robot at a random point in the open.
    pub fn new(table: &'a Table<'a>, seed: u64) -> Self {
        let mut random = super::generator(seed, 1);
        let pose = Pose { position: random_point(table, &mut random), yaw: 0.0 };
        let mut robot = Self {
            table,
            random,
            pose,
            ahead: 0.0,
            cell: table.area().sqrt() / 12.0,
            visits: HashMap::new(),
        };
        for _ in 0..100 {
            if robot.is_clear(robot.pose.position, robot.pose.position) {
                break;
            }
            robot.pose.position = random_point(table, &mut robot.random);
        }
        robot
    }

    /// Where the robot is.
    pub fn pose(&self) -> Pose {
        self.pose
    }

    /// Drives up to this many metres. It stops early at the end of a leg, so that the straight line
    /// between two poses never cuts a corner.
    pub fn advance(&mut self, distance: f32) {
        if self.ahead <= 0.0 {
            self.turn();
        }
        let step = distance.min(self.ahead);
        let next = self.pose.position + heading(self.pose.yaw) * step;
        // Rounding over a long leg can bend it into a wall that it was to graze.
        if self.table.crosses_wall(self.pose.position, next) {
            self.ahead = 0.0;
            return;
        }
        (self.pose.position, self.ahead) = (next, self.ahead - step);
        *self.visits.entry(self.square(next)).or_default() += step / self.cell;
    }

    fn square(&self, point: Point2<f32>) -> [i32; 2] {
        [point.x, point.y].map(|along| (along / self.cell).floor() as i32)
    }

    /// Whether a leg crosses no wall, and ends a little way from any.
    fn is_clear(&self, from: Point2<f32>, to: Point2<f32>) -> bool {
        let mut around = (0..4).map(|quarter| to + heading(quarter as f32 * TAU / 4.0) * (0.05 * self.cell));
        !self.table.crosses_wall(from, to) && !around.any(|beside| self.table.crosses_wall(to, beside))
    }

    fn turn(&mut self) {
        let (from, mut least) = (self.pose.position, f32::INFINITY);
        for _ in 0..CHOICES {
            let (yaw, mut length) = (
                self.random.random_range(-TAU / 2.0..TAU / 2.0),
                self.cell * self.random.random_range(1.0..6.0),
            );
            while length > 0.1 * self.cell && !self.is_clear(from, from + heading(yaw) * length) {
                length *= 0.8;
            }
            let visits = |share: f32| {
                self.visits.get(&self.square(from + heading(yaw) * (share * length))).copied().unwrap_or(0.0)
            };
            let familiarity = 2.0 * visits(1.0) + visits(0.5) + self.cell / length;
            if length > 0.1 * self.cell && familiarity < least {
                (least, self.pose.yaw, self.ahead) = (familiarity, yaw, length);
            }
        }
    }
}

fn heading(yaw: f32) -> Vector2<f32> {
    Vector2::new(yaw.cos(), yaw.sin())
}
