//! Maps in the read-only form that a localizer holds in flash.

use super::effects::{Corrections, Effect};
use super::file::{MapFile, read_map};
use crate::files::InputFile;
use crate::model::names_for;
use crate::report::Report;
use anyhow::{Context, Result, anyhow};
use drumhead::Table;
use drumhead::internal::FileKind;
use drumhead::navigation::FrozenMap;
use std::path::Path;

/// The bytes of a frozen map.
pub(crate) struct FrozenFile {
    file: InputFile,
    /// Empty if it was read already frozen, since that format keeps no names.
    names: Vec<String>,
    /// Likewise.
    pub corrections: Corrections,
}

impl FrozenFile {
    /// Reads a map and freezes it, unless it is frozen already.
    pub fn read(table: &Table<'_>, path: &Path, report: Report) -> Result<Self> {
        let file = read_map(path, report)?;
        if FileKind::of(file.bytes()) == Some(FileKind::Frozen) {
            return Ok(Self { file, names: Vec::new(), corrections: Corrections::default() });
        }
        let (saved, mut memory) = (MapFile::open(&file)?, Vec::new());
        let mut map = saved.load(table, &mut memory)?;
        let mut bytes = vec![0; map.frozen_size()];
        map.freeze(&mut bytes).with_context(|| file.name().to_owned())?;
        let mut corrections = Corrections::of(&mut map, &saved.model().covariate_columns)?;
        // SLAM's map is of the field alone, and only notes its offset.
        corrections.hard_iron = corrections.hard_iron.or(Effect::hard_iron_among(saved.effects()));
        Ok(Self {
            file: InputFile::new(file.name(), bytes),
            names: saved.model().names().to_vec(),
            corrections,
        })
    }

    /// The name of the file that it came from, for messages.
    pub fn name(&self) -> &str {
        self.file.name()
    }

    pub fn bytes(&self) -> &[u8] {
        self.file.bytes()
    }

    /// The map, and a name for each of its channels.
    pub fn open<'a>(&'a self, table: &'a Table<'a>) -> Result<(FrozenMap<'a>, Vec<String>)> {
        let map = FrozenMap::new(table, self.bytes()).map_err(|error| {
            anyhow!("{}: {error}; `drumhead freeze` it again with this table", self.name())
        })?;
        Ok((map, names_for(&self.names, map.channels())))
    }
}
