//! `_native.Localizer`.

use crate::call::{Outcome, call, locked};
use crate::table::Table;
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
    walls: bool,
    magnetometer: bool,
    drift: Option<[f32; 3]>,
    calibration: Option<[f32; 2]>,
}

type Estimate = (f64, f64, f32, [[f32; 2]; 2], Option<String>);

#[pymethods]
impl Localizer {
    #[staticmethod]
    fn read(py: Python<'_>, table: &Table, map: PathBuf, options: Options) -> Outcome<Self> {
        let Options { start, particles, seed, walls, magnetometer, drift, calibration } = options;
        let mut sensors = if magnetometer { Sensors::new().with_magnetometer() } else { Sensors::new() };
        sensors = drift.map_or(sensors, |[position, yaw, bias]| sensors.with_drift(position, yaw, bias));
        sensors = calibration.map_or(sensors, |[scale, turn]| sensors.with_calibration(scale, turn));
        let options = LocalizerOptions { start, particles, seed, ignore_walls: !walls, sensors };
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
