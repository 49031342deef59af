//! `run check` and `run microbit`: what can be told of an image without running it.

use crate::board::Board;
use crate::image::{Fit, Image, cargo};
use crate::inputs::Prepared;
use anyhow::{Result, ensure};

pub fn lint_and_link(prepared: &Prepared) -> Result<()> {
    let features = if prepared.board == Board::M4 { "microbit,embassy" } else { "" };
    let linted =
        cargo("clippy", features, prepared, Fit::Unbounded)?.args(["--", "-D", "warnings"]).status()?;
    ensure!(linted.success(), "clippy found fault with the firmware");
    let panics = |features| panics(&Image::build_with("no_panic", features, prepared, Fit::Unbounded)?);
    let found = panics("")?;
    ensure!(found.is_empty(), "the core can reach a panic, through {found:#?}");
    ensure!(!panics("provoke-panic")?.is_empty(), "a panic that was put there on purpose went unnoticed");
    println!("{}: no panic and no allocator can be reached", prepared.board.target());
    Ok(())
}

/// The functions that lead to the panic handler, as far back as the first that is not the standard library's.
fn panics(image: &Image) -> Result<Vec<String>> {
    // The compiler puts this in every future, for an executor that polls one that has ended. None does.
    const EXCUSED: &str = "panic_const_async_fn_resumed";
    let (mut callees, mut found) = (vec!["rust_begin_unwind".to_owned()], Vec::new());
    while let Some(callee) = callees.pop() {
        for caller in image.callers(&callee)? {
            if caller.contains(EXCUSED) || found.contains(&caller) {
                continue;
            }
            if caller.contains("4core") {
                callees.push(caller.clone());
            }
            found.push(caller);
        }
    }
    found.retain(|name| !name.contains("9panicking9panic_fmt"));
    Ok(found)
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
