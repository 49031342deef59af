//! Reads occupancy maps in the format of the ROS map server.

use super::drawing::{Drawing, RawDrawing};
use super::frame::Coordinates;
use super::mask::{Cell, Mask};
use super::walls::Marking;
use super::{PlanOptions, clean, trace};
use crate::files;
use crate::geometry::crs::Crs;
use crate::geometry::plane::{bounds, xy};
use crate::geometry::units::Units;
use crate::report::{Report, quoted};
use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use std::path::{Path, PathBuf};

/// The grey that the ROS map saver writes for unknown space.
const UNKNOWN_GREY: f64 = 205.0;

#[derive(Deserialize)]
#[serde(default)]
struct MapYaml {
    image: String,
    resolution: Option<Number>,
    origin: Option<Vec<Number>>,
    negate: Scalar,
    occupied_thresh: Number,
    free_thresh: Number,
    mode: String,
    /// Ours, and ignored by ROS.
    walls: Vec<WallLine>,
}

impl Default for MapYaml {
    fn default() -> Self {
        Self {
            image: String::new(),
            resolution: None,
            origin: None,
            negate: Scalar::Truth(false),
            occupied_thresh: Number(0.65),
            free_thresh: Number(0.196),
            mode: "trinary".to_owned(),
            walls: Vec::new(),
        }
    }
}

/// A number as yaml-cpp takes it: in quotes or not, and with C's spelling of NaN, which the map saver writes.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Scalar")]
struct Number(f64);

impl TryFrom<Scalar> for Number {
    type Error = String;

    fn try_from(scalar: Scalar) -> Result<Self, String> {
        match scalar {
            Scalar::Number(number) => Ok(Self(number)),
            Scalar::Text(text) => {
                let number =
                    text.trim().replace(".nan", "nan").replace(".NaN", "nan").replace("(ind)", "").parse();
                number.map(Self).map_err(|_| {
                    format!(
                        "{} is not a number; write one with a point for decimals, and no unit",
                        quoted(&text)
                    )
                })
            }
            Scalar::Truth(truth) => Err(format!("{truth} is not a number")),
        }
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "this must be one number or word")]
enum Scalar {
    Truth(bool),
    Number(f64),
    Text(String),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WallLine {
    kind: String,
    line: Vec<[f64; 2]>,
}

pub(super) fn is_map_yaml(text: &str) -> bool {
    let keys = text.split(['\n', ',', '{']).filter_map(|entry| entry.split_once(':'));
    let mut keys = keys.map(|(key, _)| key.trim().trim_matches(['"', '\'']));
    !text.contains("\"coordinates\"") && keys.any(|key| ["image", "free_thresh"].contains(&key))
}

pub(super) fn read(path: &Path, text: &str, options: &PlanOptions, report: Report) -> Result<Drawing> {
    // OpenCV's writer starts with a directive that is not YAML.
    let text = text.replacen("%YAML:1.0", "", 1);
    let file: MapYaml = serde_saphyr::from_str(&text).map_err(|error| anyhow!("{error}"))?;
    ensure!(!file.image.is_empty(), "it has no `image`; add a line such as `image: map.pgm`");
    ensure!(file.origin.is_some(), "it has no `origin`; add a line such as `origin: [0.0, 0.0, 0.0]`");
    let picture = find_picture(path, &file.image, report);
    let bytes = files::read(&picture).context("`image` is a path from the YAML file's folder")?;
    file.draw(&bytes, options, report)
}

pub(super) fn read_bare(bytes: &[u8], options: &PlanOptions, report: Report) -> Result<Drawing> {
    ensure!(
        options.resolution.is_some(),
        "a bare picture has no scale; give --resolution in metres per pixel, or pass the map's YAML file"
    );
    report.note("the origin is the picture's lower left corner; a ROS map's YAML file can give another");
    MapYaml { resolution: options.resolution.map(Number), ..MapYaml::default() }.draw(bytes, options, report)
}

/// A map saver often writes a path that holds only on the robot.
fn find_picture(yaml: &Path, image: &str, report: Report) -> PathBuf {
    let folder = yaml.parent().unwrap_or(Path::new(""));
    let named = folder.join(image);
    let beside = folder.join(image.rsplit(['/', '\\']).next().unwrap_or(image));
    if named.exists() || !beside.is_file() {
        return named;
    }
    report.note(format_args!("there is no {}; using {}", named.display(), beside.display()));
    beside
}

impl MapYaml {
    fn draw(&self, picture: &[u8], options: &PlanOptions, report: Report) -> Result<Drawing> {
        ensure!(
            options.units.is_none_or(|units| units == Units::Metres),
            "a picture's resolution is in metres; leave out --units"
        );
        ensure!(!options.lat_lon, "a picture has no latitudes; leave out --lat-lon");
        let crs: Option<Crs> = options.crs.as_deref().map(str::parse).transpose()?;
        ensure!(
            crs.as_ref().is_none_or(|crs| crs.unit() == Some(1.0)),
            "a picture's origin is in metres, and --crs must be too"
        );
        let Number(pixel) =
            self.resolution.context("it has no `resolution`; add a line such as `resolution: 0.05`")?;
        ensure!(
            (1e-6..=1e5).contains(&pixel),
            "the resolution is {pixel}; it must be metres per pixel, above zero"
        );
        let mut origin = self
            .origin
            .as_ref()
            .map_or(vec![0.0; 3], |numbers| numbers.iter().map(|number| number.0).collect());
        match origin.get_mut(2) {
            Some(yaw) if yaw.is_nan() => {
                *yaw = 0.0;
                report.warn("the origin's yaw is not a number, and is taken as 0");
            }
            Some(yaw) if yaw.abs() > 1e-4 => report.warn(format_args!(
                "the map is turned by its origin's yaw of {yaw}, as RViz shows it. AMCL and Nav2's costmaps ignore that yaw, so \
                 if the poses come from AMCL, set it to 0"
            )),
            _ => {}
        }
        let (origin, yaw) = match &origin[..] {
            numbers if !numbers.iter().all(|number| number.abs() < 1e9) => bail!("`origin` must be finite"),
            &[x, y] => (xy(x, y), 0.0),
            &[x, y, yaw] => (xy(x, y), yaw),
            _ => bail!("`origin` must be [x, y, yaw], with points and not commas for decimals"),
        };
        let mut mask = self.mask(picture, report)?;
        ensure!(
            mask.free_cells() > 0,
            "the picture has no free pixel; check `negate` and `free_thresh` (white is floor)"
        );
        if self.origin.is_none() && options.start.is_none() && mask.is_framed_by_floor() {
            report.warn("the picture has a white margin, which counts as floor; crop it, or give a point indoors as --start X,Y");
        }
        if !options.keep_all {
            clean::clean(&mut mask, pixel, report);
            ensure!(
                mask.free_cells() > 0,
                "cleaning left no floor; check `negate` and the resolution, or use --keep-all"
            );
        }
        let cells = mask.free_cells();
        ensure!(
            cells >= 16,
            "the floor is only {cells} pixels, which is too small; check `negate` and `free_thresh`"
        );
        let mut polygons = trace::trace(&mask)?;
        let (sin, cos) = yaw.sin_cos();
        for point in polygons.iter_mut().flatten().flatten() {
            *point = origin + xy(cos * point.x - sin * point.y, sin * point.x + cos * point.y) * pixel;
        }
        let coordinates = Coordinates { units: Units::Metres, crs };
        let frame = coordinates.frame(bounds(polygons.iter().flatten().flatten().copied()), report)?;
        let raw = RawDrawing { polygons, markings: self.markings()?, ..RawDrawing::default() };
        Ok(Drawing {
            crs: coordinates.crs,
            ..raw.into_frame(frame, Some(pixel * frame.metres_per_unit()[0]))
        })
    }

