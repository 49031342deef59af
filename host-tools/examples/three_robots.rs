//! Three simulated robots survey a flat, and tell each other their stretches over a radio that loses
//! 30% of its packets. Each has a good map well before one robot alone would.

mod common;

use anyhow::{Context, Result};
use drumhead::{Channel, Kernel, MAX_MESSAGE, Map, Model, Table};
use drumhead_tools::simulate::{self, Field, Robot, Sensor};
use drumhead_tools::{NamedModel, Wall};
use rand::{RngExt, SeedableRng};

const MODEL: Model = Model::new(&[Channel::new(1.0, 1.5, 0.1)
    .with_kernel(Kernel::Matern52)
    .with_correlation(0.0)
    .with_mean(0.0)]);
const RATE: usize = 10;
const SPEED: f32 = 0.3;
/// The survey is done when the RMS error over the floor is this many sigmas.
const GOOD: f32 = 0.2;

/// The seconds until the first robot's map is good.
fn survey(table: &Table<'_>, robots: u64, seed: u64) -> Result<usize> {
    let nature = NamedModel::new(&MODEL, &[]);
    let (field, grid) = (Field::draw(table, &nature, seed), simulate::grid(table, 300));
    let (mut sensor, mut random) = (Sensor::new(&field, seed), rand_chacha::ChaCha8Rng::seed_from_u64(seed));
    let mut memories = vec![vec![0.0; MODEL.memory_words(table.modes())]; robots as usize];
    let mut maps: Vec<Map<'_>> =
        memories.iter_mut().map(|memory| Map::new(table, MODEL, memory)).collect::<Result<_, _>>()?;
    let mut drivers: Vec<Robot<'_>> = (0..robots).map(|robot| Robot::new(table, 10 * seed + robot)).collect();
    for tick in 0..3600 * RATE {
        for (sender, driver) in drivers.iter_mut().enumerate() {
            driver.advance(SPEED / RATE as f32);
            let position = driver.pose().position;
            maps[sender].observe(position, sensor.read(position, 0)?)?;
            while let Some(message) = maps[sender].next_message(&mut [0; MAX_MESSAGE])? {
                for (_, map) in maps
                    .iter_mut()
                    .enumerate()
                    .filter(|(listener, _)| *listener != sender && random.random_bool(0.7))
                {
                    map.receive(message)?;
                }
            }
        }
        if tick % (5 * RATE) == 0 {
            let squares = grid
                .iter()
                .map(|&at| Ok((maps[0].mean(at, 0)? - field.at(at, 0)?).powi(2)))
                .sum::<Result<f32>>()?;
            if squares / grid.len() as f32 <= GOOD * GOOD {
                return Ok(tick / RATE);
            }
        }
    }
    None.context("the survey did not finish in an hour")
}

/// The mean seconds over five seeds, for one robot and for three.
fn experiment() -> Result<[usize; 2]> {
    let bytes = common::table(None, Wall::Neumann, 128)?;
    let table = Table::new(&bytes)?;
    let mean =
        |robots| anyhow::Ok((0..5).map(|seed| survey(&table, robots, seed)).sum::<Result<usize>>()? / 5);
    Ok([mean(1)?, mean(3)?])
}

fn main() -> Result<()> {
    let [one, three] = experiment()?;
    println!("simulated: one robot takes {one} s, and three take {three} s");
    Ok(())
}

#[test]
fn three_finish_sooner() {
    let [one, three] = experiment().unwrap();
    assert!(3 * three < 2 * one, "{one} and {three}");
}
