//! Says what is probably wrong with positions that do not fit the floor.
//!
//! It undoes each of the usual mistakes on a sample: swapped axes, other units, y pointing down. Some change will put
//! almost any few points on a floor, so one is named only if chance is a poor explanation of its fit.

use crate::geometry::crs::{Crs, Reprojection};
use crate::geometry::space::{Extent, PlanPosition, Space, contains};
use crate::geometry::subsample::Subsample;
use crate::geometry::units::Units;
use crate::log::PositionNames;
use drumhead::Basis;

/// A change explains the misplaced positions if it leaves at most this share of them.
const UNEXPLAINED_SHARE: f64 = 0.1;
/// Any log fits if it is shrunk enough, so a change of units must leave it this share of the floor's width.
const LEAST_SPAN: f64 = 0.15;
/// A log that is only partly off the floor must, once changed, span this share of the floor along each axis.
const FULL_SPAN: f64 = 0.7;
/// A real path clips a wall now and then. So a suspicion takes this many misplaced positions, this share of all, and
/// this many separate runs of them.
const LEAST_MISPLACED: (usize, f64, usize) = (5, 0.01, 3);
/// Positions that are outside the floor's box by less than this share of its width have only grazed its walls.
const RIM: f64 = 0.1;
/// In metres. No floor is narrower, so a plan that would be cannot be in smaller units than it was taken for.
const NARROWEST_FLOOR: f64 = 1.0;

type Change<'a> = &'a dyn Fn(PlanPosition) -> PlanPosition;

/// A sample of one file's positions, in the plan's coordinates.
pub(crate) struct PositionCheck {
    sample: Subsample<PlanPosition, 2000>,
    extent: Extent,
    names: PositionNames,
}

impl PositionCheck {
    pub fn new(dimensions: usize, names: PositionNames) -> Self {
        Self { sample: Subsample::default(), extent: Extent::empty(dimensions), names }
    }

    pub fn add(&mut self, in_plan: &PlanPosition) {
        self.extent.add(in_plan);
        self.sample.push(*in_plan);
    }

    /// The first tenth of them.
    pub fn early(&self) -> Self {
        let (mut early, all) = (Self::new(self.extent.0.len(), self.names.clone()), self.sample.items());
        all[..all.len().div_ceil(10)].iter().for_each(|in_plan| early.add(in_plan));
        early
    }

    /// Where the positions are, where the floor is, and what to do about it.
    pub fn describe_mismatch(&self, basis: &impl Basis) -> String {
        let advice = self.likely_mistake(basis).unwrap_or_else(|| {
            "Check that this is the right table, and that the positions are in the plan's own frame"
                .to_owned()
        });
        format!("It has {}; the floor has {}. {advice}", self.extent, Space::of(basis).extent)
    }

