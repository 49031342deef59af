//! An atlas's map, against an ordinary map of each tile that is given just the readings which it holds.

use crate::formats::{assert_damage_is_refused, assert_golden};
use crate::hall::{self, CHANNELS, MODEL, answers, difference, drive, field, path};
use crate::room;
use drumhead::internal::MemoryFlash;
use drumhead::navigation::FrozenAtlas;
use drumhead::{
    Atlas, AtlasMap, Channel, Covariate, Error, Likelihood, Map, Model, Prediction, Progress, Reading,
    StoredAtlasMap, WithCovariates,
};
use rand::RngExt;
use std::collections::VecDeque;

/// `give` is called with each tile's map, and a test of whether that holds a point.
fn expected(
    model: Model<'static>,
    give: impl Fn(&mut Map<'_>, &dyn Fn([f32; 2]) -> bool),
) -> Vec<Prediction> {
    let atlas = hall::atlas();
    let of_tile = |index| {
        let tile = &*Box::leak(Box::new(atlas.tile(index).unwrap()));
        let mut map = room::map(&tile.table, model);
        give(&mut map, &|at| tile.clearance(at).is_some());
        map.flush();
        map
    };
    let mut maps: Vec<Map<'_>> = (0..atlas.tiles()).map(of_tile).collect();
    hall::points().map(|at| maps[atlas.owner(at).unwrap().0.index].predict(at, 0).unwrap()).collect()
}

#[test]
fn a_reading_reaches_every_tile_that_holds_it_under_each_likelihood() {
    const OTHERS: [[Channel; 1]; 3] = [
        [CHANNELS[0].with_likelihood(Likelihood::StudentT(4.0)).with_even_prior(true)],
        [Channel::counts(1.0, 1.0)],
        [Channel::detections(1.0, 1.0)],
    ];
    let values: [fn([f32; 2]) -> f32; 4] =
        [field, field, |at| (3.0 + 2.0 * field(at)).round(), |at| f32::from(field(at) > 0.4)];
    for (channels, value) in [&CHANNELS].into_iter().chain(&OTHERS).zip(values) {
        let model = Model::new(channels).with_spacing(0.0);
        let mut map = hall::map(model, hall::flash(model));
        // Enough for each tile to be saved and loaded several times.
        (0..3000).map(path).for_each(|at| map.observe(at, value(at)).unwrap());
        let wanted = expected(model, |map, holds| {
            (0..3000).map(path).filter(|&at| holds(at)).for_each(|at| map.observe(at, value(at)).unwrap())
        });
        assert!(difference(&answers(&mut map), &wanted) < 1e-3, "{channels:?}");
        assert_eq!((map.readings(), map.health().updates), (3000, 3000));
        assert!(map.release().erases.iter().any(|&erases| erases > 1));
    }
}

#[test]
fn stretches_and_slopes_give_the_field() {
    let model = Model::new(&CHANNELS);
    let mut map = hall::map(model, hall::flash(model));
    drive(&mut map, 0..6000);
    map.flush().unwrap();
    assert!(map.health().updates < 3000);
    for at in (0..600).step_by(7).map(path) {
        assert!((map.mean(at, 0).unwrap() - field(at)).abs() < 0.15, "{at:?}");
    }
    assert_eq!(map.predict([6.0, 0.5], 1), Err(Error::NoSuchChannel));
    assert_eq!(map.predict([20.0, 0.5], 0), Err(Error::OffFloor));
    assert_eq!(map.observe([20.0, 0.5], 1.0), Err(Error::OffFloor));
    assert!(map.observe([1.0, 0.5], f32::INFINITY).is_err() && map.observe([f32::NAN, 0.5], 1.0).is_err());
    assert_eq!(map.readings(), 6000);

    let mut map = hall::map(MODEL, hall::flash(MODEL));
    let places = || (0..600).step_by(20).map(path);
    places().for_each(|at| map.observe_slope(at, [0.6, 0.8], field(at), 0.1).unwrap());
    let wanted = expected(MODEL, |map, holds| {
        places()
            .filter(|&at| holds(at))
            .for_each(|at| map.observe_slope(at, [0.6, 0.8], field(at), 0.1).unwrap())
    });
    assert!(difference(&answers(&mut map), &wanted) < 1e-3);
}

#[test]
fn tiles_fade_while_they_are_in_flash_and_across_a_restart() {
    let model = MODEL.with_half_life(160.0);
    let mut flash = hall::flash(model);
    // Each leg is two of the moments at which tiles fade.
    for leg in 0..30 {
        let mut map = hall::map(model, &mut flash);
        drive(&mut map, 40 * leg..40 * leg + 40);
        map.age(20.0).unwrap();
        map.flush().unwrap();
    }
    let faded = |seconds: f32| {
        expected(model, move |map, holds| {
            for step in 0..1200 {
                holds(path(step)).then(|| map.observe(path(step), field(path(step))).unwrap());
                (step % 40 == 39).then(|| map.age(seconds).unwrap());
            }
        })
    };
    let found = answers(&mut hall::map(model, &mut flash));
    assert!(difference(&found, &faded(20.0)) < 2e-3 && difference(&found, &faded(10.0)) > 0.02);
}

#[test]
fn a_gate_keeps_wild_readings_out_of_every_tile() {
    let model = MODEL.with_gate(4.0);
    let value =
        |step: usize| field(path(step)) + if step > 600 && step.is_multiple_of(50) { 30.0 } else { 0.0 };
    let mut map = hall::map(model, hall::flash(model));
    (0..1200).for_each(|step| _ = map.observe(path(step), value(step)));
    let of = |model| {
        expected(model, |map, holds| {
            (0..1200)
                .filter(|&step| holds(path(step)))
                .for_each(|step| _ = map.observe(path(step), value(step)))
        })
    };
    let found = answers(&mut map);
    assert!(difference(&found, &of(model)) < 1e-3 && difference(&found, &of(MODEL)) > 0.1);
}

#[test]
fn each_tile_learns_its_own_effect_from_the_common_prior() {
    const COVARIATES: [Covariate; 1] = [Covariate::new(0.0, 1.0)];
    let model = MODEL.with_covariates(&COVARIATES).with_effects(&[3.0]);
    let mut map = hall::map(model, hall::flash(model));
    let mut random = room::random(1);
    // The last room is never visited.
    for at in (0..1800).map(path).filter(|at| at[0] < 11.0) {
        let (heat, effect) = (random.random_range(-1.0..1.0), if at[0] < 6.0 { 2.5 } else { 3.5 });
        map.observe(WithCovariates::new(at, [heat]), field(at) + effect * heat).unwrap();
    }
    map.flush().unwrap();
    for (x, effect) in [(0.5, 2.5), (10.0, 3.5), (17.5, 3.0)] {
        assert!((map.covariate_effect([x, 2.0], 0, 0).unwrap().mean - effect).abs() < 0.06, "{x}");
    }
    assert!((map.mean(path(20), 0).unwrap() - field(path(20))).abs() < 0.1);
}

#[test]
fn slices_drop_no_reading_and_give_the_same_map() {
    let model = Model::new(&CHANNELS);
    let [mut blocking, mut sliced] = [0, 1].map(|_| hall::map(model, hall::flash(model)));
    drive(&mut blocking, 0..3000);
    let (mut queue, mut answered) = (VecDeque::new(), 0);
    for at in (0..3000).map(path) {
        queue.push_back(Reading::new(at, field(at)));
        for _ in 0..60 {
            let reads = sliced.flash().reads;
            sliced.poll(|| queue.pop_front()).unwrap();
            assert!(sliced.flash().reads <= reads + 1);
        }
        match sliced.mean(at, 0) {
            Ok(_) => answered += 1,
            Err(error) => assert_eq!(error, Error::Busy),
        }
        assert!(queue.len() < 64);
    }
    while sliced.poll(|| queue.pop_front()).unwrap() == Progress::Working || !queue.is_empty() {}
    assert!(answered > 1000, "{answered}");
    assert!(difference(&answers(&mut sliced), &answers(&mut blocking)) < 1e-4);
    assert_eq!(sliced.readings(), 3000);
}

#[test]
fn a_robot_that_weaves_along_a_seam_loads_no_tile() {
    let (atlas, model) = (hall::atlas(), Model::new(&CHANNELS));
    let owner = |x: f32| atlas.owner([x, 2.0]).unwrap().0.index;
    let seam = (10..170).map(|step| 0.1 * step as f32).find(|&x| owner(x) != owner(x + 0.1)).unwrap() + 0.05;
    let mut bytes = vec![0; hall::flash(model).bytes.len()];
    let (region, flash) = (0..bytes.len() as u32, MemoryFlash::new(&mut bytes, 4, 4096));
    let mut map = AtlasMap::new(atlas, model, flash, region, hall::memory(model)).unwrap();
    // An empty tile would load with no reading of the flash.
    drive(&mut map, 0..300);
    let mut read = |steps: usize| {
        for at in (0..steps).map(|step| [seam + [-0.1, 0.1][step % 2], 2.0]) {
            map.observe(at, 1.0).unwrap();
            map.predict(at, 0).unwrap();
        }
        map.flash().traffic[0]
    };
    assert_eq!(read(4), read(40));
}

#[test]
fn messages_and_merges_count_each_reading_once() {
    let [mut whole, mut one, mut other, mut base] = [1, 2, 3, 4].map(|id| {
        let mut map = hall::map(MODEL, hall::flash(MODEL));
        map.set_robot_id(id);
        map
    });
    drive(&mut whole, 0..600);
    drive(&mut other, 300..600);
    let (wanted, others) = (answers(&mut whole), hall::bytes(&mut other));
    for step in 0..300 {
        drive(&mut one, step..step + 1);
        let mut out = [0; 256];
        let message = one.next_message(&mut out).unwrap().unwrap();
        assert_eq!([other.receive(message), other.receive(message)], [Ok(true), Ok(false)]);
    }
    assert!(difference(&answers(&mut other), &wanted) < 1e-3);

    let ones = hall::bytes(&mut one);
    let [ones, others] = [&ones, &others].map(|bytes| StoredAtlasMap::new(bytes).unwrap());
    assert_eq!([ones, others, ones].map(|stored| base.merge(&stored)), [Ok(true), Ok(true), Ok(false)]);
    // The record of what it holds outlives a restart.
    let mut base = hall::map(MODEL, base.release());
    assert_eq!([base.merge(&others), other.merge(&ones)], [Ok(false); 2]);
    assert!(difference(&answers(&mut base), &wanted) < 1e-3 && base.readings() == 600);
    base.load(&ones).unwrap();
    assert!(difference(&answers(&mut base), &answers(&mut one)) < 1e-5 && base.readings() == 300);
    // A message that was sent, but lost to its own robot in a power cut, does not stand in for the next.
    let before = one.flash().clone();
    let mut send = |one: &mut AtlasMap<'_, hall::Flash>, step: usize| {
        drive(one, step..step + 1);
        base.receive(one.next_message(&mut [0; 256]).unwrap().unwrap())
    };
    let mut restarted = hall::map(MODEL, before);
    restarted.set_robot_id(2);
    assert_eq!([send(&mut one, 300), send(&mut restarted, 301)], [Ok(true); 2]);
    let other_model = MODEL.with_half_life(5.0);
    assert_eq!(hall::map(other_model, hall::flash(MODEL)).merge(&ones), Err(Error::OtherModel));
}

