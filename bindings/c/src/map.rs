//! The map of one table.

use crate::model::Model;
use crate::pointers::{Handle, In, Kind, Memory, Object, Out};
use crate::reading::{Reading, poll_with};
use crate::results::{HardIron, Health, Prediction, Progress, Sink, Vector, Writer, write_message};
use crate::status::{Result, Status, status};
use core::ffi::c_void;
use drumhead::{StoredMap, WithCovariates};

/// What is known of one or more fields on a table's floor.
///
/// Readings are averaged over a stretch of path, and each stretch is one update, which is O(m²) for m modes. Queries see a
/// reading once its stretch has ended.
pub struct Map(pub(crate) drumhead::Map<'static>);

impl Object for Map {
    const KIND: Kind = Kind::Map;
}

#[inline(always)]
fn on(map: &Handle<Map>, call: impl FnOnce(&mut drumhead::Map<'static>) -> Result<()>) -> Status {
    status(|| map.with(|own| call(&mut own.0)))
}

/// For calls that the core cannot refuse.
#[inline(always)]
fn always(map: &Handle<Map>, call: impl FnOnce(&mut drumhead::Map<'static>)) -> Status {
    on(map, |map| {
        call(map);
        Ok(())
    })
}

/// Makes an empty map, and checks every byte of the table. The memory needs `DRUMHEAD_MAP_BYTES`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_init(
    map: Out<Handle<Map>>,
    model: In<Model>,
    memory: Memory,
    memory_size: usize,
) -> Status {
    status(|| {
        memory.init(memory_size, map, |arena| {
            let model = model.get()?;
            let table = arena.keep(drumhead::Table::new(model.bytes()?)?)?;
            let model = model.keep(arena)?;
            Ok(Map(drumhead::Map::new(table, model, arena.finish(model.memory_words(table.modes()))?)?))
        })
    })
}

/// Adds the values read at a point in local metres, one for each channel. It is quick, but for the update when a stretch ends.
/// A point a little off the floor is moved onto it.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_observe(
    map: Handle<Map>,
    x: f32,
    y: f32,
    values: In<f32>,
    count: usize,
) -> Status {
    on(&map, |map| Ok(map.observe([x, y], values.slice(count)?)?))
}

/// The same for a reading that lacks some channels, or has covariates, its own noise, an exposure or a time. That time passes
/// even if the position or a value is refused.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_observe_reading(map: Handle<Map>, reading: In<Reading>) -> Status {
    on(&map, |map| Ok(map.observe_reading(&reading.get()?.convert()?)?))
}

/// Does one slice of work, which is O(m). Call it from the idle loop with the oldest reading that waits, or with null if none
/// does, and drop that reading once it has been taken. An error with `has_taken_reading` set is that reading's.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_poll(
    map: Handle<Map>,
    waiting: In<Reading>,
    progress: Out<Progress>,
) -> Status {
    poll_with(&map, &waiting, &progress, |own, offer| match offer.plain() {
        Some(reading) => own.0.poll(|| offer.take_as(reading)),
        None => own.0.poll(|| offer.take()),
    })
}

/// Ends the open stretch, so that queries see every reading so far. Call it where the path breaks and before saving. A map
/// that is flushed after each reading is overconfident.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_flush(map: Handle<Map>) -> Status {
    always(&map, drumhead::Map::flush)
}

/// Lets time pass with no reading, for a model with a half-life.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_age(map: Handle<Map>, seconds: f32) -> Status {
    on(&map, |map| Ok(map.age(seconds)?))
}

/// Forgets every reading.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_clear(map: Handle<Map>) -> Status {
    always(&map, drumhead::Map::clear)
}

/// One channel's mean and sd at a point in local metres, with no covariate's effect. The first channel is 0. O(m²).
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_predict(
    map: Handle<Map>,
    x: f32,
    y: f32,
    channel: usize,
    prediction: Out<Prediction>,
) -> Status {
    on(&map, |map| prediction.fill(|| Ok(map.predict([x, y], channel)?.into())))
}

