//! Tables of numbers, as people's loggers and spreadsheets save them.
//!
//! The start of a file decides its dialect and its columns ([`sheet`]), and its first rows its clock and what it logs
//! apart ([`scan`]). After that, rows stream through in constant memory ([`records`]).

mod dialect;
mod header;
mod lines;
mod records;
mod scan;
mod sheet;

pub(crate) use sheet::Sheet;

use super::Log;
use super::ahead::read_ahead;
use super::join::{Context, Interpolated, joined, merged};
use super::record::{Record, Stream, filtered};
use super::request::{Opened, PositionNames, Request, Role};
use super::time::checked;
use crate::report::Report;
use anyhow::{Context as _, Result};
use records::SheetRecords;
use scan::Scan;

pub(super) fn open(log: &Log, request: &Request<'_>, report: Report) -> Result<Opened> {
    let (name, columns) = (log.name(), request.columns);
    let start = |report| SheetRecords::new(log, request, report);
    let mut first = start(report)?;
    let position_names = PositionNames {
        columns: first.position_columns(),
        are_degrees: first.names_degrees(),
        has_crs: columns.crs.is_some(),
    };
    let units = first.units(request.width);
    if log.is_live() {
        return Ok(Opened { records: Box::new(first), units, position_names, clock: None });
    }
    let Scan { apart, evidence } = Scan::of(&mut first, request)?;
    let is_joined = request.is_paired || !apart.is_empty();
    let clock = if columns.needs_time || is_joined {
        let heading = first.time_heading().with_context(|| match apart.first() {
            Some((what, _)) => {
                format!("the readings and the {what} are on different rows, and only a time can join them")
            }
            None => "it needs a time for each row".to_owned(),
        })?;
        let report = columns.clock_report.filter(|_| !is_joined).unwrap_or(report);
        Some(evidence.clock(heading, is_joined, &request.given_clock(), (name, report))?)
    } else {
        None
    };
    let stream = |keeps: Box<dyn Fn(&Record) -> bool>| -> Result<Stream> {
        let records = filtered(read_ahead(start(Report::SILENT)?.with_clock(clock.clone()))?, keeps);
        Ok(if clock.is_some() { checked(records) } else { records })
    };
    if apart.is_empty() {
        return Ok(Opened { records: stream(Box::new(|_| true))?, units, position_names, clock });
    }

    let whats: Vec<&str> = apart.iter().map(|(what, _)| what.as_str()).collect();
    report.note(format_args!("{name}: joining the {} to the readings by time", whats.join(" and the ")));
    let contexts = |report| -> Result<Vec<Box<dyn Context>>> {
        let context = |(what, slots): &(String, Vec<usize>)| {
            let needed = slots.clone();
            Interpolated::of(
                what,
                stream(Box::new(move |record| record.has_all(&needed)))?,
                slots,
                request,
                report,
            )
        };
        apart.iter().map(context).collect()
    };
    let leading = scan::leading_slots(request);
    let is_reading = move |record: &Record| record.has_any(&leading) || record.fault.is_some();
    let mut streams = vec![joined(stream(Box::new(is_reading.clone()))?, contexts(report)?, report)];
    if columns.is_odometry && !request.slots(Role::Value).is_empty() {
        let position = request.position_slots();
        let poses = stream(Box::new(move |record| !is_reading(record) && record.has_all(&position)))?;
        streams.push(joined(poses, contexts(Report::SILENT)?, Report::SILENT));
    }
    Ok(Opened { records: merged(streams)?, units, position_names, clock })
}

/// The name of the one column of numbers that the request has no other use for.
pub(super) fn sole_value(log: &Log, request: &Request<'_>) -> Result<String> {
    SheetRecords::new(log, request, Report::SILENT)?.sole_value()
}
