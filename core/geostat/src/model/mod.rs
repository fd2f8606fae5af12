//! What a model can say, and what makes it valid.
//!
//! A [`Model`] may leave numbers open and name every zone at once. It becomes [`Expanded`], then [`Settled`], which is
//! one covariance. Kriging, validation and simulation take a [`Mixture`] of one or more of those.

mod bounds;
mod component;
pub(crate) mod families;
mod in_space;
mod learned;
mod level_term;
mod mixture;
mod parameter;
mod sill_matrix;
mod slots;
mod states;
mod term;
mod transform;
mod validate;
mod variable;

use std::collections::BTreeSet;

use strum::{Display, EnumString, VariantNames};

pub use bounds::Bounds;
pub use component::{Component, Dimension, KernelKind, KernelRegion, Over, Structure};
pub use families::Family;
pub use learned::LearnedTrend;
pub use level_term::{LevelTerm, YEAR};
pub use mixture::Mixture;
pub use parameter::{Free, Key, Parameter, Scalar};
pub use sill_matrix::{SillMatrix, lower_triangle};
pub use slots::{Role, Slot};
pub use states::{Expanded, Settled};
pub use term::Term;
pub use transform::{Transform, TransformKind};
pub use variable::{MOST_VARIABLES, Variable};

/// The `zone` that stands for a separate copy in each zone.
pub const EVERY_ZONE: &str = "*";

/// The covariable that holds local directions.
pub const ORIENTATION: &str = "orientation";

/// The covariable that tells how clear an orientation is that was learned from the samples, from 0 to 1.
pub const COHERENCE: &str = "orientation_coherence";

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
    /// The name of the first variable, which `mean`, `transform` and `bounds` are for. A model of one need not name it.
    pub variable: Option<String>,
    /// Further variables. With any, each component's sill is a [`SillMatrix`].
    pub secondary: Vec<Variable>,
    /// The terms of the mean beyond its constant.
    pub trend: Vec<Term>,
    /// A further term of the mean, whose shape is learned from the covariables.
    pub learned: Option<LearnedTrend>,
    /// Whether the slopes in covariables level off a little beyond their sampled ranges, and a target may lack them.
    pub is_trend_held: bool,
    /// The known mean of simple kriging.
    pub mean: Option<f64>,
    /// What happens at the edges of zones.
    pub boundaries: Boundaries,
    /// To the scale on which the field is Gaussian.
    pub transform: Transform,
    /// What the quantity cannot pass.
    pub bounds: Bounds,
    /// The largest error of an integrated correlation.
    pub accuracy: Option<f64>,
    /// The covariances, which are added up.
    pub components: Vec<Component>,
}

impl Model {
    /// A constant mean, and a [new](Component::new) component of each family.
    pub fn of(families: impl IntoIterator<Item = Family>) -> Self {
        Self { components: families.into_iter().map(Component::new).collect(), ..Self::default() }
    }

    /// The accuracy, given or by default.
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

    /// Whether any component needs integration nodes.
    pub fn is_integrated(&self) -> bool {
        self.components.iter().any(|component| component.family == Family::Elliptical)
    }

    /// The covariables that a site needs.
    pub fn covariables(&self) -> BTreeSet<&str> {
        let parameters = self.components.iter().flat_map(|component| component.parameters.values());
        parameters.filter_map(Parameter::covariable).chain(self.trend_covariables()).collect()
    }

    /// One that only says what sites need, if they are to serve all of some models.
    pub(crate) fn joint_needs<'a>(models: impl Iterator<Item = &'a Self>) -> Self {
        let mut joint = Self::default();
        for model in models {
            let amounts = &model.covariables() - &model.directions();
            joint.trend.extend(amounts.into_iter().map(|name| Term::Covariable(name.into())));
            joint.trend.extend(model.uses_zones().then_some(Term::Zone));
            joint.components.extend(model.components.iter().cloned());
        }
        joint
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

    /// The components, grouped by the independent random field that they draw on.
    ///
    /// Each has its own, except that soft boundaries join the k-th components of one family of all zones.
    pub(crate) fn fields(&self) -> Vec<Vec<usize>> {
        let mut fields: Vec<Vec<usize>> = Vec::new();
        for (index, component) in self.components.iter().enumerate() {
            let can_join = |field: &&mut Vec<usize>| {
                let mut members = field.iter().map(|&member| &self.components[member]);
                members.all(|m| m.family == component.family && m.zone.is_some() && m.zone != component.zone)
            };
            let is_soft =
                self.boundaries == Boundaries::Soft && component.zone.is_some() && !component.family.is_noise();
            match fields.iter_mut().find(can_join) {
                Some(field) if is_soft => field.push(index),
                _ => fields.push(vec![index]),
            }
        }
        fields
    }
}
