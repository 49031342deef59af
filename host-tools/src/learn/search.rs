//! Minimises a smooth cost over a box of positive parameters, by L-BFGS.
//!
//! That method knows no bounds, so it moves an unbounded x for each parameter p: ln p = ln low + h
//! (1 + tanh(x/h)), where h = ½ ln(high/low). In the middle of the range, a step in x is one in ln p.

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use rayon::prelude::*;
use std::cell::RefCell;

/// The range of one parameter, and what is likely within it. Equal ends fix it.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    low: f64,
    high: f64,
    /// The mean and the sd of its logarithm, if it has a prior.
    prior: Option<[f64; 2]>,
}

impl Bounds {
    /// Just `given` if there is one, and otherwise from `low` to `high`.
    pub fn new(given: Option<f64>, low: f64, high: f64) -> Self {
        let [low, high] = given.map_or([low, high], |value| [value; 2]);
        Self { low, high, prior: None }
    }

    /// Gives it a log-normal prior with this median, unless it is fixed.
    pub fn about(self, median: f64, ln_sd: f64) -> Self {
        Self { prior: (!self.is_fixed()).then(|| [median.ln(), ln_sd]), ..self }
    }

    pub fn drop_prior(&mut self) {
        self.prior = None;
    }

    /// What its prior adds to a cost, and the derivative of that by the logarithm.
    pub fn penalty(self, value: f64) -> (f64, f64) {
        self.prior.map_or((0.0, 0.0), |[mean, sd]| {
            let deviation = (value.ln() - mean) / sd;
            (0.5 * deviation * deviation, deviation / sd)
        })
    }

    pub fn is_fixed(self) -> bool {
        self.low == self.high
    }

    /// The value at this share of the way through the range's logarithm.
    pub fn interpolate(self, share: f64) -> f64 {
        self.low * (self.high / self.low).powf(share)
    }

    /// From x to p, and d ln p/dx.
    fn constrain(self, unbounded: f64) -> (f64, f64) {
        let half = 0.5 * (self.high / self.low).ln();
        if half == 0.0 {
            return (self.low, 0.0);
        }
        let tanh = (unbounded / half).tanh();
        (self.low * (half * (1.0 + tanh)).exp(), 1.0 - tanh * tanh)
    }

    /// From p to x. A value at a bound is moved just inside it, where it still has a gradient.
    fn unconstrain(self, value: f64) -> f64 {
        let half = 0.5 * (self.high / self.low).ln();
        if half == 0.0 {
            0.0
        } else {
            half * ((value / self.low).ln() / half - 1.0).clamp(-0.99, 0.99).atanh()
        }
    }
}

/// A cost, and its derivatives by the parameters' logarithms.
pub(super) type CostAndGradient = (f64, Vec<f64>);

/// The best point that a search saw.
#[derive(Clone)]
pub(super) struct Minimum {
    pub cost: f64,
    pub parameters: Vec<f64>,
}

/// From each x to its p, and d ln p/dx.
fn constrained(bounds: &[Bounds], unbounded: &[f64]) -> (Vec<f64>, Vec<f64>) {
    bounds.iter().zip(unbounded).map(|(range, &unbounded)| range.constrain(unbounded)).unzip()
}

struct Objective<'r, F> {
    cost: F,
    bounds: &'r [Bounds],
    /// The optimiser asks for the cost and the gradient one after the other.
    latest: RefCell<Option<(Vec<f64>, CostAndGradient)>>,
    best: RefCell<Option<Minimum>>,
}

impl<F: Fn(&[f64]) -> Option<CostAndGradient>> Objective<'_, F> {
    fn evaluate(&self, unbounded: &[f64]) -> Result<CostAndGradient, Error> {
        if let Some((_, known)) = self.latest.borrow().as_ref().filter(|(latest, _)| latest == unbounded) {
            return Ok(known.clone());
        }
        self.note(unbounded, (self.cost)(&constrained(self.bounds, unbounded).0))
    }

    /// Takes what the cost gave at a point.
    fn note(&self, unbounded: &[f64], found: Option<CostAndGradient>) -> Result<CostAndGradient, Error> {
        let (parameters, slopes) = constrained(self.bounds, unbounded);
        let (cost, gradient) = found.ok_or_else(|| Error::msg("the cost is not finite"))?;
        if self.best.borrow().as_ref().is_none_or(|best| cost < best.cost) {
            self.best.replace(Some(Minimum { cost, parameters }));
        }
        let result =
            (cost, gradient.iter().zip(slopes).map(|(gradient, slope)| gradient * slope).collect::<Vec<_>>());
        self.latest.replace(Some((unbounded.to_vec(), result.clone())));
        Ok(result)
    }
}

impl<F: Fn(&[f64]) -> Option<CostAndGradient>> CostFunction for &Objective<'_, F> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, unbounded: &Vec<f64>) -> Result<f64, Error> {
        Ok(self.evaluate(unbounded)?.0)
    }
}

impl<F: Fn(&[f64]) -> Option<CostAndGradient>> Gradient for &Objective<'_, F> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, unbounded: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(self.evaluate(unbounded)?.1)
    }
}

/// Runs L-BFGS from the best of `starts`. The cost should be per datum,
/// so that the tolerances mean the same for every survey.
pub(super) fn minimise(
    cost: impl Fn(&[f64]) -> Option<CostAndGradient> + Sync,
    bounds: &[Bounds],
    starts: impl IntoIterator<Item = Vec<f64>>,
    steps: u64,
) -> Option<Minimum> {
    let objective = Objective { cost: &cost, bounds, latest: RefCell::new(None), best: RefCell::new(None) };
    let unconstrain = |parameters: Vec<f64>| -> Vec<f64> {
        bounds.iter().zip(parameters).map(|(range, value)| range.unconstrain(value)).collect()
    };
    let starts: Vec<Vec<f64>> = starts.into_iter().map(unconstrain).collect();
    let costs: Vec<_> = starts.par_iter().map(|start| cost(&constrained(bounds, start).0)).collect();
    for (start, found) in starts.iter().zip(costs) {
        let _ = objective.note(start, found);
    }
    let start = objective.best.borrow().clone()?.parameters;
    let solver = LBFGS::new(MoreThuenteLineSearch::new(), 7)
        .with_tolerance_grad(1e-4)
        .ok()?
        .with_tolerance_cost(1e-7)
        .ok()?;
    // A line search that fails has met rounding or a bound, and the best point still stands.
    let _ = Executor::new(&objective, solver)
        .configure(|state| state.param(unconstrain(start)).max_iters(steps))
        .run();
    objective.best.into_inner()
}
