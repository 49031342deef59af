//! A field drawn from a model's prior.

use crate::FieldModel;
use drumhead::{Basis, Coordinates, Error, Likelihood, Table};
use rand::{Rng, RngExt};
use rand_distr::{Poisson, StandardNormal, StudentT};

/// One draw of each of a model's channels, made of a table's modes.
pub struct Field<'a, B = Table<'a>> {
    table: &'a B,
    model: &'a FieldModel,
    weights: Vec<Vec<f32>>,
}

impl<'a, B: Basis> Field<'a, B> {
    /// Draws the field that belongs to a seed. Its mean is the model's.
    pub fn draw(table: &'a B, model: &'a FieldModel, seed: u64) -> Self {
        let mut random = super::generator(seed, 0);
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
        Self { table, model, weights }
    }

    /// One channel's value, probability or rate at a point in local metres.
    ///
    /// # Errors
    /// If the point is off the floor, or there is no such channel.
    pub fn at(&self, point: impl Coordinates, channel: usize) -> Result<f32, Error> {
        let weights = self.weights.get(channel).ok_or(Error::NoSuchChannel)?;
        let (model, site) = (&self.model.channels[channel], self.table.locate(point.coordinates(), None)?);
        let site = self.table.tuned(site, model);
        let field = model.decay().map_or(1.0, |decay| decay * decay)
            * (model.mean() + self.table.lift(&site))
            + self.table.value(&site, weights);
        Ok(match model.likelihood() {
            Likelihood::Poisson => field.min(30.0).exp(),
            Likelihood::Bernoulli => crate::learn::normal_cdf(field.into()) as f32,
            _ => field,
        })
    }

    /// What a sensor reads of one channel at a point, with unit exposure.
    ///
    /// # Errors
    /// As for [`at`](Self::at).
    pub fn read(&self, point: impl Coordinates, channel: usize, random: &mut impl Rng) -> Result<f32, Error> {
        let (expected, model) = (self.at(point, channel)?, &self.model.channels[channel]);
        Ok(match model.likelihood() {
            Likelihood::Poisson => Poisson::new(expected).map_or(0.0, |counts| random.sample(counts)),
            Likelihood::Bernoulli => f32::from(random.random::<f32>() < expected),
            Likelihood::StudentT(freedom) => {
                expected + model.noise() * StudentT::new(freedom).map_or(0.0, |errors| random.sample(errors))
            }
            _ => expected + model.noise() * random.sample::<f32, _>(StandardNormal),
        })
    }

    /// The table that the field is made of.
    pub fn table(&self) -> &'a B {
        self.table
    }

    /// The model that it was drawn from.
    pub fn model(&self) -> &'a FieldModel {
        self.model
    }
}
