//! How the micro:bit is fixed to the robot.

use nalgebra::Vector3;

/// One of the board's six sides.
#[derive(Clone, Copy)]
pub enum Side {
    /// The edge with the USB socket.
    Usb,
    /// The edge with the gold connector.
    Connector,
    /// The edge beside button A.
    ButtonA,
    /// The edge beside button B.
    ButtonB,
    /// The face with the LEDs.
    Display,
    /// The face with the chips.
    Back,
}

impl Side {
    /// In the board's right-handed frame: x to the USB socket, y to button A, and z out of the display.
    const fn direction(self) -> [f32; 3] {
        match self {
            Self::Usb => [1.0, 0.0, 0.0],
            Self::Connector => [-1.0, 0.0, 0.0],
            Self::ButtonA => [0.0, 1.0, 0.0],
            Self::ButtonB => [0.0, -1.0, 0.0],
            Self::Display => [0.0, 0.0, 1.0],
            Self::Back => [0.0, 0.0, -1.0],
        }
    }
}

/// Which of the board's sides faces ahead, and which up.
#[derive(Clone, Copy)]
pub struct Mounting {
    ahead: [f32; 3],
    up: [f32; 3],
}

impl Mounting {
    /// # Panics
    /// If the two are not at right angles. In a `const`, that stops the build.
    pub const fn new(ahead: Side, up: Side) -> Self {
        let (ahead, up) = (ahead.direction(), up.direction());
        assert!(
            ahead[0] * up[0] + ahead[1] * up[1] + ahead[2] * up[2] == 0.0,
            "ahead and up must be at right angles"
        );
        Self { ahead, up }
    }

    /// The sensor's x, y and z as the field ahead, to the left and up.
    ///
    /// The sensor's axes are left-handed. The micro:bit's runtime makes them right-handed as (−y, −x, z), in CODAL's
    /// `LSM303Magnetometer.cpp`. It then negates the last two, in `CoordinateSystem.cpp`, as the chip is on the back.
    pub(super) fn to_robot(self, [x, y, z]: [f32; 3]) -> [f32; 3] {
        let (field, ahead, up) = (Vector3::new(-y, x, -z), Vector3::from(self.ahead), Vector3::from(self.up));
        [ahead, up.cross(&ahead), up].map(|axis| axis.dot(&field))
    }
}