    fn negated(&self) -> Result<bool> {
        match &self.negate {
            Scalar::Truth(truth) => Ok(*truth),
            Scalar::Number(number) => Ok(*number != 0.0),
            Scalar::Text(text) => match text.trim().to_lowercase().as_str() {
                "0" | "false" => Ok(false),
                "1" | "true" => Ok(true),
                _ => bail!("`negate` is {}; it must be 0, 1, true or false", quoted(text)),
            },
        }
    }

    fn mask(&self, picture: &[u8], report: Report) -> Result<Mask> {
        let (free, occupied, negated) = (self.free_thresh.0, self.occupied_thresh.0, self.negated()?);
        ensure!(
            0.0 <= free && free <= occupied && occupied <= 1.0,
            "`free_thresh` is {free} and `occupied_thresh` is {occupied}; they must lie from 0 to 1, in that order"
        );
        // Whether pixels are percentages.
        let raw = match self.mode.to_lowercase().as_str() {
            "trinary" | "scale" => false,
            "raw" => true,
            _ => bail!("`mode` is {}; it must be trinary, scale or raw", quoted(&self.mode)),
        };
        let mut greys = 0_usize;
        let mask = Mask::decode(picture, |shade, opacity| {
            let darkness = if negated { shade } else { 255.0 - shade };
            // A raw pixel is a percentage, and anything over 100 is unknown.
            let occupancy = if raw { shade.round() / 100.0 } else { darkness / 255.0 };
            // As Nav2 has it, a pixel that is not wholly opaque is unknown.
            if opacity < 255.0 && !raw {
                Cell::Unknown
            } else if occupancy > occupied && occupancy <= 1.0 {
                Cell::Occupied
            } else if occupancy >= free && occupancy > 0.0 {
                Cell::Unknown
            } else if !raw && (255.0 - darkness).round() == UNKNOWN_GREY {
                greys += 1;
                Cell::Unknown
            } else {
                Cell::Free
            }
        })?;
        if greys > 0 {
            report.warn(format_args!(
                "free_thresh {free} would make floor of the unknown grey 205; treating those {greys} pixels as unknown"
            ));
        }
        Ok(mask)
    }

    fn markings(&self) -> Result<Vec<Marking>> {
        let marking = |(index, entry): (usize, &WallLine)| {
            let label = format!("entry {} of `walls`", index + 1);
            let wall = entry.kind.parse().map_err(|why| anyhow!("{label}: {why}"))?;
            ensure!(entry.line.iter().flatten().all(|number| number.abs() < 1e9), "{label} must be finite");
            Ok(Marking {
                line: entry.line.iter().map(|&point| point.into()).collect(),
                wall,
                label,
                is_line: true,
            })
        };
        self.walls.iter().enumerate().map(marking).collect()
    }
}
