//! The bases that are formulas, against closed forms and exact Gaussian processes.

use crate::shell::{Shell, number, numbers, polygon, rms};
use drumhead::internal::Features;
use drumhead::{AnyBasis, Basis, Channel};
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::{PI, TAU};

const SHAPES: [&str; 10] = [
    "--box 0,4 --modes 24",
    "--box 0,4,0,3 --faces dirichlet,neumann,neumann,dirichlet --modes 40",
    "--box 0,4,0,3,0,2 --walls dirichlet --modes 60",
    "--box 0,4,0,3 --family vff --modes 45",
    "--sum 0,4,0,3,0,2,0,3 --modes 10",
    "--sum 0,4,0,3 --family vff --modes 15",
    "--disc 1,1,2 --modes 40",
    "--disc 1,1,2 --walls robin:1 --modes 40",
    "--sphere --modes 49",
    "room.geojson --height 0,2 --modes 60",
];

/// Each normalised feature of a channel at a position, or its slope.
pub fn features(
    basis: &AnyBasis<'_>,
    channel: &Channel,
    position: &[f32],
    direction: Option<&[f32]>,
) -> Vec<f64> {
    let (site, mut out) =
        (basis.tuned(basis.locate(position, None).unwrap(), channel), vec![0.0; basis.modes()]);
    let site = direction.map_or(site, |direction| basis.along(&site, direction));
    // In two slices, as a polled map asks for them.
    let (early, late) = out.split_at_mut(basis.modes() / 3);
    basis.add_features(&site, 1.0, 0, early);
    basis.add_features(&site, 1.0, early.len(), late);
    out.iter().enumerate().map(|(mode, feature)| f64::from(feature * basis.feature_scale(mode))).collect()
}

pub fn matern(half_order: usize, distance: f64) -> f64 {
    let r = (half_order as f64).sqrt() * distance.abs();
    [1.0, 1.0 + r, 1.0 + r + r * r / 3.0][half_order / 2] * (-r).exp()
}

/// A dense Gaussian process on rows that end in their value.
pub struct Exact<K> {
    kernel: K,
    rows: Vec<Vec<f64>>,
    factor: faer::linalg::solvers::Llt<f64>,
    weights: Mat<f64>,
    pub evidence: f64,
}

impl<K: Fn(&[f64], &[f64]) -> f64> Exact<K> {
    pub fn new(rows: &[Vec<f64>], noise: f64, kernel: K) -> Self {
        let count = rows.len();
        let factor =
            Mat::from_fn(count, count, |i, j| kernel(&rows[i], &rows[j]) + f64::from(i == j) * noise * noise)
                .llt(Side::Lower)
                .unwrap();
        let values = Mat::from_fn(count, 1, |i, _| rows[i][rows[i].len() - 1]);
        let weights = factor.solve(&values);
        let evidence = -(0..count)
            .map(|i| 0.5 * (values[(i, 0)] * weights[(i, 0)] + TAU.ln()) + factor.L()[(i, i)].ln())
            .sum::<f64>();
        Self { kernel, rows: rows.to_vec(), factor, weights, evidence }
    }

    /// The largest difference from rows that end in a mean and an sd.
    pub fn gap(&self, answers: &[Vec<f64>]) -> f64 {
        let gap = |row: &Vec<f64>| {
            let cross = Mat::from_fn(self.rows.len(), 1, |i, _| (self.kernel)(row, &self.rows[i]));
            let variance = (self.kernel)(row, row) - (cross.transpose() * self.factor.solve(&cross))[(0, 0)];
            (row[row.len() - 2] - (cross.transpose() * &self.weights)[(0, 0)])
                .abs()
                .max((row[row.len() - 1] - variance.sqrt()).abs())
        };
        answers.iter().map(gap).max_by(f64::total_cmp).unwrap()
    }
}

/// Noisy readings of a smooth function at random points of the unit cube.
pub fn scattered(shell: &Shell, dimensions: usize, count: usize) -> Vec<Vec<f64>> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut row = |has_value: bool| {
        let mut row: Vec<f64> = (0..dimensions).map(|_| random.random()).collect();
        let value = (7.0 * row[0]).sin()
            + row[1..].iter().map(|at| (3.0 * at).cos()).sum::<f64>()
            + random.random_range(-0.3..0.3);
        row.extend(has_value.then_some(value));
        row
    };
    let (rows, names): (Vec<_>, _) =
        ((0..count).map(|_| row(true)).collect(), ["x", "y", "z"][..dimensions].join(","));
    shell.write_rows("log", &format!("{names},f"), &rows);
    shell.write_rows("points", &names, (0..60).map(|_| row(false)));
    rows
}

