//! What both estimators do about odometry and sensors that misbehave, and when they say that they are lost.

use crate::drives::{Robot, Row, USUAL, both, error_from, localizer, wander};
use drumhead::Vector2;
use drumhead::navigation::{Estimate, Lost, Pose};
use nalgebra::Rotation2;

fn usual(steps: usize) -> Vec<Row> {
    USUAL.drive((0..steps).map(wander), 0)
}

/// The first row that is lost, with its cause.
fn first_lost(estimates: &[Estimate]) -> Option<(usize, Lost)> {
    assert!(estimates.iter().all(|estimate| estimate.is_lost == estimate.cause.is_some()));
    estimates.iter().enumerate().find_map(|(row, estimate)| Some((row, estimate.cause?)))
}

/// Asserts that both estimators are first lost for this cause, within so many rows of row 500.
fn assert_named(rows: &[Row], cause: Lost, within: usize) -> [Vec<Estimate>; 2] {
    both(rows).map(|estimates| {
        let found = first_lost(&estimates);
        assert!(
            found.is_some_and(|found| (500..=500 + within).contains(&found.0) && found.1 == cause),
            "{found:?}"
        );
        estimates
    })
}

#[test]
fn the_localizer_learns_a_scale_and_a_turn_gain_and_then_coasts_on_them() {
    let mut rows =
        Robot { scale: 0.85, turn_gain: 1.1, drift: 0.002, ..USUAL }.drive((0..2200).map(wander), 0);
    rows[2000..].iter_mut().for_each(|row| row.values = [None; 3]);
    let coast = |first: usize| {
        let mut localizer = localizer(&rows[first..]);
        localizer.ignore_walls();
        let estimates: Vec<Estimate> = rows[first..]
            .iter()
            .map(|row| localizer.step(row.odometry, row.seconds, row.values).unwrap())
            .collect();
        error_from(2000 - first, &estimates, &rows[first..])
    };
    assert!(coast(0) < 0.5 * coast(2000), "{} and {}", coast(0), coast(2000));
}

#[test]
fn a_parked_robot_keeps_its_heading_for_an_hour_and_then_drives_on() {
    for (drift, hard_iron) in [(0.0, [0.0; 2]), (0.01, [0.0; 2]), (0.01, [2.0, 1.0])] {
        let path = (0..37_000_usize).map(|step| wander(step.min(300) + step.saturating_sub(36_300)));
        let rows = Robot { drift, hard_iron, ..USUAL }.drive(path, 1);
        for estimates in both(&rows) {
            let yaw_errors = estimates
                .iter()
                .zip(&rows)
                .map(|(estimate, row)| Rotation2::new(estimate.pose.yaw - row.truth.yaw).angle().abs());
            let worst = yaw_errors.fold(0.0, f32::max);
            assert!(
                worst < 0.35 && first_lost(&estimates).is_none(),
                "{drift}: {worst} {:?}",
                first_lost(&estimates)
            );
            assert!(
                error_from(36_700, &estimates, &rows) < 0.4,
                "{drift}: {}",
                error_from(36_700, &estimates, &rows)
            );
        }
    }
}

#[test]
fn a_robot_that_turns_very_slowly_on_the_spot_is_followed() {
    let rows = USUAL.drive((0..3000).map(|step| Pose::new([2.0, 1.5], -4e-4 * step as f32)), 2);
    for estimates in both(&rows) {
        assert!((estimates[2999].pose.yaw + 1.2).abs() < 0.15, "{:?}", estimates[2999]);
    }
}

#[test]
fn a_jump_in_the_odometry_is_named_and_not_followed() {
    // A leap, a reset to the origin, and a turn that the magnetometer did not see.
    let at = usual(1200)[499].odometry;
    for (shift, turn) in
        [(Vector2::new(0.8, 0.0), 0.0), (-at.position.coords, -at.yaw), (Vector2::zeros(), 1.5)]
    {
        let mut rows = usual(1200);
        for row in &mut rows[500..] {
            row.odometry = Pose::new(
                at.position + shift + Rotation2::new(turn) * (row.odometry.position - at.position),
                row.odometry.yaw + turn,
            );
        }
        for estimates in assert_named(&rows, Lost::OdometryJump, 0) {
            assert!(
                error_from(500, &estimates, &rows) < 0.25 && first_lost(&estimates[600..]).is_none(),
                "{shift}"
            );
        }
    }
}

