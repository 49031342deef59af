//! Builds firmware images, and looks inside them.

use crate::inputs::Prepared;
use crate::qemu::Board;
use anyhow::{Context, Result, bail, ensure};
use object::{Object, ObjectSection, ObjectSymbol};
use std::path::{Path, PathBuf};
use std::process::Command;

/// What an image needs besides the map and the table, in KiB: code, and stack and buffers.
const SPARE_FLASH: usize = 96;
const SPARE_RAM: usize = 4;

pub struct Image {
    pub path: PathBuf,
    pub elf: Vec<u8>,
    /// The RAM that it was linked for, in KiB.
    pub ram: usize,
}

pub fn firmware_folder() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// A cargo command for the firmware, linked for the board's usual memory or as much more as the
/// table and `statics` bytes of RAM need. Gives the RAM in KiB too.
fn cargo(verb: &str, prepared: &Prepared, statics: usize) -> Result<(Command, usize)> {
    let (table, board) = (prepared.table()?, prepared.board);
    let needs = [table.size().div_ceil(1024) + SPARE_FLASH, statics.div_ceil(1024) + SPARE_RAM];
    let [flash, ram] = [0, 1].map(|kind| needs[kind].max(board.usual_kib()[kind]));
    let [most_flash, most_ram] = board.most_kib();
    ensure!(
        flash <= most_flash && ram <= most_ram,
        "this needs {flash} KiB of flash and {ram} KiB of RAM, and the board has {most_flash} and {most_ram}; use fewer modes"
    );
    let mut command = Command::new(firmware_folder().join("../scripts/cargo-for"));
    command
        .args([
            board.target(),
            verb,
            "--release",
            "--locked",
            "--no-default-features",
            "--target-dir",
            "target",
        ])
        .current_dir(firmware_folder());
    command.env("DRUMHEAD_FIELD", prepared.folder());
    command.env("DRUMHEAD_FLASH_KIB", flash.to_string()).env("DRUMHEAD_RAM_KIB", ram.to_string());
    Ok((command, ram))
}

impl Image {
    pub fn build(name: &str, prepared: &Prepared) -> Result<Self> {
        Self::build_with(name, "", prepared, prepared.map_ram()?)
    }

    /// With some cargo features, and `statics` bytes of RAM in place of the map's.
    pub fn build_with(name: &str, features: &str, prepared: &Prepared, statics: usize) -> Result<Self> {
        let (mut command, ram) = cargo("build", prepared, statics)?;
        // Runs share one target folder, so each holds it until it has its own copy of the image.
        std::fs::create_dir_all(firmware_folder().join("target"))?;
        let lock = std::fs::File::create(firmware_folder().join("target/runner.lock"))?;
        lock.lock()?;
        if name == "microbit" {
            command.env_remove("DRUMHEAD_FLASH_KIB").env_remove("DRUMHEAD_RAM_KIB");
        } else if name == "no_panic" {
            // It holds all of the core and is never run, so it need not fit the board.
            command.env("DRUMHEAD_FLASH_KIB", "4096");
        }
        ensure!(
            command.args(["--bin", name, "--features", features]).status()?.success(),
            "the {name} image did not build"
        );
        let built = firmware_folder().join("target").join(prepared.board.target()).join("release").join(name);
        let image =
            Self { path: prepared.folder().join(format!("{name}.elf")), elf: std::fs::read(built)?, ram };
        std::fs::write(&image.path, &image.elf)?;
        let file = object::File::parse(&*image.elf)?;
        if let Some(symbol) =
            file.symbols().filter_map(|symbol| symbol.name().ok()).find(|name| is_allocator(name))
        {
            bail!("the {name} image links an allocator: {symbol}");
        }
        Ok(image)
    }

    /// The bytes of code and constants.
    pub fn flash(&self) -> Result<usize> {
        self.sections(&[".text", ".rodata", ".data"])
    }

    fn sections(&self, names: &[&str]) -> Result<usize> {
        let file = object::File::parse(&*self.elf)?;
        Ok(names
            .iter()
            .filter_map(|name| file.section_by_name(name))
            .map(|section| section.size() as usize)
            .sum())
    }

    pub fn address_of(&self, function: &str) -> Result<u32> {
        let symbol = object::File::parse(&*self.elf)?.symbol_by_name(function).map(|symbol| symbol.address());
        // The lowest bit marks Thumb code.
        Ok(symbol.with_context(|| format!("the image has no {function}"))? as u32 & !1)
    }
}

fn is_allocator(symbol: &str) -> bool {
    ["__rust_alloc", "__rust_no_alloc_shim", "__rg_alloc"].iter().any(|part| symbol.contains(part))
        || symbol == "malloc"
}

pub fn check(prepared: &Prepared) -> Result<()> {
    let (mut clippy, _) = cargo("clippy", prepared, prepared.map_ram()?)?;
    ensure!(
        clippy
            .args([
                "--features",
                if prepared.board == Board::M4 { "microbit" } else { "" },
                "--",
                "-D",
                "warnings"
            ])
            .status()?
            .success(),
        "clippy found fault with the firmware"
    );
    Image::build("no_panic", prepared).context("the core can reach a panic")?;
    let (mut provoked, _) = cargo("build", prepared, prepared.map_ram()?)?;
    let output = provoked.args(["--bin", "no_panic", "--features", "provoke-panic"]).output()?;
    ensure!(
        String::from_utf8_lossy(&output.stderr).contains("the_core_can_reach_a_panic"),
        "a panic that was put there on purpose went unnoticed"
    );
    println!("{}: no panic and no allocator can be reached", prepared.board.target());
    Ok(())
}

pub fn check_microbit(prepared: &Prepared) -> Result<()> {
    // What the checkpoints leave of 512 KiB, and what 16 KiB of stack leaves of 128.
    const LIMITS: [usize; 2] = [352 << 10, 112 << 10];
    let image = Image::build_with("microbit", "microbit", prepared, 0)?;
    let [flash, ram] = [image.flash()?, image.sections(&[".data", ".bss", ".uninit"])?];
    println!("microbit_flash: {flash}\nmicrobit_ram: {ram}");
    ensure!(
        flash <= LIMITS[0] && ram <= LIMITS[1],
        "the image is over the micro:bit's limits of {LIMITS:?} bytes"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_allocator_is_noticed_in_a_program_that_has_one() {
        let program = std::fs::read(std::env::current_exe().unwrap()).unwrap();
        let Ok(file) = object::File::parse(&*program) else { return };
        assert!(file.symbols().any(|symbol| symbol.name().is_ok_and(is_allocator)));
    }
}