pub const GIVEN: &str = "--sigma 1 --noise 0.2 --mean 0 --spacing 0";

#[test]
fn a_line_tends_to_the_exact_gp() {
    let shell = Shell::new();
    let exact = Exact::new(&scattered(&shell, 1, 50), 0.2, |a, b| matern(3, (a[0] - b[0]) / 0.2));
    for walls in ["neumann", "dirichlet"] {
        let gaps = [(8, 0.1), (32, 0.3), (256, 0.8)].map(|(modes, margin)| {
            shell.ok(&format!("basis --box 0,1 --modes {modes} --margin {margin} --walls {walls} -o t"));
            shell.ok(&format!("map t log {GIVEN} --kernel matern32 --length 0.2 -o m"));
            exact.gap(&shell.rows("query t m points"))
        });
        println!("line: {walls} {gaps:.5?}");
        assert!(gaps.is_sorted_by(|a, b| a > b) && gaps[2] < 0.01);
    }
}

#[test]
fn a_box_and_a_sum_match_exact_gps_with_a_length_for_each_axis() {
    let (shell, lengths) = (Shell::new(), [0.4, 0.7, 0.5]);
    let rows = scattered(&shell, 3, 40);
    let steps = move |a: &[f64], b: &[f64]| [0, 1, 2].map(|axis| (a[axis] - b[axis]) / lengths[axis]);
    let gap = |shape: &str, kernel: &str, exact: &dyn Fn([f64; 3]) -> f64| {
        shell.ok(&format!("basis {shape} -o t"));
        shell.ok(&format!("map t log {GIVEN} --kernel {kernel} --length 0.4,0.7,0.5 -o m"));
        Exact::new(&rows, 0.2, |a, b| exact(steps(a, b))).gap(&shell.rows("query t m points"))
    };
    let square = |steps: [f64; 3]| steps.iter().map(|step| step * step).sum::<f64>();
    let sum = |steps: [f64; 3]| steps.iter().map(|&step| matern(5, step) / 3.0).sum();
    let gaps = [
        gap("--box -0.7,1.7,-1.2,2.2,-0.9,1.9 --modes 1000", "se", &|steps| (-0.5 * square(steps)).exp()),
        gap("--box -0.6,1.6,-0.9,1.9,-0.7,1.7 --modes 1500", "matern52", &|steps| {
            matern(5, square(steps).sqrt())
        }),
        gap("--sum 0,1,0,1,0,1 --margin 2 --modes 80", "matern52", &sum),
        gap("--sum 0,1,0,1,0,1 --margin 2.5 --modes 121 --family vff", "matern52", &sum),
    ];
    println!("box, matern box, sum, fourier sum: {gaps:.4?}");
    assert!(gaps.iter().zip([0.01, 0.06, 0.01, 0.01]).all(|(gap, most)| *gap < most));
}

#[test]
fn the_variance_in_the_modes_and_beyond_them_is_the_whole() {
    let shell = Shell::new();
    for shape in [
        "--box -9,9 --modes 40",
        "--box -5,5,-5,5 --modes 300",
        "--box -4,4,-4,4,-4,4 --modes 1500 --faces neumann,dirichlet,neumann,dirichlet,neumann,dirichlet",
        "--sum -9,9,-7,7 --modes 30",
    ] {
        shell.ok(&format!("basis {shape} -o t"));
        let bytes = shell.read("t");
        let basis = AnyBasis::new(&bytes).unwrap();
        for kernel in [
            drumhead::Kernel::SquaredExponential,
            drumhead::Kernel::Matern12,
            drumhead::Kernel::Matern32,
            drumhead::Kernel::Matern52,
        ] {
            let channel = Channel::new(1.0, 0.5, 0.1).with_kernel(kernel);
            let at = features(&basis, &channel, &[0.3, -0.2, 0.1][..basis.dimensions()], None);
            let held: f64 = at
                .iter()
                .enumerate()
                .map(|(mode, phi)| {
                    (phi * f64::from(basis.weight_sd(mode, &channel) / basis.feature_scale(mode))).powi(2)
                })
                .sum();
            assert!(
                (held + f64::from(basis.unresolved(&channel)) - 1.0).abs() < 0.02,
                "{shape} {kernel:?}: {held}"
            );
        }
    }
}