    /// The usual mistake that would explain the positions, if there clearly is one, and its remedy.
    pub fn likely_mistake(&self, basis: &impl Basis) -> Option<String> {
        let (space, count) = (Space::of(basis), self.sample.items().len());
        let is_mostly_off = 2 * self.misplaced(basis, &|in_plan| in_plan).count() > count;
        let swapped = |mut in_plan: PlanPosition| (in_plan.swap(0, 1), in_plan).1;
        if space.dimensions >= 2 && self.is_explained_by(basis, &swapped) {
            return Some(match &self.names {
                PositionNames { are_degrees: true, .. } if space.frame.is_degrees() => {
                    "The plan has its latitudes first, if the log's columns are named rightly; make the table again with \
                     `drumhead basis --lat-lon`"
                        .to_owned()
                }
                PositionNames { columns: [x, _], .. } if x.is_empty() => "It fits the floor with x and y swapped".to_owned(),
                PositionNames { columns: [x, y], .. } => {
                    format!("It fits the floor with x and y swapped; if they are, give --x {y} --y {x}")
                }
            });
        }
        if let Some(advice) = self.likely_system(basis).filter(|_| is_mostly_off) {
            return Some(advice);
        }
        if space.frame.is_degrees() {
            return None;
        }
        // A log that is no wider than the floor may only be in another place.
        let is_too_wide = is_mostly_off && self.extent.width() > 1.5 * space.extent.width();
        let is_far = is_mostly_off && self.is_far(&space);
        let units = [Units::Centimetres, Units::Millimetres, Units::Feet, Units::Inches];
        let fitting =
            units.iter().filter(|units| (is_too_wide || is_far) && self.fits_scaled(basis, units.scale()));
        let fitting: Vec<String> = fitting.map(|units| units.name()).collect();
        if !fitting.is_empty() {
            let (names, flags) = (fitting.join(" or "), fitting.join(" or --units "));
            return Some(format!("It fits the floor in {names}; if it is in those, give --units {flags}"));
        }
        if let Some(advice) = self.likely_smaller_units(basis) {
            return Some(advice);
        }
        let &[low, high] = space.extent.0.get(1)?;
        let flipped = |sum: f64| move |mut in_plan: PlanPosition| (in_plan[1] = sum - in_plan[1], in_plan).1;
        [0.0, low + high]
            .into_iter()
            .any(|sum| self.is_explained_by(basis, &flipped(sum)))
            .then(|| "It fits the floor upside down; y must point up the plan, not down a picture".to_owned())
    }

    /// Advice for positions in degrees on a plan that is not, or the other way about.
    fn likely_system(&self, basis: &impl Basis) -> Option<String> {
        let (floor, space) = (basis.floor()?, Space::of(basis));
        let is_within = |axis: usize, limit: f64| self.extent.0[axis].iter().all(|at| at.abs() <= limit);
        let could_be_degrees = is_within(0, 360.0) && is_within(1, 90.0);
        if space.frame.is_degrees() {
            let is_metric = !self.names.are_degrees
                && (!could_be_degrees || self.extent.width() > 100.0 * space.extent.width());
            return is_metric.then(|| {
                "The plan is in degrees, so give longitude and latitude, or name the log's projected grid with --crs".to_owned()
            });
        }
        let Some(crs) = Crs::of_table(floor) else {
            let is_on_a_grid = space.frame.origin() != [0.0; 2]
                && could_be_degrees
                && self.extent.width() < 1e-3 * space.extent.width();
            let units = if self.names.are_degrees { "" } else { " --units degrees" };
            return (!self.names.has_crs && (self.names.are_degrees || is_on_a_grid)).then(|| {
                format!("The log is in degrees and the plan is not; name the plan's projected grid, as in{units} --crs EPSG:32635")
            });
        };
        let reprojection = Reprojection::new(&Crs::wgs84().ok()?, &crs, space.frame.origin()).ok()?;
        let projected = |mut in_plan: PlanPosition| {
            let [x, y, ..] = &mut in_plan;
            [*x, *y] = reprojection.convert([*x, *y]).unwrap_or([*x, *y]);
            in_plan
        };
        (could_be_degrees && self.is_explained_by(basis, &projected)).then(|| {
            "It fits the floor as longitude and latitude; if it is those, give --units degrees".to_owned()
        })
    }

    /// Whether they span under 3% of the floor, as they would if a plan in centimetres had been read as metres.
    pub fn is_tiny(&self, basis: &impl Basis) -> bool {
        self.extent.width() < 0.03 * Space::of(basis).extent.width()
    }

