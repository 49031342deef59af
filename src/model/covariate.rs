//! Things besides the position on which a reading depends.

use crate::error::Error;

/// In [`Covariate::scale`]s from the reference. Beyond it `f32` has no digits left for the field.
const LARGEST_DEPARTURE: f32 = 1e5;

/// Something that a reading depends on linearly, such as the sensor's temperature or a motor's current:
///
/// ```text
/// reading = field(position) + Σ effect · (covariate − reference) + noise
/// ```
///
/// Each channel has its own effect of each covariate. Those are more weights of the one posterior, so the map
/// learns them as it goes, and its sd allows for them (Rasmussen and Williams, 2006, "Gaussian processes for machine
/// learning", section 2.7).
///
/// ```
/// use drumhead::{Channel, Covariate, Map, Model, Table, WithCovariates};
///
/// // A gas sensor that drifts with its temperature. The map is of what it would read at 20 °C.
/// const MODEL: Model = Model::new(&[Channel::new(3.0, 2.0, 0.1)]).with_covariates(&[Covariate::new(20.0, 2.0)]);
/// # let table = Table::new(include_bytes!("../../tests/golden/room.table"))?;
/// # let mut memory = [0.0; MODEL.memory_words(8)];
/// let mut map = Map::new(&table, MODEL, &mut memory)?;
/// for (celsius, gas) in [(18.0, 9.0), (26.0, 13.0)] {
///     map.observe(WithCovariates::new([1.0, 1.0], [celsius]), gas)?;
///     map.flush();
/// }
/// assert!((map.covariate_effect(0, 0)?.mean - 0.5).abs() < 0.01);
/// assert!((map.predict([1.0, 1.0], 0)?.mean - 10.0).abs() < 0.1);
/// # Ok::<(), drumhead::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Covariate {
    reference: f32,
    scale: f32,
}

impl Covariate {
    /// The size of its record: the reference and the scale.
    pub(crate) const BYTES: usize = 8;

    /// A covariate that has no effect at `reference`. Before any reading, a change of `scale` in it is taken to move
    /// a channel by up to about that channel's sigma. So a smaller scale assumes less.
    pub const fn new(reference: f32, scale: f32) -> Self {
        Self { reference, scale }
    }

    /// The cosine and the sine of the robot's yaw, for a sensor with an offset that turns with the robot. The offset
    /// may be up to about so many sigmas. See [`Reading::magnetometer`](crate::Reading::magnetometer).
    pub const fn heading(sigmas: f32) -> [Self; 2] {
        [Self::new(0.0, 1.0 / sigmas); 2]
    }

    /// The value at which it has no effect, and at which a query gives the field alone.
    pub const fn reference(&self) -> f32 {
        self.reference
    }

    /// See [`new`](Self::new).
    pub const fn scale(&self) -> f32 {
        self.scale
    }

    /// A value as a feature, whose weight has a prior sd of one sigma.
    #[doc(hidden)]
    pub fn standardise(&self, value: f32) -> f32 {
        (value - self.reference) / self.scale
    }

    /// Whether a standardised value can be used.
    pub(crate) fn is_in_range(standardised: f32) -> bool {
        standardised.abs() <= LARGEST_DEPARTURE
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let is_valid = self.reference.is_finite() && self.scale.is_normal() && self.scale > 0.0;
        if is_valid {
            Ok(())
        } else {
            Err(Error::BadModel("a covariate needs a finite reference and a positive scale"))
        }
    }

    pub(crate) fn encode(&self) -> [u8; Self::BYTES] {
        bytemuck::cast([self.reference, self.scale].map(f32::to_le_bytes))
    }

    pub(crate) fn decode(bytes: [u8; Self::BYTES]) -> Result<Self, Error> {
        let [reference, scale] = bytemuck::cast::<_, [[u8; 4]; 2]>(bytes).map(f32::from_le_bytes);
        let covariate = Self::new(reference, scale);
        covariate.check().map(|()| covariate).map_err(|_| Error::Malformed("model"))
    }
}

/// Refuses values that are not one usable number for each covariate.
#[inline(never)]
pub(crate) fn check_covariates(covariates: &[Covariate], values: &[f32]) -> Result<(), Error> {
    if values.len() != covariates.len() {
        return Err(Error::CovariateCount { expected: covariates.len(), found: values.len() });
    }
    covariates.iter().zip(values).try_for_each(|(covariate, &value)| match value {
        _ if Covariate::is_in_range(covariate.standardise(value)) => Ok(()),
        _ if value.is_finite() => Err(Error::OutOfRange),
        _ => Err(Error::NotFinite),
    })
}
