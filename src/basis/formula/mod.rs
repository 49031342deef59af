//! Bases whose features are formulas, and so take almost no flash. See `docs/bases.md`.
//!
//! Each is opened from the bytes of a file that `drumhead basis` writes.

mod axis;
mod cuboid;
mod disc;
mod file;
mod fourier;
mod prism;
mod sphere;
mod spot;
mod sum;

pub use axis::{Axis, Family, Sines};
pub use cuboid::Cuboid;
pub use disc::Disc;
pub use file::Recipe;
pub(super) use file::Shape;
pub use fourier::Fourier;
pub use prism::Prism;
pub use sphere::Sphere;
pub use sum::Sum;

pub(super) use spot::Spot;
use spot::{Dual, Formula, cell_along, freedom_at};
