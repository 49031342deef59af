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
