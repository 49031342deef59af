//! The inner loops, with a quad in one vector register where there are any, and in four numbers
//! where there are none. Left to itself the compiler vectorises across tiles, at twice the cost.

use super::{Gains, Quad, Tile};
use wide::f32x4;

/// For each row r in turn: x −= pivot_r · u_r, then u_r += beta_r · x.
pub(crate) fn rotate(tiles: &mut [Tile], vector: &mut [Quad], gains: &Gains) {
    let (pivots, betas) = (gains.pivots.map(f32x4::splat), gains.betas.map(f32x4::splat));
    for (tile, quad) in tiles.iter_mut().zip(vector) {
        let mut x = f32x4::from(*quad);
        for ((row, &pivot), &beta) in tile.iter_mut().zip(&pivots).zip(&betas) {
            let u = f32x4::from(*row);
            x -= pivot * u;
            *row = (u + beta * x).to_array();
        }
        *quad = x.to_array();
    }
}

/// For each row r in turn: x −= pivot_r · u_r.
pub(crate) fn eliminate(tiles: &[Tile], vector: &mut [Quad], pivots: &Quad) {
    for (tile, quad) in tiles.iter().zip(vector) {
        *quad = less(f32x4::from(*quad), &tile.map(f32x4::from), pivots).to_array();
    }
}

/// For each row r: sum_r −= u_r · x.
pub(crate) fn gather(tiles: &[Tile], vector: &[Quad], sums: &mut Quad) {
    let columns = tiles.iter().map(|tile| f32x4::transpose(tile.map(f32x4::from)));
    *sums =
        columns.zip(vector).fold(f32x4::from(*sums), |sums, (columns, x)| less(sums, &columns, x)).to_array();
}

/// Takes each of four quads, times its scale, from `start`.
#[inline(always)]
fn less(start: f32x4, quads: &[f32x4; 4], scales: &Quad) -> f32x4 {
    quads.iter().zip(scales).fold(start, |rest, (&quad, &scale)| rest - quad * f32x4::splat(scale))
}
