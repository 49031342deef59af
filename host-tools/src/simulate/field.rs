//! A field drawn from a model's prior.

use crate::FieldModel;
use drumhead::{Basis, Error, Point2, Table};
use rand::RngExt;
use rand_distr::StandardNormal;

/// One draw of each of a model's channels, made of a table's modes.
pub struct Field<'a> {
    table: &'a Table<'a>,
    model: &'a FieldModel,
    weights: Vec<Vec<f32>>,
}

impl<'a> Field<'a> {
    /// Draws the field that belongs to a seed. Its mean is the model's.
    pub fn draw(table: &'a Table<'a>, model: &'a FieldModel, seed: u64) -> Self {
        let mut random = super::generator(seed, 0);
        let draw = |channel: &drumhead::Channel| {
            let sd = |mode| channel.sigma() * table.weight_sd(mode, channel.kernel(), channel.length());
            (0..table.modes()).map(|mode| sd(mode) * random.sample::<f32, _>(StandardNormal)).collect()
        };
        Self { table, model, weights: model.channels.iter().map(draw).collect() }
    }

    /// One channel's value at a point in local metres.
    ///
    /// # Errors
    /// If the point is off the floor, or there is no such channel.
    pub fn at(&self, point: Point2<f32>, channel: usize) -> Result<f32, Error> {
        let weights = self.weights.get(channel).ok_or(Error::NoSuchChannel)?;
        Ok(self.model.channels[channel].mean() + self.table.value(&self.table.locate(point, None)?, weights))
    }

    /// The table that the field is made of.
    pub fn table(&self) -> &'a Table<'a> {
        self.table
    }

    /// The model that it was drawn from.
    pub fn model(&self) -> &'a FieldModel {
        self.model
    }
}
