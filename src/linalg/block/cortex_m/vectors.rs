//! Loops over vectors, several numbers at a time.

use crate::rolled::Rolled;
use core::arch::naked_asm;

/// Defines a function that runs `body` on each eight numbers at r0, with the second vector's in s8-s15 and a number in s16.
/// It gives that number.
///
/// It is safe to call if both vectors have 8 · `count` numbers, and the first is writable if the body stores to it.
macro_rules! each_eight {
    ($name:ident, $($body:expr),*) => {
        #[unsafe(naked)]
        unsafe extern "C" fn $name(first: *const f32, second: *const f32, count: usize, number: f32) -> f32 {
            naked_asm!(
                ".fpu fpv4-sp-d16",
                "cbz r2, 3f",
                "vmov r3, s16",
                "vmov.f32 s16, s0",
                "2:",
                "vldmia r1!, {{s8-s15}}",
                $($body,)*
                "subs r2, #1",
                "bne 2b",
                "vmov.f32 s0, s16",
                "vmov s16, r3",
                "3:",
                "bx lr",
            )
        }
    };
}

/// `to = a op b` for each three registers.
macro_rules! each {
    ($op:literal, $($to:tt $a:tt $b:tt),*) => {
        concat!($($op, ".f32 s", $to, ", s", $a, ", s", $b, "\n",)*)
    };
}

/// Adds each product to s16, in order, once the next has been started.
macro_rules! add_products {
    ($($next_a:tt $next_b:tt $product:tt),*) => {
        concat!($(each!("vmul", $next_a $next_a $next_b), each!("vadd", 16 16 $product),)*)
    };
}

each_eight!(
    dot_eights,
    "vldmia r0!, {{s0-s7}}",
    each!("vmul", 0 0 8),
    add_products!(1 9 0, 2 10 1, 3 11 2, 4 12 3, 5 13 4, 6 14 5, 7 15 6),
    each!("vadd", 16 16 7)
);

each_eight!(
    multiply_eights,
    "vldmia r0, {{s0-s7}}",
    each!("vmul", 0 0 8, 1 1 9, 2 2 10, 3 3 11, 4 4 12, 5 5 13, 6 6 14, 7 7 15),
    "vstmia r0!, {{s0-s7}}"
);

each_eight!(
    add_scaled_eights,
    "vldmia r0, {{s0-s7}}",
    each!("vmul", 8 16 8, 9 16 9, 10 16 10, 11 16 11, 12 16 12, 13 16 13, 14 16 14, 15 16 15),
    each!("vadd", 0 0 8, 1 1 9, 2 2 10, 3 3 11, 4 4 12, 5 5 13, 6 6 14, 7 7 15),
    "vstmia r0!, {{s0-s7}}"
);

#[inline]
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    let count = a.len().min(b.len()) / 8;
    // SAFETY: both slices are that long, and neither is written.
    let sum = unsafe { dot_eights(a.as_ptr(), b.as_ptr(), count, -0.0) };
    a.iter().zip(b).skip(8 * count).rolled().fold(sum, |sum, (a, b)| sum + a * b)
}

#[inline]
pub(crate) fn multiply(values: &mut [f32], by: &[f32]) {
    let count = values.len().min(by.len()) / 8;
    // SAFETY: both slices are that long, and only the values are written.
    unsafe { multiply_eights(values.as_mut_ptr(), by.as_ptr(), count, 0.0) };
    values.iter_mut().zip(by).skip(8 * count).rolled().for_each(|(value, by)| *value *= by);
}

#[inline]
pub(crate) fn add_scaled(sums: &mut [f32], scale: f32, terms: &[f32]) {
    let count = sums.len().min(terms.len()) / 8;
    // SAFETY: both slices are that long, and only the sums are written.
    unsafe { add_scaled_eights(sums.as_mut_ptr(), terms.as_ptr(), count, scale) };
    sums.iter_mut().zip(terms).skip(8 * count).rolled().for_each(|(sum, term)| *sum += scale * term);
}

/// Puts into a register the weighted sum of one byte of each of the words in r7, r8 and r9.
macro_rules! mix_byte {
    ($to:literal, $bit:literal) => {
        concat!(
            concat!("sbfx r10, r7, #", $bit, ", #8\n"),
            "mul r11, r10, r4\n",
            concat!("sbfx r10, r8, #", $bit, ", #8\n"),
            "mla r11, r10, r5, r11\n",
            concat!("sbfx r10, r9, #", $bit, ", #8\n"),
            "mla r11, r10, r6, r11\n",
            concat!("vmov ", $to, ", r11\n"),
        )
    };
}

#[repr(C)]
struct WeightedRows {
    rows: [*const u8; 3],
    weights: [i32; 3],
}

/// It is safe to call if `count` is above zero, the sums are writable, and they and each row have 4 · `count` entries. Each
/// core with an FPU loads a word from any address.
#[unsafe(naked)]
unsafe extern "C" fn add_mixed_quads(sums: *mut f32, rows: &WeightedRows, count: usize, scale: f32) {
    naked_asm!(
        ".fpu fpv4-sp-d16",
        "push {{r4-r11, lr}}",
        "mov r12, r2",
        "ldmia r1, {{r1-r6}}",
        "2:",
        "ldr r7, [r1], #4",
        "ldr r8, [r2], #4",
        "ldr r9, [r3], #4",
        mix_byte!("s4", 0),
        mix_byte!("s5", 8),
        mix_byte!("s6", 16),
        mix_byte!("s7", 24),
        "vcvt.f32.s32 s4, s4",
        "vcvt.f32.s32 s5, s5",
        "vcvt.f32.s32 s6, s6",
        "vcvt.f32.s32 s7, s7",
        each!("vmul", 4 0 4, 5 0 5, 6 0 6, 7 0 7),
        "vldmia r0, {{s8-s11}}",
        each!("vadd", 8 8 4, 9 9 5, 10 10 6, 11 11 7),
        "vstmia r0!, {{s8-s11}}",
        "subs r12, #1",
        "bne 2b",
        "pop {{r4-r11, pc}}",
    )
}

#[inline(always)]
pub(crate) fn add_mixed(sums: &mut [f32], scale: f32, [a, b, c]: [&[u8]; 3], weights: [i32; 3]) {
    let count = sums.len().min(a.len()).min(b.len()).min(c.len()) / 4;
    if count > 0 {
        let rows = WeightedRows { rows: [a.as_ptr(), b.as_ptr(), c.as_ptr()], weights };
        // SAFETY: all four slices are that long, and only the sums are written.
        unsafe { add_mixed_quads(sums.as_mut_ptr(), &rows, count, scale) };
    }
    let rest = sums.iter_mut().zip(crate::linalg::mixed([a, b, c], weights)).skip(4 * count);
    rest.rolled().for_each(|(sum, term)| *sum += scale * term as f32);
}
