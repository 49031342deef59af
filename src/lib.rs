//! Maps a field on board a robot, with honest uncertainty and with the walls built in.
//!
//! The `drumhead` command turns a floor plan into a [`Table`] of its vibration modes. A [`Map`]
//! streams readings into a Gaussian-process posterior over those modes, in memory that the caller
//! owns and that does not grow. Nothing here allocates or panics.
//!
//! ```
//! use drumhead::{Channel, Map, Model, Table};
//!
//! # let bytes = include_bytes!("../tests/golden/room.table");
//! let table = Table::new(bytes)?;
//! // The field varies by about 3 units over about 2 m, and the sensor errs by 0.1.
//! const MODEL: Model = Model::new(&[Channel::new(3.0, 2.0, 0.1)]);
//! let mut memory = [0.0; MODEL.memory_words(8)];
//! let mut map = Map::new(&table, MODEL, &mut memory)?;
//!
//! map.observe([1.0, 1.0], 21.5)?;
//! map.flush();
//! let here = map.predict([1.2, 1.0], 0)?;
//! assert!((here.mean - 21.5).abs() < here.sd);
//! # Ok::<(), drumhead::Error>(())
//! ```
//!
//! Positions are metres in the table's local frame (see [`Frame`]). Values are in the sensor's
//! own units. Costs are given in terms of m, the number of modes.

#![no_std]
#![cfg_attr(
    not(test),
    deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)
)]

mod basis;
mod envelope;
mod error;
pub mod link;
mod map;
pub mod navigation;
mod posterior;
mod prior;
mod rolled;
mod storage;

pub use basis::table::{Frame, Table};
pub use basis::{AnyBasis, Basis, Coordinates, MAX_DIMENSIONS, formula, table};
pub use envelope::FileKind;
pub use error::Error;
pub use map::{Health, MAX_MESSAGE, Map, Prediction, Progress, Reading, Splitter, Values};
pub use nalgebra::{Point2, Vector2};
pub use prior::{Channel, Kernel, Likelihood, MAX_CHANNELS, Model};
pub use storage::{Checkpoints, Export, StoredMap, saves_in_dump};
