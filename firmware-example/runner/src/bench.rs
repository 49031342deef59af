//! `run bench`.

use crate::board::Board;
use crate::image::{Fit, Image};
use crate::inputs::Prepared;
use crate::qemu::{COUNTING, Emulator};
use crate::timing;
use anyhow::Result;

pub fn run(prepared: &Prepared) -> Result<()> {
    let table = prepared.table()?;
    let (modes, channels) = (table.modes(), prepared.model.names().len());
    println!("modes: {modes}\nchannels: {channels}");
    // The baseline's covariance and vectors.
    let ram = prepared.map_ram()? + 4 * modes * (modes + channels + 2);
    for (name, cost) in
        timing::traced(&Image::build_with("cycles", "", prepared, Fit::Statics(ram))?, prepared, |line| {
            println!("{line}")
        })?
    {
        println!("{name}: {}", cost.instructions);
        if prepared.board == Board::M4 {
            println!("{name}_cycles: {}", cost.cycles);
        }
    }
    println!("update_floor: {}", 4 * modes * (modes + 1) / 2);
    let image = Image::build("bench", prepared)?;
    Emulator::start(&image, prepared, &COUNTING)?.follow(&image, |line| println!("{line}"))?;
    for (name, features) in [("code", "no-setup"), ("code_with_setup", "")] {
        println!(
            "{name}: {}",
            Image::build_with("footprint", features, prepared, Fit::Statics(prepared.map_ram()?))?.flash()?
                - table.size()
        );
    }
    println!("table: {}", table.size());
    Ok(())
}
