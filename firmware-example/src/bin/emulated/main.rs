//! The application on QEMU's MPS2 board, with a simulated sensor, bus and NOR flash that are as awkward as a micro:bit's.

#![no_std]
#![no_main]

mod magnetometer;
mod uart;
mod wires;
mod world;

use core::cell::RefCell;
use drumhead_firmware::app::{self, Board, Bus, Mounting, Side};
use drumhead_firmware::emulator::{self, Flash, SlowFlash};
use drumhead_firmware::field::MEMORY_WORDS;
use wires::{Line, Pin, Wires};

drumhead_firmware::emulated!();

const FLASH_BYTES: usize = 160 * 1024;

struct Delay;

impl embedded_hal::delay::DelayNs for Delay {
    fn delay_ns(&mut self, time: u32) {
        emulator::pass(time.div_ceil(1000));
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    let wires = RefCell::new(Wires::new());
    let board = Board {
        bus: Bus { clock: Pin(&wires, Line::Clock), data: Pin(&wires, Line::Data), delay: Delay },
        mounting: const { Mounting::new(Side::Display, Side::Usb) },
        serial: uart::Uart::new(),
        flash: SlowFlash(defmt::unwrap!(Flash::take(FLASH_BYTES))),
        region: 0..FLASH_BYTES as u32,
        id: 0x5EED_0001,
        microseconds: emulator::microseconds,
        on_pose: magnetometer::move_to,
        reset: cortex_m::peripheral::SCB::sys_reset,
    };
    emulator::exit(app::run(board, MEMORY).map(drop))
}
