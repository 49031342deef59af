//! The inner loops, with a quad in one vector register where there are any, and in four numbers
//! where there are none. Left to itself the compiler vectorises across blocks, at twice the cost.

use super::{Block, Quad, Rotations};
use wide::f32x4;

/// For each row r in turn: x −= multiplier_r · u_r, then u_r += beta_r · x.
#[inline]
pub(crate) fn rotate(blocks: &mut [Block], vector: &mut [Quad], rotations: &Rotations) {
    let (multipliers, betas) = (rotations.multipliers.map(f32x4::splat), rotations.betas.map(f32x4::splat));
    for (block, quad) in blocks.iter_mut().zip(vector) {
        let mut x = f32x4::from(*quad);
        for ((row, &multiplier), &beta) in block.iter_mut().zip(&multipliers).zip(&betas) {
            let u = f32x4::from(*row);
            x -= multiplier * u;
            *row = (u + beta * x).to_array();
        }
        *quad = x.to_array();
    }
}

/// For each row r in turn: x −= multiplier_r · u_r.
pub(crate) fn eliminate(blocks: &[Block], vector: &mut [Quad], multipliers: &Quad) {
    for (block, quad) in blocks.iter().zip(vector) {
        *quad = subtract_scaled(f32x4::from(*quad), &block.map(f32x4::from), multipliers).to_array();
    }
}

/// For each row r: sum_r −= u_r · x.
pub(crate) fn subtract_products(blocks: &[Block], vector: &[Quad], sums: &mut Quad) {
    let columns = blocks.iter().map(|block| f32x4::transpose(block.map(f32x4::from)));
    *sums = columns
        .zip(vector)
        .fold(f32x4::from(*sums), |sums, (columns, x)| subtract_scaled(sums, &columns, x))
        .to_array();
}

/// `start` − Σ scaleᵢ · quadᵢ.
#[inline(always)]
fn subtract_scaled(start: f32x4, quads: &[f32x4; 4], scales: &Quad) -> f32x4 {
    quads.iter().zip(scales).fold(start, |rest, (&quad, &scale)| rest - quad * f32x4::splat(scale))
}

/// Takes a rank-one update through up to `most` whole panels at once, where that is faster than block by block, and says
/// how many.
///
/// The rotations are one long chain of divisions. A panel's need only the first block of the panel above, so they are begun
/// before its others, and a core that runs out of order works on both at once. A microcontroller does not.
pub(crate) fn rotate_panels(
    blocks: &mut [Block],
    vector: &mut [Quad],
    most: usize,
    weight: &mut f32,
) -> usize {
    if cfg!(target_os = "none") {
        return 0;
    }
    let (mut below, mut x, mut alpha, mut done) = (blocks, vector, *weight, 0);
    let (mut above, mut rotations): (&mut [Block], _) = (&mut [], Rotations::default());
    while done < most
        && let Some((diagonal, blocks)) = below.split_off_mut(..x.len()).and_then(<[Block]>::split_first_mut)
        && let Some(lead) = x.split_off_first_mut()
    {
        rotate(above.split_off_mut(..1).unwrap_or(&mut []), core::slice::from_mut(lead), &rotations);
        let next = Rotations::find(diagonal, lead, 4, &mut alpha);
        rotate(above, x, &rotations);
        (above, rotations, done) = (blocks, next, done + 1);
    }
    rotate(above, x, &rotations);
    *weight = alpha;
    done
}

/// Σ aᵢbᵢ, in order.
#[inline]
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[inline]
pub(crate) fn multiply(values: &mut [f32], by: &[f32]) {
    values.iter_mut().zip(by).for_each(|(value, by)| *value *= by);
}

#[inline]
pub(crate) fn add_scaled(sums: &mut [f32], scale: f32, terms: &[f32]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += scale * term);
}

#[inline(always)]
pub(crate) fn add_mixed(sums: &mut [f32], scale: f32, rows: [&[u8]; 3], weights: [i32; 3]) {
    sums.iter_mut().zip(super::mixed(rows, weights)).for_each(|(sum, term)| *sum += scale * term as f32);
}
