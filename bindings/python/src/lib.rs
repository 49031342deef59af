//! The module `drumhead._native`, which only the package beside it calls. `drumhead/_native.pyi` describes it.
//!
//! Arrays come as `bytes` of native `f64`s. Those cannot change, so they can be read while other threads have the GIL.

mod call;
mod localizer;
mod map;
mod table;

use call::{Outcome, call, doubles};
use drumhead_tools::bindings;
use pyo3::prelude::*;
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

#[pyfunction]
fn write_log(py: Python<'_>, path: PathBuf, names: Vec<String>, numbers: &[u8]) -> Outcome<()> {
    call(py, |_| bindings::write_log(&path, &names, &doubles(numbers)))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Refusal", module.py().get_type::<call::Refusal>())?;
    module.add_function(wrap_pyfunction!(run, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(write_log, module)?)?;
    module.add_class::<table::Table>()?;
    module.add_class::<map::Map>()?;
    module.add_class::<localizer::Localizer>()
}
