//! The layout of a stored map, which owes nothing to the layout in memory.

use crate::basis::Basis;
use crate::map::Map;
use crate::posterior::Shape;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Header {
    #[serde(with = "postcard::fixint::le")]
    pub table: u32,
    pub modes: u16,
    pub channels: u8,
    pub factors: u8,
    pub shared: bool,
    pub spacing: f32,
    pub half_life: Option<f32>,
    pub readings: u64,
    pub origins: u8,
    /// Which origin the robot that saved the map was adding to.
    pub own: Option<u8>,
    pub note_len: u16,
}

impl Header {
    pub fn of<B: Basis>(map: &Map<'_, B>, note_len: u16) -> Self {
        Self {
            table: map.basis().fingerprint(),
            modes: map.basis().modes() as u16,
            channels: map.model().channels().len() as u8,
            factors: map.model().factors() as u8,
            shared: map.model().has_shared_factor(),
            spacing: map.spacing(),
            half_life: map.model().half_life(),
            origins: map.ledger.origins().len() as u8,
            own: map.ledger.own.map(|own| own as u8),
            readings: map.readings,
            note_len,
        }
    }

    pub fn numbers(&self) -> Numbers {
        let sides = if self.shared { self.channels } else { 1 };
        Numbers {
            shape: Shape::new(usize::from(self.modes) + 1, sides.into()),
            factors: self.factors.into(),
            factor: 0,
            row: 0,
            column: 0,
        }
    }
}

/// How many `f32`s are stored for one factor.
pub(super) const fn numbers_in(Shape { rows, sides, .. }: Shape) -> usize {
    rows * (rows + 1) / 2 + (sides + 1) * rows
}

/// One stored `f32`.
pub(super) struct Number {
    /// Where it is in the memory of the posteriors, in words.
    pub offset: usize,
    pub kind: Kind,
}

pub(super) enum Kind {
    /// An entry of D.
    Pivot,
    /// The prior precision that the factor holds for a weight.
    Held,
    Other,
}

/// The numbers of a map in stored order. For each factor: each row of the triangle, from its
/// diagonal on, then each channel's weights, and then the prior precisions held.
#[derive(Clone)]
pub(super) struct Numbers {
    shape: Shape,
    factors: usize,
    factor: usize,
    row: usize,
    column: usize,
}

impl Numbers {
    /// How many there are from the very start.
    pub fn total(&self) -> usize {
        self.factors * numbers_in(self.shape)
    }
}

impl Iterator for Numbers {
    type Item = Number;

    fn next(&mut self) -> Option<Number> {
        let Self { shape, factor, row, column, .. } = *self;
        if factor == self.factors {
            return None;
        }
        let within = match row.checked_sub(shape.rows) {
            None => shape.offset(row, column),
            Some(side) => shape.weight_offset(side, column),
        };
        self.column += 1;
        if self.column == shape.rows {
            self.row += 1;
            if self.row > shape.rows + shape.sides {
                (self.factor, self.row) = (factor + 1, 0);
            }
            self.column = if self.row < shape.rows { self.row } else { 0 };
        }
        let offset = 4 * factor * shape.posterior_quads() + within;
        let kind = if row == column {
            Kind::Pivot
        } else if row == shape.rows + shape.sides {
            Kind::Held
        } else {
            Kind::Other
        };
        Some(Number { offset, kind })
    }
}
