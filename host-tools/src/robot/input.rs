//! Tells input that is still being written from input that is all there.

use crate::files;
use crate::log::Log;
use anyhow::Result;
use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::iter::Chain;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::vec;

const NAME: &str = "the poses";
/// A longer line is handed on in pieces of so many bytes.
const LONGEST_TEXT: usize = 1 << 16;
/// How many lines may wait to be sent.
const MOST_WAITING: usize = 1 << 16;
/// A pipe that ends this soon after its first line was given a file.
const AT_ONCE: Duration = Duration::from_millis(50);

/// What can be read this soon was waiting in the pipe.
const BACKLOG: Duration = Duration::from_millis(5);

/// A line, and the time at which it began to come.
type Line = (Instant, Vec<u8>);

pub(super) struct Input {
    pub log: Log,
    /// If it is still being written: when the line that the log read last had come.
    pub arrival: Option<Arc<Mutex<Instant>>>,
}

/// Gives its reader one line at a time, so that the latest is the one that the reader is on.
struct LiveLines {
    lines: Chain<vec::IntoIter<Line>, mpsc::IntoIter<Line>>,
    rest: Cursor<Vec<u8>>,
    arrival: Arc<Mutex<Instant>>,
}

impl Read for LiveLines {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.rest.fill_buf()?.is_empty()
            && let Some((came, line)) = self.lines.next()
        {
            *self.arrival.lock().unwrap_or_else(PoisonError::into_inner) = came;
            self.rest = Cursor::new(line);
        }
        self.rest.read(buffer)
    }
}

impl Input {
    /// Lines that are waiting already may be as old as `since`.
    pub fn open(path: &Path, since: Instant) -> Result<Self> {
        // Standard input may be a file too, where the system says so.
        let is_stored = |path: &Path| path.metadata().is_ok_and(|own| own.is_file() || own.is_dir());
        let lines = match files::is_standard(path) {
            true if !is_stored(Path::new("/dev/stdin")) => lines_of(std::io::stdin(), since),
            false if path.exists() && !is_stored(path) => lines_of(File::open(path)?, Instant::now()),
            _ => return Ok(Self { log: Log::open(path)?, arrival: None }),
        };
        let mut early = Vec::from_iter(lines.recv().ok());
        let deadline = Instant::now() + AT_ONCE;
        while let Some(left) = deadline.checked_duration_since(Instant::now()) {
            match lines.recv_timeout(left) {
                Ok(line) => early.push(line),
                Err(RecvTimeoutError::Timeout) => break,
                Err(RecvTimeoutError::Disconnected) => {
                    let bytes = Vec::from_iter(early.into_iter().flat_map(|(_, line)| line));
                    return Ok(Self {
                        log: Log::from_text(NAME, &files::text::decode(&bytes)),
                        arrival: None,
                    });
                }
            }
        }
        let arrival = Arc::new(Mutex::new(deadline));
        let lines = LiveLines {
            lines: early.into_iter().chain(lines),
            rest: Cursor::default(),
            arrival: Arc::clone(&arrival),
        };
        Ok(Self { log: Log::live(NAME, lines), arrival: Some(arrival) })
    }
}

/// A thread of its own sees when each line comes, even while the robot is being waited for.
fn lines_of(input: impl Read + Send + 'static, since: Instant) -> mpsc::Receiver<Line> {
    let (sender, lines) = mpsc::sync_channel(MOST_WAITING);
    std::thread::spawn(move || {
        let (mut line, mut before, start, mut came) = (Vec::new(), 0, Instant::now(), since);
        for byte in BufReader::new(input).bytes().map_while(Result::ok) {
            if [std::mem::replace(&mut before, byte), byte] == *b"\r\n" {
                continue;
            }
            if line.is_empty() && start.elapsed() > BACKLOG {
                came = Instant::now();
            }
            line.push(byte);
            let has_ended = b"\r\n".contains(&byte) || line.len() == LONGEST_TEXT;
            if has_ended && sender.send((came, std::mem::take(&mut line))).is_err() {
                return;
            }
        }
        if !line.is_empty() {
            let _ = sender.send((came, line));
        }
    });
    lines
}
