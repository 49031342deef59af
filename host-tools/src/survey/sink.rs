//! What a survey is streamed into: a map on one basis, or on an atlas.

use super::row::SurveyRow;
use drumhead::{AtlasFlash, AtlasMap, Basis, Error, Health, Map, Progress};

/// Each call is the map's own of that name.
pub(crate) trait SurveySink {
    fn observe(&mut self, row: &SurveyRow<'_>) -> Result<(), Error>;
    fn age(&mut self, seconds: f32) -> Result<(), Error>;
    fn begin_survey(&mut self) -> Result<(), Error>;
    fn end_survey_as(&mut self, name: Option<[u32; 2]>) -> Result<bool, Error>;
    fn readings(&self) -> u64;
    fn health(&self) -> Health;
}

impl<B: Basis> SurveySink for Map<'_, B> {
    fn observe(&mut self, row: &SurveyRow<'_>) -> Result<(), Error> {
        self.observe_reading(&row.reading_with_covariates())?;
        while self.settle() == Progress::Working {}
        Ok(())
    }

    fn age(&mut self, seconds: f32) -> Result<(), Error> {
        self.age(seconds)
    }

    fn begin_survey(&mut self) -> Result<(), Error> {
        self.begin_survey();
        Ok(())
    }

    fn end_survey_as(&mut self, name: Option<[u32; 2]>) -> Result<bool, Error> {
        Ok(self.end_survey_as(name))
    }

    fn readings(&self) -> u64 {
        self.readings()
    }

    fn health(&self) -> Health {
        self.health()
    }
}

impl<F: AtlasFlash> SurveySink for AtlasMap<'_, F> {
    fn observe(&mut self, row: &SurveyRow<'_>) -> Result<(), Error> {
        self.observe_reading(&row.reading_with_covariates())
    }

    fn age(&mut self, seconds: f32) -> Result<(), Error> {
        self.age(seconds)
    }

    fn begin_survey(&mut self) -> Result<(), Error> {
        self.begin_survey()
    }

    /// The tiles are brought up to date only now and then, so this does it for the sake of the health's innovation.
    fn end_survey_as(&mut self, name: Option<[u32; 2]>) -> Result<bool, Error> {
        let is_alone = self.end_survey_as(name)?;
        if self.health().normalised_innovation == 0.0 {
            self.export(&[], |_| ())?;
        }
        Ok(is_alone)
    }

    fn readings(&self) -> u64 {
        self.readings()
    }

    fn health(&self) -> Health {
        self.health()
    }
}
