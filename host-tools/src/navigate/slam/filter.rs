//! The core's SLAM, with a map whose channels may be learned from the start of its own drive.

use super::SlamOptions;
use super::smooth::Filtered;
use crate::navigate::follow::{Belief, Drive, Input, PoseSink, follow};
use crate::navigate::recording::explain_start;
use crate::report::Report;
use anyhow::{Context, Result};
use drumhead::navigation::{Estimate, Pose, Slam, SlamSettings};
use drumhead::{Channel, Model, Table};
use std::cell::OnceCell;
use std::collections::BTreeMap;

/// The map's channels: those that SLAM starts with, and those that it learns if none were given.
#[derive(Clone, Copy)]
pub(super) struct Channels<'a> {
    pub first: &'a [Channel],
    pub learned: Option<&'a OnceCell<Vec<Channel>>>,
    pub options: &'a SlamOptions<'a>,
}

impl<'a> Channels<'a> {
    pub fn now(&self) -> &'a [Channel] {
        self.learned.and_then(OnceCell::get).map_or(self.first, Vec::as_slice)
    }

    pub fn is_known(&self) -> bool {
        self.learned.is_none_or(|learned| learned.get().is_some())
    }
}

/// The core's SLAM, which starts at the first row.
pub(super) struct Filter<'a> {
    table: &'a Table<'a>,
    settings: SlamSettings<'a>,
    channels: Channels<'a>,
    memory: Option<&'a mut [f32]>,
    slam: Option<Slam<'a>>,
}

impl<'a> Filter<'a> {
    pub fn new(
        table: &'a Table<'a>,
        settings: SlamSettings<'a>,
        channels: Channels<'a>,
        memory: &'a mut [f32],
    ) -> Self {
        Self { table, settings, channels, memory: Some(memory), slam: None }
    }

    /// SLAM at the end of its drive, with the channels that it has learned by then.
    pub fn finish(mut self) -> Result<Slam<'a>> {
        self.settle_model()?;
        self.slam.context("SLAM has not started")
    }

    pub fn step(&mut self, input: &Input) -> Result<Estimate> {
        if let Some(memory) = self.memory.take() {
            self.slam = Some(
                Slam::with_settings(self.table, &self.settings, input.odometry, memory)
                    .map_err(explain_start)?,
            );
        }
        if self.slam.as_ref().is_some_and(Slam::has_begun_map) {
            self.settle_model()?;
        }
        Ok(self.slam.as_mut().context("SLAM has not started")?.step(
            input.odometry,
            input.seconds,
            input.values.as_slice(),
        )?)
    }

    /// Gives the map the channels that have been learned, unless it has its own or none has been.
    fn settle_model(&mut self) -> Result<()> {
        let Channels { first, learned: Some(learned), options } = self.channels else { return Ok(()) };
        let is_due = |slam: &mut Slam<'_>| {
            learned.get().is_none() && (0..first.len()).any(|index| slam.learned_channel(index).is_some())
        };
        if let Some(slam) = self.slam.take_if(is_due) {
            let channel = |(index, first): (usize, &Channel)| {
                // A channel that has not been read yet is taken to be like one that has, with any mean.
                let unread = || {
                    (0..)
                        .find_map(|other| slam.learned_channel(other))
                        .map_or(*first, |like| like.with_mean_near(0.0, 1e4 * like.sigma()))
                };
                let channel = slam.learned_channel(index).unwrap_or_else(unread);
                // A magnetometer's reading turns with the robot, and has its offset too.
                let is_magnetic = first.mean_sd() == Slam::MAGNETIC[0].mean_sd();
                options.overridden(if is_magnetic {
                    channel.with_mean_near(channel.mean(), channel.mean_sd().max(first.mean_sd()))
                } else {
                    channel
                })
            };
            let channels = learned.get_or_init(|| first.iter().enumerate().map(channel).collect());
            self.slam = Some(slam.with_model(Model::new(channels))?);
        }
        Ok(())
    }

    /// Runs over a whole drive in silence, and gives all that smoothing needs.
    pub fn run_through(&mut self, drive: &Drive<'_>) -> Result<(Vec<Input>, Filtered)> {
        let (mut inputs, mut estimates, mut poses) = (Vec::new(), Vec::new(), BTreeMap::<usize, Pose>::new());
        let path = |slam: &Slam<'_>, count: usize| {
            slam.recent_path()
                .take(count)
                .map(|(steps, pose)| ((steps as usize).saturating_sub(1), pose))
                .collect::<Vec<_>>()
        };
        follow(self.table, drive, &mut Unheard, Report::SILENT, |input| {
            let estimate = self.step(input)?;
            inputs.push(input.clone());
            estimates.push(estimate);
            if let Some(slam) = self
                .slam
                .as_ref()
                .filter(|slam| path(slam, 1).iter().any(|(row, _)| !poses.contains_key(row)))
            {
                poses.extend(path(slam, usize::MAX));
            }
            Ok(estimate.into())
        })?;
        let (slam, last) = self.slam.as_ref().zip(estimates.last()).context("SLAM has not started")?;
        poses.extend(path(slam, usize::MAX).into_iter().chain([(estimates.len() - 1, last.pose)]));
        let filtered = Filtered {
            estimates,
            poses,
            calibration: slam.calibration(),
            gyro_bias: slam.gyro_bias(),
            hard_iron: Some(slam.hard_iron().into()).filter(|_| !drive.recording.magnetometer.is_empty()),
            hard_iron_sd: self.channels.options.hard_iron,
            channels: (0..drive.values.len()).map(|index| slam.learned_channel(index)).collect(),
            length: slam.learned_length(),
        };
        Ok((inputs, filtered))
    }
}

/// A sink for poses that nobody is to see.
struct Unheard;

impl PoseSink for Unheard {
    fn begin(&mut self) -> Result<()> {
        Ok(())
    }

    fn push(&mut self, _: Option<(f64, Belief)>) -> Result<()> {
        Ok(())
    }
}
