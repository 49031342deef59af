//! The largest sizes. Later versions may raise them.

/// The most coordinates that a position has.
pub const MAX_DIMENSIONS: usize = 8;
/// The most modes in a basis.
pub const MAX_MODES: usize = 2048;
/// The most channels in a model.
pub const MAX_CHANNELS: usize = 64;
/// The most covariates in a model.
pub const MAX_COVARIATES: usize = 8;
