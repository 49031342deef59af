//! What SLAM is told of the field and the sensor.

use crate::basis::solve::shortest_length;
use crate::model::{Draft, Overrides};
use crate::navigate::recording::Recording;
use crate::report::Report;
use anyhow::Result;
use drumhead::internal::Features;
use drumhead::navigation::{Sensors, Slam};
use drumhead::{Channel, Kernel, Table};
use std::path::Path;

/// With no model, the search for the field's length scale starts at the table's shortest, or at so many metres if that is less.
const FIRST_LENGTH: f32 = 1.0;

/// What is known of the field and the sensor, and what is wanted. `sigma`, `length` and `noise` apply to every channel, and win
/// over the model's.
#[derive(Clone, Copy, Default)]
pub(crate) struct SlamOptions<'a> {
    /// A model file with a channel for each column.
    pub model: Option<&'a Path>,
    pub sigma: Option<f32>,
    pub length: Option<f32>,
    pub noise: Option<f32>,
    /// The prior sd of a magnetometer's hard-iron offset in µT.
    pub hard_iron: Option<f32>,
    /// Take the horizontal magnetic field to be the gradient of one potential.
    pub curl_free: bool,
    /// `None` is as many as a robot has, unless the drive is to be smoothed.
    pub particles: Option<usize>,
    pub seed: u64,
    /// Refine the whole path afterwards.
    pub smooth: bool,
    /// Whether it is an error if the drive gives no map.
    pub needs_map: bool,
    /// Whether anything will be done with the map.
    pub uses_map: bool,
}

impl SlamOptions<'_> {
    pub(super) fn sensors(&self, recording: &Recording<'_>) -> Result<Sensors> {
        let sensors = recording.sensors(false)?;
        let sensors = self.hard_iron.map_or(sensors, |sd| sensors.with_hard_iron(sd));
        Ok(if self.curl_free { sensors.with_curl_free_field() } else { sensors })
    }

    fn first_length(table: &Table<'_>) -> f32 {
        let shortest = shortest_length(table.cutoff().into()) as f32;
        // The search reaches to 22 times its start.
        shortest.min(FIRST_LENGTH).max(0.1 * shortest)
    }

    /// Channels to start with, until the drive has shown its own.
    pub(super) fn first_channels(
        &self,
        table: &Table<'_>,
        recording: &Recording<'_>,
        count: usize,
    ) -> Vec<Channel> {
        let channels = if recording.magnetometer.is_empty() {
            vec![Channel::new(1.0, Self::first_length(table), 1.0); count]
        } else {
            Slam::MAGNETIC.to_vec()
        };
        let with_length = |channel: Channel| {
            Channel::new(channel.sigma(), self.length.unwrap_or(channel.length()), channel.noise())
                .with_kernel(channel.kernel())
                .with_mean_near(channel.mean(), channel.mean_sd())
        };
        channels.into_iter().map(with_length).collect()
    }

    /// The channels, if they need not be learned from the drive.
    pub(super) fn given_channels(
        &self,
        table: &Table<'_>,
        names: &[String],
        report: Report,
    ) -> Result<Option<Vec<Channel>>> {
        let Some(path) = self.model else {
            let length = self.length.unwrap_or(shortest_length(table.cutoff().into()) as f32);
            // Nothing is said of the mean, which may be far from zero.
            let channel = |(sigma, noise): (f32, f32)| {
                Channel::new(sigma, length, noise).with_kernel(Kernel::SquaredExponential)
            };
            return Ok(self.sigma.zip(self.noise).map(|given| vec![channel(given); names.len()]));
        };
        let model = Draft::read(path)?.select(names, report)?.require_complete(path, table, report)?;
        if !model.covariate_columns.others.is_empty() {
            report.warn("SLAM does not allow for the model's covariates; take their effects off the log");
        }
        Ok(Some(model.channels.iter().map(|&channel| self.overridden(channel)).collect()))
    }

    pub(super) fn overridden(&self, old: Channel) -> Channel {
        if self.sigma.or(self.length).or(self.noise).is_none() {
            return old;
        }
        let new = Channel::new(
            self.sigma.unwrap_or(old.sigma()),
            self.length.unwrap_or(old.length()),
            self.noise.unwrap_or(old.noise()),
        );
        new.with_kernel(old.kernel()).with_mean_near(old.mean(), old.mean_sd())
    }

    /// What the flags say of a model that is to be learned.
    pub(super) fn draft(&self, names: &[String]) -> Result<Draft> {
        let [sigma, length, noise] = [&self.sigma, &self.length, &self.noise].map(Option::as_slice);
        Overrides { sigma, length, noise, ..Overrides::default() }.apply(None, names, Report::SILENT)
    }
}
