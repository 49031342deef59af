//! Locates a simulated heater from temperature readings alone, and draws `heat_source.png`.
//!
//! The steady temperature u obeys −∇²u + k²u = f, so the map of u is also a map of its source f.

mod common;

use anyhow::{Context, Result};
use drumhead::{Channel, Kernel, Map, Model, Point2, Table};
use drumhead_tools::simulate::{self, Robot};
use drumhead_tools::{Wall, plot};
use rand::{RngExt, SeedableRng};

/// Heat is lost through the floor and the ceiling over about 1/k metres.
const DECAY: f32 = 0.3;
const NOISE: f32 = 0.05;
const WARMTH: Channel = Channel::new(1.0, 2.0, NOISE).with_kernel(Kernel::Matern52).with_correlation(0.0);
const MODEL: Model = Model::new(&[WARMTH, WARMTH.source(DECAY, 1.0)]);

/// How far the map's strongest source is from the heater, and a picture.
fn search(heater: Point2<f32>) -> Result<(f32, Vec<u8>)> {
    // The truth is the equation's solution for a heater 0.3 m wide, in three times as many modes.
    let (fine, coarse) = (common::table(None, Wall::Neumann, 384)?, common::table(None, Wall::Neumann, 128)?);
    let (fine, table) = (Table::new(&fine)?, Table::new(&coarse)?);
    let modes_at = |at: Point2<f32>| {
        let mut modes = vec![0.0; fine.modes()];
        fine.features(at, &mut modes).map(|()| modes)
    };
    let weight = |(mode, eigenvalue): (f32, f32)| {
        10.0 * mode * (-0.045 * eigenvalue).exp() / (eigenvalue + DECAY * DECAY)
    };
    let weights: Vec<f32> = modes_at(heater)?.into_iter().zip(fine.eigenvalues()).map(weight).collect();
    let truth = |at| {
        modes_at(at).map(|modes| modes.iter().zip(&weights).map(|(mode, weight)| mode * weight).sum::<f32>())
    };

    let (mut memory, mut random) =
        (vec![0.0; MODEL.memory_words(table.modes())], rand_chacha::ChaCha8Rng::seed_from_u64(0));
    let (mut map, mut robot) = (Map::new(&table, MODEL, &mut memory)?, Robot::new(&table, 0));
    for _ in 0..6000 {
        robot.advance(0.03);
        let at = robot.pose().position;
        map.observe(
            at,
            [Some(truth(at)? + NOISE * random.sample::<f32, _>(rand_distr::StandardNormal)), None],
        )?;
    }
    map.flush();
    let sources =
        simulate::grid(&table, 10_000).into_iter().filter_map(|at| Some((map.mean(at, 1).ok()?, at)));
    let (_, peak) = sources.max_by(|a, b| a.0.total_cmp(&b.0)).context("the floor is empty")?;
    let picture = plot::map(&mut map, &["warming (K)".to_owned(), "source (K/m²)".to_owned()], None)?;
    Ok(((peak.x - heater.x).hypot(peak.y - heater.y), picture))
}

fn main() -> Result<()> {
    let (miss, picture) = search(Point2::new(5.6, 1.2))?;
    println!("simulated: the map's strongest source is {miss:.2} m from the heater");
    Ok(std::fs::write("heat_source.png", picture)?)
}

#[test]
fn the_heater_is_found() {
    assert!(search(Point2::new(5.6, 1.2)).unwrap().0 < 0.3);
}
