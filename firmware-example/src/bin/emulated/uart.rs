//! The MPS2's first UART, an Arm CMSDK one. QEMU keeps what comes while the processor is halted, as the micro:bit's DMA does.

#![expect(unsafe_code, reason = "these are hardware registers")]

use core::convert::Infallible;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use drumhead_firmware::emulator::{halt, microseconds, pass};
use embedded_io::{ErrorType, Read, ReadReady, Write};

const DATA: *mut u32 = 0x4000_4000 as _;
const STATE: *mut u32 = 0x4000_4004 as _;
const CONTROL: *mut u32 = 0x4000_4008 as _;
const BAUD_DIVIDER: *mut u32 = 0x4000_4010 as _;
const SENDING: u32 = 1;
const RECEIVING: u32 = 2;

/// After so many bytes the processor stalls for so many microseconds, as under a debugger.
const STALL: (u32, u32) = (9973, 100_000);
/// In microseconds: a byte at 115,200 baud.
const BYTE_TIME: u32 = 87;

static QUIET_AT: AtomicU32 = AtomicU32::new(0);

/// The earliest that the bytes which are being read can have come.
pub fn arrival() -> u32 {
    QUIET_AT.load(Relaxed)
}

pub struct Uart {
    received: u32,
}

fn is_full(buffer: u32) -> bool {
    // SAFETY: the register is mapped, and reading it has no effect.
    unsafe { STATE.read_volatile() & buffer != 0 }
}

impl Uart {
    pub fn new() -> Self {
        // SAFETY: the registers are mapped, and only this type uses them.
        unsafe {
            BAUD_DIVIDER.write_volatile(25_000_000 / 115_200);
            CONTROL.write_volatile(SENDING | RECEIVING);
        }
        Self { received: 0 }
    }
}

impl ErrorType for Uart {
    type Error = Infallible;
}

impl ReadReady for Uart {
    fn read_ready(&mut self) -> Result<bool, Infallible> {
        let is_ready = is_full(RECEIVING);
        if !is_ready {
            QUIET_AT.store(microseconds(), Relaxed);
        }
        Ok(is_ready)
    }
}

impl Read for Uart {
    fn read(&mut self, bytes: &mut [u8]) -> Result<usize, Infallible> {
        let Some(byte) = bytes.first_mut() else { return Ok(0) };
        while !is_full(RECEIVING) {}
        // SAFETY: as in `new`.
        *byte = unsafe { DATA.read_volatile() } as u8;
        self.received += 1;
        if self.received.is_multiple_of(STALL.0) {
            halt(STALL.1);
        }
        Ok(1)
    }
}

impl Write for Uart {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        for &byte in bytes {
            self.flush()?;
            pass(BYTE_TIME);
            // SAFETY: as in `new`.
            unsafe { DATA.write_volatile(byte.into()) };
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        while is_full(SENDING) {}
        Ok(())
    }
}
