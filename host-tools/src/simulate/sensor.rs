//! Noisy readings of a simulated field.

use super::field::{Field, Truth};
use crate::probability::generator;
use drumhead::{Basis, Coordinates, Error, Likelihood, Table};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Poisson, StandardNormal, StudentT};

/// Reads a field as its model says that the sensor does. The errors are independent of each other.
#[derive(Debug)]
pub struct Sensor<'a, B = Table<'a>> {
    field: &'a Field<'a, B>,
    noise: Noise,
}

/// The errors of a [`Sensor`], for any field.
#[derive(Debug)]
pub(super) struct Noise(ChaCha8Rng);

impl<'a, B: Basis> Sensor<'a, B> {
    /// The sensor whose errors belong to a seed.
    pub fn new(field: &'a Field<'a, B>, seed: u64) -> Self {
        Self { field, noise: Noise::new(seed) }
    }

    /// One channel's reading at a position in local metres, with unit exposure. O(m).
    ///
    /// # Errors
    /// As for [`Field::at`].
    pub fn read(&mut self, position: impl Coordinates, channel: usize) -> Result<f32, Error> {
        self.noise.read(self.field, position.coordinates(), channel)
    }
}

impl Noise {
    pub fn new(seed: u64) -> Self {
        Self(generator(seed, 2))
    }

    pub fn read(&mut self, field: &dyn Truth, position: &[f32], channel: usize) -> Result<f32, Error> {
        let (expected, random) = (field.value(position, channel)?, &mut self.0);
        let model = &field.model().channels[channel];
        Ok(match model.likelihood() {
            Likelihood::Poisson => Poisson::new(expected).map_or(0.0, |counts| random.sample(counts)),
            Likelihood::Bernoulli => f32::from(random.random::<f32>() < expected),
            Likelihood::StudentT(freedom) => {
                expected + model.noise() * StudentT::new(freedom).map_or(0.0, |errors| random.sample(errors))
            }
            _ => expected + model.noise() * random.sample::<f32, _>(StandardNormal),
        })
    }
}
