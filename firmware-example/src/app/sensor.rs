//! The LSM303AGR's magnetometer, set up again whenever it or its bus fails.

use embedded_hal::delay::DelayNs;
use embedded_hal::i2c::I2c;
use lsm303agr::interface::I2cInterface;
use lsm303agr::mode::MagContinuous;
use lsm303agr::{Lsm303agr, MagMode, MagOutputDataRate};

const ATTEMPTS: u32 = 3;
/// At 100 Hz, a sensor that has had no new sample in this many milliseconds has stopped.
const SAMPLE_WAIT: u32 = 25;

type Driver<I> = Lsm303agr<I2cInterface<I>, MagContinuous>;

pub struct Magnetometer<I, D> {
    /// The driver, or the bare bus while the sensor is not set up.
    state: Option<Result<Driver<I>, I>>,
    delay: D,
    faults: u32,
}

impl<I: I2c, D: DelayNs> Magnetometer<I, D> {
    pub fn new(bus: I, delay: D) -> Self {
        Self { state: Some(Err(bus)), delay, faults: 0 }
    }

    pub fn faults(&self) -> u32 {
        self.faults
    }

    pub fn pause(&mut self, milliseconds: u32) {
        self.delay.delay_ms(milliseconds);
    }

    /// A fresh sample in µT, or nothing if several attempts fail.
    pub fn read(&mut self) -> Option<[f32; 3]> {
        for _ in 0..ATTEMPTS {
            let mut state = self.state.take()?.or_else(|bus| self.set_up(bus));
            let sample = state.as_mut().ok().and_then(|driver| self.sample(driver));
            if sample.is_some() {
                self.state = Some(state);
                return sample;
            }
            self.faults = self.faults.saturating_add(1);
            self.state = Some(state.and_then(|driver| Err(driver.destroy())));
        }
        None
    }

    fn set_up(&mut self, bus: I) -> Result<Driver<I>, I> {
        let mut driver = Lsm303agr::new_with_i2c(bus);
        let is_ready = driver.magnetometer_id().is_ok_and(|id| id.is_correct())
            && driver.init().is_ok()
            && driver
                .set_mag_mode_and_odr(&mut self.delay, MagMode::HighResolution, MagOutputDataRate::Hz100)
                .is_ok();
        if !is_ready {
            return Err(driver.destroy());
        }
        driver.into_mag_continuous().map_err(|failure| failure.dev.destroy())
    }

    fn sample(&mut self, driver: &mut Driver<I>) -> Option<[f32; 3]> {
        for _ in 0..SAMPLE_WAIT {
            if driver.mag_status().ok()?.xyz_new_data() {
                let nanotesla: [i32; 3] = driver.magnetic_field().ok()?.xyz_nt().into();
                return Some(nanotesla.map(|value| value as f32 / 1000.0));
            }
            self.delay.delay_ms(1);
        }
        None
    }
}
