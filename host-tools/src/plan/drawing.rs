//! What the readers of each kind of file produce.

use super::PlanOptions;
use super::frame::Declared;
use super::walls::Marking;
use crate::geometry::crs::Crs;
use crate::geometry::plane::{Xy, bounds, xy};
use crate::geometry::units::Units;
use crate::report::Report;
use anyhow::{Result, ensure};
use drumhead::Frame;

/// The most vertices in an outline, as it comes in a file or is traced from pixels.
pub(super) const MAX_INPUT_VERTICES: usize = 1_000_000;

/// An outer ring and then its holes, none of them closed by a repeated point.
pub(super) type Rings = Vec<Vec<Xy>>;

/// Outlines in the file's own coordinates.
#[derive(Default)]
pub(super) struct RawDrawing {
    pub polygons: Vec<Rings>,
    pub markings: Vec<Marking>,
    /// What is to be cut out of the floor.
    pub obstacles: Vec<Rings>,
    pub declared: Declared,
    /// How many parts with no points the reader has left out.
    pub empty_parts: usize,
}

/// Outlines in local metres. They may still overlap, touch or be too detailed.
pub(super) struct Drawing {
    pub polygons: Vec<Rings>,
    pub obstacles: Vec<Rings>,
    pub markings: Vec<Marking>,
    pub frame: Frame,
    pub crs: Option<Crs>,
    /// The side of a pixel, if the outlines were traced from a picture.
    pub pixel: Option<f64>,
}

impl RawDrawing {
    pub fn of_ring(ring: Vec<Xy>) -> Self {
        Self { polygons: vec![vec![ring]], ..Self::default() }
    }

    /// Checks the outlines, and moves them into local metres.
    pub fn project(mut self, options: &PlanOptions, report: Report) -> Result<Drawing> {
        self.drop_empty_rings(report)?;
        let count = self.polygons.iter().chain(&self.obstacles).flatten().map(Vec::len).sum::<usize>();
        ensure!(
            count <= MAX_INPUT_VERTICES,
            "the plan has {count} vertices, over the limit of {MAX_INPUT_VERTICES}; simplify it first"
        );
        check_coordinates(self.points().map(|point| *point))?;
        if options.lat_lon {
            self.points().for_each(|point| *point = xy(point.y, point.x));
        }
        // GeoJSON cuts a site that straddles the date line in two, at opposite ends of the world.
        let [low, high] = self.bounds();
        let is_at_date_line =
            |point: &mut Xy| (170.0..=180.0).contains(&point.x.abs()) && point.y.abs() <= 90.0;
        let may_be_degrees =
            options.units.or(self.declared.units).is_none_or(|units| units == Units::Degrees);
        if may_be_degrees
            && low.x < 0.0
            && high.x > 0.0
            && high.y - low.y < 1.0
            && self.points().all(is_at_date_line)
        {
            report.note("joining the plan across the date line");
            self.points().filter(|point| point.x < 0.0).for_each(|point| point.x += 360.0);
        }
        let coordinates = self.declared.settle(self.bounds(), options, report)?;
        self.points().for_each(|point| *point = *point * coordinates.units.scale());
        let frame = coordinates.frame(self.bounds(), report)?;
        // A table in degrees is in WGS 84 unless it says otherwise.
        Ok(Drawing {
            crs: coordinates.crs.filter(|crs| crs.epsg() != Some(4326)),
            ..self.into_frame(frame, None)
        })
    }

    fn bounds(&self) -> [Xy; 2] {
        bounds(self.polygons.iter().flatten().flatten().copied())
    }

    /// Opens each ring, and leaves out those with under three corners.
    fn drop_empty_rings(&mut self, report: Report) -> Result<()> {
        let (mut dropped, had_any) = (self.empty_parts, !self.polygons.is_empty());
        for polygons in [&mut self.polygons, &mut self.obstacles] {
            for ring in polygons.iter_mut().flatten() {
                ring.dedup();
                if ring.len() > 1 && ring.first() == ring.last() {
                    ring.pop();
                }
                dropped += usize::from(ring.len() < 3);
            }
            polygons.retain(|rings| rings.first().is_some_and(|outer| outer.len() >= 3));
            polygons.iter_mut().for_each(|rings| rings.retain(|ring| ring.len() >= 3));
        }
        ensure!(had_any, "the plan is empty: it has no polygon");
        ensure!(!self.polygons.is_empty(), "an outline needs at least 3 distinct corners, and none has them");
        if dropped > 0 {
            report.warn(format_args!(
                "repaired the plan: left out {dropped} parts that are empty, or have under 3 corners"
            ));
        }
        Ok(())
    }

    fn points(&mut self) -> impl Iterator<Item = &mut Xy> {
        let lines = self.markings.iter_mut().map(|marking| &mut marking.line);
        self.polygons.iter_mut().chain(&mut self.obstacles).flatten().chain(lines).flatten()
    }

    /// Moves outlines that are in metres or degrees into a frame that is already chosen.
    pub fn into_frame(mut self, frame: Frame, pixel: Option<f64>) -> Drawing {
        self.points().for_each(|point| *point = to_local(&frame, (*point).into()));
        Drawing {
            polygons: self.polygons,
            obstacles: self.obstacles,
            markings: self.markings,
            frame,
            crs: None,
            pixel,
        }
    }
}

pub(super) fn check_coordinates(mut points: impl Iterator<Item = Xy>) -> Result<()> {
    ensure!(
        points.all(|point| point.x.abs() < 1e9 && point.y.abs() < 1e9),
        "a coordinate is not a number below 1e9; give the plan in metres or degrees"
    );
    Ok(())
}

pub(super) fn to_local(frame: &Frame, point: [f64; 2]) -> Xy {
    let local = frame.to_local(point);
    xy(local.x.into(), local.y.into())
}

/// A local point as the plan's own coordinates, for a message.
pub(super) fn describe_point(frame: &Frame, point: Xy) -> String {
    let [x, y] = frame.to_plan([point.x as f32, point.y as f32]);
    let digits = if frame.is_degrees() { 6 } else { 3 };
    format!("({x:.digits$}, {y:.digits$})")
}
