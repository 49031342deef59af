//! The streamed map, against the dense solution.

use crate::dense::Dense;
use crate::kernels::KERNELS;
use crate::room;
use drumhead::internal::Features;
use drumhead::{Basis, Channel, Error, Map, Model, Progress, Reading};
use heapless::spsc::Queue;
use rand::RngExt;

pub fn field([x, y]: [f32; 2]) -> f32 {
    (1.3 * x).sin() + (0.9 * y + x).cos()
}

#[test]
fn streaming_gives_the_dense_solution() {
    for seed in 0..40 {
        let mut random = room::random(seed);
        let table = room::open([1, 2, 3, 4, 7, 16, 33, 64][seed as usize % 8]);
        let (shared, count) = (seed % 3 == 0, random.random_range(1..=6));
        let (length, noise) = (random.random_range(0.3..3.0), 10.0_f32.powf(random.random_range(-2.0..0.5)));
        let channel = |index: usize| {
            let (sigma, length) =
                (10.0_f32.powi(index as i32 - 2), if shared { length } else { length + index as f32 });
            let channel = Channel::new(sigma, length, noise * sigma).with_kernel(KERNELS[seed as usize % 4]);
            channel.with_mean_near(-3.0 * sigma, if seed % 5 < 2 { 0.0 } else { 2.0 * sigma })
        };
        let channels: Vec<Channel> = (0..count).map(channel).collect();
        let mut map = room::map(table, Model::new(&channels).with_shared_factor(shared).with_spacing(0.0));
        let mut dense: Vec<Dense<'_>> = channels.iter().map(|&channel| Dense::new(table, channel)).collect();
        for _ in 0..random.random_range(1..400) {
            let at = room::point(&mut random);
            let mut read = |channel: &Channel| {
                let value =
                    channel.mean() + channel.sigma() * (field(at) + noise * random.random_range(-1.0..1.0));
                (shared || random.random_bool(0.7)).then_some(value)
            };
            let values: Vec<Option<f32>> = channels.iter().map(&mut read).collect();
            map.observe(at, values.as_slice()).unwrap();
            for ((dense, value), channel) in dense.iter_mut().zip(values).zip(&channels) {
                value
                    .into_iter()
                    .for_each(|value| dense.observe(&[(at, value)], f64::from(channel.noise()).powi(2)));
            }
        }
        dense.iter().enumerate().for_each(|(channel, dense)| dense.assert_matches(&mut map, channel, 1e-3));
    }
}

#[test]
fn a_stretch_is_one_observation_of_its_mean_features() {
    let (table, channels) =
        (room::open(40), [Channel::new(1.0, 0.8, 0.2).with_correlation(0.25).with_mean(0.0); 2]);
    let (mut map, mut dense) =
        (room::map(table, Model::new(&channels)), [0, 1].map(|_| Dense::new(table, channels[0])));
    let mut stretches: Vec<Vec<usize>> = Vec::new();
    let has = |step: usize, channel: usize| channel == 0 || step % 7 < 4;
    for step in 0..2000 {
        let at = room::path(step);
        map.observe(at, [0, 1].map(|channel| has(step, channel).then(|| field(at)))).unwrap();
        let is_near = |first: [f32; 2]| (first[0] - at[0]).hypot(first[1] - at[1]) < table.spacing();
        let cell = |&step: &usize| table.cell(&table.locate(&room::path(step), None).unwrap());
        let cells = |steps: &[usize]| {
            steps.iter().chain([&step]).map(cell).collect::<std::collections::HashSet<_>>().len()
        };
        match stretches.last_mut().filter(|steps| is_near(room::path(steps[0])) && cells(steps) <= 16) {
            Some(steps) => steps.push(step),
            None => stretches.push(vec![step]),
        }
    }
    map.flush();
    for (channel, dense) in dense.iter_mut().enumerate() {
        for steps in &stretches {
            let points = steps.iter().filter(|&&step| has(step, channel)).map(|&step| room::path(step));
            let readings: Vec<_> = points.map(|at| (at, field(at))).collect();
            dense.observe(&readings, 0.04 * (0.25 + 0.75 / readings.len() as f64) + dense.unresolved());
        }
        dense.assert_matches(&mut map, channel, 1e-4);
    }
    assert_eq!((map.health().accepted, map.health().updates), (2000, 2 * stretches.len() as u64));
}

#[test]
fn detail_widens_the_sd_and_moves_no_mean() {
    let channels = [0.0, 0.75].map(|detail| Channel::new(3.0, 1.0, 2.0).with_detail(detail));
    let mut map = room::map(room::open(16), Model::new(&channels).with_shared_factor(true));
    (0..500).map(room::path).for_each(|at| map.observe(at, [field(at); 2]).unwrap());
    let [plain, detailed] = [0, 1].map(|channel| map.predict([2.0, 1.0], channel).unwrap());
    assert!(plain.mean == detailed.mean && (detailed.sd.powi(2) - plain.sd.powi(2) - 3.0).abs() < 1e-4);
    assert_eq!(channels[1].sensor_noise(), 1.0);
}

