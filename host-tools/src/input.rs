//! Tables and maps as files.

use crate::files;
use crate::model::NamedModel;
use crate::report::Report;
use anyhow::{Context, Result, anyhow, bail, ensure};
use drumhead::internal::{FileKind, saves_in_dump};
use drumhead::{AnyBasis, Basis, Channel, Error, Map, StoredMap, Table};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// What the host keeps in a map's note.
#[derive(Default, Serialize, Deserialize)]
struct Note {
    names: Vec<String>,
}

/// The bytes of a file, with its name for messages.
pub(crate) struct InputFile {
    name: String,
    bytes: Vec<u8>,
}

impl InputFile {
    /// Reads a file, or standard input if the path is `-`.
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self::new(&path.display().to_string(), files::read(path)?))
    }

    /// Reads a map, or takes the newest whole checkpoint out of a dump of a robot's flash.
    pub fn read_map(path: &Path, report: Report) -> Result<Self> {
        Self::read(path)?.unwrap_dump(report)
    }

    fn unwrap_dump(mut self, report: Report) -> Result<Self> {
        if FileKind::of(&self.bytes).is_some() {
            return Ok(self);
        }
        let saves: Vec<_> = saves_in_dump(&self.bytes).collect();
        if let Some(Err(error)) = saves.iter().find(|save| matches!(save, Err(Error::NewerVersion { .. }))) {
            bail!("{}: {error}; update drumhead", self.name);
        }
        let mut whole: Vec<_> = saves.iter().flatten().collect();
        whole.sort_by_key(|(number, _)| std::cmp::Reverse(*number));
        let mut opened = whole.into_iter().map(|(number, pieces)| (*number, pieces.concat()));
        let passed_over = |number, error| {
            report.warn(format_args!("{}: passed over checkpoint {number}: {error}", self.name))
        };
        match opened.find(|(number, bytes)| {
            StoredMap::new(bytes).map_err(|error| passed_over(*number, error)).is_ok()
        }) {
            Some((number, bytes)) => {
                report.note(format_args!("{} is a dump of flash; taking checkpoint {number}", self.name));
                self.bytes = bytes;
            }
            None => ensure!(
                saves.is_empty(),
                "{} is a dump of flash, but no checkpoint in it is whole; dump all of the region",
                self.name
            ),
        }
        Ok(self)
    }

    /// Bytes that are already in memory.
    pub fn new(name: &str, bytes: Vec<u8>) -> Self {
        Self { name: name.to_owned(), bytes }
    }

    /// The bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Opens the file as any basis.
    pub fn basis(&self) -> Result<AnyBasis<'_>> {
        AnyBasis::new(&self.bytes).map_err(|error| self.explain(error, "table", "drumhead basis"))
    }

    /// Opens the file as a floor plan's table.
    pub fn table(&self) -> Result<Table<'_>> {
        match self.basis()? {
            AnyBasis::Table(table) => Ok(table),
            _ => bail!(
                "{} is not made from a floor plan alone, and this needs one that is; see `drumhead basis PLAN`",
                self.name
            ),
        }
    }

    /// Opens the file as a map.
    pub fn map(&self) -> Result<MapFile<'_>> {
        let stored =
            StoredMap::new(&self.bytes).map_err(|error| self.explain(error, "map", "drumhead map"))?;
        let channels: Vec<Channel> = stored.channels().collect();
        // A robot's map may have a note of its own, or none.
        let note: Note = serde_json::from_slice(stored.note()).unwrap_or_default();
        Ok(MapFile {
            name: &self.name,
            model: NamedModel::new(&stored.model(&channels), &note.names),
            has_names: !note.names.is_empty(),
            stored,
        })
    }

    fn explain(&self, error: Error, wanted: &str, maker: &str) -> anyhow::Error {
        let name = &self.name;
        match (error, FileKind::of(&self.bytes)) {
            (Error::WrongKind, Some(_)) => {
                anyhow!(
                    "{name} is not a {wanted}: it is {}",
                    crate::text::binary_kind(&self.bytes).unwrap_or_default()
                )
            }
            (_, None) => anyhow!(
                "{name} is not a {wanted}; check the order of the arguments, or make one with `{maker}`"
            ),
            (Error::NewerVersion { .. }, _) => anyhow!("{name}: {error}; update drumhead"),
            _ => anyhow!("{name}: {error}; copy it again, or make it again with `{maker}`"),
        }
    }
}

/// A stored map, with its model.
pub(crate) struct MapFile<'a> {
    name: &'a str,
    model: NamedModel,
    has_names: bool,
    pub stored: StoredMap<'a>,
}

impl MapFile<'_> {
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

/// The bytes of a map, with every reading in and with its channels' names.
pub(crate) fn map_bytes(map: &mut Map<'_, impl Basis>, names: &[String]) -> Result<Vec<u8>> {
    let note = serde_json::to_vec(&Note { names: names.to_vec() })?;
    map.flush();
    let mut export = map.export(&note).context("the channels' names are too long")?;
    let mut bytes = vec![0; export.size()];
    export.read(map, &mut bytes)?;
    Ok(bytes)
}
