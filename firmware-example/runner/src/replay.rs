//! `run replay`.

use crate::image::Image;
use crate::inputs::Prepared;
use crate::qemu::{COUNTING, Emulator};
use anyhow::{Result, ensure};
use drumhead_tools::{Report, replay};

/// In sigmas.
const TOLERANCE: f32 = 1e-3;

pub fn run(prepared: &Prepared) -> Result<()> {
    let image = Image::build("replay", prepared)?;
    println!(
        "emulating {}, linked for {} KiB of RAM",
        prepared.board.target(),
        image.ram.unwrap_or_default()
    );
    Emulator::start(&image, prepared, &COUNTING)?.follow(&image, |line| println!("{line}"))?;

    let (table, mut memory) = (prepared.table()?, Vec::new());
    let mut map = prepared.model.start(&table, &mut memory)?;
    replay(&mut map, &prepared.survey, Report::SILENT)?;
    let mut expected = Vec::new();
    for &point in &prepared.points {
        for (channel, model) in prepared.model.model().channels().iter().enumerate() {
            let prediction = map.predict(point, channel)?;
            // A rate is the exponential of the field that sigma measures.
            let scale = |number: f32| {
                if model.likelihood() == drumhead::Likelihood::Poisson {
                    number.max(prediction.mean)
                } else {
                    1.0
                }
            };
            expected.extend(
                [prediction.mean, prediction.sd, map.mean(point, channel)?]
                    .map(|number| (number, model.sigma() * scale(number))),
            );
        }
    }
    // The firmware makes two passes.
    compare(prepared, &expected.repeat(2))
}

/// Checks the numbers that the firmware wrote. Each that is expected comes with its sigma.
pub fn compare(prepared: &Prepared, expected: &[(f32, f32)]) -> Result<()> {
    let worst = worst_difference(&std::fs::read(prepared.folder().join("predictions.bin"))?, expected)?;
    ensure!(worst <= TOLERANCE, "the firmware's predictions differ from the host's by {worst:e} sigma");
    println!("the firmware matches the host at {} points, to {worst:.1e} sigma", prepared.points.len());
    Ok(())
}

/// The largest difference, in sigmas, between the firmware's numbers and the expected ones.
fn worst_difference(bytes: &[u8], expected: &[(f32, f32)]) -> Result<f32> {
    ensure!(
        bytes.len() == 4 * expected.len() && !bytes.is_empty(),
        "the firmware wrote the wrong number of predictions"
    );
    let found = bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
    // In the total order a NaN is the largest, so it cannot hide.
    Ok(found
        .zip(expected)
        .map(|(found, (wanted, sigma))| ((found - wanted) / sigma).abs())
        .max_by(f32::total_cmp)
        .unwrap_or(f32::NAN))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrong_missing_and_nan_predictions_are_noticed() {
        let bytes =
            |numbers: &[f32]| numbers.iter().flat_map(|number| number.to_le_bytes()).collect::<Vec<_>>();
        let expected = [(1.0, 2.0), (5.0, 2.0)];
        assert_eq!(worst_difference(&bytes(&[1.0, 4.0]), &expected).unwrap(), 0.5);
        assert!(worst_difference(&bytes(&[f32::NAN, 5.0]), &expected).unwrap().is_nan());
        assert!(worst_difference(&bytes(&[1.0]), &expected).is_err());
    }
}
