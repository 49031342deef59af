//! An LSM303AGR's magnetometer at the level of its registers, on a robot that drives on after each pose.
//!
//! The registers follow ST's datasheet. The board stands upright with its display ahead, as on a buggy.

use core::cell::Cell;
use cortex_m::interrupt::{self, Mutex};
use drumhead_firmware::emulator::microseconds;

pub const ADDRESS: u8 = 0x1E;
const WHO_AM_I: usize = 0x4F;
/// Bit 7 is the temperature compensation, bits 2 and 3 the rate, and the lowest two the mode, of which 0 is continuous.
const CONFIGURATION_A: usize = 0x60;
/// Bit 1 is the offset cancellation.
const CONFIGURATION_B: usize = 0x61;
const STATUS: usize = 0x67;
const NEW_DATA: u8 = 0x0F;
const OUTPUT: usize = 0x68;
const MICROTESLA_PER_STEP: f32 = 0.15;
/// In microseconds, for each setting of the rate.
const PERIODS: [u32; 4] = [100_000, 50_000, 20_000, 10_000];

/// In µT, along the sensor's axes: that of the robot's motors and the board's speaker, which no setting removes.
const HARD_IRON: [f32; 3] = [35.0, 0.0, -48.0];
/// The sensor's own offset, which drifts unless it is cancelled, and its loss of gain when it is warm and not compensated.
const DRIFTING_OFFSET: f32 = 6.0;
const WARM_GAIN: f32 = 0.9;
/// A reading this many microseconds after its pose came is of somewhere else.
const MOVED_ON: u32 = 35_000;

/// The latest pose, and when it came.
static POSE: Mutex<Cell<([f32; 2], f32, u32)>> = Mutex::new(Cell::new(([0.0; 2], 0.0, 0)));

pub fn move_to(position: [f32; 2], yaw: f32) {
    interrupt::free(|token| POSE.borrow(token).set((position, yaw, super::uart::arrival())));
}

pub struct Lsm303agr {
    registers: [u8; 128],
    sampled_at: u32,
}

impl Lsm303agr {
    /// As after a dip in its supply.
    pub const fn new() -> Self {
        let mut registers = [0; 128];
        (registers[WHO_AM_I], registers[CONFIGURATION_A]) = (0x40, 0x03);
        Self { registers, sampled_at: 0 }
    }

    pub fn write(&mut self, address: u8, value: u8) {
        self.registers[usize::from(address & 0x7F)] = value;
    }

    pub fn read(&mut self, address: u8) -> u8 {
        let (address, configuration) = (usize::from(address & 0x7F), self.registers[CONFIGURATION_A]);
        let period = PERIODS[usize::from(configuration >> 2 & 3)];
        if address == STATUS
            && configuration & 3 == 0
            && microseconds().wrapping_sub(self.sampled_at) >= period
        {
            self.sampled_at = microseconds();
            let steps = self.field().map(|value| libm::roundf(value / MICROTESLA_PER_STEP) as i16);
            self.registers[OUTPUT..OUTPUT + 6].copy_from_slice(steps.map(i16::to_le_bytes).as_flattened());
            self.registers[STATUS] = NEW_DATA;
        } else if address == OUTPUT + 5 {
            self.registers[STATUS] = 0;
        }
        self.registers[address]
    }

    fn field(&self) -> [f32; 3] {
        let ([x, y], yaw, came_at) = interrupt::free(|token| POSE.borrow(token).get());
        // So far on that one such reading in the map would show.
        let beyond = if microseconds().wrapping_sub(came_at) > MOVED_ON { 500.0 } else { 0.0 };
        let ([east, north, up], (sin, cos)) = (super::world::field([x, y]), libm::sincosf(yaw));
        let (ahead, left) = (cos * east + sin * north, cos * north - sin * east);
        // The sensor's x is toward button A, which is on the robot's right. Its y is toward the connector, which is down, and
        // its z is out of the back. They are left-handed.
        let own = [-left, -up + beyond, -ahead];
        let gain = if self.registers[CONFIGURATION_A] & 0x80 == 0 { WARM_GAIN } else { 1.0 };
        let drift = if self.registers[CONFIGURATION_B] & 2 == 0 {
            DRIFTING_OFFSET * libm::cosf(1e-7 * microseconds() as f32)
        } else {
            0.0
        };
        core::array::from_fn(|axis| gain * (own[axis] + HARD_IRON[axis]) + drift)
    }
}
