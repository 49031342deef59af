//! Measures instructions and stack. With `-icount`, QEMU's clocks tick with the instructions.

#![expect(unsafe_code, reason = "a loop of known length needs assembly, and free stack has no owner")]

use core::hint::black_box;
use cortex_m::peripheral::SYST;
use cortex_m::peripheral::syst::SystClkSource;

const TICKS: u32 = 1 << 24;
const CALIBRATION_LOOPS: u32 = 500_000;

/// Counts the instructions of a call, to within one or two, up to about ten million.
pub struct Meter {
    calibration_ticks: u64,
    overhead: u32,
}

impl Meter {
    /// Starts SysTick, and calibrates it against a loop of two instructions.
    pub fn new(timer: &mut SYST) -> Self {
        timer.set_clock_source(SystClkSource::Core);
        timer.set_reload(TICKS - 1);
        timer.clear_current();
        timer.enable_counter();
        // SAFETY: the loop touches only the register that it is given, and the flags.
        let (ticks, ()) = ticks(|| unsafe {
            core::arch::asm!("2: subs {0}, #1", "bne 2b", inout(reg) CALIBRATION_LOOPS => _, options(nomem, nostack));
        });
        let mut meter = Self { calibration_ticks: ticks.into(), overhead: 0 };
        meter.overhead = meter.count(|| ()).0;
        meter
    }

    /// The instructions that `work` takes, and its result.
    pub fn count<T>(&self, work: impl FnOnce() -> T) -> (u32, T) {
        let (ticks, result) = ticks(work);
        let instructions = u64::from(ticks) * u64::from(2 * CALIBRATION_LOOPS) / self.calibration_ticks;
        ((instructions as u32).saturating_sub(self.overhead), result)
    }
}

/// The instructions of many calls.
#[derive(Default)]
pub struct Tally {
    /// Of them all.
    pub total: u64,
    /// Of the longest.
    pub worst: u32,
    calls: u64,
}

impl Tally {
    /// Adds what [`Meter::count`] gave, and passes the result on.
    pub fn add<T>(&mut self, (instructions, result): (u32, T)) -> T {
        self.total += u64::from(instructions);
        self.worst = self.worst.max(instructions);
        self.calls += 1;
        result
    }

    /// The average.
    pub fn mean(&self) -> u64 {
        self.total / self.calls.max(1)
    }

    /// Logs the number of calls, and their mean and worst.
    pub fn print(&self) {
        figure("calls", self.calls);
        figure("mean", self.mean());
        figure("worst", self.worst.into());
    }
}

/// Logs one of a benchmark's figures.
pub fn figure(name: &str, number: u64) {
    defmt::println!("{=str}: {}", name, number);
}

#[inline(never)]
fn ticks<T>(work: impl FnOnce() -> T) -> (u32, T) {
    let start = SYST::get_current();
    let result = black_box(black_box(work)());
    (start.wrapping_sub(SYST::get_current()) % TICKS, result)
}

/// The runner finds this function in QEMU's trace, and models the cycles between two calls of it.
#[inline(never)]
#[unsafe(no_mangle)]
extern "C" fn trace_mark() {
    cortex_m::asm::nop();
}

/// Marks `work` for the runner, which reports its instructions and modelled cycles as `name`.
pub fn traced<T>(name: &str, work: impl FnOnce() -> T) -> T {
    defmt::println!("traced: {=str}", name);
    trace_mark();
    let result = black_box(black_box(work)());
    trace_mark();
    result
}

/// The bytes of stack that `work` uses at its peak, and its result.
#[inline(never)]
pub fn stack_used<T>(work: impl FnOnce() -> T) -> (usize, T) {
    const PAINT: u32 = 0x5AC3_A53C;
    let top = cortex_m::register::msp::read() as usize;
    let free = (cortex_m_rt::heap_start() as usize..top).step_by(4).map(|address| address as *mut u32);
    for word in free.clone() {
        // SAFETY: nothing lives between the statics and the stack pointer, and no interrupt is on.
        unsafe { word.write_volatile(PAINT) };
    }
    let (_, result) = ticks(work);
    // SAFETY: as above.
    let untouched = free.clone().take_while(|word| unsafe { word.read_volatile() } == PAINT).count();
    (4 * (free.count() - untouched), result)
}
