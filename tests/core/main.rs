//! Tests of the core, through its public interface.

mod dense;
mod formats;
mod kernels;
mod mapping;
mod room;
mod table;
