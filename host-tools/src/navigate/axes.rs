//! Signs that a magnetometer's columns are not what a sensor on a turning robot would read.
//!
//! Over a short way the field changes little. So if the robot turns by θ, the level part of the reading goes from b to
//! e^(−ikθ) (b − h) + h, where h is the hard-iron offset and k is 1. Mirrored axes give k = −1, and readings that
//! are already in the plan's frame k = 0.

use num_complex::Complex64;
use std::collections::VecDeque;

/// Readings are compared with those so many rows before.
const LAG: usize = 4;
const HYPOTHESES: [f64; 3] = [1.0, -1.0, 0.0];
/// Another hypothesis wins if it leaves under this share of the squared error, once Σθ² has come to so many rad².
const DECISIVE_SHARE: f64 = 0.9;
const LEAST_TURNING: f64 = 3.0;
/// An axis is stuck if it keeps its value in so many rows on end, in each of which both others change.
const STUCK_ROWS: usize = 200;

#[derive(Default)]
pub(super) struct AxesCheck {
    recent: VecDeque<(f64, Complex64)>,
    /// For each hypothesis the sums |e|², conj(a) e and |a|² of the least squares e ≈ a h.
    sums: [(f64, Complex64, f64); 3],
    turning: f64,
    latest: [f32; 3],
    unchanged: [usize; 3],
    stuck: Option<usize>,
}

impl AxesCheck {
    pub fn add(&mut self, yaw: f32, values: &[Option<f32>]) {
        let [Some(x), Some(y), Some(z), ..] = *values else { return };
        let before = std::mem::replace(&mut self.latest, [x, y, z]);
        let changes = (0..3).filter(|&axis| before[axis] != self.latest[axis]).count();
        for (axis, rows) in self.unchanged.iter_mut().enumerate() {
            *rows = if before[axis] == self.latest[axis] { *rows + usize::from(changes == 2) } else { 0 };
            self.stuck = self.stuck.or((*rows >= STUCK_ROWS).then_some(axis));
        }
        let (yaw, reading) = (f64::from(yaw), Complex64::new(x.into(), y.into()));
        self.recent.push_back((yaw, reading));
        if self.recent.len() > LAG
            && let Some((old_yaw, old_reading)) = self.recent.pop_front()
        {
            let turn = Complex64::cis(yaw - old_yaw).arg();
            self.turning += turn * turn;
            for (sums, k) in self.sums.iter_mut().zip(HYPOTHESES) {
                let rotation = Complex64::cis(-k * turn);
                let (error, lever) = (reading - rotation * old_reading, 1.0 - rotation);
                *sums = (sums.0 + error.norm_sqr(), sums.1 + lever.conj() * error, sums.2 + lever.norm_sqr());
            }
        }
    }

    /// `names` are those of the three columns.
    pub fn warning(&self, names: &[String]) -> Option<String> {
        let [right, mirrored, unturned] =
            self.sums.map(|(squares, both, levers)| squares - both.norm_sqr() / levers.max(1e-30));
        let is_better = |other: f64| self.turning > LEAST_TURNING && other < DECISIVE_SHARE * right;
        let fault = match self.stuck {
            Some(axis) => format!("{:?} is stuck while the other axes change; check the sensor", names[axis]),
            None if is_better(mirrored) && mirrored < DECISIVE_SHARE * unturned => {
                "the magnetometer turns the wrong way; its axes must be ahead, left and up, and the yaw anticlockwise"
                    .to_owned()
            }
            None if is_better(unturned) => {
                "the magnetometer does not turn with the robot; if it is in the plan's frame, name its columns with --value"
                    .to_owned()
            }
            None => return None,
        };
        Some(format!("the path is probably wrong: {fault}"))
    }
}
