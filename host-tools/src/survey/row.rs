//! One row of a survey.

use drumhead::{Coordinates, Error, Likelihood, Reading, WithCovariates};

/// One usable row of a [`Survey`](crate::Survey).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SurveyRow<'a> {
    /// In local metres.
    pub position: &'a [f32],
    /// One for each of the survey's names. `None` is a blank.
    pub values: &'a [Option<f32>],
    /// One for each covariate, if the survey has any.
    pub covariates: &'a [f32],
    /// In radians, if that is one of the covariates' columns.
    pub(crate) yaw: Option<f32>,
    /// Whether it is the first of its log, so that the path breaks before it.
    pub starts_log: bool,
    /// Its own noise, if a column was named for that.
    pub noise: Option<f32>,
    /// How unsure its position is in metres, if a column was named for that.
    pub position_sd: Option<f32>,
    /// The exposure of its counts, if the log gives one.
    pub exposure: Option<f32>,
    /// The seconds since the row before, if the model has a half-life.
    pub seconds: Option<f32>,
}

impl<'a> SurveyRow<'a> {
    /// The row as the core takes it, for a model with no covariates.
    pub fn reading(&self) -> Reading<&'a [Option<f32>], &'a [f32]> {
        self.reading_at(self.position)
    }

    /// The row as the core takes it, for any model.
    pub fn reading_with_covariates(&self) -> Reading<&'a [Option<f32>], impl Coordinates + use<'a>> {
        self.reading_at(WithCovariates::new(self.position, self.covariates))
    }

    fn reading_at<P: Coordinates + Copy>(&self, position: P) -> Reading<&'a [Option<f32>], P> {
        let reading = Reading::new(position, self.values);
        let reading = self.noise.map_or(reading, |noise| reading.with_noise(noise));
        let reading = self.position_sd.map_or(reading, |metres| reading.with_position_sd(metres));
        let reading = self.exposure.map_or(reading, |exposure| reading.with_exposure(exposure));
        self.seconds.map_or(reading, |seconds| reading.after(seconds))
    }

    /// Refuses what no map with these likelihoods would take, whatever its numbers.
    pub(crate) fn check(&self, likelihoods: impl Iterator<Item = Likelihood>) -> Result<(), Error> {
        let values = self.values.iter().zip(likelihoods).filter_map(|(value, likelihood)| {
            Some(match likelihood {
                Likelihood::Poisson => ((*value)?, 0.0..=f32::MAX),
                Likelihood::Bernoulli => ((*value)?, 0.0..=1.0),
                _ => ((*value)?, f32::MIN..=f32::MAX),
            })
        });
        let mut numbers = values.chain(
            [self.noise, self.exposure]
                .into_iter()
                .flatten()
                .map(|number| (number, f32::MIN_POSITIVE..=f32::MAX)),
        );
        if numbers.all(|(number, range)| range.contains(&number)) { Ok(()) } else { Err(Error::OutOfRange) }
    }
}
