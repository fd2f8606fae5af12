//! The free numbers of a model as a flat list, with shared ones counted once.

use super::{Family, Free, Key, Model, Parameter, Scalar};
use crate::error::{Error, Result};

/// What a number is to its parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Value,
    Intercept,
    Slope,
}

/// One free number, described by its first occurrence.
#[derive(Debug, Clone)]
pub struct Slot {
    pub component: usize,
    pub key: Key,
    pub role: Role,
    /// The first start, and the tightest bounds, of all its occurrences.
    pub free: Free,
}

impl Role {
    /// The place in the model file of a number in this role.
    pub fn place(self, component: usize, key: Key) -> String {
        let suffix = match self {
            Self::Value => "",
            Self::Intercept => ".intercept",
            Self::Slope => ".slope",
        };
        format!("components[{component}].{key}{suffix}")
    }
}

impl Slot {
    pub fn place(&self) -> String {
        self.role.place(self.component, self.key)
    }

    /// Its name within its component, such as `range slope`.
    pub fn name(&self) -> String {
        self.place().split('.').skip(1).collect::<Vec<_>>().join(" ")
    }
}

impl Parameter {
    /// Its numbers, each with its role.
    pub fn scalars_mut(&mut self) -> impl Iterator<Item = (Role, &mut Scalar)> {
        let (roles, scalars): (&[Role], &mut [Scalar]) = match self {
            Self::Scalar(scalar) => (&[Role::Value], std::slice::from_mut(scalar)),
            Self::Covariable { link: Some(link), .. } => (&[Role::Intercept, Role::Slope], &mut link[..]),
            Self::Covariable { link: None, .. } => (&[], &mut []),
        };
        roles.iter().copied().zip(scalars)
    }
}

impl Model {
    /// Calls `visit` on every occurrence of a free number, with the index of its slot.
    pub fn visit_free(&mut self, mut visit: impl FnMut(usize, (usize, Key, Role), &mut Free)) {
        let mut names: Vec<Option<String>> = Vec::new();
        for (index, component) in self.components.iter_mut().enumerate() {
            for (&key, parameter) in &mut component.parameters {
                for (role, scalar) in parameter.scalars_mut() {
                    let Scalar::Free(free) = scalar else { continue };
                    let slot =
                        names.iter().position(|name| name.is_some() && *name == free.shared).unwrap_or_else(|| {
                            names.push(free.shared.clone());
                            names.len() - 1
                        });
                    visit(slot, (index, key, role), free);
                }
            }
        }
    }

    pub fn slots(&self) -> Vec<Slot> {
        let mut slots: Vec<Slot> = Vec::new();
        self.clone().visit_free(|slot, (component, key, role), free| match slots.get_mut(slot) {
            None => slots.push(Slot { component, key, role, free: free.clone() }),
            Some(Slot { free: first, .. }) => {
                first.value = first.value.or(free.value);
                first.min = first.min.into_iter().chain(free.min).reduce(f64::max);
                first.max = first.max.into_iter().chain(free.max).reduce(f64::min);
            }
        });
        slots
    }

    /// The model with a value for each slot.
    pub fn with_values(&self, values: &[f64]) -> Self {
        let mut model = self.clone();
        model.visit_free(|slot, _, free| (free.value, free.std_error) = (Some(values[slot]), None));
        model
    }

    /// The model with every free number at its value, which each must have.
    pub fn settled(&self) -> Result<Self> {
        let value = |slot: &Slot| {
            slot.free.value.ok_or_else(|| {
                Error::model(slot.place(), "this parameter has no value yet; run Fit first, or give it a number")
            })
        };
        if let Some(index) =
            self.components.iter().position(|c| c.family == Family::Nonparametric && c.structures.is_empty())
        {
            return Err(Error::model(format!("components[{index}]"), "it has no structures yet; run Fit first"));
        }
        Ok(self.with_values(&self.slots().iter().map(value).collect::<Result<Vec<_>>>()?))
    }

    /// The model at each posterior draw, or else the model alone.
    pub fn draws(&self) -> Result<Vec<Self>> {
        let settled = self.settled()?;
        let Some(count) = self.posterior.values().map(Vec::len).next() else { return Ok(vec![settled]) };
        let slots = settled.slots();
        let value = |slot: &Slot, draw: usize| self.posterior.get(&slot.place()).map(|d| d[draw]).or(slot.free.value);
        let at = |draw| settled.with_values(&slots.iter().filter_map(|slot| value(slot, draw)).collect::<Vec<_>>());
        Ok((0..count).map(at).collect())
    }
}
