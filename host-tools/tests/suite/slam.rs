//! SLAM and smoothing, on real fields and in simulation, and what both commands say of a log that misleads them.

use crate::navigation::{COLUMNS, MAGNETOMETER, errors, flat_log, inside, mall_walks, mean};
use crate::shell::{Shell, number, numbers, polygon, rectangle, rms};
use drumhead::navigation::Pose;
use drumhead_tools::simulate::Odometry;

const DRIFT: [&str; 6] = ["run1", "run2", "run3", "run4", "run5", "walk"];

type Rows = Vec<Vec<f64>>;

/// A command's error as a share of the odometry's, and how often the truth is inside its 95% ellipse.
fn score(shell: &Shell, line: &str, log: &[Vec<f64>]) -> [f64; 2] {
    let rows = shell.rows(line);
    [rms(errors(&rows, log)) / rms(errors(log, log)), inside(&rows, log)]
}

/// A shell with the tables of the six logs, and each log with its command.
fn drift() -> Option<(Shell, Vec<(String, Rows)>)> {
    let shell = Shell::with_data()?;
    shell.ok("basis data/magnetic/room.geojson -o run");
    shell.ok("basis data/drift/walk.geojson -o walk");
    let each = |name: &str| {
        let (table, file) = (name.trim_end_matches(char::is_numeric), format!("data/drift/{name}.csv"));
        (format!("slam {table} {MAGNETOMETER} {file}"), numbers(&shell.text(&file)))
    };
    let logs = DRIFT.map(each).into();
    Some((shell, logs))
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
fn slam_halves_the_odometrys_error_on_six_logs_and_smoothing_does_better() {
    let Some((shell, logs)) = drift() else { return };
    let [plain, curl_free, smooth] = ["", "--curl-free", "--smooth"].map(|flag| {
        let scores: Vec<[f64; 2]> =
            logs.iter().map(|(line, log)| score(&shell, &format!("{line} {flag}"), log)).collect();
        println!("slam {flag}: share and inside {scores:.2?}");
        let [share, inside] = [0, 1].map(|part| mean(scores.iter().map(|score| score[part])));
        (share, inside, scores.iter().map(|score| score[0]).fold(0.0, f64::max))
    });
    assert!(plain.0 <= 0.5 && plain.1 >= 0.85 && plain.2 <= 0.85, "{plain:?}");
    assert!(curl_free.0 <= 0.6 && smooth.0 <= 0.35 && smooth.1 >= 0.85, "{curl_free:?} {smooth:?}");
}

#[test]
fn slam_seldom_loses_to_odometry_that_is_drawn_again() {
    let Some((shell, logs)) = drift() else { return };
    let mut shares = Vec::new();
    for ((line, log), seed) in logs.iter().flat_map(|log| (0..20).map(move |seed| (log, seed))) {
        let log = redrawn(log, seed);
        shell.write_rows("log", COLUMNS, &log);
        shares.push(score(&shell, &format!("{} log", line.rsplit_once(' ').unwrap().0), &log)[0]);
    }
    shares.sort_by(f64::total_cmp);
    println!("slam: redrawn 5, 50, 95, 100% {:.2?}", [5, 59, 113, 119].map(|place| shares[place]));
    assert!(shares[117] <= 1.0 && shares[119] <= 1.2);
}

#[test]
fn slam_improves_on_real_odometry() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis data/mall/plan.geojson -o t");
    let [all, odd_half] = mall_walks(&shell, "slam t WALK --magnetometer mx,my,mz");
    println!("slam: mall share and inside {all:.2?}, odd half {odd_half:.2?}");
    assert!(all[0] <= 0.85 && all[1] >= 0.75);

    shell.ok("basis data/flat-odometry/plan.geojson -o t");
    let drives = ["calib1", "calib2", "calib3", "calib4"].map(|name| {
        let line =
            format!("slam t data/flat-odometry/{name}.csv --value rssi_1,rssi_2,rssi_3,rssi_4,rssi_5,rssi_6");
        score(&shell, &line, &flat_log(&shell, name))
    });
    println!("slam: motor commands {drives:.2?}");
    assert!(mean(drives.map(|drive| drive[0])) < 1.0);
}

