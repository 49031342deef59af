//! The flags that say how to read a file of rows.

use crate::geometry::units::Units;
use crate::log::{Columns, DateOrder, Decimal, TimeUnit};
use std::path::Path;

/// For any file of positions.
#[derive(clap::Args)]
#[command(next_help_heading = "Columns")]
pub(super) struct PositionFlags {
    /// The column of x or longitude: a name, or a number from 1 [default: the usual names]
    #[arg(long, value_name = "NAME")]
    x: Option<String>,
    /// The column of y or latitude
    #[arg(long, value_name = "NAME")]
    y: Option<String>,
    /// The column of z
    #[arg(long, value_name = "NAME")]
    z: Option<String>,
    /// The columns of all the coordinates, in order [default with over three: x1,x2,...]
    #[arg(long, value_name = "NAME,NAME...", value_delimiter = ',', conflicts_with_all = ["x", "y", "z"])]
    inputs: Vec<String>,
    /// The units of positions whose headings give none [default: metres, or degrees if the plan is]
    #[arg(long)]
    units: Option<Units>,
    /// The projected grid of x and y, such as EPSG:32635, where the table does not say or the log is in another
    #[arg(long)]
    crs: Option<String>,
    /// Numbers or words that stand for no value, such as -999
    #[arg(long, value_name = "VALUE[,VALUE...]", value_delimiter = ',', value_parser = |word: &str| Ok::<_, String>(Box::<str>::from(word)))]
    missing: Vec<Box<str>>,
    /// The decimal mark, where the file does not make it clear
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
}

impl PositionFlags {
    pub fn columns(&self) -> Columns {
        let (x, y, z, inputs) = (self.x.clone(), self.y.clone(), self.z.clone(), self.inputs.clone());
        let (crs, missing) = (self.crs.clone(), self.missing.iter().map(|word| word.to_string()).collect());
        Columns {
            x,
            y,
            z,
            inputs,
            crs,
            missing,
            units: self.units,
            decimal: self.decimal,
            ..Columns::default()
        }
    }
}

/// For a file of positions and times.
#[derive(clap::Args)]
#[command(next_help_heading = "Columns")]
pub(super) struct PathFlags {
    #[command(flatten)]
    position: PositionFlags,
    /// The column of times or dates, where they matter, or two as in date,time [default: the usual names]
    #[arg(long, value_name = "NAME")]
    time: Option<String>,
    /// The unit of times that are numbers [default: the heading's, or the one that is clear]
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<TimeUnit>,
    /// The order of the numbers in dates, where the file does not make it clear
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// Where the positions are, if apart from the readings: a file, a /TOPIC, or tf's FRAME:FRAME [default in a bag: tf]
    #[arg(long, value_name = "SOURCE")]
    pose: Option<String>,
    /// The longest gap between poses to interpolate across [default: 2 to 10, by their rate]
    #[arg(long, value_name = "SECONDS")]
    max_gap: Option<f64>,
}

impl PathFlags {
    pub fn columns(&self, values: &[String]) -> Columns {
        let Self { time_unit, date_order, max_gap, .. } = *self;
        let (values, time, pose) = (values.to_vec(), self.time.clone(), self.pose.clone());
        Columns { values, time, time_unit, date_order, pose, max_gap, ..self.position.columns() }
    }

    /// The file of poses, if that is what `--pose` is.
    pub fn pose_path(&self) -> Option<&Path> {
        self.pose.as_deref().map(Path::new)
    }
}

/// For a log of readings.
#[derive(clap::Args)]
#[command(next_help_heading = "Columns")]
pub(super) struct ColumnFlags {
    #[command(flatten)]
    pub path: PathFlags,
    /// The column of the counts' exposures [default: exposure, or else 1 for each row]
    #[arg(long, value_name = "NAME")]
    exposure: Option<String>,
    /// A column of each row's own noise, in the first value's units
    #[arg(long, value_name = "NAME")]
    noise_column: Option<String>,
    /// A column of each position's standard deviation, in metres
    #[arg(long, value_name = "NAME")]
    position_sd_column: Option<String>,
}

impl ColumnFlags {
    pub fn columns(&self, values: &[String]) -> Columns {
        Columns {
            exposure: self.exposure.clone(),
            noise: self.noise_column.clone(),
            position_sd: self.position_sd_column.clone(),
            ..self.path.columns(values)
        }
    }
}
