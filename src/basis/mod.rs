//! The functions of position from which a field is built: a floor plan's table, or a formula.
//!
//! A basis is read-only, and is checked from end to end when it is opened, so no later lookup can go wrong. The
//! rest of the crate knows the kinds only through [`Basis`] and [`Features`].

mod any;
mod even;
pub(crate) mod formula;
mod interface;
mod kinds;
mod prior;
pub(crate) mod table;
mod terms;

pub use any::AnyBasis;
pub use even::even_gain;
pub(crate) use even::{CORNERS, even_corner};
pub use interface::Features;
pub use kinds::Basis;
pub(crate) use prior::{Prior, Truncation, check_prior, prior_sds};
pub use table::{Frame, Table};
pub use terms::trend_features;
pub(crate) use terms::{Inputs, Terms, apply_source_operator, fill_features};
