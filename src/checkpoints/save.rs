//! One save, a step at a time.
//!
//! A step is split in two, so that the map is not borrowed while the flash works: [`Save::begin_step`] says what
//! to do, and [`Save::end_step`] is told how that went.

use super::store::Store;
use crate::basis::Basis;
use crate::error::Error;
use crate::flash::{Chunk, Operation};
use crate::map::{Export, Map, Progress};
use crate::storage::{Label, largest_file};

#[expect(clippy::large_enum_variant, reason = "there is no heap to move the export to")]
#[derive(Default)]
enum Stage {
    #[default]
    Idle,
    /// The map may go on changing meanwhile.
    Erasing,
    /// The map finishes its work in hand, and solves for its weights.
    Preparing,
    Writing(Export<'static>),
    /// With the length of the file.
    Written(u32),
    Labelling(Label),
}

#[derive(Default)]
pub(super) struct Save {
    stage: Stage,
    /// The bytes that the save may need, and how many have been erased, and written after the label.
    span: u32,
    erased: u32,
    written: u32,
    /// How far into the save the operation is that has been asked for and has not ended.
    in_flight: Option<u32>,
    /// How far the save has moved round the region, past pages that failed.
    skipped: u32,
}

impl Save {
    /// Starts one, unless one is under way.
    pub fn begin(&mut self) {
        if matches!(self.stage, Stage::Idle) {
            *self = Self { stage: Stage::Erasing, ..Self::default() };
        }
    }

    pub fn cancel(&mut self) {
        *self = Self::default();
    }

    pub fn holds_map(&self) -> bool {
        matches!(self.stage, Stage::Preparing | Stage::Writing(_))
    }

    /// Does the map's part of a step, and gives the flash's, if there is one. An error gives the save up.
    pub fn begin_step<B: Basis>(
        &mut self,
        store: &mut Store,
        map: &mut Map<'_, B>,
        chunk: &mut Chunk,
    ) -> Result<Option<Operation>, Error> {
        // An async step was dropped, so nothing is known of what it wrote.
        if self.in_flight.take().is_some() {
            self.start_again();
        }
        self.operation(store, map, chunk).inspect_err(|_| self.cancel())
    }

    fn operation<B: Basis>(
        &mut self,
        store: &mut Store,
        map: &mut Map<'_, B>,
        chunk: &mut Chunk,
    ) -> Result<Option<Operation>, Error> {
        let (ring, place) = (*store.ring(), store.place());
        if matches!(self.stage, Stage::Erasing | Stage::Preparing) {
            self.span = ring.span(largest_file(map.model(), map.basis().modes()))?;
            self.stage = if self.erased < self.span { Stage::Erasing } else { Stage::Preparing };
        }
        let (offset, operation) = match &mut self.stage {
            Stage::Idle | Stage::Labelling(_) => return Ok(None),
            Stage::Erasing => {
                self.erased += ring.page();
                let offset = self.erased - ring.page();
                (offset, Operation::Erase(ring.extent(place + offset, ring.page())))
            }
            Stage::Preparing => {
                if map.prepare_export() == Progress::Idle {
                    self.stage = Stage::Writing(map.export_for_checkpoint()?);
                }
                return Ok(None);
            }
            Stage::Writing(export) => {
                let (offset, count) =
                    (ring.step() + self.written, export.read(map, chunk.first(ring.step() as usize))?);
                self.written += count as u32;
                if self.written as usize == export.size() {
                    self.stage = Stage::Written(self.written);
                }
                (offset, Operation::Write(ring.extent(place + offset, count as u32)))
            }
            Stage::Written(file_len) => {
                let label = store.take_label(*file_len);
                chunk
                    .first(Label::BYTES as usize)
                    .iter_mut()
                    .zip(label.encode())
                    .for_each(|(slot, byte)| *slot = byte);
                self.stage = Stage::Labelling(label);
                (0, Operation::Write(ring.extent(place, Label::BYTES)))
            }
        };
        self.in_flight = Some(offset);
        Ok(Some(operation))
    }

    /// After a failure the save starts again beyond that page, at once, because a restart would forget it.
    pub fn end_step(&mut self, store: &mut Store, succeeded: bool) -> Result<Progress, Error> {
        if let Some(offset) = self.in_flight.take().filter(|_| !succeeded) {
            self.skipped = self.skipped.saturating_add(offset + store.ring().page());
            if !store.skip(offset, self.span) || self.skipped > store.ring().len() {
                self.cancel();
                return Err(Error::Flash);
            }
            self.start_again();
        } else if let Stage::Labelling(label) = self.stage {
            store.keep(label);
            self.cancel();
        }
        Ok(if matches!(self.stage, Stage::Idle) { Progress::Idle } else { Progress::Working })
    }

    fn start_again(&mut self) {
        (self.stage, self.erased, self.written) = (Stage::Erasing, 0, 0);
    }
}
