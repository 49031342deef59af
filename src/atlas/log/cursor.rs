//! What is known of a log's ends.

use super::format::{Label, Log};
use bytemuck::{Pod, Zeroable};

const NO_PAGE: u32 = u32::MAX;
/// The offset of a page that takes no more records.
const CLOSED: u32 = 1 << 30;

/// Lets all the logs change at one stroke. Each page is of some epoch, and counts only if that is from `first` to `latest`
/// as the front's log has them. So tiles are rewritten in a later epoch, and the front's log then makes it the latest.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Epoch {
    pub latest: u32,
    pub first: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Cursor {
    /// The page that is being filled, and where its next record goes.
    pub(super) page: u32,
    pub(super) offset: u32,
    pub(super) next_serial: u32,
    /// As in a label. Its serial number is zero while the log, or the snapshot under way, has no page.
    pub(super) base: [u32; 2],
    /// The base of the log as it stands, while a snapshot is under way.
    pub(super) kept_base: u32,
    pub(super) is_in_snapshot: u32,
    pub(super) next_index: u32,
    pub epoch: Epoch,
    pub journal_pages: u32,
    /// That of the latest message, or zero.
    pub last_number: u32,
}

impl Cursor {
    /// Of a log that has nothing, and will start after this page.
    pub(super) fn empty(page: u32, next_serial: u32, epoch: Epoch) -> Self {
        Self { page, offset: CLOSED, next_serial, kept_base: NO_PAGE, epoch, ..Self::zeroed() }
    }

    /// Of a log with this head, before any of its records.
    pub(super) fn at(log: &Log, head: &Label, next_serial: u32) -> Self {
        let [latest, first] = head.epoch;
        Self {
            offset: log.stride(Label::BYTES),
            base: head.base,
            next_index: head.first_index,
            journal_pages: head.journal_pages,
            last_number: head.last_number,
            ..Self::empty(head.page, next_serial, Epoch { latest, first })
        }
    }

    pub fn is_empty(&self) -> bool {
        self.base[1] == 0
    }

    pub(super) fn close_page(&mut self) {
        self.offset = CLOSED;
    }

    /// Makes the records that follow a snapshot, which will replace all before it.
    pub fn begin_snapshot(&mut self, epoch: Epoch) {
        self.kept_base = if self.is_empty() { NO_PAGE } else { self.base[0] };
        (self.base, self.journal_pages, self.is_in_snapshot, self.epoch) = ([0; 2], 0, 1, epoch);
        self.close_page();
    }

    /// Makes the next page a journal's. Opening that commits the snapshot.
    pub fn end_snapshot(&mut self) {
        self.is_in_snapshot = 0;
        self.close_page();
    }

    /// Whether erasing a page would harm the log, or the snapshot under way.
    pub(super) fn needs(&self, page: u32) -> bool {
        page == self.kept_base || (!self.is_empty() && page == self.base[0])
    }

    /// The label of its page. Even a write that fails may leave it whole, so its serial number is used up.
    pub(super) fn take_label(&mut self, log: &Log) -> Label {
        let serial = self.next_serial;
        self.next_serial = serial.saturating_add(1);
        Label {
            owner: log.owner,
            page: self.page,
            serial,
            epoch: [self.epoch.latest, self.epoch.first],
            base: if self.is_empty() { [self.page, serial] } else { self.base },
            journal_pages: if self.is_in_snapshot == 0 { self.journal_pages + 1 } else { 0 },
            first_index: self.next_index,
            last_number: self.last_number,
        }
    }

    /// Notes that this label has been written.
    pub(super) fn open_page(&mut self, log: &Log, label: &Label) {
        (self.offset, self.base, self.journal_pages) =
            (log.stride(Label::BYTES), label.base, label.journal_pages);
        if self.is_in_snapshot == 0 {
            self.kept_base = NO_PAGE;
        }
    }
}
