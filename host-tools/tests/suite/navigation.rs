//! Localization on real fields, with simulated odometry and with real.

use crate::real_data::RUNS;
use crate::shell::{Shell, numbers, rms};
use drumhead::navigation::Pose;
use drumhead_tools::simulate::Odometry;

pub const MAGNETOMETER: &str = "--magnetometer bx,by,bz";
pub const COLUMNS: &str = "t,odom_x,odom_y,odom_yaw,bx,by,bz,true_x,true_y";

/// The distance from each row's columns 1 and 2 to the truth, which is in the log's last two.
pub fn errors(rows: &[Vec<f64>], log: &[Vec<f64>]) -> Vec<f64> {
    assert_eq!(rows.len(), log.len());
    rows.iter()
        .zip(log)
        .map(|(row, truth)| (row[1] - truth[truth.len() - 2]).hypot(row[2] - truth[truth.len() - 1]))
        .collect()
}

/// The share of the rows in which the truth is inside the 95% ellipse.
pub fn inside(rows: &[Vec<f64>], log: &[Vec<f64>]) -> f64 {
    let is_inside = |(row, truth): &(&Vec<f64>, &Vec<f64>)| {
        let [dx, dy] = [row[1] - truth[truth.len() - 2], row[2] - truth[truth.len() - 1]];
        let [xx, yy, xy] = [row[4] * row[4], row[5] * row[5], row[6]];
        yy * dx * dx - 2.0 * xy * dx * dy + xx * dy * dy <= 5.991 * (xx * yy - xy * xy)
    };
    rows.iter().zip(log).filter(is_inside).count() as f64 / log.len() as f64
}

pub fn mean(numbers: impl IntoIterator<Item = f64>) -> f64 {
    let numbers: Vec<f64> = numbers.into_iter().collect();
    numbers.iter().sum::<f64>() / numbers.len() as f64
}

/// Runs a command over each of the mall's walks, which takes the place of `WALK`. Gives the mean of their mean errors as a
/// share of the odometry's, and the mean share inside the ellipse: of all, and of every other one from the second,
/// on which no constant was chosen.
pub fn mall_walks(shell: &Shell, line: &str) -> [[f64; 2]; 2] {
    let walk = |index: usize| {
        let file = format!("data/mall/walks/{:03}.csv", 2 + 5 * index);
        let (rows, log) = (shell.rows(&line.replace("WALK", &file)), numbers(&shell.text(&file)));
        [mean(errors(&rows, &log)), mean(errors(&log, &log)), inside(&rows, &log)]
    };
    let walks: Vec<[f64; 3]> = (0..22).map(walk).collect();
    [0, 1].map(|skipped| {
        let [ours, theirs, inside] = [0, 1, 2]
            .map(|part| mean(walks.iter().skip(skipped).step_by(1 + skipped).map(|walk| walk[part])));
        [ours / theirs, inside]
    })
}

/// A log of the flat, less its last column, so that it ends with the true position.
pub fn flat_log(shell: &Shell, name: &str) -> Vec<Vec<f64>> {
    numbers(&shell.text(&format!("data/flat-odometry/{name}.csv")))
        .into_iter()
        .map(|row| row[..row.len() - 1].to_vec())
        .collect()
}

#[test]
fn step_counted_walks_localize_in_a_mall() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/mall/plan.geojson -o t");
    shell.ok("map t data/mall/train.csv --value bx,by,bz -o m");
    shell.ok("freeze t m -o frozen");
    let [all, odd_half] = mall_walks(&shell, "localize t frozen WALK --magnetometer mx,my,mz");
    println!("localize: mall share and inside {all:.2?}, odd half {odd_half:.2?}");
    assert!(all[0] <= 0.85 && all[1] >= 0.75);
}

#[test]
fn motor_commands_localize_in_a_flat() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/flat-odometry/plan.geojson -o t");
    shell.ok("map t data/flat-odometry/train.csv --value rssi_1,rssi_2,rssi_3,rssi_4,rssi_5,rssi_6 -o m");
    let log = flat_log(&shell, "test_robot");
    let runs: Vec<_> = (0..10)
        .map(|seed| shell.rows(&format!("localize t m data/flat-odometry/test_robot.csv --seed {seed}")))
        .collect();
    let median = |mut numbers: Vec<f64>| {
        numbers.sort_by(f64::total_cmp);
        0.5 * (numbers[4] + numbers[5])
    };
    let error = median(runs.iter().map(|rows| rms(errors(rows, &log))).collect());
    let inside = median(runs.iter().map(|rows| inside(rows, &log)).collect());
    println!(
        "localize: motor commands {error:.2} m, inside {inside:.2}, odometry {:.2}",
        rms(errors(&log, &log))
    );
    assert!(error <= 1.0 && inside >= 0.85);
}

