//! Readings that depend on more than their position, from the command line.

use crate::certainty::{normal, room, sweep};
use crate::real_data::RUNS;
use crate::shell::{Shell, number, numbers, rms};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

fn field(x: f64, y: f64) -> f64 {
    40.0 + 3.0 * (0.8 * x).cos() * (0.5 * y).cos()
}

/// A log in which each degree above 20 adds 0.7, and each ampere takes away 5.
fn drifting_log(shell: &Shell, name: &str, seed: u64) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let reading = |(step, [x, y]): (usize, [f64; 2])| {
        let (celsius, amps) = (
            24.0 + 3.0 * (0.023 * step as f64 + seed as f64).sin(),
            (step / (30 + 7 * seed as usize) % 3) as f64,
        );
        [x, y, celsius, amps, field(x, y) + 0.7 * (celsius - 20.0) - 5.0 * amps + 0.2 * normal(&mut random)]
    };
    shell.write_rows(
        name,
        "x,y,celsius,amps,gas",
        sweep([8.0, 6.0], 12).into_iter().enumerate().map(reading),
    );
}

/// Checks that the map `m` has these effects, and is sure of each to within `most_sd`.
#[track_caller]
fn assert_effects(shell: &Shell, truths: &[(&str, f64)], most_sd: f64) {
    let facts = shell.json("inspect m");
    for (name, truth) in truths {
        let effect =
            facts["effects"].as_array().unwrap().iter().find(|effect| effect["name"] == *name).unwrap();
        let (estimate, sd) = (number(&effect["estimate"]), number(&effect["sd"]));
        assert!((estimate - truth).abs() < 3.0 * sd && sd < most_sd, "{effect}");
    }
}

#[test]
fn effects_are_learned_reported_and_kept_apart_from_the_field() {
    let shell = room(32);
    drifting_log(&shell, "first", 1);
    drifting_log(&shell, "second", 2);
    shell.ok("fit t first --value gas --covariate celsius,amps --reference 20,0 -o model");
    for log in ["first", "second"] {
        assert!(shell.ok(&format!("map t {log} --model model -o {log}.map")).out.contains("gas, amps: -"));
    }
    shell.ok("merge t first.map second.map -o m");
    assert_effects(&shell, &[("celsius", 0.7), ("amps", -5.0)], 0.05);
    shell.write("bare", "x,y\n2,1\n");
    shell.write("warm", "x,y,celsius\n2,1,30\n");
    let [bare, warm] = ["bare", "warm"].map(|points| shell.rows(&format!("query t m {points}")).remove(0));
    assert!(
        (bare[2] - field(2.0, 1.0)).abs() < 0.2 && (warm[2] - bare[2] - 7.0).abs() < 0.2,
        "{bare:?} {warm:?}"
    );
    let score = shell.json("score t first.map second");
    assert!(number(&score["rmse"]) < 0.25 && number(&score["coverage95"]) > 0.9, "{score}");
}

#[test]
fn a_trend_carries_a_slope_beyond_the_readings() {
    let (shell, mut random) = (room(32), ChaCha8Rng::seed_from_u64(3));
    let reading = |[x, y]: [f64; 2]| [x, y, 2.0 * x - y + 0.3 * (2.0 * x).sin() + 0.1 * normal(&mut random)];
    shell.write_rows("log", "x,y,v", sweep([5.0, 6.0], 10).into_iter().map(reading));
    shell.ok("map t log --covariate x,y -o m");
    assert_effects(&shell, &[("trend in x", 2.0), ("trend in y", -1.0)], 0.5);
    shell.write("far", "x,y\n8,3\n");
    let sloping = shell.rows("query t m far").remove(0);
    shell.ok("map t log --trend 0 -o m");
    let [error, flat_error] = [sloping[2], shell.rows("query t m far")[0][2]].map(|mean| (mean - 13.0).abs());
    assert!(
        error < 2.0 * sloping[3] && error < 0.5 * flat_error,
        "{sloping:?} against an error of {flat_error}"
    );
}

#[test]
fn mistakes_with_covariates_are_named() {
    let shell = room(16);
    drifting_log(&shell, "log", 1);
    shell.refuses("map t log --value gas --covariate volts -o m", &["volts", "celsius"]);
    shell.refuses("map t log --value gas --covariate amps --reference 1,2 -o m", &["--reference"]);
    shell.refuses("map t log --magnetometer celsius,amps,gas -o m", &["--yaw"]);
    shell.write_rows(
        "stamped",
        "x,y,stamp,v",
        (0..100).map(f64::from).map(|step| [0.07 * step, 1.0, 1.7e9 + step, step]),
    );
    shell.refuses("map t stamped --value v --covariate stamp -o m", &["stamp", "take a constant off"]);
    shell.write("log", shell.text("log") + "1,1,,0,40\n1,1,-999,0,40\n");
    let warnings = shell.ok("map t log --value gas --covariate celsius,amps -o m").err;
    assert!(["skipped", "-999"].iter().all(|words| warnings.contains(words)), "{warnings}");
}

