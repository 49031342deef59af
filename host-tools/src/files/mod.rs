//! Bytes on disk: whole files, their text encodings, the CSV that is written, and stored tables.

pub(crate) mod csv;
mod ground;
mod input;
pub(crate) mod text;
mod whole;

pub(crate) use ground::{Ground, USUAL_PAGE};
pub(crate) use input::InputFile;
pub(crate) use whole::{check_distinct, is_standard, read, write, write_with};
