//! Finished maps, which are read in place.

use crate::pointers::{Handle, In, Kind, Memory, Object, Out};
use crate::results::Prediction;
use crate::status::{Status, status};
use core::ffi::c_void;
use drumhead::navigation::{FrozenAtlas, FrozenMap};

/// A read-only map from `drumhead freeze`, which can stay in flash. No call changes it, so tasks and interrupts may share it.
pub struct Frozen(pub(crate) FrozenMap<'static>);

impl Object for Frozen {
    const KIND: Kind = Kind::Frozen;
}

/// Opens the frozen map of a table, and checks every byte of both. The memory needs `DRUMHEAD_FROZEN_BYTES`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_frozen_init(
    frozen: Out<Handle<Frozen>>,
    table: In<c_void>,
    table_size: usize,
    bytes: In<c_void>,
    size: usize,
    memory: Memory,
    memory_size: usize,
) -> Status {
    status(|| {
        memory.init(memory_size, frozen, |arena| {
            let table = arena.keep(drumhead::Table::new(table.bytes(table_size)?)?)?;
            Ok(Frozen(FrozenMap::new(table, bytes.bytes(size)?)?))
        })
    })
}

/// The same for the frozen map of an atlas, which has its floor in it.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_frozen_atlas_init(
    frozen: Out<Handle<Frozen>>,
    bytes: In<c_void>,
    size: usize,
    memory: Memory,
    memory_size: usize,
) -> Status {
    status(|| {
        memory.init(memory_size, frozen, |arena| {
            Ok(Frozen(arena.keep(FrozenAtlas::new(bytes.bytes(size)?)?)?.map()))
        })
    })
}

/// One channel at a point in local metres. It takes no longer with more modes.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_frozen_predict(
    frozen: Handle<Frozen>,
    x: f32,
    y: f32,
    channel: usize,
    prediction: Out<Prediction>,
) -> Status {
    status(|| prediction.fill(|| Ok(frozen.shared()?.0.predict([x, y], channel)?.into())))
}
