//! A drive as a chain of nodes, a few to a length scale, each with the mean of the readings around it.

use super::{Filtered, Planar};
use crate::navigate::follow::Input;
use drumhead::internal::{Drift, Odometer, Step};
use drumhead::navigation::{Lost, Pose};
use std::ops::Range;

/// So many nodes in a length scale.
const NODES_PER_LENGTH: f64 = 3.0;
/// A value that is so many sigmas from its channel's mean, and from the value before, is left out.
const WILD_SIGMAS: f32 = 10.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub position: Planar,
    pub yaw: f64,
}

impl Place {
    pub fn of(pose: Pose) -> Self {
        Self { position: Planar::new(pose.position.x.into(), pose.position.y.into()), yaw: pose.yaw.into() }
    }

    pub fn heading(&self) -> Planar {
        Planar::from_polar(1.0, self.yaw)
    }

    /// Another place in the frame of this one.
    fn to(&self, other: &Self) -> Self {
        Self { position: (other.position - self.position) * self.heading().conj(), yaw: other.yaw - self.yaw }
    }
}

pub(super) struct Node {
    /// The index of the input at which its pose is.
    pub row: usize,
    /// Where the odometry puts it from the node before, with the filter's calibration.
    pub motion: Place,
    /// The variances of that position along each axis, and of that yaw.
    pub variances: [f64; 2],
    /// The yaw's derivatives by the turn gain and by the gyro's bias.
    pub yaw_slopes: [f64; 2],
    /// The mean position of its readings, and the mean heading of those with a vector, in its own frame.
    pub centre: Planar,
    pub facing: Planar,
    /// Their mean for each channel, or NaN. A vector is in its frame too.
    pub values: Vec<f64>,
}

/// The odometry, integrated with the filter's calibration. Its yaw is not wrapped.
pub(super) struct Reckoning {
    places: Vec<Place>,
    steps: Vec<Step>,
    /// The variances that each step adds to the position and to the yaw.
    variances: Vec<[f64; 2]>,
}

impl Reckoning {
    pub fn new(inputs: &[Input], drift: &Drift, filtered: &Filtered) -> Self {
        let ([_, gain, level], mut odometer) = (filtered.calibration, Odometer::default());
        let step = |input: &Input| {
            let vector = input.values.first_chunk().filter(|_| filtered.hard_iron.is_some());
            let vector = vector.and_then(|&[ahead, left]| Some(num_complex::Complex::new(ahead?, left?)));
            odometer.step(input.odometry, input.seconds, vector, drift).unwrap_or_default()
        };
        let (steps, mut place): (Vec<Step>, _) = (inputs.iter().map(step).collect(), Place::default());
        let advance = |step: &Step| {
            place.position += Planar::new(step.shift.re.into(), step.shift.im.into()) * place.heading();
            place.yaw += f64::from(step.turn + step.turn_correction(gain - 1.0, filtered.gyro_bias));
            place
        };
        let variance = |step: &Step| {
            // A jump may have been true after all.
            let jump = step.jump.map_or([0.0; 2], |(shift, turn)| [shift.norm_sqr(), turn * turn]);
            let [position, yaw] = [drift.position_variances(step), drift.yaw_variances(step)]
                .map(|[time, slip]| time + level * level * slip);
            [position + jump[0] / 16.0, yaw + jump[1] / 16.0].map(f64::from)
        };
        Self {
            places: steps.iter().map(advance).collect(),
            variances: steps.iter().map(variance).collect(),
            steps,
        }
    }

    /// The place at each input, bent to pass through some known ones. Those are in order, and the first is at the first input.
    /// What the odometry is wrong by between two is shared out by the variance of its steps.
    pub fn through(&self, known: &[(usize, Place)]) -> Vec<Place> {
        let mut places: Vec<Place> = known.iter().take(1).map(|&(_, first)| first).collect();
        for (index, &(first, _)) in known.iter().enumerate() {
            let (from, next) = (places[first], known.get(index + 1));
            let last = next.map_or(self.places.len() - 1, |&(row, _)| row);
            let total = |part: usize| {
                self.variances[first + 1..=last].iter().map(|variances| variances[part] + 1e-18).sum::<f64>()
            };
            let turn = self.places[last].yaw - self.places[first].yaw;
            let yaw_error = next
                .map_or(0.0, |(_, to)| Planar::from_polar(1.0, to.yaw - from.yaw - turn).arg())
                / total(1);
            for row in first + 1..=last {
                let (before, step) = (places[row - 1], self.places[row - 1].to(&self.places[row]));
                let yaw = before.yaw + step.yaw + yaw_error * (self.variances[row][1] + 1e-18);
                places.push(Place { position: before.position + step.position * before.heading(), yaw });
            }
            let error =
                next.map_or(Planar::default(), |(_, to)| to.position - places[last].position) / total(0);
            let mut shift = Planar::default();
            for (place, variances) in places[first + 1..].iter_mut().zip(&self.variances[first + 1..]) {
                shift += error * (variances[0] + 1e-18);
                place.position += shift;
            }
        }
        places
    }

