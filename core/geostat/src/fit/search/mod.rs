//! From the data's suggestions to the best of several descents.

pub mod axis;
mod cross_sills;
mod newton;
pub mod parametrisation;
mod prior;
mod scales;
pub mod space;

use rayon::prelude::*;

use super::criteria::Evaluation;
use super::criteria::objective::{Criterion, Objective};
use crate::covariance::{Effort, Quadrature};
use crate::error::{Error, Result};
use crate::model::{Component, Expanded, Key};
use crate::monitor::Monitor;
use crate::numeric::random::{normal, stream};
use crate::numeric::simd::dot;
use crate::observations::Observations;
use axis::Axis;
use newton::{Descent, descend};
use parametrisation::Parametrisation;
use space::SearchSpace;

/// How far a kernel's coordinates may move on one set of nodes.
const LEASH: f64 = 0.7;
const MOST_RESTARTS: usize = 10;

/// The scan moves ranges by these shares of the way from the spacing to the diameter, and azimuths by these eighths of
/// a turn.
const STRETCHES: [f64; 5] = [-0.4, -0.2, 0.0, 0.2, 0.4];
const TURNS: [f64; 4] = [0.0, 1.0, 2.0, 3.0];

/// The standard deviation by which later starts are moved. A sill is a square, and moves twice as far.
const SCATTER: f64 = 0.4;

/// The coordinate of a sill of about 2 % of the variance.
const VANISHING: f64 = -4.0;

/// One descent, for the report.
#[derive(Debug, Clone)]
pub struct Trial {
    /// The value of each slot at the start.
    pub start: Vec<f64>,
    /// The same at the end.
    pub end: Vec<f64>,
    /// The objective at the end.
    pub value: f64,
    /// The steps taken.
    pub iterations: u64,
    /// Whether it ended before the limit on steps.
    pub has_converged: bool,
}

/// A search over one model's space.
#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub criterion: &'a Criterion<'a>,
    pub model: &'a Expanded,
    pub observations: &'a Observations,
    pub space: &'a SearchSpace,
    /// The most observations in one matrix.
    pub system_size: usize,
    /// A rough search uses fewer nodes, and stops sooner.
    pub is_rough: bool,
    pub monitor: &'a Monitor,
}

