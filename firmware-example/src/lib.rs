//! What the firmware images have in common.

#![no_std]

pub mod app;
pub mod emulator;

/// The table and the model, both in flash.
pub mod field {
    /// From `drumhead basis`.
    pub static TABLE: &[u8] = include_bytes!(concat!(env!("DRUMHEAD_FIELD"), "/plan.table"));

    // From `drumhead emit`.
    include!(concat!(env!("DRUMHEAD_FIELD"), "/model.rs"));
}
