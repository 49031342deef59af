//! The link between a plan's own coordinates and the robot's local metres.

use crate::Point2;
use serde::{Deserialize, Serialize};

/// Turns a plan's coordinates into local metres that `f32` can hold.
///
/// For a plan in ordinary metres the two are the same. For UTM-sized numbers the origin is taken
/// off in `f64`, and longitude and latitude are projected onto a plane at the origin.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Frame {
    degrees: bool,
    origin: [f64; 2],
    metres_per_unit: [f64; 2],
}

impl Frame {
    /// A plan in metres, whose point `origin` is the local (0, 0).
    pub const fn metres(origin: [f64; 2]) -> Self {
        Self { degrees: false, origin, metres_per_unit: [1.0; 2] }
    }

    /// A plan in WGS 84 longitude and latitude. Local x is east and y is north of `origin`, where
    /// the projection, an equirectangular one, is true to scale.
    pub fn degrees(origin: [f64; 2]) -> Self {
        const EQUATOR: f64 = 6_378_137.0;
        const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;
        let (sin, cos) = libm::sincos(origin[1].to_radians());
        let flattening = 1.0 - ECCENTRICITY_SQUARED * sin * sin;
        let across = EQUATOR / libm::sqrt(flattening);
        let along = across * (1.0 - ECCENTRICITY_SQUARED) / flattening;
        Self { degrees: true, origin, metres_per_unit: [(across * cos).to_radians(), along.to_radians()] }
    }

    /// Whether the plan's coordinates are longitude and latitude.
    pub const fn is_degrees(&self) -> bool {
        self.degrees
    }

    /// The plan's coordinates of the local (0, 0).
    pub const fn origin(&self) -> [f64; 2] {
        self.origin
    }

    /// The local position of a point given in the plan's coordinates.
    pub fn to_local(&self, [x, y]: [f64; 2]) -> Point2<f32> {
        let mut east = x - self.origin[0];
        if self.degrees && (180.0..540.0).contains(&east.abs()) {
            east -= 360.0_f64.copysign(east);
        }
        let [across, along] = self.metres_per_unit;
        Point2::new((east * across) as f32, ((y - self.origin[1]) * along) as f32)
    }

    /// The plan's coordinates of a local position.
    pub fn to_plan(&self, local: Point2<f32>) -> [f64; 2] {
        let [across, along] = self.metres_per_unit;
        [self.origin[0] + f64::from(local.x) / across, self.origin[1] + f64::from(local.y) / along]
    }

    pub(super) fn is_valid(&self) -> bool {
        // Compared as bits, so that a robot that never projects links no f64 arithmetic.
        let finite = |number: &f64| number.to_bits() << 1 < f64::INFINITY.to_bits() << 1;
        let positive = |number: &f64| (1..f64::INFINITY.to_bits()).contains(&number.to_bits());
        self.origin.iter().all(finite) && self.metres_per_unit.iter().all(positive)
    }
}
