//! Writes the linker's memory map, and says where the table and the model are.

use std::path::PathBuf;
use std::{env, fs};

fn setting(name: &str) -> Option<String> {
    println!("cargo::rerun-if-env-changed={name}");
    env::var(name).ok()
}

fn main() -> std::io::Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    // The micro:bit's flash above this holds checkpoints.
    let flash = setting("DRUMHEAD_FLASH_KIB").unwrap_or_else(|| "352".to_owned());
    let ram = setting("DRUMHEAD_RAM_KIB").unwrap_or_else(|| "128".to_owned());
    let regions =
        format!("FLASH : ORIGIN = 0, LENGTH = {flash}K\n  RAM : ORIGIN = 0x20000000, LENGTH = {ram}K");
    fs::write(out.join("memory.x"), format!("MEMORY {{\n  {regions}\n}}\n"))?;
    println!("cargo::rustc-link-search={}", out.display());
    println!("cargo::rustc-link-arg-bins=-Tlink.x");
    println!("cargo::rustc-link-arg-bins=-Tdefmt.x");
    // The relocations say which function calls which.
    println!("cargo::rustc-link-arg-bin=no_panic=--emit-relocs");

    let usual = || PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join("field");
    let field = setting("DRUMHEAD_FIELD").map_or_else(usual, PathBuf::from);
    if !["plan.table", "model.rs"].iter().all(|name| field.join(name).is_file()) {
        println!("cargo::error={} needs a plan.table and a model.rs: see docs/firmware.md", field.display());
    }
    println!("cargo::rustc-env=DRUMHEAD_FIELD={}", field.display());
    Ok(())
}
