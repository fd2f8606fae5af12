//! What is known about the ground: zones, faults and drainage.

mod drainage;
mod faults;
mod visibility;
mod zones;

use std::collections::{BTreeMap, BTreeSet};

use geo_types::Coord;

pub use drainage::Drainage;
pub use faults::Faults;
pub(crate) use visibility::FaultVisibility;
pub use zones::{NO_ZONE, ZoneId, Zones};

/// Covariables away from the observations, as from rasters.
pub trait CovariableSource: std::fmt::Debug + Send + Sync {
    /// A covariable's value at each point; NaN where it has none. `None` if it is not known anywhere.
    fn at(&self, name: &str, points: &[Coord]) -> Option<Vec<f64>>;
}

/// What is known about the ground.
#[derive(Debug, Default)]
pub struct Geology {
    /// The areas that a model can tell apart.
    pub zones: Zones,
    /// The lines that correlation can stop at.
    pub faults: Faults,
    /// Flow over each elevation model that a component names.
    pub drainage: BTreeMap<String, Drainage>,
    /// The covariables whose values are the codes of classes.
    pub classes: BTreeSet<String>,
    /// A large survey's gaps are bridged with the help of this. Without it, they take the covariables of the nearest
    /// observation.
    pub covariables: Option<Box<dyn CovariableSource>>,
}
