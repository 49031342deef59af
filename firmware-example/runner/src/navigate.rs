//! `run navigate`: the benchmark of localization, SLAM and exploration, on a simulated drive.

use crate::image::{Fit, Image};
use crate::inputs::Prepared;
use crate::qemu::figures;
use crate::timing;
use anyhow::{Context, Result, ensure};
use drumhead::Progress;
use drumhead::navigation::{Explorer, Goal, Pose, Sensors, SlamSettings, Waypoint};
use drumhead_tools::simulate::{Field, Odometry, Robot, Sensor};
use drumhead_tools::{Report, replay};
use nalgebra::Point2;

use std::collections::HashMap;
use std::fs;

/// Five minutes at 10 Hz, in which SLAM's trail fills and its map is read back.
const STEPS: usize = 3000;
/// So many steps are traced, for their cycles. Each is several of the drive's, so that most use their reading.
const TRACED: usize = 8;
const TRACED_STRIDE: usize = 6;
const SLAM_RAM: u64 = 112 * 1024;
/// Half of 64 MHz, at 10 Hz.
const CYCLE_BUDGET: u64 = 3_200_000;

/// A step of the drive. The field is in the plan's frame.
#[derive(Clone)]
struct Moment {
    truth: Pose,
    odometry: Pose,
    field: [f32; 3],
}

pub fn run() -> Result<()> {
    let mut prepared = Prepared::example(128)?;
    let drive = simulate(&prepared)?;
    localize(&mut prepared, &drive)?;
    explore(&mut prepared, &drive)?;
    slam(&prepared, &drive)?;
    println!(
        "odometry_error_mm: {:.0}",
        1e3 * second_half_error(drive.iter().map(|moment| moment.odometry.position), &drive)
    );
    Ok(())
}

fn simulate(prepared: &Prepared) -> Result<Vec<Moment>> {
    let table = prepared.table()?;
    let (field, mut robot, mut odometry) =
        (Field::draw(&table, &prepared.model, 0), Robot::new(&table, 0), Odometry::new(0));
    let mut sensor = Sensor::new(&field, 0);
    let moment = |_| {
        robot.advance(0.03);
        let truth = robot.pose();
        let [x, y, z] = [0, 1, 2].map(|channel| sensor.read(truth.position, channel));
        Ok(Moment { truth, odometry: odometry.read(truth, 0.1), field: [x?, y?, z?] })
    };
    (0..STEPS).map(moment).collect()
}

fn localize(prepared: &mut Prepared, drive: &[Moment]) -> Result<()> {
    prepared.set_log(drive.iter().map(|moment| (moment.truth.position, moment.field)))?;
    prepared.write_frozen()?;
    let image = Image::build("localize", prepared)?;
    let (figures, error) = follow("localize", &image, prepared, drive)?;
    ensure!(error < 0.25, "the localizer did not find the robot");
    check_cycles("localize", figures["worst"], &image, prepared, drive)
}

fn slam(prepared: &Prepared, drive: &[Moment]) -> Result<()> {
    let settings = SlamSettings::new(prepared.model.model(), Sensors::new().with_magnetometer());
    let words = settings.memory_words(prepared.table()?.modes());
    let image = Image::build_with("slam", "", prepared, Fit::Statics(4 * words))?;
    let (figures, error) = follow("slam", &image, prepared, drive)?;
    ensure!(figures["ram"] <= SLAM_RAM, "SLAM is over {SLAM_RAM} bytes of RAM");
    let odometry = second_half_error(drive.iter().map(|moment| moment.odometry.position), drive);
    ensure!(error < 0.5 * odometry, "SLAM is not much better than odometry");
    check_cycles("slam", figures["worst"], &image, prepared, drive)
}

/// Takes the worst step to have the highest ratio of cycles to instructions of any that is traced.
fn check_cycles(name: &str, worst: u64, image: &Image, prepared: &Prepared, drive: &[Moment]) -> Result<()> {
    write_drive(prepared, &drive.iter().step_by(TRACED_STRIDE).take(TRACED).cloned().collect::<Vec<_>>())?;
    let costs = timing::traced(image, prepared, |_| ())?;
    let cycles = costs
        .iter()
        .map(|(_, cost)| worst * cost.cycles / cost.instructions)
        .max()
        .context("no step was traced")?;
    println!("{name}_worst_cycles: {cycles}");
    ensure!(cycles <= CYCLE_BUDGET, "a step of {name} can take over {CYCLE_BUDGET} cycles");
    Ok(())
}

fn explore(prepared: &mut Prepared, drive: &[Moment]) -> Result<()> {
    let early = &drive[..STEPS / 10];
    prepared.set_log(early.iter().map(|moment| (moment.truth.position, moment.field)))?;
    let figures = figures("explore", &Image::build("explore", prepared)?, prepared)?;
    let (table, mut memory) = (prepared.table()?, Vec::new());
    let (mut map, mut waypoints) =
        (prepared.model.start(&table, &mut memory)?, vec![Waypoint::UNUSED; table.vertex_count()]);
    replay(&mut map, &prepared.survey, Report::SILENT)?;
    let mut explorer = Explorer::new(&table, &mut waypoints)?;
    explorer.begin(early[early.len() - 1].truth.position, Goal::Information(0))?;
    while explorer.step(&mut map)? == Progress::Working {}
    let way = explorer.suggestion().context("the host has no suggestion")?.distance;
    ensure!(
        (1e3 * way - figures["way_mm"] as f32).abs() < 2.0,
        "the firmware and the host suggest different goals"
    );
    Ok(())
}

/// Runs an estimator over the drive, and gives its figures and its error in metres.
fn follow(
    name: &str,
    image: &Image,
    prepared: &Prepared,
    drive: &[Moment],
) -> Result<(HashMap<String, u64>, f32)> {
    write_drive(prepared, drive)?;
    let figures = figures(name, image, prepared)?;
    let bytes = fs::read(prepared.folder().join("estimates.bin"))?;
    ensure!(bytes.len() == 8 * drive.len(), "{name} wrote the wrong number of estimates");
    let positions = bytes
        .as_chunks()
        .0
        .as_chunks()
        .0
        .iter()
        .map(|pair: &[[u8; 4]; 2]| pair.map(f32::from_le_bytes).into());
    let error = second_half_error(positions, drive);
    println!("{name}_error_mm: {:.0}", 1e3 * error);
    Ok((figures, error))
}

fn write_drive(prepared: &Prepared, drive: &[Moment]) -> Result<()> {
    let row = |Moment { truth, odometry, field: [x, y, z] }: &Moment| {
        let (sin, cos) = truth.yaw.sin_cos();
        [odometry.position.x, odometry.position.y, odometry.yaw, cos * x + sin * y, cos * y - sin * x, *z]
    };
    let bytes: Vec<u8> = drive.iter().flat_map(row).flat_map(f32::to_le_bytes).collect();
    Ok(fs::write(prepared.folder().join("drive.bin"), bytes)?)
}

fn second_half_error(positions: impl Iterator<Item = Point2<f32>>, drive: &[Moment]) -> f32 {
    let errors =
        positions.zip(drive).skip(STEPS / 2).map(|(position, moment)| position - moment.truth.position);
    (errors.map(|error| error.norm_squared()).sum::<f32>() / (STEPS / 2) as f32).sqrt()
}
