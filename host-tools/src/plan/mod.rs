//! Floor plans: from the files that people have to clean outlines in local metres.
//!
//! Each reader ([`geojson`], [`shapefile`], [`corner_list`], and [`ros`] for pictures) gives a [`Drawing`], whose outlines
//! may still overlap or touch. [`outline`] makes a [`Plan`] of that. In a plan no two walls touch, each has a
//! boundary condition, and every coordinate is exact in `f32`, so it can be meshed as it is.

mod clean;
mod corner_list;
mod drawing;
mod features;
mod frame;
mod geojson;
mod mask;
mod outline;
mod partitions;
mod polygons;
mod repair;
mod ros;
mod shapefile;
mod shores;
mod simplify;
mod trace;
mod walls;

pub use walls::Wall;

use crate::files::{self, text};
use crate::geometry::plane::{Vector2DOps, Xy, distance, edges, xy};
use crate::geometry::units::Units;
use crate::report::Report;
use anyhow::{Context, Result, bail, ensure};
use drawing::Drawing;
use drumhead::{Frame, Point2, Table};
use std::collections::BTreeMap;
use std::path::Path;

/// How to read a plan. Start from `PlanOptions::default()` and set the fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PlanOptions {
    /// The condition on every wall for which the plan gives none.
    pub walls: Wall,
    /// How far to grow the floor, in metres.
    pub margin: f64,
    /// Metres per pixel, for a bare image.
    pub resolution: Option<f64>,
    /// The units of an outline. `None` infers metres or degrees where that is clear.
    pub units: Option<Units>,
    /// Its coordinate system, in place of the file's: a code such as `EPSG:32635`, WKT or a PROJ string.
    pub crs: Option<String>,
    /// Whether its corners have the latitude or the northing first.
    pub lat_lon: bool,
    /// Take as floor only the features that meet all of these: each is `KEY`, `KEY=A,B` or `KEY!=A,B`.
    pub select: Vec<String>,
    /// Cut out of the floor the features that meet any of these. A line among them is a thin wall.
    pub obstacles: Vec<String>,
    /// Keep the specks, pockets and stray rays of an occupancy map, and the slivers and hairline gaps of an outline.
    pub keep_all: bool,
    /// Keep only the floor that can be reached from this point, in the plan's metres or degrees.
    pub start: Option<[f64; 2]>,
    /// Draw the outline more coarsely until it has no more vertices than this. `None` is 20,000.
    pub max_vertices: Option<usize>,
}

/// A vertex of an outline, and the wall from it to the next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Corner {
    pub at: Xy,
    pub wall: Wall,
}

/// One connected floor: its outer ring and then its holes, each with the floor on its left. No two
/// edges touch, other than neighbours at their common corner.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub rings: Vec<Vec<Corner>>,
}

impl Part {
    pub fn edges(&self) -> impl Iterator<Item = [Corner; 2]> + '_ {
        self.rings.iter().flat_map(|ring| edges(ring))
    }

    /// In m², by the shoelace formula ½ Σ aᵢ × aᵢ₊₁. Holes run clockwise, and so count against it.
    pub fn area(&self) -> f64 {
        self.edges().map(|[a, b]| 0.5 * a.at.wedge_product(b.at)).sum()
    }

    /// The length of the walls that pass a test.
    pub fn wall_length(&self, test: impl Fn(Wall) -> bool) -> f64 {
        self.edges().filter(|[a, _]| test(a.wall)).map(|[a, b]| distance(a.at, b.at)).sum()
    }
}

/// A floor and its walls, ready to be solved.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) parts: Vec<Part>,
    pub(crate) frame: Frame,
    /// What its tables are to note for the host: the coordinate system, if it has one.
    pub(crate) note: Vec<u8>,
    /// How far the outline may lie from the one in the file, in metres.
    pub(crate) slack: f64,
    /// The side of a pixel in metres, or zero for a plan that was not a picture.
    pub(crate) pixel: f64,
}

impl Plan {
    /// Reads GeoJSON, a shapefile, a ROS map's YAML, a bare image or a CSV outline, told apart by content.
    ///
    /// # Errors
    /// If the file cannot be read, is over a limit, or describes no usable floor.
    pub fn read(path: &Path, options: &PlanOptions, report: Report) -> Result<Self> {
        Self::from_bytes(path, &files::read(path)?, options, report)
    }

