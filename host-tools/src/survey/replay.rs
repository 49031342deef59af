//! Streams a survey through the very core that the robot runs.

use super::{ExtraColumns, LogName, Survey, SurveySink};
use crate::geometry::track::Track;
use crate::report::{Report, brief};
use anyhow::Result;
use drumhead::{Basis, Error, Map};

/// The RMS innovation, in its own predicted sds, above which a model is plainly wrong.
const WORST_INNOVATION: f32 = 3.0;

/// Adds every usable row of a survey to a map, as a robot would, and gives the path. It takes constant
/// memory, and O(m²) for each stretch.
///
/// # Errors
/// If a log cannot be read, or is mostly of no use.
pub fn replay(map: &mut Map<'_, impl Basis>, survey: &Survey, report: Report) -> Result<Track> {
    let (basis, extra) = (map.basis(), ExtraColumns::of(map.model()));
    replay_into(map, basis, extra, survey, report, &|_| false)
}

/// The same into any map on this basis or floor. A refusal that `is_fatal` ends it, and is the error.
pub(crate) fn replay_into(
    map: &mut dyn SurveySink,
    table: &impl Basis,
    extra: ExtraColumns,
    survey: &Survey,
    report: Report,
    is_fatal: &dyn Fn(Error) -> bool,
) -> Result<Track> {
    let (mut track, before) = (Track::default(), map.health());
    // Each log is a survey of its own, so that a merge can tell if it has that one already.
    let (mut name, mut readings_before_log) = (None::<LogName>, 0);
    let outcome = survey.each_until(table, extra, report, is_fatal, |row| {
        // Rows start a log until one of them is taken.
        if name.is_none() || row.starts_log && map.readings() > readings_before_log {
            name.take().into_iter().try_for_each(|name| name.end_survey(map, report))?;
            map.begin_survey()?;
            readings_before_log = map.readings();
        }
        let name = name.get_or_insert_default();
        map.observe(&row)?;
        name.add(&row);
        track.push_reading(row.position, row.starts_log, row.values.iter().copied());
        Ok(())
    });
    name.into_iter().try_for_each(|name| name.end_survey(map, report))?;
    outcome?;
    let snapped = map.health().snapped - before.snapped;
    let advice = if 50 * snapped > map.health().accepted - before.accepted {
        ". That is many: --plot shows whether the path lines up with the walls"
    } else {
        ""
    };
    if snapped > 0 {
        report.note(format_args!(
            "snapped {snapped} poses onto the floor; each was within {} m of it{advice}",
            brief(table.floor().map_or(0.0, |floor| floor.snap_distance()))
        ));
    }
    warn_if_overconfident(map.health(), report);
    Ok(track)
}

/// Says whether it did.
pub(crate) fn warn_if_overconfident(health: drumhead::Health, report: Report) -> bool {
    let innovation = health.normalised_innovation.sqrt();
    if innovation > WORST_INNOVATION {
        report.warn(format_args!(
            "the model does not suit these readings, which stray {} times as far as it expects, so the sd is too \
             small; `drumhead fit` it to them, or give a larger --noise",
            brief(innovation)
        ));
    }
    innovation > WORST_INNOVATION
}
