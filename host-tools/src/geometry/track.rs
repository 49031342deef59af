//! A path, for a picture.

use crate::geometry::subsample::Subsample;
use drumhead::Point2;

const MOST_READINGS: usize = 10_000;

/// Where some readings were taken, for a [plot](crate::plot). It is thinned as it grows, and so takes
/// constant memory.
#[derive(Clone, Debug, Default)]
pub struct Track {
    points: Subsample<(Point2<f32>, u32), 20_000>,
    breaks: u32,
    /// The first readings, each with its values. It is emptied once there are too many to draw one by one.
    readings: Vec<(Point2<f32>, Vec<Option<f32>>)>,
    has_too_many: bool,
}

impl Track {
    pub(crate) fn push(&mut self, position: &[f32], follows_break: bool) {
        self.breaks += u32::from(follows_break);
        self.points.push((Point2::new(position[0], position.get(1).copied().unwrap_or(0.0)), self.breaks));
    }

    /// The same for a point that has a value for each channel.
    pub(crate) fn push_reading(
        &mut self,
        position: &[f32],
        follows_break: bool,
        values: impl Iterator<Item = Option<f32>>,
    ) {
        self.push(position, follows_break);
        self.has_too_many |= self.readings.len() == MOST_READINGS;
        match self.points().last().filter(|_| !self.has_too_many) {
            Some(&(point, _)) => self.readings.push((point, values.collect())),
            None => self.readings.clear(),
        }
    }

    /// A channel's readings, if there are few.
    pub(crate) fn readings(&self, channel: usize) -> impl Iterator<Item = (Point2<f32>, f32)> {
        self.readings.iter().filter_map(move |(point, values)| Some((*point, (*values.get(channel)?)?)))
    }

    /// Each point in local metres, with the number of breaks in the path before it.
    pub(crate) fn points(&self) -> &[(Point2<f32>, u32)] {
        self.points.items()
    }
}
