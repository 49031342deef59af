//! Public data. Each test prints the figures that `docs/accuracy.md` gives.

use crate::shell::{Shell, number, numbers};
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

pub const RUNS: &str = "data/magnetic/run1.csv data/magnetic/run2.csv data/magnetic/run4.csv";

#[track_caller]
fn assert_score(shell: &Shell, label: &str, log: &str, rmse: f64, coverage: f64) {
    let score = shell.json(&format!("score t m {log}"));
    println!("{label}: RMSE {:.3}, coverage {:.3}", number(&score["rmse"]), number(&score["coverage95"]));
    assert!(number(&score["rmse"]) <= rmse && (0.9..=coverage).contains(&number(&score["coverage95"])));
}

#[test]
fn bluetooth_in_a_flat() {
    let Some(shell) = Shell::with_data() else { return };
    for modes in [64, 128] {
        shell.ok(&format!("basis data/flat/plan.geojson --modes {modes} -o t"));
        shell.ok("map t data/flat/survey.csv --value rssi_1,rssi_2,rssi_3,rssi_4,rssi_5,rssi_6 -o m");
        assert_score(&shell, &format!("flat, {modes} modes"), "data/flat/test-drive.csv", 5.10, 0.98);
    }
}

#[test]
fn a_magnetic_field_in_any_units() {
    let Some(shell) = Shell::with_data() else { return };
    for (modes, rmse) in [(256, 4.5), (128, 5.3)] {
        shell.ok(&format!("basis data/magnetic/room.geojson --modes {modes} -o t"));
        shell.ok(&format!("map t {RUNS} --value bx,by,bz -o m"));
        assert_score(&shell, &format!("magnetic, {modes} modes"), "data/magnetic/run3.csv", rmse, 0.995);
    }
    let microtesla = shell.rows("query t m data/magnetic/run3.csv");
    for run in RUNS.split(' ') {
        let rows = numbers(&shell.text(run))
            .into_iter()
            .map(|row| [row[1], row[2], row[3] * 1e-6, row[4] * 1e-6, row[5] * 1e-6]);
        shell.write_rows(run, "x,y,bx,by,bz", rows);
    }
    shell.ok(&format!("map t {RUNS} --value bx,by,bz -o m"));
    let tesla = shell.rows("query t m data/magnetic/run3.csv");
    let pairs = microtesla.iter().zip(&tesla).flat_map(|(a, b)| a[2..].iter().zip(&b[2..]));
    let worst = pairs.map(|(a, b)| (a - b * 1e6).abs()).fold(0.0, f64::max);
    assert!(worst < 0.01, "{worst} µT");
}

/// A star's points on a grid, and there the mean of an exact GP with 73 noise-free boundary points.
fn exact_star(shell: &Shell) -> Vec<f64> {
    let plan: serde_json::Value = serde_json::from_str(&shell.text("data/star/plan.geojson")).unwrap();
    let ring: Vec<[f64; 2]> = serde_json::from_value(plan["coordinates"][0].clone()).unwrap();
    let distance = |a: &[f64], b: &[f64]| (a[0] - b[0]).hypot(a[1] - b[1]);
    let along: Vec<f64> = ring
        .windows(2)
        .scan(0.0, |sum, edge| Some(std::mem::replace(sum, *sum + distance(&edge[0], &edge[1]))))
        .collect();
    let mut known = numbers(&shell.text("data/star/samples.csv"));
    let samples = known.len();
    known.extend(
        (0..73)
            .map(|i| ring[along.partition_point(|&at| at < along[along.len() - 1] * f64::from(i) / 73.0)])
            .map(|[x, y]| vec![x, y, 0.0]),
    );
    shell.write_rows("known", "x,y,value", &known);
    let kernel = |a: &[f64], b: &[f64]| {
        let r = 3.0_f64.sqrt() * distance(a, b) / 0.1;
        (1.0 + r) * (-r).exp()
    };
    let noise = |i: usize, j: usize| {
        if i != j {
            0.0
        } else if i < samples {
            0.01
        } else {
            1e-10
        }
    };
    let covariance =
        Mat::from_fn(known.len(), known.len(), |i, j| kernel(&known[i], &known[j]) + noise(i, j));
    let weights =
        covariance.llt(Side::Lower).unwrap().solve(Mat::from_fn(known.len(), 1, |i, _| known[i][2]));

    shell.ok("basis data/star/plan.geojson --modes 1 -o t");
    let bytes = shell.read("t");
    let grid = drumhead_tools::simulate::grid(&drumhead::Table::new(&bytes).unwrap(), 3000);
    let grid: Vec<[f64; 2]> = grid.iter().map(|point| [point.x.into(), point.y.into()]).collect();
    shell.write_rows("grid", "x,y", &grid);
    grid.iter()
        .map(|point| known.iter().enumerate().map(|(i, row)| kernel(point, row) * weights[(i, 0)]).sum())
        .collect()
}

