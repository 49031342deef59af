//! Sizes a model's covariates, and takes their plain effects out of a survey before the field is learned.
//!
//! An offset of 40 µT would otherwise pass for the field's own spread, and a motor's spikes for noise. The regression
//! here is only a start: the covariates stay among the features, so the posterior corrects it.

use super::random_effects::Spread;
use super::readings::Readings;
use super::summary::{self, quantile, root_mean_square};
use crate::model::{Draft, NamedModel};
use crate::report::{Report, brief, quoted};
use anyhow::{Result, ensure};
use drumhead::Covariate;
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use std::f64::consts::{FRAC_1_SQRT_2, PI};

/// While the field is learned, a covariate's sd may move a reading by this many times the values' spread.
const VAGUE_EFFECT: f64 = 10.0;
/// In the finished model, an effect may be this many times what was found, or what would make up all of the spread.
const CAUTION: f64 = 3.0;
/// Zero is no reference for a covariate that stays this many of its sds away from it, as a pressure or a date does.
const FARTHEST_ZERO: f64 = 30.0;

/// The tiles' common prior keeps at least this share of a vague one's sd. However well they agree in one survey, the model may be
/// used with another sensor.
const LEAST_POOLED_SHARE: f64 = 0.25;
/// A covariate may be rounded by this share of its sd.
const COARSEST_ROUNDING: f64 = 0.02;
/// Up to this, an `f32` holds every whole number.
const WHOLE_NUMBERS: f64 = (1 << f32::MANTISSA_DIGITS) as f64;
/// A value is wild if it is this many times as far from the median as 90% of them are.
const WILD: f32 = 15.0;

/// What a survey says of its covariates.
#[derive(Clone)]
pub(super) struct CovariateSizes {
    references: Vec<f32>,
    /// For each channel and covariate, the prior sd of its effect.
    effect_sds: Vec<Vec<f64>>,
    /// Likewise, the effect that has been taken off the values. It is empty for counts and detections.
    taken_off: Vec<Vec<f64>>,
}

impl CovariateSizes {
    /// Measures the covariates, gives the readings vague ones, and takes their effects off the values.
    pub fn measure(readings: &mut Readings<'_>, draft: &Draft, report: Report) -> Result<Self> {
        let (rows, headings) = (readings.row_count(), draft.covariate_columns.heading_count());
        let values = Mat::from_fn(rows, draft.covariates.len(), |row, index| {
            f64::from(readings.covariate_values(row)[index])
        });
        let (mut references, mut sds) = (Vec::new(), Vec::new());
        for (index, (given, column)) in draft.covariates.iter().zip(values.col_iter()).enumerate() {
            let (mean, name) = (column.sum() / rows as f64, quoted(&given.name));
            let sd = root_mean_square(column.iter().map(|value| value - mean));
            let is_far = index >= headings && mean.abs() > FARTHEST_ZERO * sd;
            let reference =
                given.reference.unwrap_or(if is_far && given.scale.is_none() { mean as f32 } else { 0.0 });
            let [low, high] = [column.min(), column.max()].map(|end| end.unwrap_or(0.0));
            // An `f32` of this size has steps of up to this.
            let rounding = f64::from(f32::EPSILON) * mean.abs();
            ensure!(
                rounding < COARSEST_ROUNDING * sd || (low == high && mean.abs() < WHOLE_NUMBERS),
                "the covariate {name} is about {} and changes too little for the seven digits that a robot keeps; take a \
                 constant off it, as in seconds since the start",
                brief(mean)
            );
            if let Some(wild) =
                wild_value(column.iter().map(|&value| value as f32).collect()).filter(|_| index >= headings)
            {
                report.warn(format_args!(
                    "the covariate {name} has the value {wild}, which is far from its others and will decide its effect; \
                     blank it if it stands for a missing one"
                ));
            }
            if index >= headings && low == high {
                report.warn(format_args!(
                    "the covariate {name} is always {}, so its effect cannot be learned",
                    brief(low)
                ));
            } else if index >= headings
                && given.reference.is_none()
                && (is_far || !(low..=high).contains(&0.0))
            {
                report.note(format_args!(
                    "the field is mapped as it would be read where {name} is {}; the logs have from {} to {}, and \
                     --reference chooses another",
                    brief(reference),
                    brief(low),
                    brief(high)
                ));
            }
            references.push(reference);
            // A reference that is given may be far off too, and its features must stay within the core's range.
            let sd = if low < high {
                sd.max((mean - f64::from(reference)).abs() / (10.0 * FARTHEST_ZERO))
            } else {
                mean.abs().max(1.0)
            };
            sds.push(if index < headings { FRAC_1_SQRT_2 } else { sd });
        }
        readings.covariates = references
            .iter()
            .zip(&sds)
            .map(|(&reference, sd)| Covariate::new(reference, (sd / VAGUE_EFFECT) as f32))
            .collect();
        let strength =
            if draft.covariate_columns.is_magnetometer { check_magnetometer(readings, report) } else { 0.0 };

        let mut taken_off = vec![Vec::new(); draft.channels.len()];
        let effect_sds = |channel: usize| {
            if !readings.likelihoods[channel].is_additive() || sds.is_empty() {
                return sds.iter().map(|sd| CAUTION / sd).collect();
            }
            let read: Vec<usize> = (0..rows).filter(|&row| !readings.value(row, channel).is_nan()).collect();
            let features =
                Mat::from_fn(read.len(), sds.len(), |row, index| values[(read[row], index)] / sds[index]);
            let (slopes, spread) =
                regress(features, read.iter().map(|&row| readings.value(row, channel)).collect());
            taken_off[channel] = slopes.iter().zip(&sds).map(|(slope, sd)| slope / sd).collect();
            for row in read {
                let departure =
                    |index: usize| (values[(row, index)] - f64::from(references[index])) / sds[index];
                let effect: f64 =
                    slopes.iter().enumerate().map(|(index, slope)| slope * departure(index)).sum();
                readings.set_value(row, channel, readings.value(row, channel) - effect);
            }
            // A robot that hardly turned says nothing of its offset, which may be as strong as the field.
            let least = |index: usize| if index < headings { strength * sds[index] } else { 0.0 };
            let sd = |(index, slope): (usize, &f64)| {
                CAUTION * slope.abs().max(spread).max(least(index)) / sds[index]
            };
            slopes.iter().enumerate().map(sd).collect()
        };
        let effect_sds = (0..draft.channels.len()).map(effect_sds).collect();
        Ok(Self { references, effect_sds, taken_off })
    }

