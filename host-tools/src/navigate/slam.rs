//! Tracks a recorded drive and maps its field at once, with the core's SLAM.

use super::follow::{Paths, PoseSink, follow};
use super::recording::{Recording, explain_start};
use super::sizing::{estimate_channels, smooth_channel};
use crate::basis::solve::shortest_length;
use crate::model::{Draft, NamedModel};
use crate::report::{Report, brief};
use anyhow::{Context, Result, ensure};
use drumhead::internal::Features;
use drumhead::navigation::{Sensors, Slam};
use drumhead::{Channel, Map, Model, Table};
use std::cell::OnceCell;
use std::path::Path;

/// What is known of the field and the sensor. `sigma`, `length` and `noise` apply to every channel, and win
/// over the model's.
#[derive(Clone, Copy, Default)]
pub(crate) struct SlamOptions<'a> {
    /// A model file with a channel for each column.
    pub model: Option<&'a Path>,
    pub sigma: Option<f32>,
    pub length: Option<f32>,
    pub noise: Option<f32>,
    /// The prior sd of a magnetometer's hard-iron offset in µT, if that is to be estimated.
    pub hard_iron: Option<f32>,
    /// Take the horizontal magnetic field to be the gradient of one potential.
    pub curl_free: bool,
    /// Whether it is an error if the drive is too short to give a map.
    pub needs_map: bool,
}

/// Runs SLAM, and lends the map to `finish`, with its channels' names and the paths.
///
/// Where the field's size is not known, the first rows are kept back until they show it, and SLAM then
/// catches up on them. `None` if the drive ends before that.
pub(crate) fn slam<T>(
    table: &Table<'_>,
    recording: &Recording<'_>,
    options: &SlamOptions<'_>,
    sink: &mut dyn PoseSink,
    report: Report,
    finish: impl FnOnce(&mut Map<'_>, &[String], &Paths) -> Result<T>,
) -> Result<Option<T>> {
    let (names, sensors) = (recording.value_names(), options.sensors(recording)?);
    let words = Slam::memory_words(table.modes(), names.len(), &sensors);
    ensure!(
        words < 1 << 28,
        "SLAM cannot hold {} channels of {} modes; use fewer",
        names.len(),
        table.modes()
    );
    let known = options.known_channels(table, recording, &names, report)?;
    let (channels, mut memory) = (OnceCell::new(), vec![0.0; words]);
    let (mut memory, mut slam, mut early) = (Some(&mut memory), None::<Slam<'_>>, Vec::new());
    let paths = follow(table, recording, &names, sink, report, |input| {
        early.push(input.clone());
        if slam.is_none() {
            let Some(found) = known.clone().or_else(|| estimate_channels(&early, options.length(table)))
            else {
                return Ok(None);
            };
            let made = Slam::new(
                table,
                channels.get_or_init(|| options.overridden(found)),
                sensors,
                early[0].odometry,
                memory.take().context("no memory")?,
            );
            slam = Some(made.map_err(explain_start)?);
        }
        let slam = slam.as_mut().context("SLAM has not started")?;
        let estimates =
            early.drain(..).map(|input| slam.step(input.odometry, input.seconds, input.values.as_slice()));
        Ok(estimates.last().transpose()?)
    })?;
    let Some((slam, channels)) = slam.as_mut().zip(channels.get()) else {
        ensure!(
            !options.needs_map,
            "the drive is too short to judge the field's size, on a table for length scales of {} m; check that this is the right table, or give --sigma and --noise",
            brief(options.length(table))
        );
        return Ok(None);
    };
    report.note(format_args!("the gyro's bias is {:.4} rad/s", slam.gyro_bias()));
    if options.hard_iron.is_some() {
        report.note(format_args!(
            "the hard-iron offset is {:.1} µT ahead and {:.1} to the left",
            slam.hard_iron().x,
            slam.hard_iron().y
        ));
    }
    let (model, mut memory) = (NamedModel::new(&Model::new(channels), &names), Vec::new());
    let mut map = model.start(table, &mut memory)?;
    slam.write_to(&mut map)?;
    finish(&mut map, &names, &paths).map(Some)
}

impl SlamOptions<'_> {
    fn sensors(&self, recording: &Recording<'_>) -> Result<Sensors> {
        let sensors = recording.sensors()?;
        let sensors = self.hard_iron.map_or(sensors, |sd| sensors.with_hard_iron(sd));
        Ok(if self.curl_free { sensors.with_curl_free_field() } else { sensors })
    }

    fn length(&self, table: &Table<'_>) -> f32 {
        self.length.unwrap_or(0.8 * shortest_length(table.cutoff().into()) as f32)
    }

    /// The channels, if they need not be estimated from the drive.
    fn known_channels(
        &self,
        table: &Table<'_>,
        recording: &Recording<'_>,
        names: &[String],
        report: Report,
    ) -> Result<Option<Vec<Channel>>> {
        let Some(path) = self.model else {
            let given = self
                .sigma
                .zip(self.noise)
                .map(|(sigma, noise)| vec![smooth_channel(sigma, self.length(table), noise); names.len()]);
            return Ok(if recording.magnetometer.is_empty() { given } else { Some(Slam::MAGNETIC.to_vec()) });
        };
        let model = Draft::read(path)?.select(names, report)?.require_complete(path, table, report)?;
        if !model.covariates.is_empty() {
            report.warn("SLAM does not allow for the model's covariates; take their effects off the log, or give --hard-iron for a magnetometer's offset");
        }
        // To SLAM, what the modes cannot represent is noise too.
        let widened = |channel: &Channel| {
            let noise = channel.noise().hypot(channel.sigma() * table.unresolved(channel).sqrt());
            Channel::new(channel.sigma(), channel.length(), noise)
                .with_kernel(channel.kernel())
                .with_mean_near(channel.mean(), channel.mean_sd())
        };
        Ok(Some(model.channels.iter().map(widened).collect()))
    }

    fn overridden(&self, channels: Vec<Channel>) -> Vec<Channel> {
        let change = |old: Channel| {
            let new = Channel::new(
                self.sigma.unwrap_or(old.sigma()),
                self.length.unwrap_or(old.length()),
                self.noise.unwrap_or(old.noise()),
            );
            new.with_kernel(old.kernel()).with_mean_near(old.mean(), old.mean_sd())
        };
        channels.into_iter().map(change).collect()
    }
}