#[test]
fn harmonics_and_bessel_modes_are_orthonormal() {
    let (shell, channel) = (Shell::new(), Channel::new(1.0, 1.0, 1.0));
    for shape in [
        "--sphere --modes 81",
        "--disc 0,0,2 --modes 60",
        "--disc 0,0,2 --modes 60 --walls dirichlet",
        "--disc 0,0,2 --modes 60 --walls robin:2",
    ] {
        shell.ok(&format!("basis {shape} -o t"));
        let bytes = shell.read("t");
        let basis = AnyBasis::new(&bytes).unwrap();
        let mut gram = Mat::<f64>::zeros(basis.modes(), basis.modes());
        for (ring, spoke) in (0..300 * 40)
            .map(|index| ((f64::from(index / 40) + 0.5) / 300.0, TAU * f64::from(index % 40) / 40.0))
        {
            let (radius, z, width) = if basis.dimensions() == 3 {
                ((PI * ring).sin(), (PI * ring).cos(), PI)
            } else {
                (2.0 * ring, 0.0, 2.0)
            };
            let position = [radius * spoke.cos(), radius * spoke.sin(), z].map(|at| at as f32);
            let at = faer::Col::from_iter(features(&basis, &channel, &position[..basis.dimensions()], None));
            gram += &at * at.transpose() * (radius * width / 300.0 * TAU / 40.0);
        }
        assert!((gram - Mat::<f64>::identity(basis.modes(), basis.modes())).norm_max() < 1e-3, "{shape}");
    }
    shell.ok("basis --sphere --modes 10 -o t");
    assert_eq!(
        shell.json("inspect t")["eigenvalues"],
        serde_json::json!([0.0, 2.0, 2.0, 2.0, 6.0, 6.0, 6.0, 6.0, 6.0])
    );
}

#[test]
fn a_disc_agrees_with_the_solver_and_a_prism_with_a_box() {
    let shell = Shell::with_room();
    let rim: Vec<[f64; 2]> = (0..=400)
        .map(|step| TAU * f64::from(step % 400) / 400.0)
        .map(|angle| [0.5 + angle.cos(), 0.5 + angle.sin()])
        .collect();
    shell.write("disc", polygon(&[&rim]));
    shell.write("square", polygon(&[&crate::shell::rectangle(0.0, 0.0, 1.1, 1.0)]));
    let discs = ["neumann", "dirichlet", "robin:1.5"].map(|walls| {
        (2, format!("disc --walls {walls}"), format!("--disc 0.5,0.5,1 --walls {walls}"), "0.4")
    });
    let prism = (3, "square --height 0,1.3".to_owned(), "--box 0,1.1,0,1,0,1.3".to_owned(), "0.5,0.8");
    for (dimensions, solved, formula, length) in discs.into_iter().chain([prism]) {
        scattered(&shell, dimensions, 40);
        let run = |shape: &str, length: &str| {
            shell.ok(&format!("basis {shape} --modes 48 -o t"));
            shell.ok(&format!("map t log {GIVEN} --kernel se --length {length} -o m"));
            let eigenvalues: Vec<f64> =
                shell.json("inspect t")["eigenvalues"].as_array().unwrap().iter().map(number).collect();
            (eigenvalues, shell.rows("query t m points").concat())
        };
        let (solved, exact) = (run(&solved, length), run(&formula, &length.replace("0.5,", "0.5,0.5,")));
        assert!(solved.0.iter().zip(&exact.0).all(|(a, b)| (a - b).abs() <= 3e-3 * b + 1e-4), "{formula}");
        assert!(rms(solved.1.iter().zip(&exact.1).map(|(a, b)| a - b)) < 0.01, "{formula}");
    }
}

#[test]
fn every_basis_has_true_slopes_and_refuses_damage() {
    let (shell, channel) =
        (Shell::with_room(), Channel::new(1.0, 1.0, 0.1).with_kernel(drumhead::Kernel::Matern52));
    for shape in SHAPES {
        shell.ok(&format!("basis {shape} -o t"));
        let bytes = shell.read("t");
        let basis = AnyBasis::new(&bytes).unwrap();
        let [here, direction] = [[0.48, 0.6, 0.64, 1.0], [0.3, -0.5, 0.8, 0.2]]
            .map(|all: [f32; 4]| all[..basis.dimensions()].to_vec());
        let [ahead, behind] = [1e-3, -1e-3].map(|step| {
            features(
                &basis,
                &channel,
                &Vec::from_iter(here.iter().zip(&direction).map(|(at, by)| at + step * by)),
                None,
            )
        });
        let slopes = features(&basis, &channel, &here, Some(&direction));
        assert!(
            (0..basis.modes()).all(|mode| ((ahead[mode] - behind[mode]) / 2e-3 - slopes[mode]).abs() < 5e-3),
            "{shape}"
        );
        for index in 0..bytes.len().min(400) {
            let mut flipped = bytes.clone();
            flipped[index] ^= 1 << (index % 8);
            assert!(AnyBasis::new(&flipped).is_err() && AnyBasis::new(&bytes[..index]).is_err());
        }
    }
}

