//! From the positions that a log has to the plan's own coordinates.

use super::Columns;
use super::record::Record;
use crate::geometry::crs::{Crs, Reprojection};
use crate::geometry::space::Extent;
use crate::geometry::units::Units;
use crate::report::Report;
use anyhow::{Result, ensure};

/// A point is near the floor within so many of the floor's widths, and so many metres more.
const NEAR: (f64, f64) = (1.0, 1000.0);

/// The ways in which receivers write an angle.
#[derive(Clone, Copy, PartialEq)]
enum Notation {
    Degrees,
    /// A whole number of 10⁻ⁿ degrees. u-blox, MAVLink and PX4 have n = 7.
    Scaled(i32),
    /// NMEA 0183's ddmm.mmmm.
    DegreesAndMinutes,
}

impl Notation {
    const ALL: [Self; 4] = [Self::Degrees, Self::Scaled(7), Self::Scaled(6), Self::DegreesAndMinutes];

    fn degrees(self, number: f64) -> f64 {
        match self {
            Self::Degrees => number,
            Self::Scaled(digits) => number / 10_f64.powi(digits),
            Self::DegreesAndMinutes => (number / 100.0).trunc() + number % 100.0 / 60.0,
        }
    }
}

pub(super) struct PositionReader {
    /// What each coordinate is multiplied by, for its units.
    scales: Vec<f64>,
    reprojection: Option<Reprojection>,
    /// For longitudes and latitudes on a plan that has a place on the Earth, the notations that they may yet be in.
    notations: Vec<Notation>,
    /// The box around the floor and its surroundings, in the plan's coordinates.
    near: Extent,
    is_plan_in_degrees: bool,
    /// Whether 0,0 can only mean that a GPS had no fix.
    is_zero_blank: bool,
    missing: Vec<f32>,
    report: Report,
}

impl PositionReader {
    /// `units` are those that each coordinate's heading gives.
    pub fn new(
        wanted: &Columns,
        units: &[Option<Units>],
        names_degrees: bool,
        report: Report,
    ) -> Result<Self> {
        let is_plan_in_degrees = wanted.is_degrees();
        let (log_crs, plan_crs) = systems(wanted, names_degrees || wanted.units == Some(Units::Degrees))?;
        let is_in_degrees = log_crs.as_ref().map_or(is_plan_in_degrees, |crs| crs.unit().is_none());
        let grid_unit = log_crs.as_ref().or(plan_crs.as_ref()).and_then(Crs::unit).unwrap_or(1.0);
        let scale = |(axis, units): (usize, &Option<Units>)| {
            let Some(units) = units.or(wanted.units).filter(|&units| units != Units::Degrees) else {
                return 1.0;
            };
            let scale = units.scale() / if axis < 2 { grid_unit } else { 1.0 };
            // "Feet" are the grid's own, whether those are international or US survey feet.
            if (scale - 1.0).abs() < 1e-5 { 1.0 } else { scale }
        };
        let (mut near, mut reprojection, mut is_zero_blank) = (Extent::empty(0), None, false);
        if let Some(space) = wanted.space.as_ref().filter(|space| space.dimensions >= 2) {
            let [x, y] = [0, 1].map(|axis| space.extent.0[axis]);
            let margin = NEAR.0 * space.extent.width() + NEAR.1 / space.frame.metres_per_unit()[1];
            near = Extent([x, y].map(|[low, high]| [low - margin, high + margin]).to_vec());
            let is_zero_within = (x[0]..=x[1]).contains(&0.0) && (y[0]..=y[1]).contains(&0.0);
            is_zero_blank = !is_zero_within && (is_in_degrees || space.frame.origin() != [0.0; 2]);
            if let Some(crs) = plan_crs.as_ref().filter(|_| wanted.table_crs.is_none() && !is_plan_in_degrees)
            {
                let [east, north] = crs.ground_steps([x[0], y[0]]).map_or([1.0, 0.0], |steps| steps[0]);
                if (east.hypot(north) - 1.0).abs() > 0.01 {
                    report.warn(format_args!(
                        "a unit of {crs} is {:.3} m on the ground here, and the table takes it for a metre; make the table \
                         again with that coordinate system",
                        east.hypot(north)
                    ));
                }
            }
            if let (Some(from), Some(to)) = (&log_crs, &plan_crs) {
                let made = Reprojection::new(from, to, [0.5 * (x[0] + x[1]), 0.5 * (y[0] + y[1])])?;
                report.note(format_args!("converting the positions {made}"));
                reprojection = Some(made);
            }
        }
        Ok(Self {
            scales: units.iter().enumerate().map(scale).collect(),
            reprojection,
            notations: if is_in_degrees { Notation::ALL.to_vec() } else { Vec::new() },
            near,
            is_plan_in_degrees,
            is_zero_blank,
            missing: wanted.missing_numbers(),
            report,
        })
    }

