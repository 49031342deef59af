//! The made-up magnetic field that the simulated sensor is in. The runner knows it too.

/// In µT, in the plan's frame, at a position in metres.
pub fn field([x, y]: [f32; 2]) -> [f32; 3] {
    [
        20.0 + 8.0 * libm::sinf(1.1 * x) * libm::cosf(0.8 * y),
        6.0 * libm::cosf(0.9 * x + 0.7 * y),
        -44.0 + 7.0 * libm::sinf(x - y),
    ]
}
