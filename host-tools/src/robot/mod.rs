//! A real robot, at the other end of a serial port.

mod connection;
mod input;
mod poses;
mod remote;

pub(crate) use poses::PoseOptions;
pub(crate) use remote::RemoteRobot;
