//! Logs of readings: tables of [`text`], and ROS 2 [`bag`]s.
//!
//! Each kind is read as a stream of [`record`]s, with its [`time`] in seconds and its [`position`] in the plan's
//! coordinates. What is logged apart, on other rows, topics or files, goes through one [`join`]. [`Rows`] is the
//! result, and takes constant memory.

mod ahead;
mod bag;
mod columns;
mod covariates;
mod join;
mod number;
mod position;
mod record;
mod request;
mod rows;
mod text;
mod time;

pub(crate) use bag::{Bag, is_bag};
pub use columns::{Columns, CovariateColumns};
pub(crate) use covariates::CovariateReader;
pub use number::Decimal;
pub(crate) use record::{Place, RowFault};
pub(crate) use request::PositionNames;
pub(crate) use rows::{Rows, Time};
pub use time::{DateOrder, TimeUnit};

use crate::files;
use crate::report::{Report, quoted};
use anyhow::{Context, Result, bail, ensure};
use join::{Interpolated, joined, merged};
use record::filtered;
use request::{Field, Opened, Request, Role};
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use tempfile::NamedTempFile;
use text::Sheet;

/// A table of text with a reading in each row, or a ROS 2 bag in MCAP. A table's separator, encoding and header are
/// worked out from its start.
#[derive(Debug)]
pub struct Log {
    name: String,
    source: Source,
    /// What came through a pipe, which lasts as long as this does.
    _spool: Option<NamedTempFile>,
}

#[derive(Debug)]
enum Source {
    File(PathBuf),
    Text(Arc<[u8]>),
    Bag(Bag),
    /// Lines that are still being written. They can be read only once.
    Live(Mutex<Option<LiveInput>>),
}

struct LiveInput(Box<dyn Read + Send>);

impl std::fmt::Debug for LiveInput {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("LiveInput")
    }
}

impl Log {
    /// The log at a path, or on standard input if the path is `-`. A pipe is copied to a temporary file,
    /// so that it can be read more than once. A folder is a bag in one or more MCAP files.
    ///
    /// # Errors
    /// If it cannot be read.
    pub fn open(path: &Path) -> Result<Self> {
        let name =
            if files::is_standard(path) { "standard input".to_owned() } else { path.display().to_string() };
        let open = || -> Result<_> {
            let is_pipe = files::is_standard(path) || !(path.metadata()?.is_file() || path.is_dir());
            let mut spool = is_pipe.then(NamedTempFile::new).transpose()?;
            match &mut spool {
                Some(spool) if files::is_standard(path) => std::io::copy(&mut std::io::stdin(), spool)?,
                Some(spool) => std::io::copy(&mut File::open(path)?, spool)?,
                None => 0,
            };
            let path = spool.as_ref().map_or(path, NamedTempFile::path);
            Ok((
                if is_bag(path) { Source::Bag(Bag::open(path)?) } else { Source::File(path.to_owned()) },
                spool,
            ))
        };
        let (source, _spool) = open().with_context(|| format!("cannot read {name}"))?;
        Ok(Self { name, source, _spool })
    }

    /// A log that is already in memory. `name` is for messages.
    pub fn from_text(name: &str, text: &str) -> Self {
        Self { name: name.to_owned(), source: Source::Text(text.as_bytes().into()), _spool: None }
    }

    /// A table of text that is still being written. Each row is given as soon as its line has come, and nothing after it is
    /// read, so the first row alone settles the dialect and nothing is joined.
    pub(crate) fn live(name: &str, input: impl Read + Send + 'static) -> Self {
        let source = Source::Live(Mutex::new(Some(LiveInput(Box::new(input)))));
        Self { name: name.to_owned(), source, _spool: None }
    }

