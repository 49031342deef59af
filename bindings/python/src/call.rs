//! What every call does: it lets go of the GIL, gathers warnings, and turns an error into an exception.

use drumhead_tools::Report;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

pyo3::create_exception!(
    _native,
    Refusal,
    PyException,
    "Its arguments are the message, and the warnings before it."
);

/// Those of the calls that are under way, each with its call's number.
static WARNINGS: Mutex<Vec<(u64, String)>> = Mutex::new(Vec::new());
static CALLS: AtomicU64 = AtomicU64::new(0);

/// A result, and the warnings that came with it.
pub type Outcome<T> = PyResult<(T, Vec<String>)>;

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn call<T: Send>(py: Python<'_>, work: impl FnOnce(Report) -> anyhow::Result<T> + Send) -> Outcome<T> {
    let id = CALLS.fetch_add(1, Ordering::Relaxed);
    let report = Report::WARNINGS.with_listener(|id, text| locked(&WARNINGS).push((id, text)), id);
    let result = py.detach(|| work(report));
    let warnings = locked(&WARNINGS).extract_if(.., |own| own.0 == id).map(|own| own.1).collect();
    match result {
        Ok(value) => Ok((value, warnings)),
        Err(error) => Err(Refusal::new_err((format!("{error:#}"), warnings))),
    }
}

pub fn doubles(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect()
}

pub fn flags(flags: Vec<bool>) -> Vec<u8> {
    flags.into_iter().map(u8::from).collect()
}