/// A drive at 0.5 m/s with a magnetometer, whose field has a length scale of about 0.7 m. `turn` gives each step's.
fn simulated(steps: usize, seed: u64, turn: impl Fn(usize) -> f64) -> Vec<Vec<f64>> {
    let (mut odometry, [mut x, mut y, mut yaw]) = (Odometry::new(seed), [100.0, 100.0, 0.0_f64]);
    let row = |step: usize| {
        let field = [18.0, 4.0, -42.0].map(|mean: f64| {
            let wave = |index: u32| {
                let (turn, number) = (2.4 * f64::from(index) + mean, 0.6 + 0.13 * f64::from(index));
                (number * (x * turn.cos() + y * turn.sin()) + seed as f64 * f64::from(index)).cos()
            };
            mean + 2.5 * (0..20).map(wave).sum::<f64>()
        });
        let (said, (sin, cos)) =
            (odometry.read(Pose::new([x as f32, y as f32], yaw as f32), 0.1), yaw.sin_cos());
        let pose = [said.position.x, said.position.y, said.yaw].map(f64::from);
        let row = [
            &[0.1 * step as f64],
            &pose[..],
            &[cos * field[0] + sin * field[1], cos * field[1] - sin * field[0], field[2], x, y],
        ]
        .concat();
        (x, y, yaw) = (x + 0.05 * cos, y + 0.05 * sin, yaw + turn(step));
        row
    };
    (0..steps).map(row).collect()
}

#[test]
fn slam_does_no_harm_with_nothing_to_go_by_or_on_a_floor_too_large_for_its_table() {
    let shell = Shell::new();
    shell.write("hall.geojson", polygon(&[&rectangle(0.0, 0.0, 200.0, 200.0)]));
    shell.ok("basis hall.geojson --units m --modes 32 -o t");
    // A winding path that never comes back, and two laps that are each longer than the trail.
    type Turn = fn(usize) -> f64;
    let paths: [(usize, Turn); 2] = [(1000, |step| 0.01 * (step as f64 / 60.0).cos()), (3600, |_| 0.0035)];
    for ((steps, turn), sensor) in
        paths.into_iter().flat_map(|path| [(path, MAGNETOMETER), (path, "--value bz")])
    {
        let shares = (0..4).map(|seed| {
            let log = simulated(steps, seed, turn);
            shell.write_rows("log", COLUMNS, &log);
            score(&shell, &format!("slam t log {sensor}"), &log)
        });
        let shares: Vec<[f64; 2]> = shares.collect();
        println!("slam: {steps} steps in the open, {sensor}: {shares:.2?}");
        assert!(shares.iter().all(|[share, _]| *share <= 1.25));
        assert!(mean(shares.iter().map(|[_, inside]| *inside)) >= 0.85);
    }
}

