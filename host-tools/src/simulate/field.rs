//! A field drawn from a model's prior.

use crate::model::{EvenGains, NamedModel};
use drumhead::internal::trend_features;
use drumhead::{Basis, Coordinates, Error, Likelihood, Table};
use rand::RngExt;
use rand_distr::StandardNormal;

/// One draw of each of a model's channels. It is made of a table's modes, and so has no finer detail: to
/// test a map fairly, draw it from a table with more modes than the map's.
#[derive(Debug)]
pub struct Field<'a, B = Table<'a>> {
    table: &'a B,
    model: &'a NamedModel,
    /// Each has one entry for each channel.
    weights: Vec<Vec<f32>>,
    trends: Vec<[f32; 2]>,
    gains: Vec<EvenGains>,
}

impl<'a, B: Basis> Field<'a, B> {
    /// Draws the field that belongs to a seed: the model's mean plus Σ wⱼ φⱼ, with each wⱼ from its normal
    /// prior, and any trend. A source −∇²u + k²u has its field's weights times λⱼ + k². O(m).
    pub fn draw(table: &'a B, model: &'a NamedModel, seed: u64) -> Self {
        let mut random = crate::probability::generator(seed, 0);
        let mut weights: Vec<Vec<f32>> = Vec::new();
        for channel in &model.channels {
            let draw = |mode| match (channel.decay(), weights.last()) {
                (Some(decay), Some(field)) => field[mode] * (table.eigenvalue(mode) + decay * decay),
                _ => {
                    channel.sigma() * table.weight_sd(mode, channel) * random.sample::<f32, _>(StandardNormal)
                }
            };
            weights.push((0..table.modes()).map(draw).collect());
        }
        let trends = model.channels.iter().map(|_| [(); 2].map(|()| random.sample(StandardNormal))).collect();
        let gains = model.channels.iter().map(|channel| EvenGains::of(table, channel)).collect();
        Self { table, model, weights, trends, gains }
    }

    /// One channel's value, probability or rate at a point in local metres, with no noise. O(m).
    ///
    /// # Errors
    /// If the point is off the floor, or there is no such channel.
    pub fn at(&self, point: impl Coordinates, channel: usize) -> Result<f32, Error> {
        self.value(point.coordinates(), channel)
    }
}

/// A simulated field, on one basis or on many.
pub(crate) trait Truth {
    /// The model that it was drawn from.
    fn model(&self) -> &NamedModel;

    /// A channel's prior mean at a point, and what the draw adds to that.
    fn parts(&self, point: &[f32], channel: usize) -> Result<[f32; 2], Error>;

    /// See [`Field::at`].
    fn value(&self, point: &[f32], channel: usize) -> Result<f32, Error> {
        let field: f32 = self.parts(point, channel)?.iter().sum();
        Ok(match self.model().channels[channel].likelihood() {
            Likelihood::Poisson => field.min(30.0).exp(),
            Likelihood::Bernoulli => crate::probability::normal_cdf(field.into()) as f32,
            _ => field,
        })
    }
}

impl<B: Basis> Truth for Field<'_, B> {
    fn model(&self) -> &NamedModel {
        self.model
    }

    fn parts(&self, point: &[f32], channel: usize) -> Result<[f32; 2], Error> {
        let weights = self.weights.get(channel).ok_or(Error::NoSuchChannel)?;
        let (model, site) = (&self.model.channels[channel], self.table.locate(point, None)?);
        let site = self.table.tuned(site, model);
        let [along_x, along_y] = trend_features(self.table, model, point, 1.0);
        Ok([
            model.decay().map_or(1.0, |decay| decay * decay) * (model.mean() + self.table.lift(&site)),
            self.table.value(&self.gains[channel].apply(self.table, site), weights)
                + model.sigma() * (self.trends[channel][0] * along_x + self.trends[channel][1] * along_y),
        ])
    }
}
