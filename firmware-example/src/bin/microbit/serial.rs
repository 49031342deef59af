//! The UART that goes to the USB port. DMA receives into a ring, so no byte is lost while flash halts the processor.
//!
//! The UART does not say how far it has got in a buffer, so a timer counts its bytes.

#![expect(unsafe_code, reason = "the HAL has no receiver that runs on by itself")]

use core::sync::atomic::{AtomicU8, Ordering};
use embedded_io::{ErrorKind, ErrorType, Read, ReadReady, Write};
use nrf52833_hal::Uarte;
use nrf52833_hal::pac::{PPI, TIMER2, UARTE0};
use nrf52833_hal::ppi::{self, ConfigurablePpi, Ppi};

/// 89 ms at 115,200 baud, and the host sends one request at a time. It divides 2³², so the count may wrap round.
const RING_BYTES: u32 = 1024;
/// A byte is counted just before DMA has stored it. This many cycles is ample for that.
const STORE_CYCLES: u32 = 128;

pub struct Ring([AtomicU8; RING_BYTES as usize]);

impl Ring {
    pub const fn new() -> Self {
        Self([const { AtomicU8::new(0) }; RING_BYTES as usize])
    }
}

pub struct Serial {
    uart: Uarte<UARTE0>,
    counter: TIMER2,
    ring: &'static Ring,
    taken: u32,
}

impl Serial {
    pub fn new(uart: Uarte<UARTE0>, counter: TIMER2, ppi: PPI, ring: &'static Ring) -> Self {
        counter.mode.write(|mode| mode.mode().low_power_counter());
        counter.bitmode.write(|width| width.bitmode()._32bit());
        counter.tasks_start.write(|task| task.tasks_start().set_bit());
        // SAFETY: `uart` owns these registers, and is used only to send, which touches none of the receiver's.
        let registers = unsafe { &*UARTE0::ptr() };
        let mut channel = ppi::Parts::new(ppi).ppi0;
        channel.set_event_endpoint(&registers.events_rxdrdy);
        channel.set_task_endpoint(&counter.tasks_count);
        channel.enable();
        // SAFETY: the ring is in RAM for ever, is that long, and is read only as atomics.
        registers.rxd.ptr.write(|start| unsafe { start.ptr().bits(ring.0.as_ptr() as u32) });
        // SAFETY: as above.
        registers.rxd.maxcnt.write(|length| unsafe { length.maxcnt().bits(RING_BYTES as u16) });
        registers.shorts.write(|shortcut| shortcut.endrx_startrx().enabled());
        registers.tasks_startrx.write(|task| task.tasks_startrx().set_bit());
        Self { uart, counter, ring, taken: 0 }
    }
}

impl ErrorType for Serial {
    type Error = ErrorKind;
}

impl ReadReady for Serial {
    fn read_ready(&mut self) -> Result<bool, ErrorKind> {
        self.counter.tasks_capture[0].write(|task| task.tasks_capture().set_bit());
        let received = self.counter.cc[0].read().bits();
        // What has been written over is lost.
        if received.wrapping_sub(self.taken) > RING_BYTES {
            self.taken = received;
        }
        Ok(received != self.taken)
    }
}

impl Read for Serial {
    fn read(&mut self, bytes: &mut [u8]) -> Result<usize, ErrorKind> {
        let Some(byte) = bytes.first_mut() else { return Ok(0) };
        while !self.read_ready()? {}
        cortex_m::asm::delay(STORE_CYCLES);
        *byte = self.ring.0[(self.taken % RING_BYTES) as usize].load(Ordering::Acquire);
        self.taken = self.taken.wrapping_add(1);
        Ok(1)
    }
}

impl Write for Serial {
    /// The bytes must be in RAM, for DMA.
    fn write(&mut self, bytes: &[u8]) -> Result<usize, ErrorKind> {
        self.uart.write(bytes).map(|()| bytes.len()).map_err(|_| ErrorKind::Other)
    }

    fn flush(&mut self) -> Result<(), ErrorKind> {
        Ok(())
    }
}
