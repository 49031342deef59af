//! Tests a fit on single readings that are held out, and widens its intervals until they hold what they should.
//!
//! The marginal likelihood takes errors that a whole pass has in common for the field, and it knows nothing of walls
//! that the field disobeys. Neither widening changes a mean.

use super::evidence::{Evidence, SIGMA};
use super::group::Validation;
use super::held_out::{HeldOut, Predictions};
use super::pool::Pool;
use super::readings::Readings;
use super::roughness::finer_gains;
use super::standardised::{Optimum, Standardised, at_most};
use super::stretches::Averages;
use super::summary::{mean, quantile, root_mean_square};
use drumhead::internal::Features;
use drumhead::{Basis, Channel, Likelihood};
use rayon::prelude::*;
use std::ops::Range;

/// So many rows are tested in all, but an atlas has at least so many for each tile.
const MOST_ROWS: usize = 4096;
const LEAST_ROWS: usize = 512;
/// The half-width of a 95% interval, in sds.
const INTERVAL: f64 = 1.959_964;
/// The walls' sd is raised only on the evidence of this many readings, and only while their errors are this many
/// times what they should be.
const LEAST_NEAR_WALLS: usize = 40;
const WALL_TOLERANCE: f64 = 1.1;

/// One reading that was held out, in its channel's units.
struct Trial {
    error: f64,
    /// The variance that is predicted for it, with no walls' sd.
    variance: f64,
    /// What a walls' sd of 1 adds to that.
    near_wall: f64,
}

/// The group's finished channels, and how each did if any readings could be held out. `channel` gives a member's
/// channel, widened by a factor.
pub(super) fn validate(
    data: &Pool<'_>,
    fit: &Optimum,
    channel: impl Fn(usize, f64) -> Channel,
) -> (Vec<Channel>, Vec<Validation>) {
    let owned_rows: f64 = data.parts.iter().map(Standardised::owned_rows).sum();
    let most_rows = |part: &Standardised<'_>| {
        (MOST_ROWS.max(LEAST_ROWS * data.parts.len()) as f64 * part.owned_rows() / owned_rows).ceil() as usize
    };
    let run = |(part, evidence)| Test::run(part, data.group.channels, (fit, evidence), most_rows(part));
    let (tests, mut validations): (Vec<Test<'_>>, _) =
        (data.under(fit).filter_map(run).collect(), Vec::new());
    let finish = |member: usize| {
        let (given, plain) = (&data.group.drafts[member], channel(member, 1.0));
        let guess =
            (data.is_shape_open() && given.wall_sd.is_none()).then(|| usual_wall_sd(data, &plain)).flatten();
        let (mut wall_sd, reach) = guess.unwrap_or((plain.wall_sd().into(), plain.wall_reach()));
        let mut widening = 1.0;
        if !tests.is_empty() {
            let of_test =
                |test: &Test<'_>| test.trials(fit, member, data.units.scales[member], &plain, reach);
            let trials: Vec<Trial> = tests.iter().flat_map(of_test).collect();
            let rows = |test: &Test<'_>| test.rows.stretches.len() as f64;
            let all_rows: f64 = tests.iter().map(rows).sum();
            if guess.is_some() {
                wall_sd = raised_wall_sd(&trials, wall_sd);
            }
            if !given.has_given_size() && given.likelihood == Likelihood::Gaussian {
                widening = needed_widening(trials.iter(), wall_sd).max(1.0);
            }
            let count = trials.len() as f64;
            let is_inside = |trial: &&Trial| trial.deviation(wall_sd) <= 1.000_001 * INTERVAL * widening;
            validations.push(Validation {
                rmse: root_mean_square(trials.iter().map(|trial| trial.error)),
                coverage: trials.iter().filter(is_inside).count() as f64 / count,
                widening,
                finer_gain: tests.iter().map(|test| test.finer_gains[member] * (rows(test) / all_rows)).sum(),
            });
        }
        let widened = channel(member, widening);
        if guess.is_some() && wall_sd > 0.0 {
            widened.with_wall_sd((widening * wall_sd) as f32, reach)
        } else {
            widened
        }
    };
    ((0..data.group.channels.len()).map(finish).collect(), validations)
}

impl Trial {
    /// The error in its own sds.
    fn deviation(&self, wall_sd: f64) -> f64 {
        self.error.abs() / (self.variance + self.near_wall * wall_sd * wall_sd).sqrt().max(f64::MIN_POSITIVE)
    }
}

/// What the sds must be multiplied by for a further reading to lie inside its interval 95% of the time. The rank is
/// that of split conformal prediction (Lei and others, 2018), which is cautious where the trials are few.
fn needed_widening<'t>(trials: impl Iterator<Item = &'t Trial>, wall_sd: f64) -> f64 {
    let mut deviations: Vec<f64> = trials.map(|trial| trial.deviation(wall_sd)).collect();
    let rank = ((0.95 * (deviations.len() + 1) as f64).ceil() as usize).min(deviations.len());
    rank.checked_sub(1)
        .map_or(1.0, |index| *deviations.select_nth_unstable_by(index, f64::total_cmp).1 / INTERVAL)
}

