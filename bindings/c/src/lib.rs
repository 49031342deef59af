//! The core, for C. `include/drumhead.h` is generated from this crate, with its comments.
//!
//! Each function checks its pointers, calls the core, and turns the result into a status. Only the module `pointers`
//! follows a pointer. `CMakeLists.txt` builds it.

#![cfg_attr(not(test), no_std)]
#![cfg_attr(
    not(test),
    deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)
)]
// For `no_mangle`: every exported name starts with `drumhead_`. A test keeps `unsafe` blocks to one module.
#![expect(unsafe_code)]

mod atlas_map;
mod checkpoints;
mod explain;
mod flash;
mod frozen;
mod localizer;
mod map;
mod model;
mod pointers;
mod pose;
mod reading;
mod results;
mod sizes;
mod slam;
mod status;
mod table;
