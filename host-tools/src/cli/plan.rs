//! The flags that say how to read a floor plan, which `drumhead basis` and `drumhead tune` share.

use crate::geometry::units::Units;
use crate::plan::PlanOptions;

#[derive(clap::Args)]
pub(super) struct PlanFlags {
    /// Metres per pixel of a bare picture
    #[arg(long, value_name = "R")]
    resolution: Option<f64>,
    /// Take as floor only the features with this property: KEY, KEY=A,B or KEY!=A,B. Repeat it to ask for more
    #[arg(long = "where", value_name = "KEY=VALUE")]
    select: Vec<String>,
    /// Cut the features with this property out of the floor; a line is a thin wall. Repeat it to cut out more
    #[arg(long, value_name = "KEY=VALUE")]
    obstacles: Vec<String>,
    /// The plan's corners have the latitude first
    #[arg(long)]
    lat_lon: bool,
    /// Keep an occupancy map's specks, pockets and stray rays, and an outline's slivers and hairline gaps
    #[arg(long)]
    keep_all: bool,
    /// Keep only the floor that can be reached from this point
    #[arg(long, value_name = "X,Y", value_parser = super::parse_numbers::<2>)]
    start: Option<[f64; 2]>,
    /// How many metres a pose may stray off the floor and be moved onto it [default: 0.1 in a building]
    #[arg(long, value_name = "D")]
    pub snap: Option<f64>,
}

impl PlanFlags {
    pub fn options(&self, units: Option<Units>, crs: Option<String>) -> PlanOptions {
        let Self { resolution, keep_all, start, lat_lon, .. } = *self;
        let (select, obstacles) = (self.select.clone(), self.obstacles.clone());
        PlanOptions {
            resolution,
            units,
            crs,
            lat_lon,
            select,
            obstacles,
            keep_all,
            start,
            ..PlanOptions::default()
        }
    }
}
