//! The application on a BBC micro:bit v2. It is built and linked in CI, and has not been run on one.

#![no_std]
#![no_main]

use drumhead_firmware::app::{self, Board};
use drumhead_firmware::field::MEMORY_WORDS;
use embedded_io::{ErrorType, Read, ReadReady, Write};
use nrf52833_hal::gpio::{Level, p0, p1};
use nrf52833_hal::nvmc::Nvmc;
use nrf52833_hal::pac::{self, UARTE0};
use nrf52833_hal::uarte::{self, Baudrate, Parity, UarteRx, UarteTx};
use nrf52833_hal::{Timer, Twim, Uarte, twim};
use {defmt_rtt as _, panic_probe as _};

/// The flash above the image, which `build.rs` keeps the linker out of.
const CHECKPOINTS: core::ops::Range<usize> = 352 * 1024..512 * 1024;

/// The two halves of the UART that goes to the USB port.
struct Serial(UarteTx<UARTE0>, UarteRx<UARTE0>);

impl ErrorType for Serial {
    type Error = uarte::Error;
}

impl Read for Serial {
    fn read(&mut self, bytes: &mut [u8]) -> Result<usize, Self::Error> {
        self.1.read(bytes)
    }
}

impl ReadReady for Serial {
    fn read_ready(&mut self) -> Result<bool, Self::Error> {
        self.1.read_ready()
    }
}

impl Write for Serial {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> Result<(), Self::Error> {
        self.0.flush()
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    // The HAL's `write` panics unless what it is given fills its buffer, which one byte always does.
    static mut SENDING: [u8; 1] = [0];
    static mut RECEIVING: [u8; 1] = [0];

    let chip = defmt::unwrap!(pac::Peripherals::take());
    let (port0, port1) = (p0::Parts::new(chip.P0), p1::Parts::new(chip.P1));
    let bus = twim::Pins {
        scl: port0.p0_08.into_floating_input().degrade(),
        sda: port0.p0_16.into_floating_input().degrade(),
    };
    let wires = uarte::Pins {
        txd: port0.p0_06.into_push_pull_output(Level::High).degrade(),
        rxd: port1.p1_08.into_floating_input().degrade(),
        cts: None,
        rts: None,
    };
    let uart = Uarte::new(chip.UARTE0, wires, Parity::EXCLUDED, Baudrate::BAUD115200);
    let (sending, receiving) = defmt::unwrap!(uart.split(SENDING, RECEIVING).ok());
    #[expect(unsafe_code, reason = "the HAL takes the flash that it may write as a slice")]
    // SAFETY: this is mapped flash, the image lies below it, and nothing else refers to it.
    let flash = unsafe { core::slice::from_raw_parts_mut(CHECKPOINTS.start as *mut u8, CHECKPOINTS.len()) };
    let board = Board {
        i2c: Twim::new(chip.TWIM0, bus, twim::Frequency::K100),
        delay: Timer::new(chip.TIMER0),
        serial: Serial(sending, receiving),
        flash: Nvmc::new(chip.NVMC, flash),
        region: 0..CHECKPOINTS.len() as u32,
        on_pose: |_, _| {},
        reset: cortex_m::peripheral::SCB::sys_reset,
    };
    let Err(error) = app::run(board, MEMORY);
    defmt::panic!("cannot start: {}", error)
}
