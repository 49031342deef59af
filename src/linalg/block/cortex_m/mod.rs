//! The loops of `portable.rs` for a Cortex-M with an FPU: the same operations in the same order,
//! and so the same results to the bit.
//!
//! The compiler loads and stores one number at a time, at two cycles each, and chains a multiply
//! and an add into one instruction of three. These loops move a whole block at once, at one cycle a
//! number, and multiply and add apart, at one each. `docs/performance.md` has the measurements.
//!
//! Registers: s0-s3 the vector's quad, s4-s7 products, s8-s15 coefficients, s16-s31 the block.

#![expect(unsafe_code, reason = "it saves a third of an update's modelled cycles")]

use super::{Block, Quad, Rotations};
use core::arch::naked_asm;

/// `to op= a · b` for four registers each of `to` and `b`. No result is used by the very next instruction, which would stall.
macro_rules! four_wide {
    ($op:literal, [$t0:tt $t1:tt $t2:tt $t3:tt], $a:tt, [$b0:tt $b1:tt $b2:tt $b3:tt]) => {
        concat!(
            concat!("vmul.f32 s4, s", $a, ", s", $b0, "\n"),
            concat!("vmul.f32 s5, s", $a, ", s", $b1, "\n"),
            concat!("vmul.f32 s6, s", $a, ", s", $b2, "\n"),
            concat!("vmul.f32 s7, s", $a, ", s", $b3, "\n"),
            concat!($op, ".f32 s", $t0, ", s", $t0, ", s4\n"),
            concat!($op, ".f32 s", $t1, ", s", $t1, ", s5\n"),
            concat!($op, ".f32 s", $t2, ", s", $t2, ", s6\n"),
            concat!($op, ".f32 s", $t3, ", s", $t3, ", s7\n"),
        )
    };
}

mod panels;
mod vectors;

pub(crate) use panels::rotate_panels;
pub(crate) use vectors::{add_mixed, add_scaled, dot, multiply};

/// Defines a function that runs `body` for each block and quad, between `before` and `after`.
///
/// It is safe to call if `count` is above zero, there are that many blocks and quads, and whatever
/// the assembly stores to is writable.
macro_rules! each_block {
    ($name:ident, $before:literal, [$($body:expr),* $(,)?], $after:literal) => {
        #[unsafe(naked)]
        unsafe extern "C" fn $name(blocks: *const Block, vector: *const Quad, count: usize, extra: *const Quad) {
            naked_asm!(
                // Link-time optimisation assembles this without the target's features.
                ".fpu fpv4-sp-d16",
                "vpush {{s16-s31}}",
                $before,
                "2:",
                $($body,)*
                "subs r2, #1",
                "bne 2b",
                $after,
                "vpop {{s16-s31}}",
                "bx lr",
            )
        }
    };
}

each_block!(
    rotate_blocks,
    "vldmia r3, {{s8-s15}}",
    [
        "vldmia r0, {{s16-s31}}",
        "vldmia r1, {{s0-s3}}",
        four_wide!("vsub", [0 1 2 3], 8, [16 17 18 19]),
        four_wide!("vadd", [16 17 18 19], 12, [0 1 2 3]),
        four_wide!("vsub", [0 1 2 3], 9, [20 21 22 23]),
        four_wide!("vadd", [20 21 22 23], 13, [0 1 2 3]),
        four_wide!("vsub", [0 1 2 3], 10, [24 25 26 27]),
        four_wide!("vadd", [24 25 26 27], 14, [0 1 2 3]),
        four_wide!("vsub", [0 1 2 3], 11, [28 29 30 31]),
        four_wide!("vadd", [28 29 30 31], 15, [0 1 2 3]),
        "vstmia r1!, {{s0-s3}}",
        "vstmia r0!, {{s16-s31}}",
    ],
    ""
);

each_block!(
    eliminate_blocks,
    "vldmia r3, {{s8-s11}}",
    [
        "vldmia r0!, {{s16-s31}}",
        "vldmia r1, {{s0-s3}}",
        four_wide!("vsub", [0 1 2 3], 8, [16 17 18 19]),
        four_wide!("vsub", [0 1 2 3], 9, [20 21 22 23]),
        four_wide!("vsub", [0 1 2 3], 10, [24 25 26 27]),
        four_wide!("vsub", [0 1 2 3], 11, [28 29 30 31]),
        "vstmia r1!, {{s0-s3}}",
    ],
    ""
);

each_block!(
    subtract_products_blocks,
    "vldmia r3, {{s8-s11}}",
    [
        "vldmia r0!, {{s16-s31}}",
        "vldmia r1!, {{s0-s3}}",
        four_wide!("vsub", [8 9 10 11], 0, [16 20 24 28]),
        four_wide!("vsub", [8 9 10 11], 1, [17 21 25 29]),
        four_wide!("vsub", [8 9 10 11], 2, [18 22 26 30]),
        four_wide!("vsub", [8 9 10 11], 3, [19 23 27 31]),
    ],
    "vstmia r3, {{s8-s11}}"
);

#[inline]
pub(crate) fn rotate(blocks: &mut [Block], vector: &mut [Quad], rotations: &Rotations) {
    if let count @ 1.. = blocks.len().min(vector.len()) {
        // SAFETY: both slices are that long and are writable, and `Rotations` is two quads.
        unsafe {
            rotate_blocks(blocks.as_mut_ptr(), vector.as_mut_ptr(), count, (&raw const *rotations).cast())
        }
    }
}

#[inline]
pub(crate) fn eliminate(blocks: &[Block], vector: &mut [Quad], multipliers: &Quad) {
    if let count @ 1.. = blocks.len().min(vector.len()) {
        // SAFETY: both slices are that long, and only the vector is written.
        unsafe { eliminate_blocks(blocks.as_ptr(), vector.as_mut_ptr(), count, multipliers) }
    }
}

#[inline]
pub(crate) fn subtract_products(blocks: &[Block], vector: &[Quad], sums: &mut Quad) {
    if let count @ 1.. = blocks.len().min(vector.len()) {
        // SAFETY: both slices are that long, and only the sums are written.
        unsafe { subtract_products_blocks(blocks.as_ptr(), vector.as_ptr(), count, &raw mut *sums) }
    }
}
