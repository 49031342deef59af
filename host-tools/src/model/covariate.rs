//! What is known of one covariate before learning.

use anyhow::{Result, ensure};
use drumhead::Covariate;
use serde::Deserialize;

/// A `[[covariate]]` of a model file. Each field is that of [`Covariate`], and `None` is to be learned.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[covariate]] with a name")]
pub(crate) struct CovariateDraft {
    pub name: String,
    /// If the scale is given and this is not, it is 0.
    pub reference: Option<f32>,
    pub scale: Option<f32>,
    /// What it is expected to do to each channel. None is zeros.
    #[serde(default)]
    pub effects: Vec<f32>,
}

impl CovariateDraft {
    /// The covariate, if nothing is left to learn.
    pub(super) fn complete(&self) -> Option<Covariate> {
        Some(Covariate::new(self.reference.unwrap_or(0.0), self.scale?))
    }

    pub(super) fn check(&self, channels: usize) -> Result<()> {
        ensure!(
            [0, channels].contains(&self.effects.len())
                && self.effects.iter().all(|effect| effect.is_finite()),
            "the effects must be a finite number for each of the {channels} channels"
        );
        ensure!(
            self.effects.is_empty() || self.scale.is_some(),
            "effects need a scale, which says how far off they may be"
        );
        ensure!(self.reference.is_none_or(f32::is_finite), "the reference must be a finite number");
        ensure!(
            self.scale.is_none_or(|scale| scale.is_normal() && scale > 0.0),
            "the scale must be above zero"
        );
        Ok(())
    }
}