#[test]
fn an_unknown_mean_is_found_however_large() {
    let channels = [Channel::new(5.0, 1.0, 0.5)];
    let mut map = room::map(room::open(32), Model::new(&channels));
    for at in (0..600).map(room::path).filter(|at| at[0] < 1.0) {
        map.observe(at, 101_325.0).unwrap();
    }
    map.flush();
    let far = map.predict([3.9, 2.9], 0).unwrap();
    assert!((far.mean - 101_325.0).abs() < 1.0 && (4.0..15.0).contains(&far.sd), "{far:?}");
}

#[test]
fn the_gradient_is_the_slope_of_the_mean() {
    let channels = [Channel::new(3.0, 1.0, 0.1).with_mean(7.0)];
    let mut map = room::map(room::open(32), Model::new(&channels));
    (0..2000).map(room::path).for_each(|at| map.observe(at, 3.0 * field(at)).unwrap());
    // Points well inside triangles, where the mean is linear.
    for [x, y] in [[1.1, 1.02], [2.62, 2.03], [3.79, 2.99]] {
        let gradient = map.gradient([x, y], 0).unwrap();
        let mut slope = |dx: f32, dy: f32| {
            (map.mean([x + dx, y + dy], 0).unwrap() - map.mean([x - dx, y - dy], 0).unwrap()) / 0.01
        };
        assert!(
            (gradient.x - slope(0.005, 0.0)).abs() < 2e-3 && (gradient.y - slope(0.0, 0.005)).abs() < 2e-3
        );
        assert!(gradient.norm() > 0.1);
    }
}

#[test]
fn a_refused_reading_changes_nothing() {
    let (table, channels) = (room::open(12), [Channel::new(1.0, 1.0, 0.1); 2]);
    let model = Model::new(&channels).with_shared_factor(true);
    let [mut clean, mut pestered] = [0, 1].map(|_| room::map(table, model));
    let bad: [(_, &[Option<f32>], _); 7] = [
        ([9.0, 1.0], &[Some(1.0); 2], Error::OffFloor),
        ([1.0, f32::NAN], &[Some(1.0); 2], Error::NotFinite),
        ([1.0, 1.0], &[Some(1.0), Some(f32::NAN)], Error::NotFinite),
        ([1.0, 1.0], &[Some(f32::NEG_INFINITY), Some(1.0)], Error::NotFinite),
        ([1.0, 1.0], &[Some(1.0), Some(3e38)], Error::OutOfRange),
        ([1.0, 1.0], &[Some(1.0), None], Error::Incomplete),
        ([1.0, 1.0], &[Some(1.0)], Error::ChannelCount { expected: 2, found: 1 }),
    ];
    for step in 0..280 {
        let (at, values, error) = bad[step % bad.len()];
        assert_eq!(pestered.observe(at, values), Err(error));
        for map in [&mut clean, &mut pestered] {
            map.observe(room::path(step), [field(room::path(step)), 0.5]).unwrap();
        }
    }
    assert_eq!(room::bytes(&mut pestered, b""), room::bytes(&mut clean, b""));
    assert_eq!((pestered.health().off_floor, pestered.health().invalid), (40, 240));
    assert_eq!(pestered.predict([1.0, 1.0], 2), Err(Error::NoSuchChannel));
    assert_eq!(pestered.mean([-1.0, 1.0], 0), Err(Error::OffFloor));
    pestered.observe([-0.05, 1.0], [0.0, 0.0]).unwrap();
    assert_eq!(pestered.health().snapped, 1);
}

#[test]
fn unsound_models_and_short_memory_are_refused() {
    let (table, good, memory) = (room::open(8), Channel::new(1.0, 1.0, 0.1), &mut [0.0; 4000]);
    let lengths = [f32::NAN, 0.0, 1e30].map(|length| Channel::new(1.0, length, 0.1));
    for bad in lengths.into_iter().chain([
        Channel::new(-1.0, 1.0, 0.1),
        Channel::new(1.0, 1.0, 0.0),
        good.with_mean(f32::INFINITY),
        good.with_lengths(&[1.0, 0.0]),
        good.with_lengths(&[1.0; 2]),
        good.with_lengths(&[1.0; 300]),
    ]) {
        assert!(matches!(Map::new(table, Model::new(&[bad]), memory), Err(Error::BadModel(_))), "{bad:?}");
    }
    let unlike = [good, Channel::new(1.0, 2.0, 0.1)];
    for model in [
        Model::new(&[]),
        Model::new(&unlike).with_shared_factor(true),
        Model::new(&unlike).with_spacing(-1.0),
    ] {
        assert!(matches!(Map::new(table, model, memory), Err(Error::BadModel(_))));
    }
    assert_eq!(
        Map::new(table, Model::new(&[good]).for_table(9, 0), memory).err(),
        Some(Error::ModeCount { expected: 9, found: 8 })
    );
    let mut start =
        |fingerprint| Map::new(table, Model::new(&[good]).for_table(8, fingerprint), memory).err();
    assert_eq!([start(table.fingerprint()), start(7)], [None, Some(Error::OtherTable)]);
    let needed = Model::new(&[good]).memory_words(8);
    assert_eq!(
        Map::new(table, Model::new(&[good]), &mut memory[..needed - 1]).err(),
        Some(Error::TooSmall { needed })
    );
}

