//! What an atlas's map says about a point.

use super::drivers::AtlasFlash;
use super::map::{AtlasMap, point_of};
use super::snapshot::Half;
use crate::coordinates::Coordinates;
use crate::error::Error;
use crate::model::Prediction;
use nalgebra::{Point2, Vector2};

/// A query is answered by the tile that owns its point. If that is not in RAM it is loaded, which reads about 3m² bytes for
/// each factor and does up to m updates. After [`poll`](Self::poll) that is left to later slices, and the query gives
/// [`Error::Busy`] meanwhile.
///
/// Within a margin of the latest reading, the tile in RAM goes on answering until the point is well into its neighbour. So a
/// robot that drives along a seam loads nothing.
impl<'a, F: AtlasFlash> AtlasMap<'a, F> {
    /// As [`Map::predict`](crate::Map::predict).
    ///
    /// # Errors
    /// Those of [`Map::predict`](crate::Map::predict) and of the flash.
    pub fn predict(&mut self, position: impl Coordinates, channel: usize) -> Result<Prediction, Error> {
        self.tile_at(point_of(&position)?)?.predict(position, channel)
    }

    /// As [`Map::predict_field`](crate::Map::predict_field).
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn predict_field(&mut self, position: impl Coordinates, channel: usize) -> Result<Prediction, Error> {
        self.tile_at(point_of(&position)?)?.predict_field(position, channel)
    }

    /// As [`Map::mean`](crate::Map::mean).
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn mean(&mut self, position: impl Coordinates, channel: usize) -> Result<f32, Error> {
        self.tile_at(point_of(&position)?)?.mean(position, channel)
    }

    /// As [`Map::slope`](crate::Map::slope).
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn slope(
        &mut self,
        position: impl Coordinates,
        direction: impl Coordinates,
        channel: usize,
    ) -> Result<f32, Error> {
        self.tile_at(point_of(&position)?)?.slope(position, direction, channel)
    }

    /// As [`Map::gradient`](crate::Map::gradient).
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn gradient(
        &mut self,
        position: impl Into<Point2<f32>>,
        channel: usize,
    ) -> Result<Vector2<f32>, Error> {
        let position = position.into();
        self.tile_at(position.into())?.gradient(position, channel)
    }

    /// As [`Map::covariate_effect`](crate::Map::covariate_effect), as the tile at a position has learned it.
    ///
    /// # Errors
    /// Those of [`predict`](Self::predict), and [`Error::NoSuchCovariate`].
    pub fn covariate_effect(
        &mut self,
        position: impl Coordinates,
        channel: usize,
        covariate: usize,
    ) -> Result<Prediction, Error> {
        self.tile_at(point_of(&position)?)?.covariate_effect(channel, covariate)
    }

    /// As [`Map::hard_iron`](crate::Map::hard_iron), likewise.
    ///
    /// # Errors
    /// As for [`covariate_effect`](Self::covariate_effect).
    pub fn hard_iron(&mut self, position: impl Coordinates) -> Result<[Prediction; 2], Error> {
        self.tile_at(point_of(&position)?)?.hard_iron()
    }

    #[inline(never)]
    fn tile_at(&mut self, at: [f32; 2]) -> Result<&mut Half<'a>, Error> {
        loop {
            if !self.is_sliced {
                self.finish()?;
            }
            if self.mapper.is_ready_at(at)? {
                self.mapper.resident.map.set_sliced(self.is_sliced);
                return Ok(&mut self.mapper.resident.map);
            }
            if self.is_sliced {
                return Err(Error::Busy);
            }
        }
    }
}