    /// As [`read`](Self::read), for the bytes of the file at `path`.
    pub(crate) fn from_bytes(
        path: &Path,
        bytes: &[u8],
        options: &PlanOptions,
        report: Report,
    ) -> Result<Self> {
        let read = || outline::finish(draw(path, bytes, options, report)?, options, report);
        read().with_context(|| path.display().to_string())
    }

    pub(crate) fn from_geojson(text: &str, options: &PlanOptions, report: Report) -> Result<Self> {
        outline::finish(geojson::read(text, options, report)?.project(options, report)?, options, report)
    }

    /// A floor with one outline and no holes. Its corners are x, y in order, in metres unless the options
    /// give other units.
    ///
    /// # Errors
    /// If the outline crosses itself or has no area.
    pub fn from_outline(corners: &[[f64; 2]], options: &PlanOptions) -> Result<Self> {
        let raw = drawing::RawDrawing::of_ring(corners.iter().map(|&corner| corner.into()).collect());
        outline::finish(
            raw.project(
                &PlanOptions {
                    units: options.units.or(options.crs.is_none().then_some(Units::Metres)),
                    ..options.clone()
                },
                Report::SILENT,
            )?,
            options,
            Report::SILENT,
        )
    }

    /// The floor of a table, with Neumann walls. It is one part, however many floors it has.
    pub(crate) fn of_table(table: &Table<'_>) -> Self {
        let key = |point: Point2<f32>| [point.x, point.y].map(f32::to_bits);
        let mut next: BTreeMap<[u32; 2], Point2<f32>> =
            table.walls().map(|[from, to]| (key(from), to)).collect();
        let mut rings = Vec::new();
        while let Some((_, mut point)) = next.pop_first() {
            let corner =
                |point: Point2<f32>| Corner { at: xy(point.x.into(), point.y.into()), wall: Wall::Neumann };
            let mut ring = vec![corner(point)];
            while let Some(after) = next.remove(&key(point)) {
                ring.push(corner(after));
                point = after;
            }
            rings.push(ring);
        }
        Self {
            parts: vec![Part { rings }],
            frame: table.frame(),
            note: table.note().to_vec(),
            slack: table.slack().into(),
            pixel: 0.0,
        }
    }

    /// The floor's area in m².
    pub fn area(&self) -> f64 {
        self.parts.iter().map(Part::area).sum()
    }

    /// The number of vertices in the outline.
    pub(crate) fn vertices(&self) -> usize {
        self.parts.iter().flat_map(|part| &part.rings).map(Vec::len).sum()
    }
}

/// Picks the reader by the file's content.
fn draw(path: &Path, bytes: &[u8], options: &PlanOptions, report: Report) -> Result<Drawing> {
    let has_no_features = || {
        ensure!(
            options.select.is_empty() && options.obstacles.is_empty(),
            "--where and --obstacles are for GeoJSON and shapefiles"
        );
        Ok(())
    };
    if mask::is_image(bytes) {
        return has_no_features().and_then(|()| ros::read_bare(bytes, options, report));
    }
    if options.resolution.is_some() {
        report.note("--resolution is only for a bare image; this plan has its own scale");
    }
    if shapefile::is_shapefile(bytes) {
        return shapefile::read(path, bytes, options, report)?.project(options, report);
    }
    if let Some(kind) = text::binary_kind(bytes) {
        bail!("this is not a plan: it is {kind}");
    }
    let is_part_of_shapefile = path
        .extension()
        .is_some_and(|end| ["dbf", "prj", "cpg"].iter().any(|part| end.eq_ignore_ascii_case(part)));
    ensure!(!is_part_of_shapefile, "this is a part of a shapefile; give its .shp");
    let text = text::decode(bytes);
    ensure!(!text.trim().is_empty(), "the file is empty");
    if ros::is_map_yaml(&text) {
        has_no_features().and_then(|()| ros::read(path, &text, options, report))
    } else if text.trim_start().starts_with(['{', '[']) || text.contains("\"coordinates\"") {
        geojson::read(&text, options, report)?.project(options, report)
    } else {
        has_no_features().and_then(|()| corner_list::read(&text, options, report))
    }
}

/// How many floors a table has that nothing passes between. Each has one ring that runs anticlockwise.
pub(crate) fn separate_floors(table: &Table<'_>) -> usize {
    let rings = Plan::of_table(table).parts.into_iter().flat_map(|part| part.rings);
    rings.filter(|ring| edges(ring).map(|[a, b]| a.at.wedge_product(b.at)).sum::<f64>() > 0.0).count()
}
