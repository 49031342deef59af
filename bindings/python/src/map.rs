//! `_native.Map`.

use crate::call::{Outcome, call, doubles, flags, locked};
use crate::table::Table;
use drumhead_tools::bindings::{LiveMap, Readings};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

/// Its lock is only ever taken without the GIL, so that the two cannot wait for each other.
#[pyclass(frozen)]
pub struct Map(Mutex<LiveMap>);

type Description = (Vec<String>, String, Option<f32>, bool, bool, Vec<String>);

#[pymethods]
impl Map {
    #[staticmethod]
    fn empty(py: Python<'_>, table: &Table, model: PathBuf) -> Outcome<Self> {
        call(py, |report| Ok(Self(LiveMap::new(Arc::clone(&table.0), &model, report)?.into())))
    }

    #[staticmethod]
    fn read(py: Python<'_>, table: &Table, path: PathBuf, gate: Option<f32>) -> Outcome<Self> {
        call(py, |report| Ok(Self(LiveMap::read(Arc::clone(&table.0), &path, gate, report)?.into())))
    }

    fn describe(&self, py: Python<'_>) -> Description {
        py.detach(|| {
            let map = locked(&self.0);
            let (model, (has_yaw, covariates)) = (map.model().model(), map.covariates());
            let fades = model.half_life().is_some();
            (
                map.model().names().to_vec(),
                map.model_text(),
                model.gate(),
                fades,
                has_yaw,
                covariates.to_vec(),
            )
        })
    }

    fn observe(
        &self,
        py: Python<'_>,
        points: &[u8],
        cells: &[u8],
        details: (&[u8], &[u8], &[u8], &[u8]),
    ) -> Outcome<Vec<u8>> {
        call(py, |report| {
            let (points, cells, details) =
                (doubles(points), doubles(cells), <[_; 4]>::from(details).map(doubles));
            let readings =
                Readings { points: &points, cells: &cells, details: details.each_ref().map(Vec::as_slice) };
            locked(&self.0).observe(readings, report).map(flags)
        })
    }

    fn flush(&self, py: Python<'_>) -> Outcome<()> {
        call(py, |_| locked(&self.0).flush())
    }

    fn age(&self, py: Python<'_>, seconds: f32) -> Outcome<()> {
        call(py, |_| locked(&self.0).age(seconds))
    }

    fn health(&self, py: Python<'_>) -> (u64, u64, u64, u64, u64, u64, u64, f32) {
        let (health, readings) = py.detach(|| locked(&self.0).health());
        let drumhead::Health { accepted, snapped, off_floor, gated, invalid, updates, .. } = health;
        (readings, accepted, snapped, off_floor, gated, invalid, updates, health.normalised_innovation)
    }

    fn query(&self, py: Python<'_>, points: &[u8], is_gradient: bool) -> Outcome<Vec<u8>> {
        call(py, |_| {
            let answers = locked(&self.0).query(&doubles(points), is_gradient)?;
            Ok(answers.into_iter().flat_map(f32::to_ne_bytes).collect())
        })
    }

    fn file(&self, py: Python<'_>) -> Outcome<Vec<u8>> {
        call(py, |_| locked(&self.0).file())
    }
}
