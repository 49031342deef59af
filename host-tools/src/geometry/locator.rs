//! Finds which of some triangles a point is in.

use super::plane::{Xy, bounds, twice_area, xy};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

type NumberedBox = GeomWithData<Rectangle<[f64; 2]>, (usize, [Xy; 3])>;

pub(crate) struct Locator(RTree<NumberedBox>);

impl Locator {
    pub fn new(triangles: impl Iterator<Item = [Xy; 3]>) -> Self {
        let boxed = |(index, corners): (usize, [Xy; 3])| {
            let [low, high] = bounds(corners);
            let pad = xy(1.0, 1.0) * (2e-7 * (low.x.abs() + low.y.abs() + high.x.abs() + high.y.abs()));
            GeomWithData::new(
                Rectangle::from_corners((low - pad).into(), (high + pad).into()),
                (index, corners),
            )
        };
        Self(RTree::bulk_load(triangles.enumerate().map(boxed).collect()))
    }

    /// The triangle that the point is in, or is least far outside by rounding, and its barycentric coordinates there.
    pub fn locate(&self, point: Xy) -> Option<(usize, [f64; 3])> {
        let mut best = None;
        for found in self.0.locate_all_at_point(point.into()) {
            let (index, [a, b, c]) = found.data;
            let weights = [[point, b, c], [a, point, c], [a, b, point]]
                .map(|part| twice_area(part) / twice_area([a, b, c]));
            if best.is_none_or(|(_, best)| depth(&weights) > depth(&best)) {
                best = Some((index, weights));
            }
            if depth(&weights) >= 0.0 {
                break;
            }
        }
        best
    }
}

/// The least barycentric coordinate, which is negative outside the triangle.
fn depth(weights: &[f64; 3]) -> f64 {
    weights[0].min(weights[1]).min(weights[2])
}
