//! Where a command's `-o` goes: to a file, or with `-` to standard output.

use crate::files;
use crate::report::Report;
use anyhow::Result;
use std::io::Write;
use std::path::Path;

pub(super) struct Output<'a> {
    path: &'a Path,
    standard: &'a mut dyn Write,
    report: Report,
}

impl<'a> Output<'a> {
    pub fn new(path: &'a Path, standard: &'a mut dyn Write, report: Report) -> Self {
        Self { path, standard, report }
    }

    /// Writes the result, and gives the place for what the command has to say of it. That is standard error if the result
    /// has taken standard output.
    pub fn write_with(self, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<Box<dyn Write + 'a>> {
        if !files::is_standard(self.path) {
            return files::write_with(self.path, fill).map(|()| Box::new(self.standard) as _);
        }
        fill(self.standard)?;
        self.standard.flush()?;
        Ok(self.report.notes())
    }

    pub fn write(self, bytes: &[u8]) -> Result<Box<dyn Write + 'a>> {
        self.write_with(|out| Ok(out.write_all(bytes)?))
    }
}
