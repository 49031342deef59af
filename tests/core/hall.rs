//! Three rooms in a row, 18 m by 4 m with doors between y = 1.5 and 2.5, as an atlas of eight tiles of 32 modes.

use crate::flash::Mock;
use drumhead::{Atlas, AtlasFlash, AtlasMap, Channel, Model, Prediction};
use embedded_storage::nor_flash::NorFlash;

pub const BYTES: &[u8] = include_bytes!("../golden/hall.atlas");
pub const CHANNELS: [Channel; 1] = [Channel::new(1.0, 1.0, 0.2).with_mean_near(0.0, 1.0)];
/// Each reading is an observation.
pub const MODEL: Model = Model::new(&CHANNELS).with_spacing(0.0);

pub type Flash = Mock<1, 4, 4096>;

pub fn atlas() -> &'static Atlas<'static> {
    Box::leak(Box::new(Atlas::new(BYTES).unwrap()))
}

/// The least that the model needs.
pub fn flash(model: Model<'_>) -> Flash {
    Flash::new(model.least_atlas_region(32, 8, 4096) / 4096)
}

pub fn memory(model: Model<'_>) -> &'static mut [f32] {
    vec![f32::NAN; model.atlas_memory_words(32)].leak()
}

pub fn map<F: NorFlash>(model: Model<'static>, flash: F) -> AtlasMap<'static, F> {
    let end = flash.capacity() as u32;
    AtlasMap::new(atlas(), model, flash, 0..end, memory(model)).unwrap()
}

/// From end to end and back in 600 steps, weaving between the doors.
pub fn path(step: usize) -> [f32; 2] {
    let t = step as f32 * std::f32::consts::TAU / 600.0;
    let x = 9.0 - 8.7 * libm::cosf(t);
    [x, 2.0 + 1.8 * libm::sinf(x * std::f32::consts::PI / 6.0).abs() * libm::sinf(9.3 * t)]
}

pub fn field([x, y]: [f32; 2]) -> f32 {
    libm::sinf(0.9 * x) * libm::cosf(0.7 * y) + 0.05 * x
}

pub fn drive(map: &mut AtlasMap<'_, impl AtlasFlash>, steps: std::ops::Range<usize>) {
    steps.map(path).for_each(|at| map.observe(at, field(at)).unwrap());
}

/// Some in every tile.
pub fn points() -> impl Iterator<Item = [f32; 2]> {
    (0..36).map(|index| [0.27 + 0.5 * index as f32, [0.4, 2.1, 3.5][index % 3]])
}

/// Each from the tile that owns it, since a flush ends the path.
pub fn answers(map: &mut AtlasMap<'_, impl AtlasFlash>) -> Vec<Prediction> {
    map.flush().unwrap();
    points().map(|at| map.predict(at, 0).unwrap()).collect()
}

pub fn difference(some: &[Prediction], others: &[Prediction]) -> f32 {
    let each = some.iter().zip(others).flat_map(|(a, b)| [a.mean - b.mean, a.sd - b.sd]);
    each.map(f32::abs).max_by(f32::total_cmp).unwrap()
}

pub fn bytes(map: &mut AtlasMap<'_, impl AtlasFlash>) -> Vec<u8> {
    let mut bytes = Vec::new();
    map.flush().unwrap();
    map.export(b"note", |piece| bytes.extend_from_slice(piece)).unwrap();
    bytes
}
