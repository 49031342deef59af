//! Coordinate reference systems: what a plan's x and y mean on the Earth.

use crate::report::{brief, quoted};
use anyhow::{Context, Result, anyhow, ensure};
use drumhead::{Frame, Table};
use proj_core::{AreaOfInterest, AxisOrder, Coord, CrsDef, GeographicCrsDef, SelectionOptions, Transform};
use serde_json::{Value, json};
use std::str::FromStr;

/// In bytes. The longest WKT in the EPSG registry is under half of it.
const LONGEST_DEFINITION: usize = 8192;
const MOST_BRACKETS: usize = 200;
/// ESRI's names for some projections, and the usual ones.
const ESRI_NAMES: [(&str, &str); 2] = [
    (r#"PROJECTION["Gauss_Kruger"]"#, r#"PROJECTION["Transverse_Mercator"]"#),
    (r#"PROJECTION["Albers"]"#, r#"PROJECTION["Albers_Conic_Equal_Area"]"#),
];

/// Longitude and latitude, or a projected grid. Its x is always the easting, as in GeoJSON and shapefiles.
#[derive(Clone, Debug)]
pub(crate) struct Crs {
    /// `EPSG:N` where it has a code, and otherwise WKT or a PROJ string.
    definition: String,
    system: CrsDef,
}

impl FromStr for Crs {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        ensure!(
            text.len() <= LONGEST_DEFINITION && text.matches(['[', '(', '{']).count() <= MOST_BRACKETS,
            "the coordinate system is over the limit of {LONGEST_DEFINITION} bytes or {MOST_BRACKETS} brackets"
        );
        let text = text.trim();
        // A URN or a URL would mean the authority's order of axes, which files do not follow.
        let code = text.rsplit([':', '/', '#']).next().and_then(|code| code.parse::<u32>().ok());
        let code = code.filter(|_| text.to_uppercase().contains("EPSG") && !text.contains(['[', '+']));
        let respelt =
            || ESRI_NAMES.iter().fold(text.to_owned(), |text, (esri, usual)| text.replace(esri, usual));
        let definition = code.map_or_else(respelt, |code| format!("EPSG:{code}"));
        let parsed = proj_wkt::parse_crs(&definition).ok();
        let definition = parsed
            .is_none()
            .then(|| code_named_in(text))
            .flatten()
            .map_or(definition, |code| format!("EPSG:{code}"));
        let system = parsed
            .or_else(|| proj_wkt::parse_crs(&definition).ok())
            .and_then(|system| system.horizontal_crs());
        let system =
            system.filter(|system| system.is_geographic() || system.is_projected()).with_context(|| {
                format!("{} is not a coordinate system that is known here, such as EPSG:32635", quoted(text))
            })?;
        let is_code = !definition.contains(['[', '+', '{']) && system.epsg() > 0;
        Ok(Self { definition: if is_code { format!("EPSG:{}", system.epsg()) } else { definition }, system })
    }
}

/// The code of the grid whose name some WKT has, but for its punctuation. ESRI's WKT has no codes, and has its own names
/// for some projections.
fn code_named_in(wkt: &str) -> Option<u32> {
    let key = |name: &str| {
        name.to_lowercase()
            .replace("_1984", "84")
            .replace("_1983", "83")
            .replace(|c: char| !c.is_alphanumeric() && c != '+', "")
    };
    let wanted = key(wkt.strip_prefix("PROJCS[")?.split('"').nth(1)?);
    (2000..33_000).find(|&code| {
        proj_core::lookup_epsg(code).is_some_and(|system| !wanted.is_empty() && key(system.name()) == wanted)
    })
}

impl std::fmt::Display for Crs {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (self.epsg(), self.system.name()) {
            (Some(code), _) => write!(f, "EPSG:{code}"),
            // WKT starts with its name.
            (None, "") => f.write_str(&quoted(self.definition.split('"').nth(1).unwrap_or(&self.definition))),
            (None, name) => f.write_str(&quoted(name)),
        }
    }
}

impl Crs {
    /// That of GPS, and of GeoJSON by default.
    pub fn wgs84() -> Result<Self> {
        "EPSG:4326".parse()
    }

