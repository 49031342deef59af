//! Reads and writes whole files. A read is bounded in size, and a failed write leaves the old file as it was.

use anyhow::{Context, Result, ensure};
use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::path::Path;

/// The largest file that is read into memory whole.
const MAX_BYTES: u64 = 1 << 29;
const NOT_STANDARD: &str = "this output cannot be standard output; name a file";

/// Reads a file, or standard input if the path is `-`.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let load = |bytes: &mut Vec<u8>| -> Result<()> {
        let too_large = || format!("it is over the limit of {} MiB", MAX_BYTES >> 20);
        let source: Box<dyn Read> = if is_standard(path) {
            Box::new(std::io::stdin())
        } else {
            let file = File::open(path)?;
            ensure!(file.metadata()?.len() <= MAX_BYTES, too_large());
            Box::new(file)
        };
        ensure!(source.take(MAX_BYTES + 1).read_to_end(bytes)? as u64 <= MAX_BYTES, too_large());
        Ok(())
    };
    load(&mut bytes).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(bytes)
}

/// Whether a path is `-`, which stands for standard input or output.
pub(crate) fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// Writes a file so that it appears whole or not at all.
pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with(path, |out| Ok(out.write_all(bytes)?))
}

/// As [`write`], for contents that are made piece by piece.
pub(crate) fn write_with(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let buffered = |file: &File| -> Result<()> {
        let mut out = BufWriter::new(file);
        fill(&mut out)?;
        Ok(out.flush()?)
    };
    let attempt = || -> Result<()> {
        ensure!(!is_standard(path), NOT_STANDARD);
        // Renaming would replace a link, a device or a pipe, and not write to it.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if target.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return buffered(&File::options().write(true).open(target)?);
        }
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
        let folder = folder.unwrap_or(Path::new("."));
        ensure!(folder.is_dir(), "there is no folder {}; make it first", folder.display());
        // The usual permissions, and not a temporary file's private ones.
        let temporary = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
        buffered(temporary.as_file())?;
        temporary.as_file().sync_all()?;
        temporary.persist(target)?;
        Ok(())
    };
    attempt().with_context(|| format!("cannot write {}", path.display()))
}

/// Refuses to write a result over one of the files that it is made from.
pub(crate) fn check_distinct<'p>(output: &Path, inputs: impl IntoIterator<Item = &'p Path>) -> Result<()> {
    let Some(target) = output.canonicalize().ok().filter(|_| !is_standard(output)) else { return Ok(()) };
    let clash = inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == target));
    ensure!(!clash, "{} is also an input; give the output another name", output.display());
    Ok(())
}
