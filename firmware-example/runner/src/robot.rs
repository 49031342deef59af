//! `run robot`: the application in QEMU, driven through its UART by the `drumhead robot` command.

#[path = "../../src/bin/emulated/world.rs"]
mod world;

use crate::image::Image;
use crate::inputs::{Prepared, drumhead};
use crate::qemu::Emulator;
use anyhow::{Result, ensure};
use drumhead_tools::simulate::Robot;

use std::fmt::Write;

const POSES: usize = 3000;
/// In seconds. Poses come faster than a robot's would, so that the run is short.
const PERIOD: f32 = 0.004;
/// In µT. The field varies by 6 to 8, and the sensor's step is 0.15.
const TOLERANCE: f32 = 1.0;

pub fn run(prepared: &Prepared) -> Result<()> {
    let image = Image::build("emulated", prepared)?;
    let mut emulator = Emulator::start(&image, prepared, &["-serial", "pty"])?;
    let port = emulator.serial_port()?;
    // QEMU looks for a listener only once a second, so one stays on between commands.
    let _listener = std::fs::File::open(&port)?;
    emulator.echo(&image)?;
    std::env::set_current_dir(prepared.folder())?;
    let robot = |action: &str| drumhead(&format!("robot plan.table {port} {action}"), &[]);
    let status = || anyhow::Ok(serde_json::from_str::<serde_json::Value>(&robot("status")?)?);

    let table = prepared.table()?;
    let (mut driver, mut poses, mut points) =
        (Robot::new(&table, 0), "t,x,y,yaw (deg)\n".to_owned(), "x,y\n".to_owned());
    for index in 0..POSES {
        driver.advance(0.04);
        let pose = driver.pose();
        writeln!(
            poses,
            "{},{},{},{}",
            index as f32 * PERIOD,
            pose.position.x,
            pose.position.y,
            pose.yaw.to_degrees()
        )?;
    }
    prepared.points.iter().step_by(10).try_for_each(|point| writeln!(points, "{},{}", point.x, point.y))?;
    std::fs::write("poses.csv", poses)?;
    std::fs::write("points.csv", points)?;

    print!("{}", robot("send poses.csv --pace")?);
    println!("at their own pace: {}", status()?);
    // A busy host makes more of those late, so the rest is judged on poses that wait for the robot.
    ensure!(status()?["readings"].as_u64() > Some(0), "no pose went out on time");
    let paced = status()?["readings"].as_u64().unwrap_or(0);
    let told = robot("send poses.csv")?;
    print!("{told}");
    let mapped = status()?;
    println!("{mapped}");
    ensure!(mapped["sensor_faults"].as_u64() > Some(20), "the simulated bus errors did not happen");
    let read = mapped["readings"].as_u64().unwrap_or(0) - paced;
    // The emulator's clock is the host's, so how many are late depends on its load. The user must be told just how many.
    ensure!(
        (POSES as u64 / 2..POSES as u64).contains(&read) && told.contains(&format!(" {read} poses")),
        "{read} of {POSES} poses were mapped, and the command said: {told}"
    );
    ensure!(mapped["health"]["gated"] == 0, "a reading was paired with a stale pose");
    ensure!(mapped["saves"].as_u64() > Some(0), "the robot made no checkpoint of its own accord");
    let answers = robot("query points.csv")?;
    robot("download -o before.map")?;
    let on_host = drumhead("query plan.table before.map points.csv", &[])?;
    let numbers =
        |csv: &str| csv.split([',', '\n']).filter_map(|cell| cell.parse().ok()).collect::<Vec<f32>>();
    let (answers, on_host) = (numbers(&answers), numbers(&on_host));
    ensure!(
        answers.len() == on_host.len() && answers.iter().zip(&on_host).all(|(a, b)| (a - b).abs() < 1e-3),
        "the downloaded map answers otherwise than the robot"
    );
    let errors = answers.chunks(8).flat_map(|row| {
        [0, 1, 2].map(|axis| (row[2 + 2 * axis] - world::field([row[0], row[1]])[axis]).powi(2))
    });
    let error = (errors.sum::<f32>() / (3 * answers.len() / 8) as f32).sqrt();
    ensure!(error <= TOLERANCE, "the robot's map is {error} µT from the simulated field");

    for action in ["save", "reset", "download -o after.map"] {
        robot(action)?;
    }
    ensure!(status()?["saves"] == 0, "the robot did not restart");
    ensure!(std::fs::read("after.map")? == std::fs::read("before.map")?, "the map did not survive the reset");
    let dump: serde_json::Value = serde_json::from_str(&drumhead("inspect flash.bin --json", &[])?)?;
    ensure!(mapped["readings"] == dump["readings"], "the flash dump holds another map");
    for action in ["clear", "reset"] {
        robot(action)?;
    }
    ensure!(status()?["readings"] == 0, "a map that was cleared came back after a reset");
    println!("the emulated robot's map is within {error:.2} µT of the simulated field, and survived a reset");
    Ok(())
}
