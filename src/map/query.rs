//! What a map says about a point. A query works in the map's memory, and changes no answer.

use super::scheduler::UNBOUNDED;
use super::{Map, Parts};
use crate::basis::{Basis, Inputs, fill_features};
use crate::coordinates::{Coordinates, check_coordinates};
use crate::error::Error;
use crate::invariant::Invariant;
use crate::model::{Channel, Forecast, Prediction, check_covariates};
use crate::state::{Field, LONG_FADE_DEFICIT};
use core::borrow::Borrow;
use nalgebra::{Point, SVector};

pub(super) fn finite(number: f32) -> Result<f32, Error> {
    if number.is_finite() { Ok(number) } else { Err(Error::Overflow) }
}

impl<'a, B: Basis, H: Borrow<B>> Map<'a, B, H> {
    /// One channel's mean and uncertainty at a position in local metres. The first channel is 0. O(m²).
    ///
    /// It is of the field alone, unless the position comes [`WithCovariates`](crate::WithCovariates).
    ///
    /// It takes `&mut self` because it works in the map's memory. No answer changes.
    ///
    /// # Errors
    /// [`Error::OffFloor`], [`Error::NotFinite`], [`Error::CoordinateCount`], [`Error::NoSuchChannel`],
    /// [`Error::CovariateCount`], [`Error::OutOfRange`] for a covariate, [`Error::Overflow`], or
    /// [`Error::Busy`] while [`poll`](Self::poll) has an update or some of the prior
    /// left to do.
    pub fn predict(&mut self, position: impl Coordinates, channel: usize) -> Result<Prediction, Error> {
        let field = self.predict_field(position, channel)?;
        let likelihood = self.channel(channel)?.likelihood();
        let (mean, sd) = self.model.non_gaussian().map_or((field.mean, field.sd), |non_gaussian| {
            (non_gaussian.expected_moments)(likelihood, field.mean, field.sd)
        });
        Ok(Prediction { mean: finite(mean)?, sd: finite(sd)? })
    }

    /// As [`predict`](Self::predict), but for counts it is the logarithm of the rate, and for
    /// detections the probit of the probability. The posterior of those is Gaussian. O(m²).
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn predict_field(&mut self, position: impl Coordinates, channel: usize) -> Result<Prediction, Error> {
        self.predict_with_at_most(&position, channel, f32::INFINITY)
    }

    /// One channel's mean at a position in local metres, or for counts and detections its median.
    ///
    /// O(m), except that the first call after an update solves for the channel's weights in O(m²),
    /// unless [`poll`](Self::poll) has had the time to. Between the slices of an update it gives the mean from
    /// before that update.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict), but [`Error::Busy`] only while `poll` restores the prior after a fade of
    /// over 0.4 half-lives.
    pub fn mean(&mut self, position: impl Coordinates, channel: usize) -> Result<f32, Error> {
        let (index, (site, channel)) = (channel, self.locate(&position, channel)?);
        self.prepare_mean(index)?;
        let inputs = Inputs::at(self.basis.borrow().position(&site), position.covariates());
        let field = channel.constant_gain() * channel.mean()
            + self.expected_effect(index, &position)
            + self.anomaly(&site, index, channel, inputs);
        let non_gaussian = self.model.non_gaussian();
        finite(
            non_gaussian.map_or(field, |non_gaussian| (non_gaussian.expected)(channel.likelihood(), field)),
        )
    }

    /// Solves for every channel's weights now, so that each [`mean`](Self::mean) is O(m) until the next update. No answer
    /// depends on this call. O(m²).
    ///
    /// Channels that share a factor cost one solve between them if that is done after each update.
    pub fn solve_means(&mut self) {
        self.finish();
        if self.state.has_prior_deficit() {
            self.finish_and_restore_prior();
        }
        self.parts().state.solve(u64::MAX);
    }