impl<'a> Search<'a> {
    /// The objective with nodes to suit the kernels at `point`.
    pub fn objective(&self, point: &[f64]) -> Result<Objective<'a>> {
        self.objective_with(point, !self.is_rough)
    }

    /// The same, with or without measuring the nodes' error.
    pub fn objective_with(&self, point: &[f64], is_verified: bool) -> Result<Objective<'a>> {
        let accuracy = self.model.accuracy() * if self.is_rough { 2.0 } else { 1.0 };
        let effort = Effort { accuracy, system_size: self.system_size, is_verified };
        let quadrature =
            Quadrature::new(&self.model.with_values(&self.space.values(point)), self.observations, effort)?;
        let Self { criterion, model, observations, space, monitor, .. } = *self;
        Ok(Objective { criterion, covariances: Parametrisation { model, observations, space, quadrature, monitor } })
    }

    /// The slots' values at a point, with those that the criterion solves for.
    pub fn values(&self, point: &[f64]) -> Result<Vec<f64>> {
        let mut values = self.space.values(point);
        if let Criterion::Squares(_) = self.criterion {
            let solved = self.objective(point)?.at(point)?.into_iter().flat_map(|evaluation| evaluation.solved);
            solved.for_each(|(slot, value)| values[slot] = value);
        }
        Ok(values)
    }

    /// Descends from `count` starts. Returns each trial, and the point where the best ended.
    pub fn trials(&self, count: usize, seed: u64) -> Result<(Vec<Trial>, Vec<f64>)> {
        let candidates = self.candidates()?;
        let done = std::sync::atomic::AtomicUsize::new(0);
        let trial = |index: usize| {
            let mut start = candidates[index % candidates.len()].clone();
            let mut rng = stream(seed, &[index as u64]);
            if index > 0 {
                for (u, axis) in start.iter_mut().zip(&self.space.axes) {
                    *u += normal(&mut rng) * if axis.is(Key::Sill) { 2.0 * SCATTER } else { SCATTER };
                }
            }
            let start = self.space.clamped(start);
            let Descent { point, value, iterations, has_converged } = self.descend(start.clone())?;
            self.monitor
                .advance((1 + done.fetch_add(1, std::sync::atomic::Ordering::Relaxed)) as f64 / count as f64)?;
            Ok((
                Trial { start: self.values(&start)?, end: self.values(&point)?, value, iterations, has_converged },
                point,
            ))
        };
        let (trials, mut points): (Vec<Trial>, Vec<Vec<f64>>) =
            (0..count).into_par_iter().with_max_len(1).map(trial).collect::<Result<_>>()?;
        let best = (0..count)
            .filter(|&index| trials[index].value.is_finite())
            .min_by(|&a, &b| trials[a].value.total_cmp(&trials[b].value));
        Ok((trials, points.swap_remove(best.ok_or(Error::Singular { size: self.observations.len() })?)))
    }

    /// The start with its open ranges scaled and its open azimuths turned in several ways, best first.
    fn candidates(&self) -> Result<Vec<Vec<f64>>> {
        let axes = &self.space.axes;
        let open = |key| axes.iter().any(|axis| axis.is_open() && axis.sets(key));
        let stretch = self.space.log_span.max(1.0);
        let stretches: &[f64] = if open(Key::Range) { &STRETCHES } else { &[0.0] };
        let turns: &[f64] = if open(Key::Azimuth) { &TURNS } else { &[0.0] };
        let candidate = |(share, turn): (f64, f64)| {
            let mut point = self.space.start();
            for (u, axis) in point.iter_mut().zip(axes).filter(|(_, axis)| axis.is_open()) {
                *u += f64::from(axis.sets(Key::Range)) * share * stretch + f64::from(axis.sets(Key::Azimuth)) * turn;
            }
            let point = self.space.clamped(point);
            let evaluation = match self.objective(&point) {
                Err(Error::TooLarge { .. }) if share > stretches[0] => None,
                objective => objective?.at(&point)?,
            };
            Ok(evaluation.map(|evaluation| self.rescaled(point, &evaluation)))
        };
        let grid: Vec<(f64, f64)> =
            stretches.iter().flat_map(|&share| turns.iter().map(move |&turn| (share, turn))).collect();
        let scored: Vec<Option<(f64, Vec<f64>)>> = grid.into_par_iter().map(candidate).collect::<Result<_>>()?;
        let mut scored: Vec<_> = scored.into_iter().flatten().collect();
        if scored.is_empty() {
            let start = self.space.start();
            self.objective(&start)?.covariances.covariance_at(&start).check_observations(&self.observations.sites)?;
            return Err(Error::Singular { size: self.observations.len() });
        }
        scored.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(scored.into_iter().map(|(_, point)| point).collect())
    }

    /// If every sill is open, the point with their likeliest common factor applied, and the value there.
    fn rescaled(&self, mut point: Vec<f64>, evaluation: &Evaluation) -> (f64, Vec<f64>) {
        let is_open = |c: &Component| c.free(Key::Sill).is_some_and(|free| free.value.is_none());
        if evaluation.log_sd.is_empty() || !self.model.components.iter().all(is_open) {
            return (evaluation.value, point);
        }
        let n = evaluation.residuals.len() as f64;
        let factor = dot(&evaluation.residuals, &evaluation.residuals) / n;
        point
            .iter_mut()
            .zip(&self.space.axes)
            .filter(|(_, axis)| axis.is(Key::Sill))
            .for_each(|(u, _)| *u += factor.ln());
        (evaluation.value + 0.5 * n * (factor.ln() + 1.0 - factor), self.space.clamped(point))
    }

    /// One descent. Nodes stay fixed while it runs, or the objective would jump; when the kernels outgrow
    /// them it restarts on new ones.
    pub fn descend(&self, start: Vec<f64>) -> Result<Descent> {
        // In log-likelihood. The nodes make an integrated one noisy at about a hundredth. Sums in height and time have
        // long level ridges, along which a finer search would only creep.
        let tolerance = match (self.model.is_integrated(), self.is_rough) {
            (true, true) => 0.05,
            (true, false) => 0.01,
            (false, true) => 2e-3,
            (false, false) if self.observations.sites.space.has_levels() => 2e-3,
            (false, false) => 1e-7,
        };
        let mut objective = self.objective(&start)?;
        let mut descent = Descent { point: start, value: f64::INFINITY, iterations: 0, has_converged: false };
        for _ in 0..MOST_RESTARTS {
            let leash = |(axis, &u): (&Axis, &f64)| {
                let slack = if axis.is_integrated && axis.slot.key != Key::Azimuth { LEASH } else { f64::INFINITY };
                (axis.lower.max(u - slack), axis.upper.min(u + slack))
            };
            let bounds: Vec<(f64, f64)> = self.space.axes.iter().zip(&descent.point).map(leash).collect();
            let next = descend(&objective, descent.point.clone(), &bounds, tolerance)?;
            let strains =
                |(axis, (u, from)): (&Axis, (&f64, &f64))| axis.is_integrated && (u - from).abs() > 0.99 * LEASH;
            let is_held = self.space.axes.iter().zip(next.point.iter().zip(&descent.point)).any(strains);
            descent = Descent { iterations: descent.iterations + next.iterations, ..next };
            if !self.model.is_integrated() {
                break;
            }
            let fresh = self.objective(&descent.point)?;
            if !is_held && objective.covariances.quadrature.serves_for(&fresh.covariances.quadrature) {
                break;
            }
            objective = fresh;
        }
        self.snapped(&objective, descent, tolerance)
    }

    /// A vanishing sill creeps along its logarithmic axis for ever. Puts it on its bound if that is no worse.
    fn snapped(&self, objective: &Objective, mut descent: Descent, tolerance: f64) -> Result<Descent> {
        for (index, axis) in self.space.axes.iter().enumerate() {
            if axis.is(Key::Sill) && objective.searches(index) && descent.point[index] < VANISHING {
                let mut point = descent.point.clone();
                point[index] = axis.lower;
                if let Some(snapped) =
                    objective.at(&point)?.filter(|snapped| snapped.value <= descent.value + tolerance)
                {
                    descent = Descent { point, value: snapped.value, ..descent };
                }
            }
        }
        Ok(descent)
    }
}
