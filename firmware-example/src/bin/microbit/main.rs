//! The application on a BBC micro:bit v2. It is built and linked in CI, and has not been run on one.
//!
//! The registers are those of Nordic's nRF52833 Product Specification.

#![no_std]
#![no_main]

mod flash;
mod serial;

use drumhead_firmware::app::{self, Board, Bus, Mounting, Side};
use drumhead_firmware::field::MEMORY_WORDS;
use nrf52833_hal::gpio::{Level, OpenDrainConfig, p0, p1};
use nrf52833_hal::uarte::{self, Baudrate, Parity};
use nrf52833_hal::{Clocks, Timer, Uarte, pac};
use {defmt_rtt as _, panic_probe as _};

/// Which side of the board faces ahead on the robot, and which up.
const MOUNTING: Mounting = Mounting::new(Side::Usb, Side::Display);

fn microseconds() -> u32 {
    #[expect(unsafe_code, reason = "a plain function has no other way to the timer")]
    // SAFETY: `main` has started the timer, and nothing else uses this capture register.
    let timer = unsafe { &*pac::TIMER1::ptr() };
    timer.tasks_capture[1].write(|task| task.tasks_capture().set_bit());
    timer.cc[1].read().bits()
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    static mut RECEIVED: serial::Ring = serial::Ring::new();

    let chip = defmt::unwrap!(pac::Peripherals::take());
    // The internal oscillator may be off by more than the UART allows.
    let _clocks = Clocks::new(chip.CLOCK).enable_ext_hfosc();
    // Flash has two wait states at 64 MHz, and the cache is off at reset.
    chip.NVMC.icachecnf.write(|cache| cache.cacheen().enabled());
    let mut clock = Timer::periodic(chip.TIMER1);
    clock.start(u32::MAX);

    let (port0, port1) = (p0::Parts::new(chip.P0), p1::Parts::new(chip.P1));
    let open_drain = || OpenDrainConfig::Standard0Disconnect1;
    let bus = Bus {
        clock: port0.p0_08.degrade().into_open_drain_input_output(open_drain(), Level::High),
        data: port0.p0_16.degrade().into_open_drain_input_output(open_drain(), Level::High),
        delay: Timer::new(chip.TIMER0),
    };
    let wires = uarte::Pins {
        txd: port0.p0_06.into_push_pull_output(Level::High).degrade(),
        rxd: port1.p1_08.into_floating_input().degrade(),
        cts: None,
        rts: None,
    };
    let uart = Uarte::new(chip.UARTE0, wires, Parity::EXCLUDED, Baudrate::BAUD115200);
    let board = Board {
        bus,
        mounting: MOUNTING,
        serial: serial::Serial::new(uart, chip.TIMER2, chip.PPI, RECEIVED),
        flash: flash::Flash(chip.NVMC),
        region: 0..flash::BYTES,
        id: chip.FICR.deviceid[0].read().bits() ^ chip.FICR.deviceid[1].read().bits(),
        microseconds,
        on_pose: |_, _| {},
        reset: cortex_m::peripheral::SCB::sys_reset,
    };
    let Err(error) = app::run(board, MEMORY);
    defmt::panic!("cannot start: {}", error)
}
