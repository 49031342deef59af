//! Makes the file of a basis: the modes in which a field is expanded.
//!
//! A floor plan's modes are computed by [`solve`], and compressed into a table by [`pack`]. Those of a box, a
//! disc or a sphere have closed forms, so [`formula`] only chooses which to keep. A large floor is cut into [`tiles`].

mod domain;
mod facts;
pub(crate) mod formula;
mod pack;
pub(crate) mod solve;
mod table;
mod tiles;

pub(crate) use domain::{AxisFamily, BasisOptions, Domain, make_basis, warn_if_coarse};
pub(crate) use facts::{
    carried_length, errors, mode_values, ram_bytes, rust_type, shape_name, state_bytes, table_facts,
};
pub(crate) use pack::{BareFloor, LEAST_LONE_BYTES, TooLarge, lone_bytes, max_outline_vertices, plain_bytes};
pub use table::{TableOptions, make_table};
pub use tiles::{AtlasOptions, make_atlas};
pub(crate) use tiles::{LEAST_TILE_MODES, Tiling};
