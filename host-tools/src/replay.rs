//! Streams a survey through the very core that the robot runs.

use crate::report::brief;
use crate::survey::Wants;
use crate::{Report, Survey};
use anyhow::Result;
use drumhead::{Basis, Error, Map, Point2, Progress};

/// So many logs are each a survey of their own, which a merge knows again. A map has room for
/// only a few dozen, so the rest count as one.
const NAMED_LOGS: usize = 8;

/// A path, thinned as it grows so that it takes constant memory.
#[derive(Clone, Debug, Default)]
pub struct Track {
    /// Each point, and whether the path breaks before it.
    pub(crate) points: Vec<(Point2<f32>, bool)>,
    seen: usize,
    /// One point in 2 to this power is kept.
    thinning: u32,
}

impl Track {
    const MOST: usize = 20_000;

    pub(crate) fn push(&mut self, position: &[f32], breaks: bool) {
        let point = Point2::new(position[0], position.get(1).copied().unwrap_or(0.0));
        if breaks || self.seen.is_multiple_of(1 << self.thinning) {
            self.points.push((point, breaks));
        }
        self.seen += 1;
        if self.points.len() > Self::MOST {
            let mut index = 0..;
            self.points.retain(|&(_, breaks)| index.next().is_some_and(|index| index % 2 == 0) || breaks);
            self.thinning += 1;
        }
    }
}

/// Adds every usable row of a survey to a map, in constant memory, and gives the path.
///
/// # Errors
/// If a log cannot be read, or is mostly of no use.
pub fn replay(map: &mut Map<'_, impl Basis>, survey: &Survey, report: Report) -> Result<Track> {
    stream(map, survey, report, &|_| false)
}

/// As [`replay`], but gives up, with nothing, at the first row that lacks some of its values.
pub(crate) fn replay_whole_rows(
    map: &mut Map<'_, impl Basis>,
    survey: &Survey,
    report: Report,
) -> Result<Option<Track>> {
    match stream(map, survey, report, &|error| error == Error::Incomplete) {
        Err(error) if error.downcast_ref() == Some(&Error::Incomplete) => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn stream(
    map: &mut Map<'_, impl Basis>,
    survey: &Survey,
    report: Report,
    is_fatal: &dyn Fn(Error) -> bool,
) -> Result<Track> {
    let (table, mut track, before, mut logs) = (map.basis(), Track::default(), map.health(), 0);
    survey.each_until(table, Wants::of(map.model()), report, is_fatal, |sample| {
        if sample.starts_log && track.seen > 0 {
            logs += 1;
            if logs < NAMED_LOGS { map.end_survey() } else { map.flush() }
        }
        map.observe_reading(&sample.reading())?;
        while map.settle() == Progress::Working {}
        track.push(sample.position, sample.starts_log);
        Ok(())
    })?;
    map.end_survey();
    let snapped = map.health().snapped - before.snapped;
    if snapped > 0 {
        report.note(format_args!(
            "snapped {snapped} poses onto the floor; each was within {} m of it",
            brief(table.floor().map_or(0.0, |floor| floor.snap_distance()))
        ));
    }
    Ok(track)
}
