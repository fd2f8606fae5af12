//! The model file: what it can say, how it is read and written, and what makes it valid.

mod component;
mod parameter;
mod read;
mod slots;
mod specify;
mod transform;
mod trend;
mod validate;
mod write;

use std::collections::{BTreeMap, BTreeSet};

use strum::{Display, EnumString, VariantNames};

pub use component::{Component, Dimension, Family, KernelKind, Structure, Support};
pub use parameter::{Free, Key, Parameter, Scalar};
pub use slots::{Role, Slot};
pub use specify::Specification;
pub use transform::{Gaussian, Scale, Transform};
pub use trend::{Coefficient, Term, Trend, parse_terms};

/// The newest model format this release reads, and the one it writes.
pub const FORMAT: u64 = 1;

/// The `zone` that stands for a separate copy in each zone.
pub const EVERY_ZONE: &str = "*";

/// The covariable that holds local directions.
pub const ORIENTATION: &str = "orientation";

/// The largest error of an integrated correlation, unless the model says otherwise.
const DEFAULT_ACCURACY: f64 = 0.01;

/// What happens to the components of a zone at its edge.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum Boundaries {
    /// Zones are independent, and kernels reach past their edges.
    #[default]
    Ordinary,
    /// Zones are independent, and kernels end at their edges.
    Strong,
    /// Zones share their noise fields, each site with its own zone's parameters.
    Soft,
}

/// A trend, a transform and a sum of covariance components.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Model {
    pub trend: Vec<Term>,
    /// The known mean of simple kriging.
    pub mean: Option<f64>,
    pub boundaries: Boundaries,
    pub transform: Transform,
    pub accuracy: Option<f64>,
    pub components: Vec<Component>,
    /// Draws of the free parameters from a Bayesian fit, by [`Slot::place`].
    pub posterior: BTreeMap<String, Vec<f64>>,
    /// What the last fit found, for people to read. Nothing is computed from it.
    pub fit: Option<serde_json::Value>,
}

impl Model {
    pub fn accuracy(&self) -> f64 {
        self.accuracy.unwrap_or(DEFAULT_ACCURACY)
    }

    /// Whether a site needs a zone.
    pub fn uses_zones(&self) -> bool {
        self.trend.contains(&Term::Zone) || self.components.iter().any(|component| component.zone.is_some())
    }

    /// Whether the variance grows without bound.
    pub fn is_intrinsic(&self) -> bool {
        self.components.iter().any(|component| component.family.is_intrinsic())
    }

    pub fn is_integrated(&self) -> bool {
        self.components.iter().any(|component| component.family == Family::Elliptical)
    }

    /// The covariables that a site needs.
    pub fn covariables(&self) -> BTreeSet<&str> {
        let parameters = self.components.iter().flat_map(|component| component.parameters.values());
        parameters.filter_map(Parameter::covariable).chain(self.trend.iter().filter_map(Term::covariable)).collect()
    }

    /// The covariables that are azimuths themselves, and so must be interpolated as directions.
    pub fn directions(&self) -> BTreeSet<&str> {
        let direct = self.components.iter().filter_map(|component| match component.parameters.get(&Key::Azimuth) {
            Some(Parameter::Covariable { name, link: None }) => Some(name.as_str()),
            _ => None,
        });
        direct.chain([ORIENTATION]).collect()
    }

    /// The elevation models that catchments are taken from.
    pub fn elevation_models(&self) -> BTreeSet<&str> {
        self.components.iter().filter_map(|component| component.dem.as_deref()).collect()
    }

    /// The same model with each `"*"` component written out once per zone.
    pub fn expanded(&self, zones: &[String]) -> Self {
        let copies = |component: &Component| match component.zone.as_deref() {
            Some(EVERY_ZONE) => zones.iter().map(|zone| component.in_zone(zone)).collect(),
            _ => vec![component.clone()],
        };
        Self { components: self.components.iter().flat_map(copies).collect(), ..self.clone() }
    }

    /// The components, grouped by the independent random field that they draw on.
    ///
    /// Each has its own, except that soft boundaries join the k-th components of one family of all zones.
    pub fn fields(&self) -> Vec<Vec<usize>> {
        let mut fields: Vec<Vec<usize>> = Vec::new();
        for (index, component) in self.components.iter().enumerate() {
            let can_join = |field: &&mut Vec<usize>| {
                let mut members = field.iter().map(|&member| &self.components[member]);
                members.all(|m| m.family == component.family && m.zone.is_some() && m.zone != component.zone)
            };
            let is_soft =
                self.boundaries == Boundaries::Soft && component.zone.is_some() && !component.family.is_noise();
            match fields.iter_mut().find(can_join).filter(|_| is_soft) {
                Some(field) => field.push(index),
                None => fields.push(vec![index]),
            }
        }
        fields
    }
}
