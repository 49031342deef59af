//! The simulated board's time. It passes only where something is modelled to take it, so a busy host changes nothing.

#![expect(unsafe_code, reason = "the counter is a hardware register")]

use core::sync::atomic::{AtomicU32, Ordering};

/// The MPS2's FPGAIO counter, which runs at 25 MHz.
const COUNTER: *const u32 = 0x4002_8018 as _;
const TICKS_PER_MICROSECOND: u32 = 25;

static NOW: AtomicU32 = AtomicU32::new(0);

/// Since the start.
pub fn microseconds() -> u32 {
    NOW.load(Ordering::Relaxed)
}

/// Lets simulated time pass, at once.
pub fn pass(time: u32) {
    NOW.store(microseconds().wrapping_add(time), Ordering::Relaxed);
}

/// Stops the program for so many microseconds, of simulated time and of QEMU's too. The host goes on sending meanwhile.
pub fn halt(time: u32) {
    // SAFETY: the register is mapped, and reading it has no effect.
    let ticks = || unsafe { COUNTER.read_volatile() };
    let start = ticks();
    while ticks().wrapping_sub(start) < time * TICKS_PER_MICROSECOND {
        cortex_m::asm::delay(100);
    }
    pass(time);
}
