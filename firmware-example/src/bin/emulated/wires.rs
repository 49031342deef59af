//! An I²C bus at the level of its two lines, by NXP's UM10204, with the magnetometer on it. It sometimes fails.

use super::magnetometer::{ADDRESS, Lsm303agr};
use core::cell::RefCell;
use core::convert::Infallible;
use drumhead_firmware::emulator::microseconds;
use embedded_hal::digital::{ErrorType, InputPin, OutputPin};

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Idle,
    Address,
    Register,
    Writing,
    Reading,
}

pub struct Wires {
    device: Lsm303agr,
    /// The levels that the controller lets the clock and the data have.
    levels: [bool; 2],
    is_device_pulling: bool,
    phase: Phase,
    /// The byte that is going in or out, and how many clocks of its nine have risen.
    byte: u8,
    clocks: u8,
    register: u8,
    starts: u32,
    /// The device holds the data low for so many more clocks, and the clock low until this time.
    stuck_clocks: u8,
    stretched_until: u32,
}

impl Wires {
    /// The processor was reset in the middle of a read, so the device is holding the data low.
    pub const fn new() -> Self {
        Self {
            device: Lsm303agr::new(),
            levels: [true; 2],
            is_device_pulling: false,
            phase: Phase::Idle,
            byte: 0,
            clocks: 0,
            register: 0,
            starts: 0,
            stuck_clocks: 7,
            stretched_until: 0,
        }
    }

    fn level(&self, line: Line) -> bool {
        match line {
            Line::Clock => self.levels[0] && microseconds() >= self.stretched_until,
            Line::Data => self.levels[1] && !self.is_device_pulling && self.stuck_clocks == 0,
        }
    }

    fn set(&mut self, line: Line, is_high: bool) {
        let [clock, data] = [Line::Clock, Line::Data].map(|line| self.level(line));
        self.levels[line as usize] = is_high;
        match ([clock, data], [Line::Clock, Line::Data].map(|line| self.level(line))) {
            ([true, true], [true, false]) => self.start(),
            ([true, false], [true, true]) => self.stop(),
            ([false, _], [true, data]) => self.rise(data),
            ([true, _], [false, _]) => self.fall(),
            _ => {}
        }
    }

    fn start(&mut self) {
        self.starts += 1;
        // Now and then it misses its address, once or for a while.
        let is_deaf = self.starts.is_multiple_of(421) || (3000..3008).contains(&self.starts);
        (self.phase, self.clocks) = (if is_deaf { Phase::Idle } else { Phase::Address }, 0);
    }

    /// Between transfers it may lose its supply, hold the data, or hold the clock for longer than anyone should wait.
    fn stop(&mut self) {
        self.phase = Phase::Idle;
        match self.starts / 2 {
            count if count.is_multiple_of(3001) && count > 0 => self.device = Lsm303agr::new(),
            count if count.is_multiple_of(499) => self.stuck_clocks = 8,
            count if count.is_multiple_of(2503) => self.stretched_until = microseconds() + 50_000,
            _ => {}
        }
    }

    fn rise(&mut self, data: bool) {
        match (self.phase, self.clocks) {
            (Phase::Idle, _) => return,
            (Phase::Reading, 8) if data => self.phase = Phase::Idle,
            (Phase::Reading, _) | (_, 8) => {}
            _ => self.byte = self.byte << 1 | u8::from(data),
        }
        self.clocks += 1;
    }

    fn fall(&mut self) {
        self.stuck_clocks = self.stuck_clocks.saturating_sub(1);
        let is_acknowledging =
            self.clocks == 8 && !matches!(self.phase, Phase::Idle | Phase::Reading) && self.take_byte();
        if self.clocks == 9 {
            self.clocks = 0;
            if self.phase == Phase::Reading {
                self.byte = self.device.read(self.register);
                self.register += 1;
            }
        }
        let is_sending_zero =
            self.phase == Phase::Reading && self.clocks < 8 && self.byte << self.clocks & 0x80 == 0;
        self.is_device_pulling = is_acknowledging || is_sending_zero;
    }

    /// Says whether it acknowledges.
    fn take_byte(&mut self) -> bool {
        self.phase = match self.phase {
            Phase::Address if self.byte >> 1 != ADDRESS => Phase::Idle,
            Phase::Address if self.byte & 1 == 1 => Phase::Reading,
            Phase::Address => Phase::Register,
            Phase::Register => {
                self.register = self.byte;
                Phase::Writing
            }
            _ => {
                self.device.write(self.register, self.byte);
                self.register += 1;
                Phase::Writing
            }
        };
        self.phase != Phase::Idle
    }
}

#[derive(Clone, Copy)]
pub enum Line {
    Clock,
    Data,
}

/// An open-drain pin on one of the lines.
pub struct Pin<'w>(pub &'w RefCell<Wires>, pub Line);

impl ErrorType for Pin<'_> {
    type Error = Infallible;
}

impl InputPin for Pin<'_> {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.0.borrow().level(self.1))
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        self.is_high().map(|is_high| !is_high)
    }
}

impl OutputPin for Pin<'_> {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.0.borrow_mut().set(self.1, false);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.0.borrow_mut().set(self.1, true);
        Ok(())
    }
}
