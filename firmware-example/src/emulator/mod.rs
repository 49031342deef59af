//! What only QEMU has: the host's files, a simulated flash, and a count of instructions.

mod clock;
mod drive;
mod flash;
mod logs;
mod meter;

pub use clock::{halt, microseconds, pass};
pub use drive::{drive, first_odometry};
pub use flash::{Flash, SlowFlash};
pub use logs::{Recording, Row};
pub use meter::{Meter, Tally, figure, stack_used, traced};

/// Gives an image the log, the panic handler and the fault handler of a run in QEMU.
#[macro_export]
macro_rules! emulated {
    () => {
        use defmt_semihosting as _;

        #[panic_handler]
        fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
            defmt::error!("panic at line {}", info.location().map_or(0, |place| place.line()));
            semihosting::process::exit(1)
        }

        #[allow(unsafe_code, reason = "cortex-m-rt requires it of this handler")]
        #[cortex_m_rt::exception]
        unsafe fn HardFault(frame: &cortex_m_rt::ExceptionFrame) -> ! {
            defmt::error!("hard fault at {=u32:#x}", frame.pc());
            semihosting::process::exit(1)
        }
    };
}

/// Ends the run, with a status that says whether it went well.
pub fn exit(outcome: Result<(), drumhead::Error>) -> ! {
    if let Err(error) = outcome {
        defmt::error!("{}", error);
    }
    semihosting::process::exit(outcome.map_or(1, |()| 0))
}
