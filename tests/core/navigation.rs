//! Frozen maps, and the three ways of navigating.

use crate::formats::{CHANNELS, assert_damage_is_refused, assert_golden, resealed_mutants};
use crate::mapping::field;
use crate::room;
use drumhead::navigation::{Explorer, FrozenMap, Goal, Localizer, Particle, Pose, Sensors, Slam, Waypoint};
use drumhead::{Channel, Error, Map, Model, Point2, Progress, Table};
use rand::RngExt;

fn frozen(table: &Table<'_>) -> Vec<u8> {
    let mut map = room::map(table, Model::new(&CHANNELS));
    (0..2000).map(room::path).for_each(|at| map.observe(at, [10.0 + at[0], field(at)]).unwrap());
    let mut bytes = vec![0; map.frozen_size()];
    assert_eq!(map.freeze(&mut bytes[1..]), Err(Error::TooSmall { needed: map.frozen_size() }));
    map.freeze(&mut bytes).unwrap();
    let (frozen, mut random) = (FrozenMap::new(table, &bytes).unwrap(), room::random(0));
    for (at, channel) in (0..200).map(|step| (room::point(&mut random), step % 2)) {
        let (cold, live) = (frozen.predict(at, channel).unwrap(), map.predict(at, channel).unwrap());
        // The sd is convex in the features, so interpolating it can only overstate it.
        assert!((cold.mean - live.mean).abs() < 2e-3 && cold.sd > live.sd - 2e-3, "{cold:?} {live:?}");
    }
    bytes
}

#[test]
fn a_frozen_map_answers_as_the_map_does_and_refuses_damage() {
    let table = room::table(8, 4);
    let table = Table::new(&table).unwrap();
    let bytes = frozen(&table);
    assert_golden("room.frozen", &bytes);
    assert_damage_is_refused(&bytes, |bytes| FrozenMap::new(&table, bytes).map(drop));
    assert_eq!(FrozenMap::new(room::open(8), &bytes).err(), Some(Error::OtherTable));
    for mutant in resealed_mutants(&bytes, 2000) {
        let Ok(map) = FrozenMap::new(&table, &mutant) else { continue };
        let mut particles = [Particle::UNUSED; 16];
        let mut localizer =
            Localizer::new(map, Sensors::new().with_magnetometer(), &mut particles, 0).unwrap();
        let estimate = localizer.step(Pose::default(), 0.1, [10.0, 1.0]).unwrap();
        assert!(estimate.is_lost || table.contains(estimate.pose.position));
    }
}

#[test]
fn a_frozen_map_keeps_an_sd_of_many_sigmas() {
    let (table, channels) = (room::open(8), [Channel::new(1.0, 1.0, 1e-6).with_mean_near(0.0, 5e4)]);
    let mut map = room::map(table, Model::new(&channels));
    let mut bytes = vec![0; map.frozen_size()];
    let frozen = FrozenMap::new(table, map.freeze(&mut bytes).unwrap()).unwrap();
    assert!((frozen.predict([1.0, 1.0], 0).unwrap().sd - 5e4).abs() < 2.0);
}

#[test]
fn walls_alone_stop_particles_and_a_seed_repeats() {
    let table = room::open(8);
    let bytes = frozen(table);
    // The odometry claims 6 m eastward, in a room 4 m wide.
    let run = |minds_walls: bool, seed| {
        let mut particles = [Particle::UNUSED; 100];
        let mut localizer =
            Localizer::new(FrozenMap::new(table, &bytes).unwrap(), Sensors::new(), &mut particles, seed)
                .unwrap();
        if !minds_walls {
            localizer.ignore_walls();
        }
        localizer.start_at(Pose::new([1.0, 1.5], 0.0)).unwrap();
        let steps = (0..30)
            .map(|step| localizer.step(Pose::new([0.2 * step as f32, 0.0], 0.0), 0.1, [None; 2]).unwrap());
        steps.collect::<Vec<_>>()
    };
    let (walled, free) = (run(true, 1), run(false, 1));
    assert!(walled.iter().all(|estimate| estimate.pose.position.x <= 4.001) && walled[29].is_lost);
    assert!(!walled[10].is_lost && (free[29].pose.position.x - 6.8).abs() < 0.1);
    assert!(walled == run(true, 1) && walled != run(true, 2));
}