#[test]
fn a_smoothed_drive_is_a_survey_for_others() {
    let shell = Shell::new();
    shell.write("room.geojson", polygon(&[&rectangle(96.0, 98.0, 104.0, 105.0)]));
    shell.ok("basis room.geojson --units m -o t");
    let spiral = |step: usize| 0.03 + 0.012 * (step as f64 / 150.0).sin();
    let log = simulated(1500, 0, spiral);
    shell.write_rows("log", COLUMNS, log.iter().map(|row| [&row[..4], &[row[4] + 30.0], &row[5..]].concat()));
    let [filtered, smoothed] = ["", "--smooth -o m --plot png"]
        .map(|flags| shell.rows(&format!("slam t log {MAGNETOMETER} {flags}")));
    let [filtered, smoothed] = [filtered, smoothed].map(|rows| rms(errors(&rows, &log)));
    assert!(smoothed < 0.2 && smoothed < filtered, "{smoothed} {filtered}");

    // The map remembers its robot's offset, and another robot must be told that it has none.
    shell.write_rows("other", COLUMNS, redrawn(&log, 7));
    for line in ["other --magnetometer bx,by,bz --offset 0,0", "log"] {
        let error = rms(errors(&shell.rows(&format!("localize t m {line}")), &log));
        assert!(error < 0.25, "{line}: {error}");
    }
    let untold = shell.ok(&format!("localize t m other {MAGNETOMETER}"));
    let rows = numbers(&untold.out);
    let is_silently_wrong = |(row, error): &(&Vec<f64>, f64)| row[7] == 0.0 && *error > 1.0;
    let silent = rows.iter().zip(errors(&rows, &log)).filter(is_silently_wrong).count();
    println!(
        "localize: with an offset that it is not told, {silent} of {} rows are wrong and not lost",
        rows.len()
    );
    assert!(untold.err.contains("warning") && silent < rows.len() / 4, "{silent} {}", untold.err);
}

