//! Takes a map out of a dump of a robot's flash.

use crate::files::{Ground, InputFile};
use crate::model::NamedModel;
use crate::report::Report;
use anyhow::{Context, Result, bail, ensure};
use drumhead::internal::{Dump, FileKind, saves_in_dump};
use drumhead::{AtlasMap, Error, StoredMap};
use std::path::Path;

/// Reads a map's file, or takes the map out of a dump of a robot's flash. That of an atlas needs the atlas.
pub(crate) fn read_map(path: &Path, ground: Option<&Ground<'_>>, report: Report) -> Result<InputFile> {
    let file = InputFile::read(path)?;
    if FileKind::of(file.bytes()).is_some() {
        return Ok(file);
    }
    if let Some(dump) = Dump::find(file.bytes()) {
        let bytes = dump.map_err(Into::into).and_then(|dump| export_tiles(&file, &dump, ground));
        report.note(format_args!("{} is a dump of an atlas's flash", file.name()));
        return Ok(InputFile::new(
            file.name(),
            bytes.with_context(|| format!("{}, which must have all of the region", file.name()))?,
        ));
    }
    Ok(newest_checkpoint(&file, report)?.unwrap_or(file))
}

/// Starts the robot's own map on a copy of its flash, and exports that.
fn export_tiles(file: &InputFile, dump: &Dump, ground: Option<&Ground<'_>>) -> Result<Vec<u8>> {
    let atlas = ground
        .and_then(|ground| ground.atlas.as_ref())
        .context("it can only be read with its atlas; give that as the table")?;
    let (mut region, mut record, mut bytes) = (file.bytes()[dump.region()].to_vec(), Vec::new(), Vec::new());
    let mut flash = dump.flash(&mut region);
    dump.read_record(&mut flash, &mut |piece| record.extend_from_slice(piece))?;
    let model = NamedModel::of_stored(&StoredMap::new(&record)?, &[]);
    let mut memory = vec![0.0; model.model().atlas_memory_words(atlas.modes()).min(1 << 28)];
    let mut map = AtlasMap::new(atlas, model.model(), flash, 0..dump.region().len() as u32, &mut memory)?;
    map.export(&[], |piece| bytes.extend_from_slice(piece))?;
    Ok(bytes)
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
