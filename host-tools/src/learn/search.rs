//! Minimises a smooth cost over a box of positive parameters.

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use std::cell::RefCell;

/// The range of one parameter. Equal ends fix it.
#[derive(Clone, Copy)]
pub(super) struct Range {
    low: f64,
    high: f64,
}

impl Range {
    /// Just `given` if there is one, and otherwise from `low` to `high`.
    pub fn new(given: Option<f64>, low: f64, high: f64) -> Self {
        given.map_or(Self { low, high }, |value| Self { low: value, high: value })
    }

    pub fn is_fixed(self) -> bool {
        self.low == self.high
    }

    /// The value at this share of the way through the range's logarithm.
    pub fn at(self, share: f64) -> f64 {
        self.low * (self.high / self.low).powf(share)
    }

    /// The optimiser moves a number with no bounds, which a tanh squashes into the logarithm's range.
    /// Gives the parameter, and the derivative of its logarithm.
    fn squash(self, free: f64) -> (f64, f64) {
        let half = 0.5 * (self.high / self.low).ln();
        if half == 0.0 {
            return (self.low, 0.0);
        }
        let tanh = (free / half).tanh();
        (self.low * (half * (1.0 + tanh)).exp(), 1.0 - tanh * tanh)
    }

    fn release(self, value: f64) -> f64 {
        let half = 0.5 * (self.high / self.low).ln();
        if half == 0.0 {
            0.0
        } else {
            half * ((value / self.low).ln() / half - 1.0).clamp(-0.99, 0.99).atanh()
        }
    }
}

/// A cost, and its derivatives by the parameters' logarithms.
pub(super) type Sloped = (f64, Vec<f64>);

struct Problem<'r, F> {
    cost: F,
    ranges: &'r [Range],
    /// The optimiser asks for the cost and the gradient one after the other.
    latest: RefCell<Option<(Vec<f64>, Sloped)>>,
    best: RefCell<Option<(f64, Vec<f64>)>>,
}

impl<F: Fn(&[f64]) -> Option<Sloped>> Problem<'_, F> {
    fn evaluate(&self, free: &[f64]) -> Result<Sloped, Error> {
        if let Some((_, known)) = self.latest.borrow().as_ref().filter(|(at, _)| at == free) {
            return Ok(known.clone());
        }
        let (at, slopes): (Vec<f64>, Vec<f64>) =
            self.ranges.iter().zip(free).map(|(range, &free)| range.squash(free)).unzip();
        let (cost, gradient) = (self.cost)(&at).ok_or_else(|| Error::msg("the cost is not finite"))?;
        if self.best.borrow().as_ref().is_none_or(|(best, _)| cost < *best) {
            self.best.replace(Some((cost, at)));
        }
        let result =
            (cost, gradient.iter().zip(slopes).map(|(gradient, slope)| gradient * slope).collect::<Vec<_>>());
        self.latest.replace(Some((free.to_vec(), result.clone())));
        Ok(result)
    }
}

impl<F: Fn(&[f64]) -> Option<Sloped>> CostFunction for &Problem<'_, F> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, free: &Vec<f64>) -> Result<f64, Error> {
        Ok(self.evaluate(free)?.0)
    }
}

impl<F: Fn(&[f64]) -> Option<Sloped>> Gradient for &Problem<'_, F> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, free: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(self.evaluate(free)?.1)
    }
}

/// Runs L-BFGS from the best of `starts`, and gives the best point that it saw. The cost should be
/// per datum, so that the tolerances mean the same for every survey.
pub(super) fn minimise(
    cost: impl Fn(&[f64]) -> Option<Sloped>,
    ranges: &[Range],
    starts: impl IntoIterator<Item = Vec<f64>>,
    steps: u64,
) -> Option<Vec<f64>> {
    let problem = Problem { cost, ranges, latest: RefCell::new(None), best: RefCell::new(None) };
    let release = |at: Vec<f64>| -> Vec<f64> {
        ranges.iter().zip(at).map(|(range, value)| range.release(value)).collect()
    };
    for start in starts {
        let _ = problem.evaluate(&release(start));
    }
    let (_, start) = problem.best.borrow().clone()?;
    let solver = LBFGS::new(MoreThuenteLineSearch::new(), 7)
        .with_tolerance_grad(1e-5)
        .ok()?
        .with_tolerance_cost(1e-8)
        .ok()?;
    // A line search that fails has met rounding or a bound, and the best point still stands.
    let _ =
        Executor::new(&problem, solver).configure(|state| state.param(release(start)).max_iters(steps)).run();
    problem.best.into_inner().map(|(_, best)| best)
}
