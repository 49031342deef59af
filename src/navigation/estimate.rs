//! What an estimator is told of the robot's pose, and what it answers.

use crate::coordinates::check_coordinates;
use crate::error::Error;
use core::fmt;
use nalgebra::{Matrix2, Point2};

/// Where a robot is, in local metres, and which way it faces.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Pose {
    /// Where it is.
    pub position: Point2<f32>,
    /// In radians, anticlockwise from x.
    pub yaw: f32,
}

impl Pose {
    /// A pose at a position in local metres, with a yaw in radians.
    pub fn new(position: impl Into<Point2<f32>>, yaw: f32) -> Self {
        Self { position: position.into(), yaw }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let numbers = [self.position.x, self.position.y, self.yaw];
        check_coordinates(&numbers, 3)?;
        if numbers.iter().all(|number| number.abs() < 1e7) { Ok(()) } else { Err(Error::OutOfRange) }
    }
}

/// What an estimator makes of the robot's pose.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Estimate {
    /// The best guess.
    pub pose: Pose,
    /// Of the position, in m² along the local axes.
    pub covariance: Matrix2<f32>,
    /// Whether the guess is not to be trusted.
    pub is_lost: bool,
    /// Why not. It is `Some` exactly when `is_lost` is set.
    pub cause: Option<Lost>,
}

/// Why an [`Estimate`] is not to be trusted. Where several hold, it names the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Lost {
    /// The robot travels, and no time passes.
    StoppedClock,
    /// The readings are far larger or smaller than the model's, as they are in other units.
    WrongScale,
    /// The readings change as if the robot travelled, and the odometry stands still.
    StuckOdometry,
    /// The readings have stopped changing while the robot travels.
    StuckSensor,
    /// The odometry has just jumped farther than the robot can have moved.
    OdometryJump,
    /// The readings fit the map nowhere that the robot may be.
    Misfit,
    /// The odometry leads through a wall, wherever the robot may be.
    Blocked,
    /// The robot may be in places far apart, or facing quite different ways.
    Ambiguous,
}

impl fmt::Display for Lost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::StoppedClock => "time does not advance while the robot travels",
            Self::WrongScale => "the readings are far from the model's scale",
            Self::StuckOdometry => "the readings change while the odometry stands still",
            Self::StuckSensor => "the readings have stopped changing while the robot travels",
            Self::OdometryJump => "the odometry jumped",
            Self::Misfit => "the readings fit the map nowhere",
            Self::Blocked => "the odometry leads through a wall",
            Self::Ambiguous => "the robot may be in places far apart, or facing different ways",
        })
    }
}
