//! The MPS2's first UART, an Arm CMSDK one.

#![expect(unsafe_code, reason = "these are hardware registers")]

use core::convert::Infallible;
use embedded_io::{ErrorType, Read, ReadReady, Write};

const DATA: *mut u32 = 0x4000_4000 as _;
const STATE: *mut u32 = 0x4000_4004 as _;
const CONTROL: *mut u32 = 0x4000_4008 as _;
const BAUD_DIVIDER: *mut u32 = 0x4000_4010 as _;
const SENDING: u32 = 1;
const RECEIVING: u32 = 2;

pub struct Uart(());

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
        Self(())
    }
}

impl ErrorType for Uart {
    type Error = Infallible;
}

impl ReadReady for Uart {
    fn read_ready(&mut self) -> Result<bool, Infallible> {
        Ok(is_full(RECEIVING))
    }
}

impl Read for Uart {
    fn read(&mut self, bytes: &mut [u8]) -> Result<usize, Infallible> {
        let Some(byte) = bytes.first_mut() else { return Ok(0) };
        while !is_full(RECEIVING) {}
        // SAFETY: as in `new`.
        *byte = unsafe { DATA.read_volatile() } as u8;
        Ok(1)
    }
}

impl Write for Uart {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        for &byte in bytes {
            self.flush()?;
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
