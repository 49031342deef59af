//! The planes through a domain that a picture shows.

use crate::geometry::space::is_sum;
use drumhead::{AnyBasis, Basis, Point2};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    /// All of a domain with two coordinates.
    Whole,
    /// A level of one with three.
    Level(f32),
    /// A sphere, by azimuth and elevation in degrees.
    Globe,
}

impl Section {
    /// Empty where curves show the domain better: for a line, and for a sum.
    pub fn all_of(basis: &impl Basis) -> Vec<Self> {
        let [low, high] = basis.range(2);
        match (basis.any(), basis.dimensions()) {
            (any, dimensions) if is_sum(&any) || dimensions == 1 => Vec::new(),
            (AnyBasis::Sphere(_), _) => vec![Self::Globe],
            (_, 2) => vec![Self::Whole],
            _ => [1.0, 3.0, 5.0].map(|sixths| Self::Level(low + (high - low) * sixths / 6.0)).to_vec(),
        }
    }

    pub fn bounds(self, basis: &impl Basis) -> [Point2<f32>; 2] {
        let [across, up] = if self == Self::Globe {
            [[-180.0, 180.0], [-90.0, 90.0]]
        } else {
            [0, 1].map(|axis| basis.range(axis))
        };
        [0, 1].map(|end| Point2::new(across[end], up[end]))
    }

    pub fn labels(self, basis: &impl Basis) -> [String; 2] {
        match basis.floor().map(|floor| {
            (floor.frame().origin(), floor.frame().is_degrees(), floor.frame().metres_per_unit() == [1.0; 2])
        }) {
            None if self == Self::Globe => ["azimuth (°)", "elevation (°)"].map(str::to_owned),
            None => ["x", "y"].map(str::to_owned),
            Some(([lon, lat], true, _)) => [format!("m east of {lon:.4}°"), format!("m north of {lat:.4}°")],
            Some(([x, y], _, false)) => [format!("m from x = {x}"), format!("m from y = {y}")],
            Some(([0.0, 0.0], ..)) => ["x (m)", "y (m)"].map(str::to_owned),
            Some(([x, y], ..)) => [format!("x − {x} (m)"), format!("y − {y} (m)")],
        }
    }

    /// The position that a point of the picture stands for.
    pub fn position(self, point: Point2<f32>) -> Option<Vec<f32>> {
        match self {
            Self::Whole => Some(vec![point.x, point.y]),
            Self::Level(z) => Some(vec![point.x, point.y, z]),
            Self::Globe => {
                let [(sin, cos), (up, level)] =
                    [point.x, point.y].map(|degrees| degrees.to_radians().sin_cos());
                (point.x.abs() <= 180.0 && point.y.abs() <= 90.0).then(|| vec![level * cos, level * sin, up])
            }
        }
    }

    pub fn title(self, title: &str) -> String {
        match self {
            Self::Level(z) => format!("{title}, z = {}", crate::report::brief(z)),
            _ => title.to_owned(),
        }
    }
}