    /// The first node is the start, and has no readings.
    pub fn nodes(&self, inputs: &[Input], filtered: &Filtered) -> Vec<Node> {
        let (spacing, mut first, mut variance) = (f64::from(filtered.length) / NODES_PER_LENGTH, 1, 0.0);
        let mut nodes = vec![self.node(0, 0..0, inputs, filtered)];
        for row in 1..inputs.len() {
            variance += self.variances[row][0];
            let distance = (self.places[row].position - self.places[first - 1].position).norm_sqr();
            if distance + variance >= spacing * spacing || row + 1 == inputs.len() {
                nodes.push(self.node(nodes[nodes.len() - 1].row, first..row + 1, inputs, filtered));
                (first, variance) = (row + 1, 0.0);
            }
        }
        nodes
    }

    /// The node of some inputs, whose pose is that of the one nearest to their middle. The node before is at `before`.
    fn node(&self, before: usize, rows: Range<usize>, inputs: &[Input], filtered: &Filtered) -> Node {
        let is_read = |&row: &usize| {
            let is_faulty =
                matches!(filtered.estimates[row].cause, Some(Lost::StuckSensor | Lost::WrongScale));
            let is_repeat =
                row >= 5 && inputs[row - 5..row].iter().all(|input| input.values == inputs[row].values);
            !is_faulty && !is_repeat && inputs[row].values.iter().any(Option::is_some)
        };
        let read: Vec<usize> = rows.clone().filter(is_read).collect();
        let middle = mean(read.iter().map(|&row| self.places[row].position))
            .unwrap_or(self.places[rows.end.saturating_sub(1)].position);
        let gap = |row: &usize| (self.places[*row].position - middle).norm_sqr();
        let row = rows.min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(0);
        let (place, value) =
            (self.places[row], |row: usize, channel: usize| tame_value(inputs, filtered, row, channel));
        let mut values: Vec<f64> = (0..filtered.channels.len())
            .map(|channel| {
                mean(read.iter().filter_map(|&row| value(row, channel)).map(Planar::from))
                    .map_or(f64::NAN, |mean| mean.re)
            })
            .collect();
        let mut facing = Planar::default();
        if filtered.hard_iron.is_some() {
            let each = || {
                read.iter().filter_map(|&row| {
                    Some((Planar::new(value(row, 0)?, value(row, 1)?), place.to(&self.places[row]).heading()))
                })
            };
            let vector =
                mean(each().map(|(vector, turn)| vector * turn)).unwrap_or(Planar::new(f64::NAN, f64::NAN));
            (values[0], values[1], facing) =
                (vector.re, vector.im, mean(each().map(|(_, turn)| turn)).unwrap_or_default());
        }
        let sum = |of: &dyn Fn(usize) -> f64| (before + 1..=row).map(of).sum::<f64>();
        Node {
            row,
            motion: self.places[before].to(&place),
            variances: [0, 1].map(|part| 1e-8 + sum(&|row| self.variances[row][part])),
            yaw_slopes: [(1.0, 0.0), (0.0, 1.0)]
                .map(|(gain, bias)| sum(&|row| self.steps[row].turn_correction(gain, bias).into())),
            centre: (middle - place.position) * place.heading().conj(),
            facing,
            values,
        }
    }
}

/// A value, unless it is a spike.
fn tame_value(inputs: &[Input], filtered: &Filtered, row: usize, channel: usize) -> Option<f64> {
    let (value, model) = (inputs[row].values[channel]?, filtered.channels[channel]?);
    // A part of a vector can be anything up to the vector's length.
    let offset = filtered.hard_iron.filter(|_| channel < 2).map_or(0.0, |[ahead, left]| {
        ahead.hypot(left)
            + filtered.channels[..2].iter().flatten().map(|part| 2.0 * part.mean().abs()).sum::<f32>()
    });
    let is_near =
        |other: f32| (value - other).abs() <= WILD_SIGMAS * model.sigma().hypot(model.noise()) + offset;
    (is_near(model.mean()) || inputs[row.saturating_sub(3)].values[channel].is_some_and(is_near))
        .then_some(value.into())
}

fn mean(numbers: impl Iterator<Item = Planar>) -> Option<Planar> {
    let (sum, count) =
        numbers.fold((Planar::default(), 0.0), |(sum, count), number| (sum + number, count + 1.0));
    (count > 0.0).then(|| sum / count)
}
