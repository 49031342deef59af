//! One update of a map, and of the covariance Kalman filter that one would write with nalgebra,
//! marked so that the runner can model their cycles.

#![no_std]
#![no_main]

use core::hint::black_box;
use cortex_m_rt::entry;
use drumhead::{Error, Map, Table};
use drumhead_firmware::emulator::{self, Recording, traced};
use drumhead_firmware::field::{CHANNELS, MEMORY_WORDS, MODEL, MODES, TABLE};
use nalgebra::{ArrayStorage, SMatrix, SVector};

drumhead_firmware::emulated!();

struct Kalman {
    covariance: SMatrix<f32, MODES, MODES>,
    means: SMatrix<f32, MODES, CHANNELS>,
    features: SVector<f32, MODES>,
    gain: SVector<f32, MODES>,
}

impl Kalman {
    /// With `SYMMETRIC`, only the lower triangle of the covariance is kept.
    #[inline(never)]
    fn update<const SYMMETRIC: bool>(&mut self, values: &[f32; CHANNELS], noise_variance: f32) {
        if SYMMETRIC {
            self.gain.sygemv(1.0, &self.covariance, &self.features, 0.0);
        } else {
            self.gain.gemv(1.0, &self.covariance, &self.features, 0.0);
        }
        let precision = 1.0 / (self.features.dot(&self.gain) + noise_variance);
        for (mut mean, value) in self.means.column_iter_mut().zip(values) {
            let innovation = value - mean.dot(&self.features);
            mean.axpy(innovation * precision, &self.gain, 1.0);
        }
        if SYMMETRIC {
            self.covariance.syger(-precision, &self.gain, &self.gain, 1.0);
        } else {
            self.covariance.ger(-precision, &self.gain, &self.gain, 1.0);
        }
    }
}

const fn zeros<const ROWS: usize, const COLUMNS: usize>() -> SMatrix<f32, ROWS, COLUMNS> {
    SMatrix::from_array_storage(ArrayStorage([[0.0; ROWS]; COLUMNS]))
}

#[entry]
fn main() -> ! {
    static mut MEMORY: [f32; MEMORY_WORDS] = [0.0; MEMORY_WORDS];
    static mut KALMAN: Kalman =
        Kalman { covariance: zeros(), means: zeros(), features: zeros(), gain: zeros() };
    emulator::exit(run(MEMORY, KALMAN))
}

fn run(memory: &mut [f32], kalman: &mut Kalman) -> Result<(), Error> {
    let table = Table::new(TABLE)?;
    let mut map = Map::new(&table, MODEL, memory)?;
    kalman.covariance.fill_diagonal(1.0);
    // A few updates first, since software floating point is quick on the zeros of an empty map.
    let mut points = Recording::points().map(|point| point.position);
    let mut observe = |map: &mut Map<'_>| {
        let (position, channels) = (points.next().unwrap_or_default(), MODEL.channels());
        let values: [f32; CHANNELS] = core::array::from_fn(|index| {
            channels[index].mean() + channels[index].sigma() * position[index % 2]
        });
        map.observe(position, values).map(|()| position)
    };
    for _ in 0..3 {
        table.features(observe(&mut map)?, kalman.features.as_mut_slice())?;
        kalman.update::<false>(&[0.5; CHANNELS], 0.01);
        map.flush();
    }
    // Ours also evaluates the features here, which the filter is spared.
    observe(&mut map)?;
    traced("update", || map.flush());
    // The filter leaves every channel's weights up to date, so this is the same work.
    map.solve_means();
    observe(&mut map)?;
    traced("update_with_means", || {
        map.flush();
        map.solve_means();
    });
    traced("update_nalgebra", || kalman.update::<false>(black_box(&[1.0; CHANNELS]), 0.01));
    traced("update_nalgebra_symmetric", || kalman.update::<true>(black_box(&[1.0; CHANNELS]), 0.01));
    Ok(())
}
