//! A map's predictions at a point, as one flat row of numbers.

use super::maps::Maps;
use crate::geometry::space::axis_names;
use anyhow::Result;
use drumhead::Coordinates;

/// What is asked at each point: for each channel in turn its mean, its sd, and its mean's gradient.
#[derive(Clone, Copy, Default)]
pub(crate) struct Query {
    /// The number of the basis's coordinates, or 0 for no gradient.
    pub gradient_axes: usize,
}

impl Query {
    /// A heading for each number of an answer, from the channels' names: `heat_mean`, `heat_sd`, `heat_dx`…
    pub fn headings(self, names: &[String]) -> Vec<String> {
        let slopes = axis_names(self.gradient_axes).into_iter().map(|axis| format!("d{axis}"));
        let kinds: Vec<String> = ["mean", "sd"].map(str::to_owned).into_iter().chain(slopes).collect();
        names.iter().flat_map(|name| kinds.iter().map(move |kind| format!("{name}_{kind}"))).collect()
    }

    /// Writes the answer at a local position, one number for each heading. O(m²) for each channel.
    pub fn answer(
        self,
        maps: &mut Maps<'_>,
        position: impl Coordinates + Copy,
        row: &mut [f32],
    ) -> Result<()> {
        let map = maps.at(&position)?;
        for (channel, cells) in row.chunks_exact_mut(2 + self.gradient_axes).enumerate() {
            let prediction = map.predict(position, channel)?;
            cells[..2].copy_from_slice(&[prediction.mean, prediction.sd]);
            for (axis, cell) in cells[2..].iter_mut().enumerate() {
                let direction: Vec<f32> =
                    (0..self.gradient_axes).map(|other| f32::from(other == axis)).collect();
                *cell = map.slope(position, direction.as_slice(), channel)?;
            }
        }
        Ok(())
    }
}