    /// Converts a record's coordinates, or blanks them all if they mean nothing.
    pub fn convert(&mut self, record: &mut Record) {
        let coordinates = &mut record.numbers[..self.scales.len()];
        let are_all =
            |number: f32| coordinates.iter().take(2).all(|at| at.is_some_and(|at| at as f32 == number));
        record.lacks_fix |= self.is_zero_blank && are_all(0.0);
        let is_declared =
            coordinates.len() >= 2 && self.missing.iter().any(|&number| number != 0.0 && are_all(number));
        if record.lacks_fix || is_declared {
            return coordinates.fill(None);
        }
        coordinates.iter_mut().flatten().zip(&self.scales).for_each(|(at, scale)| *at *= scale);
        if let [Some(x), Some(y), ..] = coordinates {
            if self.notations.len() > 1 {
                self.settle_notation([*x, *y]);
            }
            let notation = self.notations.first().copied().unwrap_or(Notation::Degrees);
            // What cannot be projected is left as it is, far off the floor.
            [*x, *y] = self.in_plan([*x, *y], notation).unwrap_or([*x, *y]);
        }
    }

    /// The notations differ by orders of magnitude, so the first point that comes near the floor in one settles it.
    fn settle_notation(&mut self, point: [f64; 2]) {
        let is_near = |&notation: &Notation| {
            let Some([x, y]) = self.in_plan(point, notation) else { return false };
            let turns: &[f64] = if self.is_plan_in_degrees { &[0.0, 360.0, -360.0] } else { &[0.0] };
            let is_within = |point: [f64; 2]| {
                self.near.0.iter().zip(point).all(|(&[low, high], at)| (low..=high).contains(&at))
            };
            turns.iter().any(|turn| is_within([x + turn, y]))
        };
        let Some(notation) = self.notations.iter().copied().find(is_near) else { return };
        self.notations = vec![notation];
        match notation {
            Notation::Degrees => {}
            Notation::Scaled(digits) => {
                self.report.note(format_args!("reading the positions as degrees × 1e{digits}"))
            }
            Notation::DegreesAndMinutes => {
                self.report.note("reading the positions as degrees and minutes, ddmm.mmmm")
            }
        }
    }

    fn in_plan(&self, point: [f64; 2], notation: Notation) -> Option<[f64; 2]> {
        let point = point.map(|at| notation.degrees(at));
        self.reprojection.as_ref().map_or(Some(point), |reprojection| reprojection.convert(point))
    }
}

/// The system of a log's positions if it is not the plan's, and the plan's if that is known.
fn systems(wanted: &Columns, is_log_in_degrees: bool) -> Result<(Option<Crs>, Option<Crs>)> {
    let given: Option<Crs> = wanted.crs.as_deref().map(str::parse).transpose()?;
    let is_given_a_grid = given.as_ref().is_some_and(|crs| crs.unit().is_some());
    let plan = match (&wanted.table_crs, &given) {
        (Some(crs), _) => Some(crs.clone()),
        (None, Some(_)) if wanted.is_degrees() => Some(Crs::wgs84()?),
        (None, Some(crs)) => {
            ensure!(
                is_given_a_grid,
                "the table is not in degrees, so --crs must name its projected grid, and {crs} is none"
            );
            given.clone()
        }
        (None, None) => return Ok((None, None)),
    };
    let is_plan = |crs: &Crs| plan.as_ref().is_some_and(|plan| plan.is_same_as(crs));
    let log = match given {
        Some(crs) if is_given_a_grid && is_log_in_degrees => {
            ensure!(is_plan(&crs), "the log is in degrees, and the table is not in {crs}; leave out --crs");
            Some(Crs::wgs84()?)
        }
        None if is_log_in_degrees => Some(Crs::wgs84()?),
        given => given,
    };
    Ok((log.filter(|crs| !is_plan(crs)), plan))
}
