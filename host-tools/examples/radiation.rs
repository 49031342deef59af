//! Finds a simulated radiation source from a Geiger counter's streamed counts, and draws `radiation.png`.
//!
//! The plan is the first argument, or else the public data's `small-house`.

mod common;

use anyhow::{Context, Result};
use drumhead::{Channel, Map, Model, Point2, Reading, Table};
use drumhead_tools::simulate::{self, Robot};
use drumhead_tools::{Wall, plot};
use rand::{RngExt, SeedableRng};
use rand_distr::Poisson;

const MODEL: Model = Model::new(&[Channel::counts(1.5, 2.0)]);
const SECONDS_PER_READING: f32 = 0.2;

/// Counts each second: a background, and an inverse square of which a wall lets a fifth through.
fn rate(table: &Table<'_>, source: Point2<f32>, at: Point2<f32>) -> f32 {
    let squared = (at.x - source.x).powi(2) + (at.y - source.y).powi(2) + 0.3 * 0.3;
    0.5 + 60.0 / squared * if table.crosses_wall(source, at) { 0.2 } else { 1.0 }
}

/// How far the map's highest rate is from the source after half an hour's drive, and the map's picture.
fn search(table: &Table<'_>, seed: u64) -> Result<(f32, Vec<u8>)> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let source = simulate::random_points(table, seed).next().context("the floor is empty")?;
    let mut memory = vec![0.0; MODEL.memory_words(table.modes())];
    let (mut map, mut robot) = (Map::new(table, MODEL, &mut memory)?, Robot::new(table, seed));
    for _ in 0..9000 {
        robot.advance(0.2 * SECONDS_PER_READING);
        let at = robot.pose().position;
        let count: f32 = random.sample(Poisson::new(rate(table, source, at) * SECONDS_PER_READING)?);
        map.observe_reading(&Reading::new(at, count).with_exposure(SECONDS_PER_READING))?;
    }
    map.flush();
    let rates = simulate::grid(table, 10_000).into_iter().filter_map(|at| Some((map.mean(at, 0).ok()?, at)));
    let (_, peak) = rates.max_by(|a, b| a.0.total_cmp(&b.0)).context("the floor is empty")?;
    let surfaces: &mut [plot::Surface<'_>] = &mut [
        ("the simulated truth", &mut |at| Some(rate(table, source, at).log10())),
        ("mapped from counts", &mut |at| Some(map.mean(at, 0).ok()?.log10())),
    ];
    Ok((
        (peak.x - source.x).hypot(peak.y - source.y),
        plot::compare(table, "log₁₀ of counts each second", surfaces, None)?,
    ))
}

fn main() -> Result<()> {
    let plan =
        std::env::args_os().nth(1).map(Into::into).or_else(|| common::data("plans/small-house/map.yaml"));
    let (miss, picture) = search(&Table::new(&common::table(plan, Wall::Neumann, 128)?)?, 0)?;
    println!("simulated: the map's highest rate is {miss:.2} m from the source");
    Ok(std::fs::write("radiation.png", picture)?)
}

#[test]
fn the_source_is_found() {
    let Some(plan) = common::data("plans/small-house/map.yaml") else { return };
    let bytes = common::table(Some(plan), Wall::Neumann, 128).unwrap();
    let misses = [0, 1, 2, 3].map(|seed| search(&Table::new(&bytes).unwrap(), seed).unwrap().0);
    assert!(misses.iter().all(|&miss| miss < 0.7), "{misses:?}");
}
