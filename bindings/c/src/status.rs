//! Statuses, and their texts.

use core::ffi::{CStr, c_char};
use core::fmt;
use drumhead::Error;

/// What every call returns. A call that is refused changes nothing, unless it says otherwise. The numbers never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum Status {
    /// The call succeeded.
    Ok = 0,
    /// The point is farther from the floor than the table's snap distance.
    OffFloor,
    /// A number is NaN or infinite.
    NotFinite,
    /// A number is outside the range that it can have.
    OutOfRange,
    /// A reading has another number of values than the model has channels.
    ChannelCount,
    /// A position has another number of coordinates than the table.
    CoordinateCount,
    /// The gate refused the reading, as too far from the one before.
    Outlier,
    /// The model has no channel with this index.
    NoSuchChannel,
    /// A reading lacks some of the channels that share one factor.
    Incomplete,
    /// A sliced update, or a change of tile, is under way. Poll the map and ask again.
    Busy,
    /// The model or the sensors' settings are not usable. `drumhead_explain` says why.
    BadModel,
    /// The model was made for a table with another number of modes.
    ModeCount,
    /// The memory or the buffer is too small.
    TooSmall,
    /// The bytes are not the kind of file that was asked for.
    WrongKind,
    /// The bytes are in a newer format than this library reads.
    NewerVersion,
    /// The bytes end early.
    Truncated,
    /// The checksum does not match the bytes.
    Checksum,
    /// The checksum holds, but the contents make no sense.
    Malformed,
    /// The stored map, or the model, was made for another table.
    OtherTable,
    /// The stored map or the message was made with another model.
    OtherModel,
    /// The map took an update while it was being saved.
    Changed,
    /// Two maps have some readings in common, and neither is known to have all of the other's.
    Overlap,
    /// The map would have to tell over 48 logs or robots apart.
    TooManyOrigins,
    /// The region of flash is not whole pages, or its sizes do not suit.
    BadRegion,
    /// The flash reported an error, or did not keep what was written.
    FlashFailed,
    /// The answer does not fit in a float.
    Overflow,
    /// The map may hold these readings already, and no longer knows whether it does.
    TooOld,
    /// A reading has another number of covariates than the model.
    CovariateCount,
    /// The model has no covariate with this index.
    NoSuchCovariate,
    /// Too few pages of an atlas's region still work. What it holds is kept.
    WornOut,
    /// A pointer or a callback is null.
    NullPointer = 100,
    /// A pointer is not aligned for its type, or memory is not aligned to eight bytes.
    Misaligned,
    /// The handle is of another kind, or its memory has been moved or overwritten.
    BadHandle,
    /// Another call is using the handle.
    InUse,
    /// A struct was not started from its macro, or is from another version of this header.
    BadStruct,
    /// The region of flash is too small. `drumhead_explain` says what it needs.
    RegionTooSmall,
    /// The callback that takes an export returned an error.
    WriteFailed,
    /// The core refused the call for a reason that has no status of its own. `drumhead_explain` gives it.
    Other,
}

/// A refusal, with whatever details it has.
#[derive(Clone, Copy)]
pub(crate) enum Fault {
    Core(Error),
    Plain(Status),
    RegionTooSmall { needed: usize },
}

pub(crate) type Result<T> = core::result::Result<T, Fault>;

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Core(error)
    }
}

impl From<Status> for Fault {
    fn from(status: Status) -> Self {
        Self::Plain(status)
    }
}

impl Fault {
    /// For calls in which only the flash can be too small.
    pub fn of_region(error: Error) -> Self {
        match error {
            Error::TooSmall { needed } => Self::RegionTooSmall { needed },
            _ => Self::Core(error),
        }
    }

