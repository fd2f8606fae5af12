//! Minimising a function of some numbers that have no bounds.

use std::cell::RefCell;

use argmin::core::{CostFunction, Executor, Gradient, State};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::neldermead::NelderMead;
use argmin::solver::quasinewton::LBFGS;
// It gives the solvers their arithmetic on vectors.
use argmin_math as _;

use crate::error::{Error, Result};

/// The steps that L-BFGS remembers.
const MEMORY: usize = 12;
/// A simplex has settled once its values differ by about this much.
const SETTLED: f64 = 0.01;

/// Ours are the only errors that a function gives. Any other is a search that could not go on.
fn own(error: argmin::core::Error) -> Result<()> {
    error.downcast::<Error>().map_or(Ok(()), Err)
}

struct ValueOnly<F>(F);

impl<F: Fn(&[f64]) -> Result<f64>> CostFunction for ValueOnly<F> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.0(point)?)
    }
}

/// The least value of a log-likelihood's like in so many steps of Nelder and Mead from the origin, and where it is. The
/// first steps have length 1.
pub fn without_gradient(function: impl Fn(&[f64]) -> Result<f64>, size: usize, steps: u64) -> Result<(Vec<f64>, f64)> {
    // The solver panics if its first values fail, so an error waits here until it has ended.
    let failure = RefCell::new(None);
    let guarded = |point: &[f64]| {
        Ok(function(point).unwrap_or_else(|error| {
            failure.replace(Some(error));
            f64::MAX
        }))
    };
    let corners = (0..=size).map(|corner| (1..=size).map(|axis| f64::from(axis == corner)).collect()).collect();
    let search = |solver: NelderMead<Vec<f64>, f64>| {
        Executor::new(ValueOnly(guarded), solver).configure(|state| state.max_iters(steps)).run()
    };
    let ended = NelderMead::new(corners).with_sd_tolerance(SETTLED).and_then(search).map(|result| result.state);
    let found = ended.ok().and_then(|state| Some((state.get_best_param()?.clone(), state.get_best_cost())));
    failure.into_inner().map_or(Ok(found.unwrap_or((vec![0.0; size], f64::MAX))), Err)
}

/// A function that gives its gradient with its value, and remembers both at the last point.
struct Remembering<F> {
    function: F,
    last: RefCell<(Vec<f64>, f64, Vec<f64>)>,
}

impl<F: Fn(&[f64]) -> Result<(f64, Vec<f64>)>> Remembering<F> {
    fn visit(&self, point: &[f64]) -> Result<()> {
        if self.last.borrow().0 != point {
            let (value, gradient) = (self.function)(point)?;
            self.last.replace((point.to_vec(), value, gradient));
        }
        Ok(())
    }
}

impl<F: Fn(&[f64]) -> Result<(f64, Vec<f64>)>> CostFunction for &Remembering<F> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.visit(point).map(|()| self.last.borrow().1)?)
    }
}

impl<F: Fn(&[f64]) -> Result<(f64, Vec<f64>)>> Gradient for &Remembering<F> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, argmin::core::Error> {
        Ok(self.visit(point).map(|()| self.last.borrow().2.clone())?)
    }
}

/// Where L-BFGS ends on a function that gives its value and its gradient: once a step gains less than a `tolerance`.
pub fn with_gradient(
    function: impl Fn(&[f64]) -> Result<(f64, Vec<f64>)>,
    start: Vec<f64>,
    tolerance: f64,
    steps: u64,
) -> Result<Vec<f64>> {
    let problem = Remembering { function, last: RefCell::default() };
    let solver = LBFGS::new(MoreThuenteLineSearch::new(), MEMORY).with_tolerance_cost(tolerance);
    let solver = solver.expect("the tolerance is not negative");
    let best =
        match Executor::new(&problem, solver).configure(|state| state.param(start.clone()).max_iters(steps)).run() {
            Ok(result) => result.state.get_best_param().cloned().unwrap_or(start),
            Err(error) => own(error).map(|()| start)?,
        };
    // The solver takes an error within a line search for the end of the search, so the function is asked once more.
    (problem.function)(&best).map(|_| best)
}
