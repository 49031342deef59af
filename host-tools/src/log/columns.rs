//! The columns that are wanted of a log. Each kind of log finds them in its own way.

use super::{DateOrder, Decimal, Log, TimeUnit};
use crate::geometry::crs::Crs;
use crate::geometry::space::Space;
use crate::geometry::units::Units;
use crate::report::Report;
use anyhow::{Result, ensure};
use drumhead::Basis;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::Arc;

/// Which columns to read. Each is a name, or a number counted from 1. In a bag it is a topic and a field, as in
/// `/imu/mag.magnetic_field.x`.
///
/// Start from `Columns::default()` and set the fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Columns {
    /// The x or longitude. `None` looks for the usual names.
    pub x: Option<String>,
    /// The y or latitude. `None` looks for the usual names.
    pub y: Option<String>,
    /// The z, of a basis with three coordinates. `None` looks for the usual names.
    pub z: Option<String>,
    /// Every coordinate in order, in place of those three. Empty looks for x1, x2 and so on where there are more.
    pub inputs: Vec<String>,
    /// The time, which is read only where it matters. `None` looks for the usual names.
    pub time: Option<String>,
    /// The unit of times that are numbers. `None` takes the heading's, or infers it where that is clear.
    pub time_unit: Option<TimeUnit>,
    /// The order of the numbers in dates. `None` infers it where that is clear.
    pub date_order: Option<DateOrder>,
    /// Where the positions are, if they are logged apart from the values: a file, a topic, or two of a bag's tf frames as in
    /// `map:base_link`.
    pub pose: Option<String>,
    /// The longest time between two poses, in seconds, across which they are interpolated. `None` suits their rate.
    pub max_gap: Option<f64>,
    /// The projected grid that x and y are in, as in `EPSG:32635`, if the table does not say or they are in another.
    pub crs: Option<String>,
    /// Numbers or words that stand for no value.
    pub missing: Vec<String>,
    /// The values, one for each channel.
    pub values: Vec<String>,
    /// What else the values depend on.
    pub covariates: CovariateColumns,
    /// Each row's own noise: see [`Reading::with_noise`](drumhead::Reading::with_noise).
    pub noise: Option<String>,
    /// How unsure each position is, in metres.
    pub position_sd: Option<String>,
    /// The exposure of counts. `None` takes a column of that name if there is one.
    pub exposure: Option<String>,
    /// The units of positions whose headings give none. `None` is the plan's: metres or degrees.
    pub units: Option<Units>,
    /// The decimal mark. `None` infers it where that is clear.
    pub decimal: Option<Decimal>,
    /// Which of the values is a yaw, and so is turned into radians if its heading says degrees.
    pub(crate) yaw: Option<String>,
    /// That of the basis. With none, positions are two plain numbers.
    pub(crate) space: Option<Space>,
    pub(crate) table_crs: Option<Crs>,
    /// The log that `pose` names, if it names one.
    pub(crate) pose_log: Option<Arc<Log>>,
    /// Whether the positions are odometry, so that each makes a row, with a reading or without.
    pub(crate) is_odometry: bool,
    /// Whether each row stands for itself, and nothing is joined to it.
    pub(crate) is_row_for_row: bool,
    /// Whether the times are compared with those of other logs.
    pub(crate) has_other_logs: bool,
    /// Numbers that are read where the log has them, in full precision.
    pub(crate) extras: Vec<String>,
    /// Whether the times are read, so that a log without them is an error.
    pub(crate) needs_time: bool,
    /// Where to say how they are read, if all else has been said of the log already.
    pub(crate) clock_report: Option<Report>,
    /// Values that are taken to be blank if the file has no column for them.
    pub(crate) optional: Vec<String>,
    /// If it is set, the file may lack covariates, and these numbers stand in for them.
    pub(crate) covariate_references: Option<Vec<f32>>,
}

impl Columns {
    /// Sets the number and the kind of coordinates to those of a basis, and refuses units that contradict them.
    pub(crate) fn within(self, basis: &impl Basis) -> Result<Self> {
        let (space, table_crs) = (Space::of(basis), basis.floor().and_then(Crs::of_table));
        let (degrees, has_crs) = (space.frame.is_degrees(), table_crs.is_some() || self.crs.is_some());
        ensure!(
            has_crs || self.units.is_none_or(|units| degrees == (units == Units::Degrees)),
            "the table's plan is {}in degrees, and positions must be like it; leave out --units, or name the projected grid with --crs",
            if degrees { "" } else { "not " }
        );
        Self { space: Some(space), table_crs, ..self }.with_pose_log()
    }

