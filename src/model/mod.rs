//! What is believed about a field and its sensor before any reading: channels, kernels, likelihoods and covariates.
//!
//! These are plain constants that know no basis and hold no reading. Their builders accept anything, so that they
//! can be `const`; [`Model::check`] then refuses whatever an update could not safely work with.

mod channel;
mod covariate;
mod kernel;
mod likelihood;
mod matching;
mod non_gaussian;
mod normal;
mod prediction;
mod record;
mod settings;

pub use channel::Channel;
pub use covariate::Covariate;
pub(crate) use covariate::check_covariates;
pub use kernel::Kernel;
pub use likelihood::Likelihood;
pub(crate) use matching::Equivalent;
pub(crate) use non_gaussian::NonGaussian;
pub(crate) use prediction::Forecast;
pub use prediction::Prediction;
pub(crate) use record::ChannelRecord;
pub use settings::Model;
pub(crate) use settings::TREND_AXES;
