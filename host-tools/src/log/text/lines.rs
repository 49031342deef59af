//! Lines of text from bytes, in any usual encoding and with any line ending.

use crate::files::text;
use anyhow::{Result, bail, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Cursor, Read};

/// The longest line, in bytes.
const MAX_LINE: usize = 1 << 20;

#[derive(Clone, Default)]
pub(super) struct Line {
    /// Counted from 1.
    pub number: u64,
    pub text: String,
    /// False for a last line that has no line ending.
    pub ended: bool,
}

pub(super) struct Lines {
    input: BufReader<Box<dyn Read + Send>>,
    /// Lines that were looked at and are still to be given out.
    ahead: VecDeque<Line>,
    count: u64,
    /// Whether the last line ended in `\r`, so that a `\n` may still belong to it.
    after_return: bool,
    bytes: Vec<u8>,
}

impl Lines {
    pub fn new(mut input: Box<dyn Read + Send>) -> Result<Self> {
        let mut start = Vec::new();
        input.by_ref().take(512).read_to_end(&mut start)?;
        if let Some(kind) = text::binary_kind(&start) {
            bail!("this is not a table of text: it is {kind}");
        }
        let encoding = text::marked_encoding(&start).filter(|&encoding| encoding != encoding_rs::UTF_8);
        let whole = Cursor::new(start).chain(input);
        Ok(Self::unmarked(match encoding {
            Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(whole)),
            None => Box::new(whole),
        }))
    }

    /// With no look at the first bytes for their encoding, so that nothing is read before it is needed.
    pub fn unmarked(input: Box<dyn Read + Send>) -> Self {
        let input = BufReader::with_capacity(1 << 16, input);
        Self { input, ahead: VecDeque::new(), count: 0, after_return: false, bytes: Vec::new() }
    }

    /// Puts the next line that is not blank into `line`, and says whether there was one.
    pub fn next(&mut self, line: &mut Line) -> Result<bool> {
        match self.ahead.pop_front() {
            Some(ahead) => *line = ahead,
            None => return self.read(line),
        }
        Ok(true)
    }

    /// A line that is still to come.
    pub fn peek(&mut self, index: usize) -> Result<Option<&Line>> {
        while self.ahead.len() <= index {
            let mut line = Line::default();
            if !self.read(&mut line)? {
                break;
            }
            self.ahead.push_back(line);
        }
        Ok(self.ahead.get(index))
    }

    fn read(&mut self, line: &mut Line) -> Result<bool> {
        loop {
            line.ended = self.read_bytes()?;
            self.count += 1;
            line.number = self.count;
            line.text.clear();
            line.text.push_str(text::decode_unmarked(&self.bytes).trim_matches(['\u{feff}', '\0', '\u{1a}']));
            if !line.text.trim().is_empty() {
                return Ok(true);
            }
            if !line.ended {
                return Ok(false);
            }
        }
    }

    /// Reads up to the next line ending, and says whether there was one.
    fn read_bytes(&mut self) -> Result<bool> {
        self.bytes.clear();
        loop {
            let buffer = self.input.fill_buf()?;
            if buffer.is_empty() {
                return Ok(false);
            }
            // The second half of a \r\n.
            let start = usize::from(std::mem::take(&mut self.after_return) && buffer[0] == b'\n');
            let rest = &buffer[start..];
            let end = memchr::memchr2(b'\n', b'\r', rest);
            let piece = &rest[..end.unwrap_or(rest.len())];
            // A power cut can leave any amount of zeros where the rest of the file was to go.
            if piece.iter().any(|&byte| byte != 0) {
                self.bytes.extend_from_slice(piece);
            }
            self.after_return = end.is_some_and(|end| rest[end] == b'\r');
            let used = start + piece.len() + usize::from(end.is_some());
            self.input.consume(used);
            ensure!(
                self.bytes.len() <= MAX_LINE,
                "line {} is over the limit of {MAX_LINE} bytes; a log has one reading on each line",
                self.count + 1
            );
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}
