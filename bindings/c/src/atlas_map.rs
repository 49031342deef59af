//! The map of an atlas.

use crate::flash::Flash;
use crate::model::Model;
use crate::pointers::{Handle, In, Kind, Memory, Object, Out};
use crate::reading::{Reading, poll_with};
use crate::results::{HardIron, Health, Prediction, Progress, Sink, Vector, Writer, write_message};
use crate::status::{Fault, Result, Status, status};
use core::ffi::c_void;
use drumhead::{StoredAtlasMap, WithCovariates};

/// What is known of one or more fields over a whole building. One tile's state is in RAM, and all are in flash, where they
/// outlive a power cut.
///
/// Its calls are those of `drumhead_map`, and any may use the flash. A region that holds another map gives
/// `DRUMHEAD_OTHER_TABLE`, `DRUMHEAD_OTHER_MODEL` or `DRUMHEAD_BAD_REGION` until it is cleared.
pub struct AtlasMap(drumhead::AtlasMap<'static, Flash>);

impl Object for AtlasMap {
    const KIND: Kind = Kind::AtlasMap;
}

#[inline(always)]
fn on(
    map: &Handle<AtlasMap>,
    call: impl FnOnce(&mut drumhead::AtlasMap<'static, Flash>) -> Result<()>,
) -> Status {
    status(|| map.with(|own| call(&mut own.0)))
}

/// Makes the map that a region of flash holds, or an empty one, and reads nothing yet. The region needs
/// `DRUMHEAD_ATLAS_REGION`, and the memory `DRUMHEAD_ATLAS_MAP_BYTES`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_init(
    map: Out<Handle<AtlasMap>>,
    model: In<Model>,
    flash: In<Flash>,
    memory: Memory,
    memory_size: usize,
) -> Status {
    status(|| {
        memory.init(memory_size, map, |arena| {
            let (model, flash) = (model.get()?, *flash.get()?);
            let atlas = arena.keep(drumhead::Atlas::new(model.bytes()?)?)?;
            let model = model.keep(arena)?;
            let words = arena.finish(model.atlas_memory_words(atlas.modes()))?;
            let made =
                drumhead::AtlasMap::with_sizes(atlas, model, flash, flash.sizes(), flash.region()?, words);
            Ok(AtlasMap(made.map_err(Fault::of_region)?))
        })
    })
}

/// Reads the map's record from the flash, and says whether it has any readings. The first call of another kind does so too.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_restore(map: Handle<AtlasMap>, was_found: Out<bool>) -> Status {
    on(&map, |map| was_found.fill(|| Ok(map.restore()?)))
}

/// As `drumhead_map_observe`. Each stretch is written to the flash as it ends.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_observe(
    map: Handle<AtlasMap>,
    x: f32,
    y: f32,
    values: In<f32>,
    count: usize,
) -> Status {
    on(&map, |map| Ok(map.observe([x, y], values.slice(count)?)?))
}

/// As `drumhead_map_observe_reading`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_observe_reading(map: Handle<AtlasMap>, reading: In<Reading>) -> Status {
    on(&map, |map| Ok(map.observe_reading(&reading.get()?.convert()?)?))
}

/// As `drumhead_map_poll`. A slice is O(m²) at most, and has at most one operation on the flash.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_poll(
    map: Handle<AtlasMap>,
    waiting: In<Reading>,
    progress: Out<Progress>,
) -> Status {
    poll_with(&map, &waiting, &progress, |own, offer| own.0.poll(|| offer.take()))
}

/// Ends the open stretch, and returns once it is in the flash.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_flush(map: Handle<AtlasMap>) -> Status {
    on(&map, |map| Ok(map.flush()?))
}

/// As `drumhead_map_age`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_age(map: Handle<AtlasMap>, seconds: f32) -> Status {
    on(&map, |map| Ok(map.age(seconds)?))
}

/// Forgets every reading, and whatever else the region holds.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_clear(map: Handle<AtlasMap>) -> Status {
    on(&map, |map| Ok(map.clear()?))
}

