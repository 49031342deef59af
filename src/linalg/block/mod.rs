//! The inner loops, over 4 × 4 blocks of the factor.
//!
//! Four rows at a time means that an entry of the vector is loaded once for four entries of the
//! factor. Four columns at a time is one vector register on a desktop, and one load-multiple on a
//! Cortex-M.

/// Four consecutive entries of a vector.
pub(crate) type Quad = [f32; 4];
/// Four rows of four columns.
pub(crate) type Block = [Quad; 4];

/// The p and β of each of a panel's four rows in a [rank-one update](super::RankOneUpdate).
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(crate) struct Rotations {
    pub multipliers: Quad,
    pub betas: Quad,
}

impl Rotations {
    /// Finds a panel's rotations, and applies them within its diagonal block. `weight` is the update's α.
    #[inline(always)]
    pub fn find(block: &mut Block, x: &mut Quad, row_count: usize, weight: &mut f32) -> Self {
        let mut rotations = Self::default();
        let rows = block.iter_mut().zip(&mut rotations.multipliers).zip(&mut rotations.betas);
        for (r, ((row, multiplier), beta)) in rows.enumerate() {
            if r >= row_count {
                break;
            }
            for (column, (u, x)) in row.iter_mut().zip(&mut *x).enumerate() {
                if column == r {
                    let weighted = *weight * *x;
                    let grown = *u + weighted * *x;
                    let inverse = 1.0 / grown;
                    (*multiplier, *beta) = (*x, weighted * inverse);
                    *weight *= *u * inverse;
                    (*u, *x) = (grown, 0.0);
                } else if column > r {
                    *x -= *multiplier * *u;
                    *u += *beta * *x;
                }
            }
        }
        rotations
    }
}

/// For each column, the sum of three rows of signed bytes times their weights.
#[inline(always)]
pub(crate) fn mixed([a, b, c]: [&[u8]; 3], [wa, wb, wc]: [i32; 3]) -> impl Iterator<Item = i32> {
    let times = |weight: i32, byte: &u8| weight.wrapping_mul(i32::from(byte.cast_signed()));
    a.iter()
        .zip(b)
        .zip(c)
        .map(move |((a, b), c)| times(wa, a).wrapping_add(times(wb, b)).wrapping_add(times(wc, c)))
}

#[cfg_attr(all(target_arch = "arm", target_abi = "eabihf", target_os = "none"), path = "cortex_m/mod.rs")]
#[cfg_attr(not(all(target_arch = "arm", target_abi = "eabihf", target_os = "none")), path = "portable.rs")]
mod loops;

pub(crate) use loops::{add_mixed, add_scaled, multiply};
pub(super) use loops::{dot, eliminate, rotate, rotate_panels, subtract_products};
