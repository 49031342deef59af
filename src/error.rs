//! The crate's one error type.

use core::fmt;

/// Why a call was refused. The texts that some variants hold are for people, and may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
// With a one-byte tag, a `Result` is copied from an odd offset, byte by byte.
#[repr(u32)]
pub enum Error {
    /// The point is farther from the floor than the table's snap distance.
    OffFloor,
    /// A position or value is NaN or infinite.
    NotFinite,
    /// A number is outside its range: a value over ten million sigmas from the mean, a negative count,
    /// a label that is not from 0 to 1, or a noise, exposure or time that cannot be.
    OutOfRange,
    /// A reading has another number of values than the model has channels.
    ChannelCount {
        /// Channels in the model.
        expected: usize,
        /// Values in the reading.
        found: usize,
    },
    /// A position has another number of coordinates than the basis has dimensions.
    CoordinateCount {
        /// Coordinates that it must have.
        expected: usize,
        /// Coordinates that it has.
        found: usize,
    },
    /// The gate refused the reading, as too far from the one before.
    Outlier,
    /// The model has no channel with this index.
    NoSuchChannel,
    /// A reading lacks some of the channels that share one factor.
    Incomplete,
    /// A sliced update, or a change of tile, is under way. Poll the map and ask again.
    Busy,
    /// The model is not usable; the text says which part.
    BadModel(&'static str),
    /// The model was made for a table with another number of modes.
    ModeCount {
        /// Modes that the model was made for.
        expected: usize,
        /// Modes in the table.
        found: usize,
    },
    /// The memory or buffer given is too small.
    TooSmall {
        /// The length that it must have, in its own elements.
        needed: usize,
    },
    /// The bytes are not the kind of file that was asked for.
    WrongKind,
    /// The bytes are in a newer format than this library reads.
    NewerVersion {
        /// The version of the bytes.
        found: u8,
        /// The newest version that this library reads.
        supported: u8,
    },
    /// The bytes end early.
    Truncated,
    /// The checksum does not match the bytes.
    Checksum,
    /// The checksum holds but the contents make no sense; the text says which part.
    Malformed(&'static str),
    /// The stored map, or the model, was made for another table.
    OtherTable,
    /// The stored map was made with another model.
    OtherModel,
    /// The map changed while it was being exported, or is not the map whose export was begun.
    Changed,
    /// Two maps have some readings in common, and neither can be shown to have all of the other's.
    Overlap,
    /// The map would have to tell over 48 logs or robots apart. A robot that starts again and again with no newer
    /// checkpoint counts once for each start.
    TooManyOrigins,
    /// The flash region is not whole pages inside the flash, or its word and page sizes do not suit.
    BadRegion,
    /// The flash reported an error, or did not keep what was written.
    Flash,
    /// The answer does not fit in an `f32`.
    Overflow,
    /// The map may hold these readings already, and no longer knows whether it does.
    TooOld,
    /// A position has another number of covariates than the model.
    CovariateCount {
        /// Covariates in the model.
        expected: usize,
        /// Covariates that were given.
        found: usize,
    },
    /// The model has no covariate with this index.
    NoSuchCovariate,
    /// A part of an atlas's region of flash has too few good pages left, or the flash has stopped answering. What it holds is kept.
    WornOut,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OffFloor => f.write_str("the point is off the floor"),
            Self::NotFinite => f.write_str("a number is NaN or infinite"),
            Self::OutOfRange => f.write_str("a number is outside the range that its channel can have"),
            Self::ChannelCount { expected, found } => {
                write!(f, "{found} values were given for {expected} channels")
            }
            Self::NoSuchChannel => f.write_str("the model has no such channel"),
            Self::Incomplete => f.write_str("channels that share a factor must be read together"),
            Self::Busy => f.write_str("an update is under way"),
            Self::BadModel(why) => write!(f, "bad model: {why}"),
            Self::ModeCount { expected, found } => {
                write!(
                    f,
                    "the model is for {expected} modes but the table has {found}; run `drumhead emit` with this table"
                )
            }
            Self::TooSmall { needed } => {
                write!(f, "the memory or buffer is too small: its length must be {needed}")
            }
            Self::WrongKind => f.write_str("this is not the expected kind of drumhead file"),
            Self::NewerVersion { found, supported } => {
                write!(f, "format version {found} is newer than the supported {supported}")
            }
            Self::Truncated => f.write_str("the data is cut short"),
            Self::Checksum => f.write_str("the checksum does not match: the data is damaged"),
            Self::Malformed(what) => write!(f, "the data has a malformed {what}"),
            Self::OtherTable => f.write_str("the map or the model was made for another table"),
            Self::OtherModel => f.write_str("the map was made with another model"),
            Self::Changed => f.write_str("the map changed while it was being exported, or is another map"),
            Self::CoordinateCount { expected, found } => {
                write!(f, "{found} coordinates were given for {expected} dimensions")
            }
            Self::Outlier => f.write_str("the gate refused the reading"),
            Self::Overlap => f.write_str(
                "the maps have some readings in common, and neither is known to have all of the other's",
            ),
            Self::TooManyOrigins => {
                f.write_str("a map tells at most 48 logs, robots or starts from one checkpoint apart")
            }
            Self::BadRegion => f.write_str("the flash region is not whole pages of a usable size"),
            Self::Flash => f.write_str("the flash failed"),
            Self::TooOld => {
                f.write_str("the map may hold these readings already: they are too old for it to tell")
            }
            Self::CovariateCount { expected, found } => {
                write!(f, "{found} covariates were given for the model's {expected}")
            }
            Self::NoSuchCovariate => f.write_str("the model has no such covariate"),
            Self::WornOut => f.write_str(
                "too few pages of the flash still work; export the map, and give it a larger or a new region",
            ),
            Self::Overflow => f.write_str("the answer does not fit in an f32"),
        }
    }
}

impl core::error::Error for Error {}
