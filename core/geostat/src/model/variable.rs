//! The quantities that a model describes.

use super::{Bounds, Key, Model, Parameter, Transform};
use crate::observations::VariableId;

/// The most variables in one model.
pub const MOST_VARIABLES: usize = 8;

/// What a model says of one variable alone. The trend's terms are common to all, with coefficients for each.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Variable {
    /// Empty if the model does not name its one variable.
    pub name: String,
    /// The known mean of simple kriging.
    pub mean: Option<f64>,
    /// To the scale on which it is Gaussian.
    pub transform: Transform,
    /// What it cannot pass.
    pub bounds: Bounds,
}

impl Model {
    /// All the variables, in the order of their [ids](VariableId).
    pub fn variables(&self) -> Vec<Variable> {
        let name = self.variable.clone().unwrap_or_default();
        let first = Variable { name, mean: self.mean, transform: self.transform, bounds: self.bounds };
        std::iter::once(first).chain(self.secondary.iter().cloned()).collect()
    }

    /// Their number.
    pub fn variable_count(&self) -> usize {
        1 + self.secondary.len()
    }

    /// Their names; none if the model is for whichever variable it is given.
    pub fn variable_names(&self) -> Vec<&str> {
        self.variable.iter().chain(self.secondary.iter().map(|other| &other.name)).map(String::as_str).collect()
    }

    /// The same with other variables. The sills stay as they are.
    pub fn with_variables(self, variables: impl IntoIterator<Item = Variable>) -> Self {
        let mut variables = variables.into_iter();
        let Variable { name, mean, transform, bounds } = variables.next().unwrap_or_default();
        let variable = (!name.is_empty()).then_some(name);
        Self { variable, mean, transform, bounds, secondary: variables.collect(), ..self }
    }

    /// The model of one of the variables by itself.
    pub fn marginal(&self, variable: VariableId) -> Self {
        let index = usize::from(variable);
        let mut model = self.clone().with_variables([self.variables().swap_remove(index)]);
        model.learned = model.learned.filter(|_| variable == 0);
        for sill in model.components.iter_mut().filter_map(|component| component.parameters.get_mut(&Key::Sill)) {
            if let Parameter::Matrix(matrix) = sill {
                *sill = Parameter::Scalar(matrix.entry(index, index).clone());
            }
        }
        model
    }
}
