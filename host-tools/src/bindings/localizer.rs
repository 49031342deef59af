//! A localizer that stays in memory, and takes one step at a time as a robot's does.

use super::table::OpenTable;
use crate::map::{Frozen, FrozenFile};
use crate::report::Report;
use anyhow::{Context, Result, ensure};
use drumhead::navigation::{Estimate, Localizer, Particle, Pose, Sensors};
use self_cell::{MutBorrow, self_cell};
use std::path::Path;
use std::sync::Arc;

self_cell!(
    struct Opened {
        owner: (Arc<OpenTable>, FrozenFile),
        #[covariant]
        dependent: Frozen,
    }
);

self_cell!(
    struct Running {
        owner: (Opened, MutBorrow<Vec<Particle>>),
        #[not_covariant]
        dependent: Localizer,
    }
);

/// As the flags of `drumhead localize`.
#[derive(Clone, Copy, Debug)]
pub struct LocalizerOptions {
    /// The x, y and yaw of the robot at its first step. `None` if that is not known.
    pub start: Option<[f64; 3]>,
    /// How many particles.
    pub particles: usize,
    /// Their seed.
    pub seed: u64,
    /// Whether they may pass through walls.
    pub ignore_walls: bool,
    /// How the odometry errs, and whether the readings are a magnetometer's. They are if the map's were.
    pub sensors: Sensors,
}

/// The core's own localizer.
pub struct LiveLocalizer {
    running: Running,
    hard_iron: [f32; 2],
}

impl std::fmt::Debug for LiveLocalizer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("LiveLocalizer")
    }
}

impl LiveLocalizer {
    /// In the map, or the frozen map, in a file.
    ///
    /// # Errors
    /// If that is not a map of this floor, or the options cannot be.
    pub fn new(table: Arc<OpenTable>, map: &Path, options: LocalizerOptions, report: Report) -> Result<Self> {
        ensure!((16..=1_000_000).contains(&options.particles), "give from 16 to 1000000 particles");
        let frozen = FrozenFile::read(table.ground(), table.floor()?, map, report)?;
        let (hard_iron, columns) = (frozen.corrections.hard_iron, &frozen.corrections.columns);
        ensure!(
            columns.others.is_empty() && (columns.yaw.is_none() || hard_iron.is_some()),
            "the map has covariates, which only the localization of a whole log allows for"
        );
        let sensors = if hard_iron.is_some() { options.sensors.with_magnetometer() } else { options.sensors };
        let opened = Opened::try_new((table, frozen), |(table, frozen)| frozen.open(Some(table.floor()?)))?;
        let particles = MutBorrow::new(vec![Particle::UNUSED; options.particles]);
        let running = Running::try_new((opened, particles), |(opened, particles)| {
            let frozen = opened.borrow_dependent();
            let mut localizer = Localizer::new(frozen.map(), sensors, particles.borrow_mut(), options.seed)?;
            if options.ignore_walls {
                localizer.ignore_walls();
            }
            if let Some([x, y, yaw]) = options.start {
                let pose = Pose::new(frozen.floor().frame().to_local([x, y]), yaw as f32);
                localizer.start_at(pose).context("the start must be on the floor")?;
            }
            anyhow::Ok(localizer)
        })?;
        Ok(Self { running, hard_iron: hard_iron.unwrap_or([0.0; 2]) })
    }

    /// Takes the odometry's x, y and yaw, in metres and in any frame. Gives the estimate, and its position in the plan's
    /// coordinates.
    ///
    /// # Errors
    /// Those of [`Localizer::step`].
    pub fn step(
        &mut self,
        [x, y, yaw]: [f32; 3],
        seconds: f32,
        values: &[f32],
    ) -> Result<(Estimate, [f64; 2])> {
        let offsets = self.hard_iron.into_iter().chain(std::iter::repeat(0.0));
        let values = Vec::from_iter(
            values.iter().zip(offsets).map(|(value, offset)| (!value.is_nan()).then(|| value - offset)),
        );
        self.running.with_dependent_mut(|(opened, _), localizer| {
            let estimate = localizer.step(Pose::new([x, y], yaw), seconds, values.as_slice())?;
            Ok((estimate, opened.borrow_dependent().floor().frame().to_plan(estimate.pose.position)))
        })
    }
}