/// The walls' sd and its reach for a field that slopes at the walls as it does elsewhere. `None` with no floor plan.
///
/// A map goes flat over the last 1/k before a Neumann wall, where k is its highest wavenumber, or from the last readings
/// on if those stop farther off. So it misses up to the whole gradient times that gap. That counts only as far as the
/// readings explain the variance across the gap, since the sd has the rest already.
fn usual_wall_sd(data: &Pool<'_>, channel: &Channel) -> Option<(f64, f32)> {
    let floor = data.group.readings.table.floor()?;
    let resolution = floor.cutoff().sqrt().recip();
    let farthest = channel.length().clamp(resolution, 10.0 * resolution);
    let distance = |position: &[f32]| floor.wall_distance([position[0], position[1]], farthest);
    let gap = quantile(data.points().into_iter().map(distance).collect(), 0.02)?.max(resolution);
    // Waves that are shorter than the gap give no slope across it.
    let longer_waves = floor.cutoff().min((std::f32::consts::PI / gap).powi(2));
    let slope = channel.kernel().mean_square_gradient(channel.length(), longer_waves).sqrt();
    let believed = channel.kernel().correlation(gap / channel.length()).powi(2);
    let share = if data.parts[0].spectrum.has_free_wall { believed * (slope * gap).min(1.0) } else { 0.0 };
    Some(((share * channel.sigma()).into(), 1.5 * gap))
}

/// The least walls' sd, from this one up, at which readings near the walls are covered about as well as the others.
fn raised_wall_sd(trials: &[Trial], least: f64) -> f64 {
    let (near, far): (Vec<&Trial>, Vec<&Trial>) = trials.iter().partition(|trial| trial.near_wall > 0.1);
    let elsewhere =
        if far.len() < LEAST_NEAR_WALLS { 1.0 } else { needed_widening(far.into_iter(), least).max(1.0) };
    let is_enough = |&sd: &f64| {
        near.len() < LEAST_NEAR_WALLS
            || needed_widening(near.iter().copied(), sd) <= WALL_TOLERANCE * elsewhere
    };
    let typical = mean(trials.iter().map(|trial| trial.variance)).sqrt();
    let larger = (0..40).map(|step| least + 0.05 * typical * 1.2_f64.powi(step));
    [least].into_iter().chain(larger).find(is_enough).unwrap_or(least)
}

/// Single readings, and their standardised predictions under each way to hold them out.
struct Test<'a> {
    readings: &'a Readings<'a>,
    rows: Averages,
    predictions: Vec<Predictions>,
    finer_gains: Vec<f64>,
}

impl<'a> Test<'a> {
    /// Of the rows that this table answers for. `None` if none can be held out.
    fn run(
        data: &Standardised<'a>,
        channels: &[usize],
        (fit, evidence): (&Optimum, &Evidence),
        most_rows: usize,
    ) -> Option<Self> {
        let folds = data.folds()?;
        let (observations, variances) = data.observations_under(fit, evidence);
        let precisions: Vec<f64> =
            variances.iter().map(|variance| 1.0 / (fit.assumptions.redundancy * variance)).collect();
        let is_read = |&row: &usize| {
            data.readings.is_owned(row)
                && channels.iter().all(|&channel| !data.readings.value(row, channel).is_nan())
        };
        let all_rows: Vec<Range<usize>> =
            data.stretches.iter().cloned().flatten().filter(is_read).map(|row| row..row + 1).collect();
        all_rows.first()?;
        let rows = data.averages(&at_most(most_rows, &all_rows), 0, &fit.assumptions.prior(&fit.parameters));
        let stretch_of = |row: usize| data.stretches.partition_point(|rows| rows.end <= row);
        let stretches: Vec<usize> = rows.stretches.iter().map(|row| stretch_of(row.middle)).collect();
        let held_out = HeldOut::new(&observations, &precisions, &evidence.prior_sds);
        let of_rows = |folds: &[usize]| Vec::from_iter(stretches.iter().map(|&stretch| folds[stretch]));
        let predict = |folds: &[usize]| held_out.predict(folds, &rows, &of_rows(folds));
        let (tested, neighbours) = (folds.for_testing(), folds.with_neighbours());
        let predictions: Vec<Predictions> = tested.iter().copied().map(predict).collect::<Option<_>>()?;

        // On a path these folds are among those that were just tested.
        let near = match tested.iter().position(|&folds| folds == neighbours) {
            Some(index) => &predictions[index],
            None => &predict(&neighbours)?,
        };
        let row_folds = of_rows(&neighbours);
        let points: Vec<&[f32]> =
            rows.stretches.iter().map(|row| data.readings.position(row.middle)).collect();
        // The ends of a pass that is held out touch those before and after it, which share their errors.
        let is_apart = |a: usize, b: usize| !folds.has_passes() || stretches[a].abs_diff(stretches[b]) > 2;
        let errors = |fold: usize| near.errors_without(fold, &rows);
        let finer_gains = finer_gains(&points, &row_folds, errors, is_apart, data.readings.table.spacing());
        Some(Self { readings: data.readings, rows, predictions, finer_gains })
    }

    /// A member's trials, with the variances that the core would give for this channel.
    fn trials(&self, fit: &Optimum, member: usize, scale: f64, channel: &Channel, reach: f32) -> Vec<Trial> {
        let (readings, table, sigma) = (self.readings, self.readings.table, f64::from(channel.sigma()));
        let [obeying, disobeying] =
            [channel.with_wall_sd(0.0, 0.0), channel.with_wall_sd(channel.sigma(), reach)];
        let (unresolved, fitted_sigma) = (table.unresolved(channel), fit.parameters[SIGMA]);
        let mut trials = Vec::new();
        for (index, row) in self.rows.stretches.iter().enumerate() {
            let site = readings.site(row.middle, channel);
            let [beyond, with_walls] =
                [obeying, disobeying].map(|own| f64::from(table.beyond_modes(&site, &own, unresolved)));
            let fixed = sigma * sigma * beyond + f64::from(channel.sensor_noise()).powi(2) / row.weight;
            trials.extend(self.predictions.iter().map(|found| Trial {
                error: scale * found.errors[(member, index)],
                variance: fixed + (sigma / fitted_sigma).powi(2) * found.variances[index],
                near_wall: with_walls - beyond,
            }));
        }
        trials
    }
}
