//! A field that is drawn over all of an atlas.
//!
//! Each tile has an independent draw. They are mixed with weights whose squares sum to 1, and which fall smoothly to nothing
//! where a tile is cut. So the field has the model's variance everywhere, no seams, and the plan's walls.

use super::field::{Field, Truth};
use crate::files::Ground;
use crate::model::NamedModel;
use drumhead::internal::{Features, Tile};
use drumhead::{AnyBasis, Atlas, Error};

pub(crate) struct TiledField<'a> {
    atlas: &'a Atlas<'a>,
    floor: &'a AnyBasis<'a>,
    tiles: Vec<(Tile<'a>, Field<'a, AnyBasis<'a>>)>,
    model: &'a NamedModel,
}

/// The field of a seed on any ground.
pub(crate) fn draw_on<'a>(
    ground: &'a Ground<'a>,
    model: &'a NamedModel,
    seed: u64,
) -> Result<Box<dyn Truth + 'a>, Error> {
    let Some(atlas) = &ground.atlas else { return Ok(Box::new(Field::draw(&ground.basis, model, seed))) };
    let draw = |(index, table): (usize, _)| {
        Ok((atlas.tile(index)?, Field::draw(table, model, seed ^ (index as u64 + 1) << 40)))
    };
    let tiles = ground.tables().iter().enumerate().map(draw).collect::<Result<_, Error>>()?;
    Ok(Box::new(TiledField { atlas, floor: &ground.basis, tiles, model }))
}

impl Truth for TiledField<'_> {
    fn model(&self) -> &NamedModel {
        self.model
    }

    fn parts(&self, point: &[f32], channel: usize) -> Result<[f32; 2], Error> {
        let site = self.floor.locate(point, None)?;
        let at = [0, 1].map(|axis| self.floor.position(&site)[axis]);
        let (mut level, mut sum, mut squares) = (0.0, 0.0, 0.0);
        for (tile, field) in self.atlas.candidates(at, 0).map(|index| &self.tiles[index]) {
            if let Some(clearance) = tile.clearance(at) {
                let weight = (0.25 * std::f32::consts::PI * clearance.min(2.0)).sin();
                let [own_level, anomaly] = field.parts(&at, channel)?;
                (level, sum, squares) = (own_level, sum + weight * anomaly, squares + weight * weight);
            }
        }
        if squares > 0.0 { Ok([level, sum / f32::sqrt(squares)]) } else { Err(Error::OffFloor) }
    }
}
