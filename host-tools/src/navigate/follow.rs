//! Runs one of the core's estimators over a log of odometry and readings.
//!
//! Each pose comes from its own row and the earlier ones alone, as on a robot. The truth, if the log has it,
//! is used only to report the errors.

use super::axes::AxesCheck;
use super::causes::Causes;
use super::checks::OdometryChecks;
use super::recording::Recording;
use super::units::magnetometer_factor;
use crate::geometry::space::PlanPosition;
use crate::geometry::track::Track;
use crate::log::{Columns, Log, Place, RowFault};
use crate::report::{Report, quoted};
use anyhow::{Context, Result, ensure};
use drumhead::navigation::{Estimate, Lost, Pose};
use drumhead::{Frame, Matrix2, Point2, Table, Vector2};

/// The 95th percentile of χ² with two degrees of freedom.
const CHI_SQUARED_95: f32 = 5.991;
/// A log that ends with more rows than this that have no reading gets a warning.
const MOST_UNREAD_ROWS: usize = 200;
/// The estimators take no longer step, in seconds.
const LONGEST_STEP: f64 = 1e6;
const TRUTH: [&str; 2] = ["true_x", "true_y"];

/// What an estimator is given of a row. The truth is no part of it.
#[derive(Clone)]
pub(super) struct Input {
    pub odometry: Pose,
    pub seconds: f32,
    pub values: Vec<Option<f32>>,
}

/// Where the robot is thought to be, in local metres.
#[derive(Clone, Copy)]
pub(crate) struct Belief {
    pub pose: Pose,
    /// Of the position, in m².
    pub covariance: Matrix2<f32>,
    /// Why it is lost, if it is.
    pub cause: Option<Lost>,
}

impl From<Estimate> for Belief {
    fn from(estimate: Estimate) -> Self {
        Self { pose: estimate.pose, covariance: estimate.covariance, cause: estimate.cause }
    }
}

/// A recording whose log is open, and the readings to take from it.
pub(super) struct Drive<'a> {
    pub recording: &'a Recording<'a>,
    pub log: &'a Log,
    /// The readings' columns, a magnetometer's first.
    pub values: &'a [String],
    /// Those of them that are a map's covariates.
    pub covariates: &'a [String],
    /// About how strong the map or the model has a magnetometer's field, if it says.
    pub strength: Option<f32>,
}

/// The paths of a run, for its picture.
#[derive(Default)]
pub(crate) struct Paths {
    pub estimate: Track,
    pub odometry: Track,
    pub truth: Track,
}

/// Takes an estimator's poses as they come, so that a long log's need not be kept.
pub(crate) trait PoseSink {
    /// Called once, when the log's columns have been found.
    fn begin(&mut self) -> Result<()>;

    /// Called for each row, with its time in seconds and the belief then. A row that cannot be read repeats
    /// the one before, and is `None` if there was none.
    fn push(&mut self, latest: Option<(f64, Belief)>) -> Result<()>;
}

