//! What a fit minimises, with its gradient and curvature.
//!
//! Every criterion is a sum over residuals. Differencing those, rather than only the sum, gives the Fisher
//! information (for least squares, the Gauss-Newton matrix) at no further cost.

use nalgebra::{DMatrix, DVector};

use super::Evaluation;
use super::likelihood::Likelihood;
use super::squares::Squares;
use crate::error::Result;
use crate::fit::search::parametrisation::Parametrisation;
use crate::model::Key;

/// The steps of the finite differences, in coordinates: for a closed form, and for an integrated kernel.
const STEP: f64 = 1e-4;
const KERNEL_STEP: f64 = 0.03;

/// What is minimised.
pub enum Criterion<'a> {
    Likelihood(&'a Likelihood),
    Squares(&'a Squares<'a>),
}

/// A criterion as a function of the coordinates, with the integration nodes held fixed.
pub struct Objective<'a> {
    pub criterion: &'a Criterion<'a>,
    pub covariances: Parametrisation<'a>,
}

/// The objective around one point, to second order.
#[derive(Debug, Clone)]
pub struct Expansion {
    pub value: f64,
    pub gradient: DVector<f64>,
    pub curvature: DMatrix<f64>,
}

impl Objective<'_> {
    /// Whether the search moves along an axis, rather than the criterion solving for it.
    pub fn searches(&self, axis: usize) -> bool {
        let axis = &self.covariances.space.axes[axis];
        axis.lower < axis.upper && !(matches!(self.criterion, Criterion::Squares(_)) && axis.is(Key::Sill))
    }

    /// `None` where the covariance is singular or not defined.
    pub fn evaluate(&self, points: &[Vec<f64>]) -> Result<Vec<Option<Evaluation>>> {
        let Parametrisation { model, observations, space, monitor, .. } = self.covariances;
        monitor.check()?;
        let values: Vec<Vec<f64>> = points.iter().map(|point| space.values(point)).collect();
        // A link can make single kernels too large to integrate. The first point stands for its neighbours.
        if model.is_integrated()
            && self.covariances.covariance(&values[0]).check_observations(&observations.sites).is_err()
        {
            return Ok(vec![None; points.len()]);
        }
        let evaluations = match self.criterion {
            Criterion::Likelihood(likelihood) => likelihood.evaluate(
                &values.iter().map(|values| self.covariances.covariance(values)).collect::<Vec<_>>(),
                monitor,
            )?,
            Criterion::Squares(squares) => values
                .iter()
                .map(|values| squares.evaluate(&self.covariances, values).map(Some))
                .collect::<Result<_>>()?,
        };
        let penalised = |(evaluation, point): (Option<Evaluation>, &Vec<f64>)| {
            evaluation
                .filter(|e| e.value.is_finite())
                .map(|e| Evaluation { value: e.value + space.penalty(point), ..e })
        };
        Ok(evaluations.into_iter().zip(points).map(penalised).collect())
    }

    pub fn at(&self, point: &[f64]) -> Result<Option<Evaluation>> {
        Ok(self.evaluate(&[point.to_vec()])?.remove(0))
    }

    /// The expansion by finite differences. Kernels get wide central steps, which see past the noise that
    /// single nodes cause as they enter and leave.
    pub fn expand(&self, point: &[f64]) -> Result<Option<Expansion>> {
        let mut points = vec![point.to_vec()];
        let mut ends = Vec::new();
        for (index, axis) in self.covariances.space.axes.iter().enumerate() {
            let steps = match (self.searches(index), axis.is_integrated) {
                (false, _) => [0.0, 0.0],
                (true, true) => [-KERNEL_STEP, KERNEL_STEP],
                (true, false) if point[index] + STEP > axis.upper => [-STEP, 0.0],
                (true, false) => [0.0, STEP],
            };
            ends.push(steps.map(|step| {
                let mut moved = point.to_vec();
                moved[index] = (point[index] + step).max(axis.lower).min(axis.upper);
                if step == 0.0 || moved == point {
                    return 0;
                }
                points.push(moved);
                points.len() - 1
            }));
        }
        let evaluations = self.evaluate(&points)?;
        let Some(centre) = &evaluations[0] else { return Ok(None) };

        let (n, p) = (centre.residuals.len(), point.len());
        let (mut gradient, mut offsets) = (DVector::zeros(p), DVector::zeros(p));
        let mut jacobian = DMatrix::zeros(n + centre.log_sd.len(), p);
        for (axis, ends) in ends.into_iter().enumerate() {
            let [(from, low), (to, high)] =
                ends.map(|end| evaluations[end].as_ref().map_or((point[axis], centre), |e| (points[end][axis], e)));
            if to <= from {
                continue;
            }
            gradient[axis] = (high.value - low.value) / (to - from);
            offsets[axis] = 0.5 * (from + to) - point[axis];
            for i in 0..n {
                jacobian[(i, axis)] = (high.residuals[i] - low.residuals[i]) / (to - from);
            }
            // For a normal variable, the information is (d mean / sd)^2 + 2 (d ln sd)^2.
            for i in 0..centre.log_sd.len() {
                let widening = (high.log_sd[i] - low.log_sd[i]) / (to - from);
                jacobian[(i, axis)] += centre.residuals[i] * widening;
                jacobian[(n + i, axis)] = std::f64::consts::SQRT_2 * widening;
            }
        }
        let mut curvature = jacobian.tr_mul(&jacobian) * centre.weight;
        for (axis, prior) in self.covariances.space.priors.iter().enumerate() {
            curvature[(axis, axis)] += prior.curvature();
        }
        // A one-sided difference is the slope halfway along its step.
        gradient -= curvature.diagonal().component_mul(&offsets);
        Ok(Some(Expansion { value: centre.value, gradient, curvature }))
    }
}
