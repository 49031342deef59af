//! Models on the host: with names, possibly with gaps, and as files.
//!
//! A [`Draft`] is what is known before learning, from a file and from [`Overrides`]. Filling its gaps never
//! changes a number that was given. A [`NamedModel`] has no gaps, and can start a map or be written as TOML,
//! Rust or C.

mod channel;
mod covariate;
mod draft;
mod emit_c;
mod emit_rust;
mod even;
mod file;
mod named;
mod overrides;
mod settings;

pub(crate) use channel::ChannelDraft;
pub use draft::Draft;
pub(crate) use emit_c::c_name;
pub(crate) use even::EvenGains;
pub use named::NamedModel;
pub(crate) use named::{field_source_pairs, match_channels, names_for};
pub(crate) use overrides::Overrides;
pub(crate) use settings::{KERNELS, Prior, Setting, parse_kernel, parse_likelihood, settings_of};
