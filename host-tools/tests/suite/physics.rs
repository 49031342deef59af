//! Source readings and known wall values, against exact solutions.

use crate::shell::{Shell, features, line, number, polygon, rectangle, rms};
use crate::spectra::circle;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::{E, FRAC_PI_2};

/// u and f = −∇²u + 9u, from section 4.2 of Gulian, Frankel and Swiler (2020).
fn helmholtz([x, y]: [f64; 2]) -> [f64; 2] {
    let (wave, profile) = ((FRAC_PI_2 * x).cos(), (-y).exp() + y - 1.0 - 1.0 / E);
    let u = (1.0 - x * x) * (1.0 - y * y) + wave * profile;
    [u, 4.0 - 2.0 * (x * x + y * y) + wave * (FRAC_PI_2 * FRAC_PI_2 * profile - (-y).exp()) + 9.0 * u]
}

fn mixed_square() -> String {
    features(&[
        (polygon(&[&rectangle(0.0, 0.0, 1.0, 1.0)]), ""),
        (line(&[[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]), "dirichlet"),
    ])
}

/// A Latin hypercube in the unit square.
fn design(count: usize, random: &mut ChaCha8Rng) -> Vec<[f64; 2]> {
    let mut order: Vec<usize> = (0..count).collect();
    order.shuffle(random);
    order
        .into_iter()
        .enumerate()
        .map(|(i, j)| [i, j].map(|cell| (cell as f64 + random.random::<f64>()) / count as f64))
        .collect()
}

/// The best spread of a few such designs, as the paper's are.
fn maximin_design(count: usize, random: &mut ChaCha8Rng) -> Vec<[f64; 2]> {
    let gap = |points: &Vec<[f64; 2]>| {
        (0..count * count)
            .filter(|i| i / count < i % count)
            .map(|i| {
                (points[i / count][0] - points[i % count][0])
                    .hypot(points[i / count][1] - points[i % count][1])
            })
            .fold(9.0, f64::min)
    };
    (0..5).map(|_| design(count, random)).max_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap()
}

fn noisy(value: f64, random: &mut ChaCha8Rng) -> f64 {
    value + 0.01 * random.sample::<f64, _>(rand_distr::StandardNormal)
}

/// The relative error of the map's u, or with `column` 1 its f, over the points of `grid` on the floor.
fn relative_error(shell: &Shell, exact: impl Fn([f64; 2]) -> [f64; 2], column: usize) -> f64 {
    let rows: Vec<_> = shell.rows("query t m grid").into_iter().filter(|row| !row[2].is_nan()).collect();
    let truth = |row: &Vec<f64>| exact([row[0], row[1]])[column];
    rms(rows.iter().map(|row| row[2 + 2 * column] - truth(row))) / rms(rows.iter().map(truth))
}

fn shell_with(plan: String, low: f64) -> Shell {
    let shell = Shell::new();
    shell.write("plan", plan);
    shell.write_rows(
        "grid",
        "x,y",
        (0..2500).map(|i| [i % 50, i / 50].map(|step| low + (1.0 - low) * (f64::from(step) + 0.5) / 50.0)),
    );
    shell
}

#[test]
fn the_papers_helmholtz_problem() {
    let shell = shell_with(mixed_square(), 0.0);
    shell.ok("basis plan --modes 9 -o t");
    let mut errors: Vec<f64> = (0..20)
        .map(|seed| {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let [of_u, of_f] = [0, 1].map(|_| maximin_design(10, &mut random));
            let row = |(column, at): (usize, [f64; 2])| {
                let mut row = [at[0], at[1], f64::NAN, f64::NAN];
                row[2 + column] = noisy(helmholtz(at)[column], &mut random);
                row
            };
            shell.write_rows(
                "log",
                "x,y,u,f",
                of_u.into_iter().map(|at| (0, at)).chain(of_f.into_iter().map(|at| (1, at))).map(row),
            );
            shell.ok("map t log --value u --source f --decay 3 --kernel se --mean 0 --spacing 0 -o m");
            relative_error(&shell, helmholtz, 0)
        })
        .collect();
    errors.sort_by(f64::total_cmp);
    let median = (errors[9] + errors[10]) / 2.0;
    println!("helmholtz: median error {:.2}%", 100.0 * median);
    assert!(median <= 0.0288);
}

#[test]
fn from_the_source_alone_the_error_falls_with_more_readings_and_modes() {
    let on_disc = |[x, y]: [f64; 2]| {
        let u = (1.0 - x * x - y * y) * (1.0 + x);
        [u, 4.0 + 8.0 * x + 9.0 * u]
    };
    type Exact = fn([f64; 2]) -> [f64; 2];
    let problems: [(_, _, f64, Exact); 2] =
        [(mixed_square(), "neumann", 0.0, helmholtz), (polygon(&[&circle()]), "dirichlet", -1.0, on_disc)];
    for (plan, walls, low, exact) in problems {
        let (shell, mut random) = (shell_with(plan, low), ChaCha8Rng::seed_from_u64(1));
        let errors = [(4, 15), (16, 150), (64, 2000)].map(|(modes, count)| {
            shell.ok(&format!("basis plan --walls {walls} --modes {modes} -o t"));
            let points =
                design(count, &mut random).into_iter().map(|at| at.map(|share| low + (1.0 - low) * share));
            let points: Vec<_> = points.filter(|[x, y]| low == 0.0 || x.hypot(*y) < 1.0).collect();
            shell.write_rows(
                "log",
                "x,y,f",
                points.into_iter().map(|at| [at[0], at[1], noisy(exact(at)[1], &mut random)]),
            );
            shell.ok("map t log --source f --decay 3 --mean 0 --spacing 0 -o m");
            relative_error(&shell, exact, 0)
        });
        println!("source alone, {walls}: {errors:.4?}");
        assert!(
            errors.is_sorted_by(|a, b| a > b) && errors[2] < 0.02 && relative_error(&shell, exact, 1) < 0.2
        );
    }
}

#[test]
fn the_decay_and_both_noises_are_learned() {
    let shell = Shell::with_room();
    shell.ok("simulate room.table --value u --source f --decay 2 --length 1.2 --noise 0.05 --source-noise 0.4 --rows 3000 -o log");
    shell.ok("map room.table log --value u --source f -o m");
    let channels = &shell.json("inspect m")["channels"];
    for (found, exact) in
        [(&channels[1]["decay"], 2.0), (&channels[0]["noise"], 0.05), (&channels[1]["noise"], 0.4)]
    {
        assert!((number(found) / exact - 1.0).abs() < 0.1, "{channels}");
    }
}

#[test]
fn known_wall_values_are_extended_harmonically() {
    // Between circles at 30 and 10, the solution goes as the logarithm of the radius.
    let inner: Vec<[f64; 2]> = circle().iter().map(|at| at.map(|along| 0.3 * along)).collect();
    let shell = shell_with(
        features(&[
            (polygon(&[&circle(), &inner]), ""),
            (line(&[&inner[..], &inner[..1]].concat()), "dirichlet:30"),
        ]),
        -1.0,
    );
    shell.ok("basis plan --walls dirichlet:10 --modes 24 -o t");
    let exact = |[x, y]: [f64; 2]| [10.0 + 20.0 * x.hypot(y).ln() / 0.3_f64.ln(), 0.0];
    shell.write_rows("log", "x,y,u", [[0.6, 0.0, exact([0.6, 0.0])[0]]]);
    shell.ok("map t log --kernel se --sigma 1 --length 0.4 --noise 0.1 -o m");
    assert!(relative_error(&shell, exact, 0) < 0.003);

    shell.ok("simulate t --length 0.5 --rows 2000 --speed 0.1 -o log --truth truth");
    shell.ok("map t log -o m");
    shell.write("walls", "x,y\n1,0\n0,0.3\n");
    let rows = shell.rows("query t m walls");
    assert!(
        (rows[0][2] - 10.0).abs() < 0.02
            && (rows[1][2] - 30.0).abs() < 0.02
            && number(&shell.json("score t m truth")["rmse"]) < 0.1
    );
}
