//! The LSM303AGR's magnetometer, set up again whenever it or its bus fails.
//!
//! The registers are those of ST's datasheet. They are written directly, as the `lsm303agr` crate cannot turn on the
//! temperature compensation that the datasheet requires.

use super::bus::{Bus, BusError};
use embedded_hal::delay::DelayNs;
use embedded_hal::digital::{InputPin, OutputPin};

const ADDRESS: u8 = 0x1E;
const WHO_AM_I_M: u8 = 0x4F;
const IDENTITY: u8 = 0x40;
const CFG_REG_A_M: u8 = 0x60;
/// Each register and its value, with the mode last.
const SETTINGS: [[u8; 2]; 3] = [
    // CFG_REG_B_M: OFF_CANC, which takes out the sensor's own offset.
    [0x61, 0x02],
    // CFG_REG_C_M: BDU, so that a sample's bytes belong together.
    [0x62, 0x10],
    // COMP_TEMP_EN, high resolution, 100 Hz, continuous.
    [CFG_REG_A_M, 0x8C],
];
const STATUS_REG_M: u8 = 0x67;
const NEW_DATA: u8 = 0x08;
const MICROTESLA_PER_STEP: f32 = 0.15;
/// In milliseconds: the turn-on time with offset cancellation, which is 9.4 and one period.
const TURN_ON: u32 = 20;
/// At 100 Hz, a sensor that has had no new sample in this many milliseconds has stopped.
const SAMPLE_WAIT: u32 = 12;
const ATTEMPTS: u32 = 3;

pub struct Magnetometer<P, D> {
    bus: Bus<P, D>,
    faults: u32,
}

impl<P: InputPin + OutputPin, D: DelayNs> Magnetometer<P, D> {
    /// A sensor that cannot be set up yet is tried again at each reading.
    pub fn new(bus: Bus<P, D>) -> Self {
        let mut sensor = Self { bus, faults: 0 };
        sensor.faults = sensor.set_up().is_err().into();
        sensor
    }

    pub fn faults(&self) -> u32 {
        self.faults
    }

    pub fn pause(&mut self, milliseconds: u32) {
        self.bus.delay.delay_ms(milliseconds);
    }

    /// A fresh sample along the sensor's own axes in µT, or nothing if several attempts fail.
    pub fn read(&mut self) -> Option<[f32; 3]> {
        for _ in 0..ATTEMPTS {
            match self.sample() {
                Ok(Some(sample)) => return Some(sample),
                // A dip in its supply puts it back to idle.
                Ok(None) => _ = self.set_up(),
                Err(BusError) => {}
            }
            self.faults = self.faults.saturating_add(1);
        }
        None
    }

    fn set_up(&mut self) -> Result<(), BusError> {
        if self.registers(WHO_AM_I_M)? != [IDENTITY] {
            return Err(BusError);
        }
        SETTINGS.iter().try_for_each(|setting| self.bus.transfer(ADDRESS, setting, &mut []))?;
        self.pause(TURN_ON);
        Ok(())
    }

    fn sample(&mut self) -> Result<Option<[f32; 3]>, BusError> {
        for _ in 0..SAMPLE_WAIT {
            if self.registers::<1>(STATUS_REG_M)?[0] & NEW_DATA != 0 {
                // The settings are read with the sample, as a sensor that has just restarted gives zeros.
                let [a, b, c, .., x0, x1, y0, y1, z0, z1] = self.registers::<14>(CFG_REG_A_M)?;
                if [b, c, a] != SETTINGS.map(|[_, value]| value) {
                    return Ok(None);
                }
                let microtesla = |bytes| f32::from(i16::from_le_bytes(bytes)) * MICROTESLA_PER_STEP;
                return Ok(Some([[x0, x1], [y0, y1], [z0, z1]].map(microtesla)));
            }
            self.pause(1);
        }
        Ok(None)
    }

    /// The magnetometer moves on to the next register by itself.
    fn registers<const N: usize>(&mut self, first: u8) -> Result<[u8; N], BusError> {
        let mut values = [0; N];
        self.bus.transfer(ADDRESS, &[first], &mut values).map(|()| values)
    }
}
