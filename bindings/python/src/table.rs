//! `_native.Table`.

use crate::call::{Outcome, call, doubles, flags};
use drumhead_tools::bindings::OpenTable;
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

#[pyclass(frozen)]
pub struct Table(pub Arc<OpenTable>);

#[pymethods]
impl Table {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> Outcome<Self> {
        call(py, |_| Ok(Self(Arc::new(OpenTable::read(&path)?))))
    }

    fn file(&self) -> &[u8] {
        self.0.bytes()
    }

    fn facts(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.facts())
    }

    fn dimensions(&self) -> usize {
        self.0.dimensions()
    }

    fn contains(&self, py: Python<'_>, points: &[u8]) -> Vec<u8> {
        py.detach(|| flags(self.0.contains(&doubles(points))))
    }

    fn crosses_wall(&self, py: Python<'_>, starts: &[u8], ends: &[u8]) -> Outcome<Vec<u8>> {
        call(py, |_| self.0.crosses_wall(&doubles(starts), &doubles(ends)).map(flags))
    }
}
