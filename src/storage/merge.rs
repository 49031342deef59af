//! Adds another map's information to this one's.

use super::StoredMap;
use crate::basis::Basis;
use crate::error::Error;
use crate::map::{Map, Overlap, Progress};

impl<B: Basis> Map<'_, B> {
    /// Makes this the map of its own readings and a stored map's, with the prior counted once. Says
    /// whether the stored map had anything new. O(m³): it costs about 2m/3 updates for each factor.
    ///
    /// Nothing is counted twice. A map whose readings are all here already changes nothing, and one
    /// that has all of this map's readings replaces it.
    ///
    /// # Errors
    /// [`Error::OtherTable`], [`Error::OtherModel`], [`Error::TooManyOrigins`], or
    /// [`Error::Overlap`] if the two have some readings in common and each has others too.
    pub fn merge(&mut self, stored: &StoredMap<'_>) -> Result<bool, Error> {
        stored.index.check_fits(&mut { stored.bytes }, self)?;
        self.finish();
        match self.ledger.overlap(stored.origins()) {
            Overlap::Within => return Ok(false),
            Overlap::Partial => return Err(Error::Overlap),
            Overlap::Around => {
                let (own, has_restarted) = (self.ledger.own_id(), self.ledger.has_restarted);
                stored.index.replace(&mut { stored.bytes }, self)?;
                self.ledger.resume(own);
                self.ledger.has_restarted = has_restarted && self.ledger.own.is_some();
            }
            Overlap::None => {
                if !self.ledger.has_room(stored.origins().count()) {
                    return Err(Error::TooManyOrigins);
                }
                // A faded prior would be lost in the rounding when the stored one is taken out.
                while self.settle() == Progress::Working {}
                (0..self.memory.factors).for_each(|factor| self.add_factor(stored, factor));
                stored.origins().for_each(|origin| self.ledger.push(origin));
                self.readings = self.readings.saturating_add(stored.readings());
            }
        }
        Ok(true)
    }

    /// The stored information is Σ d_i u_i u_iᵀ over the rows of its factor, so each row is an
    /// observation, of the value that the stored weights give it. The stored prior is then taken
    /// back out, as observations with negative precision; what remains is at least this map's own.
    fn add_factor(&mut self, stored: &StoredMap<'_>, factor: usize) {
        let shape = self.memory.shape;
        let numbers = stored.numbers(factor);
        let (mut triangle, vectors) =
            numbers.split_at_checked(shape.rows * (shape.rows + 1) / 2).unwrap_or_default();
        let vector = |index: usize| {
            vectors.iter().skip(index * shape.rows).take(shape.rows).map(|&bytes| f32::from_le_bytes(bytes))
        };
        for row in 0..shape.rows {
            let mut entries = triangle
                .split_off(..shape.rows - row)
                .unwrap_or_default()
                .iter()
                .map(|&bytes| f32::from_le_bytes(bytes));
            let (Some(precision), Some(part)) = (entries.next(), self.memory.part(factor)) else { return };
            part.posterior.unwhiten(row, core::iter::once(1.0).chain(entries), part.row);
            for side in 0..shape.sides {
                let value = vector(side).zip(part.row.as_flattened()).map(|(weight, x)| weight * x).sum();
                part.row
                    .as_flattened_mut()
                    .get_mut(shape.rows + side)
                    .into_iter()
                    .for_each(|slot| *slot = value);
            }
            self.absorb(factor, precision, false);
        }
        for (row, precision) in vector(shape.sides).enumerate() {
            self.absorb_whitened(factor, row, core::iter::once(1.0), 0.0, -precision);
        }
        // Only a stored map that held less than its own prior could have left a pivot below the floor.
        self.memory.part(factor).into_iter().for_each(|mut part| part.posterior.fade(1.0));
    }
}