/// The same with the effects of these covariates.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_predict_with(
    map: Handle<Map>,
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

/// One channel's mean alone, or for counts and detections its median. O(m), but for the first call after an update.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_mean(
    map: Handle<Map>,
    x: f32,
    y: f32,
    channel: usize,
    mean: Out<f32>,
) -> Status {
    on(&map, |map| mean.fill(|| Ok(map.mean([x, y], channel)?)))
}

/// The slopes of that mean, per metre.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_gradient(
    map: Handle<Map>,
    x: f32,
    y: f32,
    channel: usize,
    gradient: Out<Vector>,
) -> Status {
    on(&map, |map| gradient.fill(|| Ok(map.gradient([x, y], channel)?.into())))
}

/// How much a channel changes for each unit of a covariate.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_covariate_effect(
    map: Handle<Map>,
    channel: usize,
    covariate: usize,
    effect: Out<Prediction>,
) -> Status {
    on(&map, |map| effect.fill(|| Ok(map.covariate_effect(channel, covariate)?.into())))
}

/// The sensor's offset, in a map of readings from `drumhead_turn_magnetometer`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_hard_iron(map: Handle<Map>, offset: Out<HardIron>) -> Status {
    on(&map, |map| offset.fill(|| Ok(map.hard_iron()?.into())))
}

/// Gives its counters.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_health(map: Handle<Map>, health: Out<Health>) -> Status {
    on(&map, |map| health.fill(|| Ok(Health::new(map.health(), map.readings()))))
}

/// Tells this robot's readings from any other's, by a number such as its chip's serial. Call it before any reading.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_set_robot_id(map: Handle<Map>, id: u32) -> Status {
    always(&map, |map| map.set_robot_id(id))
}

/// For a robot with no checkpoints: gives a number that is higher at each start, so that others can forget its earlier ones.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_set_boot_count(map: Handle<Map>, count: u16) -> Status {
    always(&map, |map| map.set_boot_count(count))
}

/// Writes a message for other robots about the latest stretch, into a buffer of `DRUMHEAD_MAX_MESSAGE` bytes. Call it until the
/// size is 0 after each call that observes, polls, ages or flushes: messages are lost once the next stretch ends.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_next_message(
    map: Handle<Map>,
    buffer: Out<c_void>,
    capacity: usize,
    size: Out<usize>,
) -> Status {
    on(&map, |map| size.fill(|| write_message(buffer, capacity, |out| map.next_message(out))))
}

/// Adds another robot's message, and says whether it was new. Messages may be lost, repeated, or up to 64 places late.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_receive(
    map: Handle<Map>,
    message: In<c_void>,
    size: usize,
    is_new: Out<bool>,
) -> Status {
    on(&map, |map| is_new.fill(|| Ok(map.receive(message.bytes(size)?)?)))
}

/// Hands the map to `write` piece by piece, as the file that the `drumhead` command reads. The open stretch is left out.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_export(map: Handle<Map>, write: Writer, context: *mut c_void) -> Status {
    on(&map, |map| {
        let (mut sink, mut export, mut piece) = (Sink::new(write, context)?, map.export(&[])?, [0; 128]);
        while let size @ 1.. = export.read(map, &mut piece)? {
            sink.put(piece.get(..size).ok_or(Status::Other)?);
            sink.check()?;
        }
        Ok(())
    })
}

/// Replaces what the map holds with such a file, or with one from `drumhead map`.
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_load(map: Handle<Map>, bytes: In<c_void>, size: usize) -> Status {
    on(&map, |map| Ok(map.load(&StoredMap::new(bytes.bytes(size)?)?)?))
}

/// Adds such a file's readings to the map's own, and says whether any was new. O(m³).
#[unsafe(no_mangle)]
pub extern "C" fn drumhead_map_merge(
    map: Handle<Map>,
    bytes: In<c_void>,
    size: usize,
    is_new: Out<bool>,
) -> Status {
    on(&map, |map| is_new.fill(|| Ok(map.merge(&StoredMap::new(bytes.bytes(size)?)?)?)))
}
