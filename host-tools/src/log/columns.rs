//! The columns that are wanted of a log. [`super::header`] finds them in a file.

use super::number::Decimal;
use crate::geometry::space::Space;
use crate::geometry::units::Units;
use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

/// Which columns to read. Each is a name, or a number counted from 1.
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
    /// How many coordinates a position has, if not two.
    pub(crate) dimensions: Option<usize>,
    /// Whether positions are degrees, so that a `lon` column is preferred to an `x`.
    pub(crate) degrees: bool,
    /// Whether the times are read, so that a log without them is an error.
    pub(crate) needs_time: bool,
    /// Values that are taken to be blank if the file has no column for them.
    pub(crate) optional: Vec<String>,
    /// If it is set, the file may lack covariates, and these numbers stand in for them.
    pub(crate) covariate_references: Option<Vec<f32>>,
}

impl Columns {
    /// Sets the number and the kind of coordinates to those of a basis, and refuses units that contradict
    /// them.
    pub(crate) fn within(self, space: &Space) -> Result<Self> {
        let degrees = space.frame.is_degrees();
        ensure!(
            self.units.is_none_or(|units| degrees == (units == Units::Degrees)),
            "the table's plan is {}in degrees, and positions must be like it; leave out --units",
            if degrees { "" } else { "not " }
        );
        Ok(Self { degrees, dimensions: Some(space.dimensions), ..self })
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
        (0..self.dimensions.unwrap_or(2))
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
