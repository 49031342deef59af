//! Surveys on which a map could be confidently wrong, each with a field that is known.

use crate::shell::{Shell, features, number, numbers, polygon, rectangle, rms};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub fn normal(random: &mut ChaCha8Rng) -> f64 {
    random.sample(StandardNormal)
}

/// Points 5 cm apart on a path that sweeps a rectangle to and fro, and keeps 0.3 m from its walls.
pub fn sweep([width, height]: [f64; 2], lanes: usize) -> Vec<[f64; 2]> {
    let steps = ((width - 0.6) / 0.05) as usize;
    let point = |index: usize| {
        let (lane, step) = (index / steps, index % steps);
        let along = if lane % 2 == 0 { step } else { steps - step };
        [0.3 + 0.05 * along as f64, 0.3 + (height - 0.6) * lane as f64 / (lanes - 1) as f64]
    };
    (0..lanes * steps).map(point).collect()
}

pub fn room(modes: usize) -> Shell {
    let shell = Shell::new();
    shell.write("plan", polygon(&[&rectangle(0.0, 0.0, 8.0, 6.0)]));
    shell.ok(&format!("basis plan --modes {modes} -o t"));
    shell
}

/// The RMS error of the map `m` at some points, the share inside their 95% intervals, and the RMS sd.
fn judge(shell: &Shell, points: &[[f64; 2]], truth: impl Fn(f64, f64) -> f64) -> [f64; 3] {
    shell.write_rows("points", "x,y", points);
    let rows = shell.rows("query t m points");
    let error = |row: &Vec<f64>| row[2] - truth(row[0], row[1]);
    let inside = rows.iter().filter(|row| error(row).abs() <= 1.96 * row[3]).count();
    [rms(rows.iter().map(error)), inside as f64 / rows.len() as f64, rms(rows.iter().map(|row| row[3]))]
}

#[test]
fn dense_soundings_of_half_a_floor_say_little_of_the_other_half() {
    let (shell, mut random) = (room(48), ChaCha8Rng::seed_from_u64(1));
    // A steep bank, which the modes cannot follow.
    let depth = |x: f64, y: f64| 10.0 + 4.0 * (4.0 * (x - 2.0 + 0.5 * (2.0 * y).sin())).tanh();
    let sounding = |_| {
        let [x, y] = [4.0, 6.0].map(|side| random.random_range(0.0..side));
        [x, y, depth(x, y) + 0.1 * normal(&mut random)]
    };
    shell.write_rows("log", "x,y,depth", (0..4000).map(sounding));
    assert!(shell.ok("map t log -o m").err.contains("not in the order of a path"));
    let beyond: Vec<_> =
        (0..120).map(|index| [4.2 + 0.35 * f64::from(index % 10), 0.5 * f64::from(index / 10)]).collect();
    let [error, coverage, sd] = judge(&shell, &beyond, depth);
    assert!(error < 5.0 && coverage > 0.9 && sd < 10.0, "{error}, {coverage}, {sd}");
}

#[test]
fn a_field_that_slopes_at_a_neumann_wall_is_inside_its_interval_there() {
    let (shell, mut random) = (room(48), ChaCha8Rng::seed_from_u64(2));
    let heat = |x: f64, y: f64| 22.0 + 2.0 * (0.75 * x + 0.3).sin() * (0.65 * y - 0.8).cos();
    let reading = |[x, y]: [f64; 2]| [x, y, heat(x, y) + 0.1 * normal(&mut random)];
    shell.write_rows("log", "x,y,heat", sweep([8.0, 6.0], 10).into_iter().map(reading));
    let warnings = shell.ok("map t log -o m").err;
    assert!(!warnings.contains("not in the order of a path") && !warnings.contains("warning"), "{warnings}");
    let ring = |inset: f64| {
        let along = |step: i32, side: f64| inset + (side - 2.0 * inset) * f64::from(step) / 40.0;
        let sides = move |step| {
            [
                [inset, along(step, 6.0)],
                [8.0 - inset, along(step, 6.0)],
                [along(step, 8.0), inset],
                [along(step, 8.0), 6.0 - inset],
            ]
        };
        (0..40).flat_map(sides).collect::<Vec<_>>()
    };
    let ([error, coverage, sd], [.., sd_indoors]) =
        (judge(&shell, &ring(0.02), heat), judge(&shell, &ring(1.5), heat));
    assert!(
        coverage > 0.88 && sd < 2.5 * error && sd_indoors < 0.5 * sd,
        "{error}, {coverage}, {sd}, {sd_indoors}"
    );
}

