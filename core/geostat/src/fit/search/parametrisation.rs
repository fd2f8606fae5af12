//! The covariances that a search moves among.

use super::space::SearchSpace;
use crate::covariance::{Covariance, Quadrature};
use crate::model::Expanded;
use crate::monitor::Monitor;
use crate::observations::Observations;

/// A model's covariance as a function of its free numbers, with the integration nodes held fixed.
pub struct Parametrisation<'a> {
    pub model: &'a Expanded,
    pub observations: &'a Observations,
    pub space: &'a SearchSpace,
    pub quadrature: Quadrature,
    pub monitor: &'a Monitor,
}

impl Parametrisation<'_> {
    /// The covariance at some values of the slots.
    pub fn covariance(&self, values: &[f64]) -> Covariance {
        Covariance::new(&self.model.with_values(values), self.observations, &self.quadrature)
    }

    /// The covariance at some coordinates.
    pub fn covariance_at(&self, point: &[f64]) -> Covariance {
        self.covariance(&self.space.values(point))
    }
}
