//! `run replay` on an atlas. The same logs, driven again and again on the host, tell how fast the flash wears.

use crate::image::{Fit, Image};
use crate::inputs::Prepared;
use crate::qemu::figures;
use crate::replay::compare;
use anyhow::{Context, Result, ensure};
use drumhead::{Atlas, AtlasMap, Point2};
use drumhead_tools::Report;
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

/// As in the firmware.
const STATE_BYTES: usize = 8 << 20;
const PAGE: usize = 4096;
const RATED_ERASES: f64 = 1e5;
/// At 0.5 m/s, day and night.
const KILOMETRES_A_YEAR: f64 = 0.5e-3 * 86_400.0 * 365.25;
/// The logs are driven until a page has been erased so often, so that wear has evened out.
const ENOUGH_ERASES: u32 = 30;
/// In metres. A longer step between two rows is a gap between walks, and adds no distance.
const LONGEST_STEP: f32 = 2.0;

pub fn run(prepared: &Prepared, atlas: &Atlas<'_>) -> Result<()> {
    let model = prepared.model.model();
    let mut memory = vec![0.0; model.atlas_memory_words(atlas.modes())];
    let image = Image::build_with("atlas", "", prepared, Fit::Statics(4 * memory.len()))?;
    println!(
        "emulating {}, linked for {} KiB of RAM",
        prepared.board.target(),
        image.ram.unwrap_or_default()
    );
    println!("atlas_code: {}", image.flash()? - atlas.size());
    let figures = figures("atlas", &image, prepared)?;
    figures.get("lost_in_reset").context("the firmware was not reset, or kept nothing")?;

    let flash =
        CountingFlash { bytes: vec![0; STATE_BYTES], erases: vec![0; STATE_BYTES / PAGE], written: 0 };
    let mut map = AtlasMap::new(atlas, model, flash, 0..STATE_BYTES as u32, &mut memory)?;
    let mut metres = drive(&mut map, prepared)?;
    let mut expected = Vec::new();
    for &point in &prepared.points {
        for (index, channel) in model.channels().iter().enumerate() {
            let prediction = map.predict(point, index)?;
            expected.extend([prediction.mean, prediction.sd].map(|number| (number, channel.sigma())));
        }
    }
    compare(prepared, &expected)?;

    ensure!(metres > 0.0, "the logs go nowhere, so they say nothing of wear");
    while map.flash().most_erases() < ENOUGH_ERASES {
        metres += drive(&mut map, prepared)?;
    }
    let (flash, kilometres) = (map.release(), metres / 1e3);
    println!("atlas_written_per_km: {:.0}", flash.written as f64 / kilometres);
    let years = RATED_ERASES * kilometres / f64::from(flash.most_erases()) / KILOMETRES_A_YEAR;
    println!("atlas_years: {years:.0}");
    Ok(())
}

/// Gives the metres driven.
fn drive(map: &mut AtlasMap<'_, CountingFlash>, prepared: &Prepared) -> Result<f64> {
    let (mut metres, mut last) = (0.0, None::<Point2<f32>>);
    prepared.survey.each(&prepared.table()?, &prepared.model.model(), Report::SILENT, |row| {
        let at = Point2::from_slice(row.position);
        let step = last.replace(at).map(|last| (at - last).norm());
        metres += f64::from(step.filter(|&step| step < LONGEST_STEP).unwrap_or(0.0));
        if row.starts_log {
            map.flush()?;
        }
        map.observe_reading(&row.reading())
    })?;
    map.flush()?;
    Ok(metres)
}

struct CountingFlash {
    bytes: Vec<u8>,
    erases: Vec<u32>,
    written: usize,
}

impl CountingFlash {
    fn most_erases(&self) -> u32 {
        self.erases.iter().copied().max().unwrap_or(0)
    }
}

impl ErrorType for CountingFlash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for CountingFlash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        bytes.copy_from_slice(&self.bytes[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.bytes.len()
    }
}

impl NorFlash for CountingFlash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = PAGE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.bytes[from as usize..to as usize].fill(u8::MAX);
        self.erases[from as usize / PAGE..to as usize / PAGE].iter_mut().for_each(|erases| *erases += 1);
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.bytes[offset as usize..].iter_mut().zip(bytes).for_each(|(cell, byte)| *cell &= byte);
        self.written += bytes.len();
        Ok(())
    }
}
