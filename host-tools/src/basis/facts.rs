//! What can be said of a finished basis: its names, its costs, and its modes' values.

use super::pack::field_error;
use super::solve::shortest_length;
use crate::files::Ground;
use crate::geometry::crs::Crs;
use crate::geometry::space::{Space, area, ascending_modes};
use crate::plan::separate_floors;
use crate::report::json_number;
use anyhow::Result;
use drumhead::internal::Features;
use drumhead::{AnyBasis, Basis, Channel, Model, Table};
use serde_json::{Value, json};

/// The facts of a basis whose file has `size` bytes. Scripts rely on the keys.
pub(crate) fn table_facts(ground: &Ground<'_>, size: usize) -> Value {
    let (table, [field_error, error]) = (&ground.basis, errors(ground));
    let (space, order) = (Space::of(table), ascending_modes(table));
    let mut facts = json!({
        "kind": "table",
        "version": if ground.atlas.is_none() && matches!(table, AnyBasis::Table(table) if !table.note().is_empty()) { 2 } else { 1 },
        "shape": shape_name(table),
        "modes": ground.modes(),
        "bytes": size,
        "area": json_number(area(table)),
        "error": json_number(error as f32),
        "field_error": json_number(field_error as f32),
        "ram": ram_bytes(ground, 1),
        "shortest_length": carried_length(ground),
        "spacing": json_number(table.spacing()),
        "snap": json_number(table.floor().map_or(0.0, Table::snap_distance)),
        "units": if space.frame.is_degrees() { "degrees" } else { "metres" },
        "crs": table.floor().and_then(Crs::of_table).map(|crs| crs.definition().to_owned()),
        "metres_per_unit": space.frame.metres_per_unit(),
        "floors": table.floor().map_or(1, separate_floors),
        "origin": space.frame.origin(),
        "bounds": ([0, 1].map(|end| space.extent.0.iter().map(|range| range[end]).collect::<Vec<_>>())),
        "fingerprint": format!("{:08x}", table.fingerprint()),
        "eigenvalues": order.iter().map(|&mode| json_number(table.eigenvalue(mode))).collect::<Vec<_>>(),
    });
    if let Some(atlas) = &ground.atlas {
        (facts["kind"], facts["tiles"], facts["eigenvalues"]) =
            ("atlas".into(), atlas.tiles().into(), json!([]));
        (facts["length"], facts["margin"]) = (json_number(atlas.length()), json_number(atlas.margin()));
        facts["state_flash"] = state_bytes(ground, 1).into();
    }
    facts
}

/// The [`field_error`] of a floor's table, and its [`Table::error`]. An atlas's are the RMS over its tiles.
pub(crate) fn errors(ground: &Ground<'_>) -> [f64; 2] {
    let each: Vec<[f64; 2]> = ground
        .tables()
        .iter()
        .filter_map(Basis::floor)
        .map(|floor| [field_error(floor), floor.error().into()])
        .collect();
    [0, 1].map(|kind| {
        (each.iter().map(|errors| errors[kind].powi(2)).sum::<f64>() / each.len().max(1) as f64).sqrt()
    })
}

/// The shortest length scale that all of its tables carry.
pub(crate) fn carried_length(ground: &Ground<'_>) -> f64 {
    ground.tables().iter().map(|table| shortest_length(table.cutoff().into())).fold(0.0, f64::max)
}

/// A function that writes every mode's value at a local position, from the lowest eigenvalue up. The values
/// are the robot's own, scaled so that ∫φ² = 1.
pub(crate) fn mode_values(table: &impl Basis) -> impl FnMut(&[f32], &mut [f32]) -> Result<()> {
    let (order, mut features) = (ascending_modes(table), vec![0.0; table.modes()]);
    move |position, values| {
        features.fill(0.0);
        table.add_features(&table.locate(position, None)?, 1.0, 0, &mut features);
        for (value, &mode) in values.iter_mut().zip(&order) {
            *value = features[mode] * table.feature_scale(mode);
        }
        Ok(())
    }
}

/// The bytes that a map of so many channels takes, with one factor.
pub(crate) fn ram_bytes(ground: &Ground<'_>, channels: usize) -> usize {
    ground.memory_bytes(&Model::new(&vec![Channel::new(1.0, 1.0, 1.0); channels]).with_shared_factor(true))
}

/// The flash that an atlas's states take, likewise.
pub(crate) fn state_bytes(ground: &Ground<'_>, channels: usize) -> Option<usize> {
    ground.state_bytes(&Model::new(&vec![Channel::new(1.0, 1.0, 1.0); channels]).with_shared_factor(true))
}

/// A basis's kind in words, such as "floor plan".
pub(crate) fn shape_name(basis: &AnyBasis<'_>) -> &'static str {
    names(basis)[0]
}

/// The type that opens a basis in firmware, as a path from the core's root.
pub(crate) fn rust_type(basis: &AnyBasis<'_>) -> &'static str {
    names(basis)[1]
}

/// A basis's name in words, and its type in firmware.
fn names(basis: &AnyBasis<'_>) -> [&'static str; 2] {
    match basis {
        AnyBasis::Table(_) => ["floor plan", "Table<'a>"],
        AnyBasis::Prism(_) => ["floor plan with a height", "formula::Prism<'a>"],
        AnyBasis::SineCuboid(_) => ["box of sines", "formula::Cuboid<'a, drumhead::formula::Sines>"],
        AnyBasis::FourierCuboid(_) => {
            ["box of Fourier features", "formula::Cuboid<'a, drumhead::formula::Fourier>"]
        }
        AnyBasis::SineSum(_) => ["sum of sines", "formula::Sum<'a, drumhead::formula::Sines>"],
        AnyBasis::FourierSum(_) => {
            ["sum of Fourier features", "formula::Sum<'a, drumhead::formula::Fourier>"]
        }
        AnyBasis::Disc(_) => ["disc", "formula::Disc<'a>"],
        AnyBasis::Sphere(_) => ["sphere", "formula::Sphere<'a>"],
        _ => ["basis", "AnyBasis<'a>"],
    }
}
