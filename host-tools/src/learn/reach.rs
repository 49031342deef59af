//! Whether a survey reaches over its floor, and whether the modes reach the survey.

use super::folds::covariance;
use super::readings::Readings;
use super::spectrum::unit_channel;
use super::standardised::at_most;
use crate::geometry::grid::grid;
use crate::report::Report;
use drumhead::internal::Features;
use drumhead::{AnyBasis, Basis, Kernel, Point2};

/// A survey that spreads over less than this share of the floor in some direction is *partial*. Nothing that is held
/// out of it can test what a trend or a kind of wall would say of the rest.
const LEAST_SPAN: f64 = 0.4;
const SAMPLE: usize = 1000;
/// A reading is close to a point within this share of the root of the floor's area. So many are looked for behind walls.
const NEAR: f32 = 0.25;
const NEAREST: usize = 16;
/// The shares of the floor that may be unseen before there is a warning, and before the survey counts as partial.
const MOST_UNSEEN: f64 = 0.3;
const PARTIAL_UNSEEN: f64 = 0.4;
/// A reading is beyond the modes if this share of sigma² is missed there for that reason alone.
const UNREACHED_VARIANCE: f32 = 0.05;
/// Of the readings.
const NOTABLE_SHARE: f64 = 0.03;

/// Whether readings at these points are partial. They never are on a basis with no floor plan.
///
/// Their span is the least ratio of their sd to the floor's along any direction. That is the root of the lesser λ with
/// det(S − λF) = 0, for the covariances S of the points and F of the floor.
pub(super) fn is_partial(table: &AnyBasis<'_>, points: &[&[f32]]) -> bool {
    let floor = table.floor().map(|floor| grid(floor, SAMPLE)).unwrap_or_default();
    if floor.len() < 3 || points.is_empty() {
        return false;
    }
    let (s, f) =
        (covariance(points), covariance(&Vec::from_iter(floor.iter().map(|at| at.coords.as_slice()))));
    let [survey_determinant, floor_determinant] = [&s, &f].map(|c| c[(0, 0)] * c[(1, 1)] - c[(0, 1)].powi(2));
    let middle = 0.5 * (s[(0, 0)] * f[(1, 1)] + s[(1, 1)] * f[(0, 0)]) - s[(0, 1)] * f[(0, 1)];
    let root = (middle * middle - survey_determinant * floor_determinant).max(0.0).sqrt();
    survey_determinant <= LEAST_SPAN * LEAST_SPAN * (middle + root)
}

impl Readings<'_> {
    fn sampled_rows(&self) -> Vec<usize> {
        at_most(SAMPLE, &self.stretches).iter().map(|rows| rows.start).collect()
    }

    /// Whether they are partial, or leave so much of the floor unseen that they say as little of its walls.
    pub fn is_partial(&self) -> bool {
        self.spans_little() || self.unseen_share().is_some_and(|share| share > PARTIAL_UNSEEN)
    }

    fn spans_little(&self) -> bool {
        is_partial(self.table, &Vec::from_iter(self.sampled_rows().into_iter().map(|row| self.position(row))))
    }

    pub fn warn_if_partial(&self, report: Report) {
        if self.spans_little() {
            report.warn(
                "the readings span only a small part of the floor. The model is learned and tested there, so the sd may be \
                 too small elsewhere; even a few readings from the rest would mend that",
            );
        } else if let Some(share) = self.unseen_share().filter(|&share| share > MOST_UNSEEN) {
            report.warn(format_args!(
                "{:.0}% of the floor is far from every reading, or behind a wall. The model is learned and tested on the \
                 rest, so the sd may be too small there; even a few readings from each room would mend that",
                100.0 * share
            ));
        }
    }

    /// The share of the floor from which none of the nearest readings is both close and in sight.
    fn unseen_share(&self) -> Option<f64> {
        let floor = self.table.floor()?;
        let readings = Vec::from_iter(
            self.sampled_rows().into_iter().map(|row| Point2::from_slice(&self.position(row)[..2])),
        );
        let (points, reach) = (grid(floor, SAMPLE / 4), NEAR * floor.area().sqrt());
        let is_unseen = |&&at: &&Point2<f32>| {
            let mut near = Vec::from_iter(
                readings.iter().map(|&own| ((own - at).norm(), own)).filter(|own| own.0 <= reach),
            );
            near.sort_by(|a, b| a.0.total_cmp(&b.0));
            near.iter().take(NEAREST).all(|own| floor.crosses_wall(at, own.1))
        };
        Some(points.iter().filter(is_unseen).count() as f64 / points.len().max(1) as f64)
    }

    /// Of a sample of the rows that this table answers for: how many no mode reaches, and how many there are.
    fn unreached(&self) -> [usize; 2] {
        let probe = unit_channel(Kernel::Matern32, &[f64::from(self.table.spacing())]);
        let rows = Vec::from_iter(
            self.sampled_rows().into_iter().filter(|&row| self.table.has_corners() && self.is_owned(row)),
        );
        let is_unreached = |&&row: &&usize| {
            self.table.beyond_modes(&self.site(row, &probe), &probe, 0.0) > UNREACHED_VARIANCE
        };
        [rows.iter().filter(is_unreached).count(), rows.len()]
    }
}

/// Warns of readings that no mode of their table reaches.
pub(super) fn warn_if_unreached(tables: &[Readings<'_>], report: Report) {
    let [unreached, all] =
        tables.iter().map(Readings::unreached).fold([0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]]);
    let share = unreached as f64 / all.max(1) as f64;
    if share > NOTABLE_SHARE {
        report.warn(format_args!(
            "{:.0}% of the survey is in arms or ponds that no mode reaches, so the map stays at the mean there, with a \
             wide sd; use more --modes, or walls that pin the field less, as `drumhead tune` would choose",
            100.0 * share
        ));
    }
}
