//! Decides what an outline's coordinates are, and where its local origin is.

use super::PlanOptions;
use crate::geometry::crs::Crs;
use crate::geometry::plane::Xy;
use crate::geometry::units::Units;
use crate::report::{Report, brief};
use anyhow::{Result, bail, ensure};
use drumhead::Frame;

/// A grid whose scale on the ground is within this of its unit is taken at its word, as surveyors do. UTM's is within 0.001.
const TRUE_TO_SCALE: f64 = 0.005;
/// A flat frame that stretches lengths by more than this gets a warning.
const MOST_DISTORTION: f64 = 0.05;
/// In degrees. Few floors are wider.
const WIDEST_SITE: f64 = 0.2;

/// What a file says of its coordinates.
#[derive(Default)]
pub(super) struct Declared {
    /// The name or the definition of a coordinate system.
    pub crs: Option<String>,
    pub units: Option<Units>,
    /// A feature's `units` property, and whether that feature has other numbers that it could be about.
    pub attribute: Option<(Units, bool)>,
}

/// What an outline's coordinates are.
pub(super) struct Coordinates {
    /// Lengths in these are turned into metres. With a projected grid they are left as they are.
    pub units: Units,
    pub crs: Option<Crs>,
}

impl Declared {
    /// What a loose name for some units, or for a coordinate system, says about them.
    pub fn units_named_by(name: &str) -> Option<Units> {
        let name = name.to_lowercase();
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        Units::from_name(&name)
            .or(has(&["foot", "feet", "ftus"]).then_some(Units::Feet))
            .or(has(&["metre", "meter", "utm"]).then_some(Units::Metres))
            .or(has(&["degree", "lon/lat", "crs84", "4326", "wgs84", "wgs 84"]).then_some(Units::Degrees))
    }

    /// Those of an outline with these bounds. The options come first, then the file's coordinate system, then its units.
    pub fn settle(&self, bounds: [Xy; 2], options: &PlanOptions, report: Report) -> Result<Coordinates> {
        let crs = match (&options.crs, &self.crs) {
            (Some(given), _) => Some(given.parse::<Crs>()?),
            (None, Some(name)) => self.known_crs(name, bounds, options, report),
            (None, None) => None,
        };
        let units_of = |crs: &Crs| if crs.unit().is_some() { Units::Metres } else { Units::Degrees };
        let agrees =
            |units: Units, crs: &Crs| units == units_of(crs) && crs.unit().is_none_or(|unit| unit == 1.0);
        match (crs, options.units) {
            (Some(crs), Some(units)) if !agrees(units, &crs) => {
                ensure!(options.crs.is_none(), "{crs} has its own units; leave out --units");
                report.note(format_args!(
                    "taking the plan to be in {}, and not in the {crs} that the file names",
                    units.name()
                ));
                Ok(Coordinates { units, crs: None })
            }
            (Some(crs), _) => {
                let is_contrary = |units: &Units| {
                    crs.unit()
                        .map_or(*units != Units::Degrees, |unit| (units.scale() / unit - 1.0).abs() > 1e-5)
                };
                if let Some(units) = self
                    .units
                    .filter(is_contrary)
                    .filter(|_| options.units.is_none() && options.crs.is_none())
                {
                    bail!(
                        "it says that it is in {}, and that it is in {crs}, which is not; say which with --units or --crs",
                        units.name()
                    );
                }
                report.note(format_args!("taking the plan to be in {crs}"));
                Ok(Coordinates { units: units_of(&crs), crs: Some(crs) })
            }
            (None, Some(units)) => Ok(Coordinates { units, crs: None }),
            (None, None) => Ok(Coordinates { units: self.likely_units(bounds, report)?, crs: None }),
        }
    }

