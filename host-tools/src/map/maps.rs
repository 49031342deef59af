//! A stored map, loaded to be asked about. That of an atlas is a map for each tile, all in memory at once.

use crate::files::Ground;
use crate::model::NamedModel;
use anyhow::Result;
use drumhead::{AnyBasis, Coordinates, Error, Map, Model, Prediction, StoredMap};

pub(crate) struct Maps<'a> {
    ground: &'a Ground<'a>,
    /// One for each of the ground's tables.
    maps: Vec<Map<'a, AnyBasis<'a>>>,
    /// Whether each has had any observation.
    is_mapped: Vec<bool>,
}

impl<'a> Maps<'a> {
    /// Loads each table's map, if it has one, into `memory`, which is grown to fit.
    pub(super) fn load(
        ground: &'a Ground<'a>,
        model: &'a NamedModel,
        stored: &[Option<StoredMap<'_>>],
        memory: &'a mut Vec<Vec<f32>>,
    ) -> Result<Self> {
        memory.resize(stored.len(), Vec::new());
        let mut maps = Vec::new();
        for ((table, stored), memory) in ground.tables().iter().zip(stored).zip(memory) {
            let mut map = model.start(table, memory)?;
            stored.iter().try_for_each(|stored| map.load(stored))?;
            maps.push(map);
        }
        Ok(Self { ground, maps, is_mapped: stored.iter().map(Option::is_some).collect() })
    }

    pub fn ground(&self) -> &'a Ground<'a> {
        self.ground
    }

    pub fn model(&self) -> Model<'a> {
        *self.maps[0].model()
    }

    /// The one that answers for a position.
    pub fn at(&mut self, position: &impl Coordinates) -> Result<&mut Map<'a, AnyBasis<'a>>, Error> {
        Ok(&mut self.maps[self.ground.owner(position.coordinates())?])
    }

    pub fn predict(&mut self, position: impl Coordinates, channel: usize) -> Result<Prediction, Error> {
        self.at(&position)?.predict(position, channel)
    }

    /// The estimate and the sd of something that each tile learns for itself, from all of them.
    ///
    /// Each is weighed by its precision. They have readings and a prior in common, so their errors do not average out: the sd is
    /// that of a typical tile.
    pub fn pooled<const N: usize>(
        &mut self,
        of: impl Fn(&mut Map<'a, AnyBasis<'a>>) -> Result<[Prediction; N], Error>,
    ) -> Result<[[f32; 2]; N]> {
        let is_any_mapped = self.is_mapped.contains(&true);
        let mapped =
            self.maps.iter_mut().zip(&self.is_mapped).filter(|(_, is_mapped)| **is_mapped || !is_any_mapped);
        let each: Vec<[Prediction; N]> = mapped.map(|(map, _)| of(map)).collect::<Result<_, _>>()?;
        Ok(std::array::from_fn(|part| match &each[..] {
            [only] => [only[part].mean, only[part].sd],
            _ => {
                let precision = |own: &[Prediction; N]| f64::from(own[part].sd).powi(-2).min(1e200);
                let total: f64 = each.iter().map(precision).sum();
                let mean =
                    each.iter().map(|own| precision(own) * f64::from(own[part].mean)).sum::<f64>() / total;
                [mean as f32, (each.len() as f64 / total).sqrt() as f32]
            }
        }))
    }
}
