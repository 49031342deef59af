//! A copy of a reading of any type, for when it must wait between two calls.

use super::reading::{Details, Reading, Values, sealed};
use crate::coordinates::{Coordinates, WithCovariates};
use crate::error::Error;
use crate::limits::MAX_COVARIATES;
use crate::model::Model;

/// One on a floor plan. It keeps how many numbers of each kind it was given, so that it is refused as the original would be.
pub(crate) struct HeldReading<'a> {
    position: [f32; 2],
    covariates: [f32; MAX_COVARIATES],
    values: &'a mut [f32],
    /// A bit for each channel that was read.
    is_read: u64,
    /// Of coordinates, covariates and values.
    counts: [usize; 3],
    details: Option<Details>,
}

type HeldPosition<'h> = WithCovariates<[f32; 2], &'h [f32]>;

/// The values of a [`HeldReading`].
pub(crate) struct HeldValues<'h>(&'h HeldReading<'h>);

impl sealed::Sealed for HeldValues<'_> {}

impl Values for HeldValues<'_> {
    fn each(&self) -> impl ExactSizeIterator<Item = Option<f32>> {
        let HeldReading { values, is_read, counts: [.., count], .. } = self.0;
        (0..*count)
            .map(move |channel| values.get(channel).copied().filter(|_| is_read >> (channel % 64) & 1 == 1))
    }
}

impl<'a> HeldReading<'a> {
    /// `values` has room for one for each channel.
    pub fn new(values: &'a mut [f32]) -> Self {
        Self {
            position: [0.0; 2],
            covariates: [0.0; MAX_COVARIATES],
            values,
            is_read: 0,
            counts: [0; 3],
            details: None,
        }
    }

    pub fn copy(&mut self, reading: &Reading<impl Values, impl Coordinates>) {
        let (position, covariates) = (reading.position().coordinates(), reading.position().covariates());
        self.position.iter_mut().zip(position).for_each(|(slot, at)| *slot = *at);
        self.covariates.iter_mut().zip(covariates).for_each(|(slot, value)| *slot = *value);
        self.is_read = 0;
        for (channel, (slot, value)) in self.values.iter_mut().zip(reading.values().each()).enumerate() {
            (*slot, self.is_read) =
                (value.unwrap_or(0.0), self.is_read | u64::from(value.is_some()) << (channel % 64));
        }
        self.counts = [position.len(), covariates.len(), reading.values().each().len()];
        self.details = reading.details().copied();
    }

    pub fn position(&self) -> [f32; 2] {
        self.position
    }

    /// The time that passes with it, whether it is then refused or not.
    pub fn seconds(&self, model: &Model<'_>) -> f32 {
        self.details.filter(|details| details.check(model).is_ok()).map_or(0.0, |details| details.seconds)
    }

    /// The reading again, or why there was no room for it.
    pub fn reading(&self, model: &Model<'_>) -> Result<Reading<HeldValues<'_>, HeldPosition<'_>>, Error> {
        let [coordinates, found, _] = self.counts;
        if coordinates != self.position.len() {
            return Err(Error::CoordinateCount { expected: self.position.len(), found: coordinates });
        }
        let covariates = self
            .covariates
            .get(..found)
            .ok_or(Error::CovariateCount { expected: model.covariates().len(), found })?;
        Ok(Reading::new(WithCovariates::new(self.position, covariates), HeldValues(self))
            .with_details(self.details))
    }
}
