//! Ramsay's horseshoe: a field that differs sharply across a narrow gap.
//!
//! It compares a map that knows the gap with an exact Gaussian process that does not, on simulated
//! samples, and draws `horseshoe.png`.

use anyhow::Result;
use drumhead::{Point2, Table};
use drumhead_tools::{Columns, Draft, Log, Plan, PlanOptions, Report, Survey, TableOptions};
use drumhead_tools::{learn, make_table, plot, replay, simulate};
use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};
use rand::{RngExt, SeedableRng};
use std::f64::consts::{FRAC_PI_2, PI};

const RADIUS: f64 = 0.5;
const HALF_WIDTH: f64 = 0.4;
const ARM: f64 = 3.0;
const SAMPLES: usize = 200;
const NOISE: f64 = 0.3;

fn outline() -> Vec<[f64; 2]> {
    let half_turn = |[x, y]: [f64; 2], radius: f64, start: f64, turn: f64| {
        (0..=48)
            .map(move |step| start + turn * f64::from(step) / 48.0)
            .map(move |angle| [x + radius * angle.cos(), y + radius * angle.sin()])
    };
    half_turn([0.0, 0.0], RADIUS + HALF_WIDTH, FRAC_PI_2, PI)
        .chain(half_turn([ARM, -RADIUS], HALF_WIDTH, -FRAC_PI_2, PI))
        .chain(half_turn([0.0, 0.0], RADIUS - HALF_WIDTH, -FRAC_PI_2, -PI))
        .chain(half_turn([ARM, RADIUS], HALF_WIDTH, -FRAC_PI_2, PI))
        .collect()
}

/// The signed distance along the centre line, plus the square of the offset from it.
fn truth(point: Point2<f32>) -> f64 {
    let (x, y) = (f64::from(point.x), f64::from(point.y));
    let (along, offset) = match x < 0.0 {
        true => (RADIUS * y.atan2(-x), x.hypot(y) - RADIUS),
        false => ((RADIUS * FRAC_PI_2 + x).copysign(y), y.abs() - RADIUS),
    };
    along + offset * offset
}

/// The mean of the exact Matérn 3/2 process in the open plane with the best marginal likelihood.
fn exact_gp(points: &[Point2<f32>], values: &Col<f64>) -> impl Fn(Point2<f32>) -> f64 + use<> {
    let kernel = |[sigma, length]: [f64; 2], a: Point2<f32>, b: Point2<f32>| {
        let r = 3.0_f64.sqrt() * f64::from((a.x - b.x).hypot(a.y - b.y)) / length;
        sigma * sigma * (1.0 + r) * (-r).exp()
    };
    let fit = |shape: [f64; 2]| {
        let covariance = Mat::from_fn(SAMPLES, SAMPLES, |i, j| {
            kernel(shape, points[i], points[j]) + f64::from(i == j) * NOISE * NOISE
        });
        let cholesky = covariance.llt(Side::Lower).ok()?;
        let weights = cholesky.solve(values);
        let cost = 0.5 * (values.transpose() * &weights)
            + (0..SAMPLES).map(|i| cholesky.L()[(i, i)].ln()).sum::<f64>();
        Some((cost, shape, weights))
    };
    let shapes = (0..36).map(|i| [1.2 * 1.3_f64.powi(i % 6), 0.5 * 1.3_f64.powi(i / 6)]);
    let (_, shape, weights) =
        shapes.filter_map(fit).min_by(|a, b| a.0.total_cmp(&b.0)).expect("the noise makes it definite");
    let points = points.to_vec();
    move |at| {
        points.iter().zip(weights.iter()).map(|(&point, weight)| weight * kernel(shape, point, at)).sum()
    }
}

/// The RMS errors with and without the walls, averaged over ten seeds, and a picture of the last.
fn experiment() -> Result<([f64; 2], Vec<u8>)> {
    let plan = Plan::from_outline(&outline(), &PlanOptions::default())?;
    let bytes = make_table(&plan, &TableOptions::new(64), Report::SILENT)?;
    let table = Table::new(&bytes)?;
    let grid = simulate::grid(&table, 2000);
    let (mut errors, mut picture) = ([0.0; 2], Vec::new());
    for seed in 0..10 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let points: Vec<_> = simulate::random_points(&table, seed).take(SAMPLES).collect();
        let values = Col::from_fn(SAMPLES, |i| {
            truth(points[i]) + NOISE * random.sample::<f64, _>(rand_distr::StandardNormal)
        });
        let rows: String = points
            .iter()
            .zip(values.iter())
            .map(|(at, value)| format!("{},{},{value}\n", at.x, at.y))
            .collect();
        let survey = Survey::new(
            &table,
            vec![Log::from_text("samples", &format!("x,y,f\n{rows}"))],
            Columns::default(),
        )?;
        let model = learn(&table, &survey, &Draft::new(survey.names()), Report::SILENT)?;
        let mut memory = Vec::new();
        let mut map = model.start(&table, &mut memory)?;
        let track = replay(&mut map, &survey, Report::SILENT)?;
        let open = exact_gp(&points, &values);
        let mut squares = [0.0; 2];
        for &at in &grid {
            squares[0] += (f64::from(map.mean(at, 0)?) - truth(at)).powi(2);
            squares[1] += (open(at) - truth(at)).powi(2);
        }
        errors = [0, 1].map(|i| errors[i] + (squares[i] / grid.len() as f64).sqrt() / 10.0);
        if seed == 9 {
            let surfaces: &mut [plot::Surface<'_>] = &mut [
                ("the truth, and the samples", &mut |at| Some(truth(at) as f32)),
                ("drumhead", &mut |at| map.mean(at, 0).ok()),
                ("an exact GP that ignores the gap", &mut |at| Some(open(at) as f32)),
            ];
            picture = plot::compare(&table, "f", surfaces, Some(&track))?;
        }
    }
    Ok((errors, picture))
}

fn main() -> Result<()> {
    let ([walled, open], picture) = experiment()?;
    println!("RMSE over ten seeds: {walled:.3} with the walls, {open:.3} for an exact GP without them");
    Ok(std::fs::write("horseshoe.png", picture)?)
}

#[test]
fn the_walls_pay() {
    let ([walled, open], _) = experiment().unwrap();
    assert!(walled <= 0.11 && open > 2.5 * walled, "{walled} and {open}");
}
