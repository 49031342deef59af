//! A benchmark of how an atlas scales. A robot drives every aisle of two warehouses, of 10,000 m² and of 100,000 m², whose
//! field has a length scale of 2 m.
//!
//! `cargo run --release -p drumhead-tools --example warehouse`

use anyhow::Result;
use drumhead::internal::MemoryFlash;
use drumhead::{Atlas, AtlasMap, Channel, Model};
use drumhead_tools::{AtlasOptions, Plan, PlanOptions, Report, make_atlas};
use std::time::Instant;

const MODEL: Model = Model::new(&[Channel::new(1.0, 2.0, 0.1)]);
/// Each bay has one rack of 20 m by 2 m, in this many metres.
const BAY: [f64; 2] = [25.0, 5.0];
/// Metres between readings: 0.5 m/s at 10 Hz.
const STEP: f64 = 0.05;
const LAPS: usize = 4;
/// The fastest counts.
const REPEATS: usize = 3;

fn main() -> Result<()> {
    [[4, 20], [12, 67]].into_iter().try_for_each(measure)
}

fn plan([columns, rows]: [usize; 2]) -> Result<Plan> {
    let ring = |[x, y]: [f64; 2], [width, height]: [f64; 2]| {
        [[x, y], [x + width, y], [x + width, y + height], [x, y + height], [x, y]]
    };
    let rack = |bay: usize| {
        ring([BAY[0] * (bay % columns) as f64 + 2.5, BAY[1] * (bay / columns) as f64 + 2.5], [20.0, 2.0])
    };
    let walls = ring([0.0; 2], [BAY[0] * columns as f64, BAY[1] * rows as f64 + 2.0]);
    let rings = Vec::from_iter([walls].into_iter().chain((0..columns * rows).map(rack)));
    let polygon = serde_json::json!({ "type": "Polygon", "coordinates": rings });
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, polygon.to_string())?;
    Plan::read(file.path(), &PlanOptions::default(), Report::SILENT)
}

fn measure([columns, rows]: [usize; 2]) -> Result<()> {
    let (plan, start) = (plan([columns, rows])?, Instant::now());
    let bytes = make_atlas(&plan, &AtlasOptions::new(2.0), Report::SILENT)?;
    let (atlas, seconds) = (Atlas::new(&bytes)?, start.elapsed().as_secs_f64());
    let (area, ram) =
        (BAY[0] * BAY[1] * (columns * rows) as f64, 4 * MODEL.atlas_memory_words(atlas.modes()));
    println!(
        "{area} m²: {} tiles in {seconds:.1} s and {} bytes; {ram} bytes of RAM",
        atlas.tiles(),
        bytes.len()
    );
    for (asks, name) in [(false, "reading"), (true, "reading and query")] {
        let runs = (0..REPEATS).map(|_| drive(&atlas, [columns, rows], asks)).collect::<Result<Vec<_>>>()?;
        let (time, [read, written, erased]) =
            (runs.iter().map(|run| run.0).fold(f64::MAX, f64::min), runs[0].1);
        println!(
            "  each {name}: {time:.0} ns; {read:.1} bytes read, {written:.1} written, {erased:.1} erased"
        );
    }
    Ok(())
}

/// To and fro along each aisle. A robot that `asks` wants the mean where it is at each reading. Gives the nanoseconds
/// and the flash's traffic for each reading.
fn drive(atlas: &Atlas<'_>, [columns, rows]: [usize; 2], asks: bool) -> Result<(f64, [f64; 3])> {
    let mut region = vec![0; MODEL.least_atlas_region(atlas.modes(), atlas.tiles(), 4096)];
    let (mut memory, end) = (vec![0.0; MODEL.atlas_memory_words(atlas.modes())], region.len() as u32);
    let mut map = AtlasMap::new(atlas, MODEL, MemoryFlash::new(&mut region, 4, 4096), 0..end, &mut memory)?;
    let (steps, start) = (((BAY[0] * columns as f64 - 2.0) / STEP) as usize, Instant::now());
    for _ in 0..LAPS {
        for (row, step) in (0..rows).flat_map(|row| (0..steps).map(move |step| (row, step))) {
            let along = STEP * (if row % 2 == 0 { step } else { steps - step }) as f64;
            let at = [1.0 + along, BAY[1] * row as f64 + 1.0].map(|at| at as f32);
            map.observe(at, (0.5 * at[0]).sin())?;
            asks.then(|| map.mean(at, 0)).transpose()?;
        }
    }
    let readings = map.readings() as f64;
    Ok((
        start.elapsed().as_secs_f64() * 1e9 / readings,
        map.flash().traffic.map(|bytes| bytes as f64 / readings),
    ))
}