#[test]
fn a_dirichlet_arm_that_no_mode_reaches_has_the_priors_sd_even_when_frozen() {
    let shell = Shell::new();
    let outline = [[0, 0], [60, 0], [60, 28], [160, 28], [160, 32], [60, 32], [60, 60], [0, 60], [0, 0]];
    shell.write("plan", polygon(&[&outline.map(|corner| corner.map(f64::from))]));
    // So small a table has no vertex inside this part of the arm.
    shell.ok("basis plan --walls dirichlet --modes 16 --units metres --max-bytes 6K -o t");
    shell.write("log", "x,y,depth\n30,30,5\n");
    shell.write("points", "x,y\n131,30\n131,28\n");
    shell.ok("map t log --kernel se --sigma 3 --length 10 --noise 0.1 --mean 0 -o m");
    // By the method of images, a wall 2 m away leaves the variance σ² (1 − exp(−4²k²/2)).
    let cutoff = (3.0 / number(&shell.json("inspect t")["shortest_length"])).powi(2);
    let expected = 3.0 * (1.0 - (-8.0 * cutoff).exp()).sqrt();
    let rows = shell.rows("query t m points");
    assert!(rows[0][2].abs() < 1e-3 && (rows[0][3] - expected).abs() < 0.02 && rows[1][3] < 0.01, "{rows:?}");
    shell.ok("freeze t m -o frozen");
    let (table, frozen) = (shell.read("t"), shell.read("frozen"));
    let table = drumhead::Table::new(&table).unwrap();
    let sd =
        drumhead::navigation::FrozenMap::new(&table, &frozen).unwrap().predict([131.0, 30.0], 0).unwrap().sd;
    assert!((0.4..=3.0).contains(&sd), "{sd}");
}

#[test]
fn a_survey_of_a_corner_or_a_line_gets_a_warning_and_no_trend_or_walls_of_its_own() {
    let (shell, mut random) = (room(32), ChaCha8Rng::seed_from_u64(5));
    let mut reading =
        |[x, y]: [f64; 2]| [x, y, 2.0 * (0.4 * x).sin() + (0.5 * y).sin() + 0.05 * normal(&mut random)];
    shell.write_rows("corner", "x,y,v", sweep([3.0, 2.5], 8).into_iter().map(&mut reading));
    shell.write_rows("line", "x,y,v", (0..400).map(|step| reading([0.02 * f64::from(step), 3.0])));
    for line in ["map t corner -o m", "tune plan line --ram 6K -o out"] {
        let output = shell.ok(line);
        assert!(output.err.contains("only a small part of the floor"), "{}", output.err);
        assert!(
            ["trend", "robin", "dirichlet"].iter().all(|word| !output.out.contains(word)),
            "{}",
            output.out
        );
    }
}

#[test]
fn stations_that_are_read_in_turn_are_not_averaged_together() {
    let (shell, mut random) = (room(32), ChaCha8Rng::seed_from_u64(6));
    let (stations, field) = ([[3.0, 3.0], [3.6, 3.0], [3.3, 3.5]], |x: f64, y: f64| x + 2.0 * y);
    let reading = |&[x, y]: &[f64; 2]| [x, y, field(x, y) + 0.1 * normal(&mut random)];
    shell.write_rows("log", "x,y,v", stations.iter().cycle().take(300).map(reading));
    shell.ok("map t log -o m");
    assert!(judge(&shell, &stations, field)[0] < 0.1);
}

#[test]
fn ponds_do_not_take_a_lakes_modes() {
    let shell = Shell::new();
    let pond =
        |index: i32| (polygon(&[&rectangle(f64::from(index), 21.0, f64::from(index) + 0.5, 21.5)]), "");
    let lake = (polygon(&[&rectangle(0.0, 0.0, 40.0, 20.0)]), "");
    shell.write("plan", features(&Vec::from_iter((0..40).map(pond).chain([lake]))));
    assert!(
        shell.ok("basis plan --modes 32 --units metres -o t").err.contains("38 of the 41 separate floors")
    );
    let field = |x: f64, _| (0.2 * x).cos();
    shell.write_rows("log", "x,y,v", sweep([40.0, 20.0], 8).into_iter().map(|[x, y]| [x, y, field(x, y)]));
    shell.ok("map t log --kernel se --sigma 1 --length 6 --noise 0.05 --mean 0 -o m");
    assert!(judge(&shell, &[[5.0, 5.0], [16.0, 10.0], [30.0, 15.0]], field)[0] < 0.05);
    shell.write_rows("points", "x,y", (0..40).map(|index| [f64::from(index) + 0.25, 21.25]));
    assert!(shell.rows("query t m points").iter().all(|row| row[2] == 0.0 && row[3] > 0.99));
}

