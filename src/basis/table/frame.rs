//! The link between a plan's own coordinates and the robot's local metres.

use nalgebra::Point2;
use serde::{Deserialize, Serialize};

/// Turns a plan's coordinates into the local metres that the rest of the crate takes.
///
/// For a plan in ordinary metres the two are the same. For UTM-sized numbers an origin is taken off in
/// `f64`, since `f32` has steps of half a metre there. A grid in feet, or Web Mercator, is scaled too. Longitude and latitude are projected onto a plane,
/// with x east and y north. [`Table::frame`](crate::Table::frame) gives a table's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Frame(pub(crate) Projection);

/// A frame as a table stores it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Projection {
    degrees: bool,
    origin: [f64; 2],
    metres_per_unit: [f64; 2],
}

impl Frame {
    /// A plan in metres, whose point `origin` is the local (0, 0).
    #[doc(hidden)]
    pub const fn metres(origin: [f64; 2]) -> Self {
        Self::grid(origin, [1.0; 2])
    }

    /// A plan in a projected grid, whose units are so many metres on the ground along each axis.
    #[doc(hidden)]
    pub const fn grid(origin: [f64; 2], metres_per_unit: [f64; 2]) -> Self {
        Self(Projection { degrees: false, origin, metres_per_unit })
    }

    /// The metres on the ground in one unit of the plan's x, and of its y.
    #[doc(hidden)]
    pub const fn metres_per_unit(&self) -> [f64; 2] {
        self.0.metres_per_unit
    }

    /// A plan in WGS 84 longitude and latitude. Local x is east and y is north of `origin`, where
    /// the projection, an equirectangular one, is true to scale.
    #[doc(hidden)]
    pub fn degrees(origin: [f64; 2]) -> Self {
        const EQUATOR: f64 = 6_378_137.0;
        const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;
        let (sin, cos) = libm::sincos(origin[1].to_radians());
        // The radii of curvature of the WGS 84 ellipsoid, across the meridian and along it.
        let w_squared = 1.0 - ECCENTRICITY_SQUARED * sin * sin;
        let across = EQUATOR / libm::sqrt(w_squared);
        let along = across * (1.0 - ECCENTRICITY_SQUARED) / w_squared;
        Self(Projection {
            degrees: true,
            origin,
            metres_per_unit: [(across * cos).to_radians(), along.to_radians()],
        })
    }

    /// Whether the plan's coordinates are longitude and latitude.
    pub const fn is_degrees(&self) -> bool {
        self.0.degrees
    }

    /// The plan's coordinates of the local (0, 0).
    pub const fn origin(&self) -> [f64; 2] {
        self.0.origin
    }

    /// The local metres of a point in the plan's coordinates: x and y, or longitude and latitude in
    /// degrees. It takes a few operations in `f64`.
    pub fn to_local(&self, [x, y]: [f64; 2]) -> Point2<f32> {
        let mut east = x - self.0.origin[0];
        if self.0.degrees && (180.0..540.0).contains(&east.abs()) {
            east -= 360.0_f64.copysign(east);
        }
        let [across, along] = self.0.metres_per_unit;
        Point2::new((east * across) as f32, ((y - self.0.origin[1]) * along) as f32)
    }

    /// The plan's coordinates of a point in local metres.
    pub fn to_plan(&self, local: impl Into<Point2<f32>>) -> [f64; 2] {
        let local = local.into();
        let [across, along] = self.0.metres_per_unit;
        [self.0.origin[0] + f64::from(local.x) / across, self.0.origin[1] + f64::from(local.y) / along]
    }
}

impl Projection {
    pub(crate) fn is_valid(&self) -> bool {
        // Compared as bits, so that a robot that never projects links no f64 arithmetic.
        let finite = |number: &f64| number.to_bits() << 1 < f64::INFINITY.to_bits() << 1;
        let positive = |number: &f64| (1..f64::INFINITY.to_bits()).contains(&number.to_bits());
        self.origin.iter().all(finite) && self.metres_per_unit.iter().all(positive)
    }
}
