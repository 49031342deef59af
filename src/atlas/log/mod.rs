//! A log in a ring of flash pages: a snapshot of a map, and then the messages that it has had since. See `docs/formats.md`.
//!
//! Each page starts with a [`Label`](format::Label), and goes on with numbered [`Record`]s. A snapshot has pages of its own, and
//! counts only once a *journal* page that follows it names it as its *base*. The journal page with the highest serial number
//! is the *head*, and the log is what lies from its base up to it.
//!
//! - No page from the base to the head is erased, and no word is written twice. So a power cut loses at most the record in hand.
//! - What cannot be written is written again on the next page. A record that then turns out to be there twice is read once.
//! - A record that is missing from the middle is an error, and is never passed over.
//!
//! Finding, reading and appending are state machines that do no I/O. Each `next` gives an operation or the result, and
//! finds the outcome of the operation before in an [`Io`].

mod append;
mod cursor;
mod find;
mod format;
mod read;
mod record;

pub(super) use append::Append;
pub(super) use cursor::{Cursor, Epoch};
pub(super) use find::{Find, Found};
pub(super) use format::{Io, Label, Log, Owner};
pub(super) use read::Read;
pub(super) use record::{Kind, Record, Stamp};