    /// The one that a table was made with, if its plan had one.
    pub fn of_table(table: &Table<'_>) -> Option<Self> {
        serde_json::from_slice::<Value>(table.note()).ok()?["crs"].as_str()?.parse().ok()
    }

    /// The note that [`of_table`](Self::of_table) reads.
    pub fn note(&self) -> Vec<u8> {
        json!({ "crs": self.definition }).to_string().into_bytes()
    }

    pub fn definition(&self) -> &str {
        &self.definition
    }

    pub fn epsg(&self) -> Option<u32> {
        Some(self.system.epsg()).filter(|&code| code > 0)
    }

    pub fn wkt(&self) -> Result<String> {
        if self.definition.starts_with("PROJCS") || self.definition.starts_with("GEOGCS") {
            return Ok(self.definition.clone());
        }
        Ok(proj_wkt::to_wkt(&self.system.clone().with_axis_order(AxisOrder::EastNorth))?)
    }

    /// The metres in a projected grid's unit. It is `None` for degrees.
    pub fn unit(&self) -> Option<f64> {
        Some(self.system.as_projected()?.linear_unit_to_meter())
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        self.definition == other.definition || self.system.semantically_equivalent(&other.system)
    }

    /// For a projected grid, the metres east and north that a step of one unit along x covers on the ground at a
    /// point, and then those of a step along y.
    pub fn ground_steps(&self, at: [f64; 2]) -> Result<[[f64; 2]; 2]> {
        let grid = self.system.clone().with_axis_order(AxisOrder::EastNorth);
        let base = grid.base_geographic_crs_epsg().and_then(proj_core::lookup_epsg);
        let base =
            base.unwrap_or_else(|| CrsDef::Geographic(GeographicCrsDef::new(0, grid.datum().clone(), "")));
        let inverse = Transform::from_crs_defs(&grid, &base)?;
        let degrees = |[x, y]: [f64; 2]| inverse.convert((at[0] + x, at[1] + y)).map(<[f64; 2]>::from);
        let ground = Frame::degrees(degrees([0.0; 2])?);
        let step = |step| anyhow::Ok(ground.to_local(degrees(step)?).coords.map(f64::from).into());
        Ok([step([1.0, 0.0])?, step([0.0, 1.0])?])
    }

    /// Swaps a pair if the definition has the northing first.
    fn in_own_order(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        if self.system.axis_order() == Some(AxisOrder::NorthEast) { [y, x] } else { [x, y] }
    }
}

/// Converts points from one system to another.
pub(crate) struct Reprojection {
    systems: [Crs; 2],
    transform: Transform,
}

impl Reprojection {
    /// Takes the best shift of datum that is known `near` a point of the second system, and that needs no grid file.
    pub fn new(from: &Crs, to: &Crs, near: [f64; 2]) -> Result<Self> {
        let [x, y] = to.in_own_order(near);
        let options = SelectionOptions::new()
            .with_area_of_interest(AreaOfInterest::target_crs_point(Coord::new(x, y)))
            .with_wgs84_pivot();
        let transform = proj_wkt::transform_from_crs_strings_horizontal_with_selection_options(
            &from.definition,
            &to.definition,
            options,
        );
        let transform = transform.map_err(|why| {
            anyhow!("there is no way from {from} to {to} ({why}); give the positions in the plan's own coordinates")
        })?;
        Ok(Self { systems: [from.clone(), to.clone()], transform })
    }

    pub fn convert(&self, point: [f64; 2]) -> Option<[f64; 2]> {
        let [from, to] = &self.systems;
        let converted = self.transform.convert(<(f64, f64)>::from(from.in_own_order(point))).ok()?;
        Some(to.in_own_order(converted.into()))
    }
}

impl std::fmt::Display for Reprojection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "from {} to {}", self.systems[0], self.systems[1])?;
        match self.transform.selected_operation().accuracy.filter(|accuracy| accuracy.meters > 0.0) {
            Some(accuracy) => {
                write!(f, ", with a shift of datum that is good to {} m", brief(accuracy.meters))
            }
            None => Ok(()),
        }
    }
}