#[test]
fn damage_to_an_atlas_is_found_when_that_part_is_first_used() {
    let (mut random, mut late) = (room::random(0), 0);
    let mut sound = hall::map(MODEL, hall::flash(MODEL));
    drive(&mut sound, 0..30);
    let wanted = answers(&mut sound);
    for _ in 0..300 {
        let mut bytes = hall::BYTES.to_vec();
        let reach = [300, bytes.len()][random.random_range(0..2)];
        bytes[random.random_range(0..reach)] ^= 1 << random.random_range(0..8);
        let Ok(atlas) = Atlas::new(&bytes) else { continue };
        assert!(atlas.check().is_err());
        let flash = hall::flash(MODEL);
        let region = 0..flash.bytes.len() as u32;
        let mut map = AtlasMap::new(&atlas, MODEL, flash, region, hall::memory(MODEL)).unwrap();
        if (0..30).map(path).all(|at| map.observe(at, field(at)).is_ok()) {
            map.flush().unwrap();
            late += 1;
            for (at, wanted) in hall::points().zip(&wanted) {
                assert!(map.predict(at, 0).map_or(true, |found| found == *wanted));
            }
        }
    }
    assert!(late > 30);
}

#[test]
fn stored_forms_keep_their_bytes_and_refuse_damage() {
    let mut map = hall::map(MODEL, hall::flash(MODEL));
    map.set_robot_id(7);
    drive(&mut map, 0..3);
    let (bytes, wanted) = (hall::bytes(&mut map), answers(&mut map));
    assert_golden("hall.atlas-map", &bytes);
    assert_damage_is_refused(&bytes, |bytes| StoredAtlasMap::new(bytes).map(drop));
    let mut flash = map.release();
    // The front's log and the tiles' that were written: the other pages hold what they did.
    let written = flash.bytes.chunks(4096).zip(&flash.erases).filter(|(_, erases)| **erases > 0);
    assert_golden("hall.atlas-pages", &written.flat_map(|(page, _)| page).copied().collect::<Vec<u8>>());
    assert!(difference(&answers(&mut hall::map(MODEL, &mut flash)), &wanted) < 1e-6);

    // `drumhead freeze` of that map.
    let bytes = include_bytes!("../golden/hall.frozen-atlas");
    let frozen = FrozenAtlas::new(bytes).unwrap();
    let found: Vec<Prediction> = hall::points().map(|at| frozen.map().predict(at, 0).unwrap()).collect();
    assert!(difference(&found, &wanted) < 0.1);
    assert_damage_is_refused(bytes, |bytes| FrozenAtlas::new(bytes).map(drop));
}
