//! The details of a refusal.

use crate::pointers::{In, Out};
use crate::status::{Status, status};
use core::ffi::{c_char, c_void};
use core::fmt::{self, Write};

/// Writes why a handle last refused a call, with details such as "bad model: sigma must be positive". For an `_init` that
/// failed, give its memory in place of the handle. The text is cut to fit, and always ends in a zero; 128 bytes hold any.
/// A table and a frozen map are only ever read, and so keep no details.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_explain(handle: In<c_void>, text: Out<c_char>, size: usize) -> Status {
    struct Text<'t>(core::slice::IterMut<'t, u8>);

    impl Write for Text<'_> {
        fn write_str(&mut self, piece: &str) -> fmt::Result {
            piece.bytes().zip(&mut self.0).for_each(|(byte, slot)| *slot = byte);
            Ok(())
        }
    }

    status(|| {
        let (_, room) = text.buffer(size)?.split_last_mut().ok_or(Status::TooSmall)?;
        let latest = handle.latest_fault();
        let mut text = Text(room.iter_mut());
        // Writing here cannot fail.
        let _ = match latest.unwrap_or_else(Some) {
            Some(fault) => write!(text, "{fault}"),
            None => text.write_str("the handle has no details to give"),
        };
        latest.map(drop)
    })
}
