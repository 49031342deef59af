//! Maps as files. The format is the core's; the host adds names and effects, as JSON in the map's note.

use super::effects::{Effect, effects};
use crate::files::InputFile;
use crate::log::CovariateColumns;
use crate::model::NamedModel;
use crate::report::Report;
use anyhow::{Context, Result, bail, ensure};
use drumhead::internal::{FileKind, saves_in_dump};
use drumhead::{Basis, Channel, Covariate, Error, Map, StoredMap};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// What the host keeps in a map's note.
#[derive(Default, Serialize, Deserialize)]
struct Note {
    names: Vec<String>,
    #[serde(default, skip_serializing_if = "CovariateColumns::is_empty")]
    covariates: CovariateColumns,
    /// So that they can be shown without the table.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    effects: Vec<Effect>,
}

/// Reads a map's file, or takes the newest whole checkpoint out of a dump of a robot's flash.
pub(crate) fn read_map(path: &Path, report: Report) -> Result<InputFile> {
    let file = InputFile::read(path)?;
    if FileKind::of(file.bytes()).is_some() {
        return Ok(file);
    }
    Ok(newest_checkpoint(&file, report)?.unwrap_or(file))
}

/// `None` if the file holds no trace of a checkpoint, and so is no dump of flash.
fn newest_checkpoint(dump: &InputFile, report: Report) -> Result<Option<InputFile>> {
    let name = dump.name();
    let saves: Vec<_> = saves_in_dump(dump.bytes()).collect();
    if let Some(Err(error)) = saves.iter().find(|save| matches!(save, Err(Error::NewerVersion { .. }))) {
        bail!("{name}: {error}; update drumhead");
    }
    let mut whole: Vec<_> = saves.iter().flatten().collect();
    whole.sort_by_key(|(number, _)| std::cmp::Reverse(*number));
    for (number, pieces) in whole {
        let bytes = pieces.concat();
        if let Err(error) = StoredMap::new(&bytes) {
            report.warn(format_args!("{name}: passed over checkpoint {number}: {error}"));
            continue;
        }
        report.note(format_args!("{name} is a dump of flash; taking checkpoint {number}"));
        return Ok(Some(InputFile::new(name, bytes)));
    }
    ensure!(
        saves.is_empty(),
        "{name} is a dump of flash, but no checkpoint in it is whole; dump all of the region"
    );
    Ok(None)
}

/// A stored map, with its model.
pub(crate) struct MapFile<'a> {
    name: &'a str,
    model: NamedModel,
    has_names: bool,
    effects: Vec<Effect>,
    pub stored: StoredMap<'a>,
}

impl<'a> MapFile<'a> {
    /// Checks that a file is a map, and reads its model.
    pub fn open(file: &'a InputFile) -> Result<Self> {
        let stored =
            StoredMap::new(file.bytes()).map_err(|error| file.explain(error, "map", "drumhead map"))?;
        let channels: Vec<Channel> = stored.channels().collect();
        // A robot's map may have a note of its own, or none.
        let note: Note = serde_json::from_slice(stored.note()).unwrap_or_default();
        let covariates: Vec<Covariate> = stored.covariates().collect();
        let mut model = NamedModel::new(&stored.model(&channels).with_covariates(&covariates), &note.names);
        if note.covariates.names().len() == covariates.len() {
            model.covariate_columns = note.covariates;
        }
        Ok(Self {
            name: file.name(),
            model,
            has_names: !note.names.is_empty(),
            effects: note.effects,
            stored,
        })
    }

    /// As the host worked them out when it wrote the file. A robot's map has none.
    pub fn effects(&self) -> &[Effect] {
        &self.effects
    }

    /// Whether the channels have names of their own. A robot's do not.
    pub fn has_names(&self) -> bool {
        self.has_names
    }

    /// The model that the map was made with.
    pub fn model(&self) -> &NamedModel {
        &self.model
    }

    /// Loads the map into `memory`, which is grown to fit.
    pub fn load<'m, B: Basis>(&'m self, table: &'m B, memory: &'m mut Vec<f32>) -> Result<Map<'m, B>> {
        ensure!(
            table.fingerprint() == self.stored.table_fingerprint(),
            "{} was made with another table ({} modes, fingerprint {:08x}) than this one ({} modes, {:08x}); give \
             that table, or make the map again with this one",
            self.name,
            self.stored.modes(),
            self.stored.table_fingerprint(),
            table.modes(),
            table.fingerprint()
        );
        let mut map = self.model.start(table, memory).with_context(|| self.name.to_owned())?;
        map.load(&self.stored).with_context(|| self.name.to_owned())?;
        Ok(map)
    }
}

/// The bytes of a map, with every reading in and with the names of its channels and its covariates.
pub(crate) fn map_bytes(
    map: &mut Map<'_, impl Basis>,
    names: &[String],
    covariates: &CovariateColumns,
) -> Result<Vec<u8>> {
    map_bytes_noting(map, names, covariates, &[])
}

/// The same, with some effects that were taken off the readings before the map had them.
pub(crate) fn map_bytes_noting(
    map: &mut Map<'_, impl Basis>,
    names: &[String],
    covariates: &CovariateColumns,
    taken_off: &[Effect],
) -> Result<Vec<u8>> {
    map.flush();
    let effects = [taken_off, &effects(map, names, covariates)?].concat();
    let note = serde_json::to_vec(&Note { names: names.to_vec(), covariates: covariates.clone(), effects })?;
    let mut export = map.export(&note).context("the channels' names are too long")?;
    let mut bytes = vec![0; export.size()];
    export.read(map, &mut bytes)?;
    Ok(bytes)
}
