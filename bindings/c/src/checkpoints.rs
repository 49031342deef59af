//! Saves of a map in flash.

use crate::flash::Flash;
use crate::map::Map;
use crate::pointers::{Handle, In, Kind, Memory, Object, Out};
use crate::status::{Fault, Status, status};

/// A region of flash that holds a map's saves. A power cut at any moment leaves the last save or the one before.
pub struct Checkpoints(drumhead::Checkpoints<Flash>);

impl Object for Checkpoints {
    const KIND: Kind = Kind::Checkpoints;
}

/// How far a save has come.
#[repr(C)]
pub struct SaveProgress {
    /// Whether it needs more steps.
    pub is_working: bool,
    /// Whether the map must take no reading or message before the next step. Queries are fine.
    pub holds_map: bool,
}

/// Takes over a region of flash, and looks for the saves that it holds. The region needs `DRUMHEAD_CHECKPOINT_REGION`, and
/// the memory `DRUMHEAD_CHECKPOINTS_BYTES`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_checkpoints_init(
    checkpoints: Out<Handle<Checkpoints>>,
    flash: In<Flash>,
    memory: Memory,
    memory_size: usize,
) -> Status {
    status(|| {
        memory.init(memory_size, checkpoints, |_| {
            let flash = *flash.get()?;
            Ok(Checkpoints(drumhead::Checkpoints::with_sizes(flash, flash.sizes(), flash.region()?)?))
        })
    })
}

/// Replaces what the map holds with the newest save, and says whether there was one. `DRUMHEAD_FLASH_FAILED` may leave the
/// map empty.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_checkpoints_restore(
    checkpoints: Handle<Checkpoints>,
    map: Handle<Map>,
    was_found: Out<bool>,
) -> Status {
    status(|| checkpoints.with(|own| was_found.fill(|| map.with(|map| Ok(own.0.restore(&mut map.0)?)))))
}

/// Saves the map, and returns when that is done. Flush it first, or the open stretch is left out.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_checkpoints_save(checkpoints: Handle<Checkpoints>, map: Handle<Map>) -> Status {
    status(|| checkpoints.with(|own| map.with(|map| own.0.save(&mut map.0).map_err(Fault::of_region))))
}

/// Starts a save, unless one is under way. `drumhead_checkpoints_step` then does the work.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_checkpoints_begin(checkpoints: Handle<Checkpoints>) -> Status {
    status(|| {
        checkpoints.with(|own| {
            own.0.begin();
            Ok(())
        })
    })
}

/// Does one step of a save: it erases one page, writes up to 256 bytes, or does a slice of the map's own work. After an error
/// the save is given up, and the one before still stands.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_checkpoints_step(
    checkpoints: Handle<Checkpoints>,
    map: Handle<Map>,
    progress: Out<SaveProgress>,
) -> Status {
    let step = |own: &mut Checkpoints| {
        let step = map.with(|map| own.0.step(&mut map.0).map_err(Fault::of_region))?;
        Ok(SaveProgress { is_working: step == drumhead::Progress::Working, holds_map: own.0.holds_map() })
    };
    status(|| checkpoints.with(|own| progress.fill(|| step(own))))
}

/// Erases every save. A power cut leaves the newest or none.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_checkpoints_erase(checkpoints: Handle<Checkpoints>) -> Status {
    status(|| checkpoints.with(|own| Ok(own.0.erase()?)))
}
