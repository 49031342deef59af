//! What a map has learned of its trend and its covariates. Each is one weight of a field's posterior.

use super::query::finite;
use super::{Map, Parts};
use crate::basis::Basis;
use crate::error::Error;
use crate::invariant::store;
use crate::model::Prediction;
use crate::state::Field;
use core::borrow::Borrow;

impl<B: Basis, H: Borrow<B>> Map<'_, B, H> {
    /// How much a channel changes for each unit of a [`Covariate`](crate::Covariate). For counts and detections it
    /// is the change in the field behind them. The first of each is 0. O(m²).
    ///
    /// # Errors
    /// [`Error::NoSuchChannel`], [`Error::NoSuchCovariate`], [`Error::Overflow`], or [`Error::Busy`] as for
    /// [`predict`](Self::predict).
    pub fn covariate_effect(&mut self, channel: usize, covariate: usize) -> Result<Prediction, Error> {
        let scale = self.model.covariates().get(covariate).ok_or(Error::NoSuchCovariate)?.scale();
        let prior_sd = self.channel(channel)?.sigma() / scale;
        let learned = self.linear_weight(channel, self.model.trend_weights() + covariate, prior_sd)?;
        Ok(Prediction { mean: learned.mean + self.model.effect(channel, covariate), ..learned })
    }

    /// The slopes of a channel's [trend](crate::Channel::with_trend) along x and y, per metre. They are zero if it
    /// has none. O(m²).
    ///
    /// # Errors
    /// As for [`covariate_effect`](Self::covariate_effect).
    pub fn trend(&mut self, channel: usize) -> Result<[Prediction; 2], Error> {
        match self.channel(channel)?.trend() {
            0.0 => Ok([Prediction { mean: 0.0, sd: 0.0 }; 2]),
            prior_sd => {
                Ok([self.linear_weight(channel, 0, prior_sd)?, self.linear_weight(channel, 1, prior_sd)?])
            }
        }
    }

    /// The hard-iron offset ahead and to the left, in a map of [magnetometer readings](crate::Reading::magnetometer).
    /// The offset upward does not turn, so it cannot be told from the field. O(m²).
    ///
    /// An offset (a, l) adds a cos ψ − l sin ψ to the first channel, and l cos ψ + a sin ψ to the second. Each so
    /// gives an estimate of both, and the two are weighed by their precisions.
    ///
    /// # Errors
    /// As for [`covariate_effect`](Self::covariate_effect).
    pub fn hard_iron(&mut self) -> Result<[Prediction; 2], Error> {
        let fuse = |a: Prediction, b: Prediction| {
            let spread = libm::hypotf(a.sd, b.sd).max(f32::MIN_POSITIVE);
            let share = (a.sd / spread) * (a.sd / spread);
            Prediction { mean: a.mean + share * (b.mean - a.mean), sd: a.sd / spread * b.sd }
        };
        let by_sine = self.covariate_effect(0, 1)?;
        Ok([
            fuse(self.covariate_effect(0, 0)?, self.covariate_effect(1, 1)?),
            fuse(self.covariate_effect(1, 0)?, Prediction { mean: -by_sine.mean, ..by_sine }),
        ])
    }

    /// One of the weights that follow the modes', in the units that give it this prior sd.
    fn linear_weight(&mut self, channel: usize, index: usize, prior_sd: f32) -> Result<Prediction, Error> {
        self.prepare_prediction()?;
        let Parts { prior, mut state, .. } = self.parts();
        let one_weight = |features: &mut [f32]| store(features, 1 + prior.basis.modes() + index, 1.0);
        let weight =
            state.predict(Field::of(prior.model, channel), one_weight).ok_or(Error::NoSuchChannel)?;
        Ok(Prediction {
            mean: finite(prior_sd * weight.mean)?,
            sd: finite(prior_sd * libm::sqrtf(weight.variance))?,
        })
    }
}
