//! The coordinates in which the optimiser moves.
//!
//! Each free number gets an [`Axis`]. Starts and bounds that the model leaves open come from the data.

use nalgebra::DMatrix;

use super::axis::Axis;
use super::cross_sills::CrossSills;
use super::prior::Prior;
use super::scales::Scales;
use crate::model::{Family, Key, Model, Role, Slot};
use crate::observations::{Observations, without_strays};
use crate::space::{bounds, diagonal};

/// All the axes of one model.
#[derive(Debug, Clone)]
pub struct SearchSpace {
    pub axes: Vec<Axis>,
    /// The logarithm of the diameter over the spacing: how many scales the sites span.
    pub log_span: f64,
    /// One for each axis.
    pub priors: Vec<Prior>,
    matrices: Vec<CrossSills>,
}

impl SearchSpace {
    /// `residuals` are from the trend, on the Gaussian scale.
    pub fn new(model: &Model, residuals: &Observations) -> Self {
        let (slots, scales) = (model.slots(), Scales::new(model, residuals));
        let mut axes: Vec<Axis> = slots.iter().map(|slot| Axis::new(slot, &scales)).collect();
        for axis in &mut axes {
            axis.coupling = coupling(axis, &slots, &scales);
        }
        let matrices = CrossSills::find(&slots, model.variable_count());
        Self {
            priors: vec![Prior::Flat; axes.len()],
            axes,
            matrices,
            log_span: (scales.diameter / scales.spacing).ln(),
        }
    }

    /// The same with priors that are not flat.
    pub fn with_priors(model: &Model, residuals: &Observations) -> Self {
        let (space, scales) = (Self::new(model, residuals), Scales::new(model, residuals));
        let extent = diagonal(bounds(without_strays(&residuals.sites.points))) / residuals.frame.diameter;
        let extent = if extent > 0.0 { extent } else { 1.0 };
        Self { priors: space.axes.iter().map(|axis| Prior::of(axis, &scales, extent)).collect(), ..space }
    }

    pub fn len(&self) -> usize {
        self.axes.len()
    }

    /// The value of each slot at some coordinates.
    pub fn values(&self, coordinates: &[f64]) -> Vec<f64> {
        let value = |(axis, &u): (&Axis, &f64)| {
            let shift =
                axis.coupling.map_or(0.0, |(other, rate)| rate * self.axes[other].scale.value(coordinates[other]));
            let free = &axis.slot.free;
            let value = axis.scale.value(u - shift).clamp(free.min.unwrap_or(f64::MIN), free.max.unwrap_or(f64::MAX));
            match axis.slot.key {
                Key::Ratio if axis.slot.role == Role::Value => value.min(1.0),
                Key::Opening => value.min(360.0),
                _ => value,
            }
        };
        let mut values: Vec<f64> = self.axes.iter().zip(coordinates).map(value).collect();
        self.matrices.iter().for_each(|matrix| matrix.to_covariances(&mut values));
        values
    }

    /// Minus the logarithm of the prior at some coordinates.
    pub fn penalty(&self, coordinates: &[f64]) -> f64 {
        self.priors.iter().zip(coordinates).map(|(prior, &u)| prior.penalty(u)).sum()
    }

    /// The coordinates of the `given` values, and of the data's suggestions for the rest.
    pub fn coordinates(&self, given: impl Fn(usize) -> Option<f64>) -> Vec<f64> {
        let mut values: Vec<f64> = (0..self.len()).map(|index| given(index).unwrap_or(0.0)).collect();
        self.matrices.iter().for_each(|matrix| matrix.to_partial_correlations(&mut values));
        let given = |index: usize| given(index).map(|_| values[index]);
        let coordinate = |(index, axis): (usize, &Axis)| {
            let partner =
                |other: usize| given(other).unwrap_or(self.axes[other].scale.value(self.axes[other].suggestion));
            let shift = axis.coupling.map_or(0.0, |(other, rate)| rate * partner(other));
            given(index).map_or(axis.suggestion, |value| axis.scale.coordinate(value) + shift)
        };
        self.clamped(self.axes.iter().enumerate().map(coordinate).collect())
    }

    /// The user's starts, completed from the data.
    pub fn start(&self) -> Vec<f64> {
        self.coordinates(|index| self.axes[index].slot.free.value)
    }

    pub fn clamped(&self, mut coordinates: Vec<f64>) -> Vec<f64> {
        coordinates.iter_mut().zip(&self.axes).for_each(|(u, axis)| *u = u.max(axis.lower).min(axis.upper));
        coordinates
    }

    /// The standard error of each value, given the covariance of the coordinates.
    pub fn std_errors(&self, coordinates: &[f64], covariance: &DMatrix<f64>) -> Vec<f64> {
        const STEP: f64 = 1e-6;
        let moved = |axis: usize, step: f64| {
            let mut moved = coordinates.to_vec();
            moved[axis] += step;
            nalgebra::DVector::from_vec(self.values(&moved))
        };
        let columns: Vec<_> =
            (0..self.len()).map(|axis| (moved(axis, STEP) - moved(axis, -STEP)) / (2.0 * STEP)).collect();
        let jacobian = DMatrix::from_columns(&columns);
        (&jacobian * covariance * jacobian.transpose()).diagonal().iter().map(|variance| variance.sqrt()).collect()
    }
}

/// Keeps an intercept from chasing its slope, and a power's sill from chasing its exponent.
fn coupling(axis: &Axis, slots: &[Slot], scales: &Scales) -> Option<(usize, f64)> {
    let slot = &axis.slot;
    if slot.free.is_constrained() || matches!(slot.role, Role::Entry(..)) {
        return None;
    }
    let partner = |key, role| {
        slots.iter().position(|other| (other.component, other.key, other.role) == (slot.component, key, role))
    };
    let component = scales.component(slot);
    if slot.role == Role::Intercept {
        return Some((partner(slot.key, Role::Slope)?, scales.covariable(slot).mean / axis.scale.unit()));
    }
    if axis.is(Key::Sill) && component.family == Family::Power {
        return Some((partner(Key::Exponent, Role::Value)?, scales.typical_lag(component).ln()));
    }
    None
}