    fn known_crs(&self, name: &str, bounds: [Xy; 2], options: &PlanOptions, report: Report) -> Option<Crs> {
        let is_formal = name.contains([':', '[', '{', '+']) && !name.starts_with("LOCAL_CS");
        match name.parse::<Crs>() {
            // Programs label a drawing in metres as WGS 84 by default.
            Ok(crs) => Some(crs)
                .filter(|crs| crs.unit().is_some() || (could_be_degrees(bounds) && self.units.is_none())),
            Err(why) if is_formal && options.units.is_none() => {
                report.warn(format_args!("{why}, so the plan's scale on the ground is not checked; give its code with --crs, or its --units"));
                None
            }
            Err(_) => None,
        }
    }

    fn likely_units(&self, bounds: [Xy; 2], report: Report) -> Result<Units> {
        let declared = self.units.or_else(|| Self::units_named_by(self.crs.as_deref()?));
        let attribute = self.attribute.filter(|_| declared.is_none());
        // An attribute may give the unit of a depth or a height, and cannot turn a site in degrees into a speck.
        let believed = attribute.filter(|&(units, has_numbers)| {
            units == Units::Degrees || (!is_site(bounds) && (!has_numbers || units == Units::Metres))
        });
        let declared = declared
            .or(believed.map(|(units, _)| units))
            .filter(|&units| units != Units::Degrees || could_be_degrees(bounds));
        let (units, why) = declared.map_or_else(|| infer(bounds), |units| Ok((units, "the file says so")))?;
        report.note(format_args!(
            "taking the plan to be in {}, as {why} (--units overrides this)",
            units.name()
        ));
        match attribute.map(|(units, _)| units).filter(|units| ![Units::Metres, Units::Degrees].contains(units)) {
            Some(own) if own == units => {
                report.warn(format_args!("only a feature's property says that the plan is in {}; if that is about something else, give --units", own.name()));
            }
            Some(own) if units != Units::Degrees => report.warn(format_args!(
                "a feature's \"units\" are taken to be about its other properties; if the plan itself is in {0}, give --units {0}",
                own.name()
            )),
            _ => {}
        }
        // Few buildings are so large, and a projected grid's numbers are far from its origin.
        if declared.is_none()
            && extent(bounds) >= 250.0
            && bounds[0].x.abs().max(bounds[0].y.abs()) <= extent(bounds)
        {
            report.warn(format_args!(
                "the plan is {} m across; if it is not, give --units centimetres or --units millimetres",
                brief(extent(bounds))
            ));
        }
        Ok(units)
    }
}

fn could_be_degrees([low, high]: [Xy; 2]) -> bool {
    low.x >= -180.0 && high.x <= 360.0 && low.y >= -90.0 && high.y <= 90.0
}

fn extent([low, high]: [Xy; 2]) -> f64 {
    (high.x - low.x).max(high.y - low.y)
}

fn is_at_origin(bounds @ [low, high]: [Xy; 2]) -> bool {
    low.x.max(-high.x).max(low.y).max(-high.y) <= extent(bounds)
}

/// Whether it is as small, and as far from its origin, as a site in degrees.
fn is_site(bounds: [Xy; 2]) -> bool {
    could_be_degrees(bounds) && !is_at_origin(bounds) && extent(bounds) < WIDEST_SITE
}

fn is_site_if_swapped(bounds: [Xy; 2]) -> bool {
    is_site(bounds.map(|corner| Xy { x: corner.y, y: corner.x }))
}

const SWAPPED: &str =
    "its y is too large for a latitude; if its corners are latitude and then longitude, give --lat-lon";

/// The likeliest units, and the reason for a message.
fn infer(bounds @ [low, high]: [Xy; 2]) -> Result<(Units, &'static str)> {
    Ok(if is_site(bounds) {
        (Units::Degrees, "it is tiny and far from its origin")
    } else if is_site_if_swapped(bounds) {
        bail!(
            "the plan is only {} across, but {SWAPPED}. If it is in metres, give --units metres",
            brief(extent(bounds))
        )
    } else if !could_be_degrees(bounds) {
        (Units::Metres, "its numbers are too large for degrees")
    } else if is_at_origin(bounds) {
        (Units::Metres, "it lies at its origin")
    } else {
        bail!(
            "x runs from {} to {} and y from {} to {}, which could be metres or degrees; \
             say which with --units metres or --units degrees",
            brief(low.x),
            brief(high.x),
            brief(low.y),
            brief(high.y)
        )
    })
}

