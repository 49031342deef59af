//! Models, as structs that C can write as constants.

use crate::pointers::{Arena, In};
use crate::status::{Result, Status};
use core::ffi::c_void;
use drumhead::{Error, Kernel};

/// The first field of each struct of settings. Their macros set it, so that none is left zeroed by mistake.
pub const DRUMHEAD_STRUCT_VERSION: u32 = 1;
/// In place of a number that cannot be negative: the library's own, or none at all.
pub const DRUMHEAD_DEFAULT: f32 = -1.0;

/// The kernel of a field that is infinitely smooth.
pub const DRUMHEAD_SQUARED_EXPONENTIAL: u32 = 0;
/// The kernel of a field that is continuous, and has no slope.
pub const DRUMHEAD_MATERN12: u32 = 1;
/// The kernel of a field that has a slope. It is the usual one.
pub const DRUMHEAD_MATERN32: u32 = 2;
/// The kernel of a field that has a curvature.
pub const DRUMHEAD_MATERN52: u32 = 3;

pub(crate) fn given(number: f32) -> Option<f32> {
    (number.to_bits() != DRUMHEAD_DEFAULT.to_bits()).then_some(number)
}

pub(crate) fn check_version(version: u32) -> Result<()> {
    if version == DRUMHEAD_STRUCT_VERSION { Ok(()) } else { Err(Status::BadStruct.into()) }
}

/// A way in which readings err that is not Gaussian. Its code is linked only if a channel points to one.
pub struct Likelihood {
    /// A channel with its usual settings, from sigma and the degrees of freedom.
    usual: fn(f32, f32) -> drumhead::Channel,
    model: fn(&'static [drumhead::Channel]) -> drumhead::Model<'static>,
}

/// Noise with heavy tails, for a sensor with outliers.
#[unsafe(no_mangle)]
pub static drumhead_student_t: Likelihood = Likelihood {
    usual: |sigma, freedom| gaussian(sigma).with_likelihood(drumhead::Likelihood::StudentT(freedom)),
    model: drumhead::Model::new,
};

/// Counts. The field is the logarithm of their rate.
#[unsafe(no_mangle)]
pub static drumhead_counts: Likelihood =
    Likelihood { usual: |sigma, _| drumhead::Channel::counts(sigma, 1.0), model: drumhead::Model::new };

/// Detections, which are 1 or 0. The field is the probit of their probability.
#[unsafe(no_mangle)]
pub static drumhead_detections: Likelihood =
    Likelihood { usual: |sigma, _| drumhead::Channel::detections(sigma, 1.0), model: drumhead::Model::new };

fn gaussian(sigma: f32) -> drumhead::Channel {
    drumhead::Channel::new(sigma, 1.0, 1.0)
}

/// One measured quantity. Start from `DRUMHEAD_CHANNEL`. The fields are those of a model file, in the sensor's units and
/// in metres.
#[repr(C)]
pub struct Channel {
    /// `DRUMHEAD_STRUCT_VERSION`.
    pub version: u32,
    /// By about how much the field varies.
    pub sigma: f32,
    /// Over about what distance.
    pub length: f32,
    /// The standard deviation (sd) of the sensor's error.
    pub noise: f32,
    /// `DRUMHEAD_MATERN32`, or another kernel.
    pub kernel: u32,
    /// Null for Gaussian noise, or `&drumhead_student_t`, `&drumhead_counts` or `&drumhead_detections`.
    pub likelihood: In<Likelihood>,
    /// The degrees of freedom of Student's t.
    pub freedom: f32,
    /// The share of the noise's variance that the readings of a stretch have in common, or `DRUMHEAD_DEFAULT`.
    pub correlation: f32,
    /// The share of the noise's variance that is really fine detail of the field.
    pub detail: f32,
    /// The field's level before any reading.
    pub mean: f32,
    /// How far that may be off: 0 if it is known, or `DRUMHEAD_DEFAULT` if nothing is.
    pub mean_sd: f32,
    /// Whether the field varies by sigma everywhere, even in narrow places.
    pub has_even_prior: bool,
    /// The sd of each slope of a linear trend, per metre, or 0.
    pub trend: f32,
    /// How many stretches are worth one, or `DRUMHEAD_DEFAULT`.
    pub redundancy: f32,
    /// How far the field may depart from the map at a wall.
    pub wall_sd: f32,
    /// How far from the wall that reaches.
    pub wall_reach: f32,
    /// For a channel that reads the source of the one before, its k. Otherwise `DRUMHEAD_DEFAULT`.
    pub decay: f32,
}

impl Channel {
    fn convert(&self, likelihood: Option<&Likelihood>) -> Result<drumhead::Channel> {
        let kernel = match self.kernel {
            DRUMHEAD_SQUARED_EXPONENTIAL => Kernel::SquaredExponential,
            DRUMHEAD_MATERN12 => Kernel::Matern12,
            DRUMHEAD_MATERN32 => Kernel::Matern32,
            DRUMHEAD_MATERN52 => Kernel::Matern52,
            _ => return Err(Error::BadModel("there is no such kernel").into()),
        };
        let usual = likelihood.map_or(gaussian(self.sigma), |own| (own.usual)(self.sigma, self.freedom));
        let mut channel = drumhead::Channel::new(self.sigma, self.length, self.noise)
            .with_kernel(kernel)
            .with_likelihood(usual.likelihood())
            .with_correlation(given(self.correlation).unwrap_or(usual.correlation()))
            .with_detail(self.detail)
            .with_mean_near(self.mean, given(self.mean_sd).unwrap_or(usual.mean_sd()))
            .with_even_prior(self.has_even_prior)
            .with_trend(self.trend)
            .with_wall_sd(self.wall_sd, self.wall_reach);
        if let Some(redundancy) = given(self.redundancy) {
            channel = channel.with_redundancy(redundancy);
        }
        Ok(given(self.decay).map_or(channel, |decay| channel.source(decay, self.noise)))
    }
}

/// Something that readings depend on linearly, such as the sensor's temperature.
#[repr(C)]
pub struct Covariate {
    /// The value at which it has no effect.
    pub reference: f32,
    /// A change of this much may move a channel by about its sigma.
    pub scale: f32,
}

/// A table or an atlas, and the channels that are mapped on it. `drumhead emit TABLE MODEL -o model.h` writes one. Otherwise
/// start from `DRUMHEAD_MODEL`. An `_init` call copies all of it but the table's bytes.
#[repr(C)]
pub struct Model {
    /// `DRUMHEAD_STRUCT_VERSION`.
    pub version: u32,
    /// The file from `drumhead basis`, at any alignment. It is read in place, and so can stay in flash.
    pub table: In<c_void>,
    /// In bytes.
    pub table_size: usize,
    /// In the order of a reading's values.
    pub channels: In<Channel>,
    /// From 1 to 64.
    pub channel_count: usize,
    /// Whether the channels share one factor, and so cost about as much as one. They must then be alike.
    pub has_shared_factor: bool,
    /// In the order of a reading's covariates.
    pub covariates: In<Covariate>,
    /// From 0 to 8.
    pub covariate_count: usize,
    /// Null, or for each covariate in turn how much a unit of it is expected to change each channel.
    pub effects: In<f32>,
    /// The metres of path over which readings are averaged: 0 for scattered samples, or `DRUMHEAD_DEFAULT`.
    pub spacing: f32,
    /// The seconds in which a reading loses half of its weight, or `DRUMHEAD_DEFAULT` for never.
    pub half_life: f32,
    /// A reading that is so many sds from the one before is refused. `DRUMHEAD_DEFAULT` refuses none.
    pub gate: f32,
    /// If it is not 0, the table must have so many modes, and the `fingerprint`.
    pub modes: usize,
    /// See `modes`.
    pub fingerprint: u32,
}

impl Model {
    pub(crate) fn bytes(&self) -> Result<&'static [u8]> {
        check_version(self.version)?;
        self.table.bytes(self.table_size)
    }

