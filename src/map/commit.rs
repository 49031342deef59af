//! Turns a closed stretch into one weighted linear observation, a step at a time.

use super::Map;
use super::job::{Commit, Stage, Step};
use super::stretch::Lane;
use crate::basis::Basis;
use crate::posterior::{Descent, Quad};
use crate::prior::{Channel, Equivalent, Forecast, Likelihood, Rules};
use crate::rolled::Rolled;

/// Evaluating this many modes takes at most as long as updating one tile, in halves.
const MODES_PER_TWO_TILES: usize = 5;
/// In squared sigmas. It keeps the information inside the range of `f32`.
const LEAST_VARIANCE: f32 = 1e-14;

/// Turns the features of a field into those of its source, if the channel is one.
#[inline(never)]
pub(super) fn apply_operator(basis: &impl Basis, channel: &Channel, features: &mut [Quad]) {
    if channel.decay().is_some() {
        let eigenvalues = core::iter::once(0.0).chain((0..basis.modes()).map(|mode| basis.eigenvalue(mode)));
        features
            .as_flattened_mut()
            .iter_mut()
            .zip(eigenvalues)
            .rolled()
            .for_each(|(x, eigenvalue)| *x *= eigenvalue + channel.gain());
    }
}

impl<B: Basis> Map<'_, B> {
    /// Takes one step, and gives the stage that follows. `None` abandons the stretch.
    #[inline(never)]
    pub(super) fn commit_some(&mut self, budget: usize) -> Option<Stage> {
        let Commit { lane: index, lift, step, .. } = self.job.commit;
        let (basis, shape) = (self.basis, self.memory.shape);
        let (lane, channel) = (self.memory.lanes.get(index)?, self.model.channels().get(index)?);
        let (stretch, factor) = (&lane.closed, lane.factor as usize);
        self.job.commit.step = match step {
            Step::Locate { slot } => match stretch.cell(slot, basis.dimensions()) {
                Some(cell) if cell.weight > 0.0 => {
                    let site = basis.locate(cell.position, Some(cell.name)).ok()?;
                    self.job.commit.lift += cell.weight / stretch.weight * basis.lift(&site);
                    self.job.commit.site = Some(basis.tuned(site, channel));
                    Step::Evaluate { slot, mode: 0 }
                }
                Some(_) => Step::Locate { slot: slot + 1 },
                None => {
                    *self.memory.row.as_flattened_mut().first_mut()? = 1.0;
                    apply_operator(basis, channel, self.memory.row);
                    Step::Innovate { side: 0 }
                }
            },
            Step::Evaluate { slot, mode } => {
                let modes = self.memory.row.as_flattened_mut().get_mut(1..shape.rows)?;
                let end =
                    (budget.saturating_mul(MODES_PER_TWO_TILES) / 2).saturating_add(mode).min(modes.len());
                let share = stretch.cell(slot, basis.dimensions())?.weight / stretch.weight;
                basis.add_features(self.job.commit.site.as_ref()?, share, mode, modes.get_mut(mode..end)?);
                if end < modes.len() {
                    Step::Evaluate { slot, mode: end }
                } else {
                    Step::Locate { slot: slot + 1 }
                }
            }
            Step::Innovate { side } => {
                let (value, own) =
                    (self.memory.tallies.get(index + side)?.closed, self.model.channels().get(index + side)?);
                let part = self.memory.part(factor)?;
                let solved = part.posterior.solved(side, part.row) + own.gain() * lift / own.sigma();
                *part.row.as_flattened_mut().get_mut(shape.rows + side)? = value - solved;
                if side + 1 < shape.sides {
                    Step::Innovate { side: side + 1 }
                } else {
                    Step::Whiten { solved }
                }
            }
            Step::Whiten { solved } => {
                let variance = noise_variance(lane, channel) + self.unexplained(lane);
                let part = self.memory.part(factor)?;
                part.posterior.whiten(part.row);
                if channel.likelihood() == Likelihood::Gaussian {
                    return Some(self.begin_update(factor, 1.0 / variance, true));
                }
                part.query.iter_mut().zip(&*part.row).for_each(|(to, from)| *to = *from);
                *part.query.as_flattened_mut().get_mut(shape.rows)? = 0.0;
                Step::Forecast { solved, descent: Descent::default() }
            }
            Step::Forecast { solved, mut descent } => {
                let mut part = self.memory.part(factor)?;
                match part.posterior.forecast(0, part.query, &mut descent, budget) {
                    None => Step::Forecast { solved, descent },
                    Some((unsolved, variance)) => Step::Match(Forecast { mean: solved + unsolved, variance }),
                }
            }
            Step::Match(forecast) => {
                let (value, unexplained) = (self.memory.tallies.get(index)?.closed, self.unexplained(lane));
                let Equivalent { innovation, precision } =
                    equivalent(self.model.rules?, lane, channel, value, forecast, unexplained);
                // The row holds the value less what the solved weights predict, and must come to
                // hold the equivalent value less that.
                let part = self.memory.part(factor)?;
                let unsolved = -*part.query.as_flattened().get(shape.rows)?;
                *part.row.as_flattened_mut().get_mut(shape.rows)? = unsolved + innovation;
                let variance = 1.0 / precision + unexplained;
                return (innovation.is_finite() && variance.is_normal())
                    .then(|| self.begin_update(factor, 1.0 / variance, true));
            }
        };
        Some(Stage::Commit)
    }

    /// The variance of a stretch's true mean about what its features give, in squared sigmas.
    fn unexplained(&self, lane: &Lane) -> f32 {
        // What the modes cannot represent does not average out along a stretch.
        let unresolved = if self.spacing() > 0.0 { lane.unresolved } else { 0.0 };
        LEAST_VARIANCE + unresolved + lane.roughness * lane.closed.blur
    }
}

/// How many times less a stretch says than its readings would if their errors were independent.
fn redundancy(lane: &Lane, channel: &Channel) -> f32 {
    1.0 + channel.correlation() * (lane.closed.count - 1.0)
}

fn noise_variance(lane: &Lane, channel: &Channel) -> f32 {
    channel.relative_noise() * channel.relative_noise() * redundancy(lane, channel) / lane.closed.weight
}

/// The Gaussian observation of the stretch's true mean that stands for its readings, in sigmas.
fn equivalent(
    rules: &Rules,
    lane: &Lane,
    channel: &Channel,
    value: f32,
    forecast: Forecast,
    unexplained: f32,
) -> Equivalent {
    let (likelihood, variance, sigma) =
        (channel.likelihood(), forecast.variance + unexplained, channel.sigma());
    if likelihood.is_additive() {
        return (rules.equivalent)(
            likelihood,
            value,
            1.0 / noise_variance(lane, channel),
            Forecast { variance, ..forecast },
        );
    }
    let forecast = Forecast { mean: channel.restore(forecast.mean), variance: variance * sigma * sigma };
    let own = (rules.equivalent)(likelihood, value, lane.closed.weight / redundancy(lane, channel), forecast);
    Equivalent { innovation: own.innovation / sigma, precision: own.precision * sigma * sigma }
}
