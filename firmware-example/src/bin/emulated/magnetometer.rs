//! An LSM303AGR at the level of its registers, on a bus that sometimes fails.

use core::cell::Cell;
use cortex_m::interrupt::{self, Mutex};
use embedded_hal::i2c::{ErrorKind, ErrorType, I2c, NoAcknowledgeSource, Operation};

const ACCELEROMETER: u8 = 0x19;
const MAGNETOMETER: u8 = 0x1E;
const WHO_AM_I: usize = 0x4F;
/// Its two lowest bits are the mode, and 0 is continuous.
const CONFIGURATION: usize = 0x60;
const STATUS: usize = 0x67;
const NEW_DATA: u8 = 0x0F;
const OUTPUT: usize = 0x68;
const MICROTESLA_PER_STEP: f32 = 0.15;

/// The field in the robot's frame.
static FIELD: Mutex<Cell<[f32; 3]>> = Mutex::new(Cell::new([0.0; 3]));

pub fn move_to(position: [f32; 2], yaw: f32) {
    let ([x, y, z], (sin, cos)) = (super::world::field(position), libm::sincosf(yaw));
    interrupt::free(|token| FIELD.borrow(token).set([cos * x + sin * y, cos * y - sin * x, z]));
}

pub struct Lsm303agr {
    registers: [u8; 128],
    transfers: u32,
}

impl Default for Lsm303agr {
    fn default() -> Self {
        let mut registers = [0; 128];
        (registers[0x0F], registers[WHO_AM_I], registers[CONFIGURATION]) = (0x33, 0x40, 0x03);
        Self { registers, transfers: 0 }
    }
}

impl Lsm303agr {
    fn read(&mut self, address: usize) -> u8 {
        let value = self.registers[address];
        // A new sample comes while the status is being polled, and reading its last byte uses it up.
        if address == STATUS && value == 0 && self.registers[CONFIGURATION] & 3 == 0 {
            let steps = interrupt::free(|token| FIELD.borrow(token).get())
                .map(|value| libm::roundf(value / MICROTESLA_PER_STEP) as i16);
            self.registers[OUTPUT..OUTPUT + 6].copy_from_slice(steps.map(i16::to_le_bytes).as_flattened());
            self.registers[STATUS] = NEW_DATA;
        } else if address == OUTPUT + 5 {
            self.registers[STATUS] = 0;
        }
        value
    }

    /// Single errors, a burst of them, and a dip in the supply that resets the registers.
    fn misbehave(&mut self) -> Result<(), ErrorKind> {
        self.transfers += 1;
        match self.transfers {
            count if count % 1013 == 0 => *self = Self { transfers: count, ..Self::default() },
            count if count % 211 == 0 => return Err(ErrorKind::Bus),
            1500..1508 => return Err(ErrorKind::NoAcknowledge(NoAcknowledgeSource::Address)),
            _ => {}
        }
        Ok(())
    }
}

impl ErrorType for Lsm303agr {
    type Error = ErrorKind;
}

impl I2c for Lsm303agr {
    fn transaction(&mut self, device: u8, operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        self.misbehave()?;
        let own = match device {
            ACCELEROMETER => 0..0x40,
            MAGNETOMETER => 0x40..0x70,
            _ => return Err(ErrorKind::NoAcknowledge(NoAcknowledgeSource::Address)),
        };
        let mut addresses = 0..0;
        let no_register = ErrorKind::NoAcknowledge(NoAcknowledgeSource::Data);
        for operation in operations {
            match operation {
                Operation::Write([]) => {}
                Operation::Write([first, values @ ..]) => {
                    addresses = Some(usize::from(first & 0x7F))
                        .filter(|first| own.contains(first))
                        .ok_or(no_register)?..own.end;
                    values
                        .iter()
                        .try_for_each(|&value| {
                            addresses.next().map(|address| self.registers[address] = value)
                        })
                        .ok_or(no_register)?;
                }
                Operation::Read(values) => {
                    values
                        .iter_mut()
                        .try_for_each(|value| addresses.next().map(|address| *value = self.read(address)))
                        .ok_or(no_register)?;
                }
            }
        }
        Ok(())
    }
}
