//! Localization and SLAM, on real fields with simulated odometry.

use crate::real_data::RUNS;
use crate::shell::{Shell, number, numbers, rms};
use drumhead::navigation::Pose;
use drumhead_tools::simulate::Odometry;

const MAGNETOMETER: &str = "--magnetometer bx,by,bz";
const COLUMNS: &str = "t,odom_x,odom_y,odom_yaw,bx,by,bz,true_x,true_y";

/// The distance from each row's columns 1 and 2 to the truth, which is in the log's last two.
fn errors(rows: &[Vec<f64>], log: &[Vec<f64>]) -> Vec<f64> {
    assert_eq!(rows.len(), log.len());
    rows.iter()
        .zip(log)
        .map(|(row, truth)| (row[1] - truth[truth.len() - 2]).hypot(row[2] - truth[truth.len() - 1]))
        .collect()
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
    assert!(known.iter().all(|&error| error <= 0.2));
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

/// SLAM's error as a share of the odometry's, and how often the truth is inside its 95% ellipse.
fn slam(shell: &Shell, line: &str, log: &[Vec<f64>]) -> [f64; 2] {
    let rows = shell.rows(line);
    let is_inside = |(row, truth): &(&Vec<f64>, &Vec<f64>)| {
        let ([dx, dy], [xx, yy, xy]) =
            ([row[1] - truth[7], row[2] - truth[8]], [row[4] * row[4], row[5] * row[5], row[6]]);
        yy * dx * dx - 2.0 * xy * dx * dy + xx * dy * dy <= 5.991 * (xx * yy - xy * xy)
    };
    [
        rms(errors(&rows, log)) / rms(errors(log, log)),
        rows.iter().zip(log).filter(is_inside).count() as f64 / log.len() as f64,
    ]
}

/// The log with new odometry. The true heading is the old odometry's, less the smoothed angle between
/// its steps and the true ones.
fn redrawn(log: &[Vec<f64>], seed: u64) -> Vec<Vec<f64>> {
    let turns = log
        .windows(2)
        .map(|rows| [1, 2, 7, 8].map(|i| rows[1][i] - rows[0][i]))
        .map(|[ox, oy, tx, ty]| [ox * tx + oy * ty, oy * tx - ox * ty]);
    let (turns, mut odometry): (Vec<[f64; 2]>, _) = (turns.collect(), Odometry::new(seed));
    let row = |(index, row): (usize, &Vec<f64>)| {
        let reach = index.min(80);
        let [along, across] = turns[index - reach..turns.len().min(index + reach)]
            .iter()
            .fold([1e-9, 0.0], |sum, turn| [sum[0] + turn[0], sum[1] + turn[1]]);
        let said = odometry.read(
            Pose::new([row[7] as f32, row[8] as f32], (row[3] - across.atan2(along)) as f32),
            (row[0] - log[index.saturating_sub(1)][0]) as f32,
        );
        [&[row[0], said.position.x.into(), said.position.y.into(), said.yaw.into()], &row[4..]].concat()
    };
    log.iter().enumerate().map(row).collect()
}

#[test]
fn slam_beats_odometry_on_five_logs_and_on_their_redrawn_odometry() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/magnetic/room.geojson --modes 96 -o run");
    shell.ok("basis data/drift/walk.geojson --modes 96 -o walk");
    let (mut plain, mut curl_free, mut others) = (Vec::new(), Vec::new(), Vec::new());
    for name in ["run1", "run2", "run3", "run4", "walk"] {
        let (table, log) = (
            name.trim_end_matches(char::is_numeric),
            numbers(&shell.text(&format!("data/drift/{name}.csv"))),
        );
        plain.push(slam(&shell, &format!("slam {table} data/drift/{name}.csv {MAGNETOMETER}"), &log));
        curl_free.push(
            slam(&shell, &format!("slam {table} data/drift/{name}.csv {MAGNETOMETER} --curl-free"), &log)[0],
        );
        for seed in 0..20 {
            let log = redrawn(&log, seed);
            shell.write_rows("log", COLUMNS, &log);
            others.push(slam(&shell, &format!("slam {table} log {MAGNETOMETER}"), &log)[0]);
        }
    }
    others.sort_by(f64::total_cmp);
    let worse = others.iter().filter(|&&share| share > 1.0).count();
    println!("slam: share and inside {plain:.2?}\nslam: curl-free {curl_free:.2?}");
    println!(
        "slam: redrawn 5, 50, 95, 100% {:.2?}, worse than odometry {worse} of 100",
        [4, 49, 94, 99].map(|place| others[place])
    );
    let mean = |column: usize| plain.iter().map(|run| run[column]).sum::<f64>() / 5.0;
    assert!(mean(0) <= 0.45 && plain.iter().all(|run| run[0] <= 0.8) && mean(1) > 0.75);
    assert!(mean(0) < curl_free.iter().sum::<f64>() / 5.0 && others[49] < 0.6);
}