#[test]
fn a_robot_localizes_with_the_sensor_that_made_the_map() {
    let shell = room(48);
    let write = |name: &str, start: f64, turning: f64, yaw_factor: f64| {
        let mut random = ChaCha8Rng::seed_from_u64(4);
        let row = |step: i32| {
            let t = start + 0.1 * f64::from(step);
            let [x, y, yaw, celsius] = [
                4.0 + 3.6 * (0.11 * t).sin(),
                3.0 + 2.6 * (0.153 * t).sin(),
                0.5 + turning * (0.1 * t).sin(),
                30.0 + 5.0 * (0.3 * t).cos(),
            ];
            let [east, north, up] =
                [20.0 + 6.0 * (0.8 * x).cos(), 6.0 * (1.05 * y).cos(), field(x, y) + 2.0 * (celsius - 20.0)];
            let seen = [
                east * yaw.cos() + north * yaw.sin() + 40.0,
                north * yaw.cos() - east * yaw.sin() - 25.0,
                up,
            ];
            let [bx, by, bz] = seen.map(|part| part + 0.3 * normal(&mut random));
            [t, x, y, yaw_factor * yaw, x, y, yaw, celsius, bx, by, bz]
        };
        shell.write_rows(name, "t,x,y,yaw,odom_x,odom_y,odom_yaw,celsius,bx,by,bz", (0..3000).map(row));
    };
    let map = "map t survey --magnetometer bx,by,bz --yaw yaw --covariate celsius --reference 20 -o m";
    write("survey", 0.0, 0.1, 1.0_f64.to_degrees());
    assert!(shell.ok(map).err.contains("in degrees"));
    write("survey", 0.0, 2.5, 1.0);
    assert!(!shell.ok(map).err.contains("warning"));
    write("drive", 400.0, 2.5, 1.0);
    let poses = shell.rows("localize t m drive").into_iter().zip(numbers(&shell.text("drive")));
    let error = rms(poses.map(|(found, truth)| (found[1] - truth[1]).hypot(found[2] - truth[2])));
    assert!(error < 0.15, "{error}");
    assert!(shell.ok("freeze t m -o frozen").err.contains("the field alone"));
}

/// Rewrites the magnetic runs as a robot with this offset would read them, with its direction of travel as its yaw.
fn write_as_read(shell: &Shell, offset: [f64; 2], yaw_factor: f64) {
    for run in 1..=4 {
        let rows = numbers(&shell.text(&format!("data/magnetic/run{run}.csv")));
        let reading = |index: usize| {
            let (row, before, after) =
                (&rows[index], &rows[index.saturating_sub(10)], &rows[(index + 10).min(rows.len() - 1)]);
            let yaw = (after[2] - before[2]).atan2(after[1] - before[1]);
            let (sin, cos) = yaw.sin_cos();
            let [ahead, left] =
                [cos * row[3] + sin * row[4] + offset[0], cos * row[4] - sin * row[3] + offset[1]];
            [row[1], row[2], yaw_factor * yaw, cos, sin, row[3], row[4], row[5], ahead, left, row[5]]
        };
        shell.write_rows(
            &format!("run{run}"),
            "x,y,yaw,cos,sin,east,north,up,bx,by,bz",
            (0..rows.len()).map(reading),
        );
    }
}

#[test]
fn the_heading_explains_some_of_a_real_magnetic_field() {
    let Some(shell) = Shell::with_data() else { return };
    write_as_read(&shell, [0.0; 2], 1.0);
    shell.ok("basis data/magnetic/room.geojson --modes 256 -o t");
    shell.ok("map t run1 run2 run4 --value east,north,up --covariate cos,sin -o m");
    let score = shell.json("score t m run3");
    let (rmse, coverage) = (number(&score["rmse"]), number(&score["coverage95"]));
    println!("magnetic with its heading, 256 modes: RMSE {rmse:.3}, coverage {coverage:.3}");
    assert!(rmse <= 4.05 && coverage >= 0.92);
}

#[test]
fn a_hard_iron_offset_costs_a_real_map_nothing_and_a_yaw_in_degrees_is_noticed() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/magnetic/room.geojson -o t");
    let error = || {
        let rows = shell
            .rows("query t m data/magnetic/run3.csv")
            .into_iter()
            .zip(numbers(&shell.text("data/magnetic/run3.csv")));
        rms(rows.flat_map(|(found, read)| [0, 1, 2].map(|axis| found[2 + 2 * axis] - read[3 + axis])))
    };
    shell.ok(&format!("map t {RUNS} --value bx,by,bz -o m"));
    let (with_no_offset, map) = (error(), "map t run1 run2 run4 --magnetometer bx,by,bz --yaw yaw -o m");
    write_as_read(&shell, [32.0, -24.0], 1.0);
    assert!(!shell.ok(map).err.contains("probably wrong"));
    println!("magnetic, 128 modes: RMSE {with_no_offset:.3}, and {:.3} with an offset of 40 µT", error());
    assert!(error() <= 1.05 * with_no_offset);
    // The real robot has an offset of a few µT of its own.
    let effects = &shell.json("inspect m")["effects"];
    assert!(
        (number(&effects[0]["estimate"]) - 32.0).hypot(number(&effects[1]["estimate"]) + 24.0) < 4.0,
        "{effects}"
    );
    write_as_read(&shell, [32.0, -24.0], 1.0_f64.to_degrees());
    assert!(shell.ok(map).err.contains("in degrees"));
}
