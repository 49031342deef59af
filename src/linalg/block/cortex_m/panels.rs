//! A rank-one update that need not stop, two panels at a time.

use super::{Block, Quad};
use core::arch::naked_asm;

/// Rotates the two rows at a pointer and a quad `x` by their p and β, and moves the pointer on. It works in s16-s23.
macro_rules! rotate_two_rows {
    ($rows:literal, $x:tt, [$p0:tt $p1:tt], [$beta0:tt $beta1:tt]) => {
        concat!(
            concat!("vldmia ", $rows, ", {{s16-s23}}\n"),
            four_wide!("vsub", $x, $p0, [16 17 18 19]),
            four_wide!("vadd", [16 17 18 19], $beta0, $x),
            four_wide!("vsub", $x, $p1, [20 21 22 23]),
            four_wide!("vadd", [20 21 22 23], $beta1, $x),
            concat!("vstmia ", $rows, "!, {{s16-s23}}\n"),
        )
    };
}

/// One row of `RankOneUpdate::diagonal_block`: its d, p and β, and then each (u, x) to the right. α is in s0, and 1 in s1.
macro_rules! diagonal_row {
    ($d:tt $p:tt $beta:tt $(, $u:tt $x:tt)*) => {
        concat!(
            concat!("vmul.f32 s2, s0, s", $p, "\n"),
            concat!("vmov.f32 s4, s", $d, "\n"),
            concat!("vmul.f32 s3, s2, s", $p, "\n"),
            concat!("vadd.f32 s", $d, ", s4, s3\n"),
            concat!("vdiv.f32 s3, s1, s", $d, "\n"),
            "vmul.f32 s4, s4, s3\n",
            concat!("vmul.f32 s", $beta, ", s2, s3\n"),
            "vmul.f32 s0, s0, s4\n",
            $(
                concat!("vmul.f32 s2, s", $p, ", s", $u, "\n"),
                concat!("vsub.f32 s", $x, ", s", $x, ", s2\n"),
                concat!("vmul.f32 s2, s", $beta, ", s", $x, "\n"),
                concat!("vadd.f32 s", $u, ", s", $u, ", s2\n"),
            )*
        )
    };
}

/// The diagonal block at a pointer, which is moved on. The vector's quad becomes the four p.
macro_rules! diagonal_block {
    ($rows:literal, [$p0:tt $p1:tt $p2:tt $p3:tt], [$beta0:tt $beta1:tt $beta2:tt $beta3:tt]) => {
        concat!(
            concat!("vldmia ", $rows, ", {{s16-s23}}\n"),
            diagonal_row!(16 $p0 $beta0, 17 $p1, 18 $p2, 19 $p3),
            diagonal_row!(21 $p1 $beta1, 22 $p2, 23 $p3),
            concat!("vstmia ", $rows, "!, {{s16-s23}}\n"),
            concat!("add ", $rows, ", #8\n"),
            concat!("vldmia ", $rows, ", {{s18-s23}}\n"),
            diagonal_row!(18 $p2 $beta2, 19 $p3),
            diagonal_row!(23 $p3 $beta3),
            concat!("vstmia ", $rows, "!, {{s18-s23}}\n"),
        )
    };
}

/// Takes a rank-one update through pairs of whole panels, and gives its α after them. Two panels at a time load and store
/// the vector half as often. The first's p and β are in s8-s15, and the second's in s24-s31.
///
/// It is safe to call if `pairs` is above zero, the vector has `quads` and those are at least 2 · `pairs`, and the blocks
/// are so many panels of which the first has `quads`.
#[unsafe(naked)]
unsafe extern "C" fn rotate_pairs(
    blocks: *mut Block,
    vector: *mut Quad,
    quads: usize,
    pairs: usize,
    weight: f32,
) -> f32 {
    naked_asm!(
        ".fpu fpv4-sp-d16",
        "push {{r4-r6, lr}}",
        "vpush {{s16-s31}}",
        "3:",
        // r0 and r4 are the two panels.
        "add r4, r0, r2, lsl #6",
        "vmov.f32 s1, #1.0",
        "vldmia r1!, {{s8-s11}}",
        "vldmia r1!, {{s24-s27}}",
        diagonal_block!("r0", [8 9 10 11], [12 13 14 15]),
        rotate_two_rows!("r0", [24 25 26 27], [8 9], [12 13]),
        rotate_two_rows!("r0", [24 25 26 27], [10 11], [14 15]),
        diagonal_block!("r4", [24 25 26 27], [28 29 30 31]),
        // Those two quads of the vector end as zeros.
        "movs r5, #0",
        "movs r6, #0",
        "strd r5, r6, [r1, #-32]",
        "strd r5, r6, [r1, #-24]",
        "strd r5, r6, [r1, #-16]",
        "strd r5, r6, [r1, #-8]",
        "vmov r12, s0",
        "mov r5, r1",
        "subs r2, #2",
        "mov r6, r2",
        "beq.w 4f",
        "2:",
        "vldmia r5, {{s0-s3}}",
        rotate_two_rows!("r0", [0 1 2 3], [8 9], [12 13]),
        rotate_two_rows!("r0", [0 1 2 3], [10 11], [14 15]),
        rotate_two_rows!("r4", [0 1 2 3], [24 25], [28 29]),
        rotate_two_rows!("r4", [0 1 2 3], [26 27], [30 31]),
        "vstmia r5!, {{s0-s3}}",
        "subs r6, #1",
        "bne.w 2b",
        "4:",
        "vmov s0, r12",
        "mov r0, r4",
        "subs r3, #1",
        "bne.w 3b",
        "vpop {{s16-s31}}",
        "pop {{r4-r6, pc}}",
    )
}

#[inline]
pub(crate) fn rotate_panels(
    blocks: &mut [Block],
    vector: &mut [Quad],
    most: usize,
    weight: &mut f32,
) -> usize {
    let (quads, panels) = (vector.len(), most.min(vector.len()) & !1);
    if panels == 0 || (blocks.len() as u64) < panels as u64 * (2 * quads + 1 - panels) as u64 / 2 {
        return 0;
    }
    // SAFETY: that is the size of so many panels, and both slices are writable.
    *weight = unsafe { rotate_pairs(blocks.as_mut_ptr(), vector.as_mut_ptr(), quads, panels / 2, *weight) };
    panels
}
