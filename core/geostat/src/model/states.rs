//! A model on its way to being used: first written out for a study's zones, then given a value for every number.

use std::ops::Deref;

use super::component::Component;
use super::parameter::{Key, Parameter};
use super::{Boundaries, EVERY_ZONE, Family, Model};
use crate::error::{Error, Flaw, Result};
use crate::observations::{Observations, VariableId};

/// A model in which every component names one zone or none.
#[derive(Debug, Clone, PartialEq)]
pub struct Expanded(Model);

/// An expanded model in which every parameter has a value, so that it is one covariance.
#[derive(Debug, Clone, PartialEq)]
pub struct Settled(Expanded);

impl Model {
    /// The same model with each [`EVERY_ZONE`] component written out once per zone.
    pub fn expanded(&self, zones: &[String]) -> Expanded {
        let copies = |component: &Component| match component.zone.as_deref() {
            Some(EVERY_ZONE) => zones.iter().map(|zone| component.in_zone(zone)).collect(),
            _ => vec![component.clone()],
        };
        Expanded(Self { components: self.components.iter().flat_map(copies).collect(), ..self.clone() })
    }

    /// The model as it stands, ready for kriging these observations. Each free number must have a value.
    pub fn settled(&self, observations: &Observations) -> Result<Settled> {
        self.validate()?;
        self.validate_names(observations)?;
        let is_shapeless = |c: &Component| c.family == Family::Nonparametric && c.structures.is_empty();
        if let Some(index) = self.components.iter().position(is_shapeless) {
            return Err(Error::model(format!("components[{index}]"), Flaw::NoStructures));
        }
        if self.learned.as_ref().is_some_and(|learned| learned.variances.is_none()) {
            return Err(Error::model("trend", Flaw::NotLearned));
        }
        let mut values = Vec::new();
        for slot in self.slots() {
            values.push(slot.free.value.ok_or_else(|| Error::model(slot.place(), Flaw::NoValue))?);
        }
        let mut model = self.clone();
        model.set_values(&values);
        Ok(Settled(model.expanded(observations.geology.zones.names())))
    }

    fn set_values(&mut self, values: &[f64]) {
        self.visit_free(|slot, _, free| (free.value, free.std_error) = (Some(values[slot]), None));
    }
}

impl Expanded {
    /// The model with a value for each of its [slots](Model::slots).
    pub fn with_values(&self, values: &[f64]) -> Settled {
        let mut model = self.0.clone();
        model.set_values(values);
        Settled(Self(model))
    }
}

impl Settled {
    /// The same with a standard error for each slot that has one.
    pub(crate) fn with_std_errors(mut self, errors: &[Option<f64>]) -> Self {
        self.0.0.visit_free(|slot, _, free| free.std_error = errors.get(slot).copied().flatten());
        self
    }

    /// The same with another form of one component's sill, which must have a value.
    pub(crate) fn with_sill(mut self, component: usize, sill: Parameter) -> Self {
        self.0.0.components[component].parameters.insert(Key::Sill, sill);
        self
    }

    /// The same after a change, which must leave every number with a value.
    pub(super) fn changed(&self, change: impl Fn(&mut Model)) -> Self {
        let mut changed = self.clone();
        change(&mut changed.0.0);
        changed
    }

    /// The same with each free sill, and its standard error, multiplied by `factor`.
    pub(crate) fn with_sills_times(&self, factor: f64) -> Self {
        let mut scaled = self.clone();
        scaled.0.0.visit_free(|_, (_, key, _), free| {
            if key == Key::Sill {
                [&mut free.value, &mut free.std_error].into_iter().flatten().for_each(|number| *number *= factor);
            }
        });
        scaled.0.0.learned = self.learned.as_ref().map(|learned| learned.times(factor));
        scaled
    }

    /// The same without a learned trend.
    pub(crate) fn without_learned(&self) -> Self {
        Self(Expanded(Model { learned: None, ..self.0.0.clone() }))
    }

    /// The same without the correlated components that have no variance, unless a zone has nothing else.
    pub(crate) fn without_idle_components(&self) -> Self {
        let is_signal = |component: &Component| !component.is_noise();
        let is_idle = |component: &Component| is_signal(component) && component.value(Key::Sill) == Some(0.0);
        let is_replaced = |idle: &Component| {
            let mut active = self.components.iter().filter(|other| is_signal(other) && !is_idle(other));
            active.any(|other| idle.zone.is_none() || other.zone.is_none() || other.zone == idle.zone)
        };
        let mut model = self.0.0.clone();
        // Soft boundaries pair the components by their order.
        if model.boundaries != Boundaries::Soft {
            model.components.retain(|component| !(is_idle(component) && is_replaced(component)));
        }
        Self(Expanded(model))
    }

    /// The model of one of the variables by itself.
    pub fn marginal(&self, variable: VariableId) -> Self {
        Self(Expanded(self.0.0.marginal(variable)))
    }

    /// The value of each slot.
    pub fn values(&self) -> Vec<f64> {
        self.slots().iter().filter_map(|slot| slot.free.value).collect()
    }
}

impl Deref for Expanded {
    type Target = Model;

    fn deref(&self) -> &Model {
        &self.0
    }
}

impl Deref for Settled {
    type Target = Expanded;

    fn deref(&self) -> &Expanded {
        &self.0
    }
}

impl From<Settled> for Model {
    fn from(settled: Settled) -> Self {
        settled.0.0
    }
}