#[test]
fn a_magnetometer_localizes_from_a_start_from_none_and_after_being_carried_off() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/magnetic/room.geojson --modes 256 -o t");
    shell.ok(&format!("map t {RUNS} --value bx,by,bz -o m"));
    shell.ok("freeze t m -o frozen");
    let log = numbers(&shell.text("data/drift/run3.csv"));
    let run = |file: &str, flags: &str| {
        (0..10)
            .map(|seed| shell.rows(&format!("localize t frozen {file} {MAGNETOMETER} {flags} --seed {seed}")))
            .collect::<Vec<_>>()
    };
    let known: Vec<f64> = run("data/drift/run3.csv", "").iter().map(|rows| rms(errors(rows, &log))).collect();
    let runs = run("data/drift/run3.csv", "--global");
    let global: Vec<f64> = runs.iter().map(|rows| rms(errors(rows, &log).split_off(log.len() / 2))).collect();
    assert!(runs.iter().all(|rows| rows[0][7] == 1.0));

    // The robot is lifted over a quarter of its path, and its odometry does not notice.
    let (before, after) = (&log[..500], &log[950..]);
    let (sin, cos) = (before[499][3] - after[0][3]).sin_cos();
    let joined = after.iter().map(|row| {
        let [dx, dy] = [row[1] - after[0][1], row[2] - after[0][2]];
        [
            &[
                row[0] - 45.0,
                before[499][1] + cos * dx - sin * dy,
                before[499][2] + sin * dx + cos * dy,
                row[3] - after[0][3] + before[499][3],
            ],
            &row[4..],
        ]
        .concat()
    });
    let carried: Vec<Vec<f64>> = before.iter().cloned().chain(joined).collect();
    shell.write_rows("carried", COLUMNS, &carried);
    let runs = run("carried", "");
    let recovered: Vec<f64> = runs.iter().map(|rows| rms(errors(rows, &carried).split_off(1100))).collect();
    println!(
        "localize: known start {known:.3?}\nlocalize: no start {global:.3?}\nlocalize: carried off {recovered:.3?}"
    );
    assert!(runs.iter().all(|rows| rows[500..800].iter().any(|row| row[7] == 1.0)));
    assert!(known.iter().all(|&error| error <= 0.15));
    assert!(
        [global, recovered].iter().all(|errors| errors.iter().filter(|&&error| error <= 0.25).count() >= 9)
    );
}

#[test]
fn beacons_localize_in_a_flat() {
    let Some(shell) = Shell::with_data() else { return };
    let names = "rssi_1,rssi_2,rssi_3,rssi_4,rssi_5,rssi_6";
    shell.ok("basis data/flat/plan.geojson -o t");
    shell.ok(&format!("map t data/flat/survey.csv --value {names} -o m"));
    let (drive, mut sums) = (numbers(&shell.text("data/flat/test-drive.csv")), [0.0; 3]);
    for seed in 0..5 {
        let (mut odometry, mut before) = (Odometry::new(seed), drive[0][1]);
        let row = |row: &Vec<f64>| {
            let said = odometry.read(
                Pose::new([row[2] as f32, row[4] as f32], row[3] as f32),
                ((row[1] - std::mem::replace(&mut before, row[1])) / 1e9) as f32,
            );
            [
                &[row[1], said.position.x.into(), said.position.y.into(), said.yaw.into()],
                &row[5..],
                &[row[2], row[4]],
            ]
            .concat()
        };
        let log: Vec<Vec<f64>> = drive.iter().map(row).collect();
        shell.write_rows("log", &format!("ts,odom_x,odom_y,odom_yaw,{names},true_x,true_y"), &log);
        let [with, without] = ["", "--no-walls"]
            .map(|flag| shell.rows(&format!("localize t m log --value {names} --seed {seed} {flag}")));
        sums.iter_mut()
            .zip([&with, &without, &log])
            .for_each(|(sum, rows)| *sum += rms(errors(rows, &log)) / 5.0);
    }
    println!("localize: flat with walls, without, odometry {sums:.2?}");
    assert!(sums[0] < 0.6 * sums[2] && sums[0] <= sums[1]);
}