#[test]
fn extreme_models_and_values_leave_a_sound_map() {
    let table = room::open(16);
    for seed in 0..60 {
        let mut random = room::random(seed);
        let mut power = |low: f32, high: f32| 10.0_f32.powf(random.random_range(low..high));
        let sigma = power(-25.0, 25.0);
        let channels = [Channel::new(sigma, power(-6.0, 4.0), sigma * power(-5.9, 5.9))
            .with_kernel(KERNELS[seed as usize % 4])];
        let mut map =
            room::map(table, Model::new(&channels).with_spacing(if seed % 2 == 0 { 0.0 } else { 0.1 }));
        for step in 0..300 {
            map.observe(
                room::path(step * 5),
                sigma * power(-9.0, 6.9) * if step % 2 == 0 { 1.0 } else { -1.0 },
            )
            .unwrap();
        }
        drumhead::StoredMap::new(&room::bytes(&mut map, b"")).unwrap();
        assert!(map.predict([2.0, 2.0], 0).is_ok_and(|at| at.sd >= 0.0), "seed {seed}");
    }
}

#[test]
fn slices_give_the_blocking_map_and_never_a_torn_answer() {
    for shared in [false, true] {
        let (table, channels) = (room::open(101), [Channel::new(1.0, 0.7, 0.1).with_mean(0.0); 2]);
        let [mut blocking, mut sliced] =
            [0, 1].map(|_| room::map(table, Model::new(&channels).with_shared_factor(shared)));
        let mut queue = Queue::<_, 4>::new();
        let (mut sensor, mut readings) = queue.split();
        let (probe, mut waits) = ([2.0, 1.5], 0);
        sliced.mean(probe, 1).unwrap();
        for at in (0..1500).map(room::path) {
            let before = blocking.predict(probe, 1).unwrap();
            blocking.observe(at, [field(at), -field(at)]).unwrap();
            let after = blocking.predict(probe, 1).unwrap();
            sensor.enqueue(Reading::new(at, [field(at), -field(at)])).unwrap();
            while sliced.poll(|| readings.dequeue()).unwrap() == Progress::Working {
                match sliced.predict(probe, 1) {
                    Ok(now) => assert!(
                        [before, after]
                            .iter()
                            .any(|then| (then.mean - now.mean).abs() < 1e-4 && then.sd == now.sd)
                    ),
                    Err(error) => waits += u64::from(error == Error::Busy),
                }
            }
            assert!((sliced.mean(probe, 1).unwrap() - after.mean).abs() < 1e-4);
        }
        assert!(waits > 10 * blocking.health().updates);
        let refused = Reading::new([50.0, 0.0], [0.0; 2]);
        assert_eq!([0; 4].map(|_| sensor.enqueue(refused)), [Ok(()), Ok(()), Ok(()), Err(refused)]);
        assert_eq!(sliced.poll(|| readings.dequeue()), Err(Error::OffFloor));
    }
}

/// Each mean is then carried forward by the gain vector, and its rounding must not build up.
#[test]
fn means_that_are_solved_after_every_update_stay_those_of_the_dense_solution() {
    let (table, mut random) = (room::open(33), room::random(5));
    let channels =
        [1.0, 30.0, 0.1].map(|sigma| Channel::new(sigma, 0.8, 0.05 * sigma).with_mean_near(0.0, 2.0 * sigma));
    let mut map = room::map(table, Model::new(&channels).with_shared_factor(true).with_spacing(0.0));
    let mut dense = channels.map(|channel| Dense::new(table, channel));
    for step in 0..20_000 {
        let at = room::path(step);
        let values = channels.map(|channel| channel.sigma() * (field(at) + random.random_range(-0.1..0.1)));
        map.observe(at, values).unwrap();
        map.solve_means();
        for (index, (dense, channel)) in dense.iter_mut().zip(channels).enumerate() {
            dense.observe(&[(at, values[index])], f64::from(channel.noise()).powi(2));
            if step % 997 == 5 {
                let weights = dense.information.clone().cholesky().unwrap().solve(&dense.moments);
                let error = f64::from(map.mean(at, index).unwrap()) - dense.features(at).dot(&weights);
                assert!(error.abs() < 1e-3 * f64::from(channel.sigma()), "{step}: {error}");
            }
        }
    }
}
