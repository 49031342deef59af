//! Tables of numbers, as people's loggers and spreadsheets save them.
//!
//! The start of a file decides its dialect and its columns. After that, rows stream through in
//! constant memory.

mod columns;
mod covariates;
mod dialect;
mod header;
mod lines;
mod number;
mod rows;
mod time;

pub use columns::{Columns, CovariateColumns};
pub(crate) use covariates::CovariateReader;
pub use number::Decimal;
pub(crate) use rows::{RowFault, Rows};

use crate::files;
use crate::report::Report;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// A table of text with a reading in each row. Its separator, encoding and header are worked out from its
/// start.
#[derive(Debug)]
pub struct Log {
    name: String,
    source: Source,
}

#[derive(Debug)]
enum Source {
    File(PathBuf),
    /// What came through a pipe.
    Spool(NamedTempFile),
    Text(String),
}

impl Log {
    /// The log at a path, or on standard input if the path is `-`. A pipe is copied to a temporary file,
    /// so that it can be read more than once.
    ///
    /// # Errors
    /// If it cannot be read.
    pub fn open(path: &Path) -> Result<Self> {
        let name =
            if files::is_stdin(path) { "standard input".to_owned() } else { path.display().to_string() };
        let spool = |input: &mut dyn Read| -> std::io::Result<Source> {
            let mut spool = NamedTempFile::new()?;
            std::io::copy(input, &mut spool)?;
            Ok(Source::Spool(spool))
        };
        let source = if files::is_stdin(path) {
            spool(&mut std::io::stdin())
        } else {
            File::open(path).and_then(|mut file| {
                if file.metadata()?.is_file() { Ok(Source::File(path.to_owned())) } else { spool(&mut file) }
            })
        };
        Ok(Self { source: source.with_context(|| format!("cannot read {name}"))?, name })
    }

    /// A log that is already in memory. `name` is for messages.
    pub fn from_text(name: &str, text: &str) -> Self {
        Self { name: name.to_owned(), source: Source::Text(text.to_owned()) }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Starts to read the log from its beginning.
    pub(crate) fn rows(&self, columns: &Columns, report: Report) -> Result<Rows<'_>> {
        let input: Box<dyn Read> = match &self.source {
            Source::File(path) => Box::new(File::open(path)?),
            Source::Spool(spool) => Box::new(spool.reopen()?),
            Source::Text(text) => Box::new(text.as_bytes()),
        };
        Rows::new(lines::Lines::new(input)?, columns, &self.name, report)
    }
}
