//! The module `drumhead._native`, which only the package beside it calls. `drumhead/_native.pyi` describes it.
//!
//! Arrays come as `bytes` of native `f64`s. Those cannot change, so they can be read while other threads have the GIL.

mod call;
mod localizer;
mod map;
mod table;

use call::{Outcome, call, doubles};
use drumhead_tools::bindings::{self, Cells};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use std::ffi::OsString;
use std::path::PathBuf;

#[pyfunction]
fn run(py: Python<'_>, arguments: Vec<OsString>) -> Outcome<Vec<u8>> {
    call(py, |report| {
        // Threads of its own, since a process that has been forked has lost those of the global pool.
        rayon::ThreadPoolBuilder::new().build()?.install(|| {
            let mut out = Vec::new();
            bindings::run_with(arguments, &mut out, report).map(|()| out)
        })
    })
}

#[pyfunction(name = "main")]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| bindings::main(arguments))
}

#[derive(FromPyObject)]
enum Column<'py> {
    Numbers(Bound<'py, PyBytes>),
    Texts(Vec<String>),
}

#[pyfunction]
fn write_log(py: Python<'_>, path: PathBuf, columns: Vec<(String, Column<'_>)>) -> Outcome<()> {
    let owned = |(name, column)| match column {
        Column::Numbers(bytes) => (name, Cells::Numbers(doubles(bytes.as_bytes()))),
        Column::Texts(texts) => (name, Cells::Texts(texts)),
    };
    let columns: Vec<_> = columns.into_iter().map(owned).collect();
    call(py, |_| bindings::write_log(&path, &columns))
}

#[pyfunction]
fn gate_of(py: Python<'_>, model: PathBuf) -> Outcome<Option<f32>> {
    call(py, |_| bindings::gate_of(&model))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Refusal", module.py().get_type::<call::Refusal>())?;
    module.add_function(wrap_pyfunction!(run, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(write_log, module)?)?;
    module.add_function(wrap_pyfunction!(gate_of, module)?)?;
    module.add_class::<table::Table>()?;
    module.add_class::<map::Map>()?;
    module.add_class::<localizer::Localizer>()
}
