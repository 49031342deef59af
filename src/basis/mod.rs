//! The functions of position from which a field is built.

mod any;
pub(crate) mod formula;
mod interface;
mod kinds;
pub(crate) mod table;

pub use any::AnyBasis;
pub use interface::Features;
pub use kinds::Basis;
pub use table::{Frame, Table};
