//! SLAM on a simulated drive.

use crate::drives::{CHANNELS, Robot, SENSORS, TABLE, USUAL, error, error_from, field, run, slam, wander};
use crate::room;
use drumhead::navigation::{Lost, Pose, Sensors, Slam, SlamSettings};
use drumhead::{Channel, Covariate, Error, Map, Model, Vector2};

#[test]
fn the_error_stays_bounded_long_after_the_trail_has_filled() {
    // It wanders in the west, then in the east for longer than the trail lasts, and then in the west again. Only the map
    // remembers the west by then.
    let path = (0..9000).map(|step| {
        let (pose, side) = (wander(step), 0.9 * (4.0 * (step as f32 * 8e-4).cos()).tanh());
        Pose::new([2.0 - side + 0.35 * (pose.position.x - 2.0), pose.position.y], pose.yaw)
    });
    let rows = USUAL.drive(path, 1);
    let estimates = run(&mut slam(&rows, SENSORS), &rows);
    let (ours, odometry) =
        (error_from(7000, &estimates, &rows), error(rows.iter().map(|row| row.odometry), &rows));
    assert!(ours < 0.2 && odometry > 1.0, "{ours} and {odometry}");
    assert!(estimates.iter().all(|estimate| !estimate.is_lost));
}

#[test]
fn old_path_is_read_back_from_the_map() {
    // The sensor is off for long enough to empty the trail, and then the robot has nothing but the map.
    let mut rows = USUAL.drive((0..7000).map(wander), 2);
    rows[2500..6500].iter_mut().for_each(|row| row.values = [None; 3]);
    let estimates = run(&mut slam(&rows, SENSORS), &rows);
    let spread = |row: usize| estimates[row].covariance.trace().sqrt();
    assert!(spread(6499) > 0.5 && spread(6999) < 0.6 * spread(6499), "{} and {}", spread(6499), spread(6999));
    assert!(error_from(6800, &estimates, &rows) < 0.3, "{}", error_from(6800, &estimates, &rows));
}

#[test]
fn the_gyros_bias_and_the_hard_iron_offset_are_found_unasked() {
    for (seed, gyro_bias) in [(0, 0.008), (1, -0.008)] {
        let rows = Robot { gyro_bias, hard_iron: [60.0, -35.0], ..USUAL }.drive((0..2000).map(wander), seed);
        let mut found = slam(&rows, SENSORS);
        let error = error_from(0, &run(&mut found, &rows), &rows);
        assert!(error < 0.25 && (found.gyro_bias() - gyro_bias).abs() < 0.003, "{error} {found:?}");
        assert!((found.hard_iron() - Vector2::new(60.0, -35.0)).norm() < 1.5, "{found:?}");

        let mut told = slam(&rows, SENSORS.with_hard_iron(0.0));
        run(&mut told, &rows[..500]);
        assert_eq!(told.hard_iron(), Vector2::zeros());
    }
}

#[test]
fn a_curl_free_field_serves_too() {
    let rows = USUAL.drive((0..2000).map(wander), 3);
    let [plain, curl_free] =
        [SENSORS, SENSORS.with_curl_free_field()].map(|sensors| run(&mut slam(&rows, sensors), &rows));
    assert!(
        plain != curl_free && error_from(0, &curl_free, &rows) < 0.25,
        "{}",
        error_from(0, &curl_free, &rows)
    );
}

#[test]
fn spikes_do_no_harm() {
    let mut rows = USUAL.drive((0..2000).map(wander), 4);
    rows.iter_mut().skip(150).step_by(97).for_each(|row| row.values[2] = Some(-999.0));
    let mut found = slam(&rows, SENSORS);
    let estimates = run(&mut found, &rows);
    let sigma = found.learned_channel(2).unwrap().sigma();
    assert!(
        error_from(0, &estimates, &rows) < 0.25 && sigma < 20.0,
        "{} {sigma}",
        error_from(0, &estimates, &rows)
    );
}

