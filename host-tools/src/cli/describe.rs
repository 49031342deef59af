//! Tables and models, in words.

use crate::basis::solve::shortest_length;
use crate::basis::{ram_bytes, shape_name};
use crate::geometry::space::{Space, axis_names};
use crate::map::Effect;
use crate::model::{NamedModel, Setting, settings_of};
use crate::report::{brief, bytes};
use anyhow::Result;
use drumhead::internal::Features;
use drumhead::{AnyBasis, Basis, Table};
use std::io::Write;

fn describe_floor(table: &Table<'_>, out: &mut dyn Write) -> Result<()> {
    let ([low, high], frame) = (table.bounds(), table.frame());

    writeln!(
        out,
        "floor:    {} m², within {} m × {} m",
        brief(table.area()),
        brief(high.x - low.x),
        brief(high.y - low.y)
    )?;
    match frame.origin() {
        [lon, lat] if frame.is_degrees() => writeln!(
            out,
            "frame:    logs are in degrees; the robot's x, y are metres east and north of {lon}, {lat}"
        )?,
        [0.0, 0.0] => {}
        [x, y] => writeln!(
            out,
            "frame:    logs are in the plan's metres; the robot's x, y are metres from {x}, {y}"
        )?,
    }
    writeln!(out, "error:    {:.2}% (RMS, against the solver's eigenfunctions)", 100.0 * table.error())?;
    Ok(writeln!(
        out,
        "snapping: a pose up to {} m off the floor is moved onto it",
        brief(table.snap_distance())
    )?)
}

pub(super) fn table(table: &AnyBasis<'_>, size: usize, out: &mut dyn Write) -> Result<()> {
    if !matches!(table, AnyBasis::Table(_)) {
        writeln!(out, "shape:    a {}, with {}", shape_name(table), Space::of(table).extent)?;
        writeln!(out, "columns:  {}", axis_names(table.dimensions()).join(","))?;
    }
    table.floor().map_or(Ok(()), |floor| describe_floor(floor, out))?;
    writeln!(out, "modes:    {}", table.modes())?;
    let unit = if table.floor().is_some() { " m" } else { "" };
    writeln!(
        out,
        "length:   {}{unit} is the shortest length scale that they carry",
        brief(shortest_length(table.cutoff().into()))
    )?;
    writeln!(out, "flash:    {}", bytes(size))?;
    writeln!(
        out,
        "RAM:      {} for one channel; {} for three that share a factor",
        bytes(ram_bytes(table, 1)),
        bytes(ram_bytes(table, 3))
    )?;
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

pub(super) fn model(model: &NamedModel, modes: usize, out: &mut dyn Write) -> Result<()> {
    channels(model, out)?;
    let sharing = if model.shared { ", with one shared factor" } else { "" };
    Ok(writeln!(out, "RAM: {}{sharing}", bytes(4 * model.model().memory_words(modes)))?)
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
