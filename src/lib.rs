//! Maps a field on board a robot, with honest uncertainty and with the walls built in.
//!
//! The `drumhead` command turns a floor plan into a [`Table`]. A [`Map`] takes readings one by one, and
//! gives a value and its uncertainty anywhere on that floor. Its memory is the caller's, and does not grow.
//!
//! ```
//! use drumhead::{Channel, Map, Model, Table};
//!
//! // The temperature varies by about 3 °C over about 2 m, and the sensor errs by 0.1 °C.
//! const MODEL: Model = Model::new(&[Channel::new(3.0, 2.0, 0.1)]);
//! # let bytes = include_bytes!("../tests/golden/room.table");
//! let table = Table::new(bytes)?; // from `drumhead basis room.geojson --modes 8 -o room.table`
//! let mut memory = [0.0; MODEL.memory_words(8)];
//! let mut map = Map::new(&table, MODEL, &mut memory)?;
//!
//! map.observe([1.0, 1.0], 21.5)?; // x and y in metres, and what the sensor read there
//! map.flush();
//! let nearby = map.predict([1.2, 1.0], 0)?;
//! assert!((nearby.mean - 21.5).abs() < nearby.sd);
//! # Ok::<(), drumhead::Error>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | map from an interrupt, in short slices | [`Map::poll`] |
//! | map counts or detections | [`Channel::counts`], [`Channel::detections`] |
//! | allow for a sensor's temperature, or a magnetometer's offset | [`Covariate`], [`Reading::magnetometer`] |
//! | map a whole building | [`Atlas`], [`AtlasMap`] |
//! | survive a power cut | [`Checkpoints`] |
//! | store, load and share maps | [`Map::export`], [`Map::load`], [`Map::merge`], [`Map::next_message`] |
//! | find the robot, or where to go next | [`navigation`] |
//! | reuse the memory on another floor | [`Map::release`] |
//! | map with no floor plan | [`formula`] |
//! | talk to `drumhead robot` | [`link`] |
//!
//! # Conventions
//!
//! - **Frame.** Positions are in *local metres*, with y to the left of x. For most plans those are the
//!   plan's own coordinates: see [`Frame`]. Angles are in radians, anticlockwise from x.
//! - **Units.** Values, and the sigma, mean and noise of their [`Channel`], are in the sensor's own units,
//!   but for the field behind counts and detections. Times are in seconds. Memory is counted in *words*, which are `f32`s.
//! - **Cost.** m is the number of modes. A call that gives no cost is O(1).
//! - **Errors.** Nothing allocates or panics, whatever the bytes or the numbers. A refused call changes
//!   nothing, unless it says otherwise.
//!
//! # Features and versions
//!
//! The feature `defmt` implements `defmt::Format` for the types that are plain data, and `async` adds
//! `AsyncCheckpoints`, for embedded-storage-async 0.4. The interface has
//! types of nalgebra 0.35, and traits of embedded-storage 0.3 and serde 1.

#![no_std]
#![cfg_attr(
    not(test),
    deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic),
    deny(clippy::disallowed_methods)
)]
#![warn(missing_debug_implementations)]

mod atlas;
mod basis;
mod checkpoints;
mod coordinates;
mod envelope;
mod error;
mod flash;
mod intake;
mod invariant;
mod limits;
mod linalg;
pub mod link;
mod map;
mod model;
pub mod navigation;
mod opaque;
mod provenance;
mod rolled;
mod state;
mod storage;
mod words;

#[cfg(feature = "async")]
pub use atlas::{AsyncFlash, AsyncFlashHandle};
pub use atlas::{Atlas, AtlasFlash, AtlasMap, StoredAtlasMap};
pub use basis::{AnyBasis, Basis, Frame, Table};
#[cfg(feature = "async")]
pub use checkpoints::AsyncCheckpoints;
pub use checkpoints::Checkpoints;
pub use coordinates::{Coordinates, WithCovariates};
pub use error::Error;
pub use flash::KeepError;
pub use intake::{Reading, Values};
pub use limits::{MAX_CHANNELS, MAX_COVARIATES, MAX_DIMENSIONS, MAX_MODES};
pub use map::{Export, Health, Map, Progress};
pub use model::{Channel, Covariate, Kernel, Likelihood, Model, Prediction};
#[doc(no_inline)]
pub use nalgebra::{Matrix2, Point2, Vector2};
pub use provenance::MAX_MESSAGE;
pub use storage::StoredMap;

/// Bases whose modes are formulas, for where there is no floor plan. They take almost no flash.
///
/// Each is opened from a file that `drumhead basis` writes, and takes the place of a [`Table`]. Finding its
/// modes at a point is O(m) too, but 2 to 30 times slower.
///
/// ```
/// use drumhead::{Channel, Map, Model, formula::Cuboid};
///
/// const MODEL: Model = Model::new(&[Channel::new(1.0, 1.0, 0.1).with_lengths(&[2.0, 0.5])]);
/// # let bytes = include_bytes!("../tests/golden/box.formula");
/// let hall: Cuboid = Cuboid::new(bytes)?; // from `drumhead basis --box 0,4,-1,3 --modes 6 -o hall.table`
/// let mut memory = [0.0; MODEL.memory_words(6)];
/// Map::new(&hall, MODEL, &mut memory)?.observe([2.0, -0.5], 7.0)?;
/// # Ok::<(), drumhead::Error>(())
/// ```
pub mod formula {
    pub use crate::basis::formula::{Cuboid, Disc, Family, Fourier, Prism, Sines, Sphere, Sum};
}

/// What `drumhead-tools` and the bindings need. Like every other item that the
/// documentation leaves out, it may change in any version, so the tools ask for exactly this one.
#[doc(hidden)]
pub mod internal {
    pub use crate::atlas::{AtlasContents, Dump, MAX_TILES, MemoryFlash, Tile, TileContents};
    pub use crate::basis::formula::{Axis, Recipe};
    pub use crate::basis::table::{Contents, Follower, MAX_VERTICES, Mode, Triangle};
    pub use crate::basis::{Features, even_gain, trend_features};
    pub use crate::envelope::FileKind;
    pub use crate::intake::{MaskedValues, Splitter, turn_magnetometer};
    pub use crate::navigation::drift::Drift;
    pub use crate::navigation::odometer::Odometer;
    pub use crate::navigation::step::Step;
    pub use crate::provenance::mix_numbers;
    pub use crate::storage::saves_in_dump;
}
