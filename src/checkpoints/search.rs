//! Finds the newest whole save in a region, and reads it.

use crate::error::Error;
use crate::flash::{Chunk, Operation};
use crate::storage::{Label, MapReader, Part, Ring};
use core::ops::ControlFlow::{self, Break, Continue};

/// One pass over a save's file.
pub(super) struct FileRead {
    label: Label,
    reader: MapReader,
    /// The bytes that have been asked for, and how many of them the last operation was for.
    asked: u32,
    in_flight: usize,
}

impl FileRead {
    /// `checksum` is the file's, if it is known from an earlier pass.
    pub fn new(label: Label, checksum: u32) -> Self {
        Self { label, reader: MapReader::new(label.file_len() as usize, checksum), asked: 0, in_flight: 0 }
    }

    /// As [`Job::next`](crate::flash::Job::next). It ends with the file's checksum.
    pub fn next(
        &mut self,
        ring: &Ring,
        chunk: &mut Chunk,
        succeeded: bool,
        take: &mut dyn FnMut(Part<'_>),
    ) -> ControlFlow<Result<u32, Error>, Operation> {
        if self.in_flight > 0 && !succeeded {
            return Break(Err(Error::Flash));
        }
        self.reader.feed(chunk.first(self.in_flight), take);
        let len = (self.label.file_len() - self.asked).min(ring.step());
        if len == 0 {
            return Break(self.reader.finish());
        }
        let operation = Operation::Read(ring.extent(self.label.file_place() + self.asked, len));
        (self.asked, self.in_flight) = (self.asked + len, len as usize);
        Continue(operation)
    }
}

/// A whole save.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub label: Label,
    /// Its file's checksum, or why it is of no use: it is of a newer version, or the caller refused a part.
    pub usable: Result<u32, Error>,
}

/// What a search has learned of a region.
#[derive(Clone, Copy, Default)]
pub(super) struct Findings {
    pub newest: Option<Found>,
    /// No label in the region has this serial number or a higher one, whole save or not.
    pub next_serial: u32,
    /// The error of a label that newer firmware wrote.
    pub newer_label: Option<Error>,
}

/// Reads each page's label, and then the file of the one with the highest number. If that is not whole, it starts
/// again with the numbers below.
#[derive(Default)]
pub(super) struct Search {
    findings: Findings,
    /// The number of the last save that was not whole.
    below: Option<u32>,
    /// The page whose label has been asked for, and the best label so far.
    place: Option<u32>,
    best: Option<Label>,
    unreadable_pages: u32,
    file: Option<FileRead>,
    refusal: Option<Error>,
}

impl Search {
    /// As [`Job::next`](crate::flash::Job::next). `check` may refuse the parts of a save.
    pub fn next(
        &mut self,
        ring: &Ring,
        chunk: &mut Chunk,
        succeeded: bool,
        check: &dyn Fn(&Part<'_>) -> Result<(), Error>,
    ) -> ControlFlow<Result<Findings, Error>, Operation> {
        loop {
            if let Some(file) = &mut self.file {
                let refusal = &mut self.refusal;
                let label = file.label;
                match file.next(ring, chunk, succeeded, &mut |part| *refusal = refusal.or(check(&part).err()))
                {
                    Continue(operation) => return Continue(operation),
                    Break(outcome @ (Ok(_) | Err(Error::NewerVersion { .. }))) => {
                        let usable = outcome.and_then(|checksum| self.refusal.map_or(Ok(checksum), Err));
                        return Break(Ok(Findings {
                            newest: Some(Found { label, usable }),
                            ..self.findings
                        }));
                    }
                    Break(Err(_)) => (self.below, self.file, self.refusal) = (Some(label.serial), None, None),
                }
            }
            if let Some(place) = self.place {
                self.consider(ring, place, succeeded.then(|| &*chunk.first(Label::BYTES as usize)));
            }
            self.place =
                Some(self.place.map_or(0, |place| place + ring.page())).filter(|&place| place < ring.len());
            if let Some(place) = self.place {
                return Continue(Operation::Read(ring.extent(place, Label::BYTES)));
            }
            let unreadable = core::mem::take(&mut self.unreadable_pages);
            if unreadable.saturating_mul(ring.page()) >= ring.len() {
                return Break(Err(Error::Flash));
            }
            if self.below.is_none() {
                // A label that cannot be read now may be readable later, and must not then pass for the newest.
                self.findings.next_serial = self.findings.next_serial.saturating_add(unreadable);
            }
            match self.best.take() {
                Some(label) => self.file = Some(FileRead::new(label, 0)),
                None => return Break(Ok(self.findings)),
            }
        }
    }

    fn consider(&mut self, ring: &Ring, place: u32, bytes: Option<&[u8]>) {
        match bytes.map(|bytes| ring.label_in(place, bytes)) {
            None => self.unreadable_pages += 1,
            Some(None) => {}
            Some(Some(Err(newer))) => self.findings.newer_label = Some(newer),
            Some(Some(Ok(label))) => {
                self.findings.next_serial = self.findings.next_serial.max(label.serial + 1);
                if self.below.is_none_or(|below| label.serial < below)
                    && self.best.is_none_or(|best| best.serial < label.serial)
                {
                    self.best = Some(label);
                }
            }
        }
    }
}