    #[inline(never)]
    fn status(&self) -> Status {
        let error = match self {
            Self::Core(error) => error,
            Self::Plain(status) => return *status,
            Self::RegionTooSmall { .. } => return Status::RegionTooSmall,
        };
        match error {
            Error::OffFloor => Status::OffFloor,
            Error::NotFinite => Status::NotFinite,
            Error::OutOfRange => Status::OutOfRange,
            Error::ChannelCount { .. } => Status::ChannelCount,
            Error::CoordinateCount { .. } => Status::CoordinateCount,
            Error::Outlier => Status::Outlier,
            Error::NoSuchChannel => Status::NoSuchChannel,
            Error::Incomplete => Status::Incomplete,
            Error::Busy => Status::Busy,
            Error::BadModel(_) => Status::BadModel,
            Error::ModeCount { .. } => Status::ModeCount,
            Error::TooSmall { .. } => Status::TooSmall,
            Error::WrongKind => Status::WrongKind,
            Error::NewerVersion { .. } => Status::NewerVersion,
            Error::Truncated => Status::Truncated,
            Error::Checksum => Status::Checksum,
            Error::Malformed(_) => Status::Malformed,
            Error::OtherTable => Status::OtherTable,
            Error::OtherModel => Status::OtherModel,
            Error::Changed => Status::Changed,
            Error::Overlap => Status::Overlap,
            Error::TooManyOrigins => Status::TooManyOrigins,
            Error::BadRegion => Status::BadRegion,
            Error::Flash => Status::FlashFailed,
            Error::Overflow => Status::Overflow,
            Error::TooOld => Status::TooOld,
            Error::CovariateCount { .. } => Status::CovariateCount,
            Error::NoSuchCovariate => Status::NoSuchCovariate,
            Error::WornOut => Status::WornOut,
            _ => Status::Other,
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Core(error) => error.fmt(f),
            Self::Plain(status) => f.write_str(text_of(*status as i32).to_str().map_err(|_| fmt::Error)?),
            Self::RegionTooSmall { needed } => {
                write!(f, "the region of flash is too small: it needs {needed} bytes")
            }
        }
    }
}

/// Does the work of a call.
#[inline(always)]
pub(crate) fn status(call: impl FnOnce() -> Result<()>) -> Status {
    call().map_or_else(|fault| fault.status(), |()| Status::Ok)
}

const TEXTS: [(Status, &CStr); 38] = [
    (Status::Ok, c"there is no error"),
    (Status::OffFloor, c"the point is off the floor"),
    (Status::NotFinite, c"a number is NaN or infinite"),
    (Status::OutOfRange, c"a number is outside the range that it can have"),
    (Status::ChannelCount, c"the reading does not have one value for each channel"),
    (Status::CoordinateCount, c"the position has the wrong number of coordinates"),
    (Status::Outlier, c"the gate refused the reading"),
    (Status::NoSuchChannel, c"the model has no such channel"),
    (Status::Incomplete, c"channels that share a factor must be read together"),
    (Status::Busy, c"an update is under way"),
    (Status::BadModel, c"the model or the settings are not usable"),
    (Status::ModeCount, c"the model is for a table with another number of modes"),
    (Status::TooSmall, c"the memory or buffer is too small"),
    (Status::WrongKind, c"this is not the expected kind of drumhead file"),
    (Status::NewerVersion, c"the format is newer than this library"),
    (Status::Truncated, c"the data is cut short"),
    (Status::Checksum, c"the checksum does not match: the data is damaged"),
    (Status::Malformed, c"the data is malformed"),
    (Status::OtherTable, c"the map or the model was made for another table"),
    (Status::OtherModel, c"the map was made with another model"),
    (Status::Changed, c"the map changed while it was being saved, or is another map"),
    (
        Status::Overlap,
        c"the maps have some readings in common, and neither is known to have all of the other's",
    ),
    (Status::TooManyOrigins, c"a map tells at most 48 logs, robots or starts from one checkpoint apart"),
    (Status::BadRegion, c"the flash region is not whole pages of a usable size"),
    (Status::FlashFailed, c"the flash failed"),
    (Status::Overflow, c"the answer does not fit in a float"),
    (Status::TooOld, c"the map may hold these readings already: they are too old for it to tell"),
    (Status::CovariateCount, c"the reading does not have one value for each covariate"),
    (Status::NoSuchCovariate, c"the model has no such covariate"),
    (Status::WornOut, c"too few pages of the flash still work"),
    (Status::NullPointer, c"a pointer is null"),
    (Status::Misaligned, c"a pointer is misaligned; declare memory with DRUMHEAD_MEMORY"),
    (Status::BadHandle, c"the handle is of another kind, or its memory has been moved or overwritten"),
    (Status::InUse, c"another call is using the handle"),
    (Status::BadStruct, c"a struct was not started from its macro, or is from another version of the header"),
    (Status::RegionTooSmall, c"the region of flash is too small"),
    (Status::WriteFailed, c"the callback could not take the export"),
    (Status::Other, c"the call was refused"),
];

fn text_of(status: i32) -> &'static CStr {
    TEXTS.iter().find(|known| known.0 as i32 == status).map_or(c"this is not a status", |known| known.1)
}

/// A status in words. The text is constant, and is never null.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_status_text(status: i32) -> *const c_char {
    text_of(status).as_ptr()
}
