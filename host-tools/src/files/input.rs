//! A stored table or map in memory, with the name that messages give it.

use super::{Ground, text, whole};
use anyhow::{Result, anyhow, bail};
use drumhead::internal::FileKind;
use drumhead::{AnyBasis, Atlas, Error, Table};
use std::path::Path;

/// The bytes of a file, with its name for messages.
pub(crate) struct InputFile {
    name: String,
    bytes: Vec<u8>,
}

impl InputFile {
    /// Reads a file, or standard input if the path is `-`.
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self::new(&path.display().to_string(), whole::read(path)?))
    }

    /// Bytes that are already in memory.
    pub fn new(name: &str, bytes: Vec<u8>) -> Self {
        Self { name: name.to_owned(), bytes }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Opens the file as any basis, or as an atlas.
    pub fn ground(&self) -> Result<Ground<'_>> {
        if FileKind::of(&self.bytes) != Some(FileKind::Atlas) {
            return self.basis().map(Ground::of);
        }
        Atlas::new(&self.bytes)
            .and_then(Ground::of_atlas)
            .map_err(|error| self.explain(error, "table", "drumhead basis --tiles"))
    }

    /// The same for a ground that must be a floor plan, which comes with it.
    pub fn floor(&self) -> Result<(Ground<'_>, Table<'_>)> {
        let ground = self.ground()?;
        let floor = match &ground.basis {
            AnyBasis::Table(floor) => floor.clone(),
            _ => self.table()?,
        };
        Ok((ground, floor))
    }

    /// Opens the file as any basis.
    pub fn basis(&self) -> Result<AnyBasis<'_>> {
        if FileKind::of(&self.bytes) == Some(FileKind::Atlas) {
            bail!(
                "{} is an atlas, and this command cannot use one; give it a single table, from `drumhead basis` without --tiles",
                self.name
            );
        }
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

    /// Turns the core's refusal to open this as a `wanted` into advice. `maker` is the command that makes
    /// one.
    pub fn explain(&self, error: Error, wanted: &str, maker: &str) -> anyhow::Error {
        let name = &self.name;
        match (error, FileKind::of(&self.bytes)) {
            (Error::WrongKind, Some(_)) => {
                anyhow!(
                    "{name} is not a {wanted}: it is {}",
                    text::binary_kind(&self.bytes).unwrap_or_default()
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
