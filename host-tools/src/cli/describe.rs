//! Tables, models and bags, in words.

use crate::basis::{carried_length, errors, ram_bytes, shape_name, state_bytes};
use crate::files::Ground;
use crate::geometry::crs::Crs;
use crate::geometry::space::{Space, axis_names};
use crate::map::Effect;
use crate::model::{NamedModel, Setting, settings_of};
use crate::plan::separate_floors;
use crate::report::{brief, bytes};
use anyhow::Result;
use drumhead::{AnyBasis, Basis, Table};
use serde_json::Value;
use std::io::Write;

fn describe_floor(table: &Table<'_>, out: &mut dyn Write) -> Result<()> {
    let ([low, high], frame) = (table.bounds(), table.frame());

    writeln!(
        out,
        "floor:    {} m²{}, within {} m × {} m",
        brief(table.area()),
        match separate_floors(table) {
            0 | 1 => String::new(),
            count => format!(" in {count} separate floors"),
        },
        brief(high.x - low.x),
        brief(high.y - low.y)
    )?;
    let crs = Crs::of_table(table).map(|crs| crs.to_string());
    match frame.origin() {
        [lon, lat] if frame.is_degrees() => writeln!(
            out,
            "frame:    logs are in degrees; the robot's x, y are metres east and north of {lon}, {lat}"
        )?,
        [x, y] if crs.is_some() => {
            let [across, along] = frame.metres_per_unit().map(|metres| metres as f32);
            let scale = if [across, along] == [1.0; 2] {
                String::new()
            } else {
                format!(", at {across} and {along} m to a unit")
            };
            writeln!(
                out,
                "frame:    logs are in {}, or in degrees; the robot's x, y are metres from {x}, {y}{scale}",
                crs.unwrap_or_default()
            )?;
        }
        [0.0, 0.0] => {}
        [x, y] => writeln!(
            out,
            "frame:    logs are in the plan's metres; the robot's x, y are metres from {x}, {y}"
        )?,
    }
    Ok(writeln!(
        out,
        "snapping: a pose up to {} m off the floor is moved onto it",
        brief(table.snap_distance())
    )?)
}

pub(super) fn table(ground: &Ground<'_>, size: usize, out: &mut dyn Write) -> Result<()> {
    let table = &ground.basis;
    if !matches!(table, AnyBasis::Table(_)) {
        writeln!(out, "shape:    a {}, with {}", shape_name(table), Space::of(table).extent)?;
        writeln!(out, "columns:  {}", axis_names(table.dimensions()).join(","))?;
    }
    table.floor().map_or(Ok(()), |floor| describe_floor(floor, out))?;
    if table.floor().is_some() {
        let [of_field, of_modes] = errors(ground).map(|error| 100.0 * error);
        writeln!(
            out,
            "error:    {of_field:.1}% of sigma in a map of the roughest field that it carries; {of_modes:.2}% in the modes (RMS)"
        )?;
    }
    if let Some(atlas) = &ground.atlas {
        writeln!(
            out,
            "tiles:    {}, each reaching {} m beyond its seams",
            atlas.tiles(),
            brief(atlas.margin())
        )?;
    }
    writeln!(
        out,
        "modes:    {}{}",
        ground.modes(),
        if ground.atlas.is_some() { " in each tile" } else { "" }
    )?;
    let unit = if table.floor().is_some() { " m" } else { "" };
    writeln!(
        out,
        "length:   {}{unit} is the shortest length scale that they carry",
        brief(carried_length(ground))
    )?;
    writeln!(out, "flash:    {}", bytes(size))?;
    writeln!(
        out,
        "RAM:      {} for one channel; {} for three that share a factor",
        bytes(ram_bytes(ground, 1)),
        bytes(ram_bytes(ground, 3))
    )?;
    if let [Some(one), Some(three)] = [1, 3].map(|channels| state_bytes(ground, channels)) {
        writeln!(
            out,
            "states:   {} more of flash at least, which the robot writes; {} for three",
            bytes(one),
            bytes(three)
        )?;
    }
    Ok(writeln!(out, "fingerprint: {:08x}", table.fingerprint())?)
}

pub(super) fn channels(model: &NamedModel, out: &mut dyn Write) -> Result<()> {
    let words = |(key, setting)| match setting {
        Setting::Word(word) => format!("{key} {word}"),
        Setting::Number(number) => format!("{key} {}", brief(number)),
        Setting::List(numbers) => {
            format!("{key} [{}]", Vec::from_iter(numbers.into_iter().map(brief)).join(", "))
        }
    };
    for (name, channel) in model.names.iter().zip(&model.channels) {
        writeln!(
            out,
            "{}: {}",
            name.escape_debug(),
            Vec::from_iter(settings_of(channel).into_iter().map(words)).join(", ")
        )?;
    }
    Ok(())
}

pub(super) fn model(model: &NamedModel, ground: &Ground<'_>, out: &mut dyn Write) -> Result<()> {
    channels(model, out)?;
    ram(model, ground.memory_bytes(&model.model()), out)?;
    ground
        .state_bytes(&model.model())
        .iter()
        .try_for_each(|&size| Ok(writeln!(out, "flash for the tiles' states: {} at least", bytes(size))?))
}

pub(super) fn ram(model: &NamedModel, size: usize, out: &mut dyn Write) -> Result<()> {
    let sharing = if model.shared { ", with one shared factor" } else { "" };
    Ok(writeln!(out, "RAM: {}{sharing}", bytes(size))?)
}

pub(super) fn effects(effects: &[Effect], out: &mut dyn Write) -> Result<()> {
    for Effect { channel, name, estimate, sd } in effects {
        writeln!(
            out,
            "{}, {}: {} ± {}",
            channel.escape_debug(),
            name.escape_debug(),
            brief(*estimate),
            brief(*sd)
        )?;
    }
    Ok(())
}

/// A bag's topics and its tf tree, from its facts.
pub(super) fn bag(facts: &Value, out: &mut dyn Write) -> Result<()> {
    let text = |value: &Value| value.as_str().unwrap_or_default().escape_debug().to_string();
    let items = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let list = |value: &Value| {
        Vec::from_iter(items(value).iter().map(text).filter(|text| !text.is_empty())).join(", ")
    };
    for topic in items(&facts["topics"]) {
        let seconds = brief(topic["seconds"].as_f64().unwrap_or_default());
        writeln!(
            out,
            "{}: {}, {} messages in {seconds} s",
            text(&topic["topic"]),
            text(&topic["type"]),
            topic["messages"]
        )?;
        let lines = [
            ("frame", list(&topic["frames"])),
            ("fields", list(&topic["fields"])),
            ("unreadable", text(&topic["unreadable"])),
        ];
        for (label, line) in lines.iter().filter(|(_, line)| !line.is_empty()) {
            writeln!(out, "    {label}: {line}")?;
        }
    }
    for (label, is_static) in [("moving", false), ("fixed", true)] {
        let links = items(&facts["tf"]).into_iter().filter(|link| link["static"] == is_static);
        let links: Vec<String> =
            links.map(|link| format!("{} → {}", text(&link["parent"]), text(&link["child"]))).collect();
        if !links.is_empty() {
            writeln!(out, "tf, {label}: {}", links.join(", "))?;
        }
    }
    Ok(())
}
