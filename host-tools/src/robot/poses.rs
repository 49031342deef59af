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

/// A pose is *bunched* with the one before if it follows it this soon, or within a tenth of the mean gap.
const AT_ONCE: Duration = Duration::from_micros(300);
/// There is a warning once so many are, if that is a third of them all.
const LEAST_BUNCHED: u32 = 4;

pub(crate) struct PoseOptions {
    pub columns: Columns,
    /// The column of headings.
    pub yaw: String,
    /// Whether the robot is told the seconds between poses.
    pub is_timed: bool,
    /// Whether each pose waits for its time.
    pub is_paced: bool,
    /// When the command began, before it had found the robot.
    pub since: Instant,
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
    let PoseOptions { columns, yaw, is_timed, is_paced, since } = options;
    let columns = Columns { yaw: Some(yaw.clone()), values: vec![yaw], ..columns };
    let Input { log, arrival } = Input::open(path, since)?;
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
            Some(arrival) => {
                timing.arrive(*arrival.lock().unwrap_or_else(PoisonError::into_inner), since, report)
            }
            None => timing.step(row.seconds.unwrap_or(0.0), is_paced, report),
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
    bunching: Bunching,
}

impl Timing {
    /// Moves on to a file's next pose, which is so many seconds later, and waits for it if the file `is_paced`. The first
    /// is as much later than the file's first row.
    fn step(&mut self, seconds: f32, is_paced: bool, report: Report) {
        self.unsent_seconds += seconds;
        if is_paced {
            let wait = Duration::try_from_secs_f32(seconds).unwrap_or_default();
            if self.due.is_some() && self.bunching.add(wait) {
                report.warn("many poses have the same time, and so go out too early; give them finer times");
            }
            let before = self.due.unwrap_or_else(Instant::now);
            let next = before.checked_add(wait).unwrap_or(before);
            std::thread::sleep(next.saturating_duration_since(Instant::now()));
            self.due = Some(next);
        }
    }

    /// Moves on to a live pose. Those that were waiting at the start all came at `since`.
    fn arrive(&mut self, came: Instant, since: Instant, report: Report) {
        let Some(before) = self.due.replace(came) else { return };
        self.unsent_seconds += (came - before).as_secs_f32();
        if before > since && self.bunching.add(came - before) {
            report
                .warn("the poses come in bursts, so most are out of date; have their source flush each line");
        }
    }
}

#[derive(Default)]
struct Bunching {
    gaps: u32,
    total: Duration,
    bunched: u32,
    has_warned: bool,
}

impl Bunching {
    /// Takes the gap between two poses, and says whether it is now time for the one warning.
    fn add(&mut self, gap: Duration) -> bool {
        (self.gaps, self.total) = (self.gaps.saturating_add(1), self.total.saturating_add(gap));
        self.bunched += u32::from(gap < AT_ONCE.max(self.total / self.gaps / 10) && !self.has_warned);
        self.bunched >= LEAST_BUNCHED.max(self.gaps / 3) && !std::mem::replace(&mut self.has_warned, true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_get_one_warning_and_uneven_gaps_none() {
        let warnings = |millis: &[u64]| {
            let mut bunching = Bunching::default();
            millis.iter().cycle().take(200).filter(|&&gap| bunching.add(Duration::from_millis(gap))).count()
        };
        assert_eq!([&[0, 0, 0, 1000][..], &[2, 2, 2, 2, 2, 500], &[0]].map(warnings), [1; 3]);
        assert_eq!([&[2][..], &[20, 180, 100], &[100, 100, 100, 100, 0]].map(warnings), [0; 3]);
    }
}
