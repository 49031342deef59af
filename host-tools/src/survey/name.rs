//! The name by which a map knows a log again, however long the log has grown and whatever its file is called.

use super::{SurveyRow, SurveySink};
use crate::report::Report;
use drumhead::Error;
use drumhead::internal::mix_numbers;

/// Each part of a name takes in rows until they have changed this often.
const CHANGES: u32 = 8;

/// Two hashes of a log's first usable rows.
///
/// Different logs may begin alike, with zeros along one route. So the second part goes on until the values have
/// changed. A log of rare detections may end before that, and is then known by the first part alone.
#[derive(Clone, Copy, Default)]
pub(crate) struct LogName {
    until_rows_change: Prefix,
    until_values_change: Prefix,
}

/// A hash of the rows up to where something has changed [`CHANGES`] times.
#[derive(Clone, Copy, Default)]
struct Prefix {
    digest: u32,
    latest: u32,
    changes: u32,
}

impl Prefix {
    fn is_complete(&self) -> bool {
        self.changes == CHANGES
    }

    fn add(&mut self, row: u32, watched: u32) {
        if !self.is_complete() {
            self.changes += u32::from(std::mem::replace(&mut self.latest, watched) != watched);
            self.digest = mix_numbers(self.digest, &[f32::from_bits(row)]);
        }
    }
}

impl LogName {
    pub fn add(&mut self, row: &SurveyRow<'_>) {
        if !self.until_values_change.is_complete() {
            let values =
                row.values.iter().fold(0, |digest, value| mix_numbers(digest, &[value.unwrap_or(f32::NAN)]));
            let row = mix_numbers(values, row.position);
            self.until_rows_change.add(row, row);
            self.until_values_change.add(row, values);
        }
    }

    /// Ends the map's survey under this name.
    pub fn end_survey(self, map: &mut dyn SurveySink, report: Report) -> Result<(), Error> {
        let second = if self.until_values_change.is_complete() { self.until_values_change.digest } else { 0 };
        if !map.end_survey_as(Some([self.until_rows_change.digest, second]))? {
            report.warn(
                "two of the logs begin with the very same rows, and both have been mapped in full; if one is a copy \
                 of the other, or of its start, leave it out, or the map will be too sure",
            );
        }
        Ok(())
    }
}