#[test]
fn the_same_commands_serve_every_basis() {
    let shell = Shell::with_room();
    for shape in SHAPES {
        shell.ok(&format!("basis {shape} -o t"));
        shell.ok("simulate t --rows 600 --speed 2 -o a --truth truth --plot png");
        shell.ok("simulate t --rows 600 --speed 2 --drive-seed 1 -o b");
        shell.ok("fit t a --kernel matern52 -o model");
        for line in [
            "map t a --model model -o ma",
            "map t b --model model -o mb",
            "map t a b --model model -o both --plot png",
            "merge t ma mb -o merged",
            "emit t model -o rs",
            "inspect t --plot png",
        ] {
            shell.ok(line);
        }
        let [both, merged] =
            ["both", "merged"].map(|map| shell.rows(&format!("query t {map} truth --gradient")).concat());
        assert!(both.iter().zip(&merged).all(|(a, b)| (a - b).abs() < 5e-3), "{shape}");
        let score = shell.json("score t merged truth");
        assert!(number(&score["rmse"]) < 0.2 && number(&score["coverage95"]) > 0.9, "{shape}: {score}");
        shell.ok("simulate t --rows 600 --speed 3 --likelihood poisson --mean 3 --length 1.5 -o counts --truth rates");
        shell.ok("map t counts --likelihood poisson --kernel matern52 --length 1.5 --sigma 1 -o m");
        let (rates, found) = (numbers(&shell.text("rates")), shell.rows("query t m rates"));
        assert!(
            rms(rates
                .iter()
                .zip(&found)
                .map(|(rate, row)| (row[rate.len() - 1] / rate[rate.len() - 1]).ln()))
                < 0.35,
            "{shape}"
        );
    }
    shell.refuses("localize t m a --value value", &["floor plan"]);
    shell.refuses("basis --box 0,1,2 -o t", &["low and a high"]);
    shell.refuses("basis --box 1,0 -o t", &["from low to high"]);
    shell.refuses("map t a --length 1,2,3 -o m", &["length scales"]);
}

#[test]
fn source_readings_alone_give_the_solution_of_poissons_equation() {
    let (shell, mut random) = (Shell::new(), ChaCha8Rng::seed_from_u64(0));
    shell.ok("basis --box 0,1 --walls dirichlet --modes 8 -o t");
    shell.write_rows("points", "x", (0..=100).map(|step| [f64::from(step) / 100.0]));
    let mut errors: Vec<f64> = Vec::new();
    for _ in 0..9 {
        // The paper's grid and middle noise, with enough points that its error has levelled off.
        let row = |x: f64| [x, x + 0.01 * random.sample::<f64, _>(rand_distr::StandardNormal)];
        shell.write_rows("log", "x,f", (0..40).map(|step| 0.025 + 0.95 * f64::from(step) / 39.0).map(row));
        shell.ok("map t log --source f --mean 0 --spacing 0 --kernel se -o m");
        let (rows, truth) = (shell.rows("query t m points"), |x: f64| (x - x.powi(3)) / 6.0);
        errors.push(
            rms(rows.iter().map(|row| row[1] - truth(row[0]))) / rms(rows.iter().map(|row| truth(row[0]))),
        );
    }
    errors.sort_by(f64::total_cmp);
    println!("poisson on a line: {errors:.4?}");
    assert!(errors[4] < 0.015);
}

#[test]
fn precipitation() {
    let Some(shell) = Shell::with_data() else { return };
    let rows = numbers(&shell.text("data/precipitation/annual-1995.csv"));
    let part = |is_held: bool| {
        rows.iter().enumerate().filter(move |(index, _)| (index % 10 == 0) == is_held).map(|(_, row)| row)
    };
    shell.write_rows("log", "lon,lat,elev,annual", part(false));
    shell.write_rows("held", "lon,lat,elev,annual", part(true));
    let ends = [0, 1].map(|axis| {
        let [low, high] =
            [f64::min, f64::max].map(|pick| rows.iter().map(|row| row[axis]).reduce(pick).unwrap());
        format!("{},{}", low - 0.1 * (high - low), high + 0.1 * (high - low))
    });
    shell.ok(&format!("basis --box {} --modes 1024 -o t", ends.join(",")));
    shell.ok("map t log --value annual --spacing 0 --kernel matern32 -o m");
    let mean = part(true).map(|row| row[3]).sum::<f64>() / part(true).count() as f64;
    let error =
        (number(&shell.json("score t m held")["rmse"]) / rms(part(true).map(|row| row[3] - mean))).powi(2);
    println!("precipitation: SMSE {error:.4}");
    assert!(error <= 0.28);
}
