//! The free numbers of a model as a flat list, with shared ones counted once.

use super::Model;
use super::component::Component;
use super::parameter::{Free, Key, Parameter, Scalar};
use super::sill_matrix::lower_triangle;

/// What a number is to its parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The parameter itself.
    Value,
    /// The intercept of its link.
    Intercept,
    /// The slope of its link.
    Slope,
    /// The entry of its matrix in this row and column, from the lower triangle.
    Entry(usize, usize),
}

/// One free number, described by its first occurrence.
#[derive(Debug, Clone)]
pub struct Slot {
    /// The index of its component.
    pub component: usize,
    /// Its parameter.
    pub key: Key,
    /// What it is to that parameter.
    pub role: Role,
    /// The first start, and the tightest bounds, of all its occurrences.
    pub free: Free,
}

impl Role {
    /// The place in the model of a number in this role.
    pub fn place(self, component: usize, key: Key) -> String {
        let suffix = match self {
            Self::Value => "",
            Self::Intercept => ".intercept",
            Self::Slope => ".slope",
            Self::Entry(row, column) => &format!("[{row}][{column}]"),
        };
        format!("components[{component}].{key}{suffix}")
    }

    /// Whether the number is a value of the parameter: the only one, or that for one of several variables.
    pub fn is_value(self) -> bool {
        self == Self::Value || matches!(self, Self::Entry(row, column) if row == column)
    }

    /// Whether it is a matrix's entry between two variables.
    pub fn is_cross(self) -> bool {
        matches!(self, Self::Entry(row, column) if row != column)
    }

    /// The number's name within its component, such as `range slope`.
    pub fn name(self, key: Key, model: &Model) -> String {
        let names = model.variable_names();
        let variable = |index: usize| names.get(index).copied().unwrap_or_default();
        match self {
            Self::Value => key.to_string().replace(['.', '_'], " "),
            Self::Intercept => format!("{key} intercept"),
            Self::Slope => format!("{key} slope"),
            Self::Entry(row, column) if row == column => format!("{key} ({})", variable(row)),
            Self::Entry(row, column) => format!("cross-{key} ({} × {})", variable(column), variable(row)),
        }
    }
}

impl Slot {
    /// Its place in the model, such as `components[0].range`.
    pub fn place(&self) -> String {
        self.role.place(self.component, self.key)
    }

    /// Its name within its component, such as `range slope`. [`Role::name`] also knows the variables' names.
    pub fn name(&self) -> String {
        self.place().split('.').skip(1).collect::<Vec<_>>().join(" ")
    }
}

impl Parameter {
    /// Its numbers, each with its role.
    pub fn scalars_mut(&mut self) -> impl Iterator<Item = (Role, &mut Scalar)> {
        let (roles, scalars): (Vec<Role>, &mut [Scalar]) = match self {
            Self::Scalar(scalar) => (vec![Role::Value], std::slice::from_mut(scalar)),
            Self::Covariable { link: Some(link), .. } => (vec![Role::Intercept, Role::Slope], &mut link[..]),
            Self::Covariable { link: None, .. } => (Vec::new(), &mut []),
            Self::Matrix(matrix) => {
                let roles = lower_triangle(matrix.size()).map(|(row, column)| Role::Entry(row, column));
                (roles.collect(), &mut matrix.entries[..])
            }
        };
        roles.into_iter().zip(scalars)
    }
}

impl Component {
    /// Shares each free number that has no name yet with the other copies of the model's `index`-th component. Returns
    /// whether there was any.
    pub fn share_free_numbers(&mut self, index: usize) -> bool {
        let mut is_any = false;
        for (&key, parameter) in &mut self.parameters {
            for (role, scalar) in parameter.scalars_mut() {
                if let Scalar::Free(Free { shared: name @ None, .. }) = scalar {
                    let whole = if matches!(role, Role::Entry(..)) { Role::Value } else { role };
                    (*name, is_any) = (Some(whole.place(index, key)), true);
                }
            }
        }
        is_any
    }
}

impl Model {
    /// Calls `visit` on every occurrence of a free number, with the index of its slot.
    pub(crate) fn visit_free(&mut self, mut visit: impl FnMut(usize, (usize, Key, Role), &mut Free)) {
        // The entries of a matrix all bear its name.
        let mut names: Vec<Option<(String, Option<Role>)>> = Vec::new();
        for (index, component) in self.components.iter_mut().enumerate() {
            for (&key, parameter) in &mut component.parameters {
                for (role, scalar) in parameter.scalars_mut() {
                    let Scalar::Free(free) = scalar else { continue };
                    let own = free.shared.clone().map(|name| (name, matches!(role, Role::Entry(..)).then_some(role)));
                    let slot = names.iter().position(|name| name.is_some() && *name == own).unwrap_or_else(|| {
                        names.push(own);
                        names.len() - 1
                    });
                    visit(slot, (index, key, role), free);
                }
            }
        }
    }

    /// The free numbers, in the order of their first occurrence.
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
}
