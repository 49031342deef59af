//! I²C on two open-drain pins, by NXP's UM10204.
//!
//! The HAL's driver for the nRF52's own I²C waits for ever if a device holds a line low, as one does that was reset
//! in the middle of a byte. This one gives up after a time, and clears the bus. It blocks no longer than that does.

use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{InputPin, OutputPin};

/// Half of a period at 100 kHz.
const HALF_PERIOD_US: u32 = 5;
/// How many of those a device may hold the clock low for: 2 ms.
const MOST_STRETCH: u32 = 400;

/// No device answered, or a line is stuck.
#[derive(Clone, Copy, Debug)]
pub struct BusError;

/// A pin that is set high only lets go of its line.
pub struct Bus<P, D> {
    /// SCL.
    pub clock: P,
    /// SDA.
    pub data: P,
    /// A timer.
    pub delay: D,
}

impl<P: InputPin + OutputPin, D: DelayNs> Bus<P, D> {
    /// Writes some bytes to a device, and then reads any that are wanted.
    pub(super) fn transfer(&mut self, device: u8, written: &[u8], read: &mut [u8]) -> Result<(), BusError> {
        let outcome = self.clear().and_then(|()| self.exchange(device, written, read));
        self.stop().and(outcome)
    }

    fn exchange(&mut self, device: u8, written: &[u8], read: &mut [u8]) -> Result<(), BusError> {
        self.start(device << 1)?;
        written.iter().try_for_each(|&byte| self.write(byte))?;
        if !read.is_empty() {
            self.start(device << 1 | 1)?;
        }
        let mut bytes = read.iter_mut().peekable();
        while let Some(byte) = bytes.next() {
            *byte = (0..8).try_fold(0, |byte, _| Ok(byte << 1 | u8::from(self.bit(true)?)))?;
            // Each byte is acknowledged but the last.
            self.bit(bytes.peek().is_none())?;
        }
        Ok(())
    }

    /// Section 3.1.16: a device that holds the data low lets go within nine clocks.
    fn clear(&mut self) -> Result<(), BusError> {
        for _ in 0..=9 {
            if self.data.is_high().map_err(|_| BusError)? {
                return Ok(());
            }
            self.bit(true)?;
        }
        Err(BusError)
    }

    /// A start, or a repeated one, and the address.
    fn start(&mut self, address: u8) -> Result<(), BusError> {
        self.bit(true)?;
        self.set_data(false)?;
        self.write(address)
    }

    fn stop(&mut self) -> Result<(), BusError> {
        let clocked = self.bit(false);
        self.set_data(true).and(clocked.map(drop))
    }

    fn write(&mut self, byte: u8) -> Result<(), BusError> {
        (0..8).rev().try_for_each(|bit| self.bit(byte >> bit & 1 == 1).map(drop))?;
        if self.bit(true)? { Err(BusError) } else { Ok(()) }
    }

    /// One clock, which is left high. Gives the data's level then.
    fn bit(&mut self, is_high: bool) -> Result<bool, BusError> {
        self.clock.set_low().map_err(|_| BusError)?;
        self.set_data(is_high)?;
        self.clock.set_high().map_err(|_| BusError)?;
        for _ in 0..MOST_STRETCH {
            let has_risen = self.clock.is_high().map_err(|_| BusError)?;
            self.delay.delay_us(HALF_PERIOD_US);
            if has_risen {
                return self.data.is_high().map_err(|_| BusError);
            }
        }
        Err(BusError)
    }

    fn set_data(&mut self, is_high: bool) -> Result<(), BusError> {
        self.data.set_state(is_high.into()).map_err(|_| BusError)?;
        self.delay.delay_us(HALF_PERIOD_US);
        Ok(())
    }
}
