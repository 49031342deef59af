//! The flags that say how to read a floor plan, which `drumhead basis` and `drumhead tune` share.

use crate::geometry::units::Units;
use crate::plan::PlanOptions;

#[derive(clap::Args)]
pub(super) struct PlanFlags {
    /// Metres per pixel of a bare picture
    #[arg(long, value_name = "R")]
    resolution: Option<f64>,
    /// Keep an occupancy map's specks, pockets and stray rays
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
    pub fn options(&self, units: Option<Units>) -> PlanOptions {
        let Self { resolution, keep_all, start, .. } = *self;
        PlanOptions { resolution, units, keep_all, start, ..PlanOptions::default() }
    }
}
