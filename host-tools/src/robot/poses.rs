//! The poses to send to a robot: from a pipe as they come, or from a file.

use super::input::Input;
use crate::log::Columns;
use crate::report::Report;
use crate::survey::{ExtraColumns, Survey};
use anyhow::{Result, ensure};
use drumhead::internal::Features;
use drumhead::{Error, Table};
use std::cell::RefCell;
use std::path::Path;
use std::sync::PoisonError;
use std::time::{Duration, Instant};

/// So many poses in a row, each this soon after the one before, were held in a buffer.
const BURST: (usize, Duration) = (4, Duration::from_micros(300));

pub(crate) struct PoseOptions {
    pub columns: Columns,
    /// The column of headings.
    pub yaw: String,
    /// Whether the robot is told the seconds between poses.
    pub is_timed: bool,
    /// Whether each pose waits for its time.
    pub is_paced: bool,
}

pub(super) struct Pose {
    /// In local metres.
    pub position: [f32; 2],
    pub yaw: f32,
    /// Since the pose before, or zero.
    pub seconds: f32,
    /// When the robot was there. `None` means that it stays there until it has been told.
    pub due: Option<Instant>,
}

/// A live pose is where the robot is as it comes, so its time is that of its coming, whatever its line says.
pub(super) fn each_pose(
    table: &Table<'_>,
    path: &Path,
    options: PoseOptions,
    report: Report,
    take: &mut dyn FnMut(Pose) -> Result<()>,
) -> Result<()> {
    let PoseOptions { columns, yaw, is_timed, is_paced } = options;
    let columns = Columns { yaw: Some(yaw.clone()), values: vec![yaw], ..columns };
    let Input { log, arrival } = Input::open(path)?;
    let is_live = arrival.is_some();
    ensure!(!(is_live && is_paced), "--pace is for a file, and these poses are still coming; leave it out");
    if !is_live && !is_paced {
        report.note("sending the poses as fast as the robot takes them; if it drives meanwhile, give --pace");
    }
    let (poses, extra) = (
        Survey::new(table, vec![log], columns)?,
        ExtraColumns { time: !is_live && (is_timed || is_paced), exposure: false },
    );
    // A survey can be stopped only with one of the core's errors, so the link's own is set aside here.
    let (link_error, mut timing) = (RefCell::new(None), Timing::default());
    let outcome = poses.each_until(table, extra, report, &|_| link_error.borrow().is_some(), |row| {
        match &arrival {
            Some(arrival) => timing.arrive(*arrival.lock().unwrap_or_else(PoisonError::into_inner), report),
            None => timing.step(row.seconds.unwrap_or(0.0), is_paced),
        }
        table.locate(row.position, None)?;
        let seconds = std::mem::take(&mut timing.unsent_seconds);
        let (position, yaw) = ([row.position[0], row.position[1]], row.values[0].unwrap_or(0.0));
        let pose = Pose { position, yaw, seconds: if is_timed { seconds } else { 0.0 }, due: timing.due };
        take(pose).map_err(|error| {
            link_error.replace(Some(error));
            Error::Busy
        })
    });
    link_error.into_inner().map_or(outcome, Err)
}

#[derive(Default)]
struct Timing {
    /// That of the latest pose: see [`Pose::due`].
    due: Option<Instant>,
    /// Since the latest pose that was sent.
    unsent_seconds: f32,
    /// How many poses in a row have come at once. It stays at its limit after the warning.
    burst: usize,
}

impl Timing {
    /// Moves on to a file's next pose, which is so many seconds later, and waits for it if the file `is_paced`.
    fn step(&mut self, seconds: f32, is_paced: bool) {
        self.unsent_seconds += seconds;
        if is_paced {
            let wait = Duration::try_from_secs_f32(seconds).unwrap_or_default();
            let next = self.due.and_then(|before| before.checked_add(wait)).unwrap_or_else(Instant::now);
            std::thread::sleep(next.saturating_duration_since(Instant::now()));
            self.due = Some(next);
        }
    }

    /// Moves on to a live pose.
    fn arrive(&mut self, came: Instant, report: Report) {
        let Some(gap) = self.due.replace(came).map(|before| came - before) else { return };
        self.unsent_seconds += gap.as_secs_f32();
        if self.burst < BURST.0 {
            self.burst = if gap < BURST.1 { self.burst + 1 } else { 0 };
            if self.burst == BURST.0 {
                report.warn(
                    "the poses come in bursts, so most are out of date; have their source flush each line",
                );
            }
        }
    }
}