#[test]
fn slam_sees_neither_the_truth_nor_the_future_and_leaves_an_ordinary_map() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/magnetic/room.geojson --modes 96 -o t");
    let log = numbers(&shell.text("data/drift/run2.csv"));
    let whole = shell.rows(&format!("slam t data/drift/run2.csv {MAGNETOMETER} -o m --plot png"));
    shell.write_rows(
        "early",
        COLUMNS.trim_end_matches(",true_x,true_y"),
        log[..700].iter().map(|row| &row[..7]),
    );
    assert!(shell.rows(&format!("slam t early {MAGNETOMETER}")) == whole[..700]);
    assert!(number(&shell.json("score t m data/magnetic/run2.csv")["rmse"]) < 8.5);
    // Along its own path a map must fit what was read there, whatever that path's error.
    let curl_free = shell.rows(&format!("slam t data/drift/run2.csv {MAGNETOMETER} --curl-free -o fitted"));
    for (map, path) in [("m", &whole), ("fitted", &curl_free)] {
        let in_plan = |(pose, row): (&Vec<f64>, &Vec<f64>)| {
            let (sin, cos) = pose[3].sin_cos();
            [pose[1], pose[2], cos * row[4] - sin * row[5], sin * row[4] + cos * row[5], row[6]]
        };
        shell.write_rows("own", "x,y,bx,by,bz", path.iter().zip(&log).map(in_plan));
        let error = number(&shell.json(&format!("score t {map} own"))["rmse"]);
        println!("slam: {map} along its own path {error}");
        assert!(error < 0.5 * f64::from(drumhead::navigation::Slam::MAGNETIC[0].sigma()), "{map}");
    }

    shell.write_rows(
        "offset",
        COLUMNS,
        log.iter().map(|row| [&row[..4], &[row[4] + 12.0, row[5] - 7.0], &row[6..]].concat()),
    );
    let said = shell.ok(&format!("slam t offset {MAGNETOMETER} --hard-iron 20")).err;
    let offset: Vec<f64> = said
        .lines()
        .find(|line| line.contains("hard-iron"))
        .unwrap()
        .split(' ')
        .filter_map(|word| word.parse().ok())
        .collect();
    assert!((offset[0] - 12.0).abs() < 3.0 && (offset[1] + 7.0).abs() < 3.0, "{said}");
}

#[test]
fn a_scalar_field_is_enough_and_a_featureless_one_leaves_the_odometry() {
    let shell = Shell::with_room();
    shell.ok("basis room.geojson --modes 48 -o t");
    shell.ok("simulate t --value a,b --length 0.5 --rows 3000 --seed 2 -o log");
    let log = numbers(&shell.text("log"));
    let odometry: Vec<Vec<f64>> = log.iter().map(|row| vec![row[0], row[5], row[6]]).collect();
    shell.ok("map t log --value a,b -o m");
    for line in [
        "localize t m log --value b",
        "slam t log --value a,b",
        "slam t log --value a --sigma 1 --length 0.5 --noise 0.2",
    ] {
        assert!(rms(errors(&shell.rows(line), &log)) < 0.3 * rms(errors(&odometry, &log)), "{line}");
    }
    shell.write_rows(
        "flat",
        "t,odom_x,odom_y,odom_yaw,a",
        log[..600].iter().map(|row| [row[0], row[5], row[6], row[7], 7.0]),
    );
    for flags in ["", "--sigma 1 --noise 0.2"] {
        let rows = shell.rows(&format!("slam t flat --value a {flags}"));
        assert!(
            rows.iter().zip(&odometry).all(|(row, said)| (row[1] - said[1]).hypot(row[2] - said[2]) < 0.01)
        );
    }
    let route = shell.rows("explore t m --from 1,1 --maximum --plot png");
    shell.write_rows("goal", "x,y", route.last());
    let highest = shell.rows("query t m log").iter().map(|row| row[2]).fold(f64::MIN, f64::max);
    assert!(route[0] == [1.0, 1.0] && shell.rows("query t m goal")[0][2] > highest - 0.4);
}
