//! An atlas's map on flash that loses power, wears out, or holds something else.

use crate::flash::Mock;
use crate::hall::{self, Flash, MODEL, answers, difference, drive, field, path};
use crate::room;
use drumhead::{AtlasMap, Error, Prediction, StoredAtlasMap};
use embedded_storage::nor_flash::NorFlash;
use rand::RngExt;

/// The answers of a map that has had no trouble, after each count of readings from `first` on.
fn history(first: usize, last: usize) -> Vec<Vec<Prediction>> {
    let mut map = hall::map(MODEL, hall::flash(MODEL));
    drive(&mut map, 0..first);
    let after = |step: usize| (answers(&mut map), drive(&mut map, step..step + 1)).0;
    (first..=last).map(after).collect()
}

/// Drives on from what the flash holds until a call fails, and gives the readings that were acknowledged.
fn drive_until_failure(flash: impl NorFlash, last: usize) -> usize {
    let mut map = hall::map(MODEL, flash);
    let first = map.restore().map_or(0, |_| map.readings() as usize);
    let fails = |&step: &usize| map.observe(path(step), field(path(step))).is_err();
    (first..last).find(fails).unwrap_or(last)
}

#[test]
fn a_power_cut_at_any_byte_loses_at_most_the_stretch_in_hand() {
    let mut flash = hall::flash(MODEL);
    // Up to the first reading that makes a tile take a snapshot, with pages that are all erased and labelled.
    let mut cost = |step: usize| {
        let (before, mut map) = (flash.clone(), hall::map(MODEL, &mut flash));
        drive(&mut map, step..step + 1);
        (step > 0 && before.fuel - flash.fuel > 3 * 4096 && step > 100).then_some((
            step,
            before.fuel - flash.fuel,
            before,
        ))
    };
    let (step, bytes, before) = (0..2000).find_map(&mut cost).unwrap();
    let wanted = history(step, step + 2);
    let mut outcomes = [0; 2];
    // Every fifth byte falls at each place in a word.
    for fuel in (0..bytes).step_by(5) {
        let mut flash = Flash { fuel, torn: (fuel % 2 == 0).then(Default::default), ..before.clone() };
        assert_eq!(drive_until_failure(&mut flash, step + 1), step, "{fuel}");
        flash.fuel = usize::MAX;
        let mut map = hall::map(MODEL, &mut flash);
        map.restore().unwrap();
        let kept = map.readings() as usize - step;
        outcomes[kept] += 1;
        assert!(difference(&answers(&mut map), &wanted[kept]) < 1e-5, "{fuel}");
        drive(&mut map, step + kept..step + 2);
        assert!(difference(&answers(&mut hall::map(MODEL, &mut flash)), &wanted[2]) < 1e-5, "{fuel}");
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 0);
}

#[test]
fn a_mission_of_many_cuts_ends_with_the_same_map() {
    fn run<const WRITE: usize, const PAGE: usize>(seed: u64, wanted: &[Prediction]) {
        let least = MODEL.least_atlas_region(32, 8, PAGE);
        let (mut flash, mut random) = (Mock::<1, WRITE, PAGE>::new(least / PAGE), room::random(seed));
        flash.torn = seed.is_multiple_of(2).then(Default::default);
        let mut acknowledged = 0;
        while acknowledged < 2400 {
            flash.fuel = random.random_range(0..12 * PAGE.max(4096));
            acknowledged = acknowledged.max(drive_until_failure(&mut flash, 2400));
            let mut copy = Mock { fuel: usize::MAX, ..flash.clone() };
            let mut map = hall::map(MODEL, &mut copy);
            map.restore().unwrap();
            assert!((acknowledged..=acknowledged + 1).contains(&(map.readings() as usize)), "seed {seed}");
            acknowledged = map.readings() as usize;
        }
        flash.fuel = usize::MAX;
        assert!(difference(&answers(&mut hall::map(MODEL, flash)), wanted) < 1e-4, "seed {seed}");
    }
    let wanted = history(2400, 2400).remove(0);
    for seed in 0..4 {
        run::<4, 4096>(seed, &wanted);
        run::<16, 512>(seed, &wanted);
        run::<1, 16384>(seed, &wanted);
    }
}

#[test]
fn a_cut_in_a_merge_or_a_clearing_leaves_the_old_map_or_the_new() {
    let [mut ours, mut theirs] = [0, 1].map(|_| hall::map(MODEL, hall::flash(MODEL)));
    theirs.set_robot_id(2);
    drive(&mut ours, 0..200);
    drive(&mut theirs, 200..400);
    let (old, theirs, before) = (answers(&mut ours), hall::bytes(&mut theirs), ours.release());
    let theirs = StoredAtlasMap::new(&theirs).unwrap();
    for (is_merge, new) in [(true, history(400, 400)), (false, history(0, 0))] {
        for fuel in (0..).step_by(if is_merge { 997 } else { 61 }) {
            let mut flash = Flash { fuel, ..before.clone() };
            let mut map = hall::map(MODEL, &mut flash);
            let outcome = if is_merge { map.merge(&theirs).map(drop) } else { map.clear() };
            flash.fuel = usize::MAX;
            let found = answers(&mut hall::map(MODEL, &mut flash));
            let is_new = difference(&found, &new[0]) < 1e-3;
            assert!(is_new || (outcome.is_err() && found == old), "{fuel}");
            // What was left half done must not come to life.
            let mut map = hall::map(MODEL, &mut flash);
            let again = if is_merge { map.merge(&theirs).map(drop) } else { map.clear() };
            assert!(again.is_ok() && difference(&answers(&mut map), &new[0]) < 1e-3, "{fuel}");
            if outcome.is_ok() {
                break;
            }
        }
    }
}

