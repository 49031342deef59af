//! A rectangular room, whose modes are known in closed form, as a table.

use drumhead::internal::{Contents, Follower, Mode, Triangle};
use drumhead::{Map, Model, Table};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::PI;

pub const SIZE: [f64; 2] = [4.0, 3.0];
pub const SNAP: f32 = 0.1;

pub fn random(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn point(random: &mut ChaCha8Rng) -> [f32; 2] {
    SIZE.map(|side| random.random_range(0.0..side as f32))
}

/// A smooth path that stays in the room, with about 2 cm between points.
pub fn path(step: usize) -> [f32; 2] {
    let t = step as f64 * 0.01;
    [(2.0 + 1.9 * (0.9 * t).sin()) as f32, (1.5 + 1.4 * (1.27 * t + 1.0).sin()) as f32]
}

/// The wavenumbers of the first Neumann modes.
pub fn waves(count: usize) -> Vec<[f64; 2]> {
    let mut waves: Vec<_> =
        (0..900).map(|i| [f64::from(i % 30) * PI / SIZE[0], f64::from(i / 30) * PI / SIZE[1]]).collect();
    waves.sort_by(|a, b| eigenvalue(*a).total_cmp(&eigenvalue(*b)));
    waves.truncate(count);
    waves
}

fn eigenvalue([kx, ky]: [f64; 2]) -> f64 {
    kx * kx + ky * ky
}

pub fn mode(wave: [f64; 2], at: [f32; 2]) -> f64 {
    let axis = |i: usize| {
        libm::cos(wave[i] * f64::from(at[i])) * (if wave[i] == 0.0 { 1.0 } else { 2.0 } / SIZE[i]).sqrt()
    };
    axis(0) * axis(1)
}

/// The room on a grid of `cells` by `cells`. One vertex of the top wall is a follower.
pub fn table(modes: usize, cells: usize) -> Vec<u8> {
    noted_table(modes, cells, b"")
}

pub fn noted_table(modes: usize, cells: usize, note: &[u8]) -> Vec<u8> {
    let (waves, side) = (waves(modes + 1), cells + 1);
    let mut vertices: Vec<[f32; 2]> = (0..side * side)
        .map(|i| {
            [
                (SIZE[0] * (i % side) as f64 / cells as f64) as f32,
                (SIZE[1] * (i / side) as f64 / cells as f64) as f32,
            ]
        })
        .collect();
    let last = vertices.len() - 1;
    vertices.swap(last - 1, last);
    let number = |i: usize| (if i + 1 >= last { 2 * last - 1 - i } else { i }) as u16;
    let mut triangles = Vec::new();
    for (column, row) in (0..cells * cells).map(|i| (i % cells, i / cells)) {
        let [a, b, c, d] = [0, 1, side + 1, side].map(|offset| number(row * side + column + offset));
        triangles.push(Triangle::new([a, b, c], [row == 0, column == cells - 1, false]));
        triangles.push(Triangle::new([a, c, d], [false, row == cells - 1, column == 0]));
    }
    let step = |wave: [f64; 2]| mode(wave, [0.0; 2]) / 127.0;
    let row =
        |&at: &[f32; 2]| waves[..modes].iter().map(move |&wave| (mode(wave, at) / step(wave)).round() as i8);
    let rows: Vec<i8> = vertices[..last].iter().flat_map(row).collect();
    let records: Vec<Mode> =
        waves[..modes].iter().map(|&wave| Mode::new(eigenvalue(wave) as f32, step(wave) as f32)).collect();
    let followers = [Follower::new([number(last - 2), number(last)], 128)];

    let mut contents = Contents::default();
    (contents.modes, contents.vertices, contents.followers) = (&records, &vertices, &followers);
    (contents.triangles, contents.rows, contents.note) = (&triangles, &rows, note);
    (contents.cutoff, contents.snap, contents.slack) = (eigenvalue(waves[modes]) as f32, SNAP, 1e-5);
    let mut bytes = vec![0; contents.size().unwrap()];
    contents.write(&mut bytes).unwrap();
    bytes
}

/// A table that lives as long as the test.
pub fn open(modes: usize) -> &'static Table<'static> {
    Box::leak(Box::new(Table::new(table(modes, 24).leak()).unwrap()))
}

pub fn map<'a>(table: &'a Table<'a>, model: Model<'a>) -> Map<'a> {
    let words = model.memory_words(table.modes());
    // Memory that is not zero, as a robot's may not be.
    Map::new(table, model, vec![f32::NAN; words].leak()).unwrap()
}

pub fn bytes(map: &mut Map<'_, impl drumhead::Basis>, note: &[u8]) -> Vec<u8> {
    map.flush();
    let mut export = map.export(note).unwrap();
    let mut bytes = vec![0; export.size()];
    assert_eq!(export.read(map, &mut bytes), Ok(bytes.len()));
    bytes
}

/// Gives a damaged file a checksum that matches again.
pub fn reseal(bytes: &mut [u8]) {
    let (body, checksum) = bytes.split_at_mut(bytes.len() - 4);
    checksum.copy_from_slice(&crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(body).to_le_bytes());
}
