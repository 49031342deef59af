//! Stored bytes: golden files, round trips and damage.

use crate::mapping::field;
use crate::room;
use drumhead::{Basis, Channel, Coordinates, Error, Kernel, Map, Model, StoredMap, Table};
use rand::RngExt;

pub const CHANNELS: [Channel; 2] = [
    Channel::new(2.0, 1.5, 0.25).with_mean(10.0),
    Channel::new(1.0, 0.5, 0.5).with_kernel(Kernel::Matern52).with_mean_near(0.0, 2.0).with_detail(0.25),
];

/// Checks bytes against a golden file. `DRUMHEAD_BLESS=1` writes one that is missing, and never changes one.
#[track_caller]
pub fn assert_golden(name: &str, bytes: &[u8]) {
    let path = format!("{}/tests/golden/{name}", env!("CARGO_MANIFEST_DIR"));
    if std::env::var_os("DRUMHEAD_BLESS").is_some() && !std::fs::exists(&path).unwrap() {
        std::fs::write(&path, bytes).unwrap();
    }
    assert!(std::fs::read(path).unwrap() == bytes, "the bytes of {name} have changed");
}

/// Checks that every flipped bit and every cut is refused.
#[track_caller]
pub fn assert_damage_is_refused(bytes: &[u8], open: impl Fn(&[u8]) -> Result<(), Error>) {
    assert_eq!(open(bytes), Ok(()));
    for index in 0..bytes.len() {
        assert!(open(&bytes[..index]).is_err(), "a cut at {index}");
        for bit in 0..8 {
            let mut flipped = bytes.to_vec();
            flipped[index] ^= 1 << bit;
            assert!(open(&flipped).is_err(), "bit {bit} of byte {index}");
        }
    }
}

/// Copies of a file with a few bytes changed and a matching checksum.
pub fn resealed_mutants(bytes: &[u8], count: u64) -> impl Iterator<Item = Vec<u8>> + '_ {
    (0..count).map(|seed| {
        let (mut random, mut mutant) = (room::random(seed), bytes.to_vec());
        for _ in 0..random.random_range(1..4) {
            mutant[random.random_range(0..bytes.len())] =
                [0, 0xFF, 0x7F, random.random()][random.random_range(0..4)];
        }
        room::reseal(&mut mutant);
        mutant
    })
}

/// Checks what holds of any map, however odd its numbers: a position is on the floor for a query if it is for a
/// reading, and a reading leaves the map no less sure there. Says whether the map had answers that fit an `f32`.
#[track_caller]
pub fn assert_a_reading_narrows_the_sd(
    map: &mut Map<'_, impl Basis>,
    at: impl Coordinates + Copy,
    values: &[f32],
) -> bool {
    let (before, taken) = (map.predict(at, 0), map.observe(at, values));
    map.flush();
    match (before, taken, map.predict(at, 0)) {
        (Ok(before), Ok(()), Ok(after)) => {
            assert!((0.0..=1.001 * before.sd).contains(&after.sd), "{before:?} became {after:?}");
            true
        }
        (Err(Error::Overflow), Ok(()), _) | (_, Ok(()), Err(Error::Overflow)) => false,
        (before, taken, after) => {
            let is_refused_alike =
                taken.is_err() && before.err() == taken.err() && after.err() == taken.err();
            assert!(is_refused_alike, "{before:?}, {taken:?}, {after:?}");
            false
        }
    }
}

fn small_map(table: &Table<'_>) -> Vec<u8> {
    let mut map = room::map(table, Model::new(&CHANNELS));
    (0..400).map(room::path).for_each(|at| map.observe(at, [10.0 + at[0], at[0] * at[1]]).unwrap());
    room::bytes(&mut map, b"a note")
}

#[test]
fn the_golden_table_and_map_are_still_written() {
    let bytes = room::table(8, 4);
    assert_golden("room.table", &bytes);
    let table = Table::new(&bytes).unwrap();
    assert_golden("room-v2.map", &small_map(&table));
}

#[test]
fn only_a_table_with_a_note_is_of_version_2() {
    let note = br#"{"crs":"EPSG:32635"}"#;
    let (plain, mut noted) = (room::table(8, 4), room::noted_table(8, 4, note));
    assert_golden("room-v2.table", &noted);
    assert_eq!(([plain[4], noted[4]], Table::new(&noted).unwrap().note()), ([1, 2], &note[..]));
    let (body, checksum) = noted.split_last_chunk_mut().unwrap();
    body[4] = 1;
    *checksum = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(body).to_le_bytes();
    assert_eq!(Table::new(&noted).err(), Some(Error::Malformed("length")));
}

