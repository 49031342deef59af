//! A simulated path through the domain of any basis.

use super::Robot;
use crate::space::contains;
use drumhead::Basis;
use drumhead::navigation::Pose;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// A position drawn evenly from a basis's domain.
pub(super) fn random_position(basis: &impl Basis, random: &mut ChaCha8Rng) -> Vec<f32> {
    loop {
        let position: Vec<f32> = (0..basis.dimensions())
            .map(|axis| basis.range(axis))
            .map(|[low, high]| random.random_range(low..high))
            .collect();
        if contains(basis, &position) {
            return position;
        }
    }
}

/// Straight legs between random positions. Over a floor plan, a robot gives the first two coordinates.
pub(super) struct Wanderer<'a, B> {
    basis: &'a B,
    robot: Option<Robot<'a>>,
    random: ChaCha8Rng,
    at: Vec<f32>,
    goal: Vec<f32>,
}

impl<'a, B: Basis> Wanderer<'a, B> {
    pub fn new(basis: &'a B, seed: u64) -> Self {
        let mut random = super::generator(seed, 4);
        let at = random_position(basis, &mut random);
        Self {
            basis,
            robot: basis.floor().map(|floor| Robot::new(floor, seed)),
            random,
            goal: at.clone(),
            at,
        }
    }

    pub fn position(&self) -> Vec<f32> {
        match self.pose() {
            Some(pose) => [pose.position.coords.as_slice(), &self.at[2..]].concat(),
            None => self
                .basis
                .locate(&self.at, None)
                .map_or_else(|_| self.goal.clone(), |site| self.basis.position(&site).to_vec()),
        }
    }

    /// The robot's pose on the floor, if there is one.
    pub fn pose(&self) -> Option<Pose> {
        self.robot.as_ref().map(Robot::pose)
    }

    pub fn advance(&mut self, distance: f32) {
        self.robot.iter_mut().for_each(|robot| robot.advance(distance));
        let gap = self.at.iter().zip(&self.goal).fold(0.0, |sum, (at, goal)| (goal - at).hypot(sum));
        if gap <= distance {
            self.at = std::mem::replace(&mut self.goal, random_position(self.basis, &mut self.random));
        } else {
            self.at.iter_mut().zip(&self.goal).for_each(|(at, goal)| *at += (goal - *at) * distance / gap);
        }
    }
}