    /// Opens the file that `pose` names, if it names one.
    pub(crate) fn with_pose_log(mut self) -> Result<Self> {
        ensure!(self.max_gap.is_none_or(|seconds| seconds >= 0.0), "--max-gap must be zero or more seconds");
        if let Some(path) = self.pose.as_deref().map(Path::new).filter(|_| self.pose_log.is_none()) {
            self.pose_log = Log::is_at(path).then(|| Log::open(path).map(Arc::new)).transpose()?;
        }
        Ok(Self { has_other_logs: self.has_other_logs || self.pose_log.is_some(), ..self })
    }

    /// `pose`, unless it is a file.
    pub(super) fn pose_topic(&self) -> Option<&str> {
        self.pose.as_deref().filter(|_| self.pose_log.is_none())
    }

    pub(super) fn dimensions(&self) -> usize {
        self.space.as_ref().map_or(2, |space| space.dimensions)
    }

    /// Whether the plan is in degrees.
    pub(super) fn is_degrees(&self) -> bool {
        self.space.as_ref().is_some_and(|space| space.frame.is_degrees())
    }

    pub(super) fn missing_numbers(&self) -> Vec<f32> {
        self.missing.iter().filter_map(|word| word.trim().replace('\u{2212}', "-").parse().ok()).collect()
    }

    /// The flag that asked for one of the values.
    pub(super) fn flag_of(&self, value: &String) -> &'static str {
        let flags = [
            (&self.noise, "--noise-column"),
            (&self.position_sd, "--position-sd-column"),
            (&self.exposure, "--exposure"),
            (&self.yaw, "--yaw"),
        ];
        let usual = match self.values.iter().position(|other| other == value) {
            _ if self.covariates.others.contains(value) => "--covariate",
            Some(0..3) if self.covariates.is_magnetometer => "--magnetometer",
            _ => "--value",
        };
        flags.into_iter().find(|(asked, _)| asked.as_ref() == Some(value)).map_or(usual, |(_, flag)| flag)
    }

    /// For each coordinate, the column that was asked for, if any was.
    pub(super) fn axes(&self) -> Vec<Option<&String>> {
        let named = [&self.x, &self.y, &self.z].map(Option::as_ref);
        (0..self.dimensions())
            .map(|axis| self.inputs.get(axis).or(*named.get(axis).unwrap_or(&None)))
            .collect()
    }
}

/// The columns on which the values depend linearly: see [`drumhead::Covariate`].
///
/// Start from `CovariateColumns::default()` and set the fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CovariateColumns {
    /// The robot's yaw, in radians unless its heading says degrees. Its cosine and sine are the first two covariates.
    pub yaw: Option<String>,
    /// Whether the first two values are a vector ahead and to the left, which the yaw turns into the plan's frame.
    pub is_magnetometer: bool,
    /// The other covariates.
    pub others: Vec<String>,
}

impl CovariateColumns {
    pub(crate) fn is_empty(&self) -> bool {
        self.yaw.is_none() && self.others.is_empty()
    }

    /// A name for each covariate.
    pub(crate) fn names(&self) -> Vec<String> {
        let heading = self.yaw.iter().flat_map(|yaw| [format!("cos({yaw})"), format!("sin({yaw})")]);
        heading.chain(self.others.iter().cloned()).collect()
    }

    /// How many of the covariates are made from the yaw.
    pub(crate) fn heading_count(&self) -> usize {
        if self.yaw.is_some() { 2 } else { 0 }
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = &String> {
        self.yaw.iter().chain(&self.others)
    }
}

impl Columns {
    /// Asks for the covariates' columns too, as the last of the values.
    pub(crate) fn with_covariates_as_values(mut self) -> Self {
        self.values.extend(self.covariates.columns().cloned());
        if self.covariate_references.is_some() {
            self.optional.extend(self.covariates.columns().cloned());
        }
        Self { yaw: self.covariates.yaw.clone().or(self.yaw), ..self }
    }
}
