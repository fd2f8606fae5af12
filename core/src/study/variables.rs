//! The part of a study that one model is for.

use terrakrige_geostat::model::{Model, Transform};
use terrakrige_geostat::observations::{Observations, VariableId, pick};

use super::Study;
use super::colour_scale::ColourScale;
use crate::error::{Error, Result, nearest_spelling};
use crate::formats::{RowNames, position_of};
use crate::model_file::Origin;
use crate::monitor::Monitor;

impl Study {
    /// Whether a model maps the probability that the wanted variable exceeds a threshold.
    pub fn is_indicator_in(&self, model: &Model) -> bool {
        matches!(model.variables()[usize::from(self.wanted)].transform, Transform::Indicator { .. })
    }

    /// The name of the variable that is to be predicted.
    pub fn variable(&self) -> &str {
        &self.variables[usize::from(self.wanted)]
    }

    /// What a model that is fitted to it records.
    pub fn origin(&self) -> Origin {
        Origin { fields: self.variables.clone(), distance_unit: self.plane.unit() }
    }

    /// The colour scale of the predicted variable.
    pub fn colour_scale(&self) -> ColourScale {
        ColourScale::of(&pick(&self.observations.values, &self.observations.sites.of_variable(self.wanted)))
    }

    /// The same for a model's predictions, unless these are probabilities.
    pub fn scale_for(&self, model: &Model) -> Option<ColourScale> {
        let transform = model.variables()[usize::from(self.wanted)].transform;
        (!matches!(transform, Transform::Indicator { .. })).then(|| self.colour_scale())
    }

    /// The study for a model that was chosen from it, which may have left out its secondary variables.
    pub fn for_chosen(&self, model: &Model, monitor: &Monitor) -> Result<Self> {
        let own = if model.variable_count() == 1 { self.clone().of_variables(&[0]) } else { self.clone() };
        own.for_model(model, None, monitor)
    }

    /// Its observations alone, with their ids.
    pub fn own_observations(&self) -> (Observations, Vec<i64>) {
        (self.observations.of_variable(self.wanted), pick(&self.ids, &self.observations.sites.of_variable(self.wanted)))
    }

    /// Some observations of a variable, by their ids, for a message.
    pub fn list(&self, variable: VariableId, ids: impl ExactSizeIterator<Item = i64>) -> String {
        RowNames { unit: "source_id", names: self.sample_names[usize::from(variable)].clone() }.list(ids)
    }

    /// The name of the sample in a row of the observations, if it has one.
    pub fn sample_name(&self, row: usize) -> Option<&String> {
        self.sample_names[usize::from(self.observations.sites.variables.get(row))].get(&self.ids[row])
    }

    pub fn has_names(&self) -> bool {
        self.sample_names.iter().any(|names| !names.is_empty())
    }

    /// The id of a variable.
    pub fn variable_id(&self, name: &str) -> Result<VariableId> {
        position_of(&self.variables, name).map(|index| index as VariableId).ok_or_else(|| {
            Error::input(
                format!("The study has no variable \"{name}\""),
                format!(
                    "Give it to Export as SECONDARY, or choose another; {}",
                    nearest_spelling(name, &self.variables)
                ),
            )
        })
    }

    /// The study of some of its variables, in this order.
    pub fn of_variables(self, ids: &[VariableId]) -> Self {
        if ids.iter().copied().eq(self.observations.sites.variable_ids()) {
            return self;
        }
        let tables: Vec<Observations> = ids.iter().map(|&id| self.observations.of_variable(id)).collect();
        Self {
            ids: ids.iter().flat_map(|&id| pick(&self.ids, &self.observations.sites.of_variable(id))).collect(),
            variables: ids.iter().map(|&id| self.variables[usize::from(id)].clone()).collect(),
            sample_names: ids.iter().map(|&id| self.sample_names[usize::from(id)].clone()).collect(),
            wanted: 0,
            observations: Observations::joined(&Vec::from_iter(&tables)),
            ..self
        }
    }

    /// The study of a model's variables, [bound](Self::bind) to it. The one to predict is the `wanted` one, or else the
    /// study's own value if the model has that.
    pub fn for_model(self, model: &Model, wanted: Option<&str>, monitor: &Monitor) -> Result<Self> {
        let wanted = wanted.map(|name| self.variable_id(name)).transpose()?;
        let mut ids: Vec<VariableId> =
            model.variable_names().into_iter().map(|name| self.variable_id(name)).collect::<Result<_>>()?;
        if ids.is_empty() {
            ids.push(wanted.unwrap_or(0));
            if self.variables.len() > 1 {
                monitor.warn(format!(
                    "The model names no variables, so it is applied to \"{}\" alone. To cokrige, give Specify the VARIABLES {}.",
                    self.variables[usize::from(ids[0])],
                    self.variables.join(", ")
                ));
            }
        }
        let position = ids.iter().position(|&id| id == wanted.unwrap_or(0));
        if let (None, Some(wanted)) = (position, wanted) {
            return Err(Error::input(
                format!("The model is not for the VARIABLE \"{}\"", self.variables[usize::from(wanted)]),
                format!("Choose one of {}, or specify a model that has it", model.variable_names().join(", ")),
            ));
        }
        let mut study = Self { wanted: position.unwrap_or(0) as VariableId, ..self.of_variables(&ids) };
        study.bind(model, monitor)?;
        Ok(study)
    }
}
