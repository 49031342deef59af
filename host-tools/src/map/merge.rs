//! Combines stored maps into the map of all their readings.
//!
//! The core does the sum, and sees that no reading counts twice. This checks the channels' names, which the
//! core does not know, and turns its refusals into advice.

use super::file::{MapFile, Note};
use super::writer::{MapWriter, Workspace};
use crate::files::{Ground, InputFile};
use crate::report::Report;
use anyhow::{Result, bail};
use drumhead::Error;

pub(crate) struct Merged {
    pub file: InputFile,
    pub readings: u64,
}

/// Merges maps of one ground and one model. The `others` are taken one at a time, so only one need be in
/// memory.
pub(crate) fn merge(
    ground: &Ground<'_>,
    first: &InputFile,
    others: impl IntoIterator<Item = Result<InputFile>>,
    report: Report,
) -> Result<Merged> {
    let (first, mut workspace) = (MapFile::open(first)?, Workspace::default());
    first.check_ground(ground)?;
    let mut map = MapWriter::new(ground, first.model(), &mut workspace)?;
    map.load(&first)?;
    let has_names = |file: &MapFile<'_>| !file.note.names.is_empty();
    let mut names = has_names(&first).then(|| first.model().names().to_vec());
    let mut covariates = first.model().covariate_columns.clone();
    let mut has_version_1 = first.stored.version() == 1;
    for file in others {
        let file = file?;
        let (other, shown) = (MapFile::open(&file)?, file.name());
        let own = other.model().names();
        if has_names(&other) && names.is_none() {
            covariates = other.model().covariate_columns.clone();
        }
        if has_names(&other) && *names.get_or_insert_with(|| own.to_vec()) != own {
            bail!(
                "{shown} maps {own:?}, and the maps before it {:?}; merge maps of the same channels",
                names.unwrap_or_default()
            );
        }
        if has_names(&other) && other.model().covariate_columns != covariates {
            bail!(
                "{shown} has the covariates {:?}, and the maps before it {:?}; make every map with one --model",
                other.model().covariate_columns.names(),
                covariates.names()
            );
        }
        has_version_1 |= other.stored.version() == 1;
        match map.merge(&other) {
            Ok(true) if has_version_1 => report.warn(format_args!(
                "{shown} or a map before it is of format version 1, which cannot show whether it was made from a part \
                 of another's log; if it was, those readings now count twice, so make it again from its log"
            )),
            Ok(true) => {}
            Ok(false) => report
                .warn(format_args!("{shown} has no reading that is not already in; it is not counted twice")),
            Err(error @ Error::OtherModel) => {
                bail!("{shown}: {error}; `drumhead fit` one model, and make every map with that --model")
            }
            Err(error @ Error::Overlap) => {
                bail!(
                    "{shown}: {error}; merge the maps that they were made from instead, or each robot's latest map alone"
                )
            }
            Err(error @ (Error::TooManyOrigins | Error::TooOld)) => {
                bail!("{shown}: {error}; give the logs to one `drumhead map` instead")
            }
            Err(error) => bail!("{shown}: {error}; make every map with the one table"),
        }
    }
    let note = Note { names: names.unwrap_or_default(), covariates, effects: Vec::new() };
    Ok(Merged { file: map.file(ground, note)?, readings: map.sink().readings() })
}
