//! `run check` and `run microbit`: what can be told of an image without running it.

use crate::board::Board;
use crate::image::{Fit, Image, cargo};
use crate::inputs::Prepared;
use anyhow::{Context, Result, ensure};

pub fn lint_and_link(prepared: &Prepared) -> Result<()> {
    let features = if prepared.board == Board::M4 { "microbit" } else { "" };
    let linted =
        cargo("clippy", features, prepared, Fit::Unbounded)?.args(["--", "-D", "warnings"]).status()?;
    ensure!(linted.success(), "clippy found fault with the firmware");
    Image::build_with("no_panic", "", prepared, Fit::Unbounded).context("the core can reach a panic")?;
    let output =
        cargo("build", "provoke-panic", prepared, Fit::Unbounded)?.args(["--bin", "no_panic"]).output()?;
    ensure!(
        String::from_utf8_lossy(&output.stderr).contains("the_core_can_reach_a_panic"),
        "a panic that was put there on purpose went unnoticed"
    );
    println!("{}: no panic and no allocator can be reached", prepared.board.target());
    Ok(())
}

pub fn microbit(prepared: &Prepared) -> Result<()> {
    // What the checkpoints leave of 512 KiB, and what 16 KiB of stack leaves of 128.
    const LIMITS: [usize; 2] = [352 << 10, 112 << 10];
    let image = Image::build_with("microbit", "microbit", prepared, Fit::Default)?;
    let [flash, ram] = [image.flash()?, image.sections(&[".data", ".bss", ".uninit"])?];
    println!("microbit_flash: {flash}\nmicrobit_ram: {ram}");
    ensure!(
        flash <= LIMITS[0] && ram <= LIMITS[1],
        "the image is over the micro:bit's limits of {LIMITS:?} bytes"
    );
    Ok(())
}
