//! Tells input that is still being written from input that is all there.

use crate::files;
use crate::log::Log;
use anyhow::Result;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// In bytes: a line of a live stream, or all that comes before its first pose.
pub(super) const LONGEST_TEXT: usize = 1 << 16;
/// How many lines may wait to be sent.
const MOST_WAITING: usize = 1 << 16;
/// A pipe that ends this soon after its first line was given a file.
const AT_ONCE: Duration = Duration::from_millis(50);

/// Each with the time at which it came.
pub(super) type Lines = Box<dyn Iterator<Item = (Instant, Vec<u8>)>>;

pub(super) enum Input {
    Stored(Log),
    Live(Lines),
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        // Standard input may be a file too, where the system says so.
        let is_stored = |path: &Path| path.metadata().is_ok_and(|own| own.is_file() || own.is_dir());
        let lines = match files::is_standard(path) {
            true if !is_stored(Path::new("/dev/stdin")) => lines_of(std::io::stdin()),
            false if path.exists() && !is_stored(path) => lines_of(File::open(path)?),
            _ => return Log::open(path).map(Self::Stored),
        };
        let mut early = Vec::from_iter(lines.recv().ok());
        let deadline = Instant::now() + AT_ONCE;
        while let Some(left) = deadline.checked_duration_since(Instant::now()) {
            match lines.recv_timeout(left) {
                Ok(line) => early.push(line),
                Err(RecvTimeoutError::Timeout) => break,
                Err(RecvTimeoutError::Disconnected) => {
                    let bytes = Vec::from_iter(early.into_iter().flat_map(|(_, line)| line));
                    return Ok(Self::Stored(Log::from_text("the poses", &files::text::decode(&bytes))));
                }
            }
        }
        Ok(Self::Live(Box::new(early.into_iter().chain(lines))))
    }
}

/// A thread of its own sees when each line comes, even while the robot is being waited for.
fn lines_of(input: impl Read + Send + 'static) -> mpsc::Receiver<(Instant, Vec<u8>)> {
    let (sender, lines) = mpsc::sync_channel(MOST_WAITING);
    std::thread::spawn(move || {
        let (mut line, mut before) = (Vec::new(), 0);
        for byte in BufReader::new(input).bytes().map_while(Result::ok) {
            if [std::mem::replace(&mut before, byte), byte] == *b"\r\n" {
                continue;
            }
            line.push(byte);
            let has_ended = b"\r\n".contains(&byte) || line.len() == LONGEST_TEXT;
            if has_ended && sender.send((Instant::now(), std::mem::take(&mut line))).is_err() {
                return;
            }
        }
        if !line.is_empty() {
            let _ = sender.send((Instant::now(), line));
        }
    });
    lines
}
