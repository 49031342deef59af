//! Observations that are no part of a stretch, and go straight into the posterior.

use super::commit::apply_operator;
use super::intake::{LARGEST_VALUE, check_range};
use super::{Map, Values};
use crate::basis::Basis;
use crate::coordinates::{Coordinates, check_coordinates};
use crate::error::Error;
use crate::prior::Channel;

impl<B: Basis> Map<'_, B> {
    /// Adds each channel's slope along `direction` at a position in local metres. The slopes are in the
    /// sensor's units per metre if the direction is a unit vector. O(m²).
    ///
    /// It is an update of its own, with an error of `noise` for the first channel and in proportion
    /// to their own noises for the others. For counts and detections it is the slope of the field
    /// behind them.
    ///
    /// # Errors
    /// As for [`observe`](Self::observe).
    pub fn observe_slope(
        &mut self,
        position: impl Coordinates,
        direction: impl Coordinates,
        slopes: impl Values,
        noise: f32,
    ) -> Result<(), Error> {
        let (basis, channels, direction) = (self.basis, self.model.channels(), direction.coordinates());
        check_coordinates(direction, basis.dimensions())?;
        direction.iter().try_for_each(|&part| check_range(part, -1e3..=1e3))?;
        let site = basis.along(&basis.locate(position.coordinates(), self.splitter.hint())?, direction);
        let ratio = noise / channels.first().map_or(1.0, Channel::noise);
        check_range(ratio, 1e-4..=1e4)?;
        let standard =
            |slope: f32, channel: &Channel| (slope - channel.gain() * basis.lift(&site)) / channel.sigma();
        self.check_count(&slopes)?;
        for (slope, channel) in slopes.each().zip(channels) {
            slope.map_or(Ok(()), |slope| {
                check_range(standard(slope, channel), -LARGEST_VALUE..=LARGEST_VALUE)
            })?;
        }
        self.finish();
        let shape = self.memory.shape;
        for (lane, channel) in channels.iter().enumerate().step_by(shape.sides.max(1)) {
            if slopes.each().nth(lane).flatten().is_none() {
                continue;
            }
            basis.add_features(
                &basis.tuned(site, channel),
                1.0,
                0,
                self.memory.row.as_flattened_mut().get_mut(1..shape.rows).unwrap_or_default(),
            );
            apply_operator(basis, channel, self.memory.row);
            let values = slopes.each().zip(channels).skip(lane).take(shape.sides);
            let slots = self.memory.row.as_flattened_mut().iter_mut().skip(shape.rows);
            slots
                .zip(values)
                .for_each(|(slot, (slope, channel))| *slot = standard(slope.unwrap_or(0.0), channel));
            let sd = ratio * channel.relative_noise();
            self.absorb_own(lane, 1.0 / (sd * sd + 1e-14));
        }
        self.readings = self.readings.saturating_add(1);
        self.health.accepted += 1;
        Ok(())
    }

    /// Adds one weighted linear observation of a field that has a factor of its own. O(m²).
    ///
    /// It says that `features`, which are a multiplier of the mean and then one for each of the
    /// basis's, times the weights is `value`, with this `precision`. The weights and the value are in
    /// sigmas, from the prior mean. It stands for `readings` readings. Every other way into a map
    /// comes down to this; a batch fit on the host uses it to hand over its result.
    ///
    /// # Errors
    /// [`Error::NoSuchChannel`], [`Error::Incomplete`] if the factor is shared,
    /// [`Error::CoordinateCount`], [`Error::NotFinite`] or [`Error::OutOfRange`].
    #[doc(hidden)]
    pub fn observe_linear(
        &mut self,
        channel: usize,
        features: &[f32],
        value: f32,
        precision: f32,
        readings: u32,
    ) -> Result<(), Error> {
        self.model.channels().get(channel).ok_or(Error::NoSuchChannel)?;
        if self.model.has_shared_factor() {
            return Err(Error::Incomplete);
        }
        check_coordinates(features, self.memory.shape.rows)?;
        features.iter().try_for_each(|&feature| check_range(feature, -1e9..=1e9))?;
        check_range(value, -1e12..=1e12)?;
        check_range(precision, 0.0..=1e14)?;
        self.finish();
        self.memory
            .row
            .as_flattened_mut()
            .iter_mut()
            .zip(features.iter().chain([&value]))
            .for_each(|(slot, x)| *slot = *x);
        self.absorb_own(channel, precision);
        self.readings = self.readings.saturating_add(readings.into());
        Ok(())
    }

    fn absorb_own(&mut self, channel: usize, precision: f32) {
        self.memory.row.as_flattened().iter().for_each(|number| self.ledger.stir(number.to_bits()));
        self.ledger.record_own();
        self.absorb(self.memory.place(channel).0, precision, true);
    }

    /// Observes the whitened weights from `first` on, with one value for every side.
    pub(crate) fn absorb_whitened(
        &mut self,
        factor: usize,
        first: usize,
        features: impl Iterator<Item = f32>,
        value: f32,
        precision: f32,
    ) {
        let shape = self.memory.shape;
        let Some(part) = self.memory.part(factor) else { return };
        part.posterior.unwhiten(first, features, part.row);
        part.row
            .as_flattened_mut()
            .iter_mut()
            .skip(shape.rows)
            .take(shape.sides)
            .for_each(|slot| *slot = value);
        self.absorb(factor, precision, false);
    }

    /// Updates a factor with the features and the values in the row. There must be no job under way.
    pub(crate) fn absorb(&mut self, factor: usize, precision: f32, is_reading: bool) {
        let shape = self.memory.shape;
        let Some(part) = self.memory.part(factor) else { return };
        for side in 0..shape.sides {
            let solved = part.posterior.solved(side, part.row);
            part.row
                .as_flattened_mut()
                .get_mut(shape.rows + side)
                .into_iter()
                .for_each(|value| *value -= solved);
        }
        part.posterior.whiten(part.row);
        let stage = self.begin_update(factor, precision, is_reading);
        self.job.start(stage);
        self.finish();
    }
}