#[test]
fn a_loaded_map_carries_on_as_the_saved_one_does() {
    for shared in [false, true] {
        let (table, channels) = (room::open(21), [Channel::new(1.0, 1.0, 0.1); 3]);
        let [mut saved, mut loaded] =
            [0, 1].map(|_| room::map(table, Model::new(&channels).with_shared_factor(shared)));
        (0..500).map(room::path).for_each(|at| saved.observe(at, [field(at), 1.0, at[0]]).unwrap());
        loaded.observe([1.0, 1.0], [9.0; 3]).unwrap();
        saved.end_survey();
        loaded.load(&StoredMap::new(&room::bytes(&mut saved, b"")).unwrap()).unwrap();
        for map in [&mut saved, &mut loaded] {
            map.end_survey();
            (500..900).map(room::path).for_each(|at| map.observe(at, [field(at), 1.0, at[0]]).unwrap());
        }
        assert_eq!(room::bytes(&mut loaded, b""), room::bytes(&mut saved, b""));
    }
}

#[test]
fn an_export_comes_in_pieces_of_any_size_and_notices_an_update() {
    let mut map = room::map(room::open(5), Model::new(&CHANNELS));
    let note = [7; 131];
    let whole = room::bytes(&mut map, &note);
    for size in [1, 3, 64] {
        let (mut export, mut pieces, mut buffer) = (map.export(&note).unwrap(), Vec::new(), vec![0; size]);
        while let count @ 1.. = export.read(&map, &mut buffer).unwrap() {
            pieces.extend_from_slice(&buffer[..count]);
        }
        assert_eq!(pieces, whole);
    }
    let mut export = map.export(b"").unwrap();
    map.observe([1.0, 1.0], [1.0, 1.0]).unwrap();
    map.flush();
    assert_eq!(export.read(&map, &mut [0; 8]), Err(Error::Changed));
}

#[test]
fn a_map_of_another_table_or_model_is_refused_and_changes_nothing() {
    let (table, other_channels) = (room::open(8), [CHANNELS[0], CHANNELS[1].with_correlation(0.5)]);
    let other_table = room::table(8, 5);
    let other_table = Table::new(&other_table).unwrap();
    let bytes = small_map(table);
    for (table, model, error) in [
        (&other_table, Model::new(&CHANNELS), Error::OtherTable),
        (table, Model::new(&other_channels), Error::OtherModel),
        (table, Model::new(&CHANNELS).with_spacing(0.0), Error::OtherModel),
    ] {
        let mut map = room::map(table, model);
        map.observe([1.0, 1.0], [1.0, 1.0]).unwrap();
        let before = room::bytes(&mut map, b"");
        assert_eq!(map.load(&StoredMap::new(&bytes).unwrap()), Err(error));
        assert_eq!(room::bytes(&mut map, b""), before);
    }
}

#[test]
fn damage_and_newer_versions_are_refused() {
    let table = room::table(3, 2);
    let map = small_map(&Table::new(&table).unwrap());
    type Opener = fn(&[u8]) -> Result<(), Error>;
    let openers: [(_, _, u8, Opener); 2] = [
        (&table, &map, 2, |bytes| Table::new(bytes).map(drop)),
        (&map, &table, 2, |bytes| StoredMap::new(bytes).map(drop)),
    ];
    for (bytes, other, supported, open) in openers {
        assert_damage_is_refused(bytes, open);
        assert_eq!(open(other), Err(Error::WrongKind));
        let mut newer = bytes.clone();
        newer[4] = supported + 1;
        room::reseal(&mut newer);
        assert_eq!(open(&newer), Err(Error::NewerVersion { found: supported + 1, supported }));
    }
}

#[test]
fn nonsense_under_a_valid_checksum_is_refused_or_harmless() {
    let bytes = room::table(3, 3);
    let (table, mut refused, mut answered) = (Table::new(&bytes).unwrap(), 0, 0);
    for mutant in resealed_mutants(&bytes, 4000) {
        let Ok(table) = Table::new(&mutant).inspect_err(|_| refused += 1) else { continue };
        let mut memory = [0.0; 2000];
        let Ok(mut map) = Map::new(&table, Model::new(&CHANNELS), &mut memory) else { continue };
        for at in (0..20).map(|step| room::path(30 * step)) {
            answered += u32::from(assert_a_reading_narrows_the_sd(&mut map, &at[..], &[1.0, 2.0]));
        }
    }
    assert!(refused > 2000 && answered > 10_000, "{refused} {answered}");

    let bytes = small_map(&table);
    let (mut map, mut answered) = (room::map(&table, Model::new(&CHANNELS)), 0);
    for mutant in resealed_mutants(&bytes, 4000) {
        if StoredMap::new(&mutant).and_then(|stored| map.load(&stored)).is_ok() {
            answered += u32::from(assert_a_reading_narrows_the_sd(&mut map, [1.0, 1.0], &[1.0, 2.0]));
        }
    }
    assert!(answered > 500, "{answered}");
    // The last factor ends with its last pivot, four weights and four prior precisions.
    for (words_from_end, number) in [(1, 0.5), (5, f32::NAN), (9, -1.0), (9, 0.0)] {
        let mut mutant = bytes.clone();
        mutant[bytes.len() - 4 - 4 * words_from_end..][..4].copy_from_slice(&number.to_le_bytes());
        room::reseal(&mut mutant);
        assert_eq!(StoredMap::new(&mutant).err(), Some(Error::Malformed("posterior")));
    }
}