    /// Gives a model the prior that an atlas's tiles have in common, for each covariate whose scale is not given. `spreads` has one for
    /// each channel and covariate, or else the model is left as it is.
    pub fn pool(&self, model: &mut NamedModel, draft: &Draft, spreads: &[Vec<Spread>]) {
        let channels = model.channels.len();
        if spreads.len() < channels || spreads.iter().any(Vec::is_empty) {
            return;
        }
        model.effects.resize(channels * model.covariates.len(), 0.0);
        for (index, _) in draft.covariates.iter().enumerate().filter(|(_, given)| given.scale.is_none()) {
            let mut scale = f64::MAX;
            for (channel, spreads) in spreads.iter().enumerate() {
                model.effects[index * channels + channel] =
                    (self.taken_off[channel][index] + spreads[index].mean) as f32;
                let vague = self.effect_sds[channel][index];
                let sd = spreads[index].prior_sd().max(LEAST_POOLED_SHARE * vague).min(vague);
                scale = scale.min(f64::from(model.channels[channel].sigma()) / sd);
            }
            model.covariates[index] = Covariate::new(self.references[index], scale.min(1e30) as f32);
        }
    }

    /// The covariates of a model whose channels have these sigmas.
    pub fn covariates(&self, draft: &Draft, sigmas: &[f32]) -> Vec<Covariate> {
        let covariate = |(index, &reference): (usize, &f32)| {
            let scales =
                self.effect_sds.iter().zip(sigmas).map(|(sds, &sigma)| f64::from(sigma) / sds[index]);
            let least = scales.filter(|scale| scale.is_finite()).min_by(f64::total_cmp).unwrap_or(1.0);
            Covariate::new(reference, draft.covariates[index].scale.unwrap_or(least as f32))
        };
        self.references.iter().enumerate().map(covariate).collect()
    }
}

/// The value that is farthest from the median, if it is wild.
fn wild_value(values: Vec<f32>) -> Option<f32> {
    let median = quantile(values.clone(), 0.5)?;
    let distance = |value: &f32| (value - median).abs();
    let usual = quantile(values.iter().map(distance).collect(), 0.9).filter(|&usual| usual > 0.0)?;
    values
        .into_iter()
        .max_by(|a, b| distance(a).total_cmp(&distance(b)))
        .filter(|far| distance(far) > WILD * usual)
}

