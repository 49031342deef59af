//! Finished maps, which are read in place.

use crate::pointers::{Handle, In, Kind, Memory, Object, Out};
use crate::results::Prediction;
use crate::status::{Status, status};
use core::ffi::c_void;
use drumhead::navigation::{self, FrozenAtlas};

/// A read-only map from `drumhead freeze`, which can stay in flash. No call changes it, so tasks and interrupts may share it.
pub struct FrozenMap(pub(crate) navigation::FrozenMap<'static>);

impl Object for FrozenMap {
    const KIND: Kind = Kind::FrozenMap;
}

/// Opens the frozen map of a table, and checks every byte of both. The memory needs `DRUMHEAD_FROZEN_MAP_BYTES`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_frozen_map_init(
    frozen: Out<Handle<FrozenMap>>,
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
            Ok(FrozenMap(navigation::FrozenMap::new(table, bytes.bytes(size)?)?))
        })
    })
}

/// The same for the frozen map of an atlas, which has its floor in it.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_frozen_map_init_atlas(
    frozen: Out<Handle<FrozenMap>>,
    bytes: In<c_void>,
    size: usize,
    memory: Memory,
    memory_size: usize,
) -> Status {
    status(|| {
        memory.init(memory_size, frozen, |arena| {
            Ok(FrozenMap(arena.keep(FrozenAtlas::new(bytes.bytes(size)?)?)?.map()))
        })
    })
}

/// One channel at a point in local metres. It takes no longer with more modes.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_frozen_map_predict(
    frozen: Handle<FrozenMap>,
    x: f32,
    y: f32,
    channel: usize,
    prediction: Out<Prediction>,
) -> Status {
    status(|| prediction.fill(|| Ok(frozen.shared()?.0.predict([x, y], channel)?.into())))
}
