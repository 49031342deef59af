//! The inner loops in plain Rust, which compilers turn into vector instructions.

use super::{Gains, Quad, Tile};

/// For each row r in turn: x −= pivot_r · u_r, then u_r += beta_r · x.
pub(crate) fn rotate(tiles: &mut [Tile], vector: &mut [Quad], gains: &Gains) {
    let Gains { pivots, betas } = *gains;
    for (tile, quad) in tiles.iter_mut().zip(vector) {
        let mut x = *quad;
        for ((row, pivot), beta) in tile.iter_mut().zip(pivots).zip(betas) {
            for (u, x) in row.iter_mut().zip(&mut x) {
                *x -= pivot * *u;
                *u += beta * *x;
            }
        }
        *quad = x;
    }
}

/// For each row r in turn: x −= pivot_r · u_r.
pub(crate) fn eliminate(tiles: &[Tile], vector: &mut [Quad], pivots: &Quad) {
    let pivots = *pivots;
    for (tile, quad) in tiles.iter().zip(vector) {
        let mut x = *quad;
        for (row, pivot) in tile.iter().zip(pivots) {
            for (u, x) in row.iter().zip(&mut x) {
                *x -= pivot * u;
            }
        }
        *quad = x;
    }
}

/// For each row r: sum_r −= u_r · x.
pub(crate) fn gather(tiles: &[Tile], vector: &[Quad], sums: &mut Quad) {
    let mut running = *sums;
    for (tile, x) in tiles.iter().zip(vector) {
        for (row, sum) in tile.iter().zip(&mut running) {
            for (u, x) in row.iter().zip(x) {
                *sum -= u * x;
            }
        }
    }
    *sums = running;
}
