//! Tracks a recorded drive in a finished map, with the core's particle filter.

use super::follow::{Drive, Paths, PoseSink, follow};
use super::recording::{Recording, explain_start};
use crate::log::Log;
use crate::map::{Frozen, FrozenFile};
use crate::model::match_channels;
use crate::report::{Report, brief};
use anyhow::{Context, Result, ensure};
use drumhead::Table;
use drumhead::navigation::{FrozenMap, Localizer, Particle};

#[derive(Clone, Copy)]
pub(crate) struct LocalizeOptions {
    /// Start with particles all over the floor, and not at the first row's pose.
    pub global: bool,
    pub particles: usize,
    pub seed: u64,
    /// Let particles pass through walls.
    pub ignore_walls: bool,
    /// The magnetometer's hard-iron offset ahead and to the left, if it is not the map's.
    pub offset: Option<[f32; 2]>,
}

/// A finished run, with the names of its map's channels.
pub(crate) struct Localized {
    pub names: Vec<String>,
    pub paths: Paths,
}

/// The recording's columns are some of the map's channels by name, or one for each in order. If it names
/// none, they are the channels' own names. The log must also have a column for each of the map's covariates.
pub(crate) fn localize(
    frozen: &FrozenFile,
    opened: &Frozen<'_>,
    recording: &Recording<'_>,
    options: LocalizeOptions,
    sink: &mut dyn PoseSink,
    report: Report,
) -> Result<Localized> {
    let (table, map, corrections) = (opened.floor(), opened.map(), &frozen.corrections);
    let names = frozen.names(map.channels());
    let is_magnetometer_implied = corrections.hard_iron.is_some() && recording.value_names().is_empty();
    let magnetometer = if is_magnetometer_implied { &names[..3] } else { recording.magnetometer };
    let recording = &Recording { magnetometer, columns: recording.columns.clone(), ..*recording };
    let mut columns = recording.value_names();
    if columns.is_empty() {
        if !frozen.has_names() {
            report.note(
                "a frozen map keeps no names, so name the log's columns with --value or --magnetometer",
            );
        }
        columns.clone_from(&names);
    }
    let channels = match_channels(&names, &columns, report).with_context(|| frozen.name().to_owned())?;
    ensure!(
        recording.magnetometer.is_empty() || channels == [0, 1, 2],
        "a magnetometer's columns must be the map's first three channels, in their order: {names:?}"
    );
    let column_of = |channel: usize| channels.iter().position(|&matched| matched == channel);
    let hard_iron = options.offset.or(corrections.hard_iron).filter(|_| !magnetometer.is_empty());
    ensure!(
        options.offset.is_none() || hard_iron.is_some(),
        "--offset is a magnetometer's; name its columns with --magnetometer"
    );
    if let Some([ahead, left]) = hard_iron.filter(|_| options.offset.is_none()).map(|parts| parts.map(brief))
    {
        report.note(format_args!("taking the magnetometer to be the map's own, with an offset of {ahead} ahead and {left} to the left"));
    } else if hard_iron.is_none() && corrections.columns.yaw.is_some() {
        report.warn("the map's readings depended on the heading, which is not allowed for here, so the robot may get lost");
    }
    columns.extend_from_slice(&corrections.columns.others);

    let mut particles = vec![Particle::UNUSED; options.particles];
    let mut localizer = Localizer::new(map, recording.sensors(true)?, &mut particles, options.seed)?;
    if options.ignore_walls {
        localizer.ignore_walls();
    }
    let mut needs_start = !options.global;
    let drive = Drive {
        recording,
        log: &Log::open(recording.log)?,
        values: &columns,
        covariates: &corrections.columns.others,
        strength: strength(&map, table),
    };
    let paths = follow(table, &drive, sink, report, |input| {
        if std::mem::take(&mut needs_start) {
            localizer.start_at(input.odometry).map_err(explain_start)?;
        }
        let field_alone = |channel: usize| {
            let offset = hard_iron.and_then(|parts| parts.get(channel).copied()).unwrap_or(0.0);
            Some(
                input.values[column_of(channel)?]?
                    - offset
                    - corrections.effect_on(channel, &input.values[channels.len()..])?,
            )
        };
        let values: Vec<Option<f32>> = (0..map.channels()).map(field_alone).collect();
        Ok(localizer.step(input.odometry, input.seconds, values.as_slice())?.into())
    })?;
    Ok(Localized { names, paths })
}

/// The length of the vector of a map's first three channels, at one point.
fn strength(map: &FrozenMap<'_>, table: &Table<'_>) -> Option<f32> {
    let [corner, _] = table.walls().next()?;
    let size = |channel: usize| map.predict(corner, channel).ok().map(|field| field.mean.hypot(field.sd));
    Some(size(0)?.hypot(size(1)?).hypot(size(2)?))
}
