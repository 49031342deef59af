//! A map that is being made or merged: the core's own, on one basis or on an atlas.

use super::effects::effects;
use super::file::{MapFile, Note};
use crate::files::{Ground, InputFile, USUAL_PAGE};
use crate::model::NamedModel;
use crate::survey::SurveySink;
use anyhow::{Context, Result, ensure};
use drumhead::internal::MemoryFlash;
use drumhead::{AnyBasis, AtlasMap, Basis, Error, Health, Map, Prediction};

/// What a [`MapWriter`] works in: its RAM, and what stands in for an atlas's flash.
#[derive(Default)]
pub(crate) struct Workspace {
    pub memory: Vec<f32>,
    pub flash: Vec<u8>,
}

#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
pub(crate) enum MapWriter<'a> {
    One(Map<'a, AnyBasis<'a>>),
    Tiled(AtlasMap<'a, MemoryFlash<'a>>),
}

impl<'a> MapWriter<'a> {
    /// An empty one.
    pub fn new(
        ground: &'a Ground<'a>,
        model: &'a NamedModel,
        Workspace { memory, flash }: &'a mut Workspace,
    ) -> Result<Self> {
        let (Some(atlas), Some(size)) = (&ground.atlas, ground.state_bytes(&model.model())) else {
            return Ok(Self::One(model.start(&ground.basis, memory)?));
        };
        model.check(&ground.basis)?;
        ensure!(
            size <= 1 << 30,
            "the tiles' states would take over 1 GiB of flash; use fewer channels or modes, or --factors shared"
        );
        *flash = vec![0; size];
        memory.resize(ground.memory_bytes(&model.model()) / 4, 0.0);
        Ok(Self::Tiled(AtlasMap::new(
            atlas,
            model.model(),
            MemoryFlash::new(flash, 1, USUAL_PAGE),
            0..size as u32,
            memory,
        )?))
    }

    pub fn load(&mut self, file: &MapFile<'_>) -> Result<(), Error> {
        match (self, file.of_atlas) {
            (Self::One(map), None) => map.load(&file.stored),
            (Self::Tiled(map), Some(stored)) => map.load(&stored),
            _ => Err(Error::OtherTable),
        }
    }

    pub fn merge(&mut self, file: &MapFile<'_>) -> Result<bool, Error> {
        match (self, file.of_atlas) {
            (Self::One(map), None) => map.merge(&file.stored),
            (Self::Tiled(map), Some(stored)) => map.merge(&stored),
            _ => Err(Error::OtherTable),
        }
    }

    pub fn sink(&mut self) -> &mut dyn SurveySink {
        match self {
            Self::One(map) => map,
            Self::Tiled(map) => map,
        }
    }

    pub fn health(&mut self) -> Health {
        self.sink().health()
    }

    pub fn flush(&mut self) -> Result<(), Error> {
        match self {
            Self::One(map) => map.flush(),
            Self::Tiled(map) => map.flush()?,
        }
        Ok(())
    }

    pub fn predict(&mut self, position: &[f32], channel: usize) -> Result<Prediction, Error> {
        match self {
            Self::One(map) => map.predict(position, channel),
            Self::Tiled(map) => map.predict(position, channel),
        }
    }

    /// Writes the mean's slope along each axis.
    pub fn gradient(&mut self, position: &[f32], channel: usize, slopes: &mut [f32]) -> Result<(), Error> {
        for (axis, slope) in slopes.iter_mut().enumerate() {
            let direction = Vec::from_iter((0..position.len()).map(|other| f32::from(other == axis)));
            *slope = match self {
                Self::One(map) => map.slope(position, direction.as_slice(), channel)?,
                Self::Tiled(map) => map.slope(position, direction.as_slice(), channel)?,
            };
        }
        Ok(())
    }

    /// Its file, which leaves out any open stretch. The note gains whatever effects the map has learned.
    pub fn file(&mut self, ground: &Ground<'_>, mut note: Note) -> Result<InputFile> {
        let plain = InputFile::new("the map", self.export(&note)?);
        let (saved, mut memory) = (MapFile::open(&plain)?, Vec::new());
        if !saved.model().has_effects() {
            return Ok(plain);
        }
        note.effects.extend(effects(&mut saved.load(ground, &mut memory)?, saved.model())?);
        Ok(InputFile::new(plain.name(), self.export(&note)?))
    }

    fn export(&mut self, note: &Note) -> Result<Vec<u8>> {
        match self {
            Self::One(map) => export_unflushed(map, note),
            Self::Tiled(map) => {
                let mut bytes = Vec::new();
                map.export(&serde_json::to_vec(note)?, |piece| bytes.extend_from_slice(piece))
                    .context(TOO_LONG)?;
                Ok(bytes)
            }
        }
    }
}

const TOO_LONG: &str = "the channels' names are too long";

/// The file of one map, with every reading in.
pub(crate) fn export(map: &mut Map<'_, impl Basis>, note: &Note) -> Result<Vec<u8>> {
    map.flush();
    export_unflushed(map, note)
}

fn export_unflushed(map: &mut Map<'_, impl Basis>, note: &Note) -> Result<Vec<u8>> {
    let note = serde_json::to_vec(note)?;
    let mut export = map.export(&note).context(TOO_LONG)?;
    let mut bytes = vec![0; export.size()];
    export.read(map, &mut bytes)?;
    Ok(bytes)
}
