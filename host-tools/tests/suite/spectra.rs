//! Eigenvalues at default settings, against closed forms.

use crate::shell::{Shell, features, line, number, pgm, polygon, rectangle};
use std::f64::consts::{PI, TAU};

fn eigenvalues(plan: impl AsRef<[u8]>, flags: &str) -> Vec<f64> {
    let shell = Shell::new();
    shell.write("plan", plan);
    shell.ok(&format!("basis plan {flags} -o t"));
    shell.json("inspect t")["eigenvalues"].as_array().unwrap().iter().map(number).collect()
}

#[track_caller]
fn assert_spectrum(plan: impl AsRef<[u8]>, flags: &str, mut exact: Vec<f64>) {
    exact.sort_by(f64::total_cmp);
    let found = eigenvalues(plan, &format!("--modes 48 {flags}"));
    let errors = found.iter().zip(&exact).map(|(found, exact)| (found - exact).abs() / exact.max(1e-6));
    let worst = errors.fold(0.0, f64::max);
    println!("{flags}: worst error {:.3}%", 100.0 * worst);
    assert!(found.len() == 48 && worst < 0.005, "{flags}: {worst}");
}

/// The roots of a function from 0 to 60, by bisection.
pub fn roots(function: impl Fn(f64) -> f64) -> Vec<f64> {
    let brackets = (1..3000).map(|i| [f64::from(i) * 0.02, f64::from(i + 1) * 0.02]);
    let bisect = |mut ends: [f64; 2]| {
        for _ in 0..50 {
            let middle = (ends[0] + ends[1]) / 2.0;
            ends[usize::from(function(middle) * function(ends[0]) <= 0.0)] = middle;
        }
        ends[0]
    };
    brackets.filter(|ends| function(ends[0]) * function(ends[1]) < 0.0).map(bisect).collect()
}

/// The unit disc's eigenvalues, for `slope` ∂f/∂n + `value` f = 0.
pub fn disc_spectrum(slope: f64, value: f64) -> Vec<f64> {
    let mut all = if value == 0.0 { vec![0.0] } else { Vec::new() };
    for n in 0..25 {
        let roots =
            roots(|k| slope * k * (libm::jn(n - 1, k) - libm::jn(n + 1, k)) / 2.0 + value * libm::jn(n, k));
        all.extend(roots.iter().flat_map(|k| vec![k * k; if n == 0 { 1 } else { 2 }]));
    }
    all
}

fn product(across: &[f64], up: &[f64]) -> Vec<f64> {
    across.iter().flat_map(|a| up.iter().map(move |b| a * a + b * b)).collect()
}

/// The wavenumbers (first, first + 1, ...) π / length.
fn harmonics(first: f64, length: f64) -> Vec<f64> {
    (0..50).map(|i| (first + f64::from(i)) * PI / length).collect()
}

pub fn circle() -> Vec<[f64; 2]> {
    (0..720).map(|i| f64::from(i) * TAU / 720.0).map(|angle| [angle.cos(), angle.sin()]).collect()
}

#[test]
fn a_disc_with_each_kind_of_wall() {
    for (walls, slope, value) in [("neumann", 1.0, 0.0), ("dirichlet", 0.0, 1.0), ("robin:2.5", 1.0, 2.5)] {
        assert_spectrum(polygon(&[&circle()]), &format!("--walls {walls}"), disc_spectrum(slope, value));
    }
}