#[test]
fn faults_are_named_with_their_line_and_tesla_is_converted() {
    let shell = Shell::new();
    shell.write("room.geojson", polygon(&[&rectangle(96.0, 98.0, 104.0, 105.0)]));
    shell.ok("basis room.geojson --units m --modes 64 -o t");
    let log = simulated(400, 0, |_| 0.03);
    let changed = |change: &dyn Fn(usize, &mut [f64])| {
        let mut log = log.clone();
        log.iter_mut().enumerate().for_each(|(index, row)| change(index, row));
        log
    };
    let tesla = changed(&|_, row| row[4..7].iter_mut().for_each(|value| *value *= 1e-6));
    shell.write_rows("good", COLUMNS, &log);
    shell.write_rows("headed", &COLUMNS.replace("bx,by,bz", "bx (T),by (T),bz (T)"), &tesla);
    // On a circle an offset cannot be told from the field.
    assert!(shell.ok(&format!("slam t good {MAGNETOMETER} -o m")).err.contains("hard-iron offset only to"));
    assert!(!shell.ok(&format!("slam t good {MAGNETOMETER} --hard-iron 0 -o m")).err.contains("warning"));
    let cases = [
        (tesla, "line 11: the readings are far from the model's scale"),
        (changed(&|index, row| row[4..7].copy_from_slice(&log[index.min(200)][4..7])), "stopped changing"),
        (changed(&|_, row| row[0] = 0.0), "time does not advance"),
        (
            changed(&|index, row| row[1] += if index < 200 { 0.0 } else { 5.0 }),
            "line 202: the odometry jumped",
        ),
    ];
    for command in ["slam t", "slam t --smooth --particles 64", "localize t m"] {
        let line = |file: &str| format!("{command} {file} {MAGNETOMETER}");
        for (rows, words) in &cases {
            shell.write_rows("bad", COLUMNS, rows);
            let output = shell.ok(&line("bad"));
            assert!(
                output.err.contains(words) && numbers(&output.out).iter().any(|row| row[7] == 1.0),
                "{command}: {}",
                output.err
            );
        }
        shell.write_rows(
            "zero",
            COLUMNS,
            changed(&|index, row| row[0] = if index == 200 { 0.0 } else { row[0] + 1.7e9 }),
        );
        for (file, words) in
            [("good", None), ("headed", None), ("zero", Some("line 202: the time goes back"))]
        {
            let output = shell.ok(&line(file));
            assert!(
                words.map_or(!output.err.contains("warning"), |words| output.err.contains(words)),
                "{command}: {}",
                output.err
            );
            let rows = numbers(&output.out);
            assert!(
                rms(errors(&rows, &log)) < 0.3 && rows.iter().all(|row| row[7] == 0.0),
                "{command} {file}"
            );
        }
    }

    let winding = simulated(600, 0, |step| 0.03 + 0.08 * (step as f64 / 9.0).sin());
    let in_plan = |row: &[f64]| {
        [row[3].cos() * row[4] - row[3].sin() * row[5], row[3].sin() * row[4] + row[3].cos() * row[5]]
    };
    type Axes<'a> = &'a dyn Fn(&[f64]) -> [f64; 2];
    let axes: [(Axes<'_>, _); 4] = [
        (&|row| [row[4] + 40.0, row[5]], None),
        (&|row| [row[4], -row[5]], Some("turns the wrong way")),
        (&in_plan, Some("does not turn with")),
        (&|row| [3.0, row[5]], Some("\"bx\" is stuck")),
    ];
    for (level, words) in axes {
        shell.write_rows(
            "bad",
            COLUMNS,
            winding.iter().map(|row| [&row[..4], &level(row), &row[6..]].concat()),
        );
        let said = shell.ok(&format!("slam t bad {MAGNETOMETER}")).err;
        assert!(
            words.map_or(!said.contains("probably wrong"), |words| said.contains(words)),
            "{words:?} {said}"
        );
    }

    // A map that is in tesla itself gets the readings as they are.
    let in_plan = |(pose, row): (&Vec<f64>, &Vec<f64>)| {
        let (sin, cos) = pose[3].sin_cos();
        [
            pose[1],
            pose[2],
            1e-6 * (cos * row[4] - sin * row[5]),
            1e-6 * (sin * row[4] + cos * row[5]),
            1e-6 * row[6],
        ]
    };
    shell.write_rows(
        "survey",
        "x,y,bx,by,bz",
        shell.rows(&format!("slam t good {MAGNETOMETER}")).iter().zip(&log).map(in_plan),
    );
    shell.ok("map t survey --value bx,by,bz -o tesla");
    assert!(rms(errors(&shell.rows(&format!("localize t tesla headed {MAGNETOMETER}")), &log)) < 0.3);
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
    shell.ok(&format!("slam t data/drift/run2.csv {MAGNETOMETER} --curl-free -o m"));
    assert!(number(&shell.json("score t m data/magnetic/run2.csv")["rmse"]) < 8.5);
    // Along its own path a map must fit what was read there, whatever that path's error. The map has the benefit of
    // hindsight, so only a smoothed path is its own.
    for flags in ["--smooth", "--smooth --curl-free"] {
        let path =
            shell.rows(&format!("slam t data/drift/run2.csv {MAGNETOMETER} {flags} --particles 192 -o m"));
        let in_plan = |(pose, row): (&Vec<f64>, &Vec<f64>)| {
            let (sin, cos) = pose[3].sin_cos();
            [pose[1], pose[2], cos * row[4] - sin * row[5], sin * row[4] + cos * row[5], row[6]]
        };
        shell.write_rows("own", "x,y,bx,by,bz", path.iter().zip(&log).map(in_plan));
        let error = number(&shell.json("score t m own")["rmse"]);
        println!("slam: {flags} along its own path {error}");
        assert!(error < 0.5 * f64::from(drumhead::navigation::Slam::MAGNETIC[0].sigma()), "{flags}");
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
fn a_scalar_field_is_enough_and_a_constant_one_is_not_believed() {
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
        let rows = shell.rows(&format!("slam t flat --value a --scale-error 0 --turn-error 0 {flags}"));
        let share = rms(errors(&rows, &log[..600])) / rms(errors(&odometry[..600], &log[..600]));
        assert!(rows[599][7] == 1.0 && share < 1.25, "{flags}: {share} {:?}", rows[599]);
    }
    let route = shell.rows("explore t m --from 1,1 --maximum --plot png");
    shell.write_rows("goal", "x,y", route.last());
    let highest = shell.rows("query t m log").iter().map(|row| row[2]).fold(f64::MIN, f64::max);
    assert!(route[0] == [1.0, 1.0] && shell.rows("query t m goal")[0][2] > highest - 0.4);
}
