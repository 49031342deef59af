//! The records of an MCAP file, as far as they can be trusted. The format is at <https://mcap.dev/spec>.

use anyhow::{Result, bail, ensure};
use mcap::records::{Record, op};
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use mcap::{MAGIC, McapError};
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

/// The largest message or chunk, in bytes.
const LARGEST_RECORD: usize = 1 << 28;
const MOST_FILES: usize = 10_000;

/// Whether it is an MCAP file, or a folder that `ros2 bag record` made or that holds such files.
pub(crate) fn is_bag(path: &Path) -> bool {
    if path.is_dir() {
        return path.join("metadata.yaml").is_file() || !files_in(path, "mcap").is_empty();
    }
    let mut start = [0; MAGIC.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == MAGIC
}

fn files_in(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    paths.filter(|path| path.extension().is_some_and(|own| own == extension)).take(MOST_FILES + 1).collect()
}

/// A bag's files, in the order in which they were written.
pub(super) fn files_of(path: &Path) -> Result<Vec<PathBuf>> {
    let mut files = if path.is_dir() { files_in(path, "mcap") } else { vec![path.to_owned()] };
    if files.is_empty() {
        bail!("this bag is not in plain MCAP; convert it with {}", crate::files::text::CONVERT_BAG);
    }
    ensure!(files.len() <= MOST_FILES, "it has over the limit of {MOST_FILES} files");
    // So that bag_9 comes before bag_10.
    files.sort_by_key(|file| (file.as_os_str().len(), file.clone()));
    Ok(files)
}

/// How a file's records ended.
pub(super) enum Ending {
    Whole,
    /// In the middle of a record, as a power loss leaves it.
    Cut,
    /// In zeros, as a power loss may leave it too. The record before them may be partly zeros.
    Zeros,
    Damaged(McapError),
}

/// Hands over each schema, channel and message. A chunk's checksum is checked after its messages, unless
/// `checks_first`; only then does damage end the file before any of them, but a chunk that is cut short gives none.
pub(super) fn each_record(
    path: &Path,
    checks_first: bool,
    mut take: impl FnMut(Record<'_>) -> Result<()>,
) -> Result<Ending> {
    let options = LinearReaderOptions::default()
        .with_validate_chunk_crcs(true)
        .with_prevalidate_chunk_crcs(checks_first)
        .with_record_length_limit(LARGEST_RECORD);
    let (mut reader, mut file) =
        (LinearReader::new_with_options(options), BufReader::with_capacity(1 << 16, File::open(path)?));
    while let Some(event) = reader.next_event() {
        match event {
            // A length may be a lie, so memory grows only as bytes arrive.
            Ok(LinearReadEvent::ReadRequest(wanted)) => {
                let count = file.read(reader.insert(wanted.min(1 << 20)))?;
                reader.notify_read(count);
            }
            Ok(LinearReadEvent::Record { opcode: op::DATA_END, .. }) => break,
            Ok(LinearReadEvent::Record { opcode: 0, .. }) => return Ok(Ending::Zeros),
            Ok(LinearReadEvent::Record {
                opcode: opcode @ (op::SCHEMA | op::CHANNEL | op::MESSAGE),
                data,
            }) => match mcap::parse_record(opcode, data) {
                Ok(record) => take(record)?,
                Err(error) => return Ok(Ending::Damaged(error)),
            },
            Ok(LinearReadEvent::Record { .. }) => {}
            Err(McapError::UnexpectedEof) => return Ok(Ending::Cut),
            Err(error) => return Ok(Ending::Damaged(error)),
        }
    }
    Ok(Ending::Whole)
}
