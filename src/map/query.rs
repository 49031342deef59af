//! What a map says about a point.

use super::Map;
use super::commit::apply_operator;
use crate::basis::Basis;
use crate::coordinates::{Coordinates, check_coordinates};
use crate::error::Error;
use crate::prior::{Channel, Likelihood};
use nalgebra::{Point, SVector};

/// A channel at a point, in its own terms: the sensor's units, a probability, or a rate.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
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
    /// One channel's mean and uncertainty at a position in local metres. The first channel is 0. O(m²).
    ///
    /// It takes `&mut self` because it works in the map's memory. No answer changes.
    ///
    /// # Errors
    /// [`Error::OffFloor`], [`Error::NotFinite`], [`Error::CoordinateCount`], [`Error::NoSuchChannel`],
    /// [`Error::Overflow`], or [`Error::Busy`] between the slices of an update.
    pub fn predict(&mut self, position: impl Coordinates, channel: usize) -> Result<Prediction, Error> {
        let field = self.predict_field(position, channel)?;
        let likelihood = self.model.channels().get(channel).ok_or(Error::NoSuchChannel)?.likelihood();
        let (mean, sd) = self.model.rules.map_or((field.mean, field.sd), |rules| {
            (rules.expected_moments)(likelihood, field.mean, field.sd)
        });
        Ok(Prediction { mean: finite(mean)?, sd: finite(sd)? })
    }

    /// As [`predict`](Self::predict), but for counts it is the logarithm of the rate, and for
    /// detections the probit of the probability. The posterior of those is Gaussian. O(m²).
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn predict_field(&mut self, position: impl Coordinates, channel: usize) -> Result<Prediction, Error> {
        let (site, model) = self.ask(position.coordinates(), channel)?;
        let unresolved = self.memory.lane_of(channel).map_or(0.0, |lane| lane.unresolved);
        let (factor, side) = self.memory.place(channel);
        let mut part = self.memory.part(factor).ok_or(Error::NoSuchChannel)?;
        fill_features(self.basis, model, &site, 1.0, part.query);
        let (mean, variance) = part.posterior.predict(side, part.query, self.is_owed);
        // The detail vanishes at a Dirichlet wall as the rest does. Fourier features have no walls.
        let beyond = if self.basis.is_tuned() {
            self.basis.residual(&site, unresolved) + model.relative_detail()
        } else {
            self.basis.residual(&site, unresolved + model.relative_detail())
        };
        Ok(Prediction {
            mean: finite(model.restore(mean) + model.gain() * self.basis.lift(&site))?,
            sd: finite(model.sigma() * libm::sqrtf(variance + beyond))?,
        })
    }

    /// One channel's mean at a position in local metres, or for counts and detections its median.
    ///
    /// O(m), except that the first call after an update solves for the channel's weights in O(m²),
    /// unless [`poll`](Self::poll) has had the time to.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn mean(&mut self, position: impl Coordinates, channel: usize) -> Result<f32, Error> {
        let (site, model) = self.ask(position.coordinates(), channel)?;
        let field = model.gain() * model.mean() + self.solved(&site, channel, model, 1.0)?;
        finite(self.model.rules.map_or(field, |rules| (rules.expected)(model.likelihood(), field)))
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
        let (site, model) = self.ask(position.coordinates(), channel)?;
        check_coordinates(direction.coordinates(), self.basis.dimensions())?;
        let mut slope =
            self.solved(&self.basis.along(&site, direction.coordinates()), channel, model, 0.0)?;
        if let Some(rules) = self.model.rules {
            slope *= (rules.expected_slope)(
                model.likelihood(),
                model.mean() + self.solved(&site, channel, model, 1.0)?,
            );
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

    /// What one more reading would tell of a channel whose field has this prediction, in nats.
    pub(crate) fn expected_information(&self, field: Prediction, channel: usize) -> f32 {
        let (Some(model), Some(lane)) = (self.model.channels().get(channel), self.memory.lane_of(channel))
        else {
            return 0.0;
        };
        // The noise of a count or a label, as if it were a reading of the field.
        let noise = match model.likelihood() {
            Likelihood::Poisson => libm::expf(-0.5 * field.mean),
            Likelihood::Bernoulli => {
                1.25 * libm::expf(0.2 * field.mean * field.mean / (1.0 + field.sd * field.sd))
            }
            _ => model.noise(),
        };
        let [sd, noise] = [field.sd / model.sigma(), noise / model.sigma()];
        0.5 * libm::logf(
            ((sd * sd - model.relative_detail() + noise * noise) / (lane.unresolved + noise * noise))
                .max(1.0),
        )
    }

    #[inline(always)]
    fn ask(&self, position: &[f32], channel: usize) -> Result<(B::Site, &'a Channel), Error> {
        let model = self.model.channels().get(channel).ok_or(Error::NoSuchChannel)?;
        if self.job.is_changing() {
            return Err(Error::Busy);
        }
        Ok((self.basis.tuned(self.basis.locate(position, self.splitter.hint())?, model), model))
    }

    /// The field less its prior mean, from weights that are up to date. `constant` is 0 for a slope.
    fn solved(
        &mut self,
        site: &B::Site,
        channel: usize,
        model: &Channel,
        constant: f32,
    ) -> Result<f32, Error> {
        let (factor, side) = self.memory.place(channel);
        let field = 1 << ((factor + side) & 63);
        self.followed |= field;
        self.solve_all(field);
        let part = self.memory.part(factor).ok_or(Error::NoSuchChannel)?;
        let standard = match part.posterior.weights(side) {
            [offset, weights @ ..] if model.decay().is_none() => {
                constant * offset + self.basis.value(site, weights)
            }
            _ => {
                fill_features(self.basis, model, site, constant, part.query);
                part.posterior.solved(side, part.query)
            }
        };
        Ok(model.sigma() * standard + model.gain() * self.basis.lift(site))
    }
}

#[inline(never)]
fn fill_features<B: Basis>(
    basis: &B,
    channel: &Channel,
    site: &B::Site,
    constant: f32,
    out: &mut [[f32; 4]],
) {
    out.as_flattened_mut().fill(0.0);
    if let Some((first, modes)) = out.as_flattened_mut().split_first_mut() {
        *first = constant;
        basis.add_features(site, 1.0, 0, modes);
    }
    apply_operator(basis, channel, out);
}
