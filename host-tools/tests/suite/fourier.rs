//! Variational Fourier features.

use crate::bases::{Exact, GIVEN, features, matern, scattered};
use crate::real_data::star_errors;
use crate::shell::Shell;
use drumhead::{AnyBasis, Channel, Kernel};
use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};
use std::f64::consts::{FRAC_PI_2, TAU};

const KERNELS: [(usize, Kernel); 3] = [(1, Kernel::Matern12), (3, Kernel::Matern32), (5, Kernel::Matern52)];

/// The inner product of two functions on [0, width] in a Matérn kernel's own Hilbert space (Durrande and
/// others, 2016), by quadrature. Each gives its derivative of any order at a point.
fn inner(half_order: usize, rate: f64, width: f64, [g, h]: [&dyn Fn(i32, f64) -> f64; 2]) -> f64 {
    let (binomials, scale): (&[f64], _) =
        [(&[1.0, 1.0][..], 0.5), (&[1.0, 2.0, 1.0], 0.25), (&[1.0, 3.0, 3.0, 1.0], 3.0 / 16.0)]
            [half_order / 2];
    let scaled = |f: &dyn Fn(i32, f64) -> f64, order: i32, x: f64| f(order, x) / rate.powi(order);
    let operator =
        |f, x| (0..).zip(binomials).map(|(order, weight)| weight * scaled(f, order, x)).sum::<f64>();
    let integral: f64 = (0..400)
        .map(|step| (f64::from(step) + 0.5) * width / 400.0)
        .map(|x| operator(g, x) * operator(h, x) * width / 400.0)
        .sum();
    let [[g0, g1, g2], [h0, h1, h2]] = [g, h].map(|f| [0, 1, 2].map(|order| scaled(f, order, 0.0)));
    let ends = [
        g0 * h0,
        g0 * h0 + g1 * h1,
        9.0 / 8.0 * (g0 * h0 + g2 * h2) + 3.0 * g1 * h1 + 3.0 / 8.0 * (g2 * h0 + g0 * h2),
    ];
    scale * rate * integral + ends[half_order / 2]
}

#[test]
fn the_features_have_the_gram_matrix_of_quadrature() {
    let (shell, width, length) = (Shell::new(), 3.0, 0.8);
    shell.ok("basis --box 0,3 --family vff --modes 11 -o t");
    let bytes = shell.read("t");
    let wave = |index: usize| {
        let (frequency, is_sine) =
            (index.div_ceil(2) as f64 * TAU / width, index > 0 && index.is_multiple_of(2));
        move |order: i32, x: f64| {
            frequency.powi(order) * (frequency * x + FRAC_PI_2 * f64::from(order - i32::from(is_sine))).cos()
        }
    };
    for (half_order, kernel) in KERNELS {
        let gram = Mat::from_fn(11, 11, |i, j| {
            inner(half_order, (half_order as f64).sqrt() / length, width, [&wave(i), &wave(j)])
        });
        let ours = |x: f64| {
            Col::from_iter(features(
                &AnyBasis::new(&bytes).unwrap(),
                &Channel::new(1.0, length as f32, 1.0).with_kernel(kernel),
                &[x as f32],
                None,
            ))
        };
        let raw = |x: f64| Col::from_fn(11, |index| wave(index)(0, x));
        for (a, b) in (0..13 * 13).map(|index| (0.25 * f64::from(index / 13), 0.25 * f64::from(index % 13))) {
            let expected = raw(a).transpose() * gram.llt(Side::Lower).unwrap().solve(raw(b));
            assert!((ours(a).transpose() * ours(b) - expected).abs() < 1e-5, "{kernel:?} {a} {b}");
        }
    }
}

#[test]
fn the_bound_rises_to_the_exact_evidence_and_predictions_hold_outside() {
    let shell = Shell::new();
    let rows = scattered(&shell, 1, 40);
    shell.write_rows("points", "x", (-40..50).map(|step| [0.1 * f64::from(step)]));
    for (half_order, kernel) in KERNELS {
        let exact = Exact::new(&rows, 0.2, |a, b| matern(half_order, (a[0] - b[0]) / 0.3));
        let model = format!("{GIVEN} --kernel {} --length 0.3", format!("{kernel:?}").to_lowercase());
        let shortfalls = [5, 17, 65, 257, 1025].map(|modes| {
            shell.ok(&format!("basis --box -2,3 --family vff --modes {modes} -o t"));
            let said = shell.ok(&format!("map t log {model} --batch -o m")).err;
            let line = said.lines().find(|line| line.contains("lower bound")).unwrap();
            exact.evidence - line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()
        });
        shell.ok(&format!("map t log {model} -o m"));
        let gap = exact.gap(&shell.rows("query t m points"));
        println!("fourier: {kernel:?} below the evidence by {shortfalls:.3?}, predictions within {gap:.4}");
        // The bound is printed to three decimals.
        assert!(shortfalls.is_sorted_by(|a, b| *a > b - 1e-3) && shortfalls[4] > -1e-3);
        assert!(if half_order == 1 {
            shortfalls[4] < 3.0 && gap < 0.15
        } else {
            shortfalls[4] < 0.02 && gap < 0.01
        });
    }
    shell.refuses("map t log --kernel se -o m", &["Matérn"]);
}

#[test]
fn just_beyond_an_end_the_features_are_as_smooth_as_the_kernel() {
    let shell = Shell::new();
    shell.ok("basis --box 0,3 --family vff --modes 9 -o t");
    let bytes = shell.read("t");
    let basis = AnyBasis::new(&bytes).unwrap();
    for ((half_order, kernel), (end, outward)) in
        KERNELS.into_iter().flat_map(|kernel| [(kernel, (0.0, -1.0)), (kernel, (3.0, 1.0))])
    {
        let at = |step: f32| {
            Col::from_iter(features(
                &basis,
                &Channel::new(1.0, 1.0, 1.0).with_kernel(kernel),
                &[end + outward * step],
                None,
            ))
        };
        // The waves are periodic, so at the other end they carry on inside.
        let gaps = [0.02, 0.01].map(|step| (at(step) - at(step - 3.0)).norm_l2());
        assert!(
            ((gaps[0] / gaps[1]).log2() - half_order.div_ceil(2) as f64).abs() < 0.3,
            "{kernel:?} {gaps:?}"
        );
    }
}

#[test]
fn a_product_matches_its_exact_gp() {
    let shell = Shell::new();
    let exact = Exact::new(&scattered(&shell, 2, 40), 0.2, |a, b| {
        matern(5, (a[0] - b[0]) / 0.3) * matern(5, (a[1] - b[1]) / 0.4)
    });
    shell.ok("basis --box 0,1,0,1 --margin 1.3 --family vff --modes 1500 -o t");
    shell.ok(&format!("map t log {GIVEN} --kernel matern52 --length 0.3,0.4 -o m"));
    let gap = exact.gap(&shell.rows("query t m points"));
    assert!(gap < 0.03, "{gap}");
}

/// As in figure 4 of Solin and Kok (2019), the features are told of the boundary by points on it.
#[test]
fn on_the_star_they_need_more_modes_than_its_own() {
    let Some(shell) = Shell::with_data() else { return };
    let errors = star_errors(&shell, "--box 0,1,0,1 --margin 0.1 --family vff", "known");
    println!("star: Fourier features {errors:.4?}");
    assert!(errors[4] < errors[1] && errors[1] < errors[0] && errors[4] > 0.065);
}
