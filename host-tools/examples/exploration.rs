//! How far a simulated robot must drive to map a field well: by the explorer's suggestions, by a
//! random walk, and by a lawnmower's sweep.
//!
//! The plan is the first argument, or else the public data's `small-house`.

mod common;

use anyhow::Result;
use drumhead::navigation::{Explorer, Goal, Waypoint};
use drumhead::{Channel, Kernel, Map, Model, Point2, Progress, Table, Vector2};
use drumhead_tools::simulate::{self, Field, Robot, Sensor};
use drumhead_tools::{NamedModel, Wall};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const MODEL: Model = Model::new(&[Channel::new(1.0, 2.0, 0.1)
    .with_kernel(Kernel::Matern52)
    .with_correlation(0.0)
    .with_mean(0.0)]);
/// The metres that each strategy drives, between readings, and between measures of the error.
const BUDGET: f32 = 400.0;
const STEP: f32 = 0.05;
const CHECK: usize = 5;
/// Lanes this far apart cover the floor in about the budget's half.
const LANE: f32 = 1.2;

#[derive(Clone, Copy)]
enum Strategy {
    RandomWalk,
    Lawnmower,
    Explorer,
}

fn route(
    explorer: &mut Explorer<'_>,
    map: &mut Map<'_>,
    from: Point2<f32>,
    goal: Goal,
) -> Result<Vec<Point2<f32>>> {
    explorer.begin(from, goal)?;
    while explorer.step(map)? == Progress::Working {}
    Ok(explorer.route().collect())
}

/// The ends of each piece of each lane, to and fro.
fn lanes(table: &Table<'_>) -> Vec<Point2<f32>> {
    let [low, high] = table.bounds();
    let lane = |index: usize| {
        let across = (0..((high.x - low.x) / 0.1) as usize)
            .map(|step| low + Vector2::new(0.1 * step as f32, LANE * (index as f32 + 0.5)));
        let mut points: Vec<_> = across.filter(|&point| table.contains(point)).collect();
        if index % 2 == 1 {
            points.reverse();
        }
        let pieces = points.chunk_by(|a, b| (a.x - b.x).abs() < 0.15 && !table.crosses_wall(*a, *b));
        pieces.flat_map(|piece| [piece[0], piece[piece.len() - 1]]).collect::<Vec<_>>()
    };
    (0..((high.y - low.y) / LANE).ceil() as usize).flat_map(lane).collect()
}

/// The RMS error over the floor after each few metres.
fn errors(table: &Table<'_>, strategy: Strategy, seed: u64) -> Result<Vec<f32>> {
    let nature = NamedModel::new(&MODEL, &[]);
    let (field, grid, mut random) =
        (Field::draw(table, &nature, seed), simulate::grid(table, 400), ChaCha8Rng::seed_from_u64(seed));
    let (mut memory, mut waypoints) =
        (vec![0.0; MODEL.memory_words(table.modes())], vec![Waypoint::UNUSED; table.vertex_count()]);
    let (mut map, mut explorer) =
        (Map::new(table, MODEL, &mut memory)?, Explorer::new(table, &mut waypoints)?);
    let (mut at, mut ahead, mut errors) =
        (Robot::new(table, seed).pose().position, Vec::<Point2<f32>>::new(), Vec::new());
    let (mut sweep, mut sensor, mut driven) =
        (lanes(table).into_iter().cycle(), Sensor::new(&field, seed), 0.0);
    while driven < BUDGET {
        let Some(&next) = ahead.last() else {
            ahead = match strategy {
                Strategy::Explorer => route(&mut explorer, &mut map, at, Goal::Information(0))?,
                Strategy::Lawnmower => match sweep.next() {
                    Some(end) if !table.crosses_wall(at, end) => vec![end],
                    end => route(&mut explorer, &mut map, at, Goal::Point(end.unwrap_or(at)))?,
                },
                // Straight on until a wall, and then any way.
                Strategy::RandomWalk => {
                    let (sin, cos) = random.random_range(0.0..std::f32::consts::TAU).sin_cos();
                    let end = |steps: u16| at + Vector2::new(cos, sin) * (0.1 * f32::from(steps));
                    (1..)
                        .take_while(|&steps| !table.crosses_wall(at, end(steps + 1)))
                        .last()
                        .map(end)
                        .into_iter()
                        .collect()
                }
            };
            continue;
        };
        let gap = (next.x - at.x).hypot(next.y - at.y);
        (at, driven) = (
            if gap <= STEP { ahead.pop().unwrap_or(next) } else { at + (next - at) * (STEP / gap) },
            driven + gap.min(STEP),
        );
        map.observe(at, sensor.read(at, 0)?)?;
        if driven >= (CHECK * (errors.len() + 1)) as f32 {
            let squares = grid
                .iter()
                .map(|&at| Ok((map.mean(at, 0)? - field.at(at, 0)?).powi(2)))
                .sum::<Result<f32>>()?;
            errors.push((squares / grid.len() as f32).sqrt());
        }
    }
    Ok(errors)
}

/// For each of ten seeds, the share of the random walk's distance in which the lawnmower and the
/// explorer reach its final error.
fn experiment(plan: Option<std::path::PathBuf>) -> Result<Vec<[f32; 2]>> {
    let bytes = common::table(plan, Wall::Neumann, 128)?;
    let table = Table::new(&bytes)?;
    let shares = |seed| {
        let target = errors(&table, Strategy::RandomWalk, seed)?.pop().unwrap_or(0.0);
        let share = |errors: Vec<f32>| {
            errors
                .iter()
                .position(|&error| error <= target)
                .map_or(1.0, |checks| (CHECK * (checks + 1)) as f32 / BUDGET)
        };
        Ok([
            share(errors(&table, Strategy::Lawnmower, seed)?),
            share(errors(&table, Strategy::Explorer, seed)?),
        ])
    };
    (0..10).map(shares).collect()
}

fn main() -> Result<()> {
    let shares = experiment(
        std::env::args_os().nth(1).map(Into::into).or_else(|| common::data("plans/small-house/map.yaml")),
    )?;
    println!("simulated: the share of a random walk's {BUDGET} m in which its final error is reached");
    for (index, name) in ["lawnmower", "explorer"].into_iter().enumerate() {
        let own = || shares.iter().map(|shares| shares[index]);
        println!(
            "{name}: {:.2} on average, {:.2} at worst",
            own().sum::<f32>() / 10.0,
            own().fold(0.0, f32::max)
        );
    }
    Ok(())
}

#[test]
fn the_explorer_needs_half_the_distance() {
    let Some(plan) = common::data("plans/small-house/map.yaml") else { return };
    let shares = experiment(Some(plan)).unwrap();
    let [lawnmower, explorer] =
        [0, 1].map(|index| shares.iter().map(|shares| shares[index]).sum::<f32>() / 10.0);
    assert!(explorer <= 0.5 && explorer < lawnmower, "{shares:?}");
}