    /// The mistake that would explain positions that all lie in one small corner of the floor, or short of it: a log in
    /// kilometres, or a plan in centimetres or millimetres.
    pub fn likely_smaller_units(&self, basis: &impl Basis) -> Option<String> {
        let (floor, width) = (basis.floor(), Space::of(basis).extent.width());
        if !self.is_tiny(basis) || floor.is_some_and(|floor| floor.frame().is_degrees()) {
            return None;
        }
        let may_be_drawing =
            floor.is_some_and(|floor| floor.note().is_empty() && floor.frame().origin() == [0.0; 2]);
        let drawn = [Units::Centimetres, Units::Millimetres].into_iter().find(|units| {
            may_be_drawing
                && width * units.scale() >= NARROWEST_FLOOR
                && self.fits_scaled(basis, 1.0 / units.scale())
        });
        let is_off = self.misplaced(basis, &|in_plan| in_plan).next().is_some();
        let logged = ((floor.is_some() || is_off) && self.fits_scaled(basis, Units::Kilometres.scale()))
            .then(|| {
                "It fits the floor in kilometres; if it is in those, give --units kilometres".to_owned()
            });
        let drawn = drawn.map(Units::name).map(|units| {
            format!("It fits a plan that was drawn in {units}; if this one was, make the table again with `drumhead basis --units {units}`")
        });
        logged.into_iter().chain(drawn).reduce(|first, second| format!("{first}. {second}"))
    }

    fn fits_scaled(&self, basis: &impl Basis, by: f64) -> bool {
        let allowed = UNEXPLAINED_SHARE * self.sample.items().len() as f64;
        by * self.extent.width() >= LEAST_SPAN * Space::of(basis).extent.width()
            && self.misplaced(basis, &|in_plan| in_plan.map(|at| by * at)).count() as f64 <= allowed
    }

    /// Whether the positions are several widths of the floor away from it, so that no change would land them on it by chance.
    fn is_far(&self, space: &Space) -> bool {
        self.sample.items().iter().filter(|at| beyond(&space.extent, at) > 3.0 * space.extent.width()).count()
            * 2
            > self.sample.items().len()
    }

    fn is_explained_by(&self, basis: &impl Basis, change: Change<'_>) -> bool {
        let (space, sample) = (Space::of(basis), self.sample.items());
        let rim = RIM * space.extent.width();
        let is_telling =
            |&index: &usize| !(f64::MIN_POSITIVE..rim).contains(&beyond(&space.extent, &sample[index]));
        let telling: Vec<usize> = self.misplaced(basis, &|in_plan| in_plan).filter(is_telling).collect();
        let mut changed = Extent::empty(space.dimensions);
        sample.iter().for_each(|&in_plan| changed.add(&change(in_plan)));
        let spans = changed
            .0
            .iter()
            .zip(&space.extent.0)
            .take(2)
            .map(|(own, floor)| (own[1] - own[0]) / (floor[1] - floor[0]));
        let least_span = spans.fold(f64::INFINITY, f64::min);
        let is_clear = if 2 * telling.len() > sample.len() {
            self.is_far(&space) || least_span >= 0.5 * FULL_SPAN
        } else {
            let (least, share, runs) = LEAST_MISPLACED;
            let is_repeated =
                telling.chunk_by(|a, b| a + 1 == *b).count() >= runs || 10 * telling.len() >= sample.len();
            least_span >= FULL_SPAN
                && is_repeated
                && telling.len() >= least.max((share * sample.len() as f64) as usize)
        };
        is_clear && self.misplaced(basis, change).count() as f64 <= UNEXPLAINED_SHARE * telling.len() as f64
    }

    /// Which of the sample would be off the floor after some change, with no snapping.
    fn misplaced(&self, basis: &impl Basis, change: Change<'_>) -> impl Iterator<Item = usize> {
        let (space, sample) = (Space::of(basis), self.sample.items());
        (0..sample.len()).filter(move |&index| {
            !contains(basis, &space.to_local(&change(sample[index]))[..space.dimensions])
        })
    }
}

/// How far a position is outside a box, along the axis on which that is most.
fn beyond(extent: &Extent, position: &PlanPosition) -> f64 {
    extent.0.iter().zip(position).map(|([low, high], at)| (low - at).max(at - high)).fold(0.0, f64::max)
}
