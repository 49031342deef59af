//! Logs that the runner has laid out as files of little-endian `f32`s, read through semihosting.

use crate::field::CHANNELS;
use core::ffi::CStr;
use core::fmt::Write;
use drumhead::Reading;
use semihosting::fs::File;
use semihosting::io::Read;

/// One row of a log.
#[derive(Clone, Copy)]
pub struct Row {
    /// In local metres.
    pub position: [f32; 2],
    /// One for each channel.
    pub values: [Option<f32>; CHANNELS],
    /// Its own noise, position sd, exposure, and time since the row before.
    details: [Option<f32>; 4],
}

impl Row {
    /// The row as a queue holds it.
    pub fn reading(&self) -> Reading<[Option<f32>; CHANNELS]> {
        let setters =
            [Reading::with_noise, Reading::with_position_sd, Reading::with_exposure, Reading::after];
        let given = setters.into_iter().zip(self.details).filter_map(|(set, number)| Some((set, number?)));
        given.fold(Reading::new(self.position, self.values), |reading, (set, number)| set(reading, number))
    }
}

/// The rows of one file. Each is x, y, the values and the details, with NaN for a missing one.
pub struct Recording(File);

impl Recording {
    /// The points at which to predict.
    pub fn points() -> Self {
        Self(defmt::unwrap!(File::open(c"points.bin").ok()))
    }

    /// Each log in turn.
    pub fn logs() -> impl Iterator<Item = Self> {
        (0_u32..).map_while(|index| {
            let mut name = heapless::String::<20>::new();
            write!(name, "log{index}.bin\0").ok()?;
            File::open(CStr::from_bytes_with_nul(name.as_bytes()).ok()?).ok().map(Self)
        })
    }
}

impl Iterator for Recording {
    type Item = Row;

    fn next(&mut self) -> Option<Row> {
        let mut numbers = [0.0_f32; 6 + CHANNELS];
        self.0.read_exact(bytemuck::cast_slice_mut(&mut numbers)).ok()?;
        let [x, y, values @ .., noise, position_sd, exposure, seconds] = numbers;
        let known = |number: f32| Some(number).filter(|number| !number.is_nan());
        Some(Row {
            position: [x, y],
            values: values.map(known),
            details: [noise, position_sd, exposure, seconds].map(known),
        })
    }
}
