//! Maps for Nav2's map server, which its costmap filters take as masks.
//!
//! In `raw` mode a pixel from 0 to 100 is the cell's value, and any other is unknown. A filter reads a cell as
//! base + multiplier × value.

use super::{Grid, tidy};
use anyhow::{Result, ensure};
use image::codecs::pnm::{PnmEncoder, PnmSubtype, SampleEncoding};
use image::{ExtendedColorType, ImageEncoder};

const UNKNOWN: u8 = 255;

pub(crate) struct MaskOptions<'a> {
    pub channel: usize,
    /// The means that become 0 and 100. `None` is the least and the greatest.
    pub range: Option<[f64; 2]>,
    /// The name of the mean's files, less its extension.
    pub stem: &'a str,
}

pub(crate) struct Mask {
    pub stem: String,
    pub yaml: String,
    pub pgm: Vec<u8>,
    pub base: f64,
    pub multiplier: f64,
}

/// One of a channel's mean, and one of its sd.
pub(crate) fn masks(
    grid: &Grid,
    &MaskOptions { channel, range, stem }: &MaskOptions<'_>,
) -> Result<[Mask; 2]> {
    ensure!(range.is_none_or(|[low, high]| low != high), "--range must be two different numbers");
    let extremes = |band| {
        grid.band(band)
            .map(f64::from)
            .fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
    };
    let (mean, sd) = (2 * channel, 2 * channel + 1);
    Ok([
        mask(grid, mean, range.unwrap_or_else(|| extremes(mean)), stem.to_owned())?,
        mask(grid, sd, [0.0, extremes(sd)[1]], format!("{stem}_sd"))?,
    ])
}

fn mask(grid: &Grid, band: usize, [base, top]: [f64; 2], stem: String) -> Result<Mask> {
    let [base, multiplier] =
        [base, (top - base) / 100.0].map(|number| (number as f32).to_string().parse().unwrap_or(number));
    let level = |value: f32| {
        if value.is_nan() {
            UNKNOWN
        } else {
            ((f64::from(value) - base) / multiplier).round().clamp(0.0, 100.0) as u8
        }
    };
    let (pixels, mut pgm) = (Vec::from_iter(grid.band(band).map(level)), Vec::new());
    let encoder = PnmEncoder::new(&mut pgm).with_subtype(PnmSubtype::Graymap(SampleEncoding::Binary));
    encoder.write_image(&pixels, grid.columns.try_into()?, grid.rows.try_into()?, ExtendedColorType::L8)?;
    // A plan on the Earth has no `map` frame of its own, so the robot's stands for it.
    let is_local = grid.crs.is_none();
    let [x, y] = if is_local { grid.to_plan(grid.corner) } else { grid.corner }.map(tidy);
    let [east, north] = grid.space.frame.origin();
    let frame = if is_local {
        String::new()
    } else {
        format!("# The frame is the robot's: metres from {east}, {north} in the plan.\n")
    };
    // JSON's strings are YAML's too.
    let [name, image] =
        [grid.band_names[band].escape_default().to_string(), serde_json::to_string(&format!("{stem}.pgm"))?];
    let yaml = format!(
        "# {name} = base + multiplier * cell. Give both to costmap_filter_info_server.\n# base: {base}\n# multiplier: {multiplier}\n{frame}\
         image: {image}\nmode: raw\nresolution: {:?}\norigin: [{x:?}, {y:?}, 0.0]\nnegate: 0\noccupied_thresh: 1.0\nfree_thresh: 0.0\n",
        grid.resolution
    );
    Ok(Mask { stem, yaml, pgm, base, multiplier })
}
