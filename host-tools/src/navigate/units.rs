//! The units of a magnetometer's columns.

/// About the strength of the Earth's field, in µT. It is 25 to 65 at the surface.
const EARTH: f32 = 45.0;

/// What a column must be multiplied by, if its heading has this unit in lower case.
///
/// That turns it into µT, unless a map or a model that expects a field of about `strength` is plainly in the
/// column's own unit.
pub(super) fn magnetometer_factor(unit: &str, strength: Option<f32>) -> f32 {
    let microtesla = match unit.trim() {
        "t" | "tesla" => 1e6,
        "mt" => 1e3,
        "g" | "gs" | "gauss" => 100.0,
        "mg" | "mgauss" | "milligauss" => 0.1,
        "nt" => 1e-3,
        _ => 1.0,
    };
    let oddness = |strength: f32| (strength / EARTH).ln().abs();
    if strength.is_some_and(|strength| oddness(strength * microtesla) < oddness(strength)) {
        1.0
    } else {
        microtesla
    }
}
