//! `_native.Localizer`.

use crate::call::{Outcome, call, locked};
use crate::table::Table;
use drumhead::internal::Drift;
use drumhead::navigation::Sensors;
use drumhead_tools::bindings::{LiveLocalizer, LocalizerOptions};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

#[pyclass(frozen)]
pub struct Localizer(Mutex<LiveLocalizer>);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Options {
    start: Option<[f64; 3]>,
    particles: usize,
    seed: u64,
    ignore_walls: bool,
    magnetometer: bool,
    drifts: [f32; 3],
    errors: [Option<f32>; 2],
}

type Estimate = (f64, f64, f32, [[f32; 2]; 2], Option<String>);

#[pymethods]
impl Localizer {
    #[staticmethod]
    fn read(py: Python<'_>, table: &Table, map: PathBuf, options: Options) -> Outcome<Self> {
        let Options {
            start,
            particles,
            seed,
            ignore_walls,
            magnetometer,
            drifts: [position, yaw, bias],
            errors,
        } = options;
        let sensors = Drift::calibrated(Sensors::new().with_drift(position, yaw, bias), errors, true);
        let sensors = if magnetometer { sensors.with_magnetometer() } else { sensors };
        let options = LocalizerOptions { start, particles, seed, ignore_walls, sensors };
        call(py, |report| Ok(Self(LiveLocalizer::new(Arc::clone(&table.0), &map, options, report)?.into())))
    }

    fn step(&self, py: Python<'_>, odometry: [f32; 3], seconds: f32, values: Vec<f32>) -> Outcome<Estimate> {
        call(py, |_| {
            let (estimate, [x, y]) = locked(&self.0).step(odometry, seconds, &values)?;
            Ok((
                x,
                y,
                estimate.pose.yaw,
                estimate.covariance.data.0,
                estimate.cause.map(|cause| cause.to_string()),
            ))
        })
    }
}
