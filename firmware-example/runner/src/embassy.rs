//! `run embassy`.

use crate::image::{Fit, Image};
use crate::inputs::Prepared;
use crate::qemu::figures;
use anyhow::{Result, ensure};

pub fn run(prepared: &Prepared) -> Result<()> {
    // The memory is made on the stack before it is moved to its static.
    let image = Image::build_with(
        "embassy",
        "embassy",
        prepared,
        Fit::Statics(2 * prepared.map_ram()? + (16 << 10)),
    )?;
    let figures = figures("embassy", &image, prepared)?;
    let [mapped, restored, saves, missed] =
        ["mapped", "restored", "saves", "missed_ticks"].map(|name| figures.get(name).copied());
    ensure!(missed == Some(0), "the control loop missed some ticks");
    ensure!(
        saves >= Some(2) && restored > Some(0) && restored <= mapped,
        "no save was made beside the control loop"
    );
    Ok(())
}