/// As `drumhead_map_predict`. In a map that is polled, it gives `DRUMHEAD_BUSY` until polling has loaded the point's tile.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_predict(
    map: Handle<AtlasMap>,
    x: f32,
    y: f32,
    channel: usize,
    prediction: Out<Prediction>,
) -> Status {
    on(&map, |map| prediction.fill(|| Ok(map.predict([x, y], channel)?.into())))
}

/// As `drumhead_map_predict_with`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_predict_with(
    map: Handle<AtlasMap>,
    x: f32,
    y: f32,
    covariates: In<f32>,
    count: usize,
    channel: usize,
    prediction: Out<Prediction>,
) -> Status {
    on(&map, |map| {
        prediction
            .fill(|| Ok(map.predict(WithCovariates::new([x, y], covariates.slice(count)?), channel)?.into()))
    })
}

/// As `drumhead_map_mean`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_mean(
    map: Handle<AtlasMap>,
    x: f32,
    y: f32,
    channel: usize,
    mean: Out<f32>,
) -> Status {
    on(&map, |map| mean.fill(|| Ok(map.mean([x, y], channel)?)))
}

/// As `drumhead_map_gradient`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_gradient(
    map: Handle<AtlasMap>,
    x: f32,
    y: f32,
    channel: usize,
    gradient: Out<Vector>,
) -> Status {
    on(&map, |map| gradient.fill(|| Ok(map.gradient([x, y], channel)?.into())))
}

/// As `drumhead_map_covariate_effect`, as the tile at a point has learned it.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_covariate_effect(
    map: Handle<AtlasMap>,
    x: f32,
    y: f32,
    channel: usize,
    covariate: usize,
    effect: Out<Prediction>,
) -> Status {
    on(&map, |map| effect.fill(|| Ok(map.covariate_effect([x, y], channel, covariate)?.into())))
}

/// As `drumhead_map_hard_iron`, likewise.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_hard_iron(
    map: Handle<AtlasMap>,
    x: f32,
    y: f32,
    offset: Out<HardIron>,
) -> Status {
    on(&map, |map| offset.fill(|| Ok(map.hard_iron([x, y])?.into())))
}

/// As `drumhead_map_health`. The readings are counted once the map has been restored.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_health(map: Handle<AtlasMap>, health: Out<Health>) -> Status {
    on(&map, |map| health.fill(|| Ok(Health::new(map.health(), map.readings()))))
}

/// As `drumhead_map_set_robot_id`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_set_robot_id(map: Handle<AtlasMap>, id: u32) -> Status {
    on(&map, |map| {
        map.set_robot_id(id);
        Ok(())
    })
}

/// As `drumhead_map_next_message`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_next_message(
    map: Handle<AtlasMap>,
    buffer: Out<c_void>,
    capacity: usize,
    size: Out<usize>,
) -> Status {
    on(&map, |map| size.fill(|| write_message(buffer, capacity, |out| map.next_message(out))))
}

/// As `drumhead_map_receive`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_receive(
    map: Handle<AtlasMap>,
    message: In<c_void>,
    size: usize,
    is_new: Out<bool>,
) -> Status {
    on(&map, |map| is_new.fill(|| Ok(map.receive(message.bytes(size)?)?)))
}

/// As `drumhead_map_export`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_export(
    map: Handle<AtlasMap>,
    write: Writer,
    context: *mut c_void,
) -> Status {
    on(&map, |map| {
        let mut sink = Sink::new(write, context)?;
        map.export(&[], |piece| sink.put(piece))?;
        sink.check()
    })
}

/// As `drumhead_map_load`. A power cut leaves the old map or the new.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_load(map: Handle<AtlasMap>, bytes: In<c_void>, size: usize) -> Status {
    on(&map, |map| Ok(map.load(&StoredAtlasMap::new(bytes.bytes(size)?)?)?))
}

/// As `drumhead_map_merge`. A power cut leaves the old map or the new.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_atlas_map_merge(
    map: Handle<AtlasMap>,
    bytes: In<c_void>,
    size: usize,
    is_new: Out<bool>,
) -> Status {
    on(&map, |map| is_new.fill(|| Ok(map.merge(&StoredAtlasMap::new(bytes.bytes(size)?)?)?)))
}
