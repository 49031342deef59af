//! Hamiltonian Monte Carlo.

use crate::bases::{Exact, matern, scattered};
use crate::shell::{Shell, number, rms};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;
use std::f64::consts::{PI, SQRT_2, TAU};

/// The 2.5th, 50th and 97.5th percentiles of a number whose chains have settled.
fn interval(sampled: &Value, name: &str) -> [f64; 3] {
    let found =
        sampled["intervals"].as_array().unwrap().iter().find(|interval| interval["name"] == name).unwrap();
    assert!(number(&found["r_hat"]) < 1.05 && number(&found["ess"]) > 100.0, "{found}");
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

#[track_caller]
fn assert_near(found: [f64; 3], logarithms: [f64; 3], what: &str) {
    let is_near = |(found, ln): (f64, f64)| (found.ln() - ln).abs() < 0.12 * (logarithms[2] - logarithms[0]);
    assert!(
        found.into_iter().zip(logarithms).all(is_near),
        "{what}: {found:?} against {:?}",
        logarithms.map(f64::exp)
    );
}

#[test]
fn gaussian_intervals_are_those_of_the_exact_marginal_likelihood() {
    let shell = Shell::new();
    let rows = scattered(&shell, 1, 40);
    let spread = rms(rows.iter().map(|row| row[1]));
    let grid: Vec<f64> = (-500..300).map(|step| 0.01 * f64::from(step)).collect();
    for shape in ["--box -1.5,2.5 --modes 40", "--box -1.5,2.5 --modes 61 --family vff"] {
        shell.ok(&format!("basis {shape} -o t"));
        for (place, (name, middle)) in
            [("sigma", spread), ("length", 0.4), ("noise", 0.3 * spread)].into_iter().enumerate()
        {
            if shape.contains("vff") && name != "length" {
                continue;
            }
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
            let draws = if shape.contains("vff") { 500 } else { 1000 };
            let found = interval(
                &shell.json(&format!(
                    "sample t log --kernel matern52 --mean 0 --spacing 0 {} --draws {draws}",
                    given.join(" ")
                ))["f"],
                name,
            );
            assert_near(found, expected, &format!("{shape} {name}"));
        }
    }
}

#[test]
fn the_means_interval_is_the_closed_form() {
    let shell = Shell::new();
    let rows = scattered(&shell, 1, 40);
    shell.ok("basis --box -2,3 --modes 50 -o t");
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
    let [once, again] = [0, 1].map(|_| shell.json(&format!("{line} --draws 50")));
    assert_eq!(once, again);
    shell.refuses(&format!("{line} --mean 0"), &["nothing to sample"]);
}

#[test]
fn labels_and_heavy_tails_match_a_sum_over_the_prior() {
    let (shell, mut random) = (Shell::new(), ChaCha8Rng::seed_from_u64(0));
    // Two modes carry nearly all of a field that is this smooth.
    shell.ok("basis --box 0,1 --modes 3 -o t");
    let sd = |wave: f64| (TAU.sqrt() * (-0.5 * (0.7 * wave * PI).powi(2)).exp() * 0.7 * (1.0 + wave)).sqrt();
    let rows: Vec<[f64; 2]> = (0..30)
        .map(|_| random.random::<[f64; 2]>())
        .map(|[x, chance]| [x, f64::from(x + 1.5 * chance > 1.2)])
        .collect();
    shell.write_rows("log", "x,f", &rows);
    type Density = fn(f64, f64) -> f64;
    let likelihoods: [(&str, f64, Density); 2] = [
        ("bernoulli", 1.0, |value, field| 0.5 * libm::erfc((1.0 - 2.0 * value) * field / SQRT_2)),
        ("student-t --noise 0.4", rms(rows.iter().map(|row| row[1])), |value, field| {
            (1.0 + (value - field).powi(2) / 0.64).powf(-2.5)
        }),
    ];
    let grid: Vec<f64> = (-100..150).map(|step| 0.04 * f64::from(step)).collect();
    for (likelihood, middle, density) in likelihoods {
        let weights =
            (0..120 * 120).map(|index| [index / 120, index % 120].map(|step| 0.1 * f64::from(step - 60)));
        let fit = |[a, b]: [f64; 2]| {
            ([a, b], rows.iter().map(|[x, value]| density(*value, a + b * (PI * x).cos())).product::<f64>())
        };
        let fits: Vec<_> = weights.map(fit).collect();
        let level = |&ln: &f64| {
            let prior = |[a, b]: [f64; 2]| {
                (-0.5 * ((a / sd(0.0)).powi(2) + (b / sd(1.0)).powi(2)) * (-2.0 * ln).exp() - 2.0 * ln).exp()
            };
            fits.iter().map(|(weights, fit)| fit * prior(*weights)).sum::<f64>().ln()
                - 0.5 * ((ln - middle.ln()) / 1.5).powi(2)
        };
        let expected = percentiles(&grid, &grid.iter().map(level).collect::<Vec<_>>());
        let line = format!(
            "sample t log --likelihood {likelihood} --kernel se --length 0.7 --spacing 0 --mean 0 --draws 3000"
        );
        assert_near(interval(&shell.json(&line)["f"], "sigma"), expected, likelihood);
    }
}

#[test]
fn the_length_scale_of_the_pines_settles_as_the_modes_grow() {
    let Some(shell) = Shell::with_data() else { return };
    shell.ok("basis --box -5,5,-8,2 -o t");
    shell.ok("bin t data/pines/saplings.csv --cells 400 -o counts");
    let intervals = [16, 64, 144, 256].map(|modes| {
        shell.ok(&format!("basis --box -5,5,-8,2 --margin 1 --modes {modes} -o t"));
        interval(&shell.json("sample t counts --value count --likelihood poisson --kernel matern32 --spacing 0 --draws 300")["count"], "length[0]")
    });
    println!("pines: the length scale with 16, 64, 144 and 256 modes {intervals:.2?}");
    let change = |index: usize| (intervals[index][1] / intervals[3][1]).ln().abs();
    assert!(change(2) < 0.15 && change(2) < change(0));
}
