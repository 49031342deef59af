//! Hamiltonian Monte Carlo.

use crate::bases::{Exact, matern, scattered};
use crate::shell::{Shell, number};
use serde_json::Value;

/// The 2.5th, 50th and 97.5th percentiles of a number whose chains have settled.
fn interval(sampled: &Value, name: &str) -> [f64; 3] {
    let found =
        sampled["intervals"].as_array().unwrap().iter().find(|interval| interval["name"] == name).unwrap();
    assert!(number(&found["r_hat"]) < 1.03 && number(&found["ess"]) > 200.0, "{found}");
    ["low", "median", "high"].map(|key| number(&found[key]))
}

/// The same percentiles of a density whose logarithm is given on an even grid.
fn percentiles(grid: &[f64], levels: &[f64]) -> [f64; 3] {
    let peak = levels.iter().copied().fold(f64::MIN, f64::max);
    let sums: Vec<f64> = levels
        .iter()
        .scan(0.0, |sum, level| Some(std::mem::replace(sum, *sum + (level - peak).exp())))
        .collect();
    [0.025, 0.5, 0.975].map(|share| {
        grid[sums.partition_point(|&sum| sum < share * sums[sums.len() - 1])] - (grid[1] - grid[0])
    })
}

#[test]
fn gaussian_intervals_are_those_of_the_exact_marginal_likelihood() {
    let shell = Shell::new();
    let rows = scattered(&shell, 1, 40);
    let spread = crate::shell::rms(rows.iter().map(|row| row[1]));
    let grid: Vec<f64> = (-500..300).map(|step| 0.01 * f64::from(step)).collect();
    for shape in ["--box -2,3 --modes 100", "--box -2,3 --modes 61 --family vff"] {
        shell.ok(&format!("basis {shape} -o t"));
        for (place, (name, middle)) in
            [("sigma", spread), ("length", 0.5), ("noise", 0.3 * spread)].into_iter().enumerate()
        {
            let level = |&ln: &f64| {
                let mut at = [1.0, 0.4, 0.2];
                at[place] = ln.exp();
                Exact::new(&rows, at[2], |a, b| at[0] * at[0] * matern(5, (a[0] - b[0]) / at[1])).evidence
                    - 0.5 * ((ln - middle.ln()) / 1.5).powi(2)
            };
            let expected = percentiles(&grid, &grid.iter().map(level).collect::<Vec<_>>());
            let given: Vec<&str> = ["--sigma 1", "--length 0.4", "--noise 0.2"]
                .into_iter()
                .filter(|flag| !flag.contains(name))
                .collect();
            let draws = if shape.contains("vff") { 300 } else { 1000 };
            let found = interval(
                &shell.json(&format!(
                    "sample t log --kernel matern52 --mean 0 --spacing 0 {} --draws {draws}",
                    given.join(" ")
                ))["f"],
                name,
            );
            assert!(
                found
                    .iter()
                    .zip(expected)
                    .all(|(found, ln)| (found.ln() - ln).abs() < 0.1 * (expected[2] - expected[0])),
                "{shape} {name}: {found:?} {:?}",
                expected.map(f64::exp)
            );
        }
    }
}

#[test]
fn the_means_interval_is_the_closed_form() {
    let shell = Shell::new();
    let rows = scattered(&shell, 1, 40);
    shell.ok("basis --box -2,3 --modes 100 -o t");
    let grid: Vec<f64> = (-400..400).map(|step| 0.01 * f64::from(step)).collect();
    let level = |mean: &f64| {
        Exact::new(&Vec::from_iter(rows.iter().map(|row| vec![row[0], row[1] - mean])), 0.2, |a, b| {
            matern(5, (a[0] - b[0]) / 0.4)
        })
        .evidence
    };
    let expected = percentiles(&grid, &grid.iter().map(level).collect::<Vec<_>>());
    let line = "sample t log --kernel matern52 --sigma 1 --length 0.4 --noise 0.2 --spacing 0";
    let found = interval(&shell.json(line)["f"], "mean");
    assert!(
        found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 0.15),
        "{found:?} {expected:?}"
    );
    assert_eq!(shell.json(line), shell.json(line));
    shell.refuses(&format!("{line} --mean 0"), &["nothing to sample"]);
}

#[test]
fn labels_and_heavy_tails_on_a_floor_plan_cover_the_truth() {
    let shell = Shell::with_room();
    shell.ok("basis room.geojson --modes 24 -o t");
    for likelihood in ["bernoulli", "student-t"] {
        shell.ok(&format!(
            "simulate t --likelihood {likelihood} --length 1.2 --sigma 1.5 --rows 150 --speed 8 -o log"
        ));
        let sampled = shell.json(&format!(
            "sample t log --likelihood {likelihood} --kernel se --spacing 0 --mean 0 --draws 400"
        ));
        for (name, truth) in [("length", 1.2), ("sigma", 1.5)] {
            let [low, _, high] = interval(&sampled["value"], name);
            assert!((low..high).contains(&truth) && high < 8.0 * low, "{likelihood} {name}: {low} {high}");
        }
    }
}

#[test]
fn the_length_scale_of_the_pines_settles_as_the_modes_grow() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis --box -5,5,-8,2 -o t");
    shell.ok("bin t data/pines/saplings.csv --cells 400 -o counts");
    let intervals = [16, 64, 144, 256].map(|modes| {
        shell.ok(&format!("basis --box -5,5,-8,2 --margin 1 --modes {modes} -o t"));
        interval(&shell.json("sample t counts --value count --likelihood poisson --kernel matern32 --spacing 0 --draws 500")["count"], "length")
    });
    println!("pines: the length scale with 16, 64, 144 and 256 modes {intervals:.2?}");
    let change = |index: usize| (intervals[index][1] / intervals[3][1]).ln().abs();
    assert!(change(2) < 0.15 && change(2) < change(0));
}
