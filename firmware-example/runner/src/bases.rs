//! `run bases`: what each kind of basis costs, and whether it answers as on the host.

use crate::image::Image;
use crate::inputs::{Prepared, drumhead, firmware_folder};
use crate::qemu::figures;
use anyhow::{Result, ensure};
use drumhead::{AnyBasis, Basis};
use std::fs;
use std::path::Path;

/// Each has 128 modes, but for the sphere's 121.
const SHAPES: [(&str, &str); 8] = [
    ("plan", "{}"),
    ("prism", "{} --height 0,2.5"),
    ("line", "--box 0,6"),
    ("box", "--box 0,6,0,4,0,2.5"),
    ("fourier", "--box 0,6,0,4 --family vff"),
    ("sum", "--sum 0,6,0,6,0,6,0,6"),
    ("disc", "--disc 0,0,3"),
    ("sphere", "--sphere"),
];

pub fn run() -> Result<()> {
    let prepared = Prepared::example(128)?;
    let (plan, table) = (firmware_folder().join("field/plan.geojson"), prepared.folder().join("plan.table"));
    for (name, flags) in SHAPES {
        let modes = if name == "sum" { 32 } else { 128 };
        let paths: &[&Path] = if flags.contains("{}") { &[&plan, &table] } else { &[&table] };
        drumhead(&format!("basis {flags} --modes {modes} -o {{}}"), paths)?;
        let bytes = fs::read(&table)?;
        let (basis, mut memory) = (AnyBasis::new(&bytes)?, Vec::new());
        fs::write(prepared.folder().join("model.rs"), prepared.model.to_rust(&basis))?;
        let image = Image::build("basis", &prepared)?;
        println!("{name}_table: {}\n{name}_code: {}", bytes.len(), image.flash()? - bytes.len());
        let answer = figures(name, &image, &prepared)?["answer"] as f32 / 1e6;
        let mut map = prepared.model.start(&basis, &mut memory)?;
        for value in [1.0, 2.0, 3.0] {
            map.observe(vec![0.5 * value; basis.dimensions()].as_slice(), [value; 3])?;
            map.flush();
        }
        let expected = map.mean(vec![1.1; basis.dimensions()].as_slice(), 0)?;
        ensure!(
            (answer - expected).abs() < 1e-3,
            "{name}: the firmware says {answer}, and the host {expected}"
        );
    }
    Ok(())
}
