//! The poses to send to a robot: from a pipe as they come, or from a file.

use super::input::{Input, LONGEST_TEXT, Lines};
use crate::files;
use crate::geometry::space::Space;
use crate::log::{Columns, Log};
use crate::report::Report;
use crate::survey::{ExtraColumns, Survey};
use anyhow::{Context, Result, anyhow, ensure};
use drumhead::internal::Features;
use drumhead::{Error, Table};
use std::cell::RefCell;
use std::path::Path;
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

type Take<'a> = &'a mut dyn FnMut(Pose) -> Result<()>;

pub(super) fn each_pose(
    table: &Table<'_>,
    path: &Path,
    options: PoseOptions,
    report: Report,
    take: Take<'_>,
) -> Result<()> {
    let PoseOptions { columns, yaw, is_timed, is_paced } = options;
    let columns = Columns { yaw: Some(yaw.clone()), values: vec![yaw], ..columns };
    let log = match Input::open(path)? {
        Input::Stored(log) => log,
        Input::Live(lines) => {
            ensure!(!is_paced, "--pace is for a file, and these poses are still coming; leave it out");
            return live(table, lines, &columns.within(table)?, is_timed, report, take);
        }
    };
    if !is_paced {
        report.note("sending the poses as fast as the robot takes them; if it drives meanwhile, give --pace");
    }
    let (poses, extra) = (
        Survey::new(table, vec![log], columns)?,
        ExtraColumns { time: is_timed || is_paced, exposure: false },
    );
    // A survey can be stopped only with one of the core's errors, so the link's own is set aside here.
    let (link_error, mut due, mut passed) = (RefCell::new(None), None::<Instant>, 0.0);
    let outcome = poses.each_until(table, extra, report, &|_| link_error.borrow().is_some(), |row| {
        let step = row.seconds.unwrap_or(0.0);
        passed += step;
        if is_paced {
            let wait = Duration::try_from_secs_f32(step).unwrap_or_default();
            let next = due.and_then(|before| before.checked_add(wait)).unwrap_or_else(Instant::now);
            std::thread::sleep(next.saturating_duration_since(Instant::now()));
            due = Some(next);
        }
        table.locate(row.position, None)?;
        let seconds = std::mem::take(&mut passed);
        let (position, yaw) = ([row.position[0], row.position[1]], row.values[0].unwrap_or(0.0));
        take(Pose { position, yaw, seconds: if is_timed { seconds } else { 0.0 }, due }).map_err(|error| {
            link_error.replace(Some(error));
            Error::Busy
        })
    });
    link_error.into_inner().map_or(outcome, Err)
}

/// A log's reader looks ahead, and here there is nothing yet to look at. So each line is read as a log of its own, under
/// the lines that came before the first pose.
///
/// A pose is where the robot is as it comes, so its time is that of its coming, whatever its line says.
fn live(
    table: &Table<'_>,
    lines: Lines,
    columns: &Columns,
    is_timed: bool,
    report: Report,
    take: Take<'_>,
) -> Result<()> {
    let (mut header, mut skipped, mut burst) = (String::new(), None::<(String, usize)>, 0);
    // When the latest pose came, and how many numbers its line had.
    let mut latest = None::<(Instant, usize)>;
    for ((came, line), number) in lines.zip(1_u64..) {
        let line = files::text::decode(&line).trim_end().to_owned() + "\n";
        let (has_begun, numbers) = (latest.is_some(), count_numbers(&line));
        let may_be_pose = numbers >= 3 && !line.starts_with('#');
        let first_time = if has_begun || !may_be_pose { Report::SILENT } else { report };
        let is_odd = header.trim().is_empty() && latest.is_some_and(|(_, usual)| numbers != usual);
        match read_line(table, &format!("{header}{line}"), columns, first_time) {
            Ok(Some(_)) if is_odd => {
                skipped.get_or_insert((format!("line {number}: it has another number of cells"), 0)).1 += 1
            }
            Ok(Some((position, yaw))) if has_begun || may_be_pose => {
                let gap = latest.replace((came, numbers)).map(|(before, _)| came - before);
                if gap.is_some_and(|gap| gap < BURST.1) {
                    burst += 1;
                    if burst == BURST.0 {
                        report.warn("the poses come in bursts, so most are out of date; have their source flush each line");
                    }
                } else if burst < BURST.0 {
                    burst = 0;
                }
                let seconds = gap.filter(|_| is_timed).map_or(0.0, |gap| gap.as_secs_f32());
                take(Pose { position, yaw, seconds, due: Some(came) })?;
            }
            _ if !has_begun && !may_be_pose => {
                header += &line;
                ensure!(header.len() <= LONGEST_TEXT, "there is no pose in the first {LONGEST_TEXT} bytes");
            }
            Ok(_) => {}
            Err(Fault::Layout(error)) if !has_begun => return Err(error).context("the poses"),
            Err(Fault::Layout(error) | Fault::Row(error)) => {
                skipped.get_or_insert((format!("line {number}: {error}"), 0)).1 += 1
            }
        }
    }
    if let Some((first, count)) = skipped {
        ensure!(latest.is_some(), "none of the {count} poses can be used ({first})");
        report.warn(format_args!("skipped {count} poses, first at {first}"));
    }
    Ok(())
}

/// How many numbers a line has, not counting a date or a time of day.
fn count_numbers(line: &str) -> usize {
    let words = line.split(|c: char| !c.is_ascii_alphanumeric() && !".:+-/".contains(c));
    let is_number = |word: &&str| {
        let unlabelled = word.trim_start_matches(|c: char| c.is_ascii_alphabetic() || c == ':');
        unlabelled.trim_end_matches(|c: char| c.is_ascii_alphabetic()).parse::<f64>().is_ok()
    };
    words.filter(is_number).count()
}

enum Fault {
    /// The columns cannot be found.
    Layout(anyhow::Error),
    Row(anyhow::Error),
}

/// A position and a yaw.
type Line = ([f32; 2], f32);

/// The last line of some text, unless that is no row.
fn read_line(
    table: &Table<'_>,
    text: &str,
    columns: &Columns,
    report: Report,
) -> Result<Option<Line>, Fault> {
    let mut rows = Log::from_text("the poses", text).rows(columns, report).map_err(Fault::Layout)?;
    let Some(row) = rows.next().map_err(Fault::Layout)? else { return Ok(None) };
    let [x, y, ..] =
        Space::of(table).to_local(&row.position.map_err(|cause| Fault::Row(anyhow!("{cause}")))?);
    table.locate(&[x, y], None).map_err(|error| Fault::Row(error.into()))?;
    let mut values = Vec::new();
    rows.values(&mut values);
    Ok(Some(([x, y], values[0].context("the yaw is missing").map_err(Fault::Row)?)))
}
