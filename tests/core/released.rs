//! Files of every released format version must go on opening, whole.
//!
//! These tests read the golden files themselves, and not what today's code would write. A new version adds
//! files and tests, and leaves these as they are.

use crate::formats::CHANNELS;
use crate::room;
use drumhead::navigation::FrozenMap;
use drumhead::{AnyBasis, Basis, Map, Model, StoredMap, Table};

macro_rules! golden {
    ($name:literal) => {
        &include_bytes!(concat!("../golden/", $name))[..]
    };
}

fn table() -> Table<'static> {
    Table::new(golden!("room.table")).unwrap()
}

/// The first channel of each golden map read 10 + x.
#[track_caller]
fn assert_knows_the_field(map: &mut Map<'_>) {
    for at in (0..400).step_by(20).map(room::path) {
        let found = map.predict(at, 0).unwrap();
        assert!(
            (found.mean - 10.0 - at[0]).abs() < 0.5 && found.sd < 0.75 * CHANNELS[0].sigma(),
            "{found:?} at {at:?}"
        );
    }
}

#[test]
fn a_table_of_version_1() {
    let (table, mut modes) = (table(), [0.0; 8]);
    // A vertex, where only rounding to bytes is left.
    table.features([1.0, 0.75], &mut modes).unwrap();
    for (found, wave) in modes.into_iter().zip(room::waves(8)) {
        assert!((f64::from(found) - room::mode(wave, [1.0, 0.75])).abs() < 3e-3);
    }
}

#[test]
fn the_formulas_of_version_1() {
    let files = [
        (golden!("box.formula"), 6, 2),
        (golden!("fourier-box.formula"), 6, 2),
        (golden!("sum.formula"), 10, 2),
        (golden!("fourier-sum.formula"), 10, 2),
        (golden!("prism.formula"), 5, 3),
        (golden!("disc.formula"), 3, 2),
        (golden!("sphere.formula"), 16, 3),
    ];
    for (bytes, modes, dimensions) in files {
        let basis = AnyBasis::new(bytes).unwrap();
        assert_eq!((basis.modes(), basis.dimensions()), (modes, dimensions), "{basis:?}");
    }
}

#[test]
fn a_map_of_version_1() {
    let (table, stored) = (table(), StoredMap::new(golden!("room.map")).unwrap());
    assert_eq!((stored.note(), stored.readings()), (&b"a note"[..], 400));
    assert!(stored.channels().eq(CHANNELS));
    let mut map = room::map(&table, stored.model(&CHANNELS));
    map.load(&stored).unwrap();
    assert_knows_the_field(&mut map);
}

#[test]
fn a_checkpoint_of_version_1() {
    let (table, mut flash) = (table(), crate::flash::Mock::<1, 4, 256>::new(20));
    flash.bytes.copy_from_slice(golden!("room.flash"));
    let mut map = room::map(&table, Model::new(&CHANNELS));
    assert_eq!((flash.open().restore(&mut map), map.readings()), (Ok(true), 420));
    assert_knows_the_field(&mut map);
}

#[test]
fn a_frozen_map_of_version_1() {
    let found = FrozenMap::new(&table(), golden!("room.frozen")).unwrap().predict([2.5, 1.0], 0).unwrap();
    assert!((found.mean - 12.5).abs() < 0.3, "{found:?}");
}

#[test]
fn a_message_of_version_1() {
    let table = table();
    let mut map = room::map(&table, Model::new(&CHANNELS));
    assert_eq!((map.receive(golden!("stretch.message")), map.health().updates), (Ok(true), 1));
}

#[test]
fn a_map_of_version_1_is_known_again_is_carried_on_and_is_stored_whole() {
    let (table, old) = (table(), StoredMap::new(golden!("room.map")).unwrap());
    let [mut map, mut again] = [0, 1].map(|_| room::map(&table, Model::new(&CHANNELS)));
    crate::sharing::survey(&mut map, 5);
    assert_eq!([0, 1].map(|_| map.merge(&old)), [Ok(true), Ok(false)]);
    // The golden message is one of that map's stretches.
    assert_eq!(map.receive(golden!("stretch.message")), Err(drumhead::Error::TooOld));
    again.load(&StoredMap::new(&room::bytes(&mut map, b"")).unwrap()).unwrap();
    assert_eq!((again.merge(&old), again.readings()), (Ok(false), 800));
    assert_knows_the_field(&mut again);
}

/// The listing has these only in terms of `Map`'s third parameter, which a caller leaves out.
#[test]
fn a_map_that_names_only_its_basis_borrows_it_and_can_be_shared() {
    fn type_of<T: Send + Sync + Unpin + std::panic::RefUnwindSafe + 'static>() -> std::any::TypeId {
        std::any::TypeId::of::<T>()
    }
    type Floor = drumhead::Table<'static>;
    assert_eq!(
        type_of::<drumhead::Map<'static>>(),
        type_of::<drumhead::Map<'static, Floor, &'static Floor>>()
    );
}