/// Least squares with an intercept, on features with sds of about 1. Gives the slopes, and the RMS residual. A slight
/// ridge leaves a feature that hardly varies with no slope.
fn regress(mut features: Mat<f64>, values: Vec<f64>) -> (Vec<f64>, f64) {
    let (count, size) = (values.len().max(1) as f64, features.ncols());
    let mut values = Mat::from_fn(values.len(), 1, |row, _| values[row]);
    for column in features.col_iter_mut().chain(values.col_iter_mut()) {
        let mean = column.as_ref().sum() / count;
        column.iter_mut().for_each(|number| *number -= mean);
    }
    let normal = features.transpose() * &features + Mat::<f64>::identity(size, size) * (1e-3 * count);
    let slopes = normal
        .llt(Side::Lower)
        .map_or(Mat::zeros(size, 1), |normal| normal.solve(features.transpose() * &values));
    (slopes.col_as_slice(0).to_vec(), (values - features * &slopes).norm_l2() / count.sqrt())
}

/// Warns if the robot hardly turned, or if its yaw would suit the readings far better read some other way. Gives the
/// RMS strength of what the magnetometer read.
fn check_magnetometer(readings: &Readings<'_>, report: Report) -> f64 {
    let rows: Vec<usize> =
        (0..readings.row_count()).filter(|&row| !readings.value(row, 0).is_nan()).collect();
    let mean = |number: &dyn Fn(usize) -> f64| summary::mean(rows.iter().map(|&row| number(row)));
    // With the right yaw, the level part of the readings is nearly one vector, and an offset that turns.
    let spread_with = |factor: f64| {
        let heading = Mat::from_fn(rows.len(), 2, |row, axis| {
            (factor * readings.yaw(rows[row]) - 0.5 * PI * axis as f64).cos()
        });
        let turned = |row: usize| {
            let ((sin, cos), x, y) = (
                ((factor - 1.0) * readings.yaw(row)).sin_cos(),
                readings.value(row, 0),
                readings.value(row, 1),
            );
            [cos * x - sin * y, sin * x + cos * y]
        };
        let [x, y] = [0, 1]
            .map(|axis| regress(heading.clone(), rows.iter().map(|&row| turned(row)[axis]).collect()).1);
        x.hypot(y)
    };
    let others = [
        (-1.0, "turning clockwise, or has its second axis to the right; negate the one that does"),
        (PI / 180.0, "in degrees; head its column as in \"yaw (deg)\""),
        (
            -PI / 180.0,
            "in degrees and clockwise, as a compass gives it; turn it into radians anticlockwise from x",
        ),
    ];
    // A yaw in degrees that is taken for radians spins the robot, and all of the field then passes for its offset. That
    // fits about as well as the truth does, so degrees need not win by much, and not at all if they are beyond a turn.
    let is_beyond_a_turn = rows.iter().any(|&row| readings.yaw(row).abs() > 2.0 * PI + 0.1);
    let most_for = |factor: f64| match (factor.abs() < 1.0, is_beyond_a_turn) {
        (false, _) => 0.7,
        (true, false) => 1.0,
        (true, true) => 1.2,
    };
    let as_given = spread_with(1.0);
    let has_turned = mean(&|row| readings.yaw(row).cos()).hypot(mean(&|row| readings.yaw(row).sin())) <= 0.95;
    let ratios =
        others.into_iter().map(|(factor, mend)| (spread_with(factor) / as_given, most_for(factor), mend));
    let best = ratios.filter(|(ratio, most, _)| ratio < most).min_by(|a, b| a.0.total_cmp(&b.0));
    if !has_turned {
        report.warn("the robot hardly turned, so the magnetometer's offset cannot be told from the field, and the sd is large; drive a circle too");
    }
    if let Some((.., mend)) = best.filter(|best| has_turned || best.0 < 0.7) {
        report.warn(format_args!(
            "the map is probably wrong: the magnetometer seems to go with the yaw {mend}"
        ));
    }
    mean(&|row| (0..3).map(|axis| readings.value(row, axis).powi(2)).filter(|square| !square.is_nan()).sum())
        .sqrt()
}