fn square_spectra() -> [(&'static str, Vec<f64>); 3] {
    let robin = roots(|k| (k * k - 9.0) * (2.0 * k).sin() - 6.0 * k * (2.0 * k).cos());
    [("neumann", harmonics(0.0, 2.0)), ("dirichlet", harmonics(1.0, 2.0)), ("robin:3", robin)]
        .map(|(walls, k)| (walls, product(&k, &k)))
}

#[test]
fn a_rotated_square_with_each_kind_of_wall() {
    let (sin, cos) = 0.5_f64.sin_cos();
    let corners: Vec<_> =
        rectangle(-1.0, -1.0, 1.0, 1.0).iter().map(|[x, y]| [cos * x - sin * y, sin * x + cos * y]).collect();
    for (walls, exact) in square_spectra() {
        assert_spectrum(polygon(&[&corners]), &format!("--walls {walls}"), exact);
    }
}

#[test]
fn a_staircase_of_pixels_has_the_spectrum_of_the_shape_that_it_draws() {
    let (sin, cos) = 0.5_f64.sin_cos();
    let in_square = |x: f64, y: f64| (cos * x + sin * y).abs() < 50.0 && (cos * y - sin * x).abs() < 50.0;
    for (walls, exact) in square_spectra() {
        let picture = pgm(160, 160, |x, y| if in_square(x - 80.2, y - 79.7) { 254 } else { 0 });
        assert_spectrum(picture, &format!("--resolution 0.02 --walls {walls}"), exact);
    }
    // Pixels draw a much smaller disc too roughly to fix its spectrum this closely.
    let picture = pgm(220, 220, |x, y| if (x - 110.3).hypot(y - 109.9) < 100.0 { 254 } else { 0 });
    assert_spectrum(&picture, "--resolution 0.01", disc_spectrum(1.0, 0.0));
    assert_spectrum(&picture, "--resolution 0.01 --walls dirichlet", disc_spectrum(0.0, 1.0));
}

#[test]
fn the_l_shape() {
    let plan = polygon(&[&[[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [1.0, 1.0], [1.0, 2.0], [0.0, 2.0]]]);
    // Trefethen and Betcke, 2006.
    let published = [
        (1, 9.639_723_8),
        (2, 15.197_252),
        (3, 19.739_209),
        (4, 29.521_481),
        (5, 31.912_636),
        (20, 101.605_29),
    ];
    let found = eigenvalues(&plan, "--walls dirichlet --modes 48");
    for (number, exact) in published {
        assert!((found[number - 1] / exact - 1.0).abs() < 0.001, "{number}: {}", found[number - 1]);
    }
    assert!((eigenvalues(&plan, "--walls dirichlet --modes 1")[0] / published[0].1 - 1.0).abs() < 0.001);
}

#[test]
fn stretches_of_wall_have_their_own_conditions() {
    let exact = product(&harmonics(0.5, 3.0), &harmonics(0.0, 2.0));
    let room = (polygon(&[&rectangle(0.0, 0.0, 3.0, 2.0)]), "");
    assert_spectrum(
        features(&[room.clone(), (line(&[[3.0, 0.0], [3.0, 2.0]]), "dirichlet")]),
        "",
        exact.clone(),
    );
    assert_spectrum("x,y,walls\n0,0,\n3,0,dirichlet\n3,2,\n0,2,\n", "", exact.clone());
    let leaky = product(&roots(|k| k * (3.0 * k).sin() - 1.5 * (3.0 * k).cos()), &harmonics(0.0, 2.0));
    assert_spectrum(features(&[room.clone(), (line(&[[0.0, 0.0], [0.0, 2.0]]), "robin:1.5")]), "", leaky);
    // A door in the middle of a wall holds the field less than the whole wall does.
    let door = eigenvalues(features(&[room, (line(&[[3.0, 0.6], [3.0, 1.4]]), "dirichlet")]), "--modes 4")[0];
    assert!(0.5 * exact[0] < door && door < 0.9 * exact[0], "{door}");
}

#[test]
fn a_marked_line_across_the_floor_is_a_thin_wall() {
    let room = (polygon(&[&rectangle(0.0, 0.0, 3.0, 2.0)]), "");
    for (walls, first) in [("neumann", 0.0), ("dirichlet", 0.5)] {
        let exact = [1.2, 1.8].map(|width| product(&harmonics(first, width), &harmonics(0.0, 2.0))).concat();
        assert_spectrum(features(&[room.clone(), (line(&[[1.2, 0.0], [1.2, 2.0]]), walls)]), "", exact);
    }
    // With a door in it, there is one floor, whose second mode is slower than that of the open room.
    let door = eigenvalues(features(&[room, (line(&[[1.5, 0.0], [1.5, 1.4]]), "neumann")]), "--modes 2")[1];
    assert!((0.3..0.7).contains(&(door / (PI / 3.0).powi(2))), "{door}");
}

#[test]
fn twelve_equal_rooms_repeat_each_eigenvalue_twelve_times() {
    let rooms: Vec<_> = (0..12)
        .map(|i| (polygon(&[&rectangle(f64::from(i) * 1.5, 0.0, f64::from(i) * 1.5 + 1.0, 1.0)]), ""))
        .collect();
    assert_spectrum(features(&rooms), "", product(&harmonics(0.0, 1.0), &harmonics(0.0, 1.0)).repeat(12));
}

#[test]
fn a_long_corridor_and_many_modes() {
    assert_spectrum(
        polygon(&[&rectangle(0.0, 0.0, 60.0, 0.8)]),
        "",
        harmonics(0.0, 60.0).iter().map(|k| k * k).collect(),
    );
    let mut exact = product(&harmonics(0.0, 2.0), &harmonics(0.0, 2.0));
    exact.sort_by(f64::total_cmp);
    let found = eigenvalues(polygon(&[&rectangle(0.0, 0.0, 2.0, 2.0)]), "--modes 300");
    assert!(found.iter().zip(exact).all(|(found, exact)| (found - exact).abs() <= 0.01 * exact));
}