/// The mean absolute difference from the exact GP of a log's map, with 4 to 100 modes of a shape.
pub fn star_errors(shell: &Shell, shape: &str, log: &str) -> [f64; 5] {
    let exact = exact_star(shell);
    let model = "--kernel matern32 --sigma 1 --length 0.1 --noise 0.1 --mean 0 --spacing 0";
    [4, 16, 36, 64, 100].map(|modes| {
        shell.ok(&format!("basis {shape} --modes {modes} -o t"));
        shell.ok(&format!("map t {log} {model} -o m"));
        let rows = shell.rows("query t m grid");
        rows.iter().zip(&exact).map(|(row, exact)| (row[2] - exact).abs()).sum::<f64>() / exact.len() as f64
    })
}

#[test]
fn the_star_tends_to_the_exact_gp() {
    let Some(shell) = Shell::with_data() else { return };
    let errors = star_errors(&shell, "data/star/plan.geojson --walls dirichlet", "data/star/samples.csv");
    println!("star: {errors:.4?}");
    assert!(errors.is_sorted_by(|a, b| a > b) && errors[4] <= 0.065);
}

#[test]
fn every_real_plan_goes_in_as_it_is() {
    let Some(shell) = Shell::with_data() else { return };
    let plans = [
        ("flat/plan.geojson", 50.8, 0.01),
        ("plans/small-house/map.yaml", 156.0, 0.1),
        ("plans/apartment/map.yaml", 309.0, 0.1),
        ("plans/turtlebot-world/map.yaml", 20.0, 0.1),
        ("plans/ascii-track/columbia.yaml", 106.0, 0.1),
        ("plans/rotated-basement/basement_fixed.map.yaml", 697.0, 0.1),
        ("plans/noisy-house/20241210l.yaml", 77.0, 0.2),
        ("plans/intel-lab/intel.yaml", 1912.0, 0.2),
    ];
    for (index, (plan, area, slack)) in plans.into_iter().enumerate() {
        let notes = shell.ok(&format!("basis data/{plan} -o t")).err;
        let facts = shell.json("inspect t");
        let [found, bytes, error, in_map] =
            ["area", "bytes", "error", "field_error"].map(|key| number(&facts[key]));
        shell.ok(&format!("basis data/{plan} --max-bytes 192K -o t"));
        let fine = number(&shell.json("inspect t")["error"]);
        println!(
            "{plan}: {found:.1} m², {:.1} KiB, {in_map:.3} in a map, {error:.3}; {fine:.3} in 192 KiB",
            bytes / 1024.0
        );
        // The last three have thousands of corners, and the last so many that they take most of 192 KiB.
        assert!((found / area - 1.0).abs() <= slack && fine <= if index < 7 { 0.05 } else { 0.055 });
        assert!(in_map < 0.13 && (bytes <= 56.0 * 1024.0 || index > 4 && notes.contains("outline")));
    }
}

#[test]
fn a_lake_in_degrees() {
    let Some(shell) = Shell::with_data() else { return };
    assert!(shell.ok("basis data/aral/shore.geojson -o t").err.contains("in degrees"));
    let rows = numbers(&shell.text("data/aral/chlorophyll.csv"));
    shell.write_rows(
        "train",
        "lon,lat,chl",
        rows.iter().enumerate().filter(|(i, _)| i % 4 != 0).map(|(_, row)| row),
    );
    shell.write_rows("test", "lon,lat,chl", rows.iter().step_by(4));
    shell.ok("map t train -o m");
    let values: Vec<f64> = rows.iter().map(|row| row[2]).filter(|value| !value.is_nan()).collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    assert_score(
        &shell,
        "aral",
        "test",
        0.6 * crate::shell::rms(values.iter().map(|value| value - mean)),
        0.995,
    );
}
