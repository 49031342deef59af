//! Where things are: points, meshes, coordinates, units and paths.
//!
//! There are two kinds of coordinates. *Plan* coordinates are those of the user's files: metres or degrees,
//! in `f64`. *Local* ones are the robot's: `f32` metres from a nearby origin. [`space::Space`] converts
//! between them.

pub(crate) mod crs;
pub(crate) mod grid;
pub(crate) mod locator;
pub(crate) mod mesh;
pub(crate) mod plane;
pub(crate) mod space;
pub(crate) mod subsample;
pub(crate) mod track;
pub(crate) mod units;
