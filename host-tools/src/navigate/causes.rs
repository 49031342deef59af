//! Why an estimator was lost, and what to do about it.

use crate::log::Place;
use drumhead::navigation::Lost;

/// The share of the rows in which an estimator may be unsure or blocked, once it has had half of them to settle.
const LOST_SHARE: f64 = 0.05;

/// The cause at each row, with its place.
#[derive(Default)]
pub(super) struct Causes(Vec<(Place, Option<Lost>)>);

impl Causes {
    pub fn add(&mut self, place: Place, cause: Option<Lost>) {
        self.0.push((place, cause));
    }

    /// Whether a fault of the clock or of the readings was seen. Other troubles then follow from it.
    pub fn has_fault(&self) -> bool {
        self.0.iter().any(|(_, cause)| {
            matches!(
                cause,
                Some(
                    Lost::StoppedClock
                        | Lost::WrongScale
                        | Lost::StuckOdometry
                        | Lost::StuckSensor
                        | Lost::Misfit
                )
            )
        })
    }

    /// The share of the second half in which the robot was unsure or blocked, if that is worth a warning.
    pub fn late_share(&self) -> Option<f64> {
        let late = &self.0[self.0.len() / 2..];
        let lost =
            late.iter().filter(|(_, cause)| matches!(cause, Some(Lost::Ambiguous | Lost::Blocked))).count();
        Some(lost as f64 / late.len() as f64).filter(|&share| share > LOST_SHARE)
    }

    /// What there is to say of being unsure or blocked too seldom or too early for a warning.
    pub fn note(&self) -> Option<String> {
        let mut rows =
            self.0.iter().filter(|(_, cause)| matches!(cause, Some(Lost::Ambiguous | Lost::Blocked)));
        let (&(place, cause), count) =
            (rows.next().filter(|_| self.late_share().is_none())?, 1 + rows.count());
        Some(format!(
            "the robot is lost in {count} of {} rows, first at {place}, where {}",
            self.0.len(),
            cause?
        ))
    }

    /// The cause that held for the most rows of the second half.
    pub fn commonest_late(&self) -> Lost {
        let count = |wanted: Lost| {
            self.0[self.0.len() / 2..].iter().filter(|(_, cause)| *cause == Some(wanted)).count()
        };
        if count(Lost::Blocked) > count(Lost::Ambiguous) { Lost::Blocked } else { Lost::Ambiguous }
    }

    /// One for each kind of fault that was seen, with its first row and its remedy.
    pub fn warnings(&self, has_magnetometer: bool) -> impl Iterator<Item = String> {
        let scale = if has_magnetometer {
            "A magnetometer must be in µT, in which the Earth's field is 25 to 65, or in its map's units. If it is in tesla, head its columns as in \"bx (T)\""
        } else {
            "Check that they are in the units of the map or the model"
        };
        let misfit = if has_magnetometer {
            "Check that this is the right map, that the axes are ahead, left and up, and that the sensor has no offset that the map's had not"
        } else {
            "Check that this is the right map, and that the sensor reads as it did for that"
        };
        let remedies = [
            (Lost::StoppedClock, "Check the column of times, or name another with --time"),
            (Lost::WrongScale, scale),
            (
                Lost::StuckOdometry,
                "Check that the odometry works, and that the robot was not carried. Later poses may be wrong too",
            ),
            (Lost::StuckSensor, "Check the sensor. Such readings are not used"),
            (
                Lost::OdometryJump,
                "The jump is taken to be false, unless the readings or the walls say otherwise",
            ),
            (Lost::Misfit, misfit),
        ];
        remedies.into_iter().filter_map(|(wanted, remedy)| {
            let mut places =
                self.0.iter().filter(|(_, cause)| *cause == Some(wanted)).map(|(place, _)| place);
            let (first, rows) = (places.next()?, 1 + places.count());
            Some(format!(
                "{first}: {wanted}, so the robot is lost in {rows} of {} rows. {remedy}",
                self.0.len()
            ))
        })
    }
}
