//! Fisher scoring within a box, as an argmin solver.
//!
//! Each step minimises the quadratic expansion over the bounds and a cubic trust region. argmin's own
//! trust-region solvers know no bounds, and sills end on theirs all the time.

use argmin::core::{CostFunction, Executor, IterState, KV, Problem, Solver, State, TerminationReason};

use crate::error::{Error, Result};
use crate::fit::criteria::objective::Objective;
use crate::numeric::quadratic::minimise_in_box;

const MOST_ITERATIONS: u64 = 80;
const WIDEST_STEP: f64 = 2.5;

/// The trust region doubles after a step that kept this share of its promise, and shrinks after one below the second.
const GOOD: f64 = 0.7;
const FAIR: f64 = 0.25;
const SHRINKAGE: f64 = 0.4;

/// Steps are whole multiples of this, which is far finer than any estimate is sure. Rounding in the gradient then
/// seldom changes a step, so a fit ends at the same point on other processors and systems.
const GRAIN: f64 = 1.0 / 65_536.0;

/// Where a descent ended.
#[derive(Debug, Clone)]
pub struct Descent {
    pub point: Vec<f64>,
    /// Infinite if the start was not valid.
    pub value: f64,
    pub iterations: u64,
    pub has_converged: bool,
}

type Iterate = IterState<Vec<f64>, (), (), (), (), f64>;

impl CostFunction for &Objective<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.at(point)?.map_or(f64::INFINITY, |evaluation| evaluation.value))
    }
}

struct Scoring<'a> {
    bounds: &'a [(f64, f64)],
    /// The descent ends when a step promises less than this.
    tolerance: f64,
    radius: f64,
}

impl<'a, 'b> Solver<&'a Objective<'b>, Iterate> for Scoring<'_> {
    fn name(&self) -> &str {
        "Fisher scoring in a box"
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<&'a Objective<'b>>,
        state: Iterate,
    ) -> Result<(Iterate, Option<KV>), argmin::core::Error> {
        let point = state.get_param().cloned().unwrap_or_default();
        let Some(mut local) = problem.problem("expansion_count", |objective| Ok(objective.expand(&point)?))? else {
            return Ok((state.terminate_with(TerminationReason::SolverExit("invalid start".into())), None));
        };
        local.curvature.set_diagonal(&local.curvature.diagonal().map(|entry| entry * (1.0 + 1e-9) + 1e-9));
        while self.radius > 1e-3 * self.tolerance.sqrt() {
            let room = self
                .bounds
                .iter()
                .zip(&point)
                .map(|(&(low, high), u)| ((low - u).clamp(-self.radius, 0.0), (high - u).clamp(0.0, self.radius)));
            let (lower, upper): (Vec<f64>, Vec<f64>) = room.unzip();
            let mut step = minimise_in_box(&local.curvature, &local.gradient, &lower, &upper);
            for (axis, step) in step.iter_mut().enumerate() {
                if lower[axis] < *step && *step < upper[axis] {
                    *step = ((*step / GRAIN).round() * GRAIN).clamp(lower[axis], upper[axis]);
                }
            }
            let promised = -(local.gradient.dot(&step) + 0.5 * step.dot(&(&local.curvature * &step)));
            if promised.is_nan() || promised < self.tolerance {
                break;
            }
            let next: Vec<f64> = point
                .iter()
                .zip(&step)
                .zip(self.bounds)
                .map(|((u, step), &(low, high))| (u + step).max(low).min(high))
                .collect();
            let value = problem.cost(&next)?;
            match (local.value - value) / promised {
                GOOD.. => self.radius = WIDEST_STEP.min(2.0 * self.radius),
                FAIR.. => {}
                _ => self.radius = SHRINKAGE * step.amax(),
            }
            if value < local.value {
                return Ok((state.param(next).cost(value), None));
            }
        }
        Ok((state.param(point).cost(local.value).terminate_with(TerminationReason::SolverConverged), None))
    }
}

/// Descends from `start` within `bounds`, which must contain it.
pub fn descend(objective: &Objective, start: Vec<f64>, bounds: &[(f64, f64)], tolerance: f64) -> Result<Descent> {
    let executor = Executor::new(objective, Scoring { bounds, tolerance, radius: 1.0 });
    let state = match executor.configure(|state| state.param(start).max_iters(MOST_ITERATIONS)).run() {
        Ok(result) => result.state,
        Err(error) => {
            return Err(error.downcast::<Error>().unwrap_or_else(|other| panic!("the optimiser failed: {other}")));
        }
    };
    Ok(Descent {
        value: state.get_cost(),
        iterations: state.get_iter(),
        has_converged: state.get_termination_reason() == Some(&TerminationReason::SolverConverged),
        point: state.param.unwrap_or_default(),
    })
}
