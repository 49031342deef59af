//! Points that stand for equal shares of a floor.

use drumhead::{Basis, Point2, Table};

/// About `count` points on a square grid over the floor, in local metres.
pub fn grid(table: &Table<'_>, count: usize) -> Vec<Point2<f32>> {
    let (step, [low, high]) = ((table.area() / count.max(1) as f32).sqrt(), table.bounds());
    let axis = move |low: f32, high: f32| {
        (0..).map(move |i| low + (i as f32 + 0.5) * step).take_while(move |&at| at < high)
    };
    let points = axis(low.y, high.y).flat_map(|y| axis(low.x, high.x).map(move |x| Point2::new(x, y)));
    points.filter(|&point| table.contains(point)).collect()
}

/// How many squares with the side of a stretch cover a floor. It is a few hundred for one table, and may be far more for an atlas.
pub(crate) fn stretch_squares(table: &Table<'_>) -> usize {
    (table.area() / table.spacing().powi(2)).min(1e6) as usize
}
