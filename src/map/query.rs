//! What a map says about a point.

use super::Map;
use crate::{Basis, Channel, Error};

/// A field's value at a point, in the sensor's units.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Prediction {
    /// The posterior mean.
    pub mean: f32,
    /// The posterior standard deviation. It includes what the modes cannot represent, and leaves
    /// out the sensor's noise.
    pub sd: f32,
}

fn finite(number: f32) -> Result<f32, Error> {
    if number.is_finite() { Ok(number) } else { Err(Error::Overflow) }
}

impl<'a, B: Basis> Map<'a, B> {
    /// One channel's mean and uncertainty at a position. O(m²).
    ///
    /// # Errors
    /// [`Error::OffFloor`], [`Error::NotFinite`], [`Error::NoSuchChannel`], or [`Error::Busy`]
    /// between the slices of an update.
    pub fn predict(&mut self, position: impl Into<B::Point>, channel: usize) -> Result<Prediction, Error> {
        let (site, model) = self.ask(position.into(), channel)?;
        let (factor, side) = self.memory.place(channel);
        let mut part = self.memory.part(factor).ok_or(Error::NoSuchChannel)?;
        part.query.fill([0.0; 4]);
        if let Some((constant, modes)) = part.query.as_flattened_mut().split_first_mut() {
            *constant = 1.0;
            self.basis.add_features(&site, 1.0, 0, modes);
        }
        let (mean, variance) = part.posterior.predict(side, part.query);
        let variance = variance + part.tally.unresolved * self.basis.freedom(&site);
        Ok(Prediction {
            mean: finite(model.mean() + model.sigma() * mean)?,
            sd: finite(model.sigma() * libm::sqrtf(variance))?,
        })
    }

    /// One channel's mean at a position. O(m), except that the first call after an update solves
    /// for the channel's weights in O(m²), unless [`poll`](Self::poll) has had the time to.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn mean(&mut self, position: impl Into<B::Point>, channel: usize) -> Result<f32, Error> {
        let (site, model) = self.ask(position.into(), channel)?;
        let mean =
            self.with_weights(channel, |basis, offset, weights| offset + basis.value(&site, weights))?;
        finite(model.mean() + model.sigma() * mean)
    }

    /// The gradient of one channel's mean, in its units per metre. It costs two [`mean`](Self::mean)s.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn gradient(&mut self, position: impl Into<B::Point>, channel: usize) -> Result<B::Vector, Error> {
        let (site, model) = self.ask(position.into(), channel)?;
        self.with_weights(channel, |basis, _, weights| basis.gradient(&site, weights) * model.sigma())
    }

    #[inline(always)]
    fn ask(&self, position: B::Point, channel: usize) -> Result<(B::Site, &'a Channel), Error> {
        let model = self.model.channels().get(channel).ok_or(Error::NoSuchChannel)?;
        if self.job.is_committing() {
            return Err(Error::Busy);
        }
        Ok((self.basis.locate(position, self.splitter.latest())?, model))
    }

    /// Hands over a channel's offset and the weights of its modes, both up to date.
    fn with_weights<T>(
        &mut self,
        channel: usize,
        read: impl FnOnce(&B, f32, &[f32]) -> T,
    ) -> Result<T, Error> {
        self.followed |= 1 << channel;
        self.solve_all(1 << channel);
        let (factor, side) = self.memory.place(channel);
        let part = self.memory.part(factor).ok_or(Error::NoSuchChannel)?;
        let (offset, weights) = part.posterior.weights(side).split_first().ok_or(Error::NoSuchChannel)?;
        Ok(read(self.basis, *offset, weights))
    }
}
