//! What a fit minimises, with its gradient and curvature.
//!
//! Every criterion is a sum over residuals. Differencing those, rather than only the sum, gives the Fisher
//! information (for least squares, the Gauss-Newton matrix) at no further cost.

use nalgebra::{DMatrix, DVector};

use super::likelihood::Likelihood;
use super::search::Search;
use super::squares::Squares;
use crate::covariance::{Covariance, Quadrature};
use crate::error::Result;
use crate::model::Key;

/// A criterion at one point.
#[derive(Debug, Clone)]
pub struct Evaluation {
    /// The negative log-likelihood, or its counterpart `N/2 ln(sum of squares)`.
    pub value: f64,
    pub residuals: Vec<f64>,
    /// The logarithm of each residual's standard deviation; empty for least squares.
    pub log_sd: Vec<f64>,
    /// The weight of a squared residual in `value`'s curvature.
    pub weight: f64,
    /// The slots that the criterion solved for by itself, with their values.
    pub solved: Vec<(usize, f64)>,
}

pub enum Criterion<'a> {
    Likelihood(&'a Likelihood),
    Squares(&'a Squares<'a>),
}

/// A criterion as a function of the coordinates, with the integration nodes held fixed.
pub struct Objective<'a> {
    pub search: Search<'a>,
    pub quadrature: Quadrature,
}

/// The objective around one point, to second order.
#[derive(Debug, Clone)]
pub struct Expansion {
    pub value: f64,
    pub gradient: DVector<f64>,
    pub curvature: DMatrix<f64>,
}

impl Objective<'_> {
    /// The covariance at some values of the slots.
    pub fn covariance(&self, values: &[f64]) -> Covariance {
        Covariance::new(&self.search.model.with_values(values), self.search.survey, &self.quadrature)
    }

    /// Whether the search moves along an axis, rather than the criterion solving for it.
    pub fn searches(&self, axis: usize) -> bool {
        let axis = &self.search.space.axes[axis];
        axis.lower < axis.upper && !(matches!(self.search.criterion, Criterion::Squares(_)) && axis.is(Key::Sill))
    }

    /// `None` where the covariance is singular or not defined.
    pub fn evaluate(&self, points: &[Vec<f64>]) -> Result<Vec<Option<Evaluation>>> {
        let Search { criterion, model, survey, space, monitor, .. } = self.search;
        monitor.check()?;
        let values: Vec<Vec<f64>> = points.iter().map(|point| space.values(point)).collect();
        // A link can make single kernels too large to integrate. The first point stands for its neighbours.
        if model.is_integrated() && self.covariance(&values[0]).check_observations(&survey.sites).is_err() {
            return Ok(vec![None; points.len()]);
        }
        let evaluations = match criterion {
            Criterion::Likelihood(likelihood) => likelihood
                .evaluate(&values.iter().map(|values| self.covariance(values)).collect::<Vec<_>>(), monitor)?,
            Criterion::Squares(squares) => {
                values.iter().map(|values| squares.evaluate(self, values).map(Some)).collect::<Result<_>>()?
            }
        };
        Ok(evaluations.into_iter().map(|evaluation| evaluation.filter(|e| e.value.is_finite())).collect())
    }

    pub fn at(&self, point: &[f64]) -> Result<Option<Evaluation>> {
        Ok(self.evaluate(&[point.to_vec()])?.remove(0))
    }

    /// The expansion by finite differences. Kernels get wide central steps, which see past the noise that
    /// single nodes cause as they enter and leave.
    pub fn expand(&self, point: &[f64]) -> Result<Option<Expansion>> {
        let mut points = vec![point.to_vec()];
        let mut ends = Vec::new();
        for (index, axis) in self.search.space.axes.iter().enumerate() {
            let steps = match (self.searches(index), axis.is_integrated) {
                (false, _) => [0.0, 0.0],
                (true, true) => [-0.03, 0.03],
                (true, false) if point[index] + 1e-4 > axis.upper => [-1e-4, 0.0],
                (true, false) => [0.0, 1e-4],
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
        let curvature = jacobian.tr_mul(&jacobian) * centre.weight;
        // A one-sided difference is the slope halfway along its step.
        gradient -= curvature.diagonal().component_mul(&offsets);
        Ok(Some(Expansion { value: centre.value, gradient, curvature }))
    }
}