    /// The slope of [`mean`](Self::mean) along `direction`, per metre if that is a unit vector.
    /// It costs what a mean does.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn slope(
        &mut self,
        position: impl Coordinates,
        direction: impl Coordinates,
        channel: usize,
    ) -> Result<f32, Error> {
        let (index, (site, channel)) = (channel, self.locate(&position, channel)?);
        check_coordinates(direction.coordinates(), self.basis.borrow().dimensions())?;
        self.prepare_mean(index)?;
        let direction = direction.coordinates();
        let along = self.basis.borrow().along(&site, direction);
        let mut slope = self.anomaly(&along, index, channel, Inputs::along(direction));
        // The chain rule, from the field to a rate or a probability.
        if let Some(non_gaussian) = self.model.non_gaussian() {
            let inputs = Inputs::at(self.basis.borrow().position(&site), position.covariates());
            let field = channel.mean() + self.anomaly(&site, index, channel, inputs);
            slope *= (non_gaussian.expected_slope)(channel.likelihood(), field);
        }
        finite(slope)
    }

    /// The [`slope`](Self::slope) along each axis of the local frame, per metre. It costs a mean for each.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn gradient<const N: usize>(
        &mut self,
        position: impl Into<Point<f32, N>>,
        channel: usize,
    ) -> Result<SVector<f32, N>, Error> {
        let (position, mut gradient) = (position.into(), [0.0; N]);
        for (axis, slope) in gradient.iter_mut().enumerate() {
            let direction: [f32; N] = core::array::from_fn(|other| f32::from(u8::from(other == axis)));
            *slope = self.slope(position, direction, channel)?;
        }
        Ok(gradient.into())
    }

    /// Writes the [`mean`](Self::mean) of each Gaussian channel at a site. Channels that share a factor share the work on
    /// their features. The map must neither fade nor be sliced.
    pub(crate) fn means_at(&mut self, site: &B::Site, means: &mut [f32]) {
        let Parts { prior, mut state, .. } = self.parts();
        state.solve(u64::MAX);
        let (basis, inputs) = (prior.basis, Inputs::at(prior.basis.position(site), &[]));
        for (index, (mean, channel)) in means.iter_mut().zip(prior.model.channels()).enumerate() {
            let field = Field::of(prior.model, index);
            let standardised = if field.rhs() > 0 {
                state.solved_mean_again(field)
            } else {
                let evened = prior.evened(*site, index, state.prior_sds(field.factor()));
                state.solved_mean(field, |features| {
                    fill_features(basis, prior.model, channel, &evened, inputs, features)
                })
            };
            *mean = channel.unstandardise(standardised.debug_unwrap()) + basis.lift(site);
        }
    }

    /// What one more reading of a channel at a position would tell of its field, in nats. O(m²).
    pub(crate) fn expected_information(
        &mut self,
        position: impl Coordinates,
        channel: usize,
    ) -> Result<f32, Error> {
        let (index, channel) = (channel, self.channel(channel)?);
        let unresolved = self.parts().prior.truncation(index).unresolved_variance();
        // No reading reduces what the modes miss at the walls, so that must not draw the robot there.
        let field = self.predict_with_at_most(&position, index, unresolved + channel.relative_detail())?;
        Ok(channel.expected_information(field, unresolved))
    }

    /// A channel's field, with at most so much variance beyond the modes, in squared sigmas.
    fn predict_with_at_most(
        &mut self,
        position: &impl Coordinates,
        index: usize,
        most_beyond_modes: f32,
    ) -> Result<Prediction, Error> {
        let (site, channel) = self.locate(position, index)?;
        self.prepare_prediction()?;
        let effect = self.expected_effect(index, position);
        let Parts { prior, mut state, .. } = self.parts();
        let (basis, field) = (prior.basis, Field::of(prior.model, index));
        let evened = prior.evened(site, index, state.prior_sds(field.factor()));
        let inputs = Inputs::at(basis.position(&site), position.covariates());
        let Forecast { mean, variance } = state
            .predict(field, |features| fill_features(basis, prior.model, channel, &evened, inputs, features))
            .ok_or(Error::NoSuchChannel)?;
        let beyond_modes = basis.beyond_modes(&site, channel, prior.truncation(index).unresolved_variance());
        Ok(Prediction {
            mean: finite(channel.unstandardise(mean) + effect + channel.constant_gain() * basis.lift(&site))?,
            sd: finite(channel.sigma() * libm::sqrtf(variance + beyond_modes.min(most_beyond_modes)))?,
        })
    }

    /// Makes the state one that can give a variance, or says that slices are doing so.
    #[inline(always)]
    pub(super) fn prepare_prediction(&mut self) -> Result<(), Error> {
        if self.scheduler.is_changing_state() || self.state.has_prior_deficit() {
            self.wait_for_prior()?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn channel(&self, index: usize) -> Result<&'a Channel, Error> {
        self.model.channels().get(index).ok_or(Error::NoSuchChannel)
    }

    #[inline(always)]
    fn expected_effect(&self, channel: usize, position: &impl Coordinates) -> f32 {
        if position.covariates().is_empty() {
            0.0
        } else {
            self.model.expected_effect(channel, position.covariates())
        }
    }

    /// The site and the channel of a query.
    #[inline(always)]
    fn locate(&self, position: &impl Coordinates, index: usize) -> Result<(B::Site, &'a Channel), Error> {
        let channel = self.channel(index)?;
        if !position.covariates().is_empty() {
            check_covariates(self.model.covariates(), position.covariates())?;
        }
        let site = self.basis.borrow().locate(position.coordinates(), self.intake.hint())?;
        Ok((self.basis.borrow().tuned(site, channel), channel))
    }

    /// Brings the state to the exact posterior, or says that slices are doing so.
    fn wait_for_prior(&mut self) -> Result<(), Error> {
        if self.scheduler.is_sliced() {
            return Err(Error::Busy);
        }
        self.finish_and_restore_prior();
        Ok(())
    }

    /// Makes a channel's solved weights those of the posterior, or between slices of at most one update earlier.
    #[inline(always)]
    fn prepare_mean(&mut self, index: usize) -> Result<(), Error> {
        let field = Field::of(&self.model, index);
        self.scheduler.watch(field);
        if self.state.stale_fields() & field.bit() == 0 && !self.state.has_prior_deficit() {
            return Ok(());
        }
        self.solve_for_mean(field)
    }

    #[inline(never)]
    fn solve_for_mean(&mut self, field: Field) -> Result<(), Error> {
        if !self.scheduler.is_sliced() || self.state.prior_deficit() > LONG_FADE_DEFICIT {
            self.wait_for_prior()?;
        }
        let is_at_work = self.scheduler.is_updating() || self.state.has_prior_deficit();
        if !is_at_work || self.state.lagging_fields() & field.bit() != 0 {
            // A watched field does not lag during a stretch's update, so this is seldom but the first time.
            while self.scheduler.is_updating() {
                self.advance(UNBOUNDED);
            }
            self.parts().state.solve(field.bit());
        }
        Ok(())
    }

    /// The posterior mean of a channel's field less its prior mean, in its own units.
    fn anomaly(&mut self, site: &B::Site, index: usize, channel: &Channel, inputs: Inputs<'_>) -> f32 {
        let field = Field::of(&self.model, index);
        let has_only_modes =
            channel.decay().is_none() && !channel.has_even_prior() && self.model.linear_weights() == 0;
        let Parts { prior, mut state, .. } = self.parts();
        let basis = prior.basis;
        let standardised = if has_only_modes {
            let weights = state.solved_weights(field).split_first();
            weights.map(|(mean, weights)| inputs.constant() * mean + basis.value(site, weights))
        } else {
            let site = prior.evened(*site, index, state.prior_sds(field.factor()));
            state.solved_mean(field, |features| {
                fill_features(basis, prior.model, channel, &site, inputs, features)
            })
        };
        channel.sigma() * standardised.debug_unwrap() + channel.constant_gain() * basis.lift(site)
    }
}
