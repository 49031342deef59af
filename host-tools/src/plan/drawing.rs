//! What the readers of each kind of file produce.

use super::units::{self, Units};
use super::walls::Stretch;
use crate::Report;
use crate::geometry::{Xy, bounds, xy};
use anyhow::{Result, ensure};
use drumhead::Frame;

/// The most vertices in an outline, as it comes in a file or is traced from pixels.
pub(super) const MAX_INPUT_VERTICES: usize = 1_000_000;

/// An outer ring and then its holes, none of them closed by a repeated point.
pub(super) type Rings = Vec<Vec<Xy>>;

/// Outlines in the file's own coordinates.
#[derive(Default)]
pub(super) struct Sketch {
    pub polygons: Vec<Rings>,
    pub stretches: Vec<Stretch>,
    /// The units that the file declares.
    pub units: Option<Units>,
}

/// Outlines in local metres. They may still overlap, touch or be too detailed.
pub(super) struct Drawing {
    pub polygons: Vec<Rings>,
    pub stretches: Vec<Stretch>,
    pub frame: Frame,
    /// The side of a pixel, if the outlines were traced from a picture.
    pub pixel: Option<f64>,
}

impl Sketch {
    pub fn of_ring(ring: Vec<Xy>) -> Self {
        Self { polygons: vec![vec![ring]], ..Self::default() }
    }

    pub fn project(mut self, units: Option<Units>, report: Report) -> Result<Drawing> {
        for ring in self.polygons.iter_mut().flatten() {
            ring.dedup();
            if ring.len() > 1 && ring.first() == ring.last() {
                ring.pop();
            }
            ensure!(ring.len() >= 3, "an outline has {} distinct corners, and needs at least 3", ring.len());
        }
        let outlines = || self.polygons.iter().flatten().flatten().copied();
        let count = outlines().count();
        ensure!(count > 0, "the plan is empty: it has no polygon");
        ensure!(
            count <= MAX_INPUT_VERTICES,
            "the plan has {count} vertices, over the limit of {MAX_INPUT_VERTICES}; simplify it first"
        );
        let mut all =
            outlines().chain(self.stretches.iter().flat_map(|stretch| stretch.line.iter().copied()));
        ensure!(
            all.all(|point| point.x.abs() < 1e9 && point.y.abs() < 1e9),
            "a coordinate is not a number below 1e9; give the plan in metres or degrees"
        );
        let frame = units::frame(bounds(outlines()), units, self.units, report)?;
        Ok(self.into_frame(frame, None))
    }

    pub fn into_frame(mut self, frame: Frame, pixel: Option<f64>) -> Drawing {
        let lines = self.stretches.iter_mut().map(|stretch| &mut stretch.line);
        for point in self.polygons.iter_mut().flatten().chain(lines).flatten() {
            *point = to_local(&frame, (*point).into());
        }
        Drawing { polygons: self.polygons, stretches: self.stretches, frame, pixel }
    }
}

pub(super) fn to_local(frame: &Frame, point: [f64; 2]) -> Xy {
    let local = frame.to_local(point);
    xy(local.x.into(), local.y.into())
}

/// A local point as the plan's own coordinates, for a message.
pub(super) fn place(frame: &Frame, point: Xy) -> String {
    let [x, y] = frame.to_plan([point.x as f32, point.y as f32].into());
    let digits = if frame.is_degrees() { 6 } else { 3 };
    format!("({x:.digits$}, {y:.digits$})")
}
