//! The application on QEMU's MPS2 board, with a simulated sensor and a simulated NOR flash.

#![no_std]
#![no_main]

mod magnetometer;
mod uart;
mod world;

use drumhead_firmware::app::{self, Board};
use drumhead_firmware::emulator::Flash;
use drumhead_firmware::field::MEMORY_WORDS;

drumhead_firmware::emulated!();

const FLASH_BYTES: usize = 160 * 1024;

/// Nothing that is simulated here takes time.
struct NoDelay;

impl embedded_hal::delay::DelayNs for NoDelay {
    fn delay_ns(&mut self, _: u32) {}
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    let board = Board {
        i2c: magnetometer::Lsm303agr::default(),
        delay: NoDelay,
        serial: uart::Uart::new(),
        flash: defmt::unwrap!(Flash::take(FLASH_BYTES)),
        region: 0..FLASH_BYTES as u32,
        on_pose: magnetometer::move_to,
        reset: cortex_m::peripheral::SCB::sys_reset,
    };
    drumhead_firmware::emulator::exit(app::run(board, MEMORY).map(drop))
}