impl Coordinates {
    /// The frame of an outline with these bounds, which are in metres, in degrees or in the grid's units.
    pub fn frame(&self, bounds: [Xy; 2], report: Report) -> Result<Frame> {
        match self.crs.as_ref().and_then(|crs| Some((crs, crs.unit()?))) {
            Some((crs, unit)) => Ok(grid_frame(bounds, crs, unit, report)),
            None if self.units == Units::Degrees => geographic_frame(bounds, report),
            None => Ok(metric_frame(bounds)),
        }
    }
}

fn geographic_frame(bounds @ [low, high]: [Xy; 2], report: Report) -> Result<Frame> {
    ensure!(could_be_degrees(bounds) || !is_site_if_swapped(bounds), SWAPPED);
    ensure!(
        could_be_degrees(bounds),
        "the coordinates cannot be longitude and latitude, in that order; use --units metres"
    );
    ensure!(
        high.x - low.x < 180.0,
        "the plan spans over 180° of longitude; if it crosses the date line, write longitudes from 0 to 360"
    );
    let centre = (low + high) / 2.0;
    // The projection scales longitudes by the cosine of the middle latitude, which is wrong at the others.
    warn_of_distortion(
        centre.y.to_radians().cos() / low.y.abs().max(high.y.abs()).to_radians().cos() - 1.0,
        report,
    );
    Ok(Frame::degrees(centre.into()))
}

/// The grid's own frame, scaled so that it is true on the ground at the plan's middle.
fn grid_frame(bounds @ [low, high]: [Xy; 2], crs: &Crs, unit: f64, report: Report) -> Frame {
    let origin = metric_frame(bounds).origin();
    let steps = [(low + high) / 2.0, low, high].map(|at| crs.ground_steps(at.into()));
    // A drawing at the grid's origin has only borrowed the grid for its unit.
    let ([Ok(middle), Ok(first), Ok(last)], false) = (steps, is_at_origin(bounds) && extent(bounds) < 1e4)
    else {
        if !is_at_origin(bounds) {
            report.warn(format_args!(
                "the plan lies outside {crs}, so its scale on the ground is not checked; check --crs"
            ));
        }
        return Frame::grid(origin, [unit; 2]);
    };
    let lengths = |steps: [[f64; 2]; 2]| steps.map(|[east, north]| east.hypot(north));
    let scales = lengths(middle);
    let shear = (middle[0][0] * middle[1][0] + middle[0][1] * middle[1][1]) / (scales[0] * scales[1]);
    let changes = [first, last]
        .into_iter()
        .flat_map(|corner| [0, 1].map(|axis| (lengths(corner)[axis] / scales[axis] - 1.0).abs()));
    warn_of_distortion(changes.fold(0.5 * shear.abs(), f64::max), report);
    let is_true = scales.iter().all(|scale| (scale / unit - 1.0).abs() <= TRUE_TO_SCALE);
    Frame::grid(origin, if is_true { [unit; 2] } else { scales })
}

fn warn_of_distortion(share: f64, report: Report) {
    if share > MOST_DISTORTION {
        report.warn(format_args!("the plan is so large, or its projection so skewed, that flattening it stretches lengths by up to {:.0}%", 100.0 * share));
    }
}

/// The plan's own frame, unless the plan lies so far from its origin that an `f32` would lose its detail. The
/// origin is then its lower left corner, in whole units.
fn metric_frame(bounds: [Xy; 2]) -> Frame {
    let [low, high] = bounds;
    let farthest = [low.x, low.y, high.x, high.y].into_iter().fold(0.0, |most, c| c.abs().max(most));
    let far = farthest > 4.0 * extent(bounds) && farthest > (200.0 * extent(bounds)).min(2000.0);
    Frame::metres(if far { [low.x.floor(), low.y.floor()] } else { [0.0; 2] })
}