#[test]
fn a_worn_page_is_passed_over_and_a_worn_region_keeps_what_it_has() {
    let wanted = history(2400, 2400).remove(0);
    let pages = hall::flash(MODEL).erases.len();
    for page in (0..pages).step_by(5) {
        let mut flash = Flash { worn: Some(4096 * page + [1, 200][page % 2]), ..hall::flash(MODEL) };
        assert_eq!(drive_until_failure(&mut flash, 2400), 2400);
        assert!(difference(&answers(&mut hall::map(MODEL, flash)), &wanted) < 1e-4);
    }

    let mut flash = hall::flash(MODEL);
    drive(&mut hall::map(MODEL, &mut flash), 0..2400);
    flash.fuel = 0;
    let mut map = hall::map(MODEL, &mut flash);
    assert_eq!(map.observe(path(0), 9.0), Err(Error::WornOut));
    assert!(difference(&answers(&mut map), &wanted) < 1e-4);
    let stored = hall::bytes(&mut map);
    let mut fresh = hall::map(MODEL, hall::flash(MODEL));
    fresh.load(&StoredAtlasMap::new(&stored).unwrap()).unwrap();
    assert!(difference(&answers(&mut fresh), &wanted) < 1e-4);
    assert_eq!([map.readings(), fresh.readings()], [2400; 2]);
}

#[test]
fn a_bit_that_rots_or_a_read_that_fails_never_gives_a_wrong_map() {
    let mut sound = hall::flash(MODEL);
    drive(&mut hall::map(MODEL, &mut sound), 0..1500);
    let (wanted, mut random, mut noticed) = (history(1500, 1500).remove(0), room::random(3), 0);
    for trial in 0..1500 {
        let mut flash = sound.clone();
        let page = 4096 * random.random_range(0..flash.erases.len());
        let read = flash.reads + random.random_range(0..1500);
        match trial % 3 {
            0 => flash.bytes[page + random.random_range(0..4096)] ^= 1 << random.random_range(0..8),
            1 => flash.bytes[page + random.random_range(0..80)] ^= 1 << random.random_range(0..8),
            _ => flash.glitches = read..read + 1,
        }
        let mut map = hall::map(MODEL, flash);
        for (at, wanted) in hall::points().zip(&wanted) {
            match map.predict(at, 0) {
                Ok(found) if trial % 3 == 2 => assert!(difference(&[found], &[*wanted]) < 1e-5),
                // Damage to a log's newest page looks like a power cut. That leaves the map of fewer readings, which is less sure.
                Ok(found) => {
                    let spare_variance = found.sd.powi(2) - wanted.sd.powi(2);
                    assert!(
                        (found.mean - wanted.mean).powi(2) <= 9.0 * spare_variance + 1e-3,
                        "trial {trial}: {found:?} {wanted:?}"
                    );
                }
                Err(_) => noticed += 1,
            }
        }
    }
    assert!(noticed > 100);
}

#[test]
fn a_region_that_is_small_or_holds_another_map_is_refused() {
    let mut flash = hall::flash(MODEL);
    let needed = flash.bytes.len();
    let short = AtlasMap::new(hall::atlas(), MODEL, &mut flash, 4096..needed as u32, hall::memory(MODEL));
    assert_eq!(short.err(), Some(Error::TooSmall { needed }));
    drive(&mut hall::map(MODEL, &mut flash), 0..300);
    let (before, other) = (flash.bytes.clone(), MODEL.with_half_life(60.0));
    let mut map = hall::map(other, &mut flash);
    assert_eq!(map.observe(path(0), 1.0), Err(Error::OtherModel));
    assert_eq!(map.predict(path(0), 0), Err(Error::OtherModel));
    assert!(map.flash().bytes == before);
    map.clear().unwrap();
    assert_eq!(answers(&mut map), history(0, 0)[0]);
}

#[cfg(feature = "async")]
#[test]
fn async_flash_gives_the_same_map_though_futures_are_dropped() {
    use drumhead::{AsyncFlash, Progress, Reading};
    use std::task::{Context, Waker};

    let wanted = history(1200, 1200).remove(0);
    for drop_every in [usize::MAX, 101] {
        let mut flash = AsyncFlash::new(Flash::new(2 * hall::flash(MODEL).erases.len()));
        let region = 0..2 * hall::flash(MODEL).bytes.len() as u32;
        let mut map =
            AtlasMap::new(hall::atlas(), MODEL, flash.handle(), region, hall::memory(MODEL)).unwrap();
        let mut readings = (0..1200).map(path).map(|at| Reading::new(at, field(at)));
        for turn in 1.. {
            if map.poll(|| readings.next()).unwrap() == Progress::Idle && readings.len() == 0 {
                break;
            }
            let (mut step, mut context) =
                (std::pin::pin!(flash.step(&mut map)), Context::from_waker(Waker::noop()));
            while step.as_mut().poll(&mut context).is_pending() && turn % drop_every != 0 {}
        }
        assert_eq!(map.predict(path(300), 0), Err(Error::Busy));
        assert!(difference(&answers(&mut hall::map(MODEL, flash.release())), &wanted) < 1e-4);
    }
}
