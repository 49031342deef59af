//! Makes the file of a basis: the modes in which a field is expanded.
//!
//! A floor plan's modes are computed by [`solve`], and compressed into a table by [`pack`]. Those of a box, a
//! disc or a sphere have closed forms, so [`formula`] only chooses which to keep.

mod domain;
mod facts;
pub(crate) mod formula;
mod pack;
pub(crate) mod solve;
mod table;

pub(crate) use domain::{AxisFamily, BasisOptions, Domain, make_basis, warn_if_coarse};
pub(crate) use facts::{mode_values, ram_bytes, rust_type, shape_name, table_facts};
pub(crate) use pack::{TooLarge, max_outline_vertices, usual_bytes};
pub use table::{TableOptions, make_table};