#[test]
fn slam_is_held_in_by_the_walls() {
    let (table, channels) = (room::open(8), [Channel::new(1.0, 1.0, 0.1)]);
    let mut memory = vec![0.0; Slam::memory_words(8, 1, &Sensors::new())];
    let mut slam =
        Slam::new(table, &channels, Sensors::new(), Pose::new([1.0, 1.5], 0.0), &mut memory).unwrap();
    // After five minutes the robot is at the east wall, and its odometry is half a metre beyond.
    let steps = (0..=300)
        .map(|step| slam.step(Pose::new([3.5 * step as f32 / 300.0, 0.0], 0.0), 1.0, [None]).unwrap());
    let last = steps.last().unwrap();
    assert!(last.pose.position.x < 4.25, "{last:?}");
}

#[test]
fn no_numbers_break_an_estimator_and_refused_ones_change_nothing() {
    let (table, sensors) = (room::open(8), Sensors::new().with_hard_iron(1.0));
    let bytes = frozen(table);
    let mut particles = [[Particle::UNUSED; 32]; 2];
    let mut localizers = particles
        .each_mut()
        .map(|own| Localizer::new(FrozenMap::new(table, &bytes).unwrap(), sensors, own, 0).unwrap());
    let mut memories = [0, 1].map(|_| vec![f32::NAN; Slam::memory_words(8, 2, &sensors)]);
    let mut slams = memories
        .each_mut()
        .map(|own| Slam::new(table, &CHANNELS, sensors, Pose::new([1.0, 1.0], 0.0), own).unwrap());
    let (mut random, mut refused) = (room::random(0), 0);
    for step in 0..3000 {
        let [x, y] = room::path(step);
        let mut numbers = [x, y, 0.0, 0.1, 10.0 + x, field([x, y])];
        if step % 5 == 4 {
            numbers[random.random_range(0..6)] =
                [f32::NAN, f32::INFINITY, f32::MAX, -1e6, 1e6, 1e-40, 0.0][random.random_range(0..7)];
        }
        let [x, y, yaw, seconds, values @ ..] = numbers;
        let mut both = |copy: usize| {
            [
                localizers[copy].step(Pose::new([x, y], yaw), seconds, values),
                slams[copy].step(Pose::new([x, y], yaw), seconds, values),
            ]
        };
        match both(0) {
            [Err(_), Err(_)] => refused += 1,
            // The second copies never see what the first refuse.
            estimates => {
                assert_eq!(estimates, both(1), "{step}: {numbers:?}");
                assert!(estimates.iter().all(|estimate| {
                    estimate.is_ok_and(|it| (it.pose.position.x + it.covariance.trace()).is_finite())
                }));
            }
        }
    }
    assert!(refused > 100);
}

fn search(explorer: &mut Explorer<'_>, map: &mut Map<'_>, from: [f32; 2], goal: Goal) -> (Point2<f32>, f32) {
    explorer.begin(from, goal).unwrap();
    while explorer.step(map).unwrap() == Progress::Working {}
    explorer.suggestion().map(|found| (found.position, found.distance)).unwrap()
}

#[test]
fn the_explorer_finds_short_ways_the_unmapped_half_and_the_peak() {
    let (table, channels) = (room::open(48), [Channel::new(1.0, 1.0, 0.05).with_mean(0.0)]);
    let (mut map, mut waypoints) =
        (room::map(table, Model::new(&channels)), vec![Waypoint::UNUSED; table.vertex_count()]);
    let (mut explorer, mut random) = (Explorer::new(table, &mut waypoints).unwrap(), room::random(0));
    for _ in 0..20 {
        let [from, to] = [0, 1].map(|_| room::point(&mut random));
        let (goal, way) = search(&mut explorer, &mut map, from, Goal::Point(to.into()));
        let [across, up] = [0, 1].map(|axis| (from[axis] - to[axis]).abs());
        // The mesh's edges run along the axes and one diagonal.
        assert!(goal == to.into() && way >= across.hypot(up) - 1e-4 && way <= across + up + 0.5);
        assert!((explorer.route().last().unwrap() - Point2::from(from)).norm() < 0.25);
    }
    let hill = |[x, y]: [f32; 2]| 3.0 * (-(x - 1.0).powi(2) - (y - 2.0).powi(2)).exp();
    let west = (0..600).map(|_| room::point(&mut random)).filter(|at| at[0] < 2.0);
    west.for_each(|at| map.observe(at, hill(at)).unwrap());
    assert!(search(&mut explorer, &mut map, [0.5, 0.5], Goal::Information(0)).0.x > 2.3);
    assert!(
        (search(&mut explorer, &mut map, [3.5, 0.5], Goal::Maximum(0)).0 - Point2::new(1.0, 2.0)).norm()
            < 0.4
    );
    assert_eq!(explorer.begin([9.0, 1.0], Goal::Maximum(0)), Err(Error::OffFloor));
}