    /// The core's model, held to its table.
    pub(crate) fn keep(&self, arena: &mut Arena) -> Result<drumhead::Model<'static>> {
        let model = self.keep_for_any_table(arena)?;
        Ok(if self.modes == 0 { model } else { model.for_table(self.modes, self.fingerprint) })
    }

    #[inline(never)]
    pub(crate) fn keep_for_any_table(&self, arena: &mut Arena) -> Result<drumhead::Model<'static>> {
        if self.channel_count > drumhead::MAX_CHANNELS || self.covariate_count > drumhead::MAX_COVARIATES {
            return Err(Error::BadModel("there must be at most 64 channels and 8 covariates").into());
        }
        let mut non_gaussian = None;
        let channels = arena.keep_each(self.channels.slice(self.channel_count)?, |channel| {
            check_version(channel.version)?;
            let likelihood = channel.likelihood.optional()?;
            non_gaussian = likelihood.or(non_gaussian);
            channel.convert(likelihood)
        })?;
        let covariates = arena.keep_each(self.covariates.slice(self.covariate_count)?, |covariate| {
            Ok(drumhead::Covariate::new(covariate.reference, covariate.scale))
        })?;
        let effect_count = self.effects.optional()?.map_or(0, |_| channels.len() * covariates.len());
        let effects = arena.keep_each(self.effects.slice(effect_count)?, |&effect| Ok(effect))?;
        let mut model = non_gaussian
            .map_or_else(|| drumhead::Model::of_gaussians(channels), |own| (own.model)(channels))
            .with_shared_factor(self.has_shared_factor)
            .with_covariates(covariates)
            .with_effects(effects);
        model = given(self.spacing).map_or(model, |spacing| model.with_spacing(spacing));
        model = given(self.half_life).map_or(model, |seconds| model.with_half_life(seconds));
        Ok(given(self.gate).map_or(model, |sds| model.with_gate(sds)))
    }
}
