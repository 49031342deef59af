//! Builds firmware images, and looks inside them.

use crate::inputs::{Prepared, firmware_folder};
use anyhow::{Context, Result, bail, ensure};
use object::{Object, ObjectSection, ObjectSymbol, RelocationTarget};
use std::path::PathBuf;
use std::process::Command;

/// What an image needs besides the map and the table, in KiB: code, and stack and buffers.
const SPARE_FLASH: usize = 160;
const SPARE_RAM: usize = 4;

pub struct Image {
    pub path: PathBuf,
    pub elf: Vec<u8>,
    /// The RAM that it was linked for in KiB, unless that was the default.
    pub ram: Option<usize>,
}

/// The memory that an image is linked for.
#[derive(Clone, Copy)]
pub enum Fit {
    /// The board's usual memory, or as much more as the table and so many bytes of statics need.
    Statics(usize),
    /// What `build.rs` gives when it is told nothing, which is the micro:bit v2's.
    Default,
    /// Plenty, for an image that is never run.
    Unbounded,
}

impl Fit {
    /// The flash and the RAM in KiB, unless they are the default.
    fn kib(self, prepared: &Prepared) -> Result<Option<[usize; 2]>> {
        let statics = match self {
            Self::Statics(bytes) => bytes,
            Self::Default => return Ok(None),
            Self::Unbounded => return Ok(Some([4096; 2])),
        };
        let needs = [prepared.table_size().div_ceil(1024) + SPARE_FLASH, statics.div_ceil(1024) + SPARE_RAM];
        let [flash, ram] = [0, 1].map(|kind| needs[kind].max(prepared.board.usual_kib()[kind]));
        let [most_flash, most_ram] = prepared.board.most_kib();
        ensure!(
            flash <= most_flash && ram <= most_ram,
            "this needs {flash} KiB of flash and {ram} KiB of RAM, and the board has {most_flash} and {most_ram}; use fewer modes"
        );
        Ok(Some([flash, ram]))
    }
}

/// A cargo command for the firmware, with some features.
pub fn cargo(verb: &str, features: &str, prepared: &Prepared, fit: Fit) -> Result<Command> {
    let mut command = Command::new(firmware_folder().join("../scripts/cargo-for"));
    command.args([prepared.board.target(), verb, "--release", "--locked", "--target-dir", "target"]);
    command.args(["--no-default-features", "--features", features]);
    command.current_dir(firmware_folder()).env("DRUMHEAD_FIELD", prepared.folder());
    let sizes = fit.kib(prepared)?.into_iter().flatten().map(|kib| kib.to_string());
    command.envs(["DRUMHEAD_FLASH_KIB", "DRUMHEAD_RAM_KIB"].into_iter().zip(sizes));
    Ok(command)
}

impl Image {
    pub fn build(name: &str, prepared: &Prepared) -> Result<Self> {
        Self::build_with(name, "", prepared, Fit::Statics(prepared.map_ram()?))
    }

    pub fn build_with(name: &str, features: &str, prepared: &Prepared, fit: Fit) -> Result<Self> {
        let (mut command, ram) =
            (cargo("build", features, prepared, fit)?, fit.kib(prepared)?.map(|[_, ram]| ram));
        // Runs share one target folder, so each holds it until it has its own copy of the image.
        std::fs::create_dir_all(firmware_folder().join("target"))?;
        let lock = std::fs::File::create(firmware_folder().join("target/runner.lock"))?;
        lock.lock()?;
        ensure!(command.args(["--bin", name]).status()?.success(), "the {name} image did not build");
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

    pub fn sections(&self, names: &[&str]) -> Result<usize> {
        let file = object::File::parse(&*self.elf)?;
        Ok(names
            .iter()
            .filter_map(|name| file.section_by_name(name))
            .map(|section| section.size() as usize)
            .sum())
    }

    /// The mangled names of whatever refers to a symbol with this in its name. The image must have kept its relocations.
    pub fn callers(&self, callee: &str) -> Result<Vec<String>> {
        let file = object::File::parse(&*self.elf)?;
        let is_callee = |index| {
            file.symbol_by_index(index).and_then(|it| it.name()).is_ok_and(|name| name.contains(callee))
        };
        let loaded = [".text", ".rodata", ".data"].into_iter().filter_map(|name| file.section_by_name(name));
        let mut callers = Vec::new();
        for section in loaded {
            for (address, relocation) in section.relocations() {
                if matches!(relocation.target(), RelocationTarget::Symbol(index) if is_callee(index)) {
                    let caller =
                        file.symbols().find(|it| address.wrapping_sub(it.address() & !1) < it.size());
                    callers.push(caller.map_or(Ok("a table of functions"), |it| it.name())?.to_owned());
                }
            }
        }
        Ok(callers)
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
