//! Maps as files. The format is the core's; the host adds names and effects, as JSON in the map's note.

use super::effects::Effect;
use super::maps::Maps;
use crate::files::{Ground, InputFile};
use crate::log::CovariateColumns;
use crate::model::NamedModel;
use anyhow::{Context, Result, ensure};
use drumhead::internal::FileKind;
use drumhead::{Basis, Map, StoredAtlasMap, StoredMap};
use serde::{Deserialize, Serialize};

/// What the host keeps in a map's note.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Note {
    pub names: Vec<String>,
    #[serde(default, skip_serializing_if = "CovariateColumns::is_empty")]
    pub covariates: CovariateColumns,
    /// So that they can be shown without the table.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub effects: Vec<Effect>,
}

impl Note {
    /// With a model's names, and no effects.
    pub fn of(model: &NamedModel) -> Self {
        Self {
            names: model.names().to_vec(),
            covariates: model.covariate_columns.clone(),
            effects: Vec::new(),
        }
    }
}

/// A stored map, with its model.
pub(crate) struct MapFile<'a> {
    name: &'a str,
    model: NamedModel,
    /// A robot's map has none of its own.
    pub note: Note,
    /// For an atlas's map this is only its record.
    pub stored: StoredMap<'a>,
    pub of_atlas: Option<StoredAtlasMap<'a>>,
}

impl<'a> MapFile<'a> {
    /// Checks that a file is a map, and reads its model.
    pub fn open(file: &'a InputFile) -> Result<Self> {
        let explain = |error| file.explain(error, "map", "drumhead map");
        let is_of_atlas = FileKind::of(file.bytes()) == Some(FileKind::AtlasMap);
        let of_atlas = is_of_atlas.then(|| StoredAtlasMap::new(file.bytes())).transpose().map_err(explain)?;
        let stored = of_atlas
            .map_or_else(|| StoredMap::new(file.bytes()), |whole| Ok(whole.record()))
            .map_err(explain)?;
        // A robot's map may have a note of its own, or none.
        let note: Note = serde_json::from_slice(stored.note()).unwrap_or_default();
        let mut model = NamedModel::of_stored(&stored, &note.names);
        if note.covariates.names().len() == model.covariates.len() {
            model.covariate_columns = note.covariates.clone();
        }
        Ok(Self { name: file.name(), model, note, stored, of_atlas })
    }

    /// The model that the map was made with.
    pub fn model(&self) -> &NamedModel {
        &self.model
    }

    /// The one map, or that of each tile that has had any observation.
    pub fn tiles(&self) -> Vec<Option<StoredMap<'a>>> {
        self.of_atlas.map_or_else(
            || vec![Some(self.stored)],
            |whole| whole.tiles().map(|tile| tile.ok().flatten()).collect(),
        )
    }

    /// Of each table. `None` for the map of an atlas that has had no reading.
    pub fn modes(&self) -> Option<usize> {
        self.tiles().into_iter().flatten().next().map(|tile| tile.modes())
    }

    /// Refuses a ground that the map was not made on.
    pub fn check_ground(&self, ground: &Ground<'_>) -> Result<()> {
        let describe = |tiles: Option<usize>, modes: usize| {
            tiles.map_or(format!("{modes} modes"), |tiles| format!("an atlas of {tiles} tiles"))
        };
        let tiles = self.of_atlas.map(|whole| whole.tiles().len());
        ensure!(
            ground.basis.fingerprint() == self.stored.table_fingerprint()
                && tiles == ground.atlas.as_ref().map(|atlas| atlas.tiles()),
            "{} was made with another table ({}, fingerprint {:08x}) than this one ({}, {:08x}); give that table, or make the \
             map again with this one",
            self.name,
            describe(tiles, self.stored.modes()),
            self.stored.table_fingerprint(),
            describe(ground.atlas.as_ref().map(|atlas| atlas.tiles()), ground.modes()),
            ground.basis.fingerprint()
        );
        Ok(())
    }

    /// Loads the map into `memory`, which is grown to fit.
    pub fn load<'m>(&'m self, ground: &'m Ground<'m>, memory: &'m mut Vec<Vec<f32>>) -> Result<Maps<'m>> {
        self.check_ground(ground)?;
        Maps::load(ground, &self.model, &self.tiles(), memory).with_context(|| self.name.to_owned())
    }

    /// The same, for work that needs the core's own map on one basis.
    pub fn load_one<'m, B: Basis>(&'m self, table: &'m B, memory: &'m mut Vec<f32>) -> Result<Map<'m, B>> {
        self.check_ground(&Ground::of(table.any()))?;
        let mut map = self.model.start(table, memory).with_context(|| self.name.to_owned())?;
        map.load(&self.stored).with_context(|| self.name.to_owned())?;
        Ok(map)
    }
}