#[test]
fn strides_slow_scans_and_dropped_rows_are_no_fault() {
    let (mut strides, mut scans, mut dropped) = (usual(1200), usual(1200), usual(1200));
    for row in 0..1200 {
        // A step counter moves 0.6 m at once, and a scan is repeated for a second and a half.
        strides[row].odometry.position = strides[row / 20 * 20].odometry.position;
        scans[row].values = scans[row / 15 * 15].values;
    }
    dropped.drain(500..530);
    dropped[500].seconds = 3.1;
    for (index, rows) in [strides, scans, dropped].iter().enumerate() {
        for estimates in both(rows) {
            let faults = estimates.iter().filter_map(|estimate| estimate.cause);
            assert_eq!(
                faults.filter(|cause| matches!(cause, Lost::OdometryJump | Lost::StuckSensor)).count(),
                0,
                "{index}"
            );
        }
    }
}

#[test]
fn a_stuck_sensor_is_named_and_not_believed_until_it_recovers() {
    let mut rows = usual(1200);
    let stuck = rows[500].values;
    rows[500..800].iter_mut().for_each(|row| row.values = stuck);
    for estimates in assert_named(&rows, Lost::StuckSensor, 60) {
        assert!(error_from(500, &estimates, &rows) < 0.3 && first_lost(&estimates[801..]).is_none());
    }
}

#[test]
fn readings_in_other_units_are_named() {
    for factor in [1e-6, 1e-2, 1e3] {
        let mut rows = usual(700);
        rows[500..]
            .iter_mut()
            .for_each(|row| row.values = row.values.map(|value| value.map(|value| value * factor)));
        for estimates in assert_named(&rows, Lost::WrongScale, 10) {
            assert!(estimates[699].is_lost && error_from(500, &estimates, &rows) < 0.3);
        }
    }
}

#[test]
fn a_stopped_clock_is_named() {
    let mut rows = usual(700);
    rows[500..].iter_mut().for_each(|row| row.seconds = 0.0);
    assert_named(&rows, Lost::StoppedClock, 20);
}

#[test]
fn readings_that_fit_nowhere_are_named() {
    // SLAM has a map to compare them with only once its trail has filled.
    let mut rows = usual(3400);
    rows[3000..]
        .iter_mut()
        .for_each(|row| row.values = [row.values[1], row.values[0], row.values[2].map(|up| -up)]);
    for estimates in both(&rows) {
        assert!(first_lost(&estimates[..3000]).is_none());
        assert!(
            estimates[3000..].iter().any(|estimate| estimate.cause == Some(Lost::Misfit)),
            "{:?}",
            first_lost(&estimates)
        );
    }
}

#[test]
fn odometry_that_leads_through_a_wall_is_named() {
    let mut rows = USUAL.drive((0..250).map(|step| Pose::new([3.0 + 0.02 * step as f32, 1.5], 0.0)), 0);
    rows.iter_mut().for_each(|row| row.values = [None; 3]);
    for estimates in both(&rows) {
        assert!(
            matches!(first_lost(&estimates), Some((70..150, Lost::Blocked))),
            "{:?}",
            first_lost(&estimates)
        );
        assert!(estimates.iter().all(|estimate| estimate.pose.position.x <= 4.001));
    }
}

#[test]
fn odometry_that_stands_still_while_the_robot_drives_on_is_named() {
    let mut rows = usual(900);
    let last = rows[500].odometry;
    rows[500..].iter_mut().for_each(|row| row.odometry = last);
    assert_named(&rows, Lost::StuckOdometry, 200);
}
