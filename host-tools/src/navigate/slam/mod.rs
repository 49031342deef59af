//! Tracks a recorded drive and maps its field at once, with the core's SLAM.

mod filter;
mod options;
mod smooth;
mod surveyed;

pub(crate) use options::SlamOptions;

use super::follow::{Belief, Drive, Paths, PoseSink, follow};
use super::recording::Recording;
use crate::basis::solve::shortest_length;
use crate::files::{Ground, InputFile};
use crate::learn::learn_on;
use crate::log::Log;
use crate::map::{Effect, MapOptions, Note, export, make_map};
use crate::model::NamedModel;
use crate::report::{Report, brief};
use anyhow::{Context, Result, ensure};
use drumhead::internal::{Drift, Features};
use drumhead::navigation::{Slam, SlamSettings};
use drumhead::{Model, Table};
use filter::{Channels, Filter};
use smooth::smooth;
use std::cell::OnceCell;
use surveyed::survey;

/// The host has the time for so many particles when it smooths.
const SMOOTHING_PARTICLES: usize = 1024;

/// In sigmas. A hard-iron offset whose sd is more than this may spoil a map: each lap of one path repeats the same
/// evidence, so it can be off by three of them.
const DOUBTFUL_OFFSET: f32 = 0.2;

pub(crate) struct Slammed {
    /// Unless the options have no use for it.
    pub map: Option<InputFile>,
    pub paths: Paths,
}

/// Runs SLAM on a ground with this floor.
///
/// On an atlas the filter has the floor's walls and its own trail, and no map of its older path. The map is then made afterwards, from
/// the smoothed path.
pub(crate) fn slam(
    ground: &Ground<'_>,
    table: &Table<'_>,
    recording: &Recording<'_>,
    options: &SlamOptions<'_>,
    sink: &mut dyn PoseSink,
    report: Report,
) -> Result<Slammed> {
    let (names, sensors) = (recording.value_names(), options.sensors(recording)?);
    let given = options.given_channels(table, &names, report)?;
    let first = given.clone().unwrap_or_else(|| options.first_channels(table, recording, names.len()));
    let mut settings = SlamSettings::new(Model::new(&first), sensors).with_seed(options.seed);
    if let Some(count) = options.particles.or(options.smooth.then_some(SMOOTHING_PARTICLES)) {
        settings = settings.with_particles(count);
    }
    if given.is_none() && recording.magnetometer.is_empty() {
        settings = settings.with_any_scale();
    }
    let words = settings.memory_words(table.modes());
    ensure!(
        words < 1 << 28,
        "SLAM cannot hold {} channels of {} modes; use fewer",
        names.len(),
        table.modes()
    );
    let (learned, mut memory) = (OnceCell::new(), vec![0.0; words]);
    let channels = Channels { first: &first, learned: given.is_none().then_some(&learned), options };
    let mut filter = Filter::new(table, settings, channels, &mut memory);
    let strength = first
        .iter()
        .map(|channel| channel.mean().hypot(channel.mean_sd().min(4.0 * channel.sigma())))
        .reduce(f32::max);
    let drive =
        Drive { recording, log: &Log::open(recording.log)?, values: &names, covariates: &[], strength };
    let unmapped = || {
        format!(
            "the drive is too short to learn the field's size, or its readings are of no use, on a table for length scales of {} m; check that this is the right table, or give --sigma and --noise",
            brief(shortest_length(table.cutoff().into()))
        )
    };

    let offset = |slam: &Slam<'_>, parts: [f32; 2]| match recording.magnetometer {
        [] => Vec::new(),
        _ => Effect::of_hard_iron(parts.map(|part| [part, slam.hard_iron_sd()])),
    };

    if !(options.smooth || (ground.atlas.is_some() && options.uses_map)) {
        let paths = follow(table, &drive, sink, report, |input| Ok(filter.step(input)?.into()))?;
        let mut slam = filter.finish()?;
        let [scale, gain, _] = slam.calibration();
        describe(
            [scale, gain],
            slam.gyro_bias(),
            Some(slam.hard_iron().into()).filter(|_| !recording.magnetometer.is_empty()),
            report,
        );
        warn_of_unknown_offset(&slam, options, report);
        ensure!(!options.needs_map || channels.is_known() || !recording.magnetometer.is_empty(), unmapped());
        let (model, mut memory) = (NamedModel::new(&Model::new(channels.now()), &names), Vec::new());
        let mut map = model.start(table, &mut memory)?;
        slam.write_to(&mut map)?;
        let note = Note { effects: offset(&slam, slam.hard_iron().into()), ..Note::of(&model) };
        return Ok(Slammed { map: Some(InputFile::new("the map", export(&mut map, &note)?)), paths });
    }

    let (inputs, filtered) = filter.run_through(&drive)?;
    let smoothed = smooth(table, &Drift::of(&sensors, false), &inputs, &filtered);
    let mut beliefs =
        smoothed.poses.iter().zip(&filtered.estimates).map(|(&(pose, covariance), &estimate)| {
            if options.smooth { Belief { pose, covariance, cause: estimate.cause } } else { estimate.into() }
        });
    let paths = follow(table, &drive, sink, report, |_| {
        beliefs.next().context("the log has grown while it was read")
    })?;
    describe(
        smoothed.calibration,
        smoothed.gyro_bias,
        filtered.hard_iron.map(|_| smoothed.hard_iron),
        report,
    );
    if !options.uses_map {
        return Ok(Slammed { map: None, paths });
    }
    let slam = filter.finish()?;
    warn_of_unknown_offset(&slam, options, report);
    let offset = offset(&slam, smoothed.hard_iron);
    let variance =
        smoothed.poses.iter().map(|(_, covariance)| covariance.trace()).sum::<f32>() / inputs.len() as f32;
    report.note(format_args!(
        "the map may be displaced by about {} m, as the path may",
        brief(variance.sqrt())
    ));
    let survey =
        survey(table, &names, (&inputs, &filtered.estimates), &smoothed, filtered.hard_iron.is_some())?;
    let model = match &given {
        Some(channels) => NamedModel::new(&Model::new(channels), &names),
        None => learn_on(ground, &survey, &options.draft(&names)?, report).with_context(unmapped)?,
    };
    let made = make_map(
        ground,
        &survey,
        &model,
        MapOptions { taken_off: &offset, ..MapOptions::default() },
        report,
    )?;
    Ok(Slammed { map: Some(made.file), paths })
}

fn describe([scale, gain]: [f32; 2], gyro_bias: f32, hard_iron: Option<[f32; 2]>, report: Report) {
    report.note(format_args!("the gyro's bias is {gyro_bias:.4} rad/s"));
    report.note(format_args!(
        "the odometry's distances are multiplied by {scale:.3}, and its turns by {gain:.3}"
    ));
    if let Some([ahead, left]) = hard_iron {
        report.note(format_args!(
            "the hard-iron offset is {} µT ahead and {} to the left",
            brief(ahead),
            brief(left)
        ));
    }
}

fn warn_of_unknown_offset(slam: &Slam<'_>, options: &SlamOptions<'_>, report: Report) {
    let (sd, sigma) = (slam.hard_iron_sd(), slam.learned_channel(0).map_or(0.0, |channel| channel.sigma()));
    if options.needs_map && sd > DOUBTFUL_OFFSET * sigma {
        report.warn(format_args!(
            "this path shows the hard-iron offset only to within {}, so the map may be off by as much; turn on the \
             spot once, or give --hard-iron 0 for a calibrated magnetometer",
            brief(3.0 * sd)
        ));
    }
}