/// How far a map is from the true field along the path, in µT.
fn map_error(map: &mut Map<'_>, steps: usize) -> f32 {
    let squares = (0..steps).step_by(10).map(|step| wander(step).position).flat_map(|at| {
        [0, 1, 2].map(|channel| (map.mean(at, channel).unwrap() - field(at)[channel]).powi(2))
    });
    (squares.sum::<f32>() / (3 * steps / 10) as f32).sqrt()
}

#[test]
fn the_map_has_the_recent_path_and_the_old_with_a_shared_factor_or_without() {
    // The odometry is nearly exact, so that the map's error is the map's own.
    let sensors = SENSORS.with_drift(1e-3, 1e-3, 1e-4);
    let robot = Robot { gyro_bias: 0.0, drift: 1e-3, hard_iron: [20.0, 0.0], ..USUAL };
    for (steps, is_shared) in [(600, false), (4000, false), (4000, true)] {
        let (rows, model) =
            (robot.drive((0..steps).map(wander), 5), Model::new(&CHANNELS).with_shared_factor(is_shared));
        let settings = SlamSettings::new(model, sensors);
        let mut memory = vec![0.0; settings.memory_words(TABLE.modes())];
        let mut slam = Slam::with_settings(&TABLE, &settings, rows[0].truth, &mut memory).unwrap();
        run(&mut slam, &rows);
        let mut map = room::map(&TABLE, model);
        slam.write_to(&mut map).unwrap();
        assert!(map_error(&mut map, steps) < 1.2, "{}", map_error(&mut map, steps));
        assert_eq!(map.readings() > 256, steps > 600);
        assert_eq!(
            slam.write_to(&mut room::map(&TABLE, model.with_shared_factor(!is_shared))),
            Err(Error::OtherModel)
        );
    }
}

#[test]
fn three_channels_of_128_modes_fit_in_112_kib_and_unsound_settings_are_refused() {
    let settings = SlamSettings::new(Model::new(&Slam::MAGNETIC).with_shared_factor(true), SENSORS);
    assert!(4 * settings.memory_words(128) + size_of::<Slam<'_>>() < 108 * 1024);

    let (start, mut memory) = (wander(0), vec![0.0; 100_000]);
    let mut refusal =
        |settings: SlamSettings<'static>| Slam::with_settings(&TABLE, &settings, start, &mut memory).err();
    const COVARIATES: [Covariate; 2] = Covariate::heading(3.0);
    for model in
        [Model::new(&CHANNELS).with_half_life(60.0), Model::new(&CHANNELS).with_covariates(&COVARIATES)]
    {
        assert!(matches!(refusal(SlamSettings::new(model, SENSORS)), Some(Error::BadModel(_))));
    }
    for unsound in [
        settings.with_particles(15),
        settings.with_particles(usize::MAX),
        SlamSettings::new(Model::new(&CHANNELS), SENSORS.with_calibration(0.1, f32::NAN)),
    ] {
        assert!(matches!(refusal(unsound), Some(Error::BadModel(_))));
    }
    let needed = settings.with_particles(2000).memory_words(TABLE.modes());
    assert_eq!(refusal(settings.with_particles(2000)), Some(Error::TooSmall { needed }));
}

#[test]
fn a_field_far_larger_than_its_model_is_named_even_if_its_mean_may_be_anything() {
    let (rows, channels) = (USUAL.drive((0..400).map(wander), 6), [Channel::new(8.0, 0.6, 1.0)]);
    for (factor, cause) in [(1.0, None), (1e3, Some(Lost::WrongScale)), (1e-6, Some(Lost::WrongScale))] {
        let mut memory = vec![0.0; Slam::memory_words(TABLE.modes(), 1, &Sensors::new())];
        let mut slam = Slam::new(&TABLE, &channels, Sensors::new(), rows[0].truth, &mut memory).unwrap();
        let last = rows
            .iter()
            .map(|row| slam.step(row.odometry, row.seconds, factor * row.values[2].unwrap()).unwrap())
            .last();
        assert_eq!(last.unwrap().cause, cause);
    }
}
