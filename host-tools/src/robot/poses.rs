//! The poses to send to a robot: from a pipe as they come, or from a file.

use crate::files;
use crate::geometry::space::Space;
use crate::log::{Columns, Log};
use crate::report::Report;
use crate::survey::{ExtraColumns, Survey};
use anyhow::{Context, Result, anyhow, ensure};
use drumhead::internal::Features;
use drumhead::{Error, Table};
use std::cell::RefCell;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::sync::mpsc;
use std::time::{Duration, Instant};

/// In bytes: a line of a live stream, or all that comes before its first pose.
const LONGEST_TEXT: usize = 1 << 16;
/// How many lines may wait to be sent.
const MOST_WAITING: usize = 1 << 16;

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
    // Standard input may be a file too, where the system says so.
    let is_stored = |path: &Path| path.metadata().is_ok_and(|own| own.is_file() || own.is_dir());
    let is_live = if files::is_standard(path) {
        !is_stored(Path::new("/dev/stdin"))
    } else {
        path.exists() && !is_stored(path)
    };
    if is_live && !is_paced {
        let input: Box<dyn Read + Send> =
            if files::is_standard(path) { Box::new(std::io::stdin()) } else { Box::new(File::open(path)?) };
        return live(table, input, Columns { needs_time: is_timed, ..columns }.within(table)?, report, take);
    }
    if !is_paced {
        report.note("sending the poses as fast as the robot takes them; if it drives meanwhile, give --pace");
    }
    let (poses, extra) = (
        Survey::new(table, vec![Log::open(path)?], columns)?,
        ExtraColumns { time: is_timed || is_paced, exposure: false },
    );
    // A survey can be stopped only with one of the core's errors, so the link's own is set aside here.
    let (link_error, mut due, mut passed) = (RefCell::new(None), None::<Instant>, 0.0);
    let outcome = poses.each_until(table, extra, report, &|_| link_error.borrow().is_some(), |row| {
        passed += row.seconds.unwrap_or(0.0);
        table.locate(row.position, None)?;
        let seconds = std::mem::take(&mut passed);
        if is_paced {
            let next = due.map_or_else(Instant::now, |before| before + Duration::from_secs_f32(seconds));
            std::thread::sleep(next.saturating_duration_since(Instant::now()));
            due = Some(next);
        }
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
fn live(
    table: &Table<'_>,
    input: Box<dyn Read + Send>,
    columns: Columns,
    report: Report,
    take: Take<'_>,
) -> Result<()> {
    // A thread of its own sees when each line comes, even while the robot is being waited for.
    let (sender, lines) = mpsc::sync_channel(MOST_WAITING);
    std::thread::spawn(move || {
        let (mut input, mut line) = (BufReader::new(input), Vec::new());
        while input
            .by_ref()
            .take(LONGEST_TEXT as u64)
            .read_until(b'\n', &mut line)
            .is_ok_and(|count| count > 0)
            && sender.send((Instant::now(), std::mem::take(&mut line))).is_ok()
        {}
    });
    let (mut header, mut has_begun, mut latest, mut skipped) =
        (String::new(), false, None::<f64>, None::<(String, usize)>);
    for ((came, line), number) in lines.into_iter().zip(1_u64..) {
        let line = files::text::decode(&line).trim_end().to_owned() + "\n";
        let numbers = line.split(|c: char| !c.is_ascii_digit() && c != '.').filter(|word| !word.is_empty());
        let may_be_pose = numbers.count() >= 3 && !line.starts_with('#');
        let first_time = if has_begun || !may_be_pose { Report::SILENT } else { report };
        match read_line(table, &format!("{header}{line}"), &columns, first_time) {
            Ok(Some((position, yaw, stamp))) => {
                has_begun = true;
                let seconds = stamp
                    .map_or(0.0, |stamp| (stamp - latest.replace(stamp).unwrap_or(stamp)).max(0.0) as f32);
                take(Pose { position, yaw, seconds, due: Some(came) })?;
            }
            Ok(None) | Err(Fault::Layout(_)) if !has_begun && !may_be_pose => {
                header += &line;
                ensure!(header.len() <= LONGEST_TEXT, "there is no pose in the first {LONGEST_TEXT} bytes");
            }
            Ok(None) => {}
            Err(Fault::Layout(error)) if !has_begun => return Err(error).context("the poses"),
            Err(Fault::Layout(error) | Fault::Row(error)) => {
                skipped.get_or_insert((format!("line {number}: {error}"), 0)).1 += 1
            }
        }
    }
    if let Some((first, count)) = skipped {
        ensure!(has_begun, "none of the {count} poses can be used ({first})");
        report.warn(format_args!("skipped {count} poses, first at {first}"));
    }
    Ok(())
}

enum Fault {
    /// The columns cannot be found.
    Layout(anyhow::Error),
    Row(anyhow::Error),
}

/// A position, a yaw and any stamp.
type Line = ([f32; 2], f32, Option<f64>);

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
    Ok(Some(([x, y], values[0].context("the yaw is missing").map_err(Fault::Row)?, rows.time.stamp)))
}