/// Hands each row of a drive to `estimate`, and each result to the sink.
pub(super) fn follow(
    table: &Table<'_>,
    drive: &Drive<'_>,
    sink: &mut dyn PoseSink,
    report: Report,
    mut estimate: impl FnMut(&Input) -> Result<Belief>,
) -> Result<Paths> {
    let Drive { recording, log, values, covariates, strength } = *drive;
    let (start, frame) = (recording.start, table.frame());
    let mut columns = Columns { values: values.to_vec(), ..recording.columns.clone() };
    // Odometry in a frame of its own is in metres, even on a plan in degrees.
    columns = if start.is_none() { columns.within(table)? } else { columns.with_pose_log()? };
    let channels = columns.values.len();
    columns.values.push(columns.yaw.get_or_insert_with(|| "odom_yaw".to_owned()).clone());
    (columns.needs_time, columns.is_odometry) = (true, true);
    (columns.covariates.others, columns.extras) = (covariates.to_vec(), TRUTH.map(str::to_owned).to_vec());
    let mut rows = log.rows(&columns, report).with_context(|| log.name().to_owned())?;
    let factors: Vec<f32> = (0..recording.magnetometer.len())
        .map(|axis| magnetometer_factor(rows.value_unit(axis).unwrap_or_default(), strength))
        .collect();
    if let Some(axis) = factors.iter().position(|&factor| factor != 1.0) {
        report.note(format_args!(
            "turning the magnetometer into µT, as {} is in another unit",
            quoted(&values[axis])
        ));
    }
    let (mut elapsed, mut causes) = (0.0, Causes::default());
    // The rows since the last that had any reading, and the place of the first of them.
    let (mut axes, mut unread) = (AxesCheck::default(), None::<(usize, Place)>);
    sink.begin()?;
    let (mut paths, mut errors, mut values) = (Paths::default(), TruthErrors::default(), Vec::new());
    let (mut checks, mut first) = (OdometryChecks::new(rows.position_names()), None);
    let (mut latest, mut faults) = (None::<(f64, Belief)>, Vec::new());
    while let Some(row) = rows.next().with_context(|| log.name().to_owned())? {
        let read = row.position.and_then(|[x, y, ..]| {
            rows.values(&mut values);
            let time = rows.time.stamp.unwrap_or(0.0);
            let yaw = values[channels].ok_or(RowFault::NoPosition)?;
            let own = [x, y, yaw.into()];
            let odometry = match start {
                Some(start) => aligned_to_start(own, *first.get_or_insert(own), start, &frame),
                None => Pose::new(frame.to_local([x, y]), yaw),
            };
            let seconds = (rows.time.elapsed - std::mem::replace(&mut elapsed, rows.time.elapsed))
                .min(LONGEST_STEP) as f32;
            values
                .iter_mut()
                .zip(&factors)
                .for_each(|(value, factor)| *value = value.map(|value| value * factor));
            Ok((time, Input { odometry, seconds, values: values[..channels].to_vec() }))
        });
        match read {
            Ok((time, input)) => {
                // In a bag it is the sensor's pose, and the sensor may be mounted off the robot's middle.
                let is_near_zero = log.is_bag() && input.odometry.position.coords.norm() < 1.0;
                if latest.is_none() && start.is_none() && (is_near_zero || input.odometry == Pose::default())
                {
                    report.note("the odometry starts at 0,0,0 or near it; if the robot is elsewhere on the plan, say where with --start");
                }
                let now = estimate(&input).with_context(|| format!("{}: {}", log.name(), row.place))?;
                latest = Some((time, now));
                let mut in_plan = PlanPosition::default();
                in_plan[..2].copy_from_slice(&frame.to_plan(input.odometry.position));
                checks.add(&in_plan, input.odometry);
                causes.add(row.place, now.cause);
                if !factors.is_empty() && now.cause != Some(Lost::OdometryJump) {
                    axes.add(input.odometry.yaw, &input.values);
                }
                let (count, place) = unread.unwrap_or((0, row.place));
                unread = input.values.iter().all(Option::is_none).then_some((count + 1, place));
                paths.estimate.push(now.pose.position.coords.as_slice(), false);
                paths.odometry.push(input.odometry.position.coords.as_slice(), false);
                if let &[Some(x), Some(y)] = rows.extras() {
                    paths.truth.push(frame.to_local([x, y]).coords.as_slice(), false);
                    errors.add(frame.to_local([x, y]), &now, input.odometry.position);
                }
            }
            Err(cause) => faults.push((row.place, cause)),
        }
        sink.push(latest)?;
    }
    if let Some((place, cause)) = faults.first() {
        ensure!(latest.is_some(), "{}: no row can be used ({place}: {cause})", log.name());
        report.warn(format_args!(
            "{}: repeated the estimate for {} rows ({place}: {cause})",
            log.name(),
            faults.len()
        ));
    }
    ensure!(latest.is_some(), "{}: it has a header and no rows", log.name());
    let stamps = rows.clock_warning();
    let warnings =
        stamps.into_iter().chain(causes.warnings(!factors.is_empty())).chain(checks.warnings(table, &causes));
    let unread = unread.filter(|(count, _)| *count > MOST_UNREAD_ROWS).map(|(count, place)| {
        format!(
            "{place}: the last {count} rows have no readings, so only the odometry and the walls are followed"
        )
    });
    causes.note().into_iter().for_each(|note| report.note(note));
    warnings
        .chain(unread)
        .chain(axes.warning(drive.values))
        .for_each(|warning| report.warn(format_args!("{}: {warning}", log.name())));
    if errors.rows > 0.0 {
        let [ours, theirs] = errors.squares.map(|squares| (squares / errors.rows).sqrt());
        let inside = 100.0 * errors.inside / errors.rows;
        report.note(format_args!("against the truth: RMSE {ours:.3} m, the odometry's {theirs:.3} m; inside the 95% ellipse {inside:.0}% of the time"));
    }
    Ok(paths)
}

/// Moves and turns a pose of the odometry into the local frame, given that its `first` pose was at `start`.
fn aligned_to_start([x, y, yaw]: [f64; 3], first: [f64; 3], start: [f64; 3], frame: &Frame) -> Pose {
    let ([dx, dy], turn) = ([x - first[0], y - first[1]], start[2] - first[2]);
    let (sin, cos) = turn.sin_cos();
    let shift = Vector2::new((cos * dx - sin * dy) as f32, (sin * dx + cos * dy) as f32);
    Pose::new(frame.to_local([start[0], start[1]]) + shift, (yaw + turn) as f32)
}

/// Running sums of the errors against the true path.
#[derive(Default)]
struct TruthErrors {
    rows: f64,
    /// The squared errors of the estimate, and of the odometry.
    squares: [f64; 2],
    /// How many errors e lie inside the 95% ellipse of their covariance C: eᵀC⁻¹e ≤ χ².
    inside: f64,
}

impl TruthErrors {
    fn add(&mut self, truth: Point2<f32>, estimate: &Belief, odometry: Point2<f32>) {
        let (error, c) = (estimate.pose.position - truth, estimate.covariance);
        // eᵀC⁻¹e times det C, so that a singular covariance needs no division.
        let distance =
            c.m22 * error.x * error.x - 2.0 * c.m12 * error.x * error.y + c.m11 * error.y * error.y;
        self.rows += 1.0;
        self.inside += f64::from(distance <= CHI_SQUARED_95 * (c.m11 * c.m22 - c.m12 * c.m12));
        self.squares
            .iter_mut()
            .zip([error, odometry - truth])
            .for_each(|(sum, error)| *sum += f64::from(error.x * error.x + error.y * error.y));
    }
}
