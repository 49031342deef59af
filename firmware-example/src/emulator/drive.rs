//! Runs an estimator over a drive that the runner has simulated.

use super::{Meter, Tally, traced};
use drumhead::Error;
use drumhead::navigation::{Estimate, Pose};
use semihosting::fs::File;
use semihosting::io::{Read, Write};

/// The seconds from one step of a drive to the next.
const PERIOD: f32 = 0.1;

fn rows() -> impl Iterator<Item = (Pose, [f32; 3])> {
    let mut file = defmt::unwrap!(File::open(c"drive.bin").ok());
    core::iter::from_fn(move || {
        let mut numbers = [0.0_f32; 6];
        file.read_exact(bytemuck::cast_slice_mut(&mut numbers)).ok()?;
        let [x, y, yaw, values @ ..] = numbers;
        Some((Pose::new([x, y], yaw), values))
    })
}

/// Where the drive starts.
pub fn first_odometry() -> Pose {
    defmt::unwrap!(rows().next()).0
}

/// Gives `step` each odometry and magnetometer reading of `drive.bin`, writes its positions to
/// `estimates.bin`, and gives what the steps cost.
///
/// # Errors
/// Those of `step`.
pub fn drive(
    meter: &Meter,
    mut step: impl FnMut(Pose, f32, [f32; 3]) -> Result<Estimate, Error>,
) -> Result<Tally, Error> {
    let mut estimates = defmt::unwrap!(File::create(c"estimates.bin").ok());
    let mut tally = Tally::default();
    for (odometry, values) in rows() {
        let estimate = tally.add(traced("step", || meter.count(|| step(odometry, PERIOD, values))))?;
        defmt::unwrap!(
            estimates.write_all(bytemuck::cast_slice(estimate.pose.position.coords.as_slice())).ok()
        );
    }
    Ok(tally)
}
