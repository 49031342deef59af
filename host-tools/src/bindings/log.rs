//! Logs from arrays.

use crate::files;
use anyhow::{Result, ensure};
use std::fmt::Write;
use std::path::Path;

/// One column of a log.
#[derive(Debug)]
pub enum Cells {
    /// Each is written so that it reads back as the very same number.
    Numbers(Vec<f64>),
    /// Labels, dates, or numbers with a logger's own marks among them.
    Texts(Vec<String>),
}

impl Cells {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Texts(texts) => texts.len(),
        }
    }
}

/// Writes named columns as a log for a command to read, with the header and each row on one line.
///
/// # Errors
/// If their lengths differ, or it cannot be written.
pub fn write_log(path: &Path, columns: &[(String, Cells)]) -> Result<()> {
    let rows = columns.first().map_or(0, |(_, cells)| cells.len());
    ensure!(columns.iter().all(|(_, cells)| cells.len() == rows), "the columns' lengths differ");
    let one_line = |text: &str| text.replace(['\r', '\n'], " ");
    files::write_with(path, |out| {
        let (mut writer, mut number) = (csv::Writer::from_writer(out), String::new());
        writer.write_record(columns.iter().map(|(name, _)| one_line(name)))?;
        for row in 0..rows {
            for (_, cells) in columns {
                match cells {
                    Cells::Numbers(numbers) => {
                        number.clear();
                        write!(number, "{}", numbers[row])?;
                        writer.write_field(&number)?;
                    }
                    Cells::Texts(texts) => writer.write_field(one_line(&texts[row]))?,
                }
            }
            writer.write_record(None::<&str>)?;
        }
        Ok(writer.flush()?)
    })
}
