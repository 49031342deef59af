//! Bases whose features are formulas. See `docs/bases.md`.

mod axis;
mod cuboid;
mod disc;
mod dual;
mod family;
mod file;
mod fourier;
mod prism;
mod recipe;
mod sphere;
mod spot;
mod sum;

pub use axis::Axis;
pub use cuboid::Cuboid;
pub use disc::Disc;
pub use family::{Family, Sines};
pub(super) use file::Shape;
pub use fourier::Fourier;
pub use prism::Prism;
pub use recipe::Recipe;
pub use sphere::Sphere;
pub(super) use spot::{Formula, Spot};
pub use sum::Sum;
