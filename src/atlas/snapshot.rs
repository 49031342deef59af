//! Saves a map as the snapshot of a log, and loads it from there.

use super::log::{Append, Cursor, Epoch, Io, Kind, Log, Read, Record, Stamp};
use crate::basis::Table;
use crate::envelope::array_at;
use crate::error::Error;
use crate::flash::Operation;
use crate::map::{Export, Map, Progress};
use crate::storage::MapReader;
use core::ops::ControlFlow::{self, Break, Continue};

/// A map that owns its table.
pub(super) type Half<'a> = Map<'a, Table<'a>, Table<'a>>;

/// What a step asks for next. `None` is just to be called again.
pub(super) type Step<T> = ControlFlow<Result<T, Error>, Option<Operation>>;

#[expect(clippy::large_enum_variant, reason = "there is no heap to move the export to")]
enum Stage {
    /// The map restores its prior, and solves for its weights.
    Preparing,
    Writing(Export<'static>),
    Committing,
}

/// The map must take no update meanwhile.
pub(super) struct Save {
    pub cursor: Cursor,
    stamp: Stamp,
    stage: Stage,
    append: Append,
}

impl Save {
    /// With no stamp the log is left empty, as that of a map with no observations may be.
    pub fn new(mut cursor: Cursor, epoch: Epoch, stamp: Option<Stamp>) -> Self {
        cursor.begin_snapshot(epoch);
        if stamp.is_none() {
            cursor.end_snapshot();
        }
        let stage = if stamp.is_some() { Stage::Preparing } else { Stage::Committing };
        Self {
            cursor,
            stamp: stamp.unwrap_or(Stamp { number: 0, time: 0.0 }),
            stage,
            append: Append::default(),
        }
    }

    #[inline(never)]
    pub fn next(&mut self, log: &Log, map: &mut Half<'_>, io: &mut Io, record: &mut Record<'_>) -> Step<()> {
        let outcome = match &mut self.stage {
            Stage::Preparing if map.prepare_export() == Progress::Working => Ok(()),
            Stage::Preparing => map.export_for_checkpoint().and_then(|export| {
                let size = (export.size() as u32).to_le_bytes();
                self.stage = Stage::Writing(export);
                record.set_stamped(Kind::Snapshot, self.stamp, |out| {
                    out.iter_mut().zip(size).for_each(|(slot, byte)| *slot = byte);
                    Ok(size.len())
                })
            }),
            Stage::Writing(export) => {
                let appended = self.append.next(log, &mut self.cursor, io, Some(record));
                let Break(appended) = appended else { return appended.map_continue(Some) };
                self.append = Append::default();
                appended.and_then(|()| record.set_piece(|out| export.read_from(map, out))).map(|len| {
                    if len == 0 {
                        self.cursor.end_snapshot();
                        self.stage = Stage::Committing;
                    }
                })
            }
            Stage::Committing => return self.append.next(log, &mut self.cursor, io, None).map_continue(Some),
        };
        outcome.map_or_else(|error| Break(Err(error)), |()| Continue(None))
    }
}

/// What a [`Load`] has come to.
pub(super) enum Loaded {
    /// A snapshot with this stamp has begun to go into the map.
    Snapshot(Stamp),
    /// The record holds the next entry.
    Entry,
    End,
}

/// The map must be empty at first, and is of no use after an error.
pub(super) struct Load {
    cursor: Cursor,
    read: Read,
    file: Option<MapReader>,
}

impl Load {
    pub fn new(cursor: Cursor) -> Self {
        Self { read: Read::new(&cursor), cursor, file: None }
    }

    /// It goes on after each result but the last.
    #[inline(never)]
    pub fn next(
        &mut self,
        log: &Log,
        map: &mut Half<'_>,
        io: &mut Io,
        record: &mut Record<'_>,
    ) -> Step<Loaded> {
        let kind = match self.read.next(log, &self.cursor, io, record) {
            Continue(operation) => return Continue(Some(operation)),
            Break(Err(error)) => return Break(Err(error)),
            Break(Ok(has_record)) => record.kind().filter(|_| has_record),
        };
        match (kind, &mut self.file) {
            (Some(Kind::Piece), Some(file)) => {
                let mut fits = Ok(());
                file.feed(record.contents(), &mut |part| {
                    fits = fits.and_then(|()| part.check_fits(&map.identity()));
                    if fits.is_ok() {
                        map.restore_part(part);
                    }
                });
                fits.map_or_else(|error| Break(Err(error)), |()| Continue(None))
            }
            (Some(Kind::Snapshot), file @ None) => Break(array_at(record.contents(), 0).map(|size| {
                *file = Some(MapReader::new(u32::from_le_bytes(size) as usize, 0));
                Loaded::Snapshot(record.stamp())
            })),
            (Some(Kind::Piece | Kind::Snapshot), _) => Break(Err(Error::Malformed("log"))),
            (kind, file) => {
                let outcome = file.as_mut().map_or(Ok(0), MapReader::finish);
                *file = None;
                Break(outcome.map(|_| if kind.is_some() { Loaded::Entry } else { Loaded::End }))
            }
        }
    }
}
