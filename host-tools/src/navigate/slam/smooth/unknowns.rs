//! The order of the unknowns.

/// The first unknowns. After the channels' means come each node's x, y and yaw.
pub(super) const SCALE: usize = 0;
pub(super) const TURN_GAIN: usize = 1;
pub(super) const GYRO_BIAS: usize = 2;
pub(super) const HARD_IRON: usize = 3;
pub(super) const MEANS: usize = 5;

/// Where a node's unknowns start, after so many globals.
pub(super) fn pose_unknown(globals: usize, node: usize) -> usize {
    globals + 3 * node
}
