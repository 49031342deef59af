//! Points spread over a floor.

use crate::geometry::space::contains;
use crate::probability::generator;
use drumhead::{Basis, Point2, Table};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// Points drawn evenly from the floor, in local metres and without end.
pub fn random_points<'t>(table: &'t Table<'_>, seed: u64) -> impl Iterator<Item = Point2<f32>> + 't {
    let mut random = generator(seed, 6);
    std::iter::repeat_with(move || Point2::from_slice(&random_position(table, &mut random)))
}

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