    pub(crate) fn is_live(&self) -> bool {
        matches!(self.source, Source::Live(_))
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Whether this names a file or a bag. A topic may have the name of a folder at the root, such as /tmp.
    fn is_at(path: &Path) -> bool {
        if path.is_dir() { is_bag(path) } else { path.exists() }
    }

    pub(crate) fn is_bag(&self) -> bool {
        matches!(self.source, Source::Bag(_))
    }

    /// Its cells, if it is a table of text.
    pub(crate) fn sheet(&self, columns: &Columns) -> Result<Sheet> {
        let input: Box<dyn Read + Send> = match &self.source {
            Source::File(path) => Box::new(File::open(path)?),
            Source::Text(text) => Box::new(Cursor::new(Arc::clone(text))),
            Source::Bag(_) => bail!("it is a bag, and not a table of text"),
            Source::Live(input) => {
                let input = input.lock().unwrap_or_else(PoisonError::into_inner).take();
                return Sheet::live(input.context("a live stream can be read only once")?.0, columns);
            }
        };
        Sheet::new(input, columns)
    }

    /// Starts to read the log from its beginning.
    pub(crate) fn rows(&self, columns: &Columns, report: Report) -> Result<Rows> {
        let request = Request::new(columns);
        let opened = match &columns.pose_log {
            Some(poses) => self.paired_with(poses, &request, report)?,
            None => self.records(&request, report)?,
        };
        Ok(Rows::new(opened, columns.dimensions(), columns.values.len()))
    }

    /// The name of the one column of numbers that has no other use.
    pub(crate) fn sole_value(&self, columns: &Columns) -> Result<String> {
        let mut request = Request { has_position: columns.pose_log.is_none(), ..Request::new(columns) };
        request.fields.iter_mut().for_each(|field| field.is_optional |= !request.has_position);
        match &self.source {
            Source::Bag(bag) => bail!("say what to map, as in --value /TOPIC.FIELD. {}", bag.list_topics()),
            _ => text::sole_value(self, &request),
        }
    }

    /// A test of whether a name means one of the first two coordinates.
    pub(crate) fn coordinate_test(&self, columns: &Columns) -> Result<impl Fn(&str) -> bool + use<>> {
        let sheet =
            (!self.is_bag() && columns.pose_log.is_none()).then(|| self.sheet(columns)).transpose()?;
        let own = sheet.and_then(|sheet| Some((sheet.coordinates(columns)?, sheet)));
        Ok(move |name: &str| match &own {
            Some((coordinates, sheet)) => {
                coordinates.iter().take(2).any(|&column| sheet.column(name) == Some(column))
            }
            None => ["x", "y"].contains(&name),
        })
    }

    /// Whether it has positions of its own, and whether it has any of the values.
    pub(crate) fn holds(&self, columns: &Columns) -> Result<[bool; 2]> {
        if self.is_bag() {
            return Ok([true, columns.values.iter().any(|name| name.starts_with('/'))]);
        }
        let sheet = self.sheet(columns)?;
        Ok([
            !sheet.has_header() || sheet.coordinates(columns).is_some(),
            columns.values.iter().any(|name| sheet.column(name).is_some()),
        ])
    }

    fn records(&self, request: &Request<'_>, report: Report) -> Result<Opened> {
        match &self.source {
            Source::Bag(bag) => bag.records(request, &self.name, report),
            _ => text::open(self, request, report),
        }
    }

    /// This log's readings, at the poses of another. A covariate may be in either.
    fn paired_with(&self, poses: &Self, request: &Request<'_>, report: Report) -> Result<Opened> {
        let is_shared = |field: &&Field| !matches!(field.role, Role::Value | Role::Companion);
        let optional =
            |field: &Field| Field { is_optional: field.is_optional || is_shared(&field), ..field.clone() };
        let fields = request.fields.iter().filter(is_shared).map(optional).collect();
        let of_poses = Request { fields, is_paired: true, ..request.clone() };
        let open_poses = |report| {
            let opened =
                poses.records(&of_poses, report).with_context(|| format!("its poses, in {}", poses.name))?;
            let position = request.position_slots();
            anyhow::Ok(Opened {
                records: filtered(opened.records, move |record| record.has_all(&position)),
                ..opened
            })
        };
        let Opened { records: pose_records, units, position_names, clock } = open_poses(report)?;
        let fields = request.fields.iter().map(optional).collect();
        let own = self.records(
            &Request { fields, has_position: false, other_clock: clock.clone(), ..of_poses.clone() },
            report,
        )?;
        let slots: Vec<usize> =
            (0..request.width).filter(|&slot| units[slot].is_some() && own.units[slot].is_none()).collect();
        let units: Vec<_> = own.units.into_iter().zip(units).map(|(own, other)| own.or(other)).collect();
        for field in request.fields.iter().filter(|field| !field.is_optional) {
            ensure!(
                units[field.slot].is_some(),
                "neither it nor {} has {}; name another with {}",
                poses.name,
                quoted(&field.name),
                request.columns.flag_of(&field.name)
            );
        }
        report.note(format_args!(
            "{}: joining the positions of {} to the readings by time",
            self.name, poses.name
        ));
        let mut streams = vec![joined(
            own.records,
            vec![Interpolated::of("position", pose_records, &slots, request, report)?],
            report,
        )];
        if request.columns.is_odometry {
            streams.push(open_poses(Report::SILENT)?.records);
        }
        Ok(Opened { records: merged(streams)?, units, position_names, clock })
    }
}