#[test]
fn learning_takes_the_even_prior_for_a_field_that_is_no_larger_in_a_corridor() {
    let (shell, mut random) = (Shell::new(), ChaCha8Rng::seed_from_u64(3));
    let outline = [
        [0.0, 0.0],
        [6.0, 0.0],
        [6.0, 2.9],
        [30.0, 2.9],
        [30.0, 3.1],
        [6.0, 3.1],
        [6.0, 6.0],
        [0.0, 6.0],
        [0.0, 0.0],
    ];
    shell.write("plan", polygon(&[&outline]));
    shell.ok("basis plan --modes 64 --units metres -o t");
    let reading = |index: i32| {
        let [x, y]: [f64; 2] = if index % 2 == 0 {
            [0; 2].map(|_| random.random_range(0.0..6.0))
        } else {
            [random.random_range(6.0..24.0), 3.0]
        };
        [x, y, (0.9 * x).sin() + (0.5 * x + 1.1 * y).cos() + 0.1 * normal(&mut random)]
    };
    shell.write_rows("log", "x,y,v", (0..160).map(reading));
    shell.write("points", "x,y\n29.5,3\n");
    let sd_at_the_dead_end = |flags: &str| {
        let printed = shell.ok(&format!("map t log {flags} -o m")).out;
        (printed.contains("prior even"), shell.rows("query t m points")[0][3])
    };
    let (learned, plain) = (sd_at_the_dead_end(""), sd_at_the_dead_end("--prior plain"));
    assert!(learned.0 && !plain.0 && learned.1 < 0.6 * plain.1, "{learned:?} and {plain:?}");
    // A model that is given by the first release's flags keeps its meaning.
    assert!(!sd_at_the_dead_end("--kernel se --sigma 1 --length 1 --noise 0.1").0);
    shell.refuses("map t log --prior even --source heating -o m", &["source"]);
}

#[test]
fn more_modes_are_advised_only_where_the_readings_could_use_them() {
    let (shell, mut random) = (room(16), ChaCha8Rng::seed_from_u64(4));
    let field = |x: f64, y: f64| (0.6 * x).sin() + (3.1 * x).sin() * (2.3 * y).cos();
    let mut reading = |[x, y]: [f64; 2], error: f64| [x, y, field(x, y) + error + 0.05 * normal(&mut random)];
    shell.write_rows("fine", "x,y,v", sweep([8.0, 6.0], 40).into_iter().map(|at| reading(at, 0.0)));
    // Each lane has a slow error of its own, which no map could predict.
    let slow = |[x, y]: [f64; 2]| 3.0 * (4.0 * x + 1e3 * y * y).sin();
    shell.write_rows("contrary", "x,y,v", sweep([8.0, 6.0], 40).into_iter().map(|at| reading(at, slow(at))));
    assert!(shell.ok("fit t fine -o model").err.contains("make the table again with --modes"));
    let contrary = shell.ok("fit t contrary -o model").err;
    assert!(contrary.contains("would hardly help") && !contrary.contains("--modes"), "{contrary}");
}

#[test]
fn the_arms_of_a_real_lake_are_inside_their_intervals() {
    let Some(shell) = Shell::with_data() else { return };
    let rows = numbers(&shell.text("data/opinicon/log.csv"));
    for (name, is_held_out) in [("train", false), ("test", true)] {
        shell.write_rows(
            name,
            "x,y,depth",
            rows.iter().filter(|row| (row[7] == 0.0) == is_held_out).map(|row| &row[1..4]),
        );
    }
    shell.ok("basis data/opinicon/plan.geojson --walls dirichlet --modes 48 -o t");
    assert!(shell.ok("map t train --mean 0 -o m").err.contains("that no mode reaches"));
    let found = shell.rows("query t m test").into_iter().zip(numbers(&shell.text("test")));
    let unreached = found.filter(|(found, sounding)| found[2].abs() < 0.05 && sounding[2] > 0.5);
    shell.write_rows("arms", "x,y,depth", unreached.map(|pair| pair.1));
    let score = shell.json("score t m arms");
    assert!(number(&score["rows"]) > 500.0 && number(&score["coverage95"]) > 0.9, "{score}");
}
