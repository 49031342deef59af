//! `run bench`.

use crate::image::Image;
use crate::inputs::Prepared;
use crate::qemu::{Board, COUNTING, Emulator};
use crate::timing;
use anyhow::{Result, ensure};
use std::fs::File;
use std::io::BufReader;

pub fn run(prepared: &Prepared) -> Result<()> {
    let table = prepared.table()?;
    let (modes, channels) = (table.modes(), prepared.model.names().len());
    println!("modes: {modes}\nchannels: {channels}");
    // The baseline's covariance and vectors.
    traced(&Image::build_with("cycles", "", prepared, 4 * modes * (modes + channels + 2))?, prepared)?;
    println!("update_floor: {}", 4 * modes * (modes + 1) / 2);
    let image = Image::build("bench", prepared)?;
    Emulator::start(&image, prepared, &COUNTING)?.follow(&image, |line| println!("{line}"))?;
    for (name, features) in [("code", "no-setup"), ("code_with_setup", "")] {
        println!(
            "{name}: {}",
            Image::build_with("footprint", features, prepared, 0)?.flash()? - table.size()
        );
    }
    println!("table: {}", table.size());
    Ok(())
}

/// Prints the instructions and the modelled cycles of each piece of work that an image marks.
fn traced(image: &Image, prepared: &Prepared) -> Result<()> {
    let mut names = Vec::new();
    let emulator = Emulator::start(image, prepared, &["-d", "in_asm,exec,nochain", "-D", "trace.txt"])?;
    emulator.follow(image, |line| match line.strip_prefix("traced: ") {
        Some(name) => names.push(name.to_owned()),
        None => println!("{line}"),
    })?;
    let trace = BufReader::new(File::open(prepared.folder().join("trace.txt"))?);
    let costs = timing::marked_costs(trace, image.address_of("trace_mark")?)?;
    ensure!(
        costs.len() == names.len(),
        "QEMU's trace has {} of the {} marked parts",
        costs.len(),
        names.len()
    );
    for (name, cost) in names.iter().zip(costs) {
        println!("{name}: {}", cost.instructions);
        if prepared.board == Board::M4 {
            println!("{name}_cycles: {}", cost.cycles);
        }
    }
    Ok(())
}
